//! Checks and methods that the algorithms' parameters share.

use clusternor_core::{Error, Job, Result};

/// Labels are stored as 32-bit signed integers.
const MAX_K: usize = i32::MAX as usize;

/// Fails with "`name` must be `rule`, not `value`" unless `holds`.
pub(crate) fn require(
    holds: bool,
    name: &str,
    rule: &str,
    value: impl std::fmt::Display,
) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Parameter(format!(
            "{name} must be {rule}, not {value}"
        )))
    }
}

pub(crate) fn check_k(k: usize, job: &Job<'_>) -> Result<()> {
    require(k >= 1, "k", "at least 1", k)?;
    if k > job.rows() {
        return Err(Error::Data(format!(
            "k is {k}, but there are only {} rows; choose a smaller k",
            job.rows()
        )));
    }
    require(k <= MAX_K, "k", "below 2^31", k)
}

pub(crate) fn check_tol(tol: f64) -> Result<()> {
    require(
        (0.0..f64::INFINITY).contains(&tol),
        "tol",
        "a finite number from 0 up",
        tol,
    )
}

/// A parameter's value as checkpoints store it, unless it cannot change the answer. Released texts
/// never change.
pub(crate) trait Describe {
    fn describe(&self) -> Option<String>;
}

macro_rules! describe_as_written {
    ($($type:ty),*) => {$(
        impl Describe for $type {
            fn describe(&self) -> Option<String> {
                Some(format!("{self:?}"))
            }
        }
    )*};
}
describe_as_written!(
    usize,
    u64,
    f64,
    crate::Metric,
    crate::BatchSize,
    crate::Effort,
    crate::SplitOrder
);

impl<T: Describe> Describe for Option<T> {
    fn describe(&self) -> Option<String> {
        self.as_ref()
            .map_or(Some("the default".into()), T::describe)
    }
}

impl Describe for crate::Pruning {
    fn describe(&self) -> Option<String> {
        None
    }
}

impl Describe for crate::Init {
    fn describe(&self) -> Option<String> {
        let Self::Centers(centers) = self else {
            return Some(format!("{self:?}"));
        };
        let bytes: Vec<u8> = centers
            .iter()
            .flat_map(|value| value.to_le_bytes())
            .collect();
        Some(format!(
            "centers with digest {:016x}",
            xxhash_rust::xxh3::xxh3_64(&bytes)
        ))
    }
}

/// Defines a builder method for each field, and `fit`.
macro_rules! parameters {
    ($algorithm:ident $(+ $given:ident)? { $($(#[$doc:meta])* $field:ident: $type:ty,)* }) => {
        impl $algorithm {
            $(
                $(#[$doc])*
                #[must_use]
                pub fn $field(mut self, $field: $type) -> Self {
                    self.$field = $field.into();
                    self
                }
            )*

            fn described(&self) -> Vec<(String, String)> {
                use $crate::parameters::Describe;
                let all = [
                    ("algorithm", Some(stringify!($algorithm).into())),
                    $((stringify!($given), self.$given.describe()),)?
                    $((stringify!($field), self.$field.describe()),)*
                    ("seed", self.seed.describe()),
                ];
                all.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
            }

            /// Chooses the random draws. Default: 0.
            #[must_use]
            pub fn seed(mut self, seed: u64) -> Self {
                self.seed = seed;
                self
            }

            /// Fits rows in memory, on all allowed cores. For weights, pass
            /// `Data::weighted(&rows, &weights)`.
            pub fn fit<'a>(
                &self,
                rows: impl Into<clusternor_core::Data<'a>>,
            ) -> clusternor_core::Result<$crate::Model> {
                clusternor_core::Runtime::execute_default(&rows.into(), |job| {
                    clusternor_core::Algorithm::fit_job(self, job)
                })
            }
        }
    };
}
pub(crate) use parameters;
