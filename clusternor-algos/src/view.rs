//! Which view of sparse rows the built-in algorithms take.

use clusternor_core::{Job, Layout, Result};

use crate::centers::{Centers, from_flat};
use crate::{Init, Model};

/// Beyond this many columns, a pass to find the empty ones is worth its time.
const MANY_COLUMNS: usize = 1 << 14;

/// Up to this many values of centers are stored as numbers that anyone can read.
const MOST_LISTED_VALUES: usize = 1 << 20;

/// With no more columns than this, or than this many for each entry of a row, the dense kernels
/// and starts are the better ones.
const FEW_COLUMNS: usize = 64;
const FEW_COLUMNS_PER_ENTRY: usize = 8;

/// Whether such rows are worked on as sparse ones.
pub fn is_sparse(layout: Layout) -> bool {
    let is_narrow =
        layout.dims() <= FEW_COLUMNS.max(FEW_COLUMNS_PER_ENTRY * layout.values_per_row());
    layout.nonzeros().is_some() && !is_narrow
}

/// Runs `work` on the view of a job's rows in which the built-in algorithms are fastest.
#[doc(hidden)]
pub fn on_fastest_view<T>(job: &Job<'_>, work: impl FnOnce(&Job<'_>) -> Result<T>) -> Result<T> {
    if is_sparse(job.layout()) {
        job.on_sparse_rows(work)
    } else {
        work(job)
    }
}

/// The values that a row takes in the fastest view, on average.
pub(crate) fn stored_per_row(layout: Layout) -> usize {
    if is_sparse(layout) {
        layout.values_per_row()
    } else {
        layout.dims()
    }
}

/// Whether a fit may leave out the columns in which no row has a value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum EmptyColumns {
    Matter,
    MayGo,
}

impl EmptyColumns {
    /// Given centers may have values in them.
    pub(crate) fn with(init: &Init) -> Self {
        if matches!(init, Init::Centers(_)) {
            Self::Matter
        } else {
            Self::MayGo
        }
    }
}

/// An upper bound on the columns that a fit works in, if empty ones may go.
pub(crate) fn most_columns(layout: Layout) -> usize {
    match layout.nonzeros() {
        Some(nonzeros) if is_sparse(layout) => layout.dims().min(MANY_COLUMNS.max(2 * nonzeros)),
        _ => layout.dims(),
    }
}

/// [`on_fastest_view`] for a fit. A large model of sparse rows is marked to be stored compactly.
pub(crate) fn fit_on_fastest_view(
    job: &Job<'_>,
    empty_columns: EmptyColumns,
    fit: impl FnOnce(&Job<'_>) -> Result<Model>,
) -> Result<Model> {
    let model = on_fastest_view(job, |job| {
        if !job.is_sparse() || job.dims() <= MANY_COLUMNS || empty_columns == EmptyColumns::Matter {
            return fit(job);
        }
        let mut used = job.used_columns()?;
        if 2 * used.len() > job.dims() {
            return fit(job);
        }
        used.resize(used.len().max(1), 0);
        Ok(widened(job.on_columns(&used, fit)?, &used, job.dims()))
    })?;
    Ok(Model {
        is_packed: is_sparse(job.layout()) && model.centers.len() > MOST_LISTED_VALUES,
        ..model
    })
}

/// A model of some columns, with zeros in the others.
fn widened(mut model: Model, columns: &[usize], dims: usize) -> Model {
    let spread = |values: &[f64], out: &mut [f64]| {
        let nonzeros = columns
            .iter()
            .zip(values)
            .filter(|(_, value)| **value != 0.0);
        nonzeros.for_each(|(&column, &value)| out[column] = value);
    };
    let mut centers = vec![0.0; model.k() * dims];
    for (center, out) in centers.chunks_mut(dims).enumerate() {
        spread(model.centers.center(center), out);
    }
    let nodes = model.tree.iter_mut().flat_map(|tree| &mut tree.nodes);
    for vector in nodes.flat_map(|node| [&mut node.center, &mut node.pivot]) {
        spread(&std::mem::replace(vector, vec![0.0; dims]), vector);
    }
    Model {
        centers: from_flat(centers, dims),
        prepared: Default::default(),
        ..model
    }
}
