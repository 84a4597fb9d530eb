//! Parquet, with numeric columns or lists of numbers.

mod cells;
mod column;
mod edges;
mod fields;
mod pages;
mod rows;
mod thrift;

use std::collections::HashSet;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use clusternor_core::{Claim, Dtype};
use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, RowGroupReader, SerializedFileReader};

use self::column::Column;
pub(crate) use self::edges::read_edges;
use self::fields::{Field, is_half};
use self::pages::Needs;
use self::rows::Group;
use super::matrix::COLUMN_BYTES;
use super::typed::{self, FIRST_ROWS};
use crate::array::Store;
use crate::columns::{Content, unique_names};
use crate::error::{Fault, catching};
use crate::limits::{check_depth, check_expansion};
use crate::reading::Intake;
use crate::{CellType, Columns, Reading};

const FORMAT: &str = "Parquet";
/// The memory that a byte of the footer takes once it is decoded.
const FOOTER_EXPANSION: usize = 16;

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        Self::damaged(FORMAT, error)
    }
}

/// In a file that `is_alone`, a column of nulls has no values. In one part of several, it may have.
pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    store: &Store,
    is_alone: bool,
) -> Result<Columns, Fault> {
    store.with_file(intake.name, |file| {
        catching(FORMAT, || convert(intake, file, is_alone))
    })
}

/// Parses the footer of the file called `name`, and returns the claim on its memory too.
fn open<'a>(
    name: &Path,
    file: &File,
    reading: Reading<'a>,
) -> Result<(SerializedFileReader<File>, Claim<'a>), Fault> {
    // A file ends with its footer's length, and then four bytes of magic.
    let end = file.metadata()?.len().saturating_sub(8);
    let mut length = [0; 4];
    let _ = file.read_exact_at(&mut length, end);
    let length = u64::from(u32::from_le_bytes(length)).min(end);
    // The library would recurse without end. Any other damage it names better.
    check_depth(thrift::schema_depth(file, end - length).unwrap_or(0))?;
    let footer = reading.claim(name, FOOTER_EXPANSION * length as usize)?;
    Ok((SerializedFileReader::new(file.try_clone()?)?, footer))
}

fn convert(intake: &mut Intake<'_, '_>, file: &File, is_alone: bool) -> Result<Columns, Fault> {
    let bytes = file.metadata()?.len();
    let (reader, _footer) = open(intake.name, file, intake.reading)?;
    let metadata = reader.metadata();
    let rows = check_promises(metadata, bytes)?;
    let has_rows = |&group: &usize| metadata.row_group(group).num_rows() > 0;
    let groups = (0..reader.num_row_groups())
        .filter(has_rows)
        .map(|group| reader.get_row_group(group));
    let groups = groups.collect::<Result<Vec<_>, _>>()?;
    // A part with no rows need not have the others' types, nor any list from which to tell its
    // width.
    if groups.is_empty() {
        return Ok(Columns::default());
    }
    let schema = metadata.file_metadata().schema_descr();
    let mut fields = fields::fields(schema);
    let names = unique_names(fields.iter().map(|field| field.name.clone()));
    let mut aside = set_aside_by_writer(metadata);
    for (field, name) in fields.iter_mut().zip(&names) {
        field.name.clone_from(name);
        aside.extend(field.is_aside.then(|| name.clone()));
        match field.content {
            Content::Vectors(_) => field.content = lists_of(intake, file, &groups, field)?,
            Content::Numbers | Content::Truths if is_alone && has_only_nulls(metadata, field) => {
                field.content = Content::Empty
            }
            _ => {}
        }
    }
    // A fault is named when the column is read, if it is.
    let first_values =
        |column: usize| first_values(intake, file, &groups, &fields[column]).unwrap_or_default();
    let contents = Vec::from_iter(fields.iter().map(|field| field.content));
    let mut selection = typed::select(intake.options, &names, &contents, &aside, &first_values)?;
    let declared =
        |&column: &usize| Some(CellType::of_parquet(&schema.column(fields[column].leaf)));
    selection.columns.kept.declared = selection.kept.iter().map(declared).collect();
    let dims = selection.columns.dims;
    check_expansion(bytes, rows.saturating_mul(dims as u128))?;
    let _names = intake.claim(COLUMN_BYTES * dims)?;
    let [features, kept] = [&selection.chosen, &selection.kept]
        .map(|columns| Vec::from_iter(columns.iter().map(|&column| &fields[column])));
    let is_single = |field: &&Field| {
        let leaf = schema.column(field.leaf);
        leaf.physical_type() == Type::FLOAT || is_half(&leaf)
    };
    let dtype = if features.iter().all(is_single) {
        Dtype::F32
    } else {
        Dtype::F64
    };
    let mut first_row = 0;
    let mut all = Vec::new();
    for reader in &groups {
        let needs = |fields: &[&Field], bytes: fn(Needs) -> usize| {
            let needs = fields
                .iter()
                .map(|field| column::needs(file, &**reader, field).map(bytes));
            needs.collect::<Result<Vec<_>, Fault>>()
        };
        let group = Group {
            file,
            reader: &**reader,
            first_row,
            features: &features,
            feature_bytes: needs(&features, |needs| needs.bytes)?,
            kept: &kept,
            kept_bytes: needs(&kept, column::bytes_as_text)?.iter().sum(),
            dims,
            dtype,
        };
        first_row += group.rows();
        all.push(group);
    }
    // So that a refusal names what the largest group needs, and not the first.
    intake.claim(all.iter().map(Group::least_bytes).max().unwrap_or(0))?;
    for group in &all {
        group.collect(intake)?;
        group.set_aside(intake)?;
    }
    Ok(selection.columns)
}

