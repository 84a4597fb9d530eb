//! What is done to rows before they are clustered.

use clusternor_core::{Csr, Dtype, Source, SparseBuffer, resident_bytes};
use serde::{Deserialize, Serialize};

use crate::Scaling;
use crate::missing::copy_nonzeros;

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
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Preparation {
    /// What stands in for a missing value in each column.
    pub fill: Option<Vec<f64>>,
    /// How columns are standardized.
    pub scaling: Option<Scaling>,
}

impl Clone for Preparation {
    fn clone(&self) -> Self {
        Self {
            fill: self.fill.as_deref().map(copy_nonzeros),
            scaling: self.scaling.clone(),
        }
    }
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
        if let Some(scaling) = &self.scaling {
            scaling.apply(values);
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
        self.scaling
            .as_ref()
            .map_or(value, |scaling| scaling.of(column, value))
    }

    /// A prepared value in the units of the input.
    #[inline]
    pub(crate) fn undo(&self, column: usize, value: f64) -> f64 {
        self.scaling
            .as_ref()
            .map_or(value, |scaling| scaling.undo(column, value))
    }

    /// The memory that it takes, with the copies that a run makes and its text.
    pub(crate) fn heap_bytes(&self) -> usize {
        const COPIES: usize = 3;
        const BYTES_PER_VALUE: usize = 96;
        let fill = self.fill.as_deref().unwrap_or_default();
        let filled = fill.iter().filter(|&&mean| mean != 0.0).count();
        let scaled = self
            .scaling
            .as_ref()
            .map_or(0, |scaling| scaling.means.len());
        (BYTES_PER_VALUE * filled.max(scaled))
            .max(COPIES * resident_bytes::<f64>(fill.len(), filled))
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
        self.fill.as_ref().is_none_or(|fill| fill.len() == dims)
            && self
                .scaling
                .as_ref()
                .is_none_or(|scaling| scaling.fits(dims))
    }
}
