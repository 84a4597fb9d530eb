//! Where and how algorithms run.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clusternor_core::{Algorithm, InstructionSet, Job, Progress, Result, Runtime, RuntimeOptions, Schedule, Stats};

use crate::{Dataset, Input, Model};

/// Runs algorithms on files or arrays, on its own pool of threads. No setting changes an answer.
pub struct Engine {
    runtime: Runtime,
}

/// The settings of an [`Engine`].
#[derive(Clone, Default)]
#[must_use]
pub struct EngineBuilder {
    options: RuntimeOptions,
}

impl EngineBuilder {
    /// The number of workers. Default: the cores that the CPU set and the cgroup quota allow.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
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

    /// Ends fits with [`Error::Cancelled`](crate::Error::Cancelled) once `flag` is set. It must stay set until they end.
    pub fn cancel_on(mut self, flag: Arc<AtomicBool>) -> Self {
        self.options.cancel = Some(flag);
        self
    }

    /// Starts the workers.
    pub fn build(self) -> Result<Engine> {
        Ok(Engine { runtime: Runtime::new(self.options)? })
    }
}

impl Engine {
    /// The default settings.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// Fits an algorithm to a file or an array.
    pub fn fit<'a, A: Algorithm>(&self, algorithm: &A, input: impl Into<Input<'a>>) -> Result<A::Model> {
        Ok(self.run(&self.open(input)?, |job| algorithm.fit_job(job))?.0)
    }

    /// The cluster of each row of a file or an array.
    pub fn predict<'a>(&self, model: &Model, input: impl Into<Input<'a>>) -> Result<Vec<u32>> {
        Ok(self.run(&self.open(input)?, |job| model.predict_job(job))?.0)
    }

    /// Opens an input once, for several calls of [`run`](Self::run).
    pub fn open<'a>(&self, input: impl Into<Input<'a>>) -> Result<Dataset<'a>> {
        Dataset::open(&self.runtime, input.into())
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
