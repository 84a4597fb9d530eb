//! Collects rows from a format that can only be read in order.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;

use super::{ArrayFile, Shape};
use crate::{FileError, Result};

/// Rows past this many bytes go to a temporary file, so that memory does not grow with the input.
const HELD_BYTES: usize = 1 << 20;

/// Where an array's bytes are.
#[derive(Debug)]
pub(crate) enum Store {
    /// Opened for each read, so that thousands of shards need no more descriptors than there are threads.
    Original,
    Temporary(Temporary),
    Bytes(Vec<u8>),
}

impl Store {
    pub(crate) fn path<'a>(&'a self, original: &'a Path) -> &'a Path {
        if let Self::Temporary(temporary) = self { &temporary.path } else { original }
    }
}

#[derive(Debug)]
pub(crate) struct Temporary {
    path: PathBuf,
    file: BufWriter<File>,
    _name: Option<tempfile::TempPath>,
}

impl Temporary {
    fn new() -> io::Result<Self> {
        let (file, name) = tempfile::NamedTempFile::with_prefix("clusternor-")?.into_parts();
        // A file that has no name vanishes however the process ends.
        let by_descriptor = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        let (path, _name) =
            if by_descriptor.exists() { (by_descriptor, None) } else { (name.to_path_buf(), Some(name)) };
        Ok(Self { path, file: BufWriter::new(file), _name })
    }
}

/// Rows on their way to becoming an [`ArrayFile`].
pub(crate) struct Spool {
    name: PathBuf,
    held: Vec<u8>,
    temporary: Option<Temporary>,
    bytes: usize,
}

impl Spool {
    /// `name` is the input that the rows come from.
    pub(crate) fn new(name: &Path) -> Self {
        Self { name: name.to_owned(), held: Vec::new(), temporary: None, bytes: 0 }
    }

    /// A temporary file with all of a stream.
    pub(crate) fn copy_of(name: &Path, stream: &mut dyn Read) -> Result<Store> {
        let (mut spool, mut chunk) = (Self::new(name), Vec::new());
        spool.spill()?;
        while stream.take(1 << 20).read_to_end(&mut chunk).map_err(|error| FileError::system(name, "read", &error))? > 0
        {
            spool.write(&chunk)?;
            chunk.clear();
        }
        spool.into_store()
    }

    /// Appends values in the machine's byte order.
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes += bytes.len();
        if self.bytes > HELD_BYTES {
            self.spill()?;
        }
        self.temporary
            .as_mut()
            .map_or_else(|| self.held.write_all(bytes), |temporary| temporary.file.write_all(bytes))
            .map_err(failure)
    }

    /// Appends values that `dtype` holds exactly.
    pub(crate) fn write_as(&mut self, dtype: Dtype, values: &[f64]) -> Result<()> {
        match dtype {
            Dtype::F32 => {
                self.write(bytemuck::cast_slice(&values.iter().map(|&value| value as f32).collect::<Vec<_>>()))
            }
            Dtype::F64 => self.write(bytemuck::cast_slice(values)),
        }
    }

    /// Moves to a temporary file, however few the rows.
    pub(super) fn spill(&mut self) -> Result<()> {
        if self.temporary.is_none() {
            self.temporary
                .insert(Temporary::new().map_err(failure)?)
                .file
                .write_all(&std::mem::take(&mut self.held))
                .map_err(failure)?;
        }
        Ok(())
    }

    pub(crate) fn finish(self, dims: usize, dtype: Dtype) -> Result<ArrayFile> {
        let number = super::Number { big_endian: cfg!(target_endian = "big"), ..dtype.into() };
        let shape = Shape::plain(self.bytes / (dims * dtype.size()).max(1), dims, number).check(self.bytes as u64);
        let (path, shape) = (self.name.clone(), shape.map_err(|cause| FileError::new(&self.name, cause))?);
        Ok(ArrayFile { path, store: self.into_store()?, shape })
    }

    fn into_store(self) -> Result<Store> {
        let Some(mut temporary) = self.temporary else { return Ok(Store::Bytes(self.held)) };
        temporary.file.flush().map(|()| Store::Temporary(temporary)).map_err(failure)
    }
}

fn failure(error: io::Error) -> FileError {
    let mut failure = FileError::system(&std::env::temp_dir(), "write a temporary array in", &error);
    failure.cause += ", or set TMPDIR";
    failure
}
