//! Files that appear whole or not at all.

use std::borrow::Cow;
use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{FileError, Result};

/// Some files, written under temporary names. Until [`commit`](Self::commit), earlier files stay as they were.
#[derive(Debug, Default)]
pub struct Output {
    written: Vec<(TempPath, PathBuf)>,
    /// The device and inode of each file that must not be replaced.
    protected: Vec<(u64, u64)>,
}

impl Output {
    /// An output that refuses to replace any of `inputs`, under whatever name.
    pub fn protecting(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let identity = |path: &Path| {
            if path == Path::new("-") { Path::new("/dev/stdin").metadata() } else { path.metadata() }.ok()
        };
        let protected = inputs
            .into_iter()
            .filter_map(|path| identity(path.as_ref()))
            .map(|file| (file.dev(), file.ino()))
            .collect();
        Self { written: Vec::new(), protected }
    }

    /// Fails if `path` could not be written, so far as that can be told before trying.
    pub fn check(&self, path: &Path) -> Result<()> {
        match path.metadata() {
            Ok(existing) if !existing.is_file() => {
                Err(FileError::new(path, "it exists and is not a regular file; choose another name"))
            }
            Ok(existing) if self.protected.contains(&(existing.dev(), existing.ino())) => {
                Err(FileError::new(path, "it is an input of this run; write the output elsewhere"))
            }
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(FileError::system(path, "write", &error)),
            _ => Ok(()),
        }
    }

    /// Writes the future content of `path`, and creates its folder if need be.
    pub fn write(&mut self, path: &Path, content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let mut writer = self.create(path)?;
        content(&mut writer).and_then(|()| writer.flush()).map_err(|error| FileError::system(path, "write", &error))
    }

    /// Opens the future content of `path` for streaming. Flush the writer before the commit.
    pub fn create(&mut self, path: &Path) -> Result<BufWriter<File>> {
        self.check(path)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder).map_err(|error| FileError::system(folder, "create", &error))?;
        // The umask then decides who may read it, as for any other file.
        let temporary = tempfile::Builder::new()
            .prefix(".clusternor-")
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder);
        let (file, temporary) = temporary.map_err(|error| FileError::system(folder, "write in", &error))?.into_parts();
        self.written.push((temporary, path.to_owned()));
        Ok(BufWriter::with_capacity(1 << 18, file))
    }

    /// [`commit`](Self::commit), so that the files also survive a loss of power.
    pub fn commit_durably(self) -> Result<()> {
        let sync = |path: &Path| {
            File::open(path).and_then(|file| file.sync_all()).map_err(|error| FileError::system(path, "sync", &error))
        };
        self.written.iter().try_for_each(|(temporary, _)| sync(temporary))?;
        let folders: Vec<PathBuf> =
            self.written.iter().filter_map(|(temporary, _)| temporary.parent().map(Path::to_owned)).collect();
        self.commit()?;
        folders.iter().try_for_each(|folder| sync(folder))
    }

    /// Gives each file its name.
    pub fn commit(self) -> Result<()> {
        self.written.into_iter().try_for_each(|(temporary, path)| {
            temporary.persist(&path).map_err(|failure| FileError::system(&path, "replace", &failure.error))
        })
    }
}

/// A user's text as a CSV field that a spreadsheet shows rather than runs.
pub(crate) fn csv_text(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if !is_formula && !text.contains([',', ';', '\t', '"', '\n', '\r']) {
        return text.into();
    }
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\"")).into()
}
