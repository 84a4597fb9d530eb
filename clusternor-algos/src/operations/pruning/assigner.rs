//! The public face of pruning, for rows of either kind.

use clusternor_core::kernel::{Norms, PANEL};
use clusternor_core::{Block, Job, Move, RowSet, Span};
use ndarray::Array2;

use super::sparse::SparseAssigner;
use super::{Assignment, DenseAssigner, GUIDED_GROUPS, Pruning};
use crate::centers::Centers;

/// Labels rows with their nearest center, exactly, as the centers move.
///
/// Keep one in an algorithm's shared state and an [`Assignment`] in each block's. Forward `request`
/// to it, and call [`assign`](Self::assign) from the step.
///
/// ```
/// use clusternor::framework::Assigner;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let assigner = Assigner::for_labels(job, array![[0.0, 0.0], [10.0, 10.0]]);
/// let in_second = job.scan(|| 0u64, |block, count| {
///     *count += assigner.label(block).iter().filter(|&&label| label == 1).count() as u64;
/// })?;
/// assert_eq!(in_second, 2);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Debug)]
pub struct Assigner {
    kind: Kind,
    norms: Norms,
}

#[derive(Debug)]
enum Kind {
    Dense(Box<DenseAssigner>),
    Sparse(Box<SparseAssigner>),
}

impl Assigner {
    /// Prepares for `centers`, which has one finite row a center and the job's columns.
    pub fn new(job: &Job<'_>, centers: Array2<f64>, pruning: Pruning) -> Self {
        let centers = checked(job, centers);
        Self {
            norms: Norms::new(centers.nrows()),
            kind: if job.is_sparse() {
                Kind::Sparse(SparseAssigner::new(job, centers, pruning).into())
            } else {
                Kind::Dense(DenseAssigner::build(job, centers, pruning, false, false).into())
            },
        }
    }

    /// Prepares for [`label`](Self::label) alone, with centers that will not move.
    pub fn for_labels(job: &Job<'_>, centers: Array2<f64>) -> Self {
        // Without bounds to carry over, groups help only once there are enough to guess among.
        let k = centers.nrows();
        let has_guide = k >= GUIDED_GROUPS * PANEL && job.rows() >= 4 * k;
        Self::new(
            job,
            centers,
            if has_guide {
                Pruning::Mti
            } else {
                Pruning::None
            },
        )
    }

    /// The current centers.
    pub fn centers(&self) -> &Array2<f64> {
        match &self.kind {
            Kind::Dense(dense) => &dense.centers,
            Kind::Sparse(sparse) => &sparse.centers,
        }
    }

    /// Replaces the centers. Bounds survive if their number is the same.
    pub fn move_to(&mut self, job: &Job<'_>, centers: Array2<f64>) {
        self.exchange(job, centers);
    }

    pub(crate) fn into_centers(self) -> Array2<f64> {
        match self.kind {
            Kind::Dense(dense) => dense.centers,
            Kind::Sparse(sparse) => sparse.centers,
        }
    }

    /// [`move_to`](Self::move_to), which hands back the old centers.
    pub(crate) fn exchange(&mut self, job: &Job<'_>, centers: Array2<f64>) -> Array2<f64> {
        let centers = checked(job, centers);
        self.norms = Norms::new(centers.nrows());
        match &mut self.kind {
            Kind::Dense(dense) => dense.exchange(job, centers),
            Kind::Sparse(sparse) => sparse.exchange(job, centers),
        }
    }

    /// The state of a block whose rows have no labels yet.
    pub fn new_state(&self, span: &Span<'_>) -> Assignment {
        Assignment::new(span.len)
    }

    /// Names the rows whose bounds no longer prove their label.
    pub fn request(&self, state: &mut Assignment, wanted: &mut RowSet) {
        match &self.kind {
            Kind::Dense(dense) => dense.request(state, wanted),
            Kind::Sparse(sparse) => sparse.request(state, wanted),
        }
    }

    /// How much further each row's bounds can loosen before it is requested. See
    /// [`Sem::slack`](clusternor_core::Sem::slack).
    pub fn slack(&self, state: &Assignment) -> Option<Vec<f32>> {
        match &self.kind {
            Kind::Dense(dense) => dense.slack(state),
            Kind::Sparse(_) => None,
        }
    }

    /// Labels the requested rows. `on_moves` hears of those whose label changed, while they are
    /// still in cache.
    pub fn assign(
        &self,
        block: &Block<'_>,
        state: &mut Assignment,
        mut on_moves: impl FnMut(&[Move]),
    ) {
        match &self.kind {
            Kind::Dense(dense) => dense.assign(block, state, on_moves),
            Kind::Sparse(sparse) => on_moves(&sparse.assign(block, state)),
        }
    }

    /// The labels of the requested rows, without state. Other rows get
    /// [`UNASSIGNED`](clusternor_core::UNASSIGNED).
    pub fn label(&self, block: &Block<'_>) -> Vec<u32> {
        match &self.kind {
            Kind::Dense(dense) => dense.label(block),
            Kind::Sparse(sparse) => {
                let mut state = Assignment::new(block.len);
                sparse.assign(block, &mut state);
                state.take_labels()
            }
        }
    }

    /// [`Block::squared_distances`] to these centers, which on sparse rows is much faster.
    pub fn squared_distances(&self, block: &Block<'_>, labels: &[u32]) -> Vec<f64> {
        self.norms
            .squared_distances(block, self.centers().flat(), labels)
    }
}

/// The centers, row-major.
fn checked(job: &Job<'_>, centers: Array2<f64>) -> Array2<f64> {
    assert!(
        centers.nrows() > 0 && centers.ncols() == job.dims(),
        "the centers do not fit the rows"
    );
    if centers.is_standard_layout() {
        centers
    } else {
        centers.as_standard_layout().into_owned()
    }
}
