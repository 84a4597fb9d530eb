//! What a fit returns.

mod apply;
mod labeller;
mod packed;
mod ruler;
mod serving;
mod stored;
mod totals;
mod tree;
mod warning;

use clusternor_core::{Error, Job, Outcome, Result, StopReason};
use ndarray::{Array2, ArrayView2};

pub use self::serving::Neighbors;
use self::serving::Prepared;
use self::totals::Totals;
pub use self::tree::{Node, Tree};
pub use self::warning::Warning;
use crate::Metric;

/// A fitted clustering, from any of the algorithms.
///
/// It holds the centers and the training labels, and labels new rows. A custom algorithm, or
/// anyone who has centers, makes one with [`from_centers`](Self::from_centers).
///
/// ```
/// use clusternor::{Metric, Model};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let centers = array![[0.0, 0.0], [10.0, 10.0]];
/// let model = Model::from_centers("given", centers, Metric::Euclidean)?;
/// assert_eq!(model.predict(&rows)?, [0, 0, 1, 1]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) algorithm: String,
    pub(crate) metric: Metric,
    pub(crate) centers: Array2<f64>,
    pub(crate) labels: Vec<u32>,
    pub(crate) sizes: Vec<u64>,
    pub(crate) inertia: f64,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) center_rows: Option<Vec<usize>>,
    pub(crate) objective: Option<f64>,
    pub(crate) fuzziness: Option<f64>,
    /// The weight that has gone into each center of mini-batch k-means, or each topic.
    pub(crate) seen: Option<Vec<f64>>,
    pub(crate) tree: Option<Tree>,
    pub(crate) biases: Option<Vec<f64>>,
    /// Those of a document's topics, and of a topic's words.
    pub(crate) priors: Option<[f64; 2]>,
    /// Whether JSON has its vectors in the compact form.
    pub(crate) is_packed: bool,
    pub(crate) prepared: Prepared,
}

impl Model {
    /// A model of some centers, one a row, that labels each row with its nearest. `algorithm` is
    /// the name under which it is saved and reported.
    ///
    /// It has seen no rows yet: [`evaluate`](Self::evaluate) gives it their labels, sizes and
    /// inertia.
    pub fn from_centers(algorithm: &str, centers: Array2<f64>, metric: Metric) -> Result<Self> {
        if centers.is_empty() {
            return Err(Error::Parameter(
                "a model needs at least one center, of at least one column".into(),
            ));
        }
        if metric == Metric::Precomputed {
            return Err(Error::Parameter(
                "only medoids can make a model of precomputed distances".into(),
            ));
        }
        if metric == Metric::Topics {
            return Err(Error::Parameter(
                "a model of topics needs their priors; fit one".into(),
            ));
        }
        check_sizes(&centers, f64::MAX)?;
        Ok(Self {
            metric,
            ..Self::new(algorithm, centers.as_standard_layout().into_owned())
        })
    }

    /// Records how the iterations that found the centers ended.
    #[must_use]
    pub fn with_outcome<S>(self, outcome: &Outcome<S>) -> Self {
        Self {
            iterations: outcome.iterations,
            converged: outcome.stop == StopReason::Converged,
            ..self
        }
    }

    /// The name of the algorithm that made it, as on the command line.
    pub fn algorithm(&self) -> &str {
        &self.algorithm
    }

    /// How it measures distance.
    pub fn metric(&self) -> Metric {
        self.metric
    }

    /// The number of clusters.
    pub fn k(&self) -> usize {
        self.centers.nrows()
    }

