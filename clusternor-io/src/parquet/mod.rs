//! Parquet, with numeric columns or lists of numbers.

mod cells;
mod rows;

use std::collections::HashSet;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use clusternor_core::Dtype;
use parquet::basic::Type;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescriptor;

use self::cells::{is_half, is_numeric};
use self::rows::{Column, Fault, Feature, Rows};
use crate::array::{Collector, Store};
use crate::columns::{choose, is_unnamed_index, unique_names};
use crate::limits::{check_columns, check_expansion};
use crate::{Columns, FileError, Missing, ReadOptions, Reading, Result};

/// The memory that a byte of the footer takes once it is decoded, and that the name of each column
/// used takes.
const FOOTER_EXPANSION: usize = 16;
const NAME_BYTES: usize = 100;

thread_local! {
    static CATCHING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether a panic on this thread is about to become an error, so that a panic hook need not report
/// it.
pub fn is_catching_panics() -> bool {
    CATCHING.get()
}

/// Gives a file's rows to the collector, and returns the number of columns used and what became of
/// all.
pub(crate) fn read(
    name: &Arc<Path>,
    store: &Store,
    options: &ReadOptions,
    reading: Reading<'_>,
    collector: &mut Collector<'_>,
) -> Result<(usize, Columns)> {
    store.with_file(name, |file| {
        // The decoders assert on some kinds of damage.
        CATCHING.set(true);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            convert(name, file, options, reading, collector)
        }));
        CATCHING.set(false);
        match outcome {
            Ok(Ok(converted)) => Ok(converted),
            Ok(Err(Fault::Content(cause))) => Err(FileError::new(name, cause)),
            Ok(Err(Fault::Other(error))) => Err(error),
            Err(_) => Err(FileError::new(
                name,
                "its Parquet pages are damaged; save it again",
            )),
        }
    })
}

/// A file ends with its footer's length, and then four bytes of magic.
fn footer_bytes(file: &File, bytes: u64) -> usize {
    let mut length = [0; 4];
    let _ = file.read_exact_at(&mut length, bytes.saturating_sub(8));
    u64::from(u32::from_le_bytes(length)).min(bytes) as usize
}

