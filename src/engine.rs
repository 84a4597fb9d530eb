//! Where and how algorithms run.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use clusternor_core::{
    Algorithm, Allowance, Collective, Data, Demand, Dtype, Error, Footprint, InstructionSet,
    Interval, Job, Layout, Progress, Ranks, Result, Runtime, RuntimeOptions, Schedule, Stats,
};

use clusternor_dist::Launcher;
use clusternor_io::Reading;
use clusternor_sem::DiskOptions;

use crate::ModelFile;
use crate::budget::{Budget, parse_size};
use crate::checkpoint::{Checkpoint, Listener};
use crate::report::{self, Figures};
use crate::{CacheMode, Dataset, Input, Mode, Model, ReadMethod};

/// Runs algorithms on files or arrays, on its own pool of threads. No setting changes an answer.
///
/// ```
/// use clusternor::{KMeans, Engine};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let engine = Engine::builder().threads(2).build()?;
/// let model = engine.fit(&KMeans::new(2), &rows)?; // or a file's path
/// assert_eq!(engine.predict(&model, &rows)?, model.labels());
/// # Ok::<(), clusternor::Error>(())
/// ```
pub struct Engine {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) storage: Storage,
    /// What the program holds besides, such as a long list of arguments.
    pub(crate) held_bytes: usize,
    budget: Option<usize>,
    pub(crate) checkpoint: Option<Checkpoint>,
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
        let method = ReadMethod::default();
        let cache = CacheMode::default();
        let cache_interval = const { NonZero::new(5).unwrap() };
        let disk = DiskOptions {
            method,
            cache,
            cache_interval,
            cache_bytes: 0,
        };
        Self {
            mode: Mode::Auto,
            disk,
            cache_bytes: usize::MAX,
        }
    }
}

/// The settings of an [`Engine`].
///
/// ```no_run
/// use clusternor::{KMeans, Engine, Input};
///
/// let engine = Engine::builder().threads(8).checkpoint("fit.ckpt").build()?;
/// let model = engine.fit(&KMeans::new(100), Input::file("rows.npy"))?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct EngineBuilder {
    options: RuntimeOptions,
    storage: Storage,
    memory: Option<String>,
    cache_size: Option<String>,
    cache_interval: Option<usize>,
    checkpoint: Option<PathBuf>,
    checkpoint_every: Option<usize>,
    listener: Option<Listener>,
    joins_launcher: bool,
}

impl EngineBuilder {
    /// The number of workers. Default: the cores that the CPU set and the cgroup quota allow.
    pub fn threads(mut self, threads: usize) -> Self {
        self.options.threads = Some(threads);
        self
    }

    /// The budget of the whole process for fits of files, such as `"512M"` or `"2G"`. Default: nine
    /// tenths of what the machine and its cgroups have free, shared among its ranks. It is never
    /// more than `ulimit -v` allows.
    pub fn memory(mut self, size: impl ToString) -> Self {
        self.memory = Some(size.to_string());
        self
    }

    /// Where the rows of files are kept. Default: [`Mode::Auto`].
    pub fn mode(mut self, mode: Mode) -> Self {
        self.storage.mode = mode;
        self
    }

    /// Which rows disk mode caches. Default: [`CacheMode::Lru`].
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

    /// With the `hwloc` feature, keeps workers and their memory to this many NUMA nodes. Default:
    /// all.
    pub fn numa_nodes(mut self, nodes: usize) -> Self {
        self.options.numa_nodes = Some(nodes);
        self
    }

    /// How workers find blocks. Default: [`Schedule::Priority`].
    pub fn schedule(mut self, schedule: Schedule) -> Self {
        self.options.schedule = schedule;
        self
    }

    /// Whether rows move from slow ranks to fast ones between iterations. Default: they do.
    pub fn rebalance(mut self, rebalances: bool) -> Self {
        self.options.keeps_blocks = !rebalances;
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

    /// Saves each fit's progress to a file, and resumes from it if it exists. It must then be of
    /// the same fit.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.checkpoint = Some(path.into());
        self
    }

