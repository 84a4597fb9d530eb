//! The workers, the vector unit and the ranks that jobs run on.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::job::Tally;
use crate::kernel::Cpu;
use crate::pool::Pool;
use crate::{Collective, Data, Error, InstructionSet, Job, Layout, Progress, Result, Schedule, Solo, Source, Stats};

type Observer = Arc<dyn Fn(&Progress) + Send + Sync>;

/// How to build a [`Runtime`]. None of these changes an answer.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct RuntimeOptions {
    /// The number of workers. Default: the cores that the CPU set and the cgroup quota allow.
    pub threads: Option<usize>,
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
    collective: Arc<dyn Collective>,
}

impl Runtime {
    /// Starts the workers.
    pub fn new(options: RuntimeOptions) -> Result<Self> {
        Ok(Self {
            cpu: Cpu::new(options.instruction_set)?,
            pool: Pool::new(options.threads.unwrap_or_else(allowed_cores))?,
            schedule: options.schedule,
            observer: options.observer,
            cancel: options.cancel,
            collective: options.collective.unwrap_or_else(|| Arc::new(Solo)),
        })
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
        // On a worker, the barrier after a pass is a short spin rather than a sleep.
        self.pool.install(|| {
            let tally = Tally::default();
            let job = Job::new(self, &*self.collective, &tally, source, weights)?;
            Ok((work(&job)?, job.stats()?))
        })
    }

    /// The number of workers.
    pub fn threads(&self) -> usize {
        self.pool.nodes().len()
    }

    /// The number of processes.
    pub fn ranks(&self) -> usize {
        self.collective.ranks()
    }

    /// The instruction set of the kernels.
    pub fn instruction_set(&self) -> InstructionSet {
        self.cpu.instruction_set()
    }

    /// The blocks that this process holds.
    pub fn local_blocks(&self, layout: Layout) -> Range<usize> {
        layout.blocks_of_rank(self.collective.rank(), self.ranks())
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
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