fn convert(
    name: &Arc<Path>,
    file: &File,
    options: &ReadOptions,
    reading: Reading<'_>,
    collector: &mut Collector<'_>,
) -> Result<(usize, Columns), Fault> {
    let unreadable = |error| FileError::system(name, "read", &error);
    let bytes = file.metadata().map_err(unreadable)?.len();
    let _footer = reading.claim(name, FOOTER_EXPANSION * footer_bytes(file, bytes))?;
    let reader = SerializedFileReader::new(file.try_clone().map_err(unreadable)?)?;
    // A part with no rows need not have the others' types, nor any list from which to tell its
    // width.
    if reader
        .metadata()
        .row_groups()
        .iter()
        .all(|group| group.num_rows() == 0)
    {
        return Ok((0, Columns::default()));
    }
    let metadata = reader.metadata();
    let leaves = reader.metadata().file_metadata().schema_descr().columns();
    let is_list = |leaf: &ColumnDescriptor| leaf.max_rep_level() == 1;
    let names = unique_names(leaves.iter().map(|leaf| {
        if is_list(leaf) {
            leaf.path().parts()[0].clone()
        } else {
            leaf.path().string()
        }
    }));
    // Beside an embedding, other numbers are ids and labels.
    let has_list = leaves.iter().any(|leaf| is_list(leaf) && is_numeric(leaf));
    let index = pandas_index(metadata);
    let is_feature = |(leaf, name): (&Arc<ColumnDescriptor>, &String)| {
        is_numeric(leaf)
            && is_list(leaf) == has_list
            && !is_unnamed_index(name)
            && !index.contains(name)
    };
    let known: HashSet<&String> = names.iter().collect();
    let mut options = options.clone();
    options
        .expected_names
        .iter_mut()
        .filter(|name| !known.contains(&**name))
        .for_each(|name| name.truncate(name.rfind('[').unwrap_or(name.len())));
    let (chosen, is_named) = choose(
        &options,
        Some(&names),
        &leaves
            .iter()
            .zip(&names)
            .map(is_feature)
            .collect::<Vec<_>>(),
    )?;
    if let Some(&column) = chosen.iter().find(|&&column| !is_numeric(&leaves[column])) {
        return Err(format!(
            "column {} does not hold numbers; leave it out of --columns",
            names[column]
        )
        .into());
    }
    check_promises(metadata, &chosen, bytes)?;

    let feature = |&index: &usize| {
        let width = if is_list(&leaves[index]) {
            list_length(&reader, index, &names[index], reading)?
        } else {
            1
        };
        Ok(Feature {
            index,
            name: &names[index],
            width,
        })
    };
    let features = chosen
        .iter()
        .map(feature)
        .collect::<Result<Vec<_>, Fault>>()?;
    let is_narrow =
        |&column: &usize| leaves[column].physical_type() == Type::FLOAT || is_half(&leaves[column]);
    let mut rows = Rows {
        name,
        file: &reader,
        features: &features,
        dtype: if chosen.iter().all(is_narrow) {
            Dtype::F32
        } else {
            Dtype::F64
        },
        allows_missing: options.missing != Missing::Error,
        reading,
        warnings: Vec::new(),
    };
    let dims = rows.dims();
    check_columns(dims)?;
    let row_count = metadata
        .row_groups()
        .iter()
        .map(|group| group.num_rows() as u128)
        .fold(0, u128::saturating_add);
    check_expansion(bytes, row_count.saturating_mul(dims as u128))?;
    let _names = reading.claim(name, NAME_BYTES * dims)?;
    rows.collect(collector)?;

    let named = |feature: &Feature<'_>| match is_list(&leaves[feature.index]) {
        true => (0..feature.width)
            .map(|place| format!("{}[{place}]", feature.name))
            .collect(),
        false => vec![feature.name.to_owned()],
    };
    let chosen: HashSet<usize> = chosen.into_iter().collect();
    let columns = Columns {
        is_table: true,
        names: Some(features.iter().flat_map(named).collect()),
        ignored: (0..names.len())
            .filter(|column| !chosen.contains(column))
            .map(|column| names[column].clone())
            .collect(),
        warnings: if is_named { Vec::new() } else { rows.warnings },
        ..Columns::default()
    };
    Ok((dims, columns))
}

fn check_promises(metadata: &ParquetMetaData, chosen: &[usize], bytes: u64) -> Result<(), String> {
    let mut expanded = 0;
    for group in metadata.row_groups() {
        for chunk in chosen.iter().map(|&column| group.column(column)) {
            let sizes = [
                chunk
                    .dictionary_page_offset()
                    .unwrap_or(chunk.data_page_offset()),
                chunk.compressed_size(),
                group.num_rows(),
            ];
            if sizes.iter().any(|&size| size < 0) || sizes[0] as u64 + sizes[1] as u64 > bytes {
                return Err(format!(
                    "its footer promises data beyond its {bytes} bytes; copy it again"
                ));
            }
            expanded += u128::from(
                chunk
                    .uncompressed_size()
                    .max(chunk.num_values())
                    .unsigned_abs(),
            );
        }
    }
    check_expansion(bytes, expanded)
}

/// The columns that pandas says are its index.
fn pandas_index(metadata: &ParquetMetaData) -> Vec<String> {
    let entry = metadata
        .file_metadata()
        .key_value_metadata()
        .into_iter()
        .flatten()
        .find(|entry| entry.key == "pandas");
    let described: serde_json::Value = entry
        .and_then(|entry| serde_json::from_str(entry.value.as_ref()?).ok())
        .unwrap_or_default();
    described["index_columns"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|name| name.as_str().map(str::to_owned))
        .collect()
}

/// The length of a column's first list that has any values.
fn list_length(
    reader: &SerializedFileReader<File>,
    index: usize,
    name: &str,
    reading: Reading<'_>,
) -> Result<usize, Fault> {
    for group in 0..reader.num_row_groups() {
        let mut column = Column::open(reader, group, index, Some(reading.allowance.claim()))?;
        while let Some(cells) = Some(column.read(1)?).filter(|cells| cells.starts.len() > 1) {
            if !cells.values.is_empty() {
                return Ok(cells.values.len());
            }
        }
    }
    Err(format!("column {name} has no values; leave it out with --exclude").into())
}
