//! Opens a file of any format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use clusternor_core::Dtype;

use crate::{ArrayFile, Result};

/// How to read a file, where it cannot say for itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The columns and precision of a file of little-endian rows with no header.
    pub raw: Option<(usize, Dtype)>,
}

/// What became of a file's columns.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// Whether the file is a table, rather than an array.
    pub is_table: bool,
    /// The names of the columns used, if the file has names.
    pub names: Option<Vec<String>>,
    /// The columns left out.
    pub ignored: Vec<String>,
}

impl Columns {
    /// Takes in the next shard's.
    pub fn append(&mut self, next: Self) {
        self.is_table |= next.is_table;
    }
}

/// Opens a file as an array. A table is read to its end.
pub fn open(path: &Path, options: &ReadOptions) -> Result<(ArrayFile, Columns)> {
    let mut start = Vec::new();
    let has_magic = path.is_file()
        && File::open(path).and_then(|file| file.take(8).read_to_end(&mut start)).is_ok()
        && ArrayFile::is_npy(&start);
    let array = match options.raw {
        _ if has_magic => ArrayFile::open_npy(path),
        Some((dims, dtype)) => ArrayFile::open_raw(path, dims, dtype),
        None if path.extension().is_some_and(|extension| extension == "npy") => ArrayFile::open_npy(path),
        None => return crate::table::read(path),
    };
    Ok((array?, Columns::default()))
}