/// Returns the number of rows.
fn check_promises(metadata: &ParquetMetaData, bytes: u64) -> Result<u128, String> {
    let mut expanded = 0;
    let mut rows = 0;
    for group in metadata.row_groups() {
        rows += u128::from(group.num_rows().unsigned_abs());
        for chunk in group.columns() {
            let start = chunk
                .dictionary_page_offset()
                .unwrap_or(chunk.data_page_offset());
            let sizes = [start, chunk.compressed_size(), group.num_rows()];
            if sizes.iter().any(|&size| size < 0) || sizes[0] as u64 + sizes[1] as u64 > bytes {
                return Err(format!(
                    "its footer promises data beyond its {bytes} bytes; copy it again"
                ));
            }
            expanded = expanded.max(
                chunk
                    .uncompressed_size()
                    .max(chunk.num_values())
                    .unsigned_abs(),
            );
        }
    }
    check_expansion(bytes, expanded.into()).map(|()| rows)
}

/// The columns whose integers the writer says are an index, or spans of time.
fn set_aside_by_writer(metadata: &ParquetMetaData) -> HashSet<String> {
    let value_of = |key: &str| {
        let mut entries = metadata.file_metadata().key_value_metadata()?.iter();
        entries.find(|entry| entry.key == key)?.value.as_deref()
    };
    let by_pandas = typed::set_aside_by_pandas(value_of("pandas")).into_iter();
    #[cfg(feature = "arrow")]
    let by_pandas = by_pandas.chain(
        value_of("ARROW:schema")
            .into_iter()
            .flat_map(super::arrow::disguised_in_parquet),
    );
    by_pandas.collect()
}

fn has_only_nulls(metadata: &ParquetMetaData, field: &Field) -> bool {
    metadata.row_groups().iter().all(|group| {
        let nulls = group
            .column(field.leaf)
            .statistics()
            .and_then(|statistics| statistics.null_count_opt());
        group.num_rows() == 0 || nulls == Some(group.num_rows() as u64)
    })
}

/// The first values of a column of numbers.
fn first_values(
    intake: &Intake<'_, '_>,
    file: &File,
    groups: &[Box<dyn RowGroupReader + '_>],
    field: &Field,
) -> Result<Vec<f64>, Fault> {
    let mut values = Vec::new();
    for group in groups.iter().filter(|_| field.content == Content::Numbers) {
        let mut column = Column::open(file, &**group, field, intake.claim(0)?)?;
        values.extend(column.numbers(FIRST_ROWS - values.len())?.values);
        if values.len() >= FIRST_ROWS {
            break;
        }
    }
    values.retain(|value| !value.is_nan());
    Ok(values)
}

/// What a column is, by the lengths of its first lists that have any values.
fn lists_of(
    intake: &Intake<'_, '_>,
    file: &File,
    groups: &[Box<dyn RowGroupReader + '_>],
    field: &Field,
) -> Result<Content, Fault> {
    let mut lengths = Vec::new();
    for group in groups {
        let mut column = Column::open(file, &**group, field, intake.claim(0)?)?;
        loop {
            intake.reading.check_cancelled(intake.name)?;
            let cells = match (column.numbers(1), column.long_list()) {
                // That is past the limit, but only matters if the column is chosen.
                (Err(_), Some(list)) => return Ok(Content::Vectors(list.length)),
                (cells, _) => cells?,
            };
            if cells.rows() == 0 {
                break;
            }
            lengths.extend(Some(cells.values.len()).filter(|&length| length > 0));
            if lengths.len() == FIRST_ROWS {
                return Ok(Content::of_lists(lengths));
            }
        }
    }
    Ok(Content::of_lists(lengths))
}
