//! The cells of a Parquet column, as numbers or as text.

use std::cell::Cell;

use chrono::DateTime;
use num_bigint::BigInt;
use parquet::basic::{LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::Result;
use parquet::record::Field;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::fields::{decimal_scale, is_half, is_unsigned};
use crate::error::Fault;
use crate::formats::typed::{decimal, long_decimal};
use crate::limits::check_value_bytes;
use crate::table::cell;

/// Some rows of one column. A null list is empty.
pub(super) struct Cells<T> {
    pub(super) values: Vec<T>,
    /// Where each row starts, and then where the last ends.
    pub(super) starts: Vec<usize>,
}

impl<T: Clone> Cells<T> {
    pub(super) fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn row(&self, row: usize) -> &[T] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }

    fn read<Stored: DataType>(
        reader: &mut ColumnReaderImpl<Stored>,
        (leaf, rows, null): (&ColumnDescriptor, usize, T),
        convert: impl Fn(&Stored::T) -> T,
    ) -> Result<Self> {
        let mut defined = Vec::new();
        let mut repeated = Vec::new();
        let mut stored = Vec::new();
        let (_, _, levels) =
            reader.read_records(rows, Some(&mut defined), Some(&mut repeated), &mut stored)?;
        let mut cells = Self {
            values: Vec::with_capacity(levels),
            starts: Vec::new(),
        };
        let mut stored = stored.iter();
        for index in 0..levels {
            if repeated.get(index).is_none_or(|&level| level == 0) {
                cells.starts.push(cells.values.len());
            }
            match defined.get(index) {
                Some(&level) if level < leaf.repeated_ancestor_def_level() => {}
                Some(&level) if level < leaf.max_def_level() => cells.values.push(null.clone()),
                _ => cells
                    .values
                    .push(stored.next().map_or_else(|| null.clone(), &convert)),
            }
        }
        cells.starts.push(cells.values.len());
        Ok(cells)
    }
}

/// A null is NaN.
pub(super) fn numbers(
    reader: &mut ColumnReader,
    leaf: &ColumnDescriptor,
    rows: usize,
) -> Result<Cells<f64>> {
    let wanted = (leaf, rows, f64::NAN);
    let scale = decimal_scale(leaf);
    let whole = |value: i64| scale.map_or(value as f64, |scale| decimal(value.into(), scale));
    let of_bytes = |bytes: &[u8]| match (bytes, scale) {
        (&[low, high], None) => half::f16::from_le_bytes([low, high]).to_f64(),
        (&[first, ref rest @ ..], Some(scale)) if rest.len() < 16 => decimal(
            rest.iter()
                .fold((first as i8).into(), |digits: i128, &byte| {
                    digits << 8 | i128::from(byte)
                }),
            scale,
        ),
        (_, Some(scale)) if (1..=MOST_DECIMAL_BYTES).contains(&bytes.len()) => {
            long_decimal(BigInt::from_signed_bytes_be(bytes), scale)
        }
        _ => f64::NAN,
    };
    match reader {
        ColumnReader::BoolColumnReader(reader) => {
            Cells::read(reader, wanted, |&value| value.into())
        }
        ColumnReader::FloatColumnReader(reader) => {
            Cells::read(reader, wanted, |&value| value.into())
        }
        ColumnReader::DoubleColumnReader(reader) => Cells::read(reader, wanted, |&value| value),
        ColumnReader::Int32ColumnReader(reader) if is_unsigned(leaf) => {
            Cells::read(reader, wanted, |&value| (value as u32).into())
        }
        ColumnReader::Int64ColumnReader(reader) if is_unsigned(leaf) => {
            Cells::read(reader, wanted, |&value| value as u64 as f64)
        }
        ColumnReader::Int32ColumnReader(reader) => {
            Cells::read(reader, wanted, |&value| whole(value.into()))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            Cells::read(reader, wanted, |&value| whole(value))
        }
        ColumnReader::Int96ColumnReader(reader) => Cells::read(reader, wanted, |_| f64::NAN),
        ColumnReader::ByteArrayColumnReader(reader) => {
            Cells::read(reader, wanted, |value| of_bytes(value.data()))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            Cells::read(reader, wanted, |value| of_bytes(value.data()))
        }
    }
}

