//! The kinds of number that binary files hold.

use clusternor_core::{Dtype, Narrow};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Float,
    /// The upper half of an f32.
    #[cfg_attr(not(feature = "safetensors"), allow(dead_code))]
    Bfloat,
    /// The 80 bits of x87, padded: NumPy's `longdouble` on x86.
    Extended,
    Signed,
    Unsigned,
}

/// A number of 1, 2, 4 or 8 bytes, or 16 if it is extended. Floats have at least 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Number {
    pub(crate) kind: Kind,
    pub(crate) size: usize,
    pub(crate) big_endian: bool,
}

impl From<Dtype> for Number {
    fn from(dtype: Dtype) -> Self {
        Self {
            kind: Kind::Float,
            size: dtype.size(),
            big_endian: false,
        }
    }
}

impl Number {
    pub(crate) fn little_endian(kind: Kind, size: usize) -> Self {
        Self {
            kind,
            size,
            big_endian: false,
        }
    }

    pub(crate) fn dtype(self) -> Dtype {
        if self.size <= 2 || (self.kind, self.size) == (Kind::Float, 4) {
            Dtype::F32
        } else {
            Dtype::F64
        }
    }

    /// The kind that it can be held as, without any conversion.
    pub(super) fn narrow(self) -> Option<Narrow> {
        match (self.kind, self.size) {
            (Kind::Float, 2) if self.big_endian == cfg!(target_endian = "big") => Some(Narrow::F16),
            (Kind::Bfloat, 2) if cfg!(target_endian = "little") => Some(Narrow::Bf16),
            (Kind::Unsigned, 1) => Some(Narrow::U8),
            (Kind::Signed, 1) => Some(Narrow::I8),
            _ => None,
        }
    }

    /// The value of the bytes of an integer.
    pub(crate) fn whole(self, bytes: &[u8]) -> i128 {
        let append = |value: u64, &byte: &u8| value << 8 | u64::from(byte);
        let value = match self.big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rev().fold(0, append),
        };
        let unused = 64 - 8 * self.size;
        match self.kind {
            Kind::Signed => ((value << unused) as i64 >> unused).into(),
            _ => value.into(),
        }
    }

    /// Converts `stored`, which it may scramble, to `dtype` in the machine's byte order.
    pub(crate) fn convert(self, stored: &mut [u8], dtype: Dtype, out: &mut [u8]) {
        if self.big_endian {
            stored.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
        match (self.kind, self.size) {
            (Kind::Float, 2) => each(stored, dtype, out, |bytes| {
                half::f16::from_le_bytes(bytes).to_f64()
            }),
            (Kind::Bfloat, _) => each(stored, dtype, out, |bytes| {
                half::bf16::from_le_bytes(bytes).to_f64()
            }),
            (Kind::Extended, _) => each(stored, dtype, out, from_extended),
            (Kind::Float, 4) => each(stored, dtype, out, |bytes| f32::from_le_bytes(bytes).into()),
            (Kind::Float, _) => each(stored, dtype, out, f64::from_le_bytes),
            (Kind::Signed, 1) => each(stored, dtype, out, |bytes| i8::from_le_bytes(bytes).into()),
            (Kind::Signed, 2) => each(stored, dtype, out, |bytes| i16::from_le_bytes(bytes).into()),
            (Kind::Signed, 4) => each(stored, dtype, out, |bytes| i32::from_le_bytes(bytes).into()),
            (Kind::Signed, _) => each(stored, dtype, out, |bytes| i64::from_le_bytes(bytes) as f64),
            (Kind::Unsigned, 1) => {
                each(stored, dtype, out, |bytes| u8::from_le_bytes(bytes).into())
            }
            (Kind::Unsigned, 2) => {
                each(stored, dtype, out, |bytes| u16::from_le_bytes(bytes).into())
            }
            (Kind::Unsigned, 4) => {
                each(stored, dtype, out, |bytes| u32::from_le_bytes(bytes).into())
            }
            (Kind::Unsigned, _) => {
                each(stored, dtype, out, |bytes| u64::from_le_bytes(bytes) as f64)
            }
        }
    }
}

/// 64 bits of significand with its leading 1, then 15 of exponent and the sign. Anything else,
/// such as ARM's quadruple precision, mostly lacks that 1, and is NaN.
fn from_extended(bytes: [u8; 16]) -> f64 {
    let bits = u128::from_le_bytes(bytes);
    let significand = bits as u64;
    let exponent = (bits >> 64) as i32 & 0x7fff;
    let sign = if bits >> 79 & 1 == 1 { -1.0 } else { 1.0 };
    match exponent {
        0 if significand == 0 => sign * 0.0,
        0x7fff if significand == 1 << 63 => sign * f64::INFINITY,
        0x7fff => f64::NAN,
        _ if significand >> 63 == 0 => f64::NAN,
        _ => sign * libm::scalbn(significand as f64, exponent - 16383 - 63),
    }
}

fn each<const SIZE: usize>(
    stored: &[u8],
    dtype: Dtype,
    out: &mut [u8],
    decode: impl Fn([u8; SIZE]) -> f64,
) {
    let values = stored
        .as_chunks::<SIZE>()
        .0
        .iter()
        .map(|&bytes| decode(bytes));
    match dtype {
        Dtype::F32 => out
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = (value as f32).to_ne_bytes()),
        Dtype::F64 => out
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = value.to_ne_bytes()),
    }
}