    /// Saves after this many iterations. Default: once a minute.
    pub fn checkpoint_every(mut self, iterations: usize) -> Self {
        self.checkpoint_every = Some(iterations);
        self
    }

    /// Calls `listener` with what goes wrong without ending a fit: a checkpoint that cannot be
    /// written.
    ///
    /// Without a listener, one that cannot be written from the start is an error, and later
    /// failures go untold.
    pub fn on_warning(mut self, listener: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    pub(crate) fn collective(mut self, collective: Option<Arc<dyn Collective>>) -> Self {
        self.options.collective = collective;
        self
    }

    /// Starts MPI for as long as the engine lives, if `mpirun` or `srun` started this process as
    /// one of several. Without the `mpi` feature, [`build`](Self::build) then fails.
    pub fn join_launcher(mut self) -> Self {
        self.joins_launcher = true;
        self
    }

    /// Shares each fit among the ranks of a communicator, all of which must make the same calls
    /// from here on. Drop the engine before MPI ends.
    #[cfg(feature = "mpi")]
    pub fn communicator(mut self, communicator: &impl crate::mpi::traits::Communicator) -> Self {
        self.options.collective = Some(Arc::new(clusternor_dist::World::new(communicator)));
        self
    }

    /// Starts the workers.
    pub fn build(mut self) -> Result<Engine> {
        let mut storage = self.storage;
        let budget = self.memory.as_deref().map(parse_size).transpose()?;
        storage.cache_bytes = self
            .cache_size
            .as_deref()
            .map_or(Ok(usize::MAX), parse_size)?;
        if let Some(interval) = self.cache_interval {
            storage.disk.cache_interval = NonZero::new(interval)
                .ok_or_else(|| Error::Parameter("the cache interval must be at least 1".into()))?;
        }
        let interval = self
            .checkpoint_every
            .map_or(Interval::Time(Duration::from_secs(60)), Interval::Steps);
        let checkpoint = self.checkpoint.map(|path| Checkpoint {
            path,
            interval,
            listener: self.listener,
        });
        if self.joins_launcher && self.options.collective.is_none() {
            self.options.collective = Launcher::detect()
                .map(|launcher| launcher.join())
                .transpose()?;
        }
        let runtime = Runtime::new(self.options)?;
        runtime
            .ranks()
            .agree("version of clusternor", env!("CARGO_PKG_VERSION").into())?;
        Ok(Engine {
            runtime: Arc::new(runtime),
            storage,
            held_bytes: 0,
            budget,
            checkpoint,
        })
    }
}

impl Engine {
    /// The default settings.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// Fits an algorithm to a file or an array.
    pub fn fit<'a, A: Algorithm>(
        &self,
        algorithm: &A,
        input: impl Into<Input<'a>>,
    ) -> Result<A::Model> {
        self.run_once(&self.open_for(algorithm, input)?, |job| {
            self.fit_job(algorithm, job)
        })
    }

    /// [`fit`](Self::fit), within [`run`](Self::run).
    pub fn fit_job<A: Algorithm + ?Sized>(&self, algorithm: &A, job: &Job<'_>) -> Result<A::Model> {
        let parameters = algorithm.parameters();
        if job.ranks().count() > 1 {
            job.ranks().agree(
                "number of parameters",
                format!(
                    "{} ({})",
                    parameters.len(),
                    parameters.first().map_or("", |first| &first.1)
                ),
            )?;
            parameters
                .iter()
                .try_for_each(|(name, value)| job.ranks().agree(name, value.clone()))?;
        }
        match &self.checkpoint {
            Some(checkpoint) => checkpoint.run(job, algorithm),
            None => algorithm.fit_job(job),
        }
    }

