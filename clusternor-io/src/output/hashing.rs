//! Hashes a file while it is written, so that it need not be read again.

use std::fs::File;
use std::hash::Hasher;
use std::io::{self, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex};

use clusternor_core::lock;

/// The hash of what has been written, if that is known.
#[derive(Clone)]
pub(super) struct RunningHash(Arc<Mutex<Option<Box<dyn Hasher + Send>>>>);

impl RunningHash {
    pub(super) fn new(hasher: Option<Box<dyn Hasher + Send>>) -> Self {
        Self(Arc::new(Mutex::new(hasher)))
    }

    pub(super) fn value(&self) -> Option<u64> {
        lock(&self.0).as_ref().map(|hasher| hasher.finish())
    }
}

pub struct HashedFile {
    file: Arc<File>,
    hash: RunningHash,
}

impl HashedFile {
    pub(super) fn new(file: Arc<File>, hash: RunningHash) -> Self {
        Self { file, hash }
    }
}

impl Write for HashedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.write(bytes)?;
        if let Some(hasher) = &mut *lock(&self.hash.0) {
            hasher.write(&bytes[..count]);
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// What is written after a seek may replace bytes that were hashed.
impl Seek for HashedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        *lock(&self.hash.0) = None;
        self.file.seek(to)
    }
}
