//! Writes rows of either kind to a file of either kind.

use std::path::Path;

use clusternor_io::{MatrixWriter, Output, SparseWriter, is_sparse_file};

use crate::{Dtype, Result};

pub(super) struct RowWriter {
    file: File,
    /// All zeros between uses.
    row: Vec<f64>,
}

enum File {
    Dense(MatrixWriter),
    Sparse(Box<SparseWriter>),
}

impl RowWriter {
    /// Its name chooses the format. `names` is the header of a CSV file.
    pub(super) fn new(
        output: &mut Output,
        path: &Path,
        (rows, dims): (usize, usize),
        dtype: Dtype,
        names: Option<&[String]>,
    ) -> Result<Self> {
        let file = if is_sparse_file(path) {
            File::Sparse(SparseWriter::new(output, path, dims, dtype)?.into())
        } else {
            File::Dense(MatrixWriter::new(output, path, (rows, dims), dtype, names)?)
        };
        Ok(Self {
            file,
            row: vec![0.0; dims],
        })
    }

    /// Appends whole rows.
    pub(super) fn write(&mut self, values: &[f64]) -> Result<()> {
        Ok(match &mut self.file {
            File::Dense(writer) => writer.write(values),
            File::Sparse(writer) => values
                .chunks(self.row.len())
                .try_for_each(|row| writer.write(row.iter().copied().enumerate())),
        }?)
    }

    /// Appends a row, given the values of some ascending columns.
    pub(super) fn write_entries(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)>,
    ) -> Result<()> {
        match &mut self.file {
            File::Dense(writer) => {
                entries.for_each(|(column, value)| self.row[column] = value);
                writer.write(&self.row)?;
                self.row.fill(0.0);
            }
            File::Sparse(writer) => writer.write(entries)?,
        }
        Ok(())
    }

    pub(super) fn finish(self) -> Result<()> {
        Ok(match self.file {
            File::Dense(writer) => writer.finish(),
            File::Sparse(writer) => writer.finish(),
        }?)
    }
}
