//! Temporary storage for rows that cannot be read at random where they are.

use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use clusternor_core::TemporaryFile;

use crate::{FileError, Result};

/// Past this many bytes, all go to a temporary file, so that memory does not grow with the input.
pub(crate) const HELD_BYTES: usize = 1 << 20;

/// Bytes that are appended once and read often. All the shards of an input share one, and so one
/// descriptor.
#[derive(Debug, Default)]
pub(crate) struct Spool {
    written: Mutex<Written>,
    temporary: OnceLock<TemporaryFile>,
}

#[derive(Debug, Default)]
struct Written {
    bytes: u64,
    /// All of them, until there is a temporary file.
    held: Vec<u8>,
}

impl Spool {
    fn written(&self) -> MutexGuard<'_, Written> {
        self.written.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn len(&self) -> u64 {
        self.written().bytes
    }

    pub(crate) fn append(&self, bytes: &[u8]) -> Result<()> {
        if self.len() + bytes.len() as u64 > HELD_BYTES as u64 {
            self.spill()?;
        }
        let mut written = self.written();
        match self.temporary.get() {
            Some(temporary) => temporary
                .file
                .write_all_at(bytes, written.bytes)
                .map_err(failure)?,
            None => written.held.extend_from_slice(bytes),
        }
        written.bytes += bytes.len() as u64;
        Ok(())
    }

    /// Appends all of a stream, which comes from the file called `name`.
    pub(crate) fn append_all(&self, name: &Path, stream: &mut dyn io::Read) -> Result<()> {
        let mut chunk = vec![0; 1 << 17];
        loop {
            match stream
                .read(&mut chunk)
                .map_err(|error| FileError::system(name, "read", &error))?
            {
                0 => return Ok(()),
                count => self.append(&chunk[..count])?,
            }
        }
    }

    /// Moves to a temporary file, however few the bytes, and returns its path.
    pub(crate) fn spill(&self) -> Result<&Path> {
        let mut written = self.written();
        if let Some(temporary) = self.temporary.get() {
            return Ok(&temporary.path);
        }
        let temporary = TemporaryFile::new().map_err(failure)?;
        temporary
            .file
            .write_all_at(&written.held, 0)
            .map_err(failure)?;
        written.held = Vec::new();
        Ok(&self.temporary.get_or_init(|| temporary).path)
    }

    pub(crate) fn reader(self: Arc<Self>, position: u64) -> SpoolReader {
        SpoolReader {
            spool: self,
            position,
        }
    }

    /// Fills `out` with bytes that were appended.
    pub(crate) fn read_at(&self, out: &mut [u8], offset: u64) -> io::Result<()> {
        if let Some(temporary) = self.temporary.get() {
            return temporary.file.read_exact_at(out, offset);
        }
        let written = self.written();
        let bytes = written
            .held
            .get(offset as usize..)
            .and_then(|rest| rest.get(..out.len()));
        bytes
            .map(|bytes| out.copy_from_slice(bytes))
            .ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
    }
}

/// Reads a spool in order.
pub(crate) struct SpoolReader {
    spool: Arc<Spool>,
    position: u64,
}

impl io::Read for SpoolReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.spool.len() - self.position).min(buffer.len() as u64) as usize;
        self.spool.read_at(&mut buffer[..count], self.position)?;
        self.position += count as u64;
        Ok(count)
    }
}

fn failure(error: io::Error) -> FileError {
    let mut failure =
        FileError::system(&std::env::temp_dir(), "write a temporary array in", &error);
    failure.cause += "; TMPDIR chooses another folder";
    failure
}
