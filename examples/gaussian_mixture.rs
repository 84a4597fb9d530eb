//! A custom algorithm: a mixture of Gaussians with diagonal covariances, fitted by
//! expectation-maximization.
//!
//! `cargo run --release --example gaussian_mixture -- examples/data/iris.csv 3`

use clusternor::framework::{
    Algorithm, Base, Block, Dist, Job, RowState, Sem, Snapshot, Span, Step, Sum, exp, ln,
};
use clusternor::{KMeans, Result};
use serde::{Deserialize, Serialize};

mod support;

/// The parameters.
pub struct GaussianMixture {
    /// The number of Gaussians.
    pub k: usize,
    /// The most iterations.
    pub max_iter: usize,
}

/// One Gaussian.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Component {
    /// Its share of the weight.
    pub share: f64,
    /// Its mean in each column.
    pub mean: Vec<f64>,
    /// Its variance in each column.
    pub variance: Vec<f64>,
}

/// The shared state, which is also the model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mixture {
    /// The Gaussians.
    pub components: Vec<Component>,
    /// The mean log-likelihood of a row, before the last update.
    pub log_likelihood: f64,
}

impl Algorithm for GaussianMixture {
    type Model = Mixture;

    fn parameters(&self) -> Vec<(String, String)> {
        vec![(
            "mixture".into(),
            format!("k = {}, max_iter = {}", self.k, self.max_iter),
        )]
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Mixture> {
        let start = KMeans::new(self.k).fit_job(job)?;
        let variance = vec![
            start.inertia() / job.total_weight() / job.dims() as f64
                + least_variance(job)?;
            job.dims()
        ];
        let component = |mean| Component {
            share: 1.0 / start.k() as f64,
            mean,
            variance: variance.clone(),
        };
        let components = start
            .centers()
            .outer_iter()
            .map(|center| component(center.to_vec()))
            .collect();
        let mut mixture = Mixture {
            components,
            log_likelihood: f64::NEG_INFINITY,
        };
        job.phase("mixture", || job.run(&mut mixture, self.max_iter))?;
        Ok(mixture)
    }
}

/// Keeps a Gaussian from collapsing onto one row.
fn least_variance(job: &Job<'_>) -> Result<f64> {
    Ok((1e-6 * job.summary()?.mean_variance()).max(f64::MIN_POSITIVE))
}

impl Base for Mixture {
    type State = ();
    /// The log-likelihood; then for each Gaussian its weight, and two moments about its mean for
    /// each column.
    type Partial = (Sum, Vec<Sum>);

    fn new_state(&self, _: &Span<'_>) {}

    fn new_partial(&self) -> Self::Partial {
        (
            Sum::default(),
            vec![Sum::default(); self.components.len() * (1 + 2 * self.components[0].mean.len())],
        )
    }

    fn snapshot(&self) -> Option<Result<Snapshot>> {
        Some(Snapshot::of(self))
    }

    fn restore(&mut self, snapshot: &Snapshot, _: &Job<'_>) -> Result<()> {
        snapshot.read().map(|saved| *self = saved)
    }

    fn mm_step(
        &self,
        block: &Block<'_>,
        (): &mut (),
        (log_likelihood, totals): &mut Self::Partial,
    ) {
        let log_scale = |one: &Component| {
            ln(one.share)
                - 0.5
                    * one
                        .variance
                        .iter()
                        .map(|v| ln(std::f64::consts::TAU * v))
                        .sum::<f64>()
        };
        let log_scales: Vec<f64> = self.components.iter().map(log_scale).collect();
        // Plain floats are fine within a block, whose rows always come in the same order.
        let mut in_block = vec![0.0; totals.len()];
        let mut row = vec![0.0; block.dims()];
        let mut logs = log_scales.clone();
        for position in block.rows().iter() {
            block.row(position).copy_into(&mut row);
            for ((log, scale), Component { mean, variance, .. }) in
                logs.iter_mut().zip(&log_scales).zip(&self.components)
            {
                *log = scale
                    - 0.5
                        * row
                            .iter()
                            .zip(mean)
                            .zip(variance)
                            .map(|((x, m), v)| (x - m) * (x - m) / v)
                            .sum::<f64>();
            }
            let greatest = logs.iter().copied().fold(f64::MIN, f64::max);
            let log_density =
                greatest + ln(logs.iter().map(|log| exp(log - greatest)).sum::<f64>());
            log_likelihood.add(block.weight(position) * log_density);
            for ((log, component), sums) in logs
                .iter()
                .zip(&self.components)
                .zip(in_block.chunks_mut(1 + 2 * row.len()))
            {
                let weight = block.weight(position) * exp(log - log_density);
                sums[0] += weight;
                for (moments, (value, mean)) in
                    sums[1..].chunks_mut(2).zip(row.iter().zip(&component.mean))
                {
                    moments[0] += weight * (value - mean);
                    moments[1] += weight * (value - mean) * (value - mean);
                }
            }
        }
        totals
            .iter_mut()
            .zip(in_block)
            .for_each(|(total, term)| total.add(term));
    }

    fn update(
        &mut self,
        (log_likelihood, totals): Self::Partial,
        job: &Job<'_>,
        _: &mut RowState<()>,
    ) -> Result<Step> {
        let totals = totals.iter().map(Sum::value).collect::<Vec<_>>();
        let total_weight = job.total_weight();
        for (component, sums) in self
            .components
            .iter_mut()
            .zip(totals.chunks(1 + 2 * job.dims()))
        {
            component.share = sums[0] / total_weight;
            for (column, moments) in sums[1..].chunks(2).enumerate().filter(|_| sums[0] > 0.0) {
                let shift = moments[0] / sums[0];
                component.mean[column] += shift;
                component.variance[column] =
                    (moments[1] / sums[0] - shift * shift).max(least_variance(job)?);
            }
        }
        let before = std::mem::replace(
            &mut self.log_likelihood,
            log_likelihood.value() / total_weight,
        );
        Ok(if self.log_likelihood - before < 1e-6 {
            Step::Converged
        } else {
            Step::Continue
        })
    }
}

impl Sem for Mixture {}

impl Dist for Mixture {}

fn main() -> std::process::ExitCode {
    support::run(|k| GaussianMixture { k, max_iter: 100 })
}
