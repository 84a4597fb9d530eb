//! The Bayesian information criterion of a hard partition into Gaussians. Less is better.
//!
//! Pelleg and Moore give all clusters one variance, which splits the wide ones and the long ones.
//! So the criterion also chooses among three models: that one, a variance for each cluster, and a
//! covariance matrix for each.

use std::f64::consts::TAU;

use clusternor_core::{Job, Result};

use super::scatter::log_determinant;
use crate::survey::{Part, Totals};

#[derive(Clone, Copy)]
pub(crate) struct Bic {
    dims: usize,
    total_weight: f64,
    /// The scale below which variances are not told apart.
    variance: f64,
    /// The number of rows, if they are a sample. Otherwise a weight counts as that many rows.
    sampled_rows: Option<usize>,
}

impl Bic {
    pub(crate) fn new(job: &Job<'_>) -> Result<Self> {
        Ok(Self {
            sampled_rows: None,
            ..Self::of_sample(job, job.summary()?.mean_variance())
        })
    }

    /// For rows that are each one observation, however much weight they stand for.
    pub(crate) fn of_sample(job: &Job<'_>, variance: f64) -> Self {
        Self {
            dims: job.dims(),
            total_weight: job.total_weight(),
            variance,
            sampled_rows: Some(job.rows()),
        }
    }

    /// What a typical cluster adds to the criterion, at least.
    pub(crate) fn price_of_a_cluster(&self) -> f64 {
        (self.dims + 1) as f64 * self.price_of_a_parameter() * self.total_weight
            / self.observations()
    }

    pub(crate) fn of(&self, parts: &[Part]) -> f64 {
        self.of_shaped(parts.iter().map(|part| (part, self.shaped_misfit(part))))
    }

    /// The criterion, given each part's [`shaped_misfit`](Self::shaped_misfit).
    pub(crate) fn of_shaped<'a>(
        &self,
        parts: impl Iterator<Item = (&'a Part, Option<f64>)> + Clone,
    ) -> f64 {
        let parts = parts.filter(|(part, _)| part.weight > 0.0);
        let pooled = self.pooled_variance(parts.clone().map(|(part, _)| part));
        // The shared variance is not charged for, so the others get one parameter free.
        let mut shared = 0.0;
        let mut own = -self.price_of_a_cluster() / (self.dims + 1) as f64;
        let mut shaped = own;
        for (part, shaped_misfit) in parts {
            let totals = part.totals();
            // Fitting the noise gains as much more as each observation weighs.
            let price = self.price_of_a_parameter() * self.weight_of_one(totals);
            let base = (self.dims + 1) as f64 * price;
            let own_term = self.own_misfit(totals, pooled) + base + price;
            shared += self.misfit(totals, pooled) + base;
            own += own_term;
            shaped += shaped_misfit.map_or(own_term, |misfit| {
                misfit + base + part.scatter.len() as f64 * price
            });
        }
        shared.min(own).min(shaped)
    }

    /// The unbiased estimate. Where parts are nearly as many as rows it says little, and is kept
    /// from growing.
    pub(crate) fn pooled_variance<'a>(&self, parts: impl Iterator<Item = &'a Part> + Clone) -> f64 {
        let spent: f64 = parts
            .clone()
            .map(|part| self.weight_of_one(part.totals()))
            .sum();
        let inertia = parts.map(|part| part.inertia).sum::<f64>();
        let variance =
            inertia / (self.dims as f64 * (self.total_weight - spent).max(self.total_weight / 2.0));
        // The floor keeps the likelihood of equal rows finite.
        variance.max(self.variance * 1e-40).max(1e-300)
    }

    /// The misfit under a part's own variance, which one imagined row of the pooled variance keeps
    /// from collapsing.
    pub(crate) fn own_misfit(&self, totals: Totals, pooled: f64) -> f64 {
        let one = self.weight_of_one(totals);
        let variance = (totals.inertia / self.dims as f64 + one * pooled) / totals.weight.max(one);
        self.misfit(totals, variance)
    }

    /// The misfit under a part's own covariance, if that was measured on enough rows.
    pub(crate) fn shaped_misfit(&self, part: &Part) -> Option<f64> {
        let dims = self.dims as f64;
        let least_weight = 5.0 * (dims + 1.0) * self.weight_of_one(part.totals());
        (!part.scatter.is_empty() && part.weight >= least_weight).then(|| {
            let ridge = (1e-12 * self.variance).max(1e-300);
            let spread = log_determinant(&part.scatter, self.dims, part.weight, ridge);
            part.weight * (dims * (libm::log(TAU) + 1.0) + spread) + self.mixing_misfit(part.weight)
        })
    }

    /// Minus twice the log-likelihood of a part's rows under a spherical Gaussian.
    fn misfit(&self, totals: Totals, variance: f64) -> f64 {
        totals.weight * self.dims as f64 * libm::log(TAU * variance)
            + totals.inertia / variance
            + self.mixing_misfit(totals.weight)
    }

    fn mixing_misfit(&self, weight: f64) -> f64 {
        -2.0 * weight * libm::log((weight / self.total_weight).max(f64::MIN_POSITIVE))
    }

    fn observations(&self) -> f64 {
        self.sampled_rows
            .map_or(self.total_weight, |rows| rows as f64)
    }

    /// The weight of one of a part's observations.
    fn weight_of_one(&self, totals: Totals) -> f64 {
        match self.sampled_rows {
            Some(_) if totals.size > 0 => totals.weight / totals.size as f64,
            _ => 1.0,
        }
    }

    fn price_of_a_parameter(&self) -> f64 {
        libm::log(self.observations().max(2.0))
    }
}
