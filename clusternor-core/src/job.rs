//! One data set on one runtime: the handle through which an algorithm does everything.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use crate::journal::Journal;
use crate::kernel::Cpu;
use crate::pass::lock;
use crate::weights::WeightTotals;
use crate::{
    Data, Demand, Dtype, Error, History, Interval, Layout, Progress, Ranks, Result, Runtime, Source, Span, Summary,
    TaskCounts, Traffic,
};

/// What a fit cost.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// Row-to-center distances computed, at any precision, over all ranks.
    pub distances: u64,
    /// Bytes from storage since the data was opened, over all ranks.
    pub traffic: Traffic,
    /// The all-reduces since the engine started,
    pub all_reduces: u64,
    /// and the bytes that this rank sent to others.
    pub bytes_sent: u64,
    /// Seconds by phase on this rank, in order of first appearance.
    pub seconds: Vec<(&'static str, f64)>,
    /// Where this rank's workers found their blocks.
    pub tasks: TaskCounts,
}

#[derive(Default)]
pub(crate) struct Tally {
    pub(crate) distances: AtomicU64,
    pub(crate) tasks: Mutex<TaskCounts>,
    /// Whether a step has tried a pass that could not be made.
    pub(crate) has_nested_pass: AtomicBool,
    change: Mutex<Option<f64>>,
    phase: Mutex<Option<&'static str>>,
    seconds: Mutex<Vec<(&'static str, f64)>>,
}

/// Rows, and the workers and ranks that process them.
pub struct Job<'a> {
    pub(crate) runtime: &'a Runtime,
    pub(crate) ranks: &'a Ranks,
    pub(crate) journal: Option<&'a Journal<'a>>,
    pub(crate) tally: &'a Tally,
    /// The blocks that this process holds.
    pub(crate) blocks: Range<usize>,
    source: &'a dyn Source,
    /// The source that keeps the memory budget, which jobs on samples and views share.
    budgeted: &'a dyn Source,
    layout: Layout,
    weights: Option<&'a [f64]>,
    pub(crate) weight_totals: WeightTotals,
    summary: OnceLock<Summary>,
    /// Whether a pass has checked every row.
    pub(crate) validated: AtomicBool,
}

impl<'a> Job<'a> {
    /// Checks the shape and the weights. `weights` has an entry for every row of the whole matrix.
    pub(crate) fn new(
        runtime: &'a Runtime,
        ranks: &'a Ranks,
        tally: &'a Tally,
        source: &'a dyn Source,
        weights: Option<&'a [f64]>,
    ) -> Result<Self> {
        let layout = source.layout();
        let (rows, dims) = (layout.rows(), layout.dims());
        if rows == 0 || dims == 0 {
            return Err(Error::Data(format!(
                "the data has {rows} rows and {dims} columns; it needs at least one of each"
            )));
        }
        if let Some(count) = weights.map(<[f64]>::len).filter(|&count| count != rows) {
            return Err(Error::Data(format!("there are {count} weights for {rows} rows; give one for each row")));
        }
        let blocks = layout.blocks_of_rank(ranks.rank(), ranks.count());
        let (weight_totals, summary, validated) = Default::default();
        let mut job = Self {
            runtime,
            ranks,
            journal: None,
            tally,
            blocks,
            source,
            budgeted: source,
            layout,
            weights,
            weight_totals,
            summary,
            validated,
        };
        job.weight_totals = WeightTotals::measure(&job)?;
        Ok(job)
    }

