//! Files that appear whole or not at all, even if the process is killed or the power fails.

mod hashing;
mod lock;
mod temporary;

use std::fs::File;
use std::hash::Hasher;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit};

use self::hashing::{HashedFile, RunningHash};
pub use self::lock::FolderLock;
use self::temporary::Temporary;
use crate::{FileError, Result};

/// The future content of one file of an [`Output`].
pub type Writer = BufWriter<HashedFile>;

/// Some files, written under temporary names. Earlier files stay as they are until each new one is
/// placed.
#[derive(Default)]
pub struct Output {
    pending: Vec<Pending>,
    /// The folders whose entries have changed.
    folders: Vec<PathBuf>,
    new_hasher: Option<fn() -> Box<dyn Hasher + Send>>,
}

struct Pending {
    path: PathBuf,
    temporary: Temporary,
    hash: RunningHash,
}

/// The content of a file that has yet to be placed.
pub struct Written<'a> {
    /// Where it lies meanwhile.
    pub path: &'a Path,
    /// Its hash, if the output takes them and the file was written from start to end.
    pub hash: Option<u64>,
}

impl Output {
    /// One that hashes its files while they are written.
    pub fn hashing(new_hasher: fn() -> Box<dyn Hasher + Send>) -> Self {
        Self {
            new_hasher: Some(new_hasher),
            ..Self::default()
        }
    }

    /// Fails if a file of at least `bytes` could not be written at `path`, so far as that can be
    /// told beforehand.
    ///
    /// It leaves nothing behind, and clears the folder of temporaries that killed runs left.
    pub fn probe(path: &Path, bytes: u64) -> Result<()> {
        check_replaceable(path)?;
        let folder = folder_of(path);
        let existing = folder
            .ancestors()
            .map(or_current)
            .find(|folder| folder.symlink_metadata().is_ok());
        let existing = existing.unwrap_or(folder);
        temporary::remove_abandoned(folder);
        let refused = |error: io::Error| FileError::system(path, "write", &error);
        // A name that is too long is only reported where its parent exists.
        for name in path.iter().filter(|name| name.len() > 100) {
            if let Err(error) = existing.join(name).symlink_metadata()
                && error.kind() == ErrorKind::InvalidFilename
            {
                return Err(refused(error));
            }
        }
        Temporary::create(existing).map_err(refused)?;
        // Some file systems do not tell their size, and report 0.
        let space = rustix::fs::statvfs(existing)
            .ok()
            .filter(|space| space.f_blocks > 0);
        if space.is_some_and(|space| space.f_bfree.saturating_mul(space.f_frsize) < bytes) {
            return Err(refused(rustix::io::Errno::NOSPC.into()));
        }
        if getrlimit(Resource::Fsize)
            .current
            .is_some_and(|limit| limit < bytes)
        {
            return Err(refused(rustix::io::Errno::FBIG.into()));
        }
        Ok(())
    }

    /// Writes the future content of `path`, and creates its folder if need be.
    pub fn write(
        &mut self,
        path: &Path,
        content: impl FnOnce(&mut Writer) -> io::Result<()>,
    ) -> Result<()> {
        let mut writer = self.create(path)?;
        content(&mut writer)
            .and_then(|()| writer.flush())
            .map_err(|error| FileError::system(path, "write", &error))
    }

    /// Opens the future content of `path` for streaming. Flush and drop the writer before the
    /// commit.
    pub fn create(&mut self, path: &Path) -> Result<Writer> {
        check_replaceable(path)?;
        let folder = folder_of(path);
        // A new folder is itself a new entry of its parent.
        for changed in folder.ancestors().map(or_current) {
            if !self.folders.iter().any(|known| known == changed) {
                self.folders.push(changed.to_owned());
            }
            if changed.exists() {
                break;
            }
        }
        std::fs::create_dir_all(folder)
            .map_err(|error| FileError::system(folder, "create", &error))?;
        let temporary = Temporary::create(folder)
            .map_err(|error| FileError::system(folder, "write in", &error))?;
        temporary.take_access_from(path);
        let hash = RunningHash::new(self.new_hasher.map(|new| new()));
        let file = HashedFile::new(temporary.file(), hash.clone());
        self.pending.push(Pending {
            path: path.to_owned(),
            temporary,
            hash,
        });
        Ok(BufWriter::with_capacity(1 << 18, file))
    }

    /// The future content of `path`, if it has any.
    pub fn written(&self, path: &Path) -> Option<Written<'_>> {
        let pending = self.pending.iter().find(|pending| pending.path == path)?;
        Some(Written {
            path: pending.temporary.path(),
            hash: pending.hash.value(),
        })
    }

    /// Has the disk start on what has been flushed so far, so that less is left to wait for in
    /// [`seal`](Self::seal).
    pub fn start_syncing(&self) {
        // Linux starts to write the dirty pages that it is told it may drop.
        #[cfg(target_os = "linux")]
        for Pending { temporary, .. } in &self.pending {
            let _ = rustix::fs::fadvise(temporary.file(), 0, None, rustix::fs::Advice::DontNeed);
        }
    }

    /// Brings all content to the disk, and closes the files. Quotas and NFS report a failed write
    /// only now.
    pub fn seal(&mut self) -> Result<()> {
        self.pending.iter_mut().try_for_each(|pending| {
            let sealed = pending.temporary.seal();
            sealed.map_err(|error| FileError::system(&pending.path, "write", &error))
        })
    }

    /// Gives a sealed file its name.
    pub fn place(&mut self, path: &Path) -> Result<()> {
        let Some(index) = self.pending.iter().position(|pending| pending.path == path) else {
            return Ok(());
        };
        let Pending { temporary, .. } = self.pending.remove(index);
        temporary
            .rename(path)
            .map_err(|error| FileError::system(path, "replace", &error))
    }

    /// Seals and places the files that are left, and brings their names to the disk too.
    pub fn commit(mut self) -> Result<()> {
        self.seal()?;
        while let Some(Pending { path, .. }) = self.pending.first() {
            self.place(&path.clone())?;
        }
        self.folders.iter().try_for_each(|folder| {
            // A folder that may be written but not read cannot be opened, and so cannot be synced.
            let synced = File::open(folder).map_or(Ok(()), |folder| sync(&folder));
            synced.map_err(|error| FileError::system(folder, "sync", &error))
        })
    }
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    or_current(path.parent().unwrap_or(path))
}

fn or_current(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() {
        Path::new(".")
    } else {
        folder
    }
}

fn check_replaceable(path: &Path) -> Result<()> {
    let names_a_folder =
        path.file_name().is_none() || path.as_os_str().as_encoded_bytes().ends_with(b"/");
    match path.metadata() {
        Ok(existing) if !existing.is_file() => Err(FileError::new(
            path,
            "it exists and is not a regular file; choose another name",
        )),
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(FileError::system(path, "write", &error))
        }
        _ if names_a_folder => Err(FileError::new(
            path,
            "it names a folder; give a file's name",
        )),
        _ => Ok(()),
    }
}

/// Some file systems cannot sync at all, which is no reason to lose a result.
fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::InvalidInput | ErrorKind::Unsupported
            ) =>
        {
            Ok(())
        }
        outcome => outcome,
    }
}
