//! The first seam: where rows come from.

use std::ops::Range;

use super::{Cuts, Dtype, Layout, RowSet, SparseValues, Values};
use crate::Result;
use crate::runtime::{Demand, Runtime};

/// A store of rows that hands blocks to workers.
pub trait Source: Sync {
    /// The shape of the whole matrix, over all ranks.
    fn layout(&self) -> Layout;

    /// The precision of the rows.
    fn dtype(&self) -> Dtype;

    /// If the rows are sparse, their blocks. It then serves them with [`Visitor::visit_sparse`].
    fn cuts(&self) -> Option<&Cuts> {
        None
    }

    /// Runs one worker's part of a pass: takes blocks from `visitor` until there are none, and
    /// visits each once. A source may take several blocks before it visits the first, to keep reads
    /// in flight.
    fn serve(&self, worker: usize, visitor: &mut dyn Visitor) -> Result<()>;

    /// Whether a worker can be served while it is being served, as when a step makes a pass of its
    /// own.
    fn is_reentrant(&self) -> bool {
        true
    }

    /// Whether it can serve the blocks of other ranks too.
    fn serves_every_block(&self) -> bool {
        false
    }

    /// Makes room in the memory budget for up to so many rows of other ranks, each with its state
    /// and a copy of `copy_bytes`. Returns how many fit.
    fn admit_rows(&self, rows: usize, _copy_bytes: usize) -> usize {
        rows
    }

    /// Fits a demand into the memory budget, if there is one, or else fails with the least that
    /// would do.
    fn make_room(&self, _demand: &Demand<'_>) -> Result<()> {
        Ok(())
    }

    /// Whether the budget has no room for memory that is free but still held by the allocator.
    fn is_short_of_memory(&self) -> bool {
        false
    }

    /// Fails if rows or weights that a job has read have changed, where [`serve`](Self::serve)
    /// cannot tell at once.
    fn check_unchanged(&self, _runtime: &Runtime, _weights: Option<&[f64]>) -> Result<()> {
        Ok(())
    }

    /// What this process has asked for and read so far.
    fn traffic(&self) -> Traffic {
        Traffic::default()
    }

    /// The bytes of state that an algorithm may keep for each row to save work, beyond what it must
    /// keep.
    fn spare_bytes_per_row(&self) -> usize {
        default_spare_bytes(
            self.layout().rows(),
            self.layout().values_per_row() * self.dtype().size(),
        )
    }
}

/// A quarter of a row's own size, and its share of a few megabytes that no machine will miss.
pub fn default_spare_bytes(rows: usize, row_bytes: usize) -> usize {
    row_bytes / 4 + 4 + (8 << 20) / rows.max(1)
}

/// Bytes of rows, on their way from storage.
///
/// ```no_run
/// use clusternor::{KMeans, Engine, Input};
///
/// let engine = Engine::builder().build()?;
/// let data = engine.open(Input::file("rows.npy"))?;
/// let (_, stats) = engine.run(&data, |job| engine.fit_job(&KMeans::new(2), job))?;
/// println!("{} bytes were read", stats.traffic.bytes_read);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Read from files.
    pub bytes_read: u64,
    /// Asked for by passes over a file's rows.
    pub bytes_requested: u64,
    /// Of those asked for, found in disk mode's cache.
    pub bytes_cached: u64,
}

/// What a source is told about a pass, so that it can do less.
#[derive(Clone, Copy, Debug, Default)]
pub struct PassKind {
    /// The number of the iteration, from 1, if this pass is one.
    pub iteration: Option<usize>,
    /// Whether a visit may have more rows than were wanted. See
    /// [`Sem::TAKES_EXTRA_ROWS`](crate::Sem::TAKES_EXTRA_ROWS).
    pub takes_extra_rows: bool,
    /// Whether it measures a finished model on all rows, and so is likely the last.
    pub is_closing: bool,
}

/// The values and wanted rows of a worker's next block, if they are known, so that they can be
/// prefetched.
pub type Upcoming<'a> = Option<(Values<'a>, &'a RowSet)>;

/// The job's side of [`Source::serve`].
pub trait Visitor {
    /// Claims the worker's next block, and fills `wanted` with the rows of it that the pass needs.
    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize>;

    /// [`next_block`](Self::next_block), but only while the worker has blocks to spare for idle
    /// ones to take.
    fn spare_block(&mut self, _wanted: &mut RowSet) -> Option<usize> {
        None
    }

    /// Runs the pass on a claimed block. `values` spans the whole block, and is valid at least for
    /// `rows`.
    fn visit(&mut self, block: usize, values: Values<'_>, rows: &RowSet, next: Upcoming<'_>);

    /// The rows of a block. For sparse rows they lie within one of the source's own blocks.
    fn rows_of(&self, block: usize) -> Range<usize>;

    /// [`visit`](Self::visit) for sparse rows.
    fn visit_sparse(&mut self, block: usize, values: SparseValues<'_>, rows: &RowSet);

    /// What kind of pass this is.
    fn kind(&self) -> PassKind;

    /// See [`Sem::slack`](crate::Sem::slack).
    fn slack(&self, block: usize) -> Option<Vec<f32>>;
}

/// Serves blocks from a slice that starts at `first_row`. Returns the number of rows that were
/// wanted.
pub(super) fn serve_slice(
    layout: Layout,
    first_row: usize,
    values: Values<'_>,
    visitor: &mut dyn Visitor,
) -> usize {
    let values_of = |block: usize| {
        let rows = layout.rows_of(block..block + 1);
        values
            .slice((rows.start - first_row) * layout.dims()..(rows.end - first_row) * layout.dims())
    };
    let mut wanted = RowSet::default();
    let mut wanted_next = RowSet::default();
    let mut next = None;
    let mut rows = 0;
    while let Some(block) = next.or_else(|| visitor.next_block(&mut wanted)) {
        next = visitor.spare_block(&mut wanted_next);
        visitor.visit(
            block,
            values_of(block),
            &wanted,
            next.map(|next| (values_of(next), &wanted_next)),
        );
        rows += wanted.count();
        std::mem::swap(&mut wanted, &mut wanted_next);
    }
    rows
}

/// For a [`Visitor`] that wraps another, its field `inner`: passes on the questions about the pass.
macro_rules! ask_inner_visitor {
    () => {
        fn rows_of(&self, block: usize) -> std::ops::Range<usize> {
            self.inner.rows_of(block)
        }

        fn kind(&self) -> $crate::rows::PassKind {
            self.inner.kind()
        }

        fn slack(&self, block: usize) -> Option<Vec<f32>> {
            self.inner.slack(block)
        }
    };
}
pub(crate) use ask_inner_visitor;
