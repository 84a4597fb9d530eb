//! The header of NumPy's `.npy` format, versions 1 to 3.

use std::io::{self, Write};

use py_literal::Value;

use super::number::{Kind, Number};
use super::{ReadAt, Shape};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own headers take about a hundred bytes. Padding, which some writers add, counts toward
/// this too.
const MAX_HEADER: usize = 1 << 20;

pub(super) fn read_header(read_at: ReadAt<'_>, file_bytes: u64) -> Result<Shape, String> {
    header(read_at, file_bytes)?.shape()
}

struct Header {
    descr: String,
    column_major: bool,
    lengths: Vec<usize>,
    /// Its own size.
    bytes: u64,
}

fn header(read_at: ReadAt<'_>, file_bytes: u64) -> Result<Header, String> {
    let read = |offset: usize, len: usize| {
        if (offset + len) as u64 > file_bytes {
            return Err(format!(
                "it is truncated at byte {file_bytes}, inside its header; copy it again"
            ));
        }
        let mut bytes = vec![0; len];
        read_at(&mut bytes, offset as u64).map_err(|error| format!("cannot read it: {error}"))?;
        Ok(bytes)
    };
    let start = read(0, MAGIC.len() + 2)?;
    let length_bytes = match start.strip_prefix(MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        Some(version) => {
            return Err(format!(
                ".npy version {} is unknown; save it as version 1 to 3",
                version[0]
            ));
        }
        None => {
            return Err("it does not start as a .npy file does; for raw rows, give --dims".into());
        }
    };
    let length = read(start.len(), length_bytes)?
        .iter()
        .rev()
        .fold(0, |length, &byte| length << 8 | usize::from(byte));
    if length > MAX_HEADER {
        return Err(format!(
            "its header claims {length} bytes, past the limit of {MAX_HEADER}; save it again"
        ));
    }
    let header = read(start.len() + length_bytes, length)?;
    parse(
        String::from_utf8_lossy(&header).trim(),
        (start.len() + length_bytes + length) as u64,
    )
}

/// The lengths of the `.npy` file that starts so, and why it cannot be read, if it cannot. Records,
/// and whatever else has no plain header, count as one value.
#[cfg(feature = "compression")]
pub(crate) fn lengths_in_header(start: &[u8]) -> (Vec<usize>, Option<String>) {
    let read_at = |out: &mut [u8], offset: u64| {
        out.copy_from_slice(&start[offset as usize..][..out.len()]);
        Ok(())
    };
    match header(&read_at, start.len() as u64) {
        Ok(header) => {
            let obstacle = header.shape().err();
            (header.lengths, obstacle)
        }
        Err(cause) => (vec![1], Some(cause)),
    }
}

fn parse(header: &str, bytes: u64) -> Result<Header, String> {
    let damaged = || "its .npy header is damaged; save it again".to_owned();
    if header.contains('[') {
        return Err("it holds records with named fields; save a plain numeric array".into());
    }
    // The parser's time grows quickly with nesting, of which a plain array's header has next to
    // none.
    if header.len() > 1000 || header.matches(['(', '{']).count() > 2 {
        return Err(damaged());
    }
    // Python 2 wrote long integers as `6L`.
    let header = header.replace("L,", ",").replace("L)", ")");
    let Ok(Value::Dict(entries)) = header.parse() else {
        return Err(damaged());
    };
    let entry = |name: &str| {
        entries
            .iter()
            .find(|(key, _)| key.as_string().is_some_and(|key| key == name))
            .map(|(_, value)| value)
    };
    let (
        Some(Value::String(descr)),
        Some(&Value::Boolean(column_major)),
        Some(Value::Tuple(lengths)),
    ) = (entry("descr"), entry("fortran_order"), entry("shape"))
    else {
        return Err(damaged());
    };
    let lengths: Option<Vec<usize>> = lengths
        .iter()
        .map(|length| length.as_integer()?.try_into().ok())
        .collect();
    Ok(Header {
        descr: descr.clone(),
        column_major,
        lengths: lengths.ok_or_else(damaged)?,
        bytes,
    })
}

impl Header {
    fn shape(&self) -> Result<Shape, String> {
        let (rows, dims) = match self.lengths[..] {
            [rows] => (rows, 1),
            [rows, dims] => (rows, dims),
            ref other => {
                return Err(format!(
                    "it has {} dimensions; reshape it to rows × columns",
                    other.len()
                ));
            }
        };
        let descr = &self.descr;
        let number = number(descr).ok_or_else(|| {
            format!("its values are of type {descr:?}; save them as floats or integers")
        })?;
        Ok(Shape {
            offset: self.bytes,
            column_major: self.column_major && dims > 1,
            ..Shape::plain(rows, dims, number)
        })
    }
}

fn number(descr: &str) -> Option<Number> {
    if descr == "<f16" {
        return Some(Number::little_endian(Kind::Extended, 16));
    }
    let (kind, size) = match descr.trim_start_matches(['<', '>', '|', '=']).as_bytes() {
        [b'f', size @ (b'2' | b'4' | b'8')] => (Kind::Float, size),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, size),
        [b'u', size @ (b'1' | b'2' | b'4' | b'8')] | [b'b', size @ b'1'] => (Kind::Unsigned, size),
        _ => return None,
    };
    Some(Number {
        kind,
        size: usize::from(size - b'0'),
        big_endian: descr.starts_with('>'),
    })
}

/// A number that can be written to a `.npy` file.
pub trait NpyValue: bytemuck::Pod {
    /// NumPy's code for it, without the byte order.
    const CODE: &'static str;

    /// Writes values after a header from [`write_npy_header`].
    fn write_all(values: &[Self], out: &mut impl Write) -> io::Result<()> {
        out.write_all(bytemuck::cast_slice(values))
    }
}

impl NpyValue for f32 {
    const CODE: &'static str = "f4";
}

impl NpyValue for f64 {
    const CODE: &'static str = "f8";
}

/// Labels are below 2^31 and are written as int32, so a row without one reads as −1.
impl NpyValue for u32 {
    const CODE: &'static str = "i4";
}

/// Writes the header of a row-major array. It always takes 128 bytes, so it can be rewritten once
/// the shape is known.
pub fn write_npy_header<T: NpyValue>(
    out: &mut impl Write,
    rows: usize,
    dims: Option<usize>,
) -> io::Result<()> {
    let dims = dims.map(|dims| format!(" {dims}")).unwrap_or_default();
    write_header_of(out, T::CODE, &format!("{rows},{dims}"))
}

/// The same for any of NumPy's codes, and the lengths as they stand in a tuple.
pub(crate) fn write_header_of(out: &mut impl Write, code: &str, lengths: &str) -> io::Result<()> {
    let order = if cfg!(target_endian = "little") {
        '<'
    } else {
        '>'
    };
    let text =
        format!("{{'descr': '{order}{code}', 'fortran_order': False, 'shape': ({lengths}), }}");
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0, 118, 0])?;
    writeln!(out, "{text:117}")
}
