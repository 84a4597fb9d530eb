//! Algorithms on rows: the traits that they implement, and the [`Job`] through which they do
//! everything.
//!
//! Most of a job's methods are in three files: here what it knows, in `passes` how it reads rows,
//! and in `loops` how it iterates.

mod cluster_sums;
mod fetch;
mod gather;
mod loops;
mod passes;
mod rebalancing;
mod sparse_summary;
mod stream;
mod summary;
mod traits;
mod unit_rows;
mod used_columns;
mod weights;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

pub use self::cluster_sums::{ClusterSums, Move, UNASSIGNED};
pub use self::gather::Records;
pub use self::loops::Outcome;
pub use self::rebalancing::Portable;
pub use self::stream::STREAM_WINDOW_BYTES;
pub use self::summary::Summary;
pub use self::traits::{Algorithm, Base, Dist, HClust, Sem};
use self::weights::WeightTotals;
use crate::kernel::squared_distance;
use crate::rows::{Cuts, Data, Dtype, Layout, Source, Span, Traffic, Values, largest_allowed};
use crate::runtime::{Cpu, Demand, Executor, Ranks, Runtime, Tally, TaskCounts, release_freed};
use crate::{Error, Result};

/// What a fit cost.
///
/// ```
/// use clusternor::{KMeans, Engine};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let engine = Engine::builder().build()?;
/// let data = engine.open(&rows)?;
/// let (_, stats) = engine.run(&data, |job| engine.fit_job(&KMeans::new(2), job))?;
/// assert!(stats.distances > 0);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// Row-to-center distances computed, at any precision, over all ranks.
    pub distances: u64,
    /// Bytes from storage since the data was opened, over all ranks.
    pub traffic: Traffic,
    /// The all-reduces since the engine started.
    pub all_reduces: u64,
    /// The bytes that this rank has sent to others since then, apart from moving rows.
    pub bytes_sent: u64,
    /// The times that a row went to another rank to even out their work, or came back.
    pub rows_moved: u64,
    /// Seconds by phase on this rank, in order of first appearance.
    pub seconds: Vec<(&'static str, f64)>,
    /// Where this rank's workers found their blocks.
    pub tasks: TaskCounts,
}

impl Runtime {
    /// Runs `work` on rows in memory, with default options and no more workers than blocks.
    pub fn execute_default<T: Send>(
        data: &Data<'_>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        let runtime = Self::for_blocks(data.layout().blocks())?;
        Ok(runtime.execute(data, data.weights(), work)?.0)
    }

    /// Runs `work` on some rows and their weights. A panic within it reaches the caller.
    pub fn execute<T: Send>(
        &self,
        source: &dyn Source,
        weights: Option<&[f64]>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<(T, Stats)> {
        self.drive(|| {
            let tally = Tally::default();
            let layout = source.layout();
            let blocks = match source.cuts() {
                Some(cuts) => layout.blocks_of(cuts.local_rows(self)),
                None => self.local_blocks(layout.blocks()),
            };
            let job = Job::new(Executor::new(self, &tally, blocks), source, None, weights)?;
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&job)));
            // Rows that changed explain any other failure.
            if !matches!(outcome, Ok(Err(Error::Cancelled))) {
                source.check_unchanged(self, weights)?;
            }
            Ok((
                outcome.unwrap_or_else(|panic| resume_unwind(panic))?,
                job.stats()?,
            ))
        })
    }
}

/// Rows, and the workers and ranks that process them.
///
/// An algorithm gets one in `fit_job`, and touches rows only through its passes and loops. So
/// the same code runs in memory, from disk and across machines.
///
/// ```
/// use clusternor::Engine;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let engine = Engine::builder().build()?;
/// let (count, _) = engine.run(&engine.open(&rows)?, |job| {
///     job.scan(|| 0u64, |block, count| *count += block.len as u64)
/// })?;
/// assert_eq!(count, 4);
/// # Ok::<(), clusternor::Error>(())
/// ```
pub struct Job<'a> {
    executor: Executor<'a>,
    source: &'a dyn Source,
    /// The source that keeps the memory budget, which jobs on samples and views share.
    budgeted: &'a dyn Source,
    layout: Layout,
    /// The blocks, if this is a sparse view.
    cuts: Option<&'a Cuts>,
    weights: Option<&'a [f64]>,
    weight_totals: WeightTotals,
    summary: OnceLock<Summary>,
    /// Whether a pass has checked every row.
    validated: AtomicBool,
}

