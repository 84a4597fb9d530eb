//! One or more files, read as their concatenation.

use std::borrow::Cow;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clusternor_core::{
    Cuts, Dtype, Error, Held, Layout, Ranks, Result, RowSet, Runtime, Source, Values, Visitor,
};
use clusternor_io::{ArrayFile, Columns, FileError, Opened, ReadOptions, Reading, Shard};
use clusternor_sem::{Decode, Extent};
use xxhash_rust::xxh3::xxh3_64;

use crate::Preparation;
use crate::copies::{Comparison, RowCopy, agree_on};
use crate::missing::{Gaps, weights_of_kept};
use crate::sparse_files::cuts_of;

pub(crate) struct Files {
    pub(crate) parts: Vec<ArrayFile>,
    pub(crate) columns: Columns,
    pub(crate) preparation: Preparation,
    shards: Vec<Shard>,
    /// The row after each part's last.
    ends: Vec<usize>,
    layout: Layout,
    /// The blocks, if every part is sparse.
    cuts: Option<Cuts>,
    dtype: Dtype,
    /// Present while some of the ranks' copies have yet to be compared.
    comparison: Option<Comparison>,
}

/// Also the point at which a file that is missing on one rank stops the others, before they load
/// anything.
pub(crate) fn agree_on_shape(ranks: &Ranks, layout: Layout, dtype: Dtype) -> Result<()> {
    let nonzeros = layout
        .nonzeros()
        .map(|count| format!(" with {count} nonzeros"));
    ranks.agree(
        "input",
        format!(
            "{} × {} of {dtype:?}{}",
            layout.rows(),
            layout.dims(),
            nonzeros.unwrap_or_default()
        ),
    )
}

fn ends_of(parts: &[ArrayFile]) -> Vec<usize> {
    let add = |end: &mut usize, part: &ArrayFile| {
        *end += part.rows();
        Some(*end)
    };
    parts.iter().scan(0, add).collect()
}

impl Files {
    pub(crate) fn open(
        paths: &[PathBuf],
        options: &ReadOptions,
        reading: Reading<'_>,
    ) -> Result<Self> {
        if paths.is_empty() {
            return Err(Error::Parameter("no input file was given".into()));
        }
        let opened = clusternor_io::open(paths, options, reading);
        reading.runtime.check_cancelled()?;
        let Opened {
            parts,
            columns,
            shards,
        } = opened?;
        if parts.iter().any(ArrayFile::is_copy) {
            clusternor_core::release_freed();
        }
        let ends = ends_of(&parts);
        Ok(Self {
            layout: Layout::new(ends[ends.len() - 1], parts[0].dims()),
            cuts: cuts_of(&parts),
            dtype: if parts.iter().all(|part| part.dtype() == Dtype::F32) {
                Dtype::F32
            } else {
                Dtype::F64
            },
            parts,
            columns,
            preparation: Preparation::default(),
            shards,
            ends,
            comparison: None,
        })
    }

    /// Fails unless the other ranks have opened the same rows, so far as that is compared before
    /// the work.
    pub(crate) fn agree_with_other_ranks(
        &mut self,
        runtime: &Runtime,
        options: &ReadOptions,
    ) -> Result<()> {
        let ranks = runtime.ranks();
        if ranks.count() == 1 {
            return Ok(());
        }
        agree_on_shape(ranks, self.layout(), self.dtype)?;
        let stamps: Option<Vec<_>> = self
            .shards
            .iter()
            .map(|shard| Some(shard.stamp?.identity()))
            .collect();
        let files = stamps.map(|stamps| xxh3_64(format!("{stamps:?} {options:?}").as_bytes()));
        let has_other_files = ranks.broadcast(|| files)? != files || files.is_none();
        if ranks.all_reduce(u64::from(has_other_files))? > 0 {
            // What had to be copied has been read whole anyway, at many times the cost.
            let has_copies =
                ranks.all_reduce(u64::from(self.parts.iter().any(ArrayFile::is_copy)))? > 0;
            self.comparison = Some(Comparison::start(runtime, self, has_copies)?)
                .filter(|rest| !rest.is_complete());
        }
        Ok(())
    }

    pub(crate) fn agree_on_preparation(&self, ranks: &Ranks) -> Result<()> {
        agree_on(ranks, "its filling or scaling of the columns", || {
            format!("{:?}", self.preparation).into_bytes()
        })
    }

    /// Goes on comparing the ranks' copies for about `time`.
    pub(crate) fn compare_more(&mut self, runtime: &Runtime, time: Duration) -> Result<()> {
        let Some(mut comparison) = self.comparison.take() else {
            return Ok(());
        };
        runtime
            .ranks()
            .together(|| comparison.resume(runtime, self, time))
    }