/// Over 300 digits, which is past the range of f64.
const MOST_DECIMAL_BYTES: usize = 128;

/// A null is empty.
pub(super) fn texts(
    reader: &mut ColumnReader,
    leaf: &ColumnDescPtr,
    rows: usize,
) -> Result<Cells<String>, Fault> {
    let wanted = (&**leaf, rows, String::new());
    // A dictionary can fill one list with copies of a long string.
    let list_bytes = Cell::new(0);
    let is_too_long = |bytes: &[u8]| {
        list_bytes.update(|before| before + usize::from(leaf.max_rep_level() > 0) * bytes.len());
        check_value_bytes(list_bytes.get()).is_err()
    };
    // The library writes a whole decimal with its point.
    let shown = |field: Field| field.to_string().trim_end_matches('.').to_owned();
    let of_bytes =
        |bytes: &parquet::data_type::ByteArray| match (leaf.logical_type_ref(), bytes.data()) {
            (_, bytes) if is_too_long(bytes) => String::new(),
            (Some(LogicalType::Uuid), bytes) if bytes.len() == 16 => {
                [0..4, 4..6, 6..8, 8..10, 10..16]
                    .map(|part| hexadecimal(&bytes[part]))
                    .join("-")
            }
            (_, &[low, high]) if is_half(leaf) => half::f16::from_le_bytes([low, high]).to_string(),
            (_, digits)
                if decimal_scale(leaf).is_some()
                    && (1..=MOST_DECIMAL_BYTES).contains(&digits.len()) =>
            {
                Field::convert_byte_array(leaf, bytes.clone())
                    .map(shown)
                    .unwrap_or_default()
            }
            (None, bytes) if str::from_utf8(bytes).is_err() => hexadecimal(bytes),
            (_, bytes) => cell::text(bytes).into_owned(),
        };
    let cells = match reader {
        ColumnReader::BoolColumnReader(reader) => Cells::read(reader, wanted, bool::to_string),
        ColumnReader::FloatColumnReader(reader) => {
            Cells::read(reader, wanted, |value| format!("{value:?}"))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            Cells::read(reader, wanted, |value| format!("{value:?}"))
        }
        ColumnReader::Int32ColumnReader(reader) => Cells::read(reader, wanted, |&value| {
            shown(Field::convert_int32(leaf, value))
        }),
        ColumnReader::Int64ColumnReader(reader) => {
            Cells::read(reader, wanted, |&value| match leaf.logical_type_ref() {
                Some(LogicalType::Timestamp(kind)) => {
                    time_text(value, &kind.unit, kind.is_adjusted_to_u_t_c)
                }
                _ => shown(Field::convert_int64(leaf, value)),
            })
        }
        ColumnReader::Int96ColumnReader(reader) => Cells::read(reader, wanted, |value| {
            time_text(value.to_micros(), &TimeUnit::MICROS, false)
        }),
        ColumnReader::ByteArrayColumnReader(reader) => Cells::read(reader, wanted, of_bytes),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            Cells::read(reader, wanted, |value| of_bytes(value))
        }
    };
    check_value_bytes(list_bytes.get())?;
    Ok(cells?)
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn time_text(count: i64, unit: &TimeUnit, is_utc: bool) -> String {
    let time = match unit {
        TimeUnit::MILLIS => DateTime::from_timestamp_millis(count),
        TimeUnit::MICROS => DateTime::from_timestamp_micros(count),
        TimeUnit::NANOS => Some(DateTime::from_timestamp_nanos(count)),
    };
    let zone = if is_utc { "Z" } else { "" };
    time.map_or_else(
        || count.to_string(),
        |time| format!("{:?}{zone}", time.naive_utc()),
    )
}
