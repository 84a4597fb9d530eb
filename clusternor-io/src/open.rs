//! Opens files of any format, as their concatenation.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clusternor_core::Stamp;

use crate::array::{Collector, Format, Spool, Store};
use crate::stream::Stream;
use crate::table::{self, Template};
use crate::{ArrayFile, Columns, FileError, Missing, ReadOptions, Reading, Result};

/// What each of thousands of shards could otherwise repeat.
const MOST_NOTES: usize = 20;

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

/// Opens files with the same columns, or standard input for `-`. Those with no rows are passed
/// over.
///
/// What can only be read in order is read to its end, into one temporary file if there is much of
/// it.
pub fn open(paths: &[PathBuf], options: &ReadOptions, reading: Reading<'_>) -> Result<Opened> {
    let _shards = reading.claim(
        &paths[0],
        paths
            .iter()
            .map(|path| Shard::bytes_for(path) + size_of::<ArrayFile>())
            .sum(),
    )?;
    let template = Template::shared_by(paths, options, reading);
    let mut collector = Collector::new(options.missing == Missing::Drop, reading);
    let mut shards: Vec<Shard> = Vec::with_capacity(paths.len());
    let mut agreed = Agreement::default();
    let mut names = reading.allowance.claim();
    for path in paths {
        let stream = Stream::open(path, options, reading)?;
        let name: Arc<Path> = stream.name.into();
        let stamp = stream.stamp;
        let first_row = collector.input_rows;
        // A table or raw rows can be nothing at all. The other formats always have a header.
        let may_be_nothing = matches!(
            stream.format,
            Format::Table | Format::Raw(..) | Format::Vecs(_)
        );
        if stream.is_empty && !(may_be_nothing && paths.len() > 1) {
            return Err(FileError::new(
                &name,
                "the file is empty; it needs at least one row",
            ));
        }
        if !stream.is_empty {
            let (dims, columns) = read(
                stream,
                &name,
                options,
                template.as_ref(),
                reading,
                &mut collector,
            )?;
            if collector.input_rows > first_row {
                agreed.include(&name, dims, columns)?;
                names
                    .grow_to(agreed.columns.heap_bytes())
                    .map_err(|cause| FileError::new(&name, cause))?;
            }
        }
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
    let empty = usize::from(shards[0].end == 0)
        + shards
            .windows(2)
            .filter(|pair| pair[0].end == pair[1].end)
            .count();
    columns.empty_files = empty;
    columns.dropped_rows = collector.dropped.take().unwrap_or_default();
    Ok(Opened {
        parts: collector.parts,
        columns,
        shards,
    })
}

/// Gives one file's rows to the collector, and returns the number of columns used and what became
/// of all.
fn read(
    mut stream: Stream<'_>,
    name: &Arc<Path>,
    options: &ReadOptions,
    template: Option<&Template<'_>>,
    reading: Reading<'_>,
    collector: &mut Collector<'_>,
) -> Result<(usize, Columns)> {
    if stream.format == Format::Table {
        return table::read(
            name,
            &mut stream.bytes,
            options,
            template,
            reading,
            collector,
        );
    }
    let is_rewritten =
        collector.dropped.is_some() || !options.columns.is_empty() || !options.exclude.is_empty();
    let (store, bytes) = match stream.stamp.filter(|_| !stream.is_compressed) {
        Some(stamp) => (Store::Original(stamp), 0..stamp.bytes()),
        None => {
            let is_kept = stream.format != Format::Parquet && !is_rewritten;
            let spool = if is_kept {
                Arc::clone(&collector.spool)
            } else {
                Arc::new(Spool::default())
            };
            let _held = reading.claim(name, 2 << 20)?;
            let start = spool.len();
            spool.append_all(name, &mut stream.bytes)?;
            let bytes = start..spool.len();
            (Store::Spooled(spool), bytes)
        }
    };
    let format = stream.format;
    drop(stream);
    if format == Format::Parquet {
        return crate::parquet::read(name, &store, options, reading, collector);
    }
    let array = ArrayFile::open(name, store, bytes, format)?;
    if array.rows() == 0 {
        return Ok((array.dims(), Columns::default()));
    }
    let _choice = reading.claim(name, 64 * array.dims())?;
    let (chosen, _) = crate::columns::choose(options, None, &vec![true; array.dims()])
        .map_err(|cause| FileError::new(name, cause))?;
    if collector.dropped.is_none() && chosen.iter().copied().eq(0..array.dims()) {
        collector.adopt(array);
    } else {
        collector.copy(&array, &chosen)?;
    }
    Ok((chosen.len(), Columns::default()))
}

/// The columns of the first file that has rows, which the others must match.
#[derive(Default)]
struct Agreement {
    first: Option<(Arc<Path>, usize)>,
    columns: Columns,
}

impl Agreement {
    fn include(&mut self, name: &Arc<Path>, dims: usize, next: Columns) -> Result<()> {
        let Some((first, first_dims)) = &self.first else {
            *self = Self {
                first: Some((Arc::clone(name), dims)),
                columns: next,
            };
            return Ok(());
        };
        let differs = |how: &str| {
            Err(FileError::new(
                name,
                format!("{how} {}; shards must be alike", first.display()),
            ))
        };
        if dims != *first_dims {
            let [mine, theirs] = [&next, &self.columns]
                .map(|columns| HashSet::<_>::from_iter(columns.names.iter().flatten()));
            let odd = mine
                .symmetric_difference(&theirs)
                .min()
                .filter(|_| !mine.is_empty() && !theirs.is_empty());
            let cause = odd.map_or(String::new(), |name| {
                format!("only one file has numbers in column {name}: ")
            });
            return differs(&format!(
                "{cause}it has {dims} columns, against {first_dims} in"
            ));
        }
        let Columns {
            is_table,
            names,
            ignored,
            notes,
            warnings,
            ..
        } = &mut self.columns;
        if next.names.is_some() && names.is_some() && next.names != *names {
            return differs("its column names differ from those of");
        }
        *is_table |= next.is_table;
        for (known, new, most) in [
            (ignored, next.ignored, usize::MAX),
            (notes, next.notes, MOST_NOTES),
            (warnings, next.warnings, MOST_NOTES),
        ] {
            let seen: HashSet<&String> = known.iter().collect();
            let new: Vec<String> = new
                .into_iter()
                .filter(|text| !seen.contains(text))
                .collect();
            known.extend(new.into_iter().take(most.saturating_sub(known.len())));
        }
        Ok(())
    }
}
