//! Takes in a matrix of numbers: as it is, unless columns are chosen or values must be looked at.

use std::sync::Arc;

use crate::array::Spool;
use crate::columns::{Content, Profile, Selection, unique_names};
use crate::error::Fault;
use crate::kept::KeptCells;
use crate::limits::{MAX_COLUMNS, MAX_SPARSE_COLUMNS, check_columns_within};
use crate::reading::Intake;
use crate::{ArrayFile, Columns, Kept};

/// The memory that choosing among the columns takes, for each.
pub(super) const COLUMN_BYTES: usize = 300;

/// What a file says of a matrix's columns and rows.
#[derive(Default)]
pub(super) struct Names {
    pub(super) columns: Option<Vec<String>>,
    /// A column of text after those: its name, and its cells unless nothing is kept.
    pub(super) rows: Option<(String, Kept)>,
}

fn is_taken_whole(intake: &Intake<'_, '_>) -> bool {
    let options = intake.options;
    !intake.collector.rewrites() && options.columns.is_empty() && options.exclude.is_empty()
}

/// Where to write a matrix that is then [taken](take).
pub(super) fn spool_for(intake: &Intake<'_, '_>) -> Arc<Spool> {
    match is_taken_whole(intake) {
        true => Arc::clone(&intake.collector.spool),
        false => Arc::default(),
    }
}

pub(super) fn take(
    intake: &mut Intake<'_, '_>,
    array: ArrayFile,
    mut names: Names,
) -> Result<Columns, Fault> {
    let dims = array.dims();
    if array.rows() == 0 {
        return Ok(Columns::default());
    }
    let limit = array
        .sparse_offsets()
        .map_or(MAX_COLUMNS, |_| MAX_SPARSE_COLUMNS);
    if !intake.options.transpose {
        check_columns_within(dims, limit)?;
    }
    let given = &intake.options.given_names;
    let has_given_names = names.columns.is_none() && !given.is_empty() && !intake.options.transpose;
    if has_given_names {
        if given.len() != dims {
            return Err(format!(
                "--names has {} names for {dims} columns; give one on each line, with no header",
                given.len()
            )
            .into());
        }
        names.columns = Some(unique_names(given.clone()));
    }
    if is_taken_whole(intake) && intake.options.keep.is_empty() && names.columns.is_none() {
        intake.collector.adopt(array);
        return Ok(Columns {
            dims,
            ..Columns::default()
        });
    }
    let _choice = intake.claim(COLUMN_BYTES * dims)?;
    let mut profiles = vec![Profile::from(Content::Numbers); dims];
    let mut all_names = names.columns;
    let row_names = all_names
        .as_mut()
        .zip(names.rows)
        .map(|(all, (name, cells))| {
            all.push(name);
            profiles.push(Content::Text.into());
            cells
        });
    let Selection {
        chosen,
        kept,
        mut columns,
        ..
    } = Selection::within(
        limit,
        intake.options,
        all_names.as_deref(),
        &profiles,
        &|_| Vec::new(),
    )?;
    if chosen.contains(&dims) {
        return Err("its last column only names the rows; leave it out of --columns".into());
    }
    if !kept.is_empty() {
        set_aside(
            intake,
            &array,
            &kept,
            row_names.filter(|_| kept.contains(&dims)),
        )?;
    }
    if !intake.collector.rewrites() && chosen.iter().copied().eq(0..dims) {
        intake.collector.adopt(array);
    } else {
        intake.collector.copy(&array, &chosen)?;
    }
    columns.has_given_names = has_given_names;
    columns.is_table = false;
    columns.suspects.clear();
    Ok(columns)
}

fn set_aside(
    intake: &mut Intake<'_, '_>,
    array: &ArrayFile,
    kept: &[usize],
    row_names: Option<Kept>,
) -> Result<(), Fault> {
    let _buffers = intake.claim((8 << 20) + 64 * array.dims())?;
    let mut row_names = row_names.as_ref().map(Kept::rows);
    let mut cells = KeptCells::default();
    if let Some(names) = row_names.as_mut().filter(|_| kept.len() == 1) {
        return (0..array.rows()).try_for_each(|row| {
            cells.push(names.next_row()?[0].as_bytes());
            if cells.bytes.len() >= 1 << 16 || row + 1 == array.rows() {
                intake.collector.keep(intake.name, &mut cells)?;
            }
            Ok(())
        });
    }
    array.for_each_chunk(|_, values| {
        for row in values.chunks_exact(array.dims()) {
            for &column in kept {
                match (row.get(column), &mut row_names) {
                    (None, Some(names)) => cells.push(names.next_row()?[0].as_bytes()),
                    (value, _) => cells.push_number(value.copied().unwrap_or(f64::NAN)),
                }
            }
        }
        Ok(intake.collector.keep(intake.name, &mut cells)?)
    })
}