    /// The cluster of each row of a file or an array.
    pub fn predict<'a>(&self, model: &Model, input: impl Into<Input<'a>>) -> Result<Vec<u32>> {
        self.run_once(&self.open_to_apply(model, input)?, |job| {
            model.predict_job(job)
        })
    }

    /// A page of HTML that shows how a model divides a file or an array, as `--report` writes it.
    pub fn report<'a>(&self, model: &Model, input: impl Into<Input<'a>>) -> Result<String> {
        let footprint = |layout, dtype| {
            let applying = model.footprint(layout, dtype);
            Footprint {
                fixed: applying.fixed + Figures::bytes(layout),
                ..applying
            }
        };
        let data = Dataset::open(self, input.into(), &footprint)?;
        let (model, figures) = self.run_once(&data, |job| {
            let model = model.without_labels().evaluate(job)?;
            Figures::gather(job, &model).map(|figures| (model, figures))
        })?;
        let account = report::Account {
            notes: &data.columns.notes,
            warnings: &data.columns.warnings,
            ..report::Account::default()
        };
        let file = ModelFile {
            preparation: data.preparation().clone(),
            ..ModelFile::new(model)
        };
        report::of_fit(&file, &figures, &data.columns, &account)
    }

    /// A copy in memory of a data set's rows as they were prepared, if the budget has room for one.
    pub fn copy_rows(&self, data: &Dataset<'_>) -> Result<Option<Data<'static>>> {
        self.run_once(data, |job| {
            let column_bytes = data.nonzeros().map_or(0, |_| size_of::<u32>());
            let values = job.rows().saturating_mul(job.layout().values_per_row());
            // They are held twice as they are gathered, with their numbers and places.
            let footprint = Footprint {
                per_row: 48,
                fixed: values.saturating_mul(2 * (job.dtype().size() + column_bytes)),
                ..Footprint::default()
            };
            let demand = Demand {
                footprint,
                extra_per_worker: 0,
                purpose: "for a copy of the rows",
            };
            if job.make_room(&demand).is_err() {
                return Ok(None);
            }
            clusternor_core::release_freed();
            let all = Vec::from_iter(0..job.rows());
            job.on_sparse_rows(|job| job.fetch(&all)).map(Some)
        })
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
        Dataset::open(self, input.into(), &|layout, dtype| {
            self.footprint_of(algorithm, layout, dtype)
        })
    }

    /// The same for applying a model.
    #[doc(hidden)]
    pub fn open_to_apply<'a>(
        &self,
        model: &Model,
        input: impl Into<Input<'a>>,
    ) -> Result<Dataset<'a>> {
        Dataset::open(self, input.into(), &|layout, dtype| {
            model.footprint(layout, dtype)
        })
    }

    pub(crate) fn footprint_of(
        &self,
        algorithm: &(impl Algorithm + ?Sized),
        layout: Layout,
        dtype: Dtype,
    ) -> Footprint {
        let footprint = algorithm.footprint(layout, dtype);
        // A checkpoint holds the shared state a few times over, as the fit itself does.
        let copies = if self.checkpoint.is_some() { 2 } else { 1 };
        Footprint {
            fixed: footprint.fixed.saturating_mul(copies),
            ..footprint
        }
    }

    pub(crate) fn budget(&self) -> Budget {
        Budget::new(self.budget, self.runtime.ranks_on_host())
    }

    pub(crate) fn allowance(&self) -> Allowance {
        self.budget().allowance(self)
    }

    pub(crate) fn reading<'a>(&'a self, allowance: &'a Allowance) -> Reading<'a> {
        Reading {
            runtime: &self.runtime,
            allowance,
        }
    }

    /// [`run`](Self::run), for a result that is taken to be of the files as they are now.
    #[doc(hidden)]
    pub fn run_once<T: Send>(
        &self,
        data: &Dataset<'_>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        let (result, _) = self.run(data, work)?;
        self.ranks().together(|| data.check_unchanged())?;
        Ok(result)
    }

    /// Runs any work on a data set, and tells what it cost.
    pub fn run<T: Send>(
        &self,
        data: &Dataset<'_>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<(T, Stats)> {
        let outcome = self
            .runtime
            .execute(&*data.source, data.weights.as_deref(), work)?;
        data.compare_more_copies(self)?;
        Ok(outcome)
    }

    /// The number of workers in this process.
    pub fn threads(&self) -> usize {
        self.runtime.threads()
    }

    /// The processes of the run.
    pub fn ranks(&self) -> &Ranks {
        self.runtime.ranks()
    }

    /// The instruction set of the kernels.
    pub fn instruction_set(&self) -> InstructionSet {
        self.runtime.instruction_set()
    }
}
