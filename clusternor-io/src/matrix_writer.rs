//! Writes a matrix row by row, as a table or as `.npy`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;

use crate::output::Writer;
use crate::{
    Cell, CellType, FileError, NpyValue, Output, Result, ResultTable, is_named_as_table,
    is_parquet, write_npy_header,
};

/// A matrix on its way to a file: a table if it [is named as one](is_named_as_table), and otherwise
/// `.npy`.
pub struct MatrixWriter {
    path: PathBuf,
    out: Out,
    dims: usize,
}

enum Out {
    Array(Writer, Dtype),
    Table(ResultTable),
}

impl MatrixWriter {
    /// The memory that writing `rows` × `dims` values to `path` takes, beyond a buffer.
    pub fn bytes(path: &Path, (rows, dims): (usize, usize)) -> usize {
        if is_parquet(path) {
            ResultTable::matrix_bytes(rows, dims)
        } else {
            0
        }
    }

    /// Starts a file of `rows` × `dims` values. `names` are those of a table's columns.
    pub fn new(
        output: &mut Output,
        path: &Path,
        (rows, dims): (usize, usize),
        dtype: Dtype,
        names: Option<&[String]>,
    ) -> Result<Self> {
        let mut file = output.create(path)?;
        let out = if is_named_as_table(path) {
            let kind = match dtype {
                Dtype::F32 => CellType::Float32,
                Dtype::F64 => CellType::Float64,
            };
            ResultTable::of_matrix(path, Box::new(file), (rows, dims), kind, names).map(Out::Table)
        } else {
            let header = match dtype {
                Dtype::F32 => write_npy_header::<f32>(&mut file, rows, Some(dims)),
                Dtype::F64 => write_npy_header::<f64>(&mut file, rows, Some(dims)),
            };
            header.map(|()| Out::Array(file, dtype))
        };
        Ok(Self {
            path: path.to_owned(),
            out: naming(path, out)?,
            dims,
        })
    }

    /// Appends whole rows.
    pub fn write(&mut self, values: &[f64]) -> Result<()> {
        let outcome = match &mut self.out {
            Out::Table(table) => values
                .chunks(self.dims)
                .try_for_each(|row| table.write_row(row.iter().copied().map(Cell::Float))),
            Out::Array(file, Dtype::F32) => {
                let singles = Vec::from_iter(values.iter().map(|&value| value as f32));
                f32::write_all(&singles, file)
            }
            Out::Array(file, Dtype::F64) => f64::write_all(values, file),
        };
        naming(&self.path, outcome)
    }

    /// Ends the file, which gets its name when the output is committed.
    pub fn finish(self) -> Result<()> {
        let outcome = match self.out {
            Out::Table(table) => table.finish(),
            Out::Array(mut file, _) => file.flush(),
        };
        naming(&self.path, outcome)
    }
}

fn naming<T>(path: &Path, outcome: io::Result<T>) -> Result<T> {
    outcome.map_err(|error| FileError::system(path, "write", &error))
}
