//! The least and the most that a cluster may hold.

use clusternor_core::{Error, Job, Result};

use crate::parameters::require;

/// Limits as a user gave them.
#[derive(Clone, Copy)]
pub(crate) struct Asked {
    pub(crate) balance: Option<f64>,
    pub(crate) min_size: Option<f64>,
    pub(crate) max_size: Option<f64>,
}

/// Limits on a cluster's weight, which without weights is its number of rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) least: f64,
    pub(crate) most: f64,
}

impl Asked {
    pub(crate) fn is_any(self) -> bool {
        self.balance.or(self.min_size).or(self.max_size).is_some()
    }

    /// The tightest of them, if any was given. It refuses those that no labels could meet.
    pub(crate) fn limits(self, job: &Job<'_>, k: usize) -> Result<Option<Limits>> {
        let named = [
            ("balance", self.balance),
            ("min_size", self.min_size),
            ("max_size", self.max_size),
        ];
        if !self.is_any() {
            return Ok(None);
        }
        for (name, value) in named {
            let value = value.unwrap_or(0.0);
            require(
                (0.0..f64::INFINITY).contains(&value),
                name,
                "a finite number from 0 up",
                value,
            )?;
        }
        let total = job.total_weight();
        let mean = total / k as f64;
        // Without the allowance, 5% above 100 would come out just under 105.
        let spread = self
            .balance
            .map_or(f64::INFINITY, |share| mean * (share + 1e-12));
        let mut least = (mean - spread).max(self.min_size.unwrap_or(0.0));
        let mut most = (mean + spread).min(self.max_size.unwrap_or(total));
        let weights = (0..job.rows()).map(|row| job.weight(row));
        let are_whole = !job.has_weights() || weights.clone().all(|weight| weight.fract() == 0.0);
        if are_whole {
            least = least.ceil();
            most = most.floor();
        }
        let limits = Limits { least, most };
        let what = if job.has_weights() {
            format!("a weight of {total}")
        } else {
            format!("{total} rows")
        };
        if least > mean || most < mean {
            let [floor, ceiling] = if are_whole {
                [mean.floor(), mean.ceil()]
            } else {
                [mean; 2]
            };
            let remedy = match (self.min_size, self.max_size) {
                (Some(size), _) if size > floor => format!("min_size can be at most {floor}"),
                (_, Some(size)) if size < ceiling => format!("max_size must be at least {ceiling}"),
                _ => format!(
                    "raise balance, or give min_size {floor} and max_size {ceiling} instead"
                ),
            };
            return Err(Error::Parameter(format!(
                "{k} clusters within these limits cannot hold {what}; {remedy}"
            )));
        }
        let heaviest = if job.has_weights() {
            weights.fold(0.0, f64::max)
        } else {
            1.0
        };
        if heaviest > most || (least > 0.0 && job.weighted_rows() < k) {
            return Err(Error::Parameter(format!(
                "{k} clusters {limits} cannot hold {} rows that weigh up to {heaviest}; widen the \
                 limits, or choose a smaller k",
                job.weighted_rows()
            )));
        }
        Ok(Some(limits))
    }
}

impl Limits {
    /// How far a size is outside them.
    pub(super) fn breach(self, size: f64) -> f64 {
        (self.least - size).max(size - self.most).max(0.0)
    }

    /// Narrower ones, which leave room for a row that is split between two clusters to join either.
    pub(super) fn with_room_for(self, weight: f64, mean: f64) -> Self {
        let least = if self.least > 0.0 {
            self.least + weight.min((mean - self.least) / 2.0)
        } else {
            0.0
        };
        Self {
            least,
            most: self.most - weight.min((self.most - mean) / 2.0),
        }
    }
}

impl std::fmt::Display for Limits {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "with sizes from {} to {}", self.least, self.most)
    }
}
