//! The Bayesian information criterion of a hard partition into spherical Gaussians. Less is better.

use crate::survey::Part;

/// A weight counts as that many rows.
#[derive(Clone, Copy)]
pub(crate) struct Bic {
    dims: f64,
    total_weight: f64,
    /// Keeps the likelihood of equal rows finite.
    least_variance: f64,
}

impl Bic {
    pub(crate) fn new(summary: &clusternor_core::Summary) -> Self {
        let least_variance = (summary.mean_variance() * 1e-40).max(f64::MIN_POSITIVE);
        Self { dims: summary.means.len() as f64, total_weight: summary.total_weight, least_variance }
    }

    /// The lesser of two models' criteria: one variance for all parts, as Pelleg and Moore have it, or one each.
    pub(crate) fn of<'a>(&self, parts: impl Iterator<Item = &'a Part> + Clone) -> f64 {
        let parts = parts.filter(|part| part.weight > 0.0);
        let (k, pooled) = (parts.clone().count() as f64, self.pooled_variance(parts.clone()));
        let shared: f64 = parts.clone().map(|part| self.misfit(part.weight, part.inertia, pooled)).sum();
        let own: f64 = parts.map(|part| self.own_misfit(part.weight, part.inertia, pooled)).sum();
        let per_parameter = libm::log(self.total_weight.max(2.0));
        (shared + k * (self.dims + 1.0) * per_parameter).min(own + (k * (self.dims + 2.0) - 1.0) * per_parameter)
    }

    /// The unbiased estimate. Where parts are nearly as many as rows, it says nothing, and is made large.
    pub(crate) fn pooled_variance<'a>(&self, parts: impl Iterator<Item = &'a Part> + Clone) -> f64 {
        let (k, inertia) = (parts.clone().count() as f64, parts.map(|part| part.inertia).sum::<f64>());
        (inertia / (self.dims * (self.total_weight - k).max(self.total_weight / 2.0))).max(self.least_variance)
    }

    /// The misfit under a part's own variance, which one imagined row of the pooled variance keeps from collapsing.
    pub(crate) fn own_misfit(&self, weight: f64, inertia: f64, pooled: f64) -> f64 {
        self.misfit(weight, inertia, (inertia / self.dims + pooled) / weight.max(1.0))
    }

    /// Minus twice the log-likelihood of a part's rows.
    fn misfit(&self, weight: f64, inertia: f64, variance: f64) -> f64 {
        let share = (weight / self.total_weight).max(f64::MIN_POSITIVE);
        weight * (self.dims * libm::log(std::f64::consts::TAU * variance) - 2.0 * libm::log(share)) + inertia / variance
    }
}
