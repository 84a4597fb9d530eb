//! A hidden file beside the one that it will become.
//!
//! Its writer holds a lock on it, which the system drops when the process dies. So one that can be
//! locked is abandoned.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;

use tempfile::TempPath;

use super::lock::has_name;

const PREFIX: &str = ".clusternor-";
const RANDOM_CHARACTERS: usize = 16;
/// Release 1's names were shorter.
const RANDOM_CHARACTERS_IN_RELEASE_1: usize = 6;

#[derive(Debug)]
pub(super) struct Temporary {
    path: TempPath,
    file: Arc<File>,
    is_sealed: bool,
}

impl Temporary {
    pub(super) fn create(folder: &Path) -> io::Result<Self> {
        // The umask then decides who may read it, as for any other file.
        let mut builder = tempfile::Builder::new();
        builder
            .prefix(PREFIX)
            .rand_bytes(RANDOM_CHARACTERS)
            .permissions(Permissions::from_mode(0o666));
        loop {
            let (file, path) = builder
                .tempfile_in(folder)
                .map_err(without_path)?
                .into_parts();
            // Until it is locked, another run may take it for abandoned. Where nothing can be
            // locked, none does.
            if file.lock().is_err() || has_name(&file, &path) {
                return Ok(Self {
                    path,
                    file: Arc::new(file),
                    is_sealed: false,
                });
            }
        }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn file(&self) -> Arc<File> {
        Arc::clone(&self.file)
    }

    /// Takes the mode of the file that this will replace, and its owner and group, as far as the
    /// system allows.
    pub(super) fn take_access_from(&self, replaced: &Path) {
        let Ok(replaced) = replaced.metadata() else {
            return;
        };
        let _ = std::os::unix::fs::fchown(&*self.file, None, Some(replaced.gid()));
        let _ = self
            .file
            .set_permissions(Permissions::from_mode(replaced.mode() & 0o777));
        let _ = std::os::unix::fs::fchown(&*self.file, Some(replaced.uid()), None);
    }

    /// Syncs and closes the file. A duplicate of its descriptor keeps the lock.
    pub(super) fn seal(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.is_sealed, true) {
            return Ok(());
        }
        super::sync(&self.file)?;
        let duplicate = Arc::new(self.file.try_clone()?);
        let written = Arc::into_inner(std::mem::replace(&mut self.file, duplicate));
        Ok(nix::unistd::close(
            written.expect("the writer was dropped"),
        )?)
    }

    pub(super) fn rename(self, to: &Path) -> io::Result<()> {
        self.path.persist(to).map_err(|failure| failure.error)
    }
}

/// `tempfile` adds the random name to an error, which would only puzzle.
fn without_path(error: io::Error) -> io::Error {
    let text = error.to_string();
    io::Error::new(
        error.kind(),
        text.split(" at path ").next().unwrap_or_default(),
    )
}

/// Removes the temporaries in a folder whose writers have died. One that cannot be removed does no
/// harm.
pub(super) fn remove_abandoned(folder: &Path) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_ours = entry.file_name().to_str().is_some_and(is_temporary_name)
            && entry.file_type().is_ok_and(|kind| kind.is_file());
        // A shared lock needs no right to write, and is refused while the writer holds its own.
        if is_ours
            && let Ok(file) = File::open(entry.path())
            && file.try_lock_shared().is_ok()
        {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

fn is_temporary_name(name: &str) -> bool {
    name.strip_prefix(PREFIX).is_some_and(|random| {
        // A word, as in `.clusternor-config`, is somebody's own choice.
        [RANDOM_CHARACTERS, RANDOM_CHARACTERS_IN_RELEASE_1].contains(&random.len())
            && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && !random.bytes().all(|byte| byte.is_ascii_lowercase())
    })
}
