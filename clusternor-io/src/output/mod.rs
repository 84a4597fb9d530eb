//! Files that appear whole or not at all, even if the process is killed or the power fails.

mod lock;
mod temporary;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::process::{Resource, getrlimit};

pub use self::lock::FolderLock;
use self::temporary::Temporary;
use crate::{FileError, Result};

/// The future content of one file of an [`Output`].
pub type Writer = BufWriter<Arc<File>>;

/// Some files, written under temporary names. Earlier files stay as they are until each new one is
/// placed.
#[derive(Debug, Default)]
pub struct Output {
    pending: Vec<(PathBuf, Temporary)>,
    /// The folders whose entries have changed.
    folders: Vec<PathBuf>,
}

impl Output {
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
        let writer = BufWriter::with_capacity(1 << 18, temporary.file());
        self.pending.push((path.to_owned(), temporary));
        Ok(writer)
    }

    /// Whether the future content of `path` is just what it holds now.
    pub fn repeats(&self, path: &Path) -> bool {
        let pending = self.pending.iter().find(|(name, _)| name == path);
        pending
            .is_some_and(|(_, temporary)| have_same_bytes(path, temporary.path()).unwrap_or(false))
    }

    /// Has the disk start on what has been flushed so far, so that less is left to wait for in
    /// [`seal`](Self::seal).
    pub fn start_syncing(&self) {
        // Linux starts to write the dirty pages that it is told it may drop.
        #[cfg(target_os = "linux")]
        for (_, temporary) in &self.pending {
            let _ = rustix::fs::fadvise(temporary.file(), 0, None, rustix::fs::Advice::DontNeed);
        }
    }

    /// Brings all content to the disk, and closes the files. Quotas and NFS report a failed write
    /// only now.
    ///
    /// All get the same time, by which a file that nobody has edited since is known.
    pub fn seal(&mut self) -> Result<()> {
        let now = std::time::SystemTime::now();
        self.pending.iter_mut().try_for_each(|(path, temporary)| {
            temporary
                .seal(now)
                .map_err(|error| FileError::system(path, "write", &error))
        })
    }

    /// Gives a sealed file its name.
    pub fn place(&mut self, path: &Path) -> Result<()> {
        let Some(index) = self.pending.iter().position(|(name, _)| name == path) else {
            return Ok(());
        };
        let (_, temporary) = self.pending.remove(index);
        temporary
            .rename(path)
            .map_err(|error| FileError::system(path, "replace", &error))
    }

    /// Seals and places the files that are left, and brings their names to the disk too.
    pub fn commit(mut self) -> Result<()> {
        self.seal()?;
        while let Some((path, _)) = self.pending.first() {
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

fn have_same_bytes(one: &Path, other: &Path) -> io::Result<bool> {
    let mut one = BufReader::with_capacity(1 << 16, File::open(one)?);
    let mut other = BufReader::with_capacity(1 << 16, File::open(other)?);
    loop {
        let ours = one.fill_buf()?;
        let theirs = other.fill_buf()?;
        let count = ours.len().min(theirs.len());
        if count == 0 || ours[..count] != theirs[..count] {
            return Ok(ours.is_empty() && theirs.is_empty());
        }
        one.consume(count);
        other.consume(count);
    }
}