    /// Fails if a name now leads to other content than was read. One that is gone has no rows to be
    /// mistaken for.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        self.shards
            .iter()
            .try_for_each(|Shard { path, stamp, .. }| match (stamp, path.metadata()) {
                (Some(stamp), Ok(now)) => Ok(stamp
                    .check(Ok(now))
                    .map_err(|error| FileError::system(path, "read", &error))?),
                _ => Ok(()),
            })
    }

    /// Lets go of temporary storage, after which no row can be read.
    pub(crate) fn release_copies(&mut self) {
        if self.comparison.is_none() {
            self.parts = Vec::new();
        }
    }

    /// Hands over the columns. Rows are dropped only from copies, which are compared at once or not
    /// at all.
    pub(crate) fn take_columns(&mut self) -> Columns {
        std::mem::take(&mut self.columns)
    }

    /// The memory that keeping the files open takes.
    pub(crate) fn heap_bytes(&self) -> usize {
        self.shards
            .iter()
            .map(|shard| Shard::bytes_for(&shard.path))
            .sum::<usize>()
            + self.parts.len() * (size_of::<ArrayFile>() + 8)
            + self.columns.heap_bytes()
            + self.preparation.heap_bytes()
            + self
                .parts
                .iter()
                .filter_map(ArrayFile::sparse_offsets)
                .map(|offsets| 8 * offsets.len())
                .sum::<usize>()
    }

    /// The size of the widest row as it is stored, or as a copy would store it.
    pub(crate) fn stored_row_bytes(&self) -> usize {
        self.parts
            .iter()
            .map(|part| part.row_bytes().max(part.dims() * part.dtype().size()))
            .max()
            .unwrap_or(0)
    }

    pub(crate) fn layout(&self) -> Layout {
        self.cuts().map_or(self.layout, Cuts::layout)
    }

    /// The blocks, if the rows are sparse and stay so when they are prepared.
    pub(crate) fn cuts(&self) -> Option<&Cuts> {
        self.cuts
            .as_ref()
            .filter(|_| self.preparation.keeps_zeros())
    }

    /// Each part that has some of the rows, with their numbers in it.
    pub(crate) fn pieces(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (&ArrayFile, Range<usize>)> {
        let first = self.ends.partition_point(|&end| end <= rows.start);
        self.parts[first..]
            .iter()
            .zip(&self.ends[first..])
            .map_while(move |(part, &end)| {
                let start = end - part.rows();
                (start < rows.end).then(|| {
                    (
                        part,
                        rows.start.max(start) - start..rows.end.min(end) - start,
                    )
                })
            })
    }

    pub(crate) fn dtype(&self) -> Dtype {
        if self.preparation.is_none() {
            self.dtype
        } else {
            Dtype::F64
        }
    }

    /// The narrowest way to hold the rows in memory.
    pub(crate) fn held(&self) -> Held {
        let narrow = self.parts[0]
            .narrow()
            .filter(|_| self.preparation.is_none());
        let is_shared = self.parts.iter().all(|part| part.narrow() == narrow);
        narrow
            .filter(|_| is_shared)
            .map_or(self.dtype().into(), Held::Narrow)
    }

    /// The same for the cache of disk mode.
    pub(crate) fn held_on_disk(&self) -> Held {
        if self.parts.iter().any(ArrayFile::is_prefixed) {
            self.dtype().into()
        } else {
            self.held()
        }
    }

    /// Fills `out` with some rows, row-major, in the machine's byte order.
    pub(crate) fn read_rows(&self, rows: Range<usize>, out: &mut [u8]) -> Result<()> {
        self.read_as(self.dtype().into(), rows, out)
    }

    pub(crate) fn read_as(&self, held: Held, rows: Range<usize>, mut out: &mut [u8]) -> Result<()> {
        for (part, rows) in self.pieces(rows) {
            let (filled, rest) = out.split_at_mut(rows.len() * part.dims() * held.size());
            part.read_rows(rows, held, filled)?;
            if !self.preparation.is_none() {
                self.preparation.apply(bytemuck::cast_slice_mut(filled));
            }
            out = rest;
        }
        Ok(())
    }

    /// Has missing values filled with their columns' means, unless the fill is set, and says how
    /// many they are.
    pub(crate) fn fill_gaps(&mut self, runtime: &Runtime) -> Result<()> {
        let mut gaps = Gaps::new(self.layout.dims());
        if self.cuts.is_some() {
            gaps = Gaps::of_sparse(self.layout.dims(), |include| {
                self.parts.iter().try_for_each(|part| {
                    part.for_each_sparse_row(|_, row| {
                        include(row);
                        runtime.check_cancelled()
                    })
                })
            })?;
        }
        for part in self.parts.iter().filter(|_| self.cuts.is_none()) {
            part.for_each_chunk(|_, values| {
                values
                    .chunks_exact(part.dims())
                    .for_each(|row| _ = gaps.include(row));
                runtime.check_cancelled()
            })?;
        }
        if self.preparation.fill.is_none() {
            let means = gaps.means(|column| self.columns.name_of(column));
            self.preparation.fill =
                Some(means.map_err(|cause| FileError::new(self.parts[0].path(), cause))?);
        }
        self.columns.filled_values = gaps.values();
        self.columns.notes.extend(gaps.note());
        Ok(())
    }

    /// Takes one weight for each row of the input, and returns those of the rows that were kept.
    pub(crate) fn weights_of_kept<'a>(&self, weights: Cow<'a, [f64]>) -> Result<Cow<'a, [f64]>> {
        weights_of_kept(weights, self.layout.rows(), &self.columns.dropped_rows)
    }

    /// The parts as disk mode reads them.
    pub(crate) fn extents(&self) -> Result<Vec<Extent>> {
        let shared = Arc::new(self.preparation.clone());
        let held = self.held_on_disk();
        let extent = |file: &ArrayFile| {
            let decode = file.decoder(held);
            let preparation = Arc::clone(&shared);
            let decode = (decode.is_some() || !preparation.is_none()).then(|| -> Decode {
                Box::new(move |stored, out| {
                    match &decode {
                        Some(decode) => decode(stored, out),
                        None => out.copy_from_slice(stored),
                    }
                    if !preparation.is_none() {
                        preparation.apply(bytemuck::cast_slice_mut(out));
                    }
                })
            });
            let (path, stamp) = file.stored()?;
            Ok(Extent {
                path: path.to_owned(),
                stamp,
                offset: file.offset(),
                rows: file.rows(),
                row_bytes: file.row_bytes(),
                decode,
            })
        };
        self.parts.iter().map(extent).collect()
    }

    /// See [`clusternor_io::make_streamable`].
    pub(crate) fn make_streamable(&mut self, reading: Reading<'_>) -> Result<()> {
        let parts = clusternor_io::make_streamable(std::mem::take(&mut self.parts), reading);
        reading.runtime.check_cancelled()?;
        self.parts = parts?;
        self.ends = ends_of(&self.parts);
        Ok(())
    }
}

