//! The rows that lie nearest to the borders between clusters, and where else they could go.

use std::collections::BTreeMap;

use clusternor_core::{Job, Key, Result, RowState, Span, TopK};
use ndarray::{Array2, Axis};

use super::flow::Candidate;
use crate::centers::Centers;
use crate::operations::{Nearest, Neighbor, Norms};

/// The most rows that are gathered at once.
pub(crate) fn most_candidates(k: usize) -> usize {
    (64 * k).max(1 << 16)
}

/// Enough rows to tell the biases roughly.
pub(super) fn rough_sample(k: usize) -> usize {
    (64 * k).max(1 << 14)
}

/// A block's labels, each row's best cluster under the biases, and how much more its next best
/// costs.
pub(super) struct Placed {
    pub(super) labels: Vec<u32>,
    pub(super) best: Vec<u32>,
    pub(super) gaps: Vec<f32>,
}

impl Placed {
    pub(super) fn new(span: &Span<'_>) -> Self {
        Self {
            labels: vec![0; span.len],
            best: vec![0; span.len],
            gaps: vec![0.0; span.len],
        }
    }

    /// What moving a row would cost. It is negative for a row that is not in its best cluster.
    fn regret(&self, row: usize) -> f64 {
        f64::from(if self.labels[row] == self.best[row] {
            self.gaps[row]
        } else {
            -self.gaps[row]
        })
    }
}

/// Each cluster's rows of least regret, among those drawn with some chance, ascending. With them
/// comes the least regret of any row that was left out for its quota.
pub(super) fn near_borders(
    job: &Job<'_>,
    placed: &mut RowState<Placed>,
    quotas: &[f64],
    (chance, seed): (f64, u64),
) -> Result<(Vec<usize>, f64)> {
    let key = Key::new(seed).purpose("borders");
    let quota = |quota: &f64| (quota * chance).ceil() as usize;
    let by_cluster = job.pass(
        placed,
        |_, _, _| {},
        || Vec::from_iter(quotas.iter().map(|each| TopK::new(quota(each)))),
        |block, placed, by_cluster| {
            for (row, &label) in placed.labels.iter().enumerate() {
                let number = block.first_row + row;
                if block.weight(row) > 0.0 && key.uniform(number) < chance {
                    by_cluster[label as usize].offer(-placed.regret(row), number);
                }
            }
        },
    )?;
    let mut rows = Vec::new();
    let mut unseen_regret = f64::INFINITY;
    for (found, each) in by_cluster.into_iter().map(TopK::into_sorted).zip(quotas) {
        if let Some((score, _)) = found.last().filter(|_| found.len() == quota(each)) {
            unseen_regret = unseen_regret.min(-score);
        }
        rows.extend(found.into_iter().map(|(_, row)| row));
    }
    rows.sort_unstable();
    Ok((rows, unseen_regret))
}

/// Besides its `m` nearest centers, each row gets the nearest of those `wanting` rows, however far
/// that is.
pub(super) fn choices_of(
    job: &Job<'_>,
    placed: &mut RowState<Placed>,
    rows: &[usize],
    (centers, biases): (&Array2<f64>, &[f64]),
    (m, wanting): (usize, &[usize]),
) -> Result<Vec<Candidate>> {
    let their_biases = Vec::from_iter(wanting.iter().map(|&center| biases[center]));
    let nearest_wanting = (!wanting.is_empty())
        .then(|| Nearest::new(job, &centers.select(Axis(0), wanting), &their_biases));
    let nearest = Nearest::new(job, centers, biases);
    let norms = Norms::new(biases.len());
    let m = m.min(biases.len());
    let found = job.pass(
        placed,
        |span: &Span<'_>, _, wanted| span.positions_of(rows).for_each(|row| wanted.insert(row)),
        BTreeMap::new,
        |block, placed, found| {
            let own = norms.squared_distances(block, centers.flat(), &placed.labels);
            let lists = nearest.of(block, m);
            let far = nearest_wanting
                .as_ref()
                .map_or(Vec::new(), |nearest| nearest.of(block, 1));
            let candidate = |(index, (row, best)): (usize, (usize, &[Neighbor]))| {
                let mut choices = vec![(placed.labels[row], own[row])];
                let others = best
                    .iter()
                    .map(|near: &Neighbor| (near.center, near.squared));
                for other in others.chain(
                    far.get(index)
                        .map(|far| (wanting[far.center as usize] as u32, far.squared)),
                ) {
                    if choices.iter().all(|choice| choice.0 != other.0) {
                        choices.push(other);
                    }
                }
                Candidate {
                    row: block.first_row + row,
                    weight: block.weight(row),
                    choices,
                }
            };
            found.insert(
                block.index,
                Vec::from_iter(
                    block
                        .rows()
                        .iter()
                        .zip(lists.chunks(m))
                        .enumerate()
                        .map(candidate),
                ),
            );
        },
    )?;
    Ok(found.into_values().flatten().collect())
}
