//! What to cluster.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use clusternor_core::{Csr, Data, Element, Error, Layout, Narrow, Result};
use clusternor_io::{Missing, ReadOptions};
use ndarray::{ArrayBase, ArrayView2, Ix2};

use crate::Preparation;

/// Rows in memory or in a file. Paths and `ndarray` matrices convert to it.
///
/// ```no_run
/// use clusternor::{KMeans, ReadOptions, Engine, Input};
///
/// let shards = Input::files(["part-0.parquet", "part-1.parquet"], ReadOptions::default());
/// let model = Engine::builder().build()?.fit(&KMeans::new(100), shards)?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Input<'a> {
    pub(crate) rows: Rows<'a>,
    pub(crate) weights: Option<Cow<'a, [f64]>>,
    pub(crate) preparation: Preparation,
    pub(crate) is_watched: bool,
    /// For floats in memory. Files have it among their options.
    pub(crate) missing: Missing,
}

#[derive(Clone, Debug)]
pub(crate) enum Rows<'a> {
    Memory(Data<'a>),
    Narrow {
        bytes: &'a [u8],
        layout: Layout,
        narrow: Narrow,
    },
    Files {
        paths: Vec<PathBuf>,
        options: ReadOptions,
    },
}

impl<'a> Input<'a> {
    /// A file of any format that is read, or a folder of parts.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::files([path], ReadOptions::default())
    }

    /// Files with the same columns, read as their concatenation.
    pub fn files(
        paths: impl IntoIterator<Item = impl Into<PathBuf>>,
        options: ReadOptions,
    ) -> Self {
        Self::of(Rows::Files {
            paths: paths.into_iter().map(Into::into).collect(),
            options,
        })
    }

    /// Row-major values of one or two bytes each, such as `u8` or `half::f16`, with `dims` columns.
    /// They are used in place, and give the answers that the same numbers give as f32.
    pub fn narrow<T: bytemuck::NoUninit>(
        values: &'a [T],
        dims: usize,
        narrow: Narrow,
    ) -> Result<Self> {
        if size_of::<T>() != narrow.size() {
            let size = size_of::<T>();
            return Err(Error::Parameter(format!(
                "values of {size} bytes cannot be {narrow:?}"
            )));
        }
        if dims == 0 || !values.len().is_multiple_of(dims) {
            let count = values.len();
            return Err(Error::Data(format!(
                "{count} values are not whole rows of {dims} columns"
            )));
        }
        let layout = Layout::new(values.len() / dims, dims);
        Ok(Self::of(Rows::Narrow {
            bytes: bytemuck::cast_slice(values),
            layout,
            narrow,
        }))
    }

    fn of(rows: Rows<'a>) -> Self {
        Self {
            rows,
            weights: None,
            preparation: Preparation::default(),
            is_watched: false,
            missing: Missing::Error,
        }
    }

    /// Fills and scales the rows as a [stored model's](crate::ModelFile::preparation) were. Rows in
    /// memory are copied.
    #[must_use]
    pub fn prepared(self, preparation: Preparation) -> Self {
        Self {
            preparation,
            ..self
        }
    }

    /// Makes a run fail if rows or weights in memory change during it. Only another language's
    /// arrays can.
    #[doc(hidden)]
    #[must_use]
    pub fn watched(self) -> Self {
        Self {
            is_watched: true,
            ..self
        }
    }

    /// What to do with NaN in a matrix of floats, which is then copied, or with a file's missing
    /// values.
    #[must_use]
    pub fn missing(mut self, missing: Missing) -> Self {
        if let Rows::Files { options, .. } = &mut self.rows {
            options.missing = missing;
        }
        Self { missing, ..self }
    }

    /// Gives each row a weight.
    #[must_use]
    pub fn weights(self, weights: impl Into<Cow<'a, [f64]>>) -> Self {
        Self {
            weights: Some(weights.into()),
            ..self
        }
    }
}

impl From<&str> for Input<'_> {
    fn from(path: &str) -> Self {
        Self::file(path)
    }
}

impl From<&Path> for Input<'_> {
    fn from(path: &Path) -> Self {
        Self::file(path)
    }
}

impl From<&PathBuf> for Input<'_> {
    fn from(path: &PathBuf) -> Self {
        Self::file(path)
    }
}

impl<'a> From<Data<'a>> for Input<'a> {
    fn from(data: Data<'a>) -> Self {
        Self::of(Rows::Memory(data))
    }
}

impl<'a, T: Element> From<ArrayView2<'a, T>> for Input<'a> {
    fn from(rows: ArrayView2<'a, T>) -> Self {
        Data::from(rows).into()
    }
}

impl<'a, T: Element, S: ndarray::Data<Elem = T>> From<&'a ArrayBase<S, Ix2>> for Input<'a> {
    fn from(rows: &'a ArrayBase<S, Ix2>) -> Self {
        Data::from(rows).into()
    }
}

impl<'a> From<Csr<'a>> for Input<'a> {
    fn from(rows: Csr<'a>) -> Self {
        Data::from(rows).into()
    }
}

impl<'a> From<&Csr<'a>> for Input<'a> {
    fn from(rows: &Csr<'a>) -> Self {
        Data::from(rows).into()
    }
}
