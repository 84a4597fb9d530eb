//! What to cluster.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use clusternor_core::{Data, Dtype, Element};
use ndarray::{ArrayBase, ArrayView2, Ix2};

/// Rows in memory or in a file. Paths and `ndarray` matrices convert to it.
#[derive(Clone, Debug)]
pub struct Input<'a> {
    pub(crate) rows: Rows<'a>,
    pub(crate) weights: Option<Cow<'a, [f64]>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Rows<'a> {
    Memory(Data<'a>),
    File { path: PathBuf, raw: Option<(usize, Dtype)> },
}

impl<'a> Input<'a> {
    /// A `.npy` file or a table.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self { rows: Rows::File { path: path.into(), raw: None }, weights: None }
    }

    /// A file of little-endian rows of `dims` values, with no header.
    pub fn raw(path: impl Into<PathBuf>, dims: usize, dtype: Dtype) -> Self {
        Self { rows: Rows::File { path: path.into(), raw: Some((dims, dtype)) }, weights: None }
    }

    /// Gives each row a weight.
    #[must_use]
    pub fn weights(self, weights: impl Into<Cow<'a, [f64]>>) -> Self {
        Self { weights: Some(weights.into()), ..self }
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
        Self { rows: Rows::Memory(data), weights: None }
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
