//! `model.json`: a model, and what it takes to apply it to new rows.

use std::io::{self, Write};
use std::path::Path;

use clusternor_core::{Error, Result};
use clusternor_io::{FileError, Output};
use serde::{Deserialize, Serialize};

use crate::Model;

const FORMAT: &str = "clusternor-model";
const FORMAT_VERSION: u64 = 1;

/// A model as it is stored. The training rows' labels are not part of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelFile {
    /// The names of the training columns, if they had any.
    pub columns: Option<Vec<String>>,
    /// The model.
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
        Self { columns: None, model }
    }

    /// Writes the file under a temporary name, and renames it.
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
        serde_json::to_writer(&mut *out, &Versioned { format: FORMAT, format_version: FORMAT_VERSION, content: self })?;
        writeln!(out)
    }

    /// Parses a file's content.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            format_version: u64,
        }
        let invalid = |cause: &dyn std::fmt::Display| Error::Data(format!("not a whole clusternor model: {cause}"));
        let Header { format, format_version } = serde_json::from_slice(json).map_err(|error| invalid(&error))?;
        if format != FORMAT {
            return Err(invalid(&format_args!("its format is {format:?}")));
        }
        if format_version != FORMAT_VERSION {
            let cause =
                format!("the model has format version {format_version}, and this release reads {FORMAT_VERSION}");
            return Err(Error::Data(format!("{cause}; upgrade clusternor")));
        }
        let file: Self = serde_json::from_slice(json).map_err(|error| invalid(&error))?;
        if file.columns.as_ref().is_some_and(|names| names.len() != file.model.centers().ncols()) {
            return Err(invalid(&"its column names do not match its centers"));
        }
        Ok(file)
    }
}
