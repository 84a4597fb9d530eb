//! Which view of sparse rows the built-in algorithms take.

use clusternor_core::{Job, Layout, Result};

use crate::Model;

/// Up to this many values of centers are stored as numbers that anyone can read.
const MOST_LISTED_VALUES: usize = 1 << 20;

/// With no more columns than this, or than this many for each entry of a row, the dense kernels
/// and starts are the better ones.
const FEW_COLUMNS: usize = 64;
const FEW_COLUMNS_PER_ENTRY: usize = 8;

/// Whether such rows are worked on as sparse ones.
pub(crate) fn is_sparse(layout: Layout) -> bool {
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

/// The values that a row takes in that view, on average.
pub(crate) fn stored_per_row(layout: Layout) -> usize {
    if is_sparse(layout) {
        layout.values_per_row()
    } else {
        layout.dims()
    }
}

/// The same for a fit. A large model of sparse rows is marked to be stored compactly.
pub(crate) fn fit_on_fastest_view(
    job: &Job<'_>,
    fit: impl FnOnce(&Job<'_>) -> Result<Model>,
) -> Result<Model> {
    let model = on_fastest_view(job, fit)?;
    Ok(Model {
        is_packed: is_sparse(job.layout()) && model.centers.len() > MOST_LISTED_VALUES,
        ..model
    })
}