impl RowCopy for Files {
    fn shape(&self) -> (Layout, usize) {
        (self.layout(), self.dtype.size())
    }

    fn fingerprint(&self, rows: Range<usize>) -> Result<u64> {
        if self.cuts().is_some() {
            let read = self.read_sparse(rows.clone())?;
            return Ok((0..rows.len()).fold(0, |hash, row| read.view().row(row).hash(hash)));
        }
        let mut values = vec![0f64; rows.len() * self.layout.dims()];
        let bytes = &mut bytemuck::cast_slice_mut(&mut values)
            [..rows.len() * self.layout.dims() * self.dtype().size()];
        self.read_rows(rows, bytes).map(|()| xxh3_64(bytes))
    }

    fn place_of(&self, row: usize) -> String {
        let row = self.columns.dropped_rows.input_row(row);
        let index = self.shards.partition_point(|shard| shard.end <= row);
        let first_row = index
            .checked_sub(1)
            .map_or(0, |before| self.shards[before].end);
        format!(
            "row {} (counted from 0) of its copy of {}",
            row - first_row,
            self.shards[index].path.display()
        )
    }
}

/// Reads each block when a pass wants it, and keeps nothing: for work that takes a pass or two.
impl Source for Files {
    fn layout(&self) -> Layout {
        self.layout()
    }

    fn dtype(&self) -> Dtype {
        self.dtype()
    }

    fn cuts(&self) -> Option<&Cuts> {
        self.cuts()
    }

    fn serves_every_block(&self) -> bool {
        true
    }

    fn serve(&self, _worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let layout = self.layout();
        let mut wanted = RowSet::default();
        if self.cuts().is_some() {
            while let Some(block) = visitor.next_block(&mut wanted) {
                let rows = self.read_sparse(visitor.rows_of(block))?;
                visitor.visit_sparse(block, rows.view(), &wanted);
            }
            return Ok(());
        }
        let mut buffer = vec![0f64; layout.rows_of(0..1).len() * layout.dims()];
        while let Some(block) = visitor.next_block(&mut wanted) {
            let rows = layout.rows_of(block..block + 1);
            let bytes = &mut bytemuck::cast_slice_mut(&mut buffer)
                [..rows.len() * layout.dims() * self.dtype().size()];
            if wanted.count() > 0 {
                self.read_rows(rows, bytes)?;
            }
            visitor.visit(
                block,
                Values::from_bytes(self.dtype(), bytes),
                &wanted,
                None,
            );
        }
        Ok(())
    }

    fn check_unchanged(&self, _: &Runtime, _: Option<&[f64]>) -> Result<()> {
        self.check_unchanged()
    }
}