    /// A job on a small matrix that every rank holds whole, such as a sample. It shares this job's workers.
    pub fn on<'b>(&'b self, data: &'b Data<'_>) -> Result<Job<'b>> {
        Ok(Job {
            budgeted: self.budgeted,
            ..Job::new(self.runtime, &self.runtime.alone, self.tally, data, data.weights())?
        })
    }

    /// The same job on another view of the same rows, and perhaps other weights.
    pub(crate) fn with_source<'b>(&'b self, source: &'b dyn Source, weights: Option<&'b [f64]>) -> Result<Job<'b>> {
        Ok(Job {
            journal: self.journal,
            budgeted: self.budgeted,
            ..Job::new(self.runtime, self.ranks, self.tally, source, weights.or(self.weights))?
        })
    }

    /// Runs `work` from where `history` left off, and has `save` store its progress: at intervals, at its end, and
    /// when it is cancelled or fails.
    #[doc(hidden)]
    pub fn resume<T>(
        &self,
        history: History,
        interval: Interval,
        save: &(dyn Fn(&History) + Sync),
        work: impl FnOnce(&Job<'_>) -> Result<T>,
    ) -> Result<T> {
        let (journal, validated) =
            (Journal::new(history, interval, save), self.validated.load(Ordering::Relaxed).into());
        let outcome = work(&Job {
            journal: Some(&journal),
            blocks: self.blocks.clone(),
            summary: self.summary.clone(),
            validated,
            ..*self
        });
        // Nothing worth resuming came of parameters that were refused.
        if !matches!(outcome, Err(Error::Parameter(_) | Error::Data(_))) {
            journal.flush();
        }
        outcome
    }

    /// The processes that share this job, for algorithms that exchange more than the results of passes.
    pub fn ranks(&self) -> &Ranks {
        self.ranks
    }

    /// The weight of any row: 1 without weights.
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn weights(&self) -> Option<&[f64]> {
        self.weights
    }

    /// The shape of the rows, and their division into blocks.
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

    /// The columns' means and variances. The first call takes a pass, so make it before any step needs them. From
    /// within a step, that pass fails on rows from disk and across ranks.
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
        self.runtime.cpu
    }

    /// See [`Source::spare_bytes_per_row`]. It must decide only how much work is skipped, never a result.
    #[doc(hidden)]
    pub fn spare_bytes_per_row(&self) -> usize {
        self.source.spare_bytes_per_row()
    }

    /// Computes `task(0)` to `task(count - 1)` in parallel, for work on centers rather than rows.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        self.runtime.map(count, task)
    }

    /// Fails unless `bytes` more can be allocated. Call it before a large allocation that a user's parameter sizes.
    #[doc(hidden)]
    pub fn reserve(&self, bytes: usize, purpose: &str) -> Result<()> {
        let fits = Vec::<u8>::new().try_reserve_exact(bytes).is_ok();
        if fits { Ok(()) } else { Err(Error::System(format!("there is no room for the {bytes} bytes of {purpose}"))) }
    }

    /// See [`Source::make_room`]. Call it between passes.
    #[doc(hidden)]
    pub fn make_room(&self, demand: &Demand<'_>) -> Result<()> {
        self.budgeted.make_room(demand)
    }

    /// Call it before state for each row is made. What one worker freed is of no use to another's allocations.
    pub(crate) fn release_freed_if_short(&self) {
        if self.budgeted.is_short_of_memory() && self.rows() > 1 << 16 {
            crate::heap::release_freed();
        }
    }

    /// Adds to the count of computed distances, for work outside a pass.
    pub fn count_distances(&self, count: usize) {
        self.tally.distances.fetch_add(count as u64, Ordering::Relaxed);
    }

    /// Fails if the run was cancelled. Passes check by themselves; call this in long work between them.
    pub fn check_cancelled(&self) -> Result<()> {
        self.runtime.check_cancelled()
    }

    /// Times `work` under a name, which observers also see. Phases within it count toward this one.
    pub fn phase<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        if lock(&self.tally.phase).is_some() {
            return work();
        }
        *lock(&self.tally.phase) = Some(name);
        let start = Instant::now();
        let result = work();
        *lock(&self.tally.phase) = None;
        let mut seconds = lock(&self.tally.seconds);
        match seconds.iter_mut().find(|(phase, _)| *phase == name) {
            Some((_, total)) => *total += start.elapsed().as_secs_f64(),
            None => seconds.push((name, start.elapsed().as_secs_f64())),
        }
        result
    }

    /// Gives observers a measure of the change that this iteration made, such as the centers' squared movement.
    pub fn note_change(&self, change: f64) {
        *lock(&self.tally.change) = Some(change);
    }

    pub(crate) fn report(&self, iteration: usize, max_iterations: Option<usize>) {
        if let Some(observer) = &self.runtime.observer {
            let phase = lock(&self.tally.phase).unwrap_or("iterate");
            observer(&Progress { phase, iteration, max_iterations, change: lock(&self.tally.change).take() });
        }
    }

    pub(crate) fn stats(&self) -> Result<Stats> {
        let Traffic { bytes_read, bytes_requested, bytes_cached } = self.source.traffic();
        let local = (self.tally.distances.load(Ordering::Relaxed), (bytes_read, bytes_requested, bytes_cached));
        let (distances, (bytes_read, bytes_requested, bytes_cached)) = self.ranks.all_reduce(local)?;
        let traffic = Traffic { bytes_read, bytes_requested, bytes_cached };
        Ok(Stats {
            distances,
            traffic,
            all_reduces: self.ranks.all_reduces.load(Ordering::Relaxed),
            bytes_sent: self.ranks.bytes_sent.load(Ordering::Relaxed),
            seconds: lock(&self.tally.seconds).clone(),
            tasks: *lock(&self.tally.tasks),
        })
    }

    pub(crate) fn source(&self) -> &dyn Source {
        self.source
    }

    pub(crate) fn span(&self, index: usize) -> Span<'a> {
        let rows = self.layout.rows_of(index..index + 1);
        Span { index, first_row: rows.start, len: rows.len(), weights: self.weights.map(|weights| &weights[rows]) }
    }

    /// The workers that take part in a pass. Waking the pool for a single block would cost more than the block.
    pub(crate) fn workers(&self) -> usize {
        if self.blocks.len() > 1 { self.runtime.threads() } else { 1 }
    }

    pub(crate) fn on_each_worker<T: Send>(&self, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if self.workers() == 1 { vec![work(0)] } else { self.runtime.pool.on_each_worker(work) }
    }

    /// Runs `work` so that parallel iterators within it use this job's pool.
    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.runtime.pool.install(work)
    }
}