    /// The centers, k × d.
    pub fn centers(&self) -> ArrayView2<'_, f64> {
        self.centers.view()
    }

    /// The cluster of each training row, for the returned centers. Under MPI, those of this rank's
    /// rows. A stored model has none.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    /// The number of training rows in each cluster.
    pub fn sizes(&self) -> &[u64] {
        &self.sizes
    }

    /// The weighted sum of the training rows' costs. A row's cost is its squared distance to its
    /// center; for medoids, and in any metric but the Euclidean, the distance itself.
    pub fn inertia(&self) -> f64 {
        self.inertia
    }

    /// The number of times the centers were updated. For medoids the samples, for divisive
    /// algorithms the rounds, and for topics the visits to every row.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Whether the stopping rule was met before the limit on iterations.
    pub fn converged(&self) -> bool {
        self.converged
    }

    /// What the user should know about this fit.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The training row that each center is, for medoids and for k-means++ with no iterations.
    pub fn center_rows(&self) -> Option<&[usize]> {
        self.center_rows.as_deref()
    }

    /// Renumbers the [`center_rows`](Self::center_rows), for a caller who fitted only some rows of
    /// its input.
    #[doc(hidden)]
    pub fn renumber_center_rows(&mut self, number: impl Fn(usize) -> usize) {
        self.center_rows
            .iter_mut()
            .flatten()
            .for_each(|row| *row = number(*row));
    }

    /// What was minimized, where that is not the inertia: the fuzzy objective. For X-means and
    /// G-means, the BIC, and for topics the perplexity.
    pub fn objective(&self) -> Option<f64> {
        self.objective
    }

    /// The exponent of a fuzzy model.
    pub fn fuzziness(&self) -> Option<f64> {
        self.fuzziness
    }

    /// The tree that labels follow, for hierarchical means.
    pub fn tree(&self) -> Option<&Tree> {
        self.tree.as_ref()
    }

    /// For a fit with limits on sizes, what is added to the squared distances to each center before
    /// the least is taken.
    pub fn biases(&self) -> Option<&[f64]> {
        self.biases.as_deref()
    }

    /// The same model with other centers of the same columns, for a user who has edited them.
    #[doc(hidden)]
    pub fn with_centers(&self, centers: Array2<f64>) -> Result<Self> {
        let obstacles = [
            (centers.nrows() == 0, "at least one must stay"),
            (
                centers.ncols() != self.centers.ncols(),
                "their columns must stay",
            ),
            (
                self.metric == Metric::Precomputed,
                "its labels follow its medoids",
            ),
            (self.priors.is_some(), "they are topics"),
            (self.tree.is_some(), "its labels follow its tree"),
            (self.biases.is_some(), "its biases belong to the old ones"),
        ];
        if let Some((_, reason)) = obstacles.into_iter().find(|obstacle| obstacle.0) {
            let cause = "the centers were changed in a way that this model cannot follow";
            return Err(Error::Parameter(format!("{cause}: {reason}; fit it again")));
        }
        check_sizes(&centers, f64::MAX)?;
        let mut model = self.without_labels();
        let k = centers.nrows();
        model.sizes.resize(k, 0);
        model.seen.iter_mut().for_each(|seen| seen.resize(k, 0.0));
        model.center_rows.take_if(|rows| rows.len() != k);
        model.centers = centers.as_standard_layout().into_owned();
        Ok(model)
    }

    /// A Euclidean model that has seen no rows.
    pub(crate) fn new(algorithm: &str, centers: Array2<f64>) -> Self {
        Self {
            algorithm: algorithm.into(),
            metric: Metric::Euclidean,
            sizes: vec![0; centers.nrows()],
            centers,
            labels: Vec::new(),
            inertia: 0.0,
            iterations: 0,
            converged: true,
            warnings: Vec::new(),
            center_rows: None,
            objective: None,
            fuzziness: None,
            seen: None,
            tree: None,
            biases: None,
            priors: None,
            is_packed: false,
            prepared: Prepared::default(),
        }
    }

    pub(crate) fn warn_if_fewer_than(mut self, asked: usize) -> Self {
        if self.k() < asked {
            self.warnings.push(Warning::FewerDistinctRows {
                asked,
                found: self.k(),
            });
        }
        self
    }

    pub(crate) fn warn_of_zero_rows(mut self, count: usize) -> Self {
        if count > 0 {
            self.warnings.push(Warning::ZeroRows { count });
        }
        self
    }
}

/// Refuses centers that do not fit a job's rows.
pub(crate) fn check_centers(job: &Job<'_>, centers: &Array2<f64>) -> Result<()> {
    if centers.ncols() != job.dims() {
        return Err(Error::Data(format!(
            "the centers have {} columns, but the rows have {}",
            centers.ncols(),
            job.dims()
        )));
    }
    check_sizes(centers, job.largest_allowed())
}

fn check_sizes(centers: &Array2<f64>, largest_allowed: f64) -> Result<()> {
    // A fold is vectorized and a search is not, so the search runs only once there is a fault.
    let is_fit = |value: &f64| value.abs() <= largest_allowed;
    if centers.fold(true, |all, value| all & is_fit(value)) {
        return Ok(());
    }
    match centers.indexed_iter().find(|(_, value)| !is_fit(value)) {
        Some(((center, column), value)) => {
            let fault = if value.is_finite() {
                ", and sums of squares would overflow"
            } else {
                ""
            };
            Err(Error::Data(format!(
                "center {center}, column {column} (counted from 0) is {value:e}{fault}; replace it"
            )))
        }
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edited_centers_must_be_at_least_one() {
        let model = Model::new("kmeans", Array2::zeros((2, 3)));
        assert!(model.with_centers(Array2::zeros((1, 3))).is_ok());
        assert!(model.with_centers(Array2::zeros((0, 3))).is_err());
    }
}
