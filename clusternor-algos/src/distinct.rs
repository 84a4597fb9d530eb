//! Whether there are enough different rows for k clusters.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use clusternor_core::{Job, Result};
use ndarray::Array2;

use crate::centers::{Centers, Nonzeros, position_of_least, to_unit_length};
use crate::operations::loops::for_each_center;
use crate::{Init, Metric, Model};

/// The centers that take the place of a fit, if the distinct rows are fewer than `k`. Given centers
/// that are not to be moved stay.
pub(crate) fn instead_of(
    job: &Job<'_>,
    k: usize,
    init: &Init,
    moves_centers: bool,
) -> Result<Option<Array2<f64>>> {
    match init {
        Init::Centers(_) if !moves_centers => Ok(None),
        _ => if_fewer_than(job, k),
    }
}

/// Warns if a model has fewer than `k` clusters. Given centers then keep their numbers: each
/// cluster takes that of the nearest, and those left over stay where they were, with no rows.
pub(crate) fn conclude(job: &Job<'_>, model: Model, k: usize, init: &Init) -> Model {
    let model = model.warn_if_fewer_than(k);
    let mut centers = match init {
        Init::Centers(given) if model.k() < k => given.as_standard_layout().into_owned(),
        _ => return model,
    };
    if model.metric == Metric::Cosine {
        for_each_center(job, &mut centers, |_, center| {
            _ = to_unit_length(job, center)
        });
    }
    let numbers = nearest_free(job, &model.centers, &centers);
    let mut sizes = vec![0; k];
    for (cluster, &number) in numbers.iter().enumerate() {
        centers.row_mut(number).assign(&model.centers.row(cluster));
        sizes[number] = model.sizes[cluster];
    }
    let renumber = |label: u32| numbers[label as usize] as u32;
    Model {
        centers,
        sizes,
        labels: model.labels.into_iter().map(renumber).collect(),
        seen: model.seen.map(|_| vec![0.0; k]),
        prepared: Default::default(),
        ..model
    }
}

/// A different given center for each found one. Those that are closest to one choose first.
fn nearest_free(job: &Job<'_>, found: &Array2<f64>, given: &Array2<f64>) -> Vec<usize> {
    let squares = |cluster: usize| {
        (0..given.nrows())
            .map(move |number| job.squared_distance(found.center(cluster), given.center(number)))
    };
    let least = job.map(found.nrows(), |cluster| {
        squares(cluster).fold(f64::MAX, f64::min)
    });
    let mut order = Vec::from_iter(0..found.nrows());
    order.sort_by(|&a, &b| least[a].total_cmp(&least[b]));
    let mut penalties = vec![0.0; given.nrows()];
    let mut numbers = vec![0; found.nrows()];
    for cluster in order {
        let costs = squares(cluster).zip(&penalties);
        numbers[cluster] = position_of_least(costs.map(|(squared, penalty)| squared + penalty));
        penalties[numbers[cluster]] = f64::INFINITY;
    }
    numbers
}

/// All the distinct rows of nonzero weight, if they are fewer than `k`. On most data it reads only
/// the first few.
pub(crate) fn if_fewer_than(job: &Job<'_>, k: usize) -> Result<Option<Array2<f64>>> {
    match among_first(job, 4 * k + 64, k)? {
        Some(_) => among_first(job, job.rows(), k),
        None => Ok(None),
    }
}

fn among_first(job: &Job<'_>, rows: usize, k: usize) -> Result<Option<Array2<f64>>> {
    let enough = AtomicBool::new(false);
    let found = job.scan_where(
        |span, wanted| {
            if !enough.load(Ordering::Relaxed) {
                wanted.insert_range(0..rows.saturating_sub(span.first_row));
            }
        },
        BTreeMap::<Vec<(usize, u64)>, ()>::new,
        |block, found| {
            let mut bits = Vec::new();
            for row in block.rows().iter().filter(|&row| block.weight(row) > 0.0) {
                if found.len() >= k {
                    return enough.store(true, Ordering::Relaxed);
                }
                bits.clear();
                bits.extend(
                    block
                        .nonzeros(row)
                        .map(|(column, value)| (column, value.to_bits())),
                );
                if !found.contains_key(&bits) {
                    found.insert(bits.clone(), ());
                }
            }
        },
    )?;
    Ok((found.len() < k).then(|| {
        let entry = |(column, bits)| (column, f64::from_bits(bits));
        let rows = found
            .into_keys()
            .map(|row| Nonzeros(row.into_iter().map(entry).collect()));
        let mut rows = Vec::from_iter(rows);
        rows.sort_by(|a, b| a.compare(b, |a, b| a.to_bits().cmp(&b.to_bits())));
        Nonzeros::into_centers(rows, job.dims())
    }))
}