impl<'a> Job<'a> {
    /// Checks the shape and the weights. `weights` has an entry for every row of the whole matrix.
    fn new(
        executor: Executor<'a>,
        source: &'a dyn Source,
        cuts: Option<&'a Cuts>,
        weights: Option<&'a [f64]>,
    ) -> Result<Self> {
        let layout = source.layout();
        let rows = layout.rows();
        let dims = layout.dims();
        if rows == 0 || dims == 0 {
            return Err(Error::Data(format!(
                "the data has {rows} rows and {dims} columns; it needs at least one of each"
            )));
        }
        if let Some(count) = weights.map(<[f64]>::len).filter(|&count| count != rows) {
            return Err(Error::Data(format!(
                "there are {count} weights for {rows} rows; give one for each row"
            )));
        }
        let mut job = Self {
            executor,
            source,
            budgeted: source,
            layout,
            cuts,
            weights,
            weight_totals: WeightTotals::default(),
            summary: OnceLock::new(),
            validated: AtomicBool::new(false),
        };
        job.weight_totals = WeightTotals::measure(&job)?;
        Ok(job)
    }

    /// A job on a small matrix that every rank holds whole, such as a sample. It shares this job's
    /// workers, and is a sparse view if this is one and the matrix is sparse.
    pub fn on<'b>(&'b self, data: &'b Data<'_>) -> Result<Job<'b>> {
        let cuts = data.cuts().filter(|_| self.is_sparse());
        let blocks = cuts.map_or(data.layout().blocks(), Cuts::blocks);
        Ok(Job {
            budgeted: self.budgeted,
            ..Job::new(self.executor.alone(blocks), data, cuts, data.weights())?
        })
    }

    /// Runs `work` on a job whose blocks are sparse, if the rows are, and otherwise on this one.
    ///
    /// Sparse rows are shown dense until an algorithm asks for this *sparse view*. In it, read
    /// them with [`Block::nonzeros`](crate::Block::nonzeros) or
    /// [`Block::sparse_row`](crate::Block::sparse_row). Its blocks hold about equally many entries,
    /// so state for each block belongs to one view. The framework's tools work in both.
    ///
    /// ```
    /// use clusternor::{Csr, Engine};
    ///
    /// let rows = Csr::new(1_000_000, &[0, 1, 3], &[5, 0, 999_999], &[1.0, 2.0, 3.0])?;
    /// let engine = Engine::builder().build()?;
    /// let (entries, _) = engine.run(&engine.open(&rows)?, |job| {
    ///     job.on_sparse_rows(|job| {
    ///         job.scan(|| 0u64, |block, count| {
    ///             *count += (0..block.len).flat_map(|row| block.nonzeros(row)).count() as u64;
    ///         })
    ///     })
    /// })?;
    /// assert_eq!(entries, 3);
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    pub fn on_sparse_rows<T>(&self, work: impl FnOnce(&Job<'_>) -> Result<T>) -> Result<T> {
        let Some(cuts) = self.source.cuts().filter(|_| !self.is_sparse()) else {
            return work(self);
        };
        let held = self.rows_of(self.executor.blocks.clone());
        let executor = Executor {
            blocks: if held.is_empty() {
                0..0
            } else {
                cuts.blocks_of(held)
            },
            ..self.executor.clone()
        };
        work(&Job {
            budgeted: self.budgeted,
            ..Job::new(executor, self.source, Some(cuts), self.weights)?
        })
    }

    /// Whether this is a [sparse view](Self::on_sparse_rows).
    pub fn is_sparse(&self) -> bool {
        self.cuts.is_some()
    }

    /// The same job on another view of the same rows, and perhaps other weights.
    fn with_source<'b>(
        &'b self,
        source: &'b dyn Source,
        weights: Option<&'b [f64]>,
    ) -> Result<Job<'b>> {
        Ok(Job {
            budgeted: self.budgeted,
            ..Job::new(
                self.executor.clone(),
                source,
                self.cuts,
                weights.or(self.weights),
            )?
        })
    }

    /// The same job with another journal, or on other blocks.
    fn with_executor<'b>(&'b self, executor: Executor<'b>) -> Job<'b> {
        Job {
            executor,
            summary: self.summary.clone(),
            validated: self.validated.load(Ordering::Relaxed).into(),
            ..*self
        }
    }

    /// The processes that share this job, for algorithms that exchange more than the results of
    /// passes.
    pub fn ranks(&self) -> &Ranks {
        self.executor.ranks
    }

    /// The weight of any row: 1 without weights.
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// The shape of the rows, and their division into blocks unless this is a sparse view.
    #[doc(hidden)]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The number of rows, over all ranks.
    pub fn rows(&self) -> usize {
        self.layout.rows()
    }

    /// The number of columns.
    pub fn dims(&self) -> usize {
        self.layout.dims()
    }

    /// The precision of the rows.
    pub fn dtype(&self) -> Dtype {
        self.source.dtype()
    }

    /// Whether the rows have weights.
    pub fn has_weights(&self) -> bool {
        self.weights.is_some()
    }

    /// The sum of the weights: the number of rows, if there are none.
    pub fn total_weight(&self) -> f64 {
        self.weight_totals.total
    }

    /// The number of rows whose weight is not zero.
    pub fn weighted_rows(&self) -> usize {
        self.weight_totals.positive
    }

    /// The columns' means and variances. The first call takes a pass, so make it before any step
    /// needs them. From within a step, that pass fails on rows from disk and across ranks.
    pub fn summary(&self) -> Result<&Summary> {
        if let Some(summary) = self.summary.get() {
            return Ok(summary);
        }
        let summary = Summary::measure(self)?;
        Ok(self.summary.get_or_init(|| summary))
    }

    /// The vector unit on which to run kernels.
    #[doc(hidden)]
    pub fn cpu(&self) -> Cpu {
        self.runtime().cpu()
    }

    /// The workers, and the vector unit.
    #[doc(hidden)]
    pub fn runtime(&self) -> &Runtime {
        self.executor.runtime
    }

    /// The squared distance between two points of any one length, with the same bits on every host.
    pub fn squared_distance(&self, first: &[f64], second: &[f64]) -> f64 {
        squared_distance(self.cpu(), Values::F64(first), second)
    }

    /// The greatest size that a value or a center may have, so that no weighted sum of squared
    /// distances overflows.
    #[doc(hidden)]
    pub fn largest_allowed(&self) -> f64 {
        largest_allowed(self.dims(), self.total_weight())
    }

    /// See [`Source::spare_bytes_per_row`]. It must decide only how much work is skipped, never a
    /// result.
    #[doc(hidden)]
    pub fn spare_bytes_per_row(&self) -> usize {
        self.source.spare_bytes_per_row()
    }

    /// Computes `task(0)` to `task(count - 1)` in parallel, for work on centers rather than rows.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        self.executor.runtime.map(count, task)
    }

    /// Fails unless `bytes` more can be allocated. Call it before a large allocation that a user's
    /// parameter sizes.
    #[doc(hidden)]
    pub fn reserve(&self, bytes: usize, purpose: &str) -> Result<()> {
        let fits = Vec::<u8>::new().try_reserve_exact(bytes).is_ok();
        if fits {
            Ok(())
        } else {
            Err(Error::System(format!(
                "there is no room for the {bytes} bytes of {purpose}"
            )))
        }
    }

    /// See [`Source::make_room`]. Call it between passes.
    #[doc(hidden)]
    pub fn make_room(&self, demand: &Demand<'_>) -> Result<()> {
        self.budgeted.make_room(demand)
    }

    /// Call it before state for each row is made. What one worker freed is of no use to another's
    /// allocations.
    fn release_freed_if_short(&self) {
        if self.budgeted.is_short_of_memory() && self.rows() > 1 << 16 {
            release_freed();
        }
    }

    /// Adds to the count of computed distances, for work outside a pass.
    pub fn count_distances(&self, count: usize) {
        self.executor
            .tally
            .distances
            .fetch_add(count as u64, Ordering::Relaxed);
    }

    /// Fails if the run was cancelled. Passes check by themselves; call this in long work between
    /// them.
    pub fn check_cancelled(&self) -> Result<()> {
        self.executor.runtime.check_cancelled()
    }

    /// Times `work` under a name, which observers also see. Phases within it count toward this one.
    pub fn phase<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        self.executor.tally.phase(name, work)
    }

    /// Gives observers a measure of the change that this iteration made, such as the centers'
    /// squared movement.
    pub fn note_change(&self, change: f64) {
        self.executor.tally.note_change(change);
    }

    fn stats(&self) -> Result<Stats> {
        let Traffic {
            bytes_read,
            bytes_requested,
            bytes_cached,
        } = self.source.traffic();
        let local = (
            self.executor.tally.distances.load(Ordering::Relaxed),
            self.executor.tally.rows_moved.load(Ordering::Relaxed),
            (bytes_read, bytes_requested, bytes_cached),
        );
        let (distances, rows_moved, (bytes_read, bytes_requested, bytes_cached)) =
            self.executor.ranks.all_reduce(local)?;
        let traffic = Traffic {
            bytes_read,
            bytes_requested,
            bytes_cached,
        };
        Ok(Stats {
            distances,
            rows_moved,
            traffic,
            all_reduces: self.executor.ranks.all_reduces.load(Ordering::Relaxed),
            bytes_sent: self.executor.ranks.bytes_sent(),
            seconds: self.executor.tally.seconds(),
            tasks: self.executor.tally.tasks(),
        })
    }

    fn rows_of(&self, blocks: Range<usize>) -> Range<usize> {
        match self.cuts {
            Some(cuts) => cuts.rows_of(blocks),
            None => self.layout.rows_of(blocks),
        }
    }

    fn blocks_of(&self, rows: Range<usize>) -> Range<usize> {
        match self.cuts {
            Some(cuts) => cuts.blocks_of(rows),
            None => self.layout.blocks_of(rows),
        }
    }

    fn span(&self, index: usize) -> Span<'a> {
        let rows = self.rows_of(index..index + 1);
        Span {
            index,
            first_row: rows.start,
            len: rows.len(),
            weights: self.weights.map(|weights| &weights[rows]),
        }
    }
}
