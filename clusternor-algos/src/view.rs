//! Which view of sparse rows the built-in algorithms take.

use clusternor_core::{Job, Layout, Result};

use crate::Model;
use crate::empty_columns::{EmptyColumns, on_used_columns, widened};

/// Up to this many values of centers are stored as numbers that anyone can read.
const MOST_LISTED_VALUES: usize = 1 << 20;

/// With no more columns than this, or than this many for each entry of a row, the dense kernels
/// and starts are the better ones.
const FEW_COLUMNS: usize = 64;
const FEW_COLUMNS_PER_ENTRY: usize = 8;

/// Whether such rows are worked on as sparse ones.
pub fn is_sparse(layout: Layout) -> bool {
    layout.nonzeros().is_some() && layout.dims() >= least_sparse_columns(layout)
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

/// The fewest columns with which such rows are worked on as sparse ones.
pub(crate) fn least_sparse_columns(layout: Layout) -> usize {
    FEW_COLUMNS.max(FEW_COLUMNS_PER_ENTRY * layout.values_per_row()) + 1
}

/// The values that a row takes in the fastest view, on average.
pub(crate) fn stored_per_row(layout: Layout) -> usize {
    if is_sparse(layout) {
        layout.values_per_row()
    } else {
        layout.dims()
    }
}

/// [`on_fastest_view`] for a fit. A large model of sparse rows is marked to be stored compactly.
pub(crate) fn fit_on_fastest_view(
    job: &Job<'_>,
    empty_columns: EmptyColumns,
    fit: impl FnOnce(&Job<'_>) -> Result<Model>,
) -> Result<Model> {
    let model = match empty_columns {
        EmptyColumns::Matter => on_fastest_view(job, fit)?,
        EmptyColumns::MayGo => on_used_columns(job, |narrowed, used| match used {
            Some(used) => widened(job, fit(narrowed)?, used),
            None => fit(narrowed),
        })?,
    };
    Ok(Model {
        is_packed: is_sparse(job.layout()) && model.centers.len() > MOST_LISTED_VALUES,
        ..model
    })
}
