//! The hidden list of the files that the program wrote in a folder.
//!
//! It holds no times, so equal results have equal manifests, and a copied folder stays ours.

use std::collections::{BTreeSet, HashSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};

use clusternor_io::Output;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::Kind;
use crate::{FileError, Result};

pub(super) const MANIFEST: &str = ".clusternor-manifest";
const FORMAT: &str = "clusternor-manifest";
const FORMAT_VERSION: u64 = 1;
const READ_BYTES: usize = 1 << 18;

/// A file as it was written. While it is being replaced, its name has two.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) kind: String,
    pub(super) bytes: u64,
    /// In hexadecimal, since many readers of JSON round large numbers.
    pub(super) xxh3: String,
}

impl Entry {
    /// For `path`, of the file that is now at `content`. That is read unless its hash is given.
    pub(super) fn new(path: &Path, kind: Kind, content: &Path, hash: Option<u64>) -> Result<Self> {
        let describe = || {
            let hash = hash.map_or_else(|| hash_of(content), Ok)?;
            Ok(Self {
                name: name_of(path),
                kind: kind.key().into(),
                bytes: content.metadata()?.len(),
                xxh3: format!("{hash:016x}"),
            })
        };
        describe().map_err(|error| FileError::system(path, "read", &error).into())
    }
}

fn hash_of(path: &Path) -> io::Result<u64> {
    let mut file = BufReader::with_capacity(READ_BYTES, File::open(path)?);
    let mut hash = Xxh3::new();
    while let bytes @ [_, ..] = file.fill_buf()? {
        hash.update(bytes);
        let count = bytes.len();
        file.consume(count);
    }
    Ok(hash.digest())
}

pub(super) fn name_of(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

#[derive(Default, Serialize, Deserialize)]
struct Stored<Files> {
    format: String,
    format_version: u64,
    #[serde(default)]
    files: Files,
}

/// Read and change one only under its folder's lock.
pub(super) struct Manifest {
    path: PathBuf,
    pub(super) entries: BTreeSet<Entry>,
}

impl Manifest {
    /// One that is missing, unreadable or damaged vouches for nothing.
    pub(super) fn of(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        // Opening a pipe would wait.
        let json = path.is_file().then(|| std::fs::read(&path).ok()).flatten();
        let json = json.unwrap_or_default();
        let header = serde_json::from_slice::<Stored<Option<serde::de::IgnoredAny>>>(&json);
        if header.is_ok_and(|header| header.format_version > FORMAT_VERSION) {
            let cause = "it is from a later release; upgrade clusternor, or write elsewhere";
            return Err(FileError::new(&path, cause).into());
        }
        let stored: Stored<_> = serde_json::from_slice(&json).unwrap_or_default();
        Ok(Self {
            path,
            entries: stored.files,
        })
    }

    pub(super) fn entries_of(&self, path: &Path) -> Vec<&Entry> {
        let name = name_of(path);
        Vec::from_iter(self.entries.iter().filter(|entry| entry.name == name))
    }

    /// Its entries whose files are still there.
    pub(super) fn present(&self) -> BTreeSet<Entry> {
        let mut entries = self.entries.clone();
        if let Ok(files) = self.path.with_file_name(".").read_dir() {
            let names: HashSet<_> = files.flatten().map(|file| name_of(&file.path())).collect();
            entries.retain(|entry| names.contains(&entry.name));
        }
        entries
    }

    /// Stores these entries in its place. Returns false if another user's is in the way, as it may
    /// be in `/tmp`.
    pub(super) fn replace(&mut self, entries: BTreeSet<Entry>) -> Result<bool> {
        if entries == self.entries {
            return Ok(true);
        }
        self.entries = entries;
        let stored = Stored {
            format: FORMAT.into(),
            format_version: FORMAT_VERSION,
            files: &self.entries,
        };
        let mut output = Output::default();
        output.write(&self.path, |out| {
            serde_json::to_writer(&mut *out, &stored)?;
            writeln!(out)
        })?;
        match output.commit() {
            Err(error) if error.kind == Some(ErrorKind::PermissionDenied) => Ok(false),
            outcome => Ok(outcome.map(|()| true)?),
        }
    }
}
