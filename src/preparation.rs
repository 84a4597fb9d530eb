//! What is done to rows before they are clustered.

use clusternor_core::{Csr, Dtype, Source, SparseBuffer};
use serde::{Deserialize, Serialize};

/// Missing values are filled first, and then columns are scaled.
///
/// ```no_run
/// use clusternor::{Engine, Input, ModelFile};
///
/// let file = ModelFile::load("model.json")?;
/// let input = Input::file("new.csv").prepared(file.preparation);
/// let labels = Engine::builder().build()?.predict(&file.model, input)?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Preparation {
    /// What stands in for a missing value in each column.
    pub fill: Option<Vec<f64>>,
    /// How columns are standardized.
    pub scaling: Option<Scaling>,
}

/// A value becomes its offset from its column's mean, in that column's deviations.
///
/// ```no_run
/// use clusternor::ModelFile;
///
/// if let Some(scaling) = ModelFile::load("model.json")?.preparation.scaling {
///     println!("the first column was divided by {}", scaling.deviations[0]);
/// }
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scaling {
    /// The mean of each column, or 0 if the rows were sparse.
    pub means: Vec<f64>,
    /// The standard deviation of each, or 1 for a constant column.
    pub deviations: Vec<f64>,
}

impl Preparation {
    /// Whether rows are used as they are.
    pub fn is_none(&self) -> bool {
        self.fill.is_none() && self.scaling.is_none()
    }

    /// Prepares whole rows in place.
    pub fn apply(&self, values: &mut [f64]) {
        if let Some(fill) = &self.fill {
            values
                .iter_mut()
                .zip(fill.iter().cycle())
                .filter(|(value, _)| value.is_nan())
                .for_each(|(value, &fill)| *value = fill);
        }
        if let Some(Scaling { means, deviations }) = &self.scaling {
            for row in values.chunks_exact_mut(means.len()) {
                row.iter_mut()
                    .zip(means)
                    .zip(deviations)
                    .for_each(|((value, mean), deviation)| *value = (*value - mean) / deviation);
            }
        }
    }

    /// Whether zeros stay zeros, and so sparse rows sparse.
    pub(crate) fn keeps_zeros(&self) -> bool {
        self.scaling
            .iter()
            .flat_map(|scaling| &scaling.means)
            .all(|&mean| mean == 0.0)
    }

    /// One value, prepared.
    #[inline]
    pub(crate) fn of(&self, column: usize, value: f64) -> f64 {
        let value = match &self.fill {
            Some(fill) if value.is_nan() => fill[column],
            _ => value,
        };
        self.scaling.as_ref().map_or(value, |scaling| {
            (value - scaling.means[column]) / scaling.deviations[column]
        })
    }

    /// A prepared copy of some sparse rows, those that are `kept`. It must keep zeros.
    pub(crate) fn of_sparse(&self, rows: &Csr<'_>, kept: impl Fn(usize) -> bool) -> Csr<'static> {
        let layout = rows.layout();
        let mut copy = SparseBuffer::new(Dtype::F64, layout.nonzeros().unwrap_or(0));
        rows.for_each_row(0..layout.rows(), |row, entries| {
            if kept(row) {
                copy.push(
                    entries
                        .iter()
                        .map(|(column, value)| (column, self.of(column, value))),
                );
            }
        });
        Csr::owning(layout.dims(), copy)
    }

    pub(crate) fn check(&self, dims: usize) -> crate::Result<()> {
        if self.fits(dims) {
            Ok(())
        } else {
            Err(crate::Error::Data(format!(
                "the rows have {dims} columns, and the model another number"
            )))
        }
    }

    pub(crate) fn fits(&self, dims: usize) -> bool {
        let is_sound = |Scaling { means, deviations }: &Scaling| {
            means.len() == dims
                && deviations.len() == dims
                && deviations.iter().all(|&deviation| deviation > 0.0)
        };
        self.fill.as_ref().is_none_or(|fill| fill.len() == dims)
            && self.scaling.as_ref().is_none_or(is_sound)
    }
}
