//! Bytes that are set aside in a temporary file, and read back by their places.

use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Pod;
use clusternor_core::{Error, Result, TemporaryFile};

pub(crate) struct Spill {
    temporary: TemporaryFile,
    length: AtomicU64,
}

impl Spill {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self {
            temporary: TemporaryFile::new().map_err(failure)?,
            length: 0.into(),
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.temporary.path
    }

    /// Returns the bytes that the values took. Workers may append at once.
    pub(crate) fn append<T: Pod>(&self, values: &[T]) -> Result<Range<u64>> {
        let bytes: &[u8] = bytemuck::cast_slice(values);
        let start = self.length.fetch_add(bytes.len() as u64, Relaxed);
        self.temporary
            .file
            .write_all_at(bytes, start)
            .map_err(failure)?;
        Ok(start..start + bytes.len() as u64)
    }

    pub(crate) fn read<T: Pod>(&self, place: u64, out: &mut [T]) -> Result<()> {
        let bytes = bytemuck::cast_slice_mut(out);
        self.temporary
            .file
            .read_exact_at(bytes, place)
            .map_err(failure)
    }
}

fn failure(error: io::Error) -> Error {
    let cause =
        format!("cannot use a temporary file in it: {error}; TMPDIR chooses another folder");
    super::failure(&std::env::temp_dir(), io::Error::new(error.kind(), cause))
}
