//! Parquet, with numeric columns or lists of numbers.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use clusternor_core::Dtype;
use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use crate::array::Spool;
use crate::columns::{choose, identifier_warning, is_unnamed_index, unique_names};
use crate::limits::{check_columns, check_expansion};
use crate::{ArrayFile, Columns, FileError, Missing, ReadOptions, Result};

const BATCH_VALUES: usize = 1 << 18;

thread_local! {
    static CATCHING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether a panic on this thread is about to become an error, so that a panic hook need not report it.
pub fn is_catching_panics() -> bool {
    CATCHING.get()
}

enum Fault {
    Content(String),
    Output(FileError),
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::Content(cause)
    }
}

impl From<parquet::errors::ParquetError> for Fault {
    fn from(error: parquet::errors::ParquetError) -> Self {
        Self::Content(format!("it cannot be read as Parquet ({error}); save it again"))
    }
}

pub(crate) fn read(name: &Path, stored: &Path, options: &ReadOptions) -> Result<(ArrayFile, Columns)> {
    let file = File::open(stored).map_err(|error| FileError::system(name, "open", &error))?;
    let bytes = file.metadata().map_err(|error| FileError::system(name, "open", &error))?.len();
    // The decoders assert on some kinds of damage.
    CATCHING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(|| convert(name, file, bytes, options)));
    CATCHING.set(false);
    match outcome {
        Ok(Ok(converted)) => Ok(converted),
        Ok(Err(Fault::Content(cause))) => Err(FileError::new(name, cause)),
        Ok(Err(Fault::Output(error))) => Err(error),
        Err(_) => Err(FileError::new(name, "its Parquet pages are damaged; save it again")),
    }
}

