//! Takes in a matrix of numbers: as it is, unless columns are chosen or values must be looked at.

use std::sync::Arc;

use crate::array::Spool;
use crate::columns::{Content, Profile, Selection, listed, unique_names};
use crate::error::Fault;
use crate::kept::KeptCells;
use crate::limits::{MAX_COLUMNS, MAX_SPARSE_COLUMNS, check_columns_within};
use crate::reading::Intake;
use crate::{ArrayFile, Columns, Kept};

/// The memory that choosing among the columns takes, for each.
pub(super) const COLUMN_BYTES: usize = 300;

/// The type of Cell Ranger's features that are genes.
const GENES: &str = "Gene Expression";
pub(super) const KEPT_BUFFER_BYTES: usize = 1 << 16;

/// What a file says of a matrix's columns and rows.
#[derive(Default)]
pub(super) struct Names {
    columns: Option<Vec<String>>,
    /// A column of text after those.
    rows: Option<RowNames>,
    /// What each column counts, if the file says, as Cell Ranger's do.
    pub(super) feature_types: Vec<String>,
}

#[cfg(any(feature = "hdf5", feature = "sparse-files"))]
impl Names {
    pub(super) fn new(columns: Vec<String>, rows: Option<RowNames>) -> Self {
        Self {
            columns: Some(unique_names(columns)),
            rows,
            feature_types: Vec::new(),
        }
    }
}

/// A name for each row, in temporary storage. There may be none if nothing is kept.
#[allow(dead_code, reason = "a build may lack every format that has them")]
pub(super) struct RowNames {
    stored: Kept,
    pending: KeptCells,
}

#[cfg(any(feature = "hdf5", feature = "sparse-files"))]
impl RowNames {
    pub(super) fn new(heading: &str, declared: Option<crate::CellType>) -> Self {
        let mut stored = Kept::named(vec![heading.to_owned()]);
        stored.declared = vec![declared];
        Self {
            stored,
            pending: KeptCells::default(),
        }
    }

    pub(super) fn push(&mut self, name: &[u8]) -> Result<(), Fault> {
        self.pending.push(name);
        if self.pending.bytes.len() >= KEPT_BUFFER_BYTES {
            self.stored.cells.append(&self.pending.bytes)?;
            self.pending.bytes.clear();
        }
        Ok(())
    }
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
    let is_a_graph = intake.options.expects_edges && array.sparse_offsets().is_some();
    if is_a_graph {
        intake.collector.adopt(array);
        return Ok(Columns {
            dims,
            ..Columns::default()
        });
    }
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
    let other_types = set_other_types_aside(&names.feature_types, &mut profiles);
    let mut all_names = names.columns;
    let mut row_names = None;
    let names_type = names.rows.as_ref().and_then(|rows| rows.stored.declared[0]);
    if let Some((all, RowNames { stored, pending })) = all_names.as_mut().zip(names.rows) {
        stored.cells.append(&pending.bytes)?;
        all.push(stored.names[0].clone());
        profiles.push(Content::Text.into());
        row_names = Some(stored);
    }
    let Selection {
        chosen,
        kept,
        mut columns,
        is_named,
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
    let declared = |&column: &usize| names_type.filter(|_| column == dims);
    columns.kept.declared = kept.iter().map(declared).collect();
    columns.notes.extend(other_types.filter(|_| !is_named));
    columns.has_given_names = has_given_names;
    columns.is_table = false;
    Ok(columns)
}

/// Antibodies, guides and peaks are counted on other scales than genes, so only one type of feature
/// is used unless others are named. Returns a note on those.
fn set_other_types_aside(types: &[String], profiles: &mut [Profile]) -> Option<String> {
    let used = types.iter().find(|kind| *kind == GENES).or(types.first())?;
    let mut others = Vec::new();
    let mut first = 0;
    for run in types.chunk_by(String::eq) {
        let end = first + run.len();
        if run[0] != *used {
            profiles[first..end]
                .iter_mut()
                .for_each(|profile| profile.is_aside = true);
            others.push(format!("{} ({}-{end})", run[0], first + 1));
        }
        first = end;
    }
    (!others.is_empty()).then(|| {
        format!(
            "the features of type {used} are used; --columns chooses others: {}",
            listed(&others)
        )
    })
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
            if cells.bytes.len() >= KEPT_BUFFER_BYTES || row + 1 == array.rows() {
                intake.collector.keep(intake.name, &mut cells)?;
            }
            Ok(())
        });
    }
    let dims = array.dims();
    array.for_each_chunk(|first, values| {
        // An id of 64 bits would not survive as a float.
        let wholes = array.read_whole(first..first + values.len() / dims)?;
        for start in (0..values.len()).step_by(dims) {
            for &column in kept {
                match (&wholes, row_names.as_mut().filter(|_| column == dims)) {
                    (_, Some(names)) => cells.push(names.next_row()?[0].as_bytes()),
                    (Some(wholes), _) => cells.push(wholes[start + column].to_string().as_bytes()),
                    (None, _) => cells.push_number(values[start + column]),
                }
            }
        }
        Ok(intake.collector.keep(intake.name, &mut cells)?)
    })
}
