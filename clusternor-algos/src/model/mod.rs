//! What a fit returns.

mod stored;
mod totals;

use std::fmt;

use clusternor_core::{Data, Error, Job, Result, RowState, Runtime};
use ndarray::{Array2, ArrayView2};

pub(crate) use self::totals::Totals;
use crate::{Assigner, Pruning};

/// Something about a fit that its user should know.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// There are fewer distinct rows of nonzero weight than clusters asked for, so each became one cluster.
    FewerDistinctRows {
        /// The k that was asked for.
        asked: usize,
        /// The number of clusters returned.
        found: usize,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FewerDistinctRows { asked, found } => {
                write!(formatter, "k is {asked}, but the number of distinct rows is {found}; each is a cluster")
            }
        }
    }
}

/// A fitted clustering.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) algorithm: String,
    pub(crate) centers: Array2<f64>,
    pub(crate) labels: Vec<u32>,
    pub(crate) sizes: Vec<u64>,
    pub(crate) inertia: f64,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
    pub(crate) warnings: Vec<Warning>,
}

impl Model {
    /// The name of the algorithm that made it, as on the command line.
    pub fn algorithm(&self) -> &str {
        &self.algorithm
    }

    /// The number of clusters.
    pub fn k(&self) -> usize {
        self.centers.nrows()
    }

    /// The centers, k × d.
    pub fn centers(&self) -> ArrayView2<'_, f64> {
        self.centers.view()
    }

    /// The cluster of each training row, for the returned centers. Under MPI, those of this rank's rows.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    /// The number of training rows in each cluster.
    pub fn sizes(&self) -> &[u64] {
        &self.sizes
    }

    /// The weighted sum of squared distances from the training rows to their centers.
    pub fn inertia(&self) -> f64 {
        self.inertia
    }

    /// The number of times the centers were updated.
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

    /// The cluster of each of some rows in memory, computed on all allowed cores.
    pub fn predict<'a>(&self, rows: impl Into<Data<'a>>) -> Result<Vec<u32>> {
        Runtime::execute_default(&rows.into(), |job| self.predict_job(job))
    }

    /// The cluster of each of a job's rows.
    pub fn predict_job(&self, job: &Job<'_>) -> Result<Vec<u32>> {
        check_centers(job, &self.centers)?;
        let assigner = Assigner::new(job, self.centers.clone(), Pruning::Mti);
        let mut labels = job.row_state(|_| Vec::new());
        job.pass(
            &mut labels,
            |_, _, wanted| wanted.insert_all(),
            || (),
            |block, labels, ()| *labels = assigner.label(block),
        )?;
        Ok(join_labels(labels, |labels| labels))
    }

    /// A model with the given totals, that has yet to be told how it was reached.
    pub(crate) fn new(centers: Array2<f64>, labels: Vec<u32>, totals: Totals) -> Self {
        let (sizes, inertia) = (totals.sizes, totals.cost.value());
        Self {
            algorithm: "kmeans".into(),
            centers,
            labels,
            sizes,
            inertia,
            iterations: 0,
            converged: false,
            warnings: Vec::new(),
        }
    }

    pub(crate) fn warn_if_fewer_than(mut self, asked: usize) -> Self {
        if self.k() < asked {
            self.warnings.push(Warning::FewerDistinctRows { asked, found: self.k() });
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
    if let Some(((center, column), value)) = centers.indexed_iter().find(|(_, value)| !value.is_finite()) {
        return Err(Error::Data(format!("center {center}, column {column} (counted from 0) is {value}; replace it")));
    }
    job.summary().check_magnitude(centers.fold(0.0, |largest, value| value.abs().max(largest)), "the centers")
}

/// One vector of this rank's labels. The rest of the state is freed first, to keep the peak of memory low.
pub(crate) fn join_labels<S>(state: RowState<S>, labels_of: impl Fn(S) -> Vec<u32>) -> Vec<u32> {
    state.into_blocks().map(labels_of).collect::<Vec<_>>().concat()
}
