//! k-means: minimizes the weighted sum of squared distances from rows to their nearest center.
//!
//! Lloyd, "Least squares quantization in PCM" (1982). An iteration takes at most O(nkd) time and
//! one barrier. Memory beyond the rows is O(kd) a worker, and for each row its label and the bounds
//! of [`Pruning`].

mod effort;
mod empty;
mod far_rows;
mod finish;
mod lloyd;
mod method;
mod starts;

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Key, Layout, Result};

pub use self::effort::Effort;
pub(crate) use self::effort::MOST_VISITS;
pub(crate) use self::finish::finish;
pub(crate) use self::lloyd::Refinement;
pub(crate) use self::method::Method;
pub(crate) use self::starts::{Starts, best_of};
use crate::centers::repeat_to;
use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::seeding::with_one_more;
use crate::view::fit_on_fastest_view;
use crate::{Init, Model, Pruning};

pub(crate) const DEFAULT_TOL: f64 = 1e-4;

/// Defines a type with the parameters of k-means.
macro_rules! kmeans_parameters {
    ($(#[$doc:meta])* $algorithm:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $algorithm {
            k: usize,
            init: Init,
            effort: Effort,
            balance: Option<f64>,
            min_size: Option<f64>,
            max_size: Option<f64>,
            max_iter: usize,
            tol: f64,
            changed_share: f64,
            restarts: usize,
            pruning: Pruning,
            seed: u64,
        }

        impl $algorithm {
            /// Looks for `k` clusters.
            pub fn new(k: usize) -> Self {
                Self {
                    k,
                    init: Init::Auto,
                    effort: Effort::Normal,
                    balance: None,
                    min_size: None,
                    max_size: None,
                    max_iter: 300,
                    tol: $crate::kmeans::DEFAULT_TOL,
                    changed_share: 0.0,
                    restarts: 1,
                    pruning: Pruning::Auto,
                    seed: 0,
                }
            }

            fn asked(&self) -> $crate::balance::Asked {
                let Self { balance, min_size, max_size, .. } = *self;
                $crate::balance::Asked { balance, min_size, max_size }
            }

            fn refinement(&self) -> Result<Refinement> {
                let changed_share = self.changed_share;
                let is_share = (0.0..=1.0).contains(&changed_share);
                let name = "the changed share";
                $crate::parameters::require(is_share, name, "from 0 to 1", changed_share)?;
                let checked = Refinement::checked(self.max_iter, self.tol, self.pruning)?;
                Ok(Refinement { changed_share, ..checked })
            }
        }

        $crate::parameters::parameters!($algorithm + k {
            /// Where the centers start. Default: [`Init::Auto`].
            init: Init,
            /// How hard the automatic start tries. Default: [`Effort::Normal`].
            effort: Effort,
            /// Keeps every cluster's size, or with weights its weight, within this share of the
            /// mean. The model then has [biases](Model::biases). Default: no limit.
            balance: f64,
            /// The least size or weight of a cluster. Limits that cannot be met are refused.
            min_size: f64,
            /// The greatest size or weight of a cluster.
            max_size: f64,
            /// The most updates of the centers, after which the rows are labelled once more.
            /// Default: 300.
            max_iter: usize,
            /// Stops once the centers' summed squared movement is at most this times the mean
            /// column variance. Default: 1e-4.
            tol: f64,
            /// Also stops once at most this share of the rows changes cluster in an iteration.
            /// Default: 0.
            changed_share: f64,
            /// The number of starts, of which the one with least inertia is kept. Default: 1.
            restarts: usize,
            /// How to skip distances. Default: [`Pruning::Auto`].
            pruning: Pruning,
        });
    };
}
pub(crate) use kmeans_parameters;

kmeans_parameters!(
    /// k-means: finds k centers so that the squared distances from the rows to their nearest center
    /// sum to little. It suits compact clusters of similar spread, and is the one to try first.
    /// Columns in different units should be standardized beforehand.
    ///
    /// ```
    /// use clusternor::KMeans;
    /// use clusternor::ndarray::array;
    ///
    /// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
    /// let model = KMeans::new(2).seed(7).fit(&rows)?;
    /// assert_eq!(model.inertia(), 1.0);
    /// assert_eq!(model.predict(&array![[8.0, 8.0]])?, [model.labels()[2]]);
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    KMeans
);

impl KMeans {
    /// A fit whose first start grows from `smaller`, a fit of the same rows with one center fewer.
    #[doc(hidden)]
    pub fn fit_after(&self, smaller: &Model, job: &Job<'_>) -> Result<Model> {
        if smaller.k() + 1 != self.k || job.is_sparse() || crate::view::is_sparse(job.layout()) {
            return self.fit_job(job);
        }
        let key = Key::new(self.seed).purpose("growth").at(self.k);
        let centers = job.phase("seed", || with_one_more(job, &smaller.centers, key))?;
        let grown = self
            .clone()
            .init(Init::Centers(repeat_to(&centers, self.k)))
            .fit_job(job)?;
        if self.restarts == 1 {
            return Ok(grown);
        }
        let grown = grown.without_labels();
        let fresh = self.clone().restarts(self.restarts - 1).fit_job(job)?;
        if fresh.inertia < grown.inertia {
            Ok(fresh)
        } else {
            grown.evaluate_viewed(job)
        }
    }
}

impl Algorithm for KMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = WideModel::means(layout, self.k);
        EmptyColumns::with(&self.init).footprint(layout, model, |layout| {
            Sizes::new(layout, dtype, self.k).kmeans(&self.init, self.asked().is_any())
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::with(&self.init), |job| {
            self.fit_view(job)
        })
    }
}

impl KMeans {
    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        let refinement = self.refinement()?;
        let starts =
            Starts::new(job, self.k, &self.init, self.restarts, self.seed)?.within(self.max_iter);
        let limits = self.asked().limits(job, self.k)?;
        let method = Method {
            algorithm: "kmeans",
            effort: self.effort,
            refinement,
            limits,
        };
        method.best(job, &starts, Ok)
    }
}
