//! k-means whose clusters' sizes must lie within limits.
//!
//! Lloyd's iteration, where the labelling is a minimum-cost flow (Bradley, Bennett and Demiriz,
//! "Constrained k-means clustering", 2000). The flow's dual is a *bias* for each center, which is
//! added to its squared distances and lets a model label new rows alike. An iteration takes O(nkd)
//! time, and 12 bytes a row.

mod borders;
mod flow;
mod labels;
mod limits;
mod repair;

use clusternor_core::{ClusterSums, Job, Key, Result, Step};
use ndarray::Array2;

pub(crate) use self::borders::most_candidates;
use self::borders::rough_sample;
use self::labels::Balancer;
pub(crate) use self::limits::{Asked, Limits};
use crate::Model;
use crate::annealing::Trained;
use crate::centers::Centers;
use crate::kmeans::Refinement;
use crate::sampling::evenly_by_weight;

impl Limits {
    /// Improves what annealing found, in at most `enough` iterations over all rows.
    ///
    /// Among separate groups of unequal size its biases can be far off, and centers must then cross
    /// from one group to another. That takes many iterations, which are made on a sample.
    pub(crate) fn finish(
        self,
        job: &Job<'_>,
        algorithm: &str,
        trained: Trained,
        refinement: Refinement,
        mut enough: usize,
    ) -> Result<Model> {
        let Trained {
            mut centers,
            mut biases,
            ..
        } = trained;
        refinement.project(job, &mut centers);
        let size = rough_sample(centers.nrows());
        let mut trial = Balancer::new(job, biases.clone(), self, refinement.unit_centers)?;
        if job.weighted_rows() > 2 * size && !trial.has_good_biases(&centers)? {
            let sample = job.fetch(&evenly_by_weight(job, size, Key::new(0).purpose("balance")))?;
            let share = size as f64 / job.total_weight();
            let limits = Self {
                least: (self.least * share).floor(),
                most: (self.most * share).ceil(),
            };
            let refinement = Refinement {
                least_gain: refinement.least_gain * share,
                ..refinement.at_most(enough.saturating_mul(8))
            };
            let on_sample = job.on(&sample)?;
            let (model, balancer) =
                limits.iterate(&on_sample, algorithm, centers, biases, refinement)?;
            centers = model.centers;
            biases = balancer.biases;
            enough = enough.div_ceil(3);
        }
        drop(trial);
        let model = self.refine(job, algorithm, centers, biases, refinement.at_most(enough))?;
        Ok(Model {
            converged: model.converged || model.iterations == enough,
            ..model
        })
    }

    /// Improves some centers and their biases.
    pub(crate) fn refine(
        self,
        job: &Job<'_>,
        algorithm: &str,
        centers: Array2<f64>,
        biases: Vec<f64>,
        refinement: Refinement,
    ) -> Result<Model> {
        let (model, balancer) = self.iterate(job, algorithm, centers, biases, refinement)?;
        with_labels(job, model, balancer)
    }

    /// The labels are part of its progress, so a resumed fit does this again.
    fn iterate<'a>(
        self,
        job: &'a Job<'a>,
        algorithm: &str,
        mut centers: Array2<f64>,
        biases: Vec<f64>,
        refinement: Refinement,
    ) -> Result<(Model, Balancer<'a>)> {
        refinement.project(job, &mut centers);
        let mut iteration = Iteration {
            balancer: Balancer::new(job, biases, self, refinement.unit_centers)?,
            empty: ClusterSums::new(job, centers.nrows())?,
            centers,
            refinement,
        };
        let (iterations, converged) = job.unrecorded(|job| {
            job.repeat((0, false), |(iterations, converged)| {
                if *iterations < refinement.max_iter {
                    *converged = iteration.advance(job)?;
                    *iterations += 1;
                }
                Ok(if *converged || *iterations == refinement.max_iter {
                    Step::Converged
                } else {
                    Step::Continue
                })
            })
        })?;
        let model = Model {
            iterations,
            converged,
            ..Model::new(algorithm, iteration.centers)
        };
        Ok((model, iteration.balancer))
    }

    /// Gives a Euclidean model labels that meet the limits, and their sizes and inertia.
    pub(crate) fn label(
        self,
        job: &Job<'_>,
        mut model: Model,
        are_directions: bool,
    ) -> Result<Model> {
        let biases = model.biases.take().unwrap_or_else(|| vec![0.0; model.k()]);
        with_labels(
            job,
            model,
            Balancer::new(job, biases, self, are_directions)?,
        )
    }
}

fn with_labels(job: &Job<'_>, model: Model, mut balancer: Balancer<'_>) -> Result<Model> {
    balancer.settle(&model.centers)?;
    let labels = balancer
        .placed
        .map(|placed| std::mem::take(&mut placed.labels));
    drop(balancer.placed);
    Model {
        biases: Some(balancer.biases),
        ..model
    }
    .with_labels(job, labels)
}

struct Iteration<'a> {
    balancer: Balancer<'a>,
    centers: Array2<f64>,
    empty: ClusterSums,
    refinement: Refinement,
}

impl Iteration<'_> {
    /// Labels the rows and moves the centers. Returns whether that met the rule for stopping.
    fn advance(&mut self, job: &Job<'_>) -> Result<bool> {
        self.balancer.improve(&self.centers)?;
        let empty = self.empty.emptied();
        let sums = job.pass(
            &mut self.balancer.placed,
            |_, _, wanted| wanted.insert_all(),
            || empty.share(),
            |block, placed, sums| sums.join(block, |row| placed.labels[row]),
        )?;
        let old = self.centers.clone();
        sums.write_means(job, &mut self.centers, |_| true);
        self.refinement.project(job, &mut self.centers);
        let moves = job.map(old.nrows(), |center| {
            job.squared_distance(old.center(center), self.centers.center(center))
        });
        let movement: f64 = moves.iter().sum();
        let gain: f64 = moves
            .iter()
            .enumerate()
            .map(|(center, moved)| sums.weight(center) * moved)
            .sum();
        job.note_change(movement);
        let has_settled = movement <= self.refinement.tol * job.summary()?.mean_variance()
            || gain < self.refinement.least_gain;
        Ok(has_settled && self.balancer.is_near_limits())
    }
}