fn convert(name: &Path, file: File, bytes: u64, options: &ReadOptions) -> Result<(ArrayFile, Columns), Fault> {
    let reader = SerializedFileReader::new(file)?;
    let (metadata, leaves) = (reader.metadata(), reader.metadata().file_metadata().schema_descr().columns());
    let is_list = |leaf: &ColumnDescriptor| leaf.max_rep_level() == 1;
    let names = unique_names(
        leaves.iter().map(|leaf| if is_list(leaf) { leaf.path().parts()[0].clone() } else { leaf.path().string() }),
    );
    // Beside an embedding, other numbers are ids and labels.
    let (has_list, index) = (leaves.iter().any(|leaf| is_list(leaf) && is_numeric(leaf)), pandas_index(metadata));
    let is_feature = |(leaf, name): (&std::sync::Arc<ColumnDescriptor>, &String)| {
        is_numeric(leaf) && is_list(leaf) == has_list && !is_unnamed_index(name) && !index.contains(name)
    };
    let mut options = options.clone();
    options
        .expected_names
        .iter_mut()
        .filter(|name| !names.contains(name))
        .for_each(|name| name.truncate(name.rfind('[').unwrap_or(name.len())));
    let (chosen, is_named) =
        choose(&options, Some(&names), &leaves.iter().zip(&names).map(is_feature).collect::<Vec<_>>())?;
    if let Some(&column) = chosen.iter().find(|&&column| !is_numeric(&leaves[column])) {
        return Err(format!("column {} does not hold numbers; leave it out of --columns", names[column]).into());
    }
    check_promises(metadata, &chosen, bytes)?;

    let widths =
        chosen.iter().map(|&column| if is_list(&leaves[column]) { list_length(&reader, column) } else { Ok(1) });
    let widths = widths.collect::<Result<Vec<usize>, Fault>>()?;
    let (dims, is_narrow) = (widths.iter().sum::<usize>(), |&column: &usize| {
        leaves[column].physical_type() == Type::FLOAT || is_half(&leaves[column])
    });
    check_columns(dims)?;
    check_expansion(
        bytes,
        metadata
            .row_groups()
            .iter()
            .map(|group| group.num_rows() as u128)
            .fold(0, u128::saturating_add)
            .saturating_mul(dims as u128),
    )?;
    let dtype = if chosen.iter().all(is_narrow) { Dtype::F32 } else { Dtype::F64 };
    let mut columns = Columns { is_table: true, ..Columns::default() };
    let (mut spool, mut first_row) = (Spool::new(name), 0);
    for group in 0..metadata.num_row_groups() {
        let (group, mut left) = (reader.get_row_group(group)?, metadata.row_group(group).num_rows() as usize);
        let mut readers =
            chosen.iter().map(|&column| group.get_column_reader(column)).collect::<Result<Vec<_>, _>>()?;
        while left > 0 {
            let count = left.min(BATCH_VALUES.div_ceil(dims.max(1)));
            let (mut batch, mut offset) = (vec![f64::NAN; count * dims], 0);
            for ((reader, &column), &width) in readers.iter_mut().zip(&chosen).zip(&widths) {
                let cells = Cells::read(reader, &leaves[column], count)?;
                let at = |row: usize, cause: &str| {
                    format!("row {} (counted from 0), column {}: {cause}", first_row + row, names[column])
                };
                if cells.starts.len() != count + 1 {
                    return Err(at(
                        cells.starts.len() - 1,
                        "the file holds fewer rows than it promises; save it again",
                    )
                    .into());
                }
                for row in 0..count {
                    let values = cells.row(row);
                    if values.len() != width && !values.is_empty() {
                        return Err(at(
                            row,
                            &format!("the list has {} values, where the first has {width}; mend it", values.len()),
                        )
                        .into());
                    }
                    if options.missing == Missing::Error
                        && (values.is_empty() || values.iter().any(|value| value.is_nan()))
                    {
                        return Err(at(
                            row,
                            "a value is missing; fill it in, or give --missing drop or --missing mean",
                        )
                        .into());
                    }
                    batch[row * dims + offset..][..values.len()].copy_from_slice(values);
                }
                columns.warnings.extend(
                    (first_row == 0 && width == 1 && !is_named)
                        .then(|| identifier_warning(&names[column], &cells.values))
                        .flatten(),
                );
                offset += width;
            }
            spool.write_as(dtype, &batch).map_err(Fault::Output)?;
            (left, first_row) = (left - count, first_row + count);
        }
    }
    let named = |(&column, &width): (&usize, &usize)| match is_list(&leaves[column]) {
        true => (0..width).map(|place| format!("{}[{place}]", names[column])).collect(),
        false => vec![names[column].clone()],
    };
    columns.names = Some(chosen.iter().zip(&widths).flat_map(named).collect());
    columns.ignored =
        (0..names.len()).filter(|column| !chosen.contains(column)).map(|column| names[column].clone()).collect();
    Ok((spool.finish(dims, dtype).map_err(Fault::Output)?, columns))
}

fn check_promises(metadata: &ParquetMetaData, chosen: &[usize], bytes: u64) -> Result<(), String> {
    let mut expanded = 0;
    for group in metadata.row_groups() {
        for chunk in chosen.iter().map(|&column| group.column(column)) {
            let sizes = [
                chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()),
                chunk.compressed_size(),
                group.num_rows(),
            ];
            if sizes.iter().any(|&size| size < 0) || sizes[0] as u64 + sizes[1] as u64 > bytes {
                return Err(format!("its footer promises data beyond its {bytes} bytes; copy it again"));
            }
            expanded += u128::from(chunk.uncompressed_size().max(chunk.num_values()).unsigned_abs());
        }
    }
    check_expansion(bytes, expanded)
}

/// The columns that pandas says are its index.
fn pandas_index(metadata: &ParquetMetaData) -> Vec<String> {
    let entry = metadata.file_metadata().key_value_metadata().into_iter().flatten().find(|entry| entry.key == "pandas");
    let described: serde_json::Value =
        entry.and_then(|entry| serde_json::from_str(entry.value.as_ref()?).ok()).unwrap_or_default();
    described["index_columns"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|name| name.as_str().map(str::to_owned))
        .collect()
}

fn is_half(leaf: &ColumnDescriptor) -> bool {
    leaf.logical_type_ref() == Some(&LogicalType::Float16)
}

