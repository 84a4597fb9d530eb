//! Where and how algorithms run.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clusternor_core::{
    Algorithm, Error, Footprint, InstructionSet, Job, Progress, Result, Runtime, RuntimeOptions, Schedule, Stats,
};

use clusternor_sem::DiskOptions;

use crate::budget::{default_budget, parse_size};
use crate::{CacheMode, Dataset, Input, Mode, Model, ReadMethod};

/// Runs algorithms on files or arrays, on its own pool of threads. No setting changes an answer.
pub struct Engine {
    pub(crate) runtime: Runtime,
    pub(crate) storage: Storage,
    budget: Option<usize>,
}

/// The settings for rows from files.
#[derive(Clone)]
pub(crate) struct Storage {
    pub(crate) mode: Mode,
    pub(crate) disk: DiskOptions,
    pub(crate) cache_bytes: usize,
}

impl Default for Storage {
    fn default() -> Self {
        let (method, cache, cache_interval) =
            (ReadMethod::default(), CacheMode::default(), const { NonZero::new(5).unwrap() });
        let disk = DiskOptions { method, cache, cache_interval, cache_bytes: 0, spare_bytes_per_row: 0 };
        Self { mode: Mode::Auto, disk, cache_bytes: usize::MAX }
    }
}

/// The settings of an [`Engine`].
#[derive(Clone, Default)]
#[must_use]
pub struct EngineBuilder {
    options: RuntimeOptions,
    storage: Storage,
    memory: Option<String>,
    cache_size: Option<String>,
    cache_interval: Option<usize>,
}

impl EngineBuilder {
    /// The number of workers. Default: the cores that the CPU set and the cgroup quota allow.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
        self
    }

    /// The budget of the whole process for fits of files, such as `"512M"` or `"2G"`. Default: nine tenths of what the
    /// machine and the cgroup have free.
    pub fn memory(mut self, size: impl ToString) -> Self {
        self.memory = Some(size.to_string());
        self
    }

    /// Where the rows of files are kept. Default: [`Mode::Auto`].
    pub fn mode(mut self, mode: Mode) -> Self {
        self.storage.mode = mode;
        self
    }

    /// Which rows disk mode caches. Default: [`CacheMode::Lazy`].
    pub fn cache(mut self, cache: CacheMode) -> Self {
        self.storage.disk.cache = cache;
        self
    }

    /// The first iteration at which a lazy cache is refreshed. Default: 5.
    pub fn cache_interval(mut self, iterations: usize) -> Self {
        self.cache_interval = Some(iterations);
        self
    }

    /// Keeps the cache smaller than the budget allows.
    pub fn cache_size(mut self, size: impl ToString) -> Self {
        self.cache_size = Some(size.to_string());
        self
    }

    /// How disk mode reads. Default: [`ReadMethod::IoUring`].
    pub fn reader(mut self, method: ReadMethod) -> Self {
        self.storage.disk.method = method;
        self
    }

    /// How workers find blocks. Default: [`Schedule::Priority`].
    pub fn schedule(mut self, schedule: Schedule) -> Self {
        self.options.schedule = schedule;
        self
    }

    /// Forces an instruction set. Default: the widest that the processor has.
    pub fn instruction_set(mut self, set: InstructionSet) -> Self {
        self.options.instruction_set = Some(set);
        self
    }

    /// Calls `observer` after each iteration.
    pub fn observer(mut self, observer: impl Fn(&Progress) + Send + Sync + 'static) -> Self {
        self.options.observer = Some(Arc::new(observer));
        self
    }

    /// Ends fits with [`Error::Cancelled`] once `flag` is set. It must stay set until they end.
    pub fn cancel_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.options.cancel = Some(flag);
        self
    }

    /// Starts the workers.
    pub fn build(self) -> Result<Engine> {
        let (mut storage, budget) = (self.storage, self.memory.as_deref().map(parse_size).transpose()?);
        storage.cache_bytes = self.cache_size.as_deref().map_or(Ok(usize::MAX), parse_size)?;
        if let Some(interval) = self.cache_interval {
            storage.disk.cache_interval = NonZero::new(interval)
                .ok_or_else(|| Error::Parameter("the cache interval must be at least 1".into()))?;
        }
        Ok(Engine { runtime: Runtime::new(self.options)?, storage, budget })
    }
}

impl Engine {
    /// The default settings.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// Fits an algorithm to a file or an array.
    pub fn fit<'a, A: Algorithm>(&self, algorithm: &A, input: impl Into<Input<'a>>) -> Result<A::Model> {
        Ok(self.run(&self.open_for(algorithm, input)?, |job| algorithm.fit_job(job))?.0)
    }

    /// The cluster of each row of a file or an array.
    pub fn predict<'a>(&self, model: &Model, input: impl Into<Input<'a>>) -> Result<Vec<u32>> {
        Ok(self.run(&self.open(input)?, |job| model.predict_job(job))?.0)
    }

    /// Opens an input once, for several calls of [`run`](Self::run).
    pub fn open<'a>(&self, input: impl Into<Input<'a>>) -> Result<Dataset<'a>> {
        Dataset::open(self, input.into(), &|_, _| Footprint::TYPICAL)
    }

    /// The same, leaving just the room in the budget that `algorithm` needs.
    pub fn open_for<'a>(
        &self,
        algorithm: &(impl Algorithm + ?Sized),
        input: impl Into<Input<'a>>,
    ) -> Result<Dataset<'a>> {
        Dataset::open(self, input.into(), &|layout, dtype| algorithm.footprint(layout, dtype))
    }

    pub(crate) fn budget(&self) -> usize {
        self.budget.unwrap_or_else(default_budget)
    }

    /// Runs any work on a data set, and tells what it cost.
    pub fn run<T: Send>(
        &self,
        data: &Dataset<'_>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<(T, Stats)> {
        self.runtime.execute(&*data.source, data.weights.as_deref(), work)
    }

    /// The number of workers in this process.
    pub fn threads(&self) -> usize {
        self.runtime.threads()
    }

    /// The number of processes.
    pub fn ranks(&self) -> usize {
        self.runtime.ranks()
    }

    /// The instruction set of the kernels.
    pub fn instruction_set(&self) -> InstructionSet {
        self.runtime.instruction_set()
    }
}
