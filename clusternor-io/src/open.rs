//! Opens files of any format, as their concatenation.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clusternor_core::Stamp;

use crate::array::Collector;
use crate::formats::{self, Siblings};
use crate::limits::MOST_NOTES;
use crate::reading::Intake;
use crate::stream::{Stream, name_of};
use crate::{ArrayFile, Columns, FileError, ReadOptions, Reading, Result, files_of};

/// An open input. Missing values that are to be filled are NaN in it.
#[derive(Debug)]
pub struct Opened {
    /// The rows, in order. There is at least one, and no part is empty.
    pub parts: Vec<ArrayFile>,
    /// What became of the columns and rows.
    pub columns: Columns,
    /// The files that they came from.
    pub shards: Vec<Shard>,
}

/// One file of an input.
#[derive(Debug)]
pub struct Shard {
    /// Its name.
    pub path: Arc<Path>,
    /// How it was when it was read. None for a pipe.
    pub stamp: Option<Stamp>,
    /// The rows in it and in the files before it, counting those left out.
    pub end: usize,
}

impl Shard {
    /// The memory that the shard of a file takes.
    pub fn bytes_for(path: &Path) -> usize {
        size_of::<Self>() + path.as_os_str().len() + 32
    }
}

/// Opens files with the same columns, folders of such, or standard input for `-`. Those with no
/// rows are passed over. There must be at least one path.
///
/// What can only be read in order is read to its end, into one temporary file if there is much of
/// it.
pub fn open(paths: &[PathBuf], options: &ReadOptions, reading: Reading<'_>) -> Result<Opened> {
    let files = files_of(paths)?;
    match options.transpose {
        true => crate::transposed::open((&files, paths), options, reading),
        false => open_upright((&files, paths), options, reading),
    }
}

/// `given` has the files and folders as they were named.
pub(crate) fn open_upright(
    (paths, given): (&[PathBuf], &[PathBuf]),
    options: &ReadOptions,
    reading: Reading<'_>,
) -> Result<Opened> {
    let bytes_for = |path: &PathBuf| 2 * Shard::bytes_for(path) + size_of::<ArrayFile>();
    let _shards = reading.claim(&paths[0], paths.iter().map(bytes_for).sum())?;
    let siblings = Siblings::of(paths, given, options, reading);
    let mut collector = Collector::new(options, reading);
    let mut shards: Vec<Shard> = Vec::with_capacity(paths.len());
    let mut agreed = Agreement::default();
    let mut names = reading.allowance.claim();
    let mut empty_files = 0;
    let mut options = options.clone();
    for path in paths {
        let stream = Stream::open(path, &options, reading)?;
        let name: Arc<Path> = name_of(path).into();
        let stamp = stream.stamp;
        let first_row = collector.input_rows;
        if !stream.is_empty {
            let mut intake = Intake {
                name: &name,
                options: &options,
                reading,
                collector: &mut collector,
                is_in_archive: false,
            };
            let columns = formats::read(&mut intake, stream, &siblings);
            let columns = columns.map_err(|fault| fault.in_file(&name))?;
            if collector.input_rows > first_row {
                // A shard of a few rows could not tell for itself.
                options
                    .ids
                    .get_or_insert_with(|| columns.ids.clone().into());
                agreed.include(&name, columns)?;
                let grown = names.grow_to(agreed.columns.heap_bytes());
                grown.map_err(|cause| FileError::new(&name, cause))?;
            }
        } else if paths.len() == 1 || !stream.format.may_be_nothing() {
            return Err(FileError::new(
                &name,
                "the file is empty; it needs at least one row",
            ));
        }
        empty_files += usize::from(collector.input_rows == first_row);
        shards.push(Shard {
            path: name,
            stamp,
            end: collector.input_rows,
        });
    }
    if collector.parts.is_empty() {
        let cause = match (collector.input_rows, paths.len()) {
            (0, 1) => "it has 0 rows; it needs at least one",
            (0, _) => "neither it nor the other files have any rows",
            _ => "every row has a missing value; leave some columns out, or use --missing mean",
        };
        return Err(FileError::new(&shards[0].path, cause));
    }
    let mut columns = agreed.columns;
    columns.empty_files = empty_files;
    columns.is_kept_on_request = !options.keep.is_empty();
    columns.dropped_rows = collector.dropped;
    columns.kept.cells = collector.kept;
    Ok(Opened {
        parts: collector.parts,
        columns,
        shards,
    })
}

/// The columns of the first file that has rows, which the others must match.
#[derive(Default)]
struct Agreement {
    first: Option<Arc<Path>>,
    columns: Columns,
}

impl Agreement {
    fn include(&mut self, name: &Arc<Path>, next: Columns) -> Result<()> {
        let Some(first) = &self.first else {
            self.first = Some(Arc::clone(name));
            self.columns = next;
            return Ok(());
        };
        if let Some(how) = difference(&next, &self.columns) {
            let cause = format!("{how} {}; shards must be alike", first.display());
            return Err(FileError::new(name, cause));
        }
        let known = &mut self.columns;
        known.is_table |= next.is_table;
        known.total_rows += next.total_rows;
        for (known, new, most) in [
            (&mut known.ignored, next.ignored, usize::MAX),
            (&mut known.notes, next.notes, MOST_NOTES),
            (&mut known.warnings, next.warnings, MOST_NOTES),
        ] {
            let seen: HashSet<&String> = known.iter().collect();
            let new = Vec::from_iter(new.into_iter().filter(|text| !seen.contains(text)));
            known.extend(new.into_iter().take(most.saturating_sub(known.len())));
        }
        Ok(())
    }
}

/// The start of a sentence that ends with the first file's name.
fn difference(next: &Columns, first: &Columns) -> Option<String> {
    if next.dims != first.dims {
        let [mine, theirs] =
            [next, first].map(|columns| HashSet::<_>::from_iter(columns.names.iter().flatten()));
        let odd = mine.symmetric_difference(&theirs).min();
        let odd = odd.filter(|_| !mine.is_empty() && !theirs.is_empty());
        let cause = odd.map(|name| format!("only one file has numbers in column {name}: "));
        Some(format!(
            "{}it has {} columns, against {} in",
            cause.unwrap_or_default(),
            next.dims,
            first.dims
        ))
    } else if next.names.is_some() && first.names.is_some() && next.names != first.names {
        Some("its column names differ from those of".into())
    } else if next.kept.names != first.kept.names {
        Some("its columns of text, or those to keep, differ from those of".into())
    } else {
        None
    }
}
