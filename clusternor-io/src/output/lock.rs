//! Lets one run at a time change a folder.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// The right to change a folder, until it is dropped or the process dies.
///
/// It is a lock on a hidden file rather than on the folder itself, which NFS would show to no other
/// host.
#[derive(Debug)]
pub struct FolderLock {
    path: PathBuf,
    _file: File,
}

impl FolderLock {
    /// Waits for the lock. There is none where the folder is missing or read-only, or its file
    /// system has no locks.
    pub fn acquire(folder: &Path) -> Option<Self> {
        let path = folder.join(".clusternor-lock");
        loop {
            // One that another user's run made can still be locked on a local disk.
            let file = File::options()
                .append(true)
                .create(true)
                .open(&path)
                .or_else(|_| File::open(&path))
                .ok()?;
            let lock = file.lock();
            // The holder before may have removed the file meanwhile, and the next will then make a
            // new one.
            if has_name(&file, &path) {
                let held = Self { path, _file: file };
                return lock.is_ok().then_some(held);
            }
        }
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

/// Whether `path` still leads to an open file.
pub(super) fn has_name(file: &File, path: &Path) -> bool {
    match (file.metadata(), path.metadata()) {
        (Ok(open), Ok(named)) => (open.dev(), open.ino()) == (named.dev(), named.ino()),
        (_, named) => !named.is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound),
    }
}
