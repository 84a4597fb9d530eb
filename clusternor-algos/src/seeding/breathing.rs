//! Breathing k-means (Fritzke, "The breathing k-means algorithm", 2020).
//!
//! A breath adds centers where the error is largest, refines, removes those of least use, and
//! refines again. That carries centers across the data in a way that Lloyd's iteration alone
//! cannot. Breaths that fail grow shallower.

use clusternor_core::{Job, Key, Result, Sum};
use ndarray::{Array2, Axis};

use crate::Distances;
use crate::centers::Centers;
use crate::kmeans::Refinement;
use crate::operations::loops::squared_to_nearest_neighbor;
use crate::survey::{Part, Partition};

/// The share of the inertia that a breath must remove to earn another as deep.
const WORTHWHILE: f64 = 2e-3;
/// A row's second nearest center is looked for among this many neighbors of its own.
const NEIGHBORS: usize = 8;
/// With more columns, a new center on a row is too far from all others to win any. So every second
/// breath puts it near the old center, where it takes about half.
const FEW_COLUMNS: usize = 16;

/// Improves some centers on a job's rows. There are at most `max_iter` breaths, and no refinement
/// takes more iterations.
pub(super) fn improve(
    job: &Job<'_>,
    centers: Array2<f64>,
    max_iter: usize,
    key: Key,
) -> Result<Array2<f64>> {
    let k = centers.nrows();
    let key = key.purpose("breathing");
    let refinement = Refinement::new(6, 1e-3).at_most(max_iter);
    let settle = |centers: Array2<f64>, key: Key| {
        let mut refined = refinement.run(job, centers)?;
        let parts = refined.parts(job, key)?;
        Result::Ok((
            parts.iter().map(|part| part.inertia).sum::<f64>(),
            refined.centers,
            parts,
        ))
    };
    let (mut least, mut best, mut parts) = settle(centers, key)?;
    let mut depth = (k / 12).max(5).min(k);
    let is_revision_1 = job.built_in_revision() == Some(1);
    let most_breaths = if is_revision_1 { usize::MAX } else { max_iter };
    for breath in 0..most_breaths {
        if depth == 0 || least == 0.0 || k == 1 {
            break;
        }
        let worst = worst_parts(&parts, depth, key.purpose("choice").at(breath));
        let mut added = job
            .fetch(&Vec::from_iter(worst.iter().map(|part| part.1)))?
            .to_array();
        if breath % 2 == 1 && job.dims() > FEW_COLUMNS && !is_revision_1 {
            let share = 1.0 / (job.dims() as f64).sqrt();
            for (mut row, &(part, _)) in added.rows_mut().into_iter().zip(&worst) {
                row.zip_mut_with(&best.row(part), |value, center| {
                    *value = center + share * (*value - center)
                });
            }
        }
        let mut grown = refinement.run(job, ndarray::concatenate![Axis(0), best, added])?;
        let kept = most_useful(job, &grown.centers, &mut grown.labels, k)?;
        let (inertia, centers, new_parts) =
            settle(grown.centers.select(Axis(0), &kept), key.at(breath))?;
        if inertia > least * (1.0 - WORTHWHILE) {
            depth = depth * 2 / 3;
        }
        if inertia < least {
            least = inertia;
            best = centers;
            parts = new_parts;
        }
    }
    Ok(best)
}

/// The parts with most inertia, each with one of its rows. A little noise makes a repeated breath
/// try other parts.
fn worst_parts(parts: &[Part], count: usize, key: Key) -> Vec<(usize, usize)> {
    let scored = |(index, part): (usize, &Part)| {
        let score = part.inertia * (1.0 + 0.2 * key.uniform(index));
        Some((score, (index, part.drawn_row?)))
    };
    let mut worst = Vec::from_iter(parts.iter().enumerate().filter_map(scored));
    worst.sort_by(|a, b| b.0.total_cmp(&a.0));
    worst
        .into_iter()
        .take(count)
        .map(|(_, part)| part)
        .collect()
}

/// The `k` centers that are left when those whose loss would cost least are removed.
fn most_useful(
    job: &Job<'_>,
    centers: &Array2<f64>,
    labels: &mut Partition,
    k: usize,
) -> Result<Vec<usize>> {
    let neighbors = neighbors(job, centers);
    let utilities = utilities(job, centers, &neighbors, labels)?;
    let mut by_utility: Vec<usize> = (0..centers.nrows()).collect();
    by_utility.sort_by(|&a, &b| utilities[a].total_cmp(&utilities[b]));
    // Two close centers each look useless, so removing one spares its nearest neighbor.
    let mut removed = vec![false; centers.nrows()];
    let mut spared = vec![false; centers.nrows()];
    let mut left = centers.nrows();
    for heed_spared in [true, false] {
        for &center in &by_utility {
            if left > k && !removed[center] && !(heed_spared && spared[center]) {
                removed[center] = true;
                spared[neighbors[center][0].1] = true;
                left -= 1;
            }
        }
    }
    Ok((0..centers.nrows())
        .filter(|&center| !removed[center])
        .collect())
}

/// For each center, the distances to its nearest others, and which they are, nearest first.
fn neighbors(job: &Job<'_>, centers: &Array2<f64>) -> Vec<Vec<(f64, usize)>> {
    const BAND: usize = 16;
    let k = centers.nrows();
    let distances = Distances::squared(job, centers.flat());
    let bands = job.map(k.div_ceil(BAND), |band| {
        let mut lists = Vec::new();
        distances.for_each_in(
            &centers.into(),
            band * BAND..k.min((band + 1) * BAND),
            |center, squared| {
                let mut nearest: Vec<(f64, usize)> = Vec::with_capacity(NEIGHBORS + 1);
                for (other, &squared) in squared.iter().enumerate() {
                    if other != center
                        && nearest
                            .get(NEIGHBORS - 1)
                            .is_none_or(|last| squared < last.0)
                    {
                        nearest.insert(
                            nearest.partition_point(|entry| entry.0 <= squared),
                            (squared, other),
                        );
                        nearest.truncate(NEIGHBORS);
                    }
                }
                lists.push(
                    nearest
                        .into_iter()
                        .map(|(squared, other)| (squared.sqrt(), other))
                        .collect(),
                );
            },
        );
        lists
    });
    bands.concat()
}

/// How much the inertia would rise if each center's rows went to their second nearest.
fn utilities(
    job: &Job<'_>,
    centers: &Array2<f64>,
    neighbors: &[Vec<(f64, usize)>],
    labels: &mut Partition,
) -> Result<Vec<f64>> {
    let k = centers.nrows();
    let totals = job.pass(
        labels,
        |_, _, wanted| wanted.insert_all(),
        || vec![Sum::default(); k],
        |block, labels, totals| {
            let own = block.squared_distances(centers.flat(), labels);
            let second =
                squared_to_nearest_neighbor(block, centers.flat(), neighbors, labels, &own);
            let mut in_block = vec![0.0; k];
            for (row, &label) in labels.iter().enumerate() {
                in_block[label as usize] += block.weight(row) * (second[row] - own[row]);
            }
            totals
                .iter_mut()
                .zip(in_block)
                .filter(|(_, rise)| *rise != 0.0)
                .for_each(|(total, rise)| total.add(rise));
        },
    )?;
    Ok(totals.iter().map(Sum::value).collect())
}
