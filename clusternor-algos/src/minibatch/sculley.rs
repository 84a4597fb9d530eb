//! Sculley, "Web-scale k-means clustering" (2010).
//!
//! His update, row by row, leaves each center at the mean of all the rows that it has ever been
//! given, so a batch's sums can be gathered in parallel and applied at once. A step takes O(bkd)
//! for a batch of b, and only the final labelling reads all rows.

use std::ops::Range;

use clusternor_core::{ClusterSums, Job, Key, Result, RowSet, Span, Step, Sum};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::{MiniBatchKMeans, NAME};
use crate::centers::Centers;
use crate::sampling::{WeightedSample, by_weight};
use crate::view::stored_per_row;
use crate::{Assigner, Model, Pruning};

/// Small batches are read ahead, together up to this many values and rows.
pub(super) const POOL_VALUES: usize = 1 << 21;
pub(super) const POOL_ROWS: usize = 1 << 15;

/// A record must beat the last by this share for each epoch in a batch. Without noise from sampling
/// the cost falls for ever, by less and less.
const RECORD_MARGIN: f64 = 1e-3;

#[derive(Serialize, Deserialize)]
pub(super) struct Descent {
    pub(super) centers: Array2<f64>,
    /// The weight that has gone into each center.
    pub(super) seen: Vec<f64>,
    pub(super) steps: usize,
    pub(super) smoothed_cost: f64,
    pub(super) least_cost: f64,
    pub(super) steps_since_least: usize,
    pub(super) converged: bool,
}

impl Descent {
    pub(super) fn new(centers: Array2<f64>) -> Self {
        let seen = vec![0.0; centers.nrows()];
        Self {
            centers,
            seen,
            steps: 0,
            smoothed_cost: 0.0,
            least_cost: f64::INFINITY,
            steps_since_least: 0,
            converged: false,
        }
    }

    pub(super) fn into_model(self, job: &Job<'_>) -> Result<Model> {
        let model = Model {
            iterations: self.steps,
            converged: self.converged,
            seen: Some(self.seen),
            ..Model::new(NAME, self.centers)
        };
        model.evaluate_viewed(job)
    }

    fn note_cost(&mut self, cost: f64, smoothing: f64, margin: f64) {
        // Until the window has filled, the smoothed cost is the plain mean, and too noisy to set a
        // record.
        let filling = self.steps as f64 * smoothing < 1.0;
        self.smoothed_cost += (cost - self.smoothed_cost)
            * if filling {
                1.0 / self.steps as f64
            } else {
                smoothing
            };
        if filling {
            return;
        }
        self.steps_since_least += 1;
        if self.smoothed_cost < self.least_cost * (1.0 - margin) {
            self.least_cost = self.smoothed_cost;
            self.steps_since_least = 0;
        }
    }
}

/// Which of a job's rows are in a batch.
pub(super) enum Batch {
    Run(Range<usize>),
    /// Each row with this chance.
    Scattered(f64, Key),
}

impl Batch {
    fn request(&self, span: &Span<'_>, wanted: &mut RowSet) {
        match self {
            Self::Run(rows) => wanted.insert_range(
                rows.start.saturating_sub(span.first_row)..rows.end.saturating_sub(span.first_row),
            ),
            Self::Scattered(chance, key) => {
                wanted.insert_where(|row| key.uniform(span.first_row + row) < *chance)
            }
        }
    }
}

