//! Writes a matrix row by row, as CSV or `.npy`.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;

use crate::output::Writer;
use crate::{FileError, NpyValue, Output, Result, write_npy_header};

/// A matrix on its way to a file: CSV if the name ends in `.csv`, and otherwise `.npy`.
#[derive(Debug)]
pub struct MatrixWriter {
    path: PathBuf,
    out: Writer,
    dims: usize,
    is_csv: bool,
    dtype: Dtype,
}

impl MatrixWriter {
    /// Starts a file of `rows` × `dims` values. `names` is the header of a CSV file.
    pub fn new(
        output: &mut Output,
        path: &Path,
        (rows, dims): (usize, usize),
        dtype: Dtype,
        names: Option<&[String]>,
    ) -> Result<Self> {
        let is_csv = is_csv(path);
        let mut writer = Self {
            path: path.to_owned(),
            out: output.create(path)?,
            dims,
            is_csv,
            dtype,
        };
        writer.attempt(|out| match names {
            _ if !is_csv && dtype == Dtype::F32 => write_npy_header::<f32>(out, rows, Some(dims)),
            _ if !is_csv => write_npy_header::<f64>(out, rows, Some(dims)),
            Some(names) => writeln!(
                out,
                "{}",
                names
                    .iter()
                    .map(|name| csv_text(name))
                    .collect::<Vec<_>>()
                    .join(",")
            ),
            None => Ok(()),
        })?;
        Ok(writer)
    }

    /// Appends whole rows.
    pub fn write(&mut self, values: &[f64]) -> Result<()> {
        let dims = self.dims;
        let is_csv = self.is_csv;
        let dtype = self.dtype;
        self.attempt(|out| match is_csv {
            true => values.iter().zip(1..).try_for_each(|(value, count)| {
                write!(
                    out,
                    "{value:?}{}",
                    if count % dims == 0 { '\n' } else { ',' }
                )
            }),
            false if dtype == Dtype::F32 => f32::write_all(
                &values.iter().map(|&value| value as f32).collect::<Vec<_>>(),
                out,
            ),
            false => f64::write_all(values, out),
        })
    }

    /// Ends the file, which gets its name when the output is committed.
    pub fn finish(mut self) -> Result<()> {
        self.attempt(Write::flush)
    }

    fn attempt(&mut self, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> Result<()> {
        write(&mut self.out).map_err(|error| FileError::system(&self.path, "write", &error))
    }
}

/// Whether a matrix that is written to `path` is a table.
pub fn is_csv(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"))
}

/// A user's text as a CSV field that a spreadsheet shows rather than runs.
pub(crate) fn csv_text(text: &str) -> Cow<'_, str> {
    let is_negative_number = text.starts_with('-') && text.parse().is_ok_and(f64::is_finite);
    let is_formula = (text.trim_start().starts_with(['=', '+', '-', '@']) && !is_negative_number)
        || text.starts_with(['\t', '\r']);
    if !is_formula && !text.contains([',', ';', '\t', '"', '\n', '\r']) {
        return text.into();
    }
    format!(
        "\"{}{}\"",
        if is_formula { "'" } else { "" },
        text.replace('"', "\"\"")
    )
    .into()
}
