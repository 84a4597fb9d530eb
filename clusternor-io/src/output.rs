//! Files that appear whole or not at all.

use std::borrow::Cow;
use std::fs::{File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{FileError, Result};

/// Some files, written under temporary names. Until [`commit`](Self::commit), earlier files stay as they were.
#[derive(Debug, Default)]
pub struct Output {
    written: Vec<(TempPath, PathBuf)>,
}

impl Output {
    /// Writes the future content of `path`, and creates its folder if need be.
    pub fn write(&mut self, path: &Path, content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let mut writer = self.create(path)?;
        content(&mut writer).and_then(|()| writer.flush()).map_err(|error| FileError::system(path, "write", &error))
    }

    /// Opens the future content of `path` for streaming. Flush the writer before the commit.
    pub fn create(&mut self, path: &Path) -> Result<BufWriter<File>> {
        if path.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(FileError::new(path, "it exists and is not a regular file; choose another name"));
        }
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

    /// Gives each file its name.
    pub fn commit(self) -> Result<()> {
        self.written.into_iter().try_for_each(|(temporary, path)| {
            temporary.persist(&path).map_err(|failure| FileError::system(&path, "replace", &failure.error))
        })
    }
}

/// A user's text as a CSV field that a spreadsheet shows rather than runs.
pub fn csv_text(text: &str) -> Cow<'_, str> {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    if !is_formula && !text.contains([',', ';', '\t', '"', '\n', '\r']) {
        return text.into();
    }
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\"")).into()
}
