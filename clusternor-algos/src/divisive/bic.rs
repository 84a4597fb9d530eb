//! The Bayesian information criterion of a hard partition into Gaussians. Less is better.
//!
//! Pelleg and Moore give all clusters one variance, which splits the wide ones and the long ones.
//! So the criterion also chooses among three models: that one, a variance for each cluster, and a
//! covariance matrix for each.

use std::f64::consts::TAU;

use clusternor_core::{Job, Result};

use super::scatter::log_determinant;
use crate::survey::Part;

/// A weight counts as that many rows.
#[derive(Clone, Copy)]
pub(crate) struct Bic {
    dims: usize,
    total_weight: f64,
    total_variance: f64,
}

impl Bic {
    pub(crate) fn new(job: &Job<'_>) -> Result<Self> {
        Ok(Self {
            dims: job.dims(),
            total_weight: job.total_weight(),
            total_variance: job.summary()?.mean_variance(),
        })
    }

    /// What one more cluster adds to the criterion, at least.
    pub(crate) fn price_of_a_cluster(&self) -> f64 {
        (self.dims + 1) as f64 * self.price_of_a_parameter()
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
        let price = self.price_of_a_parameter();
        let mut shared = 0.0;
        let mut own = -price;
        let mut shaped = -price;
        for (part, shaped_misfit) in parts {
            let own_term = self.own_misfit(part.weight, part.inertia, pooled)
                + self.price_of_a_cluster()
                + price;
            shared += self.misfit(part.weight, part.inertia, pooled) + self.price_of_a_cluster();
            own += own_term;
            shaped += shaped_misfit.map_or(own_term, |misfit| {
                misfit + self.price_of_a_cluster() + part.scatter.len() as f64 * price
            });
        }
        shared.min(own).min(shaped)
    }

    /// The unbiased estimate. Where parts are nearly as many as rows it says little, and is kept
    /// from growing.
    pub(crate) fn pooled_variance<'a>(&self, parts: impl Iterator<Item = &'a Part> + Clone) -> f64 {
        let k = parts.clone().count() as f64;
        let inertia = parts.map(|part| part.inertia).sum::<f64>();
        let variance =
            inertia / (self.dims as f64 * (self.total_weight - k).max(self.total_weight / 2.0));
        // The floor keeps the likelihood of equal rows finite.
        variance.max(self.total_variance * 1e-40).max(1e-300)
    }

    /// The misfit under a part's own variance, which one imagined row of the pooled variance keeps
    /// from collapsing.
    pub(crate) fn own_misfit(&self, weight: f64, inertia: f64, pooled: f64) -> f64 {
        self.misfit(
            weight,
            inertia,
            (inertia / self.dims as f64 + pooled) / weight.max(1.0),
        )
    }

    /// The misfit under a part's own covariance, if that was measured on enough rows.
    pub(crate) fn shaped_misfit(&self, part: &Part) -> Option<f64> {
        let dims = self.dims as f64;
        (!part.scatter.is_empty() && part.weight >= 5.0 * (dims + 1.0)).then(|| {
            let spread = log_determinant(
                &part.scatter,
                self.dims,
                part.weight,
                (1e-12 * self.total_variance).max(1e-300),
            );
            part.weight * (dims * (libm::log(TAU) + 1.0) + spread) + self.mixing_misfit(part.weight)
        })
    }

    /// Minus twice the log-likelihood of a part's rows under a spherical Gaussian.
    fn misfit(&self, weight: f64, inertia: f64, variance: f64) -> f64 {
        weight * self.dims as f64 * libm::log(TAU * variance)
            + inertia / variance
            + self.mixing_misfit(weight)
    }

    fn mixing_misfit(&self, weight: f64) -> f64 {
        -2.0 * weight * libm::log((weight / self.total_weight).max(f64::MIN_POSITIVE))
    }

    fn price_of_a_parameter(&self) -> f64 {
        libm::log(self.total_weight.max(2.0))
    }
}
