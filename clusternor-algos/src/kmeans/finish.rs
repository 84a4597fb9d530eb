//! From trained centers to a model, in as few exact passes as will do.

use clusternor_core::{Job, Result, TopK};
use ndarray::{Array2, Axis};

use super::far_rows;
use super::lloyd::Refinement;
use crate::Model;
use crate::annealing::Trained;
use crate::centers::Centers;
use crate::operations::Nearest;
use crate::survey::Partition;

/// The most times that centers are moved to far rows.
const REPAIRS: usize = 8;

/// A model that has been measured, but for its labels, which are still by block.
struct Settled {
    model: Model,
    labels: Partition,
    /// The rows of greatest weighted cost, each with that cost, greatest first.
    costliest: Vec<(f64, usize)>,
}

/// Makes a model of trained centers, after Lloyd's iterations if `iterates`. With it comes the
/// share of the inertia that a few far rows had at first, and that a sample may have missed.
pub(crate) fn finish(
    job: &Job<'_>,
    algorithm: &str,
    trained: Trained,
    refinement: Refinement,
    iterates: bool,
) -> Result<(Model, f64)> {
    let settle = |mut centers: Array2<f64>, iterates: bool| {
        if iterates && refinement.max_iter > 0 {
            let (model, labels) = refinement.run(job, centers)?.into_parts(algorithm);
            return Settled::measure(job, model, Some(labels));
        }
        refinement.project(job, &mut centers);
        // The means that closed the training count as an update.
        let iterations = refinement.max_iter.min(1);
        Settled::measure(
            job,
            Model {
                iterations,
                converged: iterations > 0,
                ..Model::new(algorithm, centers)
            },
            None,
        )
    };
    let mut best = settle(trained.centers, iterates)?;
    if best.model.sizes.contains(&0) && !iterates {
        if !job.is_sparse() {
            best = best.fill_empty(job, refinement)?;
        }
        if best.model.sizes.contains(&0) {
            best = settle(best.model.centers, true)?;
        }
    }
    if job.is_sparse() {
        // Regrouping draws its sample and its seeds by cost, and so has seen the far rows.
        best.costliest.clear();
    }
    let far_cost: f64 = far_rows::among(job, &best.costliest, &best.model)
        .map(|(cost, _)| cost)
        .sum();
    let far_share = far_cost / best.model.inertia.max(f64::MIN_POSITIVE);
    for _ in 0..REPAIRS {
        let Some(centers) = far_rows::serve(job, &best.costliest, &best.model)? else {
            break;
        };
        // Labels are dropped, so that two fits never hold them at once.
        let Settled { model, labels, .. } = best;
        drop(labels);
        best = settle(centers, true)?;
        if best.model.inertia >= model.inertia || best.model.k() < model.k() {
            best = Settled::measure(job, model, None)?;
            break;
        }
    }
    Ok((
        Model {
            labels: best.labels.concat(job),
            ..best.model
        },
        far_share,
    ))
}

impl Settled {
    fn measure(job: &Job<'_>, model: Model, known: Option<Partition>) -> Result<Self> {
        let (model, labels, costliest) = model.measure(
            job,
            known,
            || TopK::new(far_rows::MOST),
            |block, costs, costliest| {
                for (row, cost) in costs.iter().enumerate() {
                    costliest.offer(block.weight(row) * cost, block.first_row + row);
                }
            },
        )?;
        let mut costliest = costliest.into_sorted();
        costliest.retain(|&(cost, _)| cost > 0.0);
        Ok(Self {
            model,
            labels,
            costliest,
        })
    }

    /// Moves centers that have no rows onto costly ones. Only those centers can then take any row.
    fn fill_empty(mut self, job: &Job<'_>, refinement: Refinement) -> Result<Self> {
        let empty = (0..self.model.k()).filter(|&center| self.model.sizes[center] == 0);
        let (empty, rows): (Vec<usize>, Vec<usize>) = empty
            .zip(self.costliest.iter().map(|&(_, row)| row))
            .unzip();
        if rows.is_empty() {
            return Ok(self);
        }
        let mut moved = job.fetch(&rows)?.to_array();
        refinement.project(job, &mut moved);
        for (&center, row) in empty.iter().zip(moved.axis_iter(Axis(0))) {
            self.model.centers.row_mut(center).assign(&row);
        }
        let nearest = Nearest::new(job, &moved, &[]);
        let centers = &self.model.centers;
        job.pass(
            &mut self.labels,
            |_, _, wanted| wanted.insert_all(),
            || (),
            |block, labels, ()| {
                for (row, (label, rival)) in labels.iter_mut().zip(nearest.of(block, 1)).enumerate()
                {
                    let rival = empty[rival.center as usize] as u32;
                    let pair = [rival.min(*label), rival.max(*label)];
                    *label = pair[block
                        .nearer_of_two(row, pair.map(|center| centers.center(center as usize)))];
                }
            },
        )?;
        Self::measure(job, self.model, Some(self.labels))
    }
}
