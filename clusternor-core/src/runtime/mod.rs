//! Workers, ranks, the journal, cancellation and progress.
//!
//! This layer hands out numbered blocks, and knows nothing of what is in them. A [`Runtime`] lives
//! as long as an engine, and an [`Executor`] as long as one piece of work on it.

mod allowance;
mod collective;
mod cpu;
mod executor;
mod footprint;
mod heap;
mod journal;
mod pace;
mod per_node;
mod pool;
mod progress;
mod ranks;
mod stamp;
mod state;
mod temporary;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

pub use self::allowance::{Allowance, Claim, size_text, too_small};
pub use self::collective::Collective;
pub use self::cpu::{Cpu, InstructionSet};
pub(crate) use self::executor::{Executor, Share};
pub use self::executor::{Step, StopReason};
pub use self::footprint::{Demand, Footprint};
pub use self::heap::{huge_zeros, release_freed, resident_bytes};
pub use self::journal::{History, Interval, Resumption, Snapshot, Version1};
pub(crate) use self::journal::{Journal, Mark, other_parameters};
pub(crate) use self::pace::{Boundaries, Pace, Report, Route};
pub use self::per_node::PerNode;
use self::pool::Pool;
pub(crate) use self::pool::share;
pub use self::pool::{Schedule, TaskCounts};
pub use self::progress::Progress;
use self::progress::Stopwatch;
pub(crate) use self::progress::Tally;
pub use self::ranks::Ranks;
pub(crate) use self::ranks::{decode, encode};
pub use self::stamp::Stamp;
pub use self::state::RowState;
pub use self::temporary::TemporaryFile;
use crate::{Error, Result};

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
    /// Once set, jobs end with [`Error::Cancelled`] at the next block. It must stay set until they
    /// have.
    pub cancel: Option<Arc<AtomicBool>>,
    /// The other processes of the run. Default: none.
    pub collective: Option<Arc<dyn Collective>>,
    /// Whether blocks stay with their ranks, however slow one is.
    pub keeps_blocks: bool,
}

/// A private pool of workers, bound to NUMA nodes.
pub struct Runtime {
    pool: Arc<Pool>,
    cpu: Cpu,
    schedule: Schedule,
    parallel_time: Stopwatch,
    observer: Option<Observer>,
    cancel: Option<Arc<AtomicBool>>,
    ranks: Ranks,
    /// For jobs on data that every rank holds whole.
    alone: Ranks,
    ranks_on_host: usize,
    keeps_blocks: bool,
}

impl Runtime {
    /// Starts the workers.
    pub fn new(options: RuntimeOptions) -> Result<Self> {
        let ranks = Ranks::new(options.collective);
        // Ranks that were not given cores of their own divide those that they share.
        let (ranks_on_host, sharers) =
            ranks.neighbors(format!("{:?}", core_affinity::get_core_ids()))?;
        let threads = options
            .threads
            .unwrap_or_else(|| (allowed_cores() / sharers).max(1));
        let (cpu, pool) = ranks.together(|| {
            Ok((
                Cpu::new(options.instruction_set)?,
                Pool::new(
                    threads,
                    options.numa_nodes.unwrap_or(usize::MAX),
                    sharers == 1,
                )?,
            ))
        })?;
        let RuntimeOptions {
            schedule,
            observer,
            cancel,
            keeps_blocks,
            ..
        } = options;
        Ok(Self {
            pool: Arc::new(pool),
            cpu,
            schedule,
            parallel_time: Stopwatch::default(),
            observer,
            cancel,
            ranks,
            alone: Ranks::default(),
            ranks_on_host,
            keeps_blocks,
        })
    }

    /// Default options, and no more workers than there are blocks.
    pub(crate) fn for_blocks(blocks: usize) -> Result<Self> {
        let threads = Some(if blocks > 1 {
            allowed_cores().min(blocks)
        } else {
            1
        });
        Self::new(RuntimeOptions {
            threads,
            ..RuntimeOptions::default()
        })
    }

    /// The same workers without the other ranks, for what must own its runtime.
    pub fn shared(&self) -> Arc<Self> {
        Arc::new(Self {
            pool: Arc::clone(&self.pool),
            parallel_time: Stopwatch::default(),
            observer: self.observer.clone(),
            cancel: self.cancel.clone(),
            ranks: Ranks::default(),
            alone: Ranks::default(),
            ..*self
        })
    }

    /// Runs `work` on every rank, and a failure of one is a failure of all.
    pub(crate) fn drive<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        // On a worker, the barrier after a pass is a short spin rather than a sleep.
        self.ranks.together(|| {
            if self.ranks.is_bound_to_a_thread() {
                work()
            } else {
                self.pool.install(work)
            }
        })
    }

    /// Runs `work` so that parallel iterators within it use these workers.
    pub fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.pool.install(|| self.parallel_time.during(work))
    }

    pub(crate) fn on_each_worker<T: Send>(&self, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        self.parallel_time.during(|| self.pool.on_each_worker(work))
    }

    /// The vector unit on which to run kernels.
    pub fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// Computes `task(0)` to `task(count - 1)` on the workers.
    pub fn map<T: Send>(&self, count: usize, task: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        self.install(|| (0..count).into_par_iter().map(task).collect())
    }

    /// Calls `serve` with each worker's number and the blocks, of so many, that it claims from the
    /// queue. Other processes take no part.
    pub fn share_blocks(
        &self,
        blocks: usize,
        serve: impl Fn(usize, &mut dyn Iterator<Item = usize>) -> Result<()> + Sync,
    ) -> Result<()> {
        let tally = Tally::default();
        let executor = Executor::new(self, &tally, 0..0).alone(blocks);
        let serve = |share: &mut Share<'_>| serve(share.worker, share);
        executor.pass(0..blocks, true, serve, |()| Ok(()))
    }

    /// Tells the observer of an iteration of work that is no job.
    pub fn report(&self, phase: &'static str, iteration: usize, max_iterations: Option<usize>) {
        if let Some(observer) = &self.observer {
            observer(&Progress {
                phase,
                iteration,
                max_iterations,
                change: None,
                parallel_time: self.parallel_time.total(),
            });
        }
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

    /// Whether blocks may move from slow ranks to fast ones.
    pub(crate) fn rebalances(&self) -> bool {
        !self.keeps_blocks
    }

    /// The instruction set of the kernels.
    pub fn instruction_set(&self) -> InstructionSet {
        self.cpu.instruction_set()
    }

    /// Which of so many blocks this process holds.
    pub fn local_blocks(&self, blocks: usize) -> Range<usize> {
        share(&(0..blocks), self.ranks.rank(), self.ranks.count())
    }

    /// Fails if the run was cancelled.
    pub fn check_cancelled(&self) -> Result<()> {
        match &self.cancel {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

/// Locks, ignoring poison: the panic that caused it is already on its way to the caller.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The standard library accounts for both the CPU set and the cgroup quota.
fn allowed_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
