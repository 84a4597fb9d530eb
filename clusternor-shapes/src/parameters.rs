//! Checks and methods that the algorithms' parameters share.

use clusternor_core::{Error, Result};

/// Fails with "`name` must be `rule`, not `value`" unless `holds`.
pub(crate) fn require(
    holds: bool,
    name: &str,
    rule: &str,
    value: impl std::fmt::Debug,
) -> Result<()> {
    if holds {
        return Ok(());
    }
    Err(Error::Parameter(format!(
        "{name} must be {rule}, not {value:?}"
    )))
}

/// Defines a builder method for each field and for the metric, and `fit`.
macro_rules! parameters {
    ($algorithm:ident -> $model:ty { $($(#[$doc:meta])* $field:ident: $type:ty,)* }) => {
        impl $algorithm {
            $(
                $(#[$doc])*
                #[must_use]
                pub fn $field(mut self, $field: $type) -> Self {
                    self.$field = $field.into();
                    self
                }
            )*

            /// Euclidean, which is the default, or cosine. By cosine, a row of zeros is at distance 1
            /// from every row that is not.
            #[must_use]
            pub fn metric(mut self, metric: clusternor_algos::Metric) -> Self {
                self.metric = metric;
                self
            }

            /// Fits rows in memory, on all allowed cores. An engine's `fit` also takes files.
            pub fn fit<'a>(
                &self,
                rows: impl Into<clusternor_core::Data<'a>>,
            ) -> clusternor_core::Result<$model> {
                clusternor_core::Runtime::execute_default(&rows.into(), |job| {
                    clusternor_core::Algorithm::fit_job(self, job)
                })
            }
        }
    };
}
pub(crate) use parameters;