fn is_unsigned(leaf: &ColumnDescriptor) -> bool {
    matches!(
        leaf.converted_type(),
        ConvertedType::UINT_8 | ConvertedType::UINT_16 | ConvertedType::UINT_32 | ConvertedType::UINT_64
    )
}

/// Dates, times and booleans are not, just as their text would not be.
fn is_numeric(leaf: &ColumnDescriptor) -> bool {
    use ConvertedType::{DECIMAL, INT_8, INT_16, INT_32, INT_64, NONE};
    let is_plain = matches!(leaf.converted_type(), INT_8 | INT_16 | INT_32 | INT_64)
        || (leaf.converted_type() == NONE && leaf.logical_type_ref().is_none());
    leaf.max_rep_level() <= 1
        && match leaf.physical_type() {
            Type::FLOAT | Type::DOUBLE => true,
            Type::INT32 | Type::INT64 => is_plain || is_unsigned(leaf) || leaf.converted_type() == DECIMAL,
            Type::FIXED_LEN_BYTE_ARRAY => {
                is_half(leaf) || (leaf.converted_type() == DECIMAL && leaf.type_length() <= 16)
            }
            _ => false,
        }
}

/// The length of a column's first list that has any values.
fn list_length(reader: &SerializedFileReader<File>, column: usize) -> Result<usize, Fault> {
    let leaf = reader.metadata().file_metadata().schema_descr().column(column);
    for group in 0..reader.num_row_groups() {
        let mut values = reader.get_row_group(group)?.get_column_reader(column)?;
        while let Some(cells) = Some(Cells::read(&mut values, &leaf, 1)?).filter(|cells| cells.starts.len() > 1) {
            if !cells.values.is_empty() {
                return Ok(cells.values.len());
            }
        }
    }
    Err(format!("column {} has no values; leave it out with --exclude", leaf.path().parts()[0]).into())
}

/// Some rows of one column. A null number is NaN, and a null list is empty.
struct Cells {
    values: Vec<f64>,
    /// Where each row starts, and then where the last ends.
    starts: Vec<usize>,
}

impl Cells {
    fn read(reader: &mut ColumnReader, leaf: &ColumnDescriptor, rows: usize) -> Result<Self, Fault> {
        let divisor = if leaf.converted_type() == ConvertedType::DECIMAL { 10f64.powi(leaf.type_scale()) } else { 1.0 };
        let (unsigned, half) = (is_unsigned(leaf), is_half(leaf));
        match reader {
            ColumnReader::FloatColumnReader(reader) => Self::read_as(reader, leaf, rows, |&value| value.into()),
            ColumnReader::DoubleColumnReader(reader) => Self::read_as(reader, leaf, rows, |&value| value),
            ColumnReader::Int32ColumnReader(reader) => Self::read_as(reader, leaf, rows, |&value| {
                if unsigned { (value as u32).into() } else { f64::from(value) / divisor }
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                Self::read_as(
                    reader,
                    leaf,
                    rows,
                    |&value| if unsigned { value as u64 as f64 } else { value as f64 / divisor },
                )
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                Self::read_as(reader, leaf, rows, |value| match *value.data() {
                    [low, high] if half => half::f16::from_le_bytes([low, high]).to_f64(),
                    [first, ref rest @ ..] => {
                        rest.iter().fold(i128::from(first as i8), |whole, &byte| whole << 8 | i128::from(byte)) as f64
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
    ) -> Result<Self, Fault> {
        let (mut defined, mut repeated, mut stored) = (Vec::new(), Vec::new(), Vec::new());
        let (_, _, levels) = reader.read_records(rows, Some(&mut defined), Some(&mut repeated), &mut stored)?;
        let (mut cells, mut stored) = (Self { values: Vec::with_capacity(levels), starts: Vec::new() }, stored.iter());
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

    fn row(&self, row: usize) -> &[f64] {
        &self.values[self.starts[row]..self.starts[row + 1]]
    }
}
