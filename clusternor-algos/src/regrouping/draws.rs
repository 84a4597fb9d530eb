//! Which rows are in the pool.

use std::collections::BTreeMap;

use clusternor_core::{Job, Key, Layout, Result, Sum};

use crate::sampling::with_replacement;

const POOL_ENTRIES: usize = 1 << 22;
/// A row takes as much memory as this many entries, besides its own.
const ROW_ENTRIES: usize = 4;
const LEAST_ROWS_PER_GROUP: usize = 64;

/// The most rows in a pool for k groups.
pub(crate) fn pool_rows(layout: Layout, k: usize) -> usize {
    let fitting = POOL_ENTRIES / (layout.values_per_row() + ROW_ENTRIES);
    fitting
        .max(k.saturating_mul(LEAST_ROWS_PER_GROUP))
        .min(layout.rows())
}

/// Rows in random order, and the weight that each stands for.
pub(super) fn pool(job: &Job<'_>, k: usize, key: Key) -> Result<(Vec<usize>, Vec<f64>)> {
    let size = pool_rows(job.layout(), k);
    let mut rows = if job.weighted_rows() <= size {
        let all = (0..job.rows()).map(|row| (row, job.weight(row)));
        Vec::from_iter(all.filter(|&(_, weight)| weight > 0.0))
    } else {
        sample(job, size, key.purpose("sample"))?
    };
    key.purpose("order").shuffle(&mut rows);
    Ok(rows.into_iter().unzip())
}

/// Half of the draws are even, and half by squared length, so that rare, far rows are among them
/// (Bachem, Lucic and Krause, "Scalable k-means clustering via lightweight coresets", 2018).
fn sample(job: &Job<'_>, size: usize, key: Key) -> Result<Vec<(usize, f64)>> {
    let mut squares = job.row_state(|_| Vec::new());
    let total = job.pass(
        &mut squares,
        |_, _, wanted| wanted.insert_all(),
        Sum::default,
        |block, squares: &mut Vec<f64>, total| {
            let square = |row| {
                block
                    .nonzeros(row)
                    .map(|(_, value)| value * value)
                    .sum::<f64>()
            };
            squares.extend((0..block.len).map(square));
            total.add(
                (0..block.len)
                    .map(|row| block.weight(row) * squares[row])
                    .sum(),
            );
        },
    )?;
    let mean = (total.value() / job.total_weight()).max(f64::MIN_POSITIVE);
    let score = |squares: &Vec<f64>, row: usize| 1.0 + (squares[row] / mean).min(1e100);
    let mut sample = BTreeMap::new();
    for draw in with_replacement(job, &mut squares, (size, key), score, |_, _| ())? {
        *sample.entry(draw.row).or_default() += draw.stands_for / size as f64;
    }
    Ok(sample.into_iter().collect())
}
