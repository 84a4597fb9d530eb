//! The workers, the vector unit and the ranks that jobs run on.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use crate::job::Tally;
use crate::kernel::Cpu;
use crate::pool::Pool;
use crate::{Collective, Data, Error, InstructionSet, Job, Layout, Progress, Ranks, Result, Schedule, Source, Stats};

type Observer = Arc<dyn Fn(&Progress) + Send + Sync>;

/// How to build a [`Runtime`]. None of these changes an answer.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct RuntimeOptions {
    /// The number of workers. Default: the cores that the CPU set and the cgroup quota allow.
    pub threads: Option<usize>,
    /// With the `hwloc` feature, keeps workers to this many NUMA nodes. Default: all.
    pub numa_nodes: Option<usize>,
    /// How workers find blocks.
    pub schedule: Schedule,
    /// Default: the widest that the processor has.
    pub instruction_set: Option<InstructionSet>,
    /// Called after each iteration.
    pub observer: Option<Observer>,
    /// Once set, jobs end with [`Error::Cancelled`] at the next block. It must stay set until they have.
    pub cancel: Option<Arc<AtomicBool>>,
    /// The other processes of the run. Default: none.
    pub collective: Option<Arc<dyn Collective>>,
}

/// A private pool of workers, bound to NUMA nodes.
pub struct Runtime {
    pub(crate) pool: Pool,
    pub(crate) cpu: Cpu,
    pub(crate) schedule: Schedule,
    pub(crate) observer: Option<Observer>,
    cancel: Option<Arc<AtomicBool>>,
    ranks: Ranks,
    /// For jobs on data that every rank holds whole.
    pub(crate) alone: Ranks,
    ranks_on_host: usize,
}

impl Runtime {
    /// Starts the workers.
    pub fn new(options: RuntimeOptions) -> Result<Self> {
        let ranks = Ranks::new(options.collective);
        // Ranks that were not given cores of their own divide those that they share.
        let (ranks_on_host, sharers) = ranks.neighbors(format!("{:?}", core_affinity::get_core_ids()))?;
        let threads = options.threads.unwrap_or_else(|| (allowed_cores() / sharers).max(1));
        let (cpu, pool) = ranks.together(|| {
            Ok((
                Cpu::new(options.instruction_set)?,
                Pool::new(threads, options.numa_nodes.unwrap_or(usize::MAX), sharers == 1)?,
            ))
        })?;
        let RuntimeOptions { schedule, observer, cancel, .. } = options;
        Ok(Self { pool, cpu, schedule, observer, cancel, ranks, alone: Ranks::default(), ranks_on_host })
    }

    /// Runs `work` on rows in memory, with default options and no more workers than blocks.
    pub fn execute_default<T: Send>(data: &Data<'_>, work: impl FnOnce(&Job<'_>) -> Result<T> + Send) -> Result<T> {
        let blocks = data.layout().blocks();
        let threads = Some(if blocks > 1 { allowed_cores().min(blocks) } else { 1 });
        let runtime = Self::new(RuntimeOptions { threads, ..RuntimeOptions::default() })?;
        Ok(runtime.execute(data, data.weights(), work)?.0)
    }

    /// Runs `work` on some rows and their weights. A panic within it reaches the caller.
    pub fn execute<T: Send>(
        &self,
        source: &dyn Source,
        weights: Option<&[f64]>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<(T, Stats)> {
        let execute = || {
            let tally = Tally::default();
            let job = Job::new(self, &self.ranks, &tally, source, weights)?;
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&job)));
            // Rows that changed explain any other failure.
            if !matches!(outcome, Ok(Err(Error::Cancelled))) {
                source.check_unchanged(&job)?;
            }
            Ok((outcome.unwrap_or_else(|panic| resume_unwind(panic))?, job.stats()?))
        };
        // On a worker, the barrier after a pass is a short spin rather than a sleep.
        self.ranks.together(|| if self.ranks.is_bound_to_a_thread() { execute() } else { self.pool.install(execute) })
    }

    /// Computes `task(0)` to `task(count - 1)` on the workers.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        self.pool.install(|| (0..count).into_par_iter().map(task).collect())
    }

    /// Runs `work` on this thread, with a scope in which it can hand tasks to the workers.
    pub fn with_workers<'scope, T>(&self, work: impl FnOnce(&rayon::Scope<'scope>) -> T) -> T {
        self.pool.with_scope(work)
    }

    /// The number of workers.
    pub fn threads(&self) -> usize {
        self.pool.nodes().len()
    }

    /// The processes of the run.
    pub fn ranks(&self) -> &Ranks {
        &self.ranks
    }

    /// How many of them are on this machine.
    pub fn ranks_on_host(&self) -> usize {
        self.ranks_on_host
    }

    /// The instruction set of the kernels.
    pub fn instruction_set(&self) -> InstructionSet {
        self.cpu.instruction_set()
    }

    /// The blocks that this process holds.
    pub fn local_blocks(&self, layout: Layout) -> Range<usize> {
        layout.blocks_of_rank(self.ranks.rank(), self.ranks.count())
    }

    /// Fails if the run was cancelled.
    pub fn check_cancelled(&self) -> Result<()> {
        match &self.cancel {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

/// The standard library accounts for both the CPU set and the cgroup quota.
fn allowed_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
