//! An input that is open and ready for any number of fits.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use clusternor_core::{Dtype, Layout, Matrix, Result, Runtime, Source};
use clusternor_io::{ArrayFile, Table};

use crate::input::{Input, Rows};

/// Rows that an [`Engine`](crate::Engine) has opened.
pub struct Dataset<'a> {
    pub(crate) source: Box<dyn Source + Send + 'a>,
    pub(crate) weights: Option<Cow<'a, [f64]>>,
    pub(crate) is_table: bool,
    pub(crate) columns: Option<Vec<String>>,
    pub(crate) ignored: Vec<String>,
}

pub(crate) enum Opened {
    Array(ArrayFile),
    Table(Table),
}

pub(crate) fn open_file(path: &Path, raw: Option<(usize, Dtype)>) -> Result<Opened> {
    let mut start = Vec::new();
    let has_magic = path.is_file()
        && File::open(path).and_then(|file| file.take(8).read_to_end(&mut start)).is_ok()
        && ArrayFile::is_npy(&start);
    Ok(match raw {
        _ if has_magic => Opened::Array(ArrayFile::open_npy(path)?),
        Some((dims, dtype)) => Opened::Array(ArrayFile::open_raw(path, dims, dtype)?),
        None if path.extension().is_some_and(|extension| extension == "npy") => {
            Opened::Array(ArrayFile::open_npy(path)?)
        }
        None => Opened::Table(Table::read(path)?),
    })
}

impl<'a> Dataset<'a> {
    pub(crate) fn open(runtime: &Runtime, input: Input<'a>) -> Result<Self> {
        let plain = |source, weights| Self { source, weights, is_table: false, columns: None, ignored: Vec::new() };
        match input.rows {
            Rows::Memory(data) => {
                let weights = input.weights.or_else(|| data.weights().map(|weights| weights.to_vec().into()));
                Ok(plain(Box::new(data), weights))
            }
            Rows::File { path, raw } => match open_file(&path, raw)? {
                Opened::Array(file) => {
                    let (layout, dtype) = (Layout::new(file.rows(), file.dims()), file.dtype());
                    let matrix =
                        Matrix::load(runtime, layout, dtype, |rows, out| Ok(file.read_rows(rows, dtype, out)?))?;
                    Ok(plain(Box::new(matrix), input.weights))
                }
                Opened::Table(Table { values, columns, ignored }) => {
                    let matrix =
                        Matrix::load(runtime, Layout::new(values.nrows(), values.ncols()), Dtype::F64, |rows, out| {
                            let bytes =
                                values.slice(ndarray::s![rows, ..]).into_iter().flat_map(|value| value.to_ne_bytes());
                            out.iter_mut().zip(bytes).for_each(|(out, byte)| *out = byte);
                            Ok(())
                        })?;
                    Ok(Self { is_table: true, columns, ignored, ..plain(Box::new(matrix), input.weights) })
                }
            },
        }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.source.layout().rows()
    }

    /// The number of columns used.
    pub fn dims(&self) -> usize {
        self.source.layout().dims()
    }

    /// The names of the columns used, if the input names them.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.as_deref()
    }
}
