//! Collects rows from a format that can only be read in order.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;
use tempfile::NamedTempFile;

use super::{ArrayFile, Shape, Store};
use crate::{FileError, Result};

/// Rows past this many bytes go to a temporary file, so that memory does not grow with the input.
pub(crate) const HELD_BYTES: usize = 1 << 20;

/// Little-endian rows on their way to becoming an [`ArrayFile`].
pub(crate) struct Spool {
    name: PathBuf,
    held: Vec<u8>,
    file: Option<BufWriter<NamedTempFile>>,
    bytes: usize,
}

impl Spool {
    /// `name` is the input that the rows come from.
    pub(crate) fn new(name: &Path) -> Self {
        Self { name: name.to_owned(), held: Vec::new(), file: None, bytes: 0 }
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes += bytes.len();
        if self.bytes > HELD_BYTES {
            self.spill()?;
        }
        match &mut self.file {
            Some(file) => file.write_all(bytes).map_err(failure),
            None => self.held.write_all(bytes).map_err(failure),
        }
    }

    /// Moves to a temporary file, however few the rows.
    pub(super) fn spill(&mut self) -> Result<()> {
        if self.file.is_none() {
            let file = self.file.insert(BufWriter::new(NamedTempFile::with_prefix("clusternor-").map_err(failure)?));
            file.write_all(&std::mem::take(&mut self.held)).map_err(failure)?;
        }
        Ok(())
    }

    pub(crate) fn finish(self, dims: usize, dtype: Dtype) -> Result<ArrayFile> {
        let shape = Shape::plain(self.bytes / (dims * dtype.size()).max(1), dims, dtype.into());
        let shape = shape.check(self.bytes as u64).map_err(|cause| FileError::new(&self.name, cause))?;
        let store = match self.file {
            Some(file) => {
                Store::Temporary(file.into_inner().map_err(|error| failure(error.into_error()))?.into_temp_path())
            }
            None => Store::Bytes(self.held),
        };
        Ok(ArrayFile { path: self.name, store, shape })
    }
}

fn failure(error: std::io::Error) -> FileError {
    let mut failure = FileError::system(&std::env::temp_dir(), "write a temporary array in", &error);
    failure.cause += ", or set TMPDIR";
    failure
}