impl MiniBatchKMeans {
    /// Takes as many steps as one read of the rows serves.
    pub(super) fn advance(
        &self,
        job: &Job<'_>,
        descent: &mut Descent,
        batch_rows: usize,
        key: Key,
    ) -> Result<Step> {
        let max_steps = self
            .max_iter
            .unwrap_or(job.rows().saturating_mul(self.max_epochs) / batch_rows);
        if descent.steps >= max_steps {
            return Ok(Step::Converged);
        }
        let pool_rows = (POOL_VALUES / stored_per_row(job.layout()))
            .min(POOL_ROWS)
            .min(job.rows() / 2);
        let margin = match job.built_in_revision() {
            Some(1) => 0.0,
            _ => RECORD_MARGIN * (batch_rows as f64 / job.rows() as f64).min(1.0),
        };
        let draws = key.purpose("batch").at(descent.steps);
        let pooled = (pool_rows / batch_rows).min(max_steps - descent.steps);
        let pool = (pooled > 0)
            .then(|| job.fetch(&by_weight(job, pooled * batch_rows, draws)?))
            .transpose()?;
        let pool = pool.as_ref().map(|pool| job.on(pool)).transpose()?;
        let source = pool.as_ref().unwrap_or(job);
        let mut assigner = Assigner::new(source, descent.centers.clone(), Pruning::None);
        for index in 0..pooled.max(1) {
            let batch = match pooled {
                0 => Batch::Scattered(batch_rows as f64 / job.rows() as f64, draws),
                _ => Batch::Run(index * batch_rows..(index + 1) * batch_rows),
            };
            if let Some((mean_cost, movement)) =
                self.step(source, descent, &mut assigner, (&batch, batch_rows), key)?
            {
                // The cost is smoothed over the data, or over enough rows to judge k centers if
                // that is less.
                let smoothing =
                    (2.0 * batch_rows as f64 / job.rows().min(800 * self.k) as f64).min(1.0);
                descent.note_cost(mean_cost, smoothing, margin);
                job.note_change(movement);
                descent.converged = (self.patience > 0
                    && descent.steps_since_least >= self.patience)
                    || (self.tol > 0.0 && movement <= self.tol * source.summary()?.mean_variance());
            }
            if descent.converged {
                return Ok(Step::Converged);
            }
        }
        Ok(Step::Continue)
    }

    /// Returns the batch's mean cost and the centers' squared movement, unless the batch has no
    /// weight.
    pub(super) fn step(
        &self,
        job: &Job<'_>,
        descent: &mut Descent,
        assigner: &mut Assigner,
        (batch, batch_rows): (&Batch, usize),
        key: Key,
    ) -> Result<Option<(f64, f64)>> {
        let k = descent.seen.len();
        let key = key.purpose("revival").at(descent.steps);
        let dead = self.dead_centers(descent, batch_rows);
        let empty = ClusterSums::new(job, k)?;
        let (sums, cost, replacements) = job.scan_where(
            |span, wanted| batch.request(span, wanted),
            || {
                (
                    empty.share(),
                    Sum::default(),
                    WeightedSample::new(dead.len()),
                )
            },
            |block, (sums, cost, replacements)| {
                if block.rows().count() == 0 {
                    return;
                }
                let labels = assigner.label(block);
                let squared = assigner.squared_distances(block, &labels);
                sums.join(block, |row| labels[row]);
                cost.add(
                    block
                        .rows()
                        .iter()
                        .map(|row| block.weight(row) * squared[row])
                        .sum(),
                );
                if !dead.is_empty() {
                    block.rows().iter().for_each(|row| {
                        replacements.offer(
                            key,
                            block.first_row + row,
                            block.weight(row) * squared[row],
                        )
                    });
                }
            },
        )?;
        let mut means = descent.centers.clone();
        let mut batch_weight = 0.0;
        sums.write_means(job, &mut means, |_| true);
        for (index, (mut center, mean)) in descent
            .centers
            .rows_mut()
            .into_iter()
            .zip(means.rows())
            .enumerate()
            .filter(|(index, _)| sums.rows(*index) > 0)
        {
            let weight = sums.weight(index);
            descent.seen[index] += weight;
            batch_weight += weight;
            let rate = weight / descent.seen[index];
            center.zip_mut_with(&mean, |center, &mean| {
                *center = if rate < 1.0 {
                    *center + (mean - *center) * rate
                } else {
                    mean
                }
            });
        }
        if !dead.is_empty() {
            let living = descent
                .seen
                .iter()
                .enumerate()
                .filter(|(index, _)| dead.binary_search(index).is_err());
            let least_living = living.fold(f64::MAX, |least, (_, &seen)| seen.min(least));
            for (&index, row) in dead
                .iter()
                .zip(job.fetch(&replacements.rows())?.to_array().rows())
            {
                descent.centers.row_mut(index).assign(&row);
                descent.seen[index] = least_living;
            }
        }
        let movement = job.squared_distance(descent.centers.flat(), assigner.centers().flat());
        assigner.move_to(job, descent.centers.clone());
        descent.steps += 1;
        Ok((batch_weight > 0.0).then(|| (cost.value() / batch_weight, movement)))
    }

    /// Centers are judged once for every ten rows that each should have had.
    fn dead_centers(&self, descent: &Descent, batch_rows: usize) -> Vec<usize> {
        let k = descent.seen.len();
        if !descent.steps.is_multiple_of((10 * k).div_ceil(batch_rows)) {
            return Vec::new();
        }
        let least = self.revival_ratio * descent.seen.iter().sum::<f64>() / k as f64;
        (0..k)
            .filter(|&center| descent.seen[center] < least)
            .collect()
    }
}
