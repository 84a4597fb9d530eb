//! Mini-batch k-means: each step moves the centers toward a random batch of rows.
//!
//! With its defaults it [anneals](crate::annealing), or [regroups](crate::regrouping) sparse rows.
//! Given a start or a rule for stopping, it follows [Sculley](sculley).

mod sculley;

use clusternor_core::{
    Algorithm, Data, Demand, Dtype, Footprint, Job, Key, Layout, Result, Runtime,
};
use ndarray::Array2;

use self::sculley::{Batch, Descent, POOL_ROWS, POOL_VALUES};
use crate::annealing::Annealing;
use crate::centers::repeat_to;
use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::{Refinement, Starts, best_of, finish};
use crate::model::check_centers;
use crate::parameters::{check_k, check_tol, parameters, require};
use crate::regrouping::Regrouping;
use crate::sampling::{by_weight, sample_size};
use crate::view::fit_on_fastest_view;
use crate::{Assigner, Effort, Init, Model, Pruning, distinct};

pub(crate) const NAME: &str = "minibatch";

/// Fewer rows make only a few batches.
const LEAST_ANNEALED_ROWS: usize = 8192;

/// How many rows a batch has.
///
/// ```
/// use clusternor::{BatchSize, MiniBatchKMeans};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let model = MiniBatchKMeans::new(2).batch_size(BatchSize::Share(0.5)).fit(&rows)?;
/// assert_eq!(model.sizes(), [2, 2]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BatchSize {
    /// This many, or all rows if they are fewer.
    Rows(usize),
    /// This share of the rows, above 0 and at most 1.
    Share(f64),
}

/// k-means that moves its centers after each small random batch of rows. It trades a little
/// inertia for time, and with `partial_fit` takes rows that arrive in pieces.
///
/// By default it anneals, as [`KMeans`](crate::KMeans) does. It follows Sculley's classic method
/// instead on few dense rows, or once `init`, `init_size`, `max_iter`, `tol`, `patience` or
/// `revival_ratio` is changed. On sparse rows of many columns, only `init` and `max_iter` ask for
/// that method.
///
/// ```
/// use clusternor::MiniBatchKMeans;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let minibatch = MiniBatchKMeans::new(2);
/// let first = minibatch.partial_fit(None, &rows)?;
/// let model = minibatch.partial_fit(Some(&first), &array![[1.0, 0.0], [8.0, 9.0]])?;
/// assert_eq!(model.sizes(), [1, 1]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MiniBatchKMeans {
    k: usize,
    init: Init,
    init_size: Option<usize>,
    batch_size: Option<BatchSize>,
    max_iter: Option<usize>,
    max_epochs: usize,
    tol: f64,
    patience: usize,
    revival_ratio: f64,
    restarts: usize,
    seed: u64,
}

impl MiniBatchKMeans {
    /// Looks for `k` clusters.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            init: Init::KMeansPlusPlus,
            init_size: None,
            batch_size: None,
            max_iter: None,
            max_epochs: 100,
            tol: 0.0,
            patience: 10,
            revival_ratio: 0.01,
            restarts: 1,
            seed: 0,
        }
    }
}

parameters!(
    MiniBatchKMeans
        + k {
            /// Where the centers start, chosen on a sample. Default: [`Init::KMeansPlusPlus`].
            init: Init,
            /// The rows in that sample. Default: 16 k, and at least 3,072.
            init_size: usize,
            /// The rows in a batch. Default: annealing chooses its own, and otherwise 4 k rows, and
            /// at least 1,024.
            batch_size: BatchSize,
            /// The most batches. Default: as many as `max_epochs` allows.
            max_iter: usize,
            /// Without `max_iter`, the batches together have at most this many times the rows.
            /// Default: 100.
            max_epochs: usize,
            /// Stops once a batch moves the centers by at most this, as for k-means. Default: 0,
            /// which never stops it.
            tol: f64,
            /// Stops after this many batches without a new least in their smoothed cost. With 0 it
            /// never does. Default: 10.
            patience: usize,
            /// A center with less than this share of the mean center's weight is moved to a poorly
            /// served row. Default: 0.01.
            revival_ratio: f64,
            /// The number of fits, of which the one with least inertia is kept. Default: 1.
            restarts: usize,
        }
);

