//! The numbers in a Parquet column.

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescriptor;

pub(super) fn is_half(leaf: &ColumnDescriptor) -> bool {
    leaf.logical_type_ref() == Some(&LogicalType::Float16)
}

fn is_unsigned(leaf: &ColumnDescriptor) -> bool {
    matches!(
        leaf.converted_type(),
        ConvertedType::UINT_8
            | ConvertedType::UINT_16
            | ConvertedType::UINT_32
            | ConvertedType::UINT_64
    )
}

/// Dates, times and booleans are not, just as their text would not be.
pub(super) fn is_numeric(leaf: &ColumnDescriptor) -> bool {
    use ConvertedType::{DECIMAL, INT_8, INT_16, INT_32, INT_64, NONE};
    let is_plain = matches!(leaf.converted_type(), INT_8 | INT_16 | INT_32 | INT_64)
        || (leaf.converted_type() == NONE && leaf.logical_type_ref().is_none());
    leaf.max_rep_level() <= 1
        && match leaf.physical_type() {
            Type::FLOAT | Type::DOUBLE => true,
            Type::INT32 | Type::INT64 => {
                is_plain || is_unsigned(leaf) || leaf.converted_type() == DECIMAL
            }
            Type::FIXED_LEN_BYTE_ARRAY => {
                is_half(leaf) || (leaf.converted_type() == DECIMAL && leaf.type_length() <= 16)
            }
            _ => false,
        }
}

/// Some rows of one column. A null number is NaN, and a null list is empty.
pub(super) struct Cells {
    pub(super) values: Vec<f64>,
    /// Where each row starts, and then where the last ends.
    pub(super) starts: Vec<usize>,
}

impl Cells {
    pub(super) fn read(
        reader: &mut ColumnReader,
        leaf: &ColumnDescriptor,
        rows: usize,
    ) -> Result<Self, ParquetError> {
        let divisor = if leaf.converted_type() == ConvertedType::DECIMAL {
            10f64.powi(leaf.type_scale())
        } else {
            1.0
        };
        let unsigned = is_unsigned(leaf);
        let half = is_half(leaf);
        match reader {
            ColumnReader::FloatColumnReader(reader) => {
                Self::read_as(reader, leaf, rows, |&value| value.into())
            }
            ColumnReader::DoubleColumnReader(reader) => {
                Self::read_as(reader, leaf, rows, |&value| value)
            }
            ColumnReader::Int32ColumnReader(reader) => {
                Self::read_as(reader, leaf, rows, |&value| {
                    if unsigned {
                        (value as u32).into()
                    } else {
                        f64::from(value) / divisor
                    }
                })
            }
            ColumnReader::Int64ColumnReader(reader) => {
                Self::read_as(reader, leaf, rows, |&value| {
                    if unsigned {
                        value as u64 as f64
                    } else {
                        value as f64 / divisor
                    }
                })
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                Self::read_as(reader, leaf, rows, |value| match *value.data() {
                    [low, high] if half => half::f16::from_le_bytes([low, high]).to_f64(),
                    [first, ref rest @ ..] => {
                        rest.iter().fold(i128::from(first as i8), |whole, &byte| {
                            whole << 8 | i128::from(byte)
                        }) as f64
                            / divisor
                    }
                    [] => f64::NAN,
                })
            }
            _ => unreachable!("only numeric columns are chosen"),
        }
    }

    fn read_as<T: DataType>(
        reader: &mut ColumnReaderImpl<T>,
        leaf: &ColumnDescriptor,
        rows: usize,
        number: impl Fn(&T::T) -> f64,
    ) -> Result<Self, ParquetError> {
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
                Some(&level) if level < leaf.max_def_level() => cells.values.push(f64::NAN),
                _ => cells.values.push(stored.next().map_or(f64::NAN, &number)),
            }
        }
        cells.starts.push(cells.values.len());
        Ok(cells)
    }

    pub(super) fn row(&self, row: usize) -> &[f64] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }
}
