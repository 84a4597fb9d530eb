//! The shape of each part: its weighted sums of products of offsets, as a lower triangle, row by
//! row.

use clusternor_core::{Job, Result, Sum};

use crate::survey::{Part, Partition};

/// Shapes are measured only up to this many columns, and this many numbers in all.
pub(crate) const MOST_DIMS: usize = 32;
pub(crate) const MOST_ENTRIES: usize = 1 << 18;

/// Fills in each part's scatter, in one pass, unless that would cost too much.
pub(crate) fn measure(job: &Job<'_>, partition: &mut Partition, parts: &mut [Part]) -> Result<()> {
    let dims = job.dims();
    let entries = job.dims() * (job.dims() + 1) / 2;
    if !(2..=MOST_DIMS).contains(&dims) || parts.len() * entries > MOST_ENTRIES {
        return Ok(());
    }
    let totals = job.pass(
        partition,
        |_, _, wanted| wanted.insert_all(),
        || vec![Sum::default(); parts.len() * entries],
        |block, ids, totals| {
            let mut in_block = vec![0.0; totals.len()];
            let mut offsets = vec![0.0; dims];
            for (row, &id) in ids.iter().enumerate() {
                block.row(row).copy_into(&mut offsets);
                offsets
                    .iter_mut()
                    .zip(&parts[id as usize].center)
                    .for_each(|(offset, center)| *offset -= center);
                add_products(
                    &mut in_block[id as usize * entries..][..entries],
                    &offsets,
                    block.weight(row),
                );
            }
            totals
                .iter_mut()
                .zip(in_block)
                .filter(|(_, term)| *term != 0.0)
                .for_each(|(total, term)| total.add(term));
        },
    )?;
    parts
        .iter_mut()
        .zip(totals.chunks(entries))
        .for_each(|(part, sums)| part.scatter = sums.iter().map(Sum::value).collect());
    Ok(())
}

pub(super) fn add_products(mut triangle: &mut [f64], offsets: &[f64], weight: f64) {
    for (index, offset) in offsets.iter().enumerate() {
        let (line, rest) = triangle.split_at_mut(index + 1);
        line.iter_mut()
            .zip(offsets)
            .for_each(|(sum, other)| *sum += weight * offset * other);
        triangle = rest;
    }
}

/// The logarithm of the determinant of `scatter / weight + ridge × I`.
pub(super) fn log_determinant(scatter: &[f64], dims: usize, weight: f64, ridge: f64) -> f64 {
    let factor = cholesky(scatter, dims, weight, ridge);
    (0..dims)
        .map(|line| 2.0 * libm::log(factor[line * (line + 3) / 2]))
        .sum()
}

/// The lower triangle that times its transpose gives `scatter / weight + ridge × I`.
pub(crate) fn cholesky(scatter: &[f64], dims: usize, weight: f64, ridge: f64) -> Vec<f64> {
    let mut factor = vec![0.0; scatter.len()];
    let at = |line: usize| line * (line + 1) / 2;
    for line in 0..dims {
        for column in 0..=line {
            let known: f64 = (0..column)
                .map(|earlier| factor[at(line) + earlier] * factor[at(column) + earlier])
                .sum();
            let entry = scatter[at(line) + column] / weight;
            let pivot = factor[at(column) + column];
            factor[at(line) + column] = match column < line {
                true if pivot > 0.0 => (entry - known) / pivot,
                true => 0.0,
                // What is left of a column that others determine is only rounding.
                false => (if entry - known > 1e-12 * entry {
                    entry - known
                } else {
                    0.0
                } + ridge)
                    .sqrt(),
            };
        }
    }
    factor
}

/// A part's standard deviation along a direction of length 1. Without its scatter, it is taken to
/// be round.
pub(crate) fn deviation_along(part: &Part, direction: &[f64]) -> f64 {
    let mut products = vec![0.0; part.scatter.len()];
    if products.is_empty() {
        return (part.inertia / part.weight / direction.len() as f64).sqrt();
    }
    add_products(&mut products, direction, 2.0);
    (0..direction.len()).for_each(|line| products[line * (line + 3) / 2] /= 2.0);
    (products
        .iter()
        .zip(&part.scatter)
        .map(|(a, b)| a * b)
        .sum::<f64>()
        .max(0.0)
        / part.weight)
        .sqrt()
}