impl Algorithm for MiniBatchKMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = match self.regroups() {
            true => WideModel::means(layout, self.k),
            false => WideModel::blends(layout, self.k),
        };
        EmptyColumns::with(&self.init).footprint(layout, model, |layout| {
            self.footprint_of_view(layout, dtype)
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::with(&self.init), |job| {
            self.fit_view(job)
        })
    }
}

impl MiniBatchKMeans {
    fn footprint_of_view(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let sizes = Sizes::new(layout, dtype, self.k);
        let seeding = sizes.seeding(&self.init);
        let samples = sizes.sample(
            (POOL_VALUES / crate::view::stored_per_row(layout))
                .min(POOL_ROWS)
                .max(self.init_size.unwrap_or(0)),
        );
        seeding.or(sizes.annealing()).or(Footprint {
            fixed: sizes.lloyd().fixed + samples,
            ..seeding
        })
    }

    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        let batch_rows = self.check(job)?;
        check_k(self.k, job)?;
        let takes_steps = self.max_iter.unwrap_or(self.max_epochs) > 0;
        if let Some(centers) = distinct::instead_of(job, self.k, &self.init, takes_steps)? {
            let descent = Descent {
                converged: true,
                ..Descent::new(centers)
            };
            return Ok(distinct::conclude(
                job,
                descent.into_model(job)?,
                self.k,
                &self.init,
            ));
        }
        best_of(job, self.restarts, self.seed, |key| {
            if let Some(model) = self.anneal(job, batch_rows, key)? {
                return Ok(model);
            }
            let seeds = job.phase("seed", || {
                job.step("seeds", || job.remember(|| self.start(job, key)))
            })?;
            let advance = |descent: &mut Descent| self.advance(job, descent, batch_rows, key);
            let descent = job.phase("iterate", || {
                job.step("batches", || job.repeat(Descent::new(seeds), advance))
            })?;
            job.phase("label", || descent.into_model(job))
        })
    }

    /// Takes one step with `rows` as the batch, from `model` or from a fresh start. The result
    /// describes that batch.
    pub fn partial_fit<'a>(
        &self,
        model: Option<&Model>,
        rows: impl Into<Data<'a>>,
    ) -> Result<Model> {
        Runtime::execute_default(&rows.into(), |job| self.partial_fit_job(model, job))
    }

    /// [`partial_fit`](Self::partial_fit) on a job's rows.
    pub fn partial_fit_job(&self, model: Option<&Model>, job: &Job<'_>) -> Result<Model> {
        job.make_room(&Demand {
            footprint: self.footprint_of_view(job.layout(), job.dtype()),
            extra_per_worker: 0,
            purpose: "for centers with all the columns",
        })?;
        fit_on_fastest_view(job, EmptyColumns::Matter, |job| {
            self.partial_fit_view(model, job)
        })
    }

    fn partial_fit_view(&self, model: Option<&Model>, job: &Job<'_>) -> Result<Model> {
        self.check(job)?;
        let key = Key::new(self.seed).purpose("partial fit");
        let mut descent = match model {
            Some(model) => {
                require(
                    model.algorithm == NAME,
                    "the model",
                    "a mini-batch one",
                    &model.algorithm,
                )?;
                check_centers(job, &model.centers)?;
                Descent {
                    seen: model.seen.clone().unwrap_or_else(|| vec![0.0; model.k()]),
                    steps: model.iterations,
                    ..Descent::new(model.centers.clone())
                }
            }
            // Later batches may bring rows for centers that this one has too few for.
            None => Descent::new(
                check_k(self.k, job)
                    .and_then(|()| self.start(job, key))
                    .map(|few| repeat_to(&few, self.k))?,
            ),
        };
        let mut assigner = Assigner::new(job, descent.centers.clone(), Pruning::None);
        self.step(
            job,
            &mut descent,
            &mut assigner,
            (&Batch::Run(0..job.rows()), job.rows()),
            key,
        )?;
        descent.into_model(job)
    }

    /// Whether it regroups sparse rows. Sculley's method suits those so badly that only a start or a
    /// count of batches asks for it.
    fn regroups(&self) -> bool {
        self.init == Init::KMeansPlusPlus && self.max_iter.is_none()
    }

    /// A fit by annealing, unless a parameter asks for Sculley's method or the rows do not suit it.
    fn anneal(&self, job: &Job<'_>, batch_rows: usize, key: Key) -> Result<Option<Model>> {
        let Self {
            k,
            batch_size,
            max_epochs,
            restarts,
            seed,
            ..
        } = *self;
        let usual = Self {
            batch_size,
            max_epochs,
            restarts,
            seed,
            ..Self::new(k)
        };
        let is_usual = match job.is_sparse() {
            true => self.regroups(),
            false => self.described() == usual.described(),
        };
        let is_usual = is_usual && job.built_in_revision() != Some(1);
        if !is_usual
            || k == 1
            || max_epochs == 0
            || (job.weighted_rows() < LEAST_ANNEALED_ROWS.max(4 * k) && !job.is_sparse())
        {
            return Ok(None);
        }
        let plan = Effort::Normal.annealing(job, k, false, None);
        let annealing = Annealing {
            visits: plan.visits.min(job.rows().saturating_mul(max_epochs)),
            sweeps: 3,
            batch_rows: batch_size.map(|_| batch_rows),
            ..plan
        };
        let train = || match job.is_sparse() {
            true => Regrouping::new(k, Effort::Normal, false).train(job, key),
            false => annealing.train(job, key),
        };
        let Some(trained) = job.phase("iterate", train)? else {
            return Ok(None);
        };
        let iterations = trained.batches;
        // Lloyd's iterations follow only if a cluster is empty, or far rows lack a center.
        let refinement = Refinement::new(3, 0.0);
        let finished = job.phase("label", || finish(job, NAME, trained, refinement, false))?;
        let starts = Starts::new(job, k, &self.init, 1, seed)?;
        let model = starts.mend_heavy_tail(job, finished, refinement, key)?;
        let mean_weight = job.total_weight() / job.rows() as f64;
        let seen = Some(
            model
                .sizes
                .iter()
                .map(|&size| size as f64 * mean_weight)
                .collect(),
        );
        Ok(Some(Model {
            iterations,
            converged: true,
            seen,
            ..model
        }))
    }

    /// Returns the rows in a batch.
    fn check(&self, job: &Job<'_>) -> Result<usize> {
        check_tol(self.tol)?;
        self.init.check(job, self.k)?;
        require(
            (0.0..1.0).contains(&self.revival_ratio),
            "the revival ratio",
            "from 0 to below 1",
            self.revival_ratio,
        )?;
        let rows = match self.batch_size {
            None => self.k.saturating_mul(4).max(1024),
            Some(BatchSize::Rows(rows)) => {
                require(rows >= 1, "the batch size", "at least 1", rows).map(|()| rows)?
            }
            Some(BatchSize::Share(share)) => {
                require(
                    share > 0.0 && share <= 1.0,
                    "a batch's share",
                    "above 0 and at most 1",
                    share,
                )?;
                (share * job.rows() as f64).ceil() as usize
            }
        };
        Ok(rows.min(job.rows()))
    }

    fn start(&self, job: &Job<'_>, key: Key) -> Result<Array2<f64>> {
        let size = self
            .init_size
            .unwrap_or((16 * self.k).max(3072).min(sample_size(job, self.k)))
            .max(self.k);
        if size < job.rows() && !matches!(self.init, Init::Centers(_)) {
            let sample = job.fetch(&by_weight(job, size, key.purpose("start"))?)?;
            let centers = self.init.centers(&job.on(&sample)?, self.k, key)?;
            if centers.nrows() == self.k {
                return Ok(centers);
            }
        }
        self.init.centers(job, self.k, key)
    }
}
