//! Whose a file is, which is in the place of an output.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use clusternor_core::Stamp;
use clusternor_io::{Columns, folder_of};

use super::folder::MODEL;
use super::manifest::{Entry, Manifest};
use super::{Kind, unlisted};
use crate::Result;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    /// There is no file, or an empty one.
    Vacant,
    /// It is an output of this kind, just as it was written.
    Own,
    /// It was one, and has been changed since.
    Changed,
    Foreign,
}

/// Remembers the files that were found to be ours, so that each is read only once.
#[derive(Default)]
pub(super) struct Ownership {
    own: HashMap<PathBuf, (Stamp, Entry)>,
}

impl Ownership {
    /// `columns` are those of the run's input, once that has been read.
    pub(super) fn judge(
        &mut self,
        path: &Path,
        kind: Kind,
        columns: Option<&Columns>,
    ) -> Result<Standing> {
        let known = self.own.remove(path);
        let file = match path.metadata() {
            Ok(file) if !file.is_file() => return Ok(Standing::Foreign),
            Ok(file) if file.len() > 0 => file,
            _ => return Ok(Standing::Vacant),
        };
        let stamp = Stamp::of(&file);
        let mut claim = |entry| {
            self.own.insert(path.to_owned(), (stamp, entry));
            Ok(Standing::Own)
        };
        if let Some((_, entry)) = known.filter(|known| known.0 == stamp) {
            return claim(entry);
        }
        // A link is judged by the file that it leads to.
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let manifest = Manifest::of(folder_of(&real))?;
        let mut listed = manifest.entries_of(&real);
        let may_be_older = listed.is_empty() && manifest.entries_of(MODEL.as_ref()).is_empty();
        if may_be_older && unlisted::belongs_to_its_model(path, columns) {
            return claim(Entry::new(path, kind, path, None)?);
        }
        listed.retain(|entry| entry.kind == kind.key());
        if listed.is_empty() {
            return Ok(Standing::Foreign);
        }
        if listed.iter().any(|entry| entry.bytes == file.len())
            && let Ok(found) = Entry::new(path, kind, path, None)
            && listed.iter().any(|entry| entry.xxh3 == found.xxh3)
        {
            return claim(found);
        }
        Ok(Standing::Changed)
    }

    /// That of a file that was last judged to be our own.
    pub(super) fn entry_of(&self, path: &Path) -> Option<&Entry> {
        self.own.get(path).map(|(_, entry)| entry)
    }
}
