//! Files for what does not fit in memory.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

/// A file in `TMPDIR` that lasts until it is dropped.
#[derive(Debug)]
pub struct TemporaryFile {
    /// By which it can be opened again.
    pub path: PathBuf,
    /// Open for reading and writing.
    pub file: File,
    _name: Option<tempfile::TempPath>,
}

impl TemporaryFile {
    /// An empty one.
    pub fn new() -> io::Result<Self> {
        // A file that has no name vanishes however the process ends, but only `/proc` can open it
        // again.
        if Path::new("/proc/self/fd").exists() {
            let file = tempfile::tempfile()?;
            return Ok(Self {
                path: format!("/proc/self/fd/{}", file.as_raw_fd()).into(),
                file,
                _name: None,
            });
        }
        let (file, name) = tempfile::NamedTempFile::with_prefix("clusternor-")?.into_parts();
        Ok(Self {
            path: name.to_path_buf(),
            file,
            _name: Some(name),
        })
    }
}
