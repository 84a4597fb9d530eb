//! `model.json`: a model, and what it takes to apply it to new rows.

use std::io::{self, Write};
use std::path::Path;

use clusternor_core::{Data, Error, Result, Source};
use clusternor_io::{FileError, Output};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::{Model, Preparation, Scaling};

pub(crate) const FORMAT: &str = "clusternor-model";
/// Version 2 adds biases, topics and packed centers, and version 3 `na_values`. A model is written
/// in the earliest that holds it, which more releases read.
const FORMAT_VERSION: u64 = 3;

/// A model as it is stored. The training rows' labels are not part of it.
///
/// ```no_run
/// use clusternor::{KMeans, ModelFile};
/// use clusternor::ndarray::array;
///
/// # let rows = array![[0.0], [1.0]];
/// ModelFile::new(KMeans::new(2).fit(&rows)?).save("model.json")?;
/// let labels = ModelFile::load("model.json")?.predict(&rows)?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelFile {
    /// The names of the training columns, if they had any.
    pub columns: Option<Vec<String>>,
    /// What stood for a missing value in the training files, and so must in the
    /// [options](crate::ReadOptions::na_values) for new ones.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub na_values: Vec<String>,
    /// What was done to the training rows, and so must be to new ones.
    #[serde(flatten)]
    pub preparation: Preparation,
    /// The model, in the units of the prepared rows.
    #[serde(flatten)]
    pub model: Model,
}

#[derive(Serialize)]
struct Versioned<'a> {
    format: &'a str,
    format_version: u64,
    #[serde(flatten)]
    content: &'a ModelFile,
}

impl ModelFile {
    /// A model whose columns have no names.
    pub fn new(model: Model) -> Self {
        Self {
            columns: None,
            na_values: Vec::new(),
            preparation: Preparation::default(),
            model,
        }
    }

    /// Prepares rows in memory as the training rows were, and labels them.
    pub fn predict<'a>(&self, rows: impl Into<Data<'a>>) -> Result<Vec<u32>> {
        let rows = rows.into();
        if self.preparation.is_none() || rows.layout().dims() != self.model.centers().ncols() {
            return self.model.predict(rows);
        }
        if let Some(rows) = rows.sparse().filter(|_| self.preparation.keeps_zeros()) {
            return self
                .model
                .predict(self.preparation.of_sparse(rows, |_| true));
        }
        let mut prepared = rows.to_array();
        self.preparation
            .apply(prepared.as_slice_mut().expect("a new array is row-major"));
        self.model.predict(&prepared)
    }

    /// The centers in the units of the input.
    pub fn centers(&self) -> Array2<f64> {
        let prepared = self.model.centers();
        let mut centers = Array2::zeros(prepared.dim());
        for (mut center, prepared) in centers.outer_iter_mut().zip(prepared.outer_iter()) {
            for (column, (out, &value)) in center.iter_mut().zip(prepared).enumerate() {
                let value = self.preparation.undo(column, value);
                // The zeros of hashed features take no memory while they are not written.
                if value.to_bits() != 0 {
                    *out = value;
                }
            }
        }
        centers
    }

    /// Writes the file under a temporary name, syncs it and renames it.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut output = Output::default();
        output.write(path.as_ref(), |out| self.write_json(out))?;
        Ok(output.commit()?)
    }

    /// Reads a file of this or any earlier version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let json = std::fs::read(path).map_err(|error| FileError::system(path, "read", &error))?;
        Self::from_json(&json).map_err(|error| FileError::new(path, error).into())
    }

    /// Writes the file's content.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        serde_json::to_writer(
            &mut *out,
            &Versioned {
                format: FORMAT,
                format_version: match self.na_values.is_empty() {
                    true => self.model.format_version(),
                    false => FORMAT_VERSION,
                },
                content: self,
            },
        )?;
        writeln!(out)
    }

    /// Parses a file's content.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            format_version: u64,
        }
        let invalid = |cause: &dyn std::fmt::Display| {
            Error::Data(format!("not a whole clusternor model: {cause}"))
        };
        let Header {
            format,
            format_version,
        } = serde_json::from_slice(json).map_err(|error| invalid(&error))?;
        if format != FORMAT {
            return Err(invalid(&format_args!("its format is {format:?}")));
        }
        if !(1..=FORMAT_VERSION).contains(&format_version) {
            let cause = format!(
                "the model has format version {format_version}, and this release reads up to \
                 {FORMAT_VERSION}"
            );
            return Err(Error::Data(format!("{cause}; upgrade clusternor")));
        }
        // Read as a whole, flattened fields would first be copied number by number.
        #[derive(Deserialize)]
        struct Rest {
            columns: Option<Vec<String>>,
            #[serde(default)]
            na_values: Vec<String>,
            fill: Option<Vec<f64>>,
            scaling: Option<Scaling>,
        }
        let Rest {
            columns,
            na_values,
            fill,
            scaling,
        } = serde_json::from_slice(json).map_err(|error| invalid(&error))?;
        let file = Self {
            columns,
            na_values,
            preparation: Preparation { fill, scaling },
            model: serde_json::from_slice(json).map_err(|error| invalid(&error))?,
        };
        if file
            .columns
            .as_ref()
            .is_some_and(|names| names.len() != file.model.centers().ncols())
        {
            return Err(invalid(&"its column names do not match its centers"));
        }
        if !file.preparation.fits(file.model.centers().ncols()) {
            return Err(invalid(
                &"its scaling or its fill does not match its centers",
            ));
        }
        Ok(file)
    }
}
