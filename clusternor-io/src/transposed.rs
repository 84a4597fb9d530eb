//! An input whose columns are what is clustered.

use std::path::PathBuf;

use crate::array::{Collector, transpose};
use crate::columns::{Content, Selection, unique_names};
use crate::error::Fault;
use crate::kept::KeptCells;
use crate::limits::{MAX_COLUMNS, MAX_SPARSE_COLUMNS};
use crate::open::open_upright;
use crate::{Columns, Kept, Missing, Opened, ReadOptions, Reading, Result};

/// The memory that the name of a row takes, beside its letters.
const NAME_BYTES: usize = 300;

/// `--columns` and `--exclude` choose among the file's columns. Those become the rows, and keep
/// their names. The first column of text names the new columns.
pub(crate) fn open(
    files: (&[PathBuf], &[PathBuf]),
    options: &ReadOptions,
    reading: Reading<'_>,
) -> Result<Opened> {
    let upright = ReadOptions {
        // What is dropped is a column of the file, and that comes later.
        missing: match options.missing {
            Missing::Error => Missing::Error,
            _ => Missing::Mean,
        },
        expected_names: Vec::new(),
        keep: Vec::new(),
        names_rows: true,
        ..options.clone()
    };
    let upright = open_upright(files, &upright, reading)?;
    let name = upright.shards[0].path.clone();
    turn(upright, options, reading).map_err(|fault| fault.in_file(&name))
}

fn turn(upright: Opened, options: &ReadOptions, reading: Reading<'_>) -> Result<Opened, Fault> {
    let Opened {
        parts,
        columns: before,
        mut shards,
    } = upright;
    let name = shards[0].path.clone();
    if !matches!(&*options.keep.join(","), "" | "all" | "column") {
        return Err(
            "with --transpose, only the columns' names can be kept; leave out --keep".into(),
        );
    }
    let dims: usize = parts.iter().map(|part| part.rows()).sum();
    let is_sparse = parts.iter().all(|part| part.sparse_offsets().is_some());
    let limit = if is_sparse {
        MAX_SPARSE_COLUMNS
    } else {
        MAX_COLUMNS
    };
    if dims > limit {
        return Err(
            format!("its {dims} rows would be more than the limit of {limit} columns").into(),
        );
    }
    let _names = reading.claim(
        &name,
        NAME_BYTES * dims + 3 * before.kept.cells.len() as usize,
    )?;
    let names = row_names(&before, dims)?;
    let wanted = ReadOptions {
        expected_names: options.expected_names.clone(),
        ..ReadOptions::default()
    };
    let profiles = vec![Content::Numbers.into(); dims];
    let selection =
        Selection::within(limit, &wanted, names.as_deref(), &profiles, &|_| Vec::new())?;

    let mut collector = Collector::new(options, reading);
    transpose(&parts, &selection.chosen, reading, &mut collector)?;
    if collector.parts.is_empty() {
        return Err("every column has a missing value; use --missing mean".into());
    }
    let mut cells = KeptCells::default();
    (0..parts[0].dims()).for_each(|column| cells.push(before.name_of(column).as_bytes()));
    collector.keep(&name, &mut cells)?;
    shards
        .iter_mut()
        .for_each(|shard| shard.end = collector.input_rows);
    let columns = Columns {
        names: selection.columns.names,
        dims: selection.chosen.len(),
        places: Vec::new(),
        kept: Kept {
            cells: collector.kept,
            text_columns: Vec::from_iter(before.names.is_some().then_some(0)),
            ..Kept::named(vec!["column".into()])
        },
        dropped_rows: collector.dropped,
        total_rows: 0,
        is_transposed: true,
        is_kept_on_request: true,
        ..before
    };
    Ok(Opened {
        parts: collector.parts,
        columns,
        shards,
    })
}

fn row_names(columns: &Columns, rows: usize) -> Result<Option<Vec<String>>, Fault> {
    if columns.kept.names.is_empty() {
        return Ok(None);
    }
    let mut kept = columns.kept.rows();
    let mut names = Vec::new();
    for row in 0..rows + columns.dropped_rows.len() {
        let name = &kept.next_row()?[0];
        names.extend((!columns.dropped_rows.contains(row)).then(|| name.clone()));
    }
    Ok(Some(unique_names(names)))
}
