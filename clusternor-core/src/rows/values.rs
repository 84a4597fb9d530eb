//! Numbers of either precision, so that algorithms need no type parameter.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// The precision in which rows are stored.
///
/// ```
/// use clusternor::Dtype;
///
/// let bytes_of_a_row = 128 * Dtype::F32.size();
/// assert_eq!(bytes_of_a_row, 512);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Dtype {
    /// 32-bit floats.
    F32,
    /// 64-bit floats.
    F64,
}

impl Dtype {
    /// Bytes a value.
    pub fn size(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    /// The bits of a value's significand.
    pub(crate) fn precision(self) -> i32 {
        match self {
            Self::F32 => f32::MANTISSA_DIGITS as i32,
            Self::F64 => f64::MANTISSA_DIGITS as i32,
        }
    }
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}

/// `f32` or `f64`.
///
/// Use it to write code for rows of either precision.
///
/// ```
/// use clusternor::{KMeans, Element};
/// use clusternor::ndarray::array;
///
/// fn inertia<T: Element>(rows: &clusternor::ndarray::Array2<T>) -> clusternor::Result<f64> {
///     Ok(KMeans::new(1).fit(rows)?.inertia())
/// }
/// assert_eq!(inertia(&array![[0f32], [2.0]])?, inertia(&array![[0f64], [2.0]])?);
/// # Ok::<(), clusternor::Error>(())
/// ```
pub trait Element: sealed::Sealed + bytemuck::Pod + Into<f64> + Send + Sync {
    #[doc(hidden)]
    fn values(slice: &[Self]) -> Values<'_>;
}

impl Element for f32 {
    #[inline(always)]
    fn values(slice: &[Self]) -> Values<'_> {
        Values::F32(slice)
    }
}

impl Element for f64 {
    #[inline(always)]
    fn values(slice: &[Self]) -> Values<'_> {
        Values::F64(slice)
    }
}

/// One row, or several in row-major order.
///
/// ```
/// use clusternor::framework::Values;
///
/// let values = Values::F32(&[3.0, 4.0]);
/// assert_eq!(values.iter().map(|value| value * value).sum::<f64>(), 25.0);
/// ```
#[derive(Clone, Copy, Debug)]
pub enum Values<'a> {
    /// Stored as f32.
    F32(&'a [f32]),
    /// Stored as f64.
    F64(&'a [f64]),
}

/// Evaluates an expression once for each element type, with the name bound to the typed slice.
#[macro_export]
#[doc(hidden)]
macro_rules! with_values {
    ($values:expr, $slice:ident => $body:expr) => {
        match $values {
            $crate::Values::F32($slice) => $body,
            $crate::Values::F64($slice) => $body,
        }
    };
}

impl<'a> Values<'a> {
    /// Views bytes in the machine's order as numbers. Panics unless they are aligned for `dtype`.
    #[doc(hidden)]
    pub fn from_bytes(dtype: Dtype, bytes: &'a [u8]) -> Self {
        match dtype {
            Dtype::F32 => Self::F32(bytemuck::cast_slice(bytes)),
            Dtype::F64 => Self::F64(bytemuck::cast_slice(bytes)),
        }
    }

    /// The precision.
    pub fn dtype(self) -> Dtype {
        match self {
            Self::F32(_) => Dtype::F32,
            Self::F64(_) => Dtype::F64,
        }
    }

    /// The number of values.
    #[inline(always)]
    pub fn len(self) -> usize {
        with_values!(self, slice => slice.len())
    }

    /// Whether there are no values.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// One value, widened to f64.
    #[inline(always)]
    #[doc(hidden)]
    pub fn at(self, index: usize) -> f64 {
        match self {
            Self::F32(slice) => slice[index].into(),
            Self::F64(slice) => slice[index],
        }
    }

    /// The values as they lie in memory.
    #[doc(hidden)]
    pub fn bytes(self) -> &'a [u8] {
        with_values!(self, slice => bytemuck::cast_slice(slice))
    }

    /// A part of the values.
    #[inline(always)]
    pub fn slice(self, range: Range<usize>) -> Self {
        with_values!(self, slice => Element::values(&slice[range]))
    }

    /// The values, widened to f64.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = f64> + Clone + 'a {
        let (narrow, wide): (&[f32], &[f64]) = match self {
            Self::F32(slice) => (slice, &[]),
            Self::F64(slice) => (&[], slice),
        };
        narrow
            .iter()
            .map(|&value| f64::from(value))
            .chain(wide.iter().copied())
    }

    /// Widens the values into a slice of the same length.
    #[inline(always)]
    pub fn copy_into(self, out: &mut [f64]) {
        assert_eq!(self.len(), out.len());
        match self {
            Self::F32(slice) => out
                .iter_mut()
                .zip(slice)
                .for_each(|(out, &value)| *out = value.into()),
            Self::F64(slice) => out.copy_from_slice(slice),
        }
    }

    /// The values as a new vector of f64.
    pub fn to_vec(self) -> Vec<f64> {
        self.iter().collect()
    }
}
