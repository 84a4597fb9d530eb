//! Puts a run's files in the place of the earlier ones.
//!
//! A manifest lists both the old files and the new before any is touched, and only the new once all
//! are placed. So whenever the run is killed, each file that is there is listed.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clusternor_io::{FolderLock, folder_of};

use super::folder::MEMBERS;
use super::manifest::{Entry, Manifest, name_of};
use super::ownership::Standing;
use super::paths::{Identity, identity, resolved};
use super::{Kind, Outputs};
use crate::{FileError, Result};

/// What changes in one folder.
#[derive(Default)]
struct Change {
    folder: PathBuf,
    /// The files that are replaced or removed.
    old: Vec<PathBuf>,
    new: Vec<Entry>,
}

/// In an order on which all runs agree, so that none waits for a lock while it holds a later one.
#[derive(Default)]
struct Changes(BTreeMap<Option<Identity>, Change>);

impl Changes {
    /// Adds a file that goes, and any that comes in its place.
    fn add(&mut self, path: &Path, new: Option<Entry>) {
        let folder = folder_of(path);
        let change = self.0.entry(identity(folder)).or_default();
        change.folder = folder.to_owned();
        change.old.push(path.to_owned());
        change.new.extend(new);
    }
}

impl Outputs<'_> {
    /// Replaces the earlier result with the files that were written.
    pub(in crate::cli) fn commit(mut self) -> Result<()> {
        if !self.session.is_first_rank() {
            return Ok(());
        }
        self.files.seal()?;
        let mut declared = self.declared.clone();
        let mut changes = Changes::default();
        for (path, kind) in &declared {
            if let Some(written) = self.files.written(path) {
                let entry = Entry::new(path, *kind, written.path, written.hash)?;
                changes.add(path, Some(entry));
            }
        }
        let locks = changes.0.values().map(|change| &change.folder);
        let _locks = Vec::from_iter(locks.map(|folder| FolderLock::acquire(folder)));
        // Much can have happened since they were declared.
        for (path, kind) in &declared {
            self.check(path, *kind)?;
        }
        let stale = self.stale()?;
        stale.iter().for_each(|path| changes.add(path, None));
        let settled = changes.0.values().map(|change| self.announce(change));
        let settled = settled.collect::<Result<Vec<_>>>()?;

        let mut earlier = stale;
        earlier.extend(declared.iter().map(|(path, _)| path.clone()));
        earlier.sort_by_key(|path| self.turn(path));
        // A lone file is replaced in one step.
        if earlier.len() > 1 {
            earlier.iter().rev().try_for_each(|path| remove(path))?;
        }
        declared.sort_by_key(|(path, _)| self.turn(path));
        for (path, _) in &declared {
            self.files.place(path)?;
        }
        self.files.commit()?;
        for (mut manifest, entries) in settled {
            manifest.replace(entries)?;
        }
        Ok(())
    }

    /// When a file appears. Those outside the folder come just before the model.
    fn turn(&self, path: &Path) -> usize {
        self.member(path)
            .map_or(2 * MEMBERS.len() - 3, |member| 2 * member)
    }

    /// Lists a folder's old files and its new ones, and returns what to list once those are placed.
    fn announce(&self, change: &Change) -> Result<(Manifest, BTreeSet<Entry>)> {
        let mut manifest = Manifest::of(&change.folder)?;
        let mut settled = manifest.present();
        let mut meanwhile = settled.clone();
        let old = change.old.iter();
        let old = old.filter_map(|path| self.ownership.entry_of(path));
        meanwhile.extend(old.chain(&change.new).cloned());
        if !manifest.replace(meanwhile)? {
            self.session.warn(format_args!(
                "the manifest in {} is another user's, so replacing this run's files will take \
                 --force",
                change.folder.display()
            ));
        }
        let gone = Vec::from_iter(change.old.iter().map(|path| name_of(path)));
        settled.retain(|entry| !gone.contains(&entry.name));
        settled.extend(change.new.iter().cloned());
        Ok((manifest, settled))
    }

    /// The files of the folder's earlier result that this run does not write. Warns of any namesake
    /// that stays, and could be taken for a part of the new result.
    fn stale(&mut self) -> Result<Vec<PathBuf>> {
        let is_a_result = [Kind::Labels, Kind::Linkage, Kind::NearRows]
            .into_iter()
            .any(|kind| self.declares(kind));
        let Some(folder) = self.folder.filter(|_| is_a_result) else {
            return Ok(Vec::new());
        };
        let mut stale = Vec::new();
        for (name, kind) in MEMBERS {
            let path = folder.join(name);
            if self.taken.contains(&resolved(&path)) || self.is_input(&path) || path.is_dir() {
                continue;
            }
            match self.ownership.judge(&path, kind, None)? {
                Standing::Vacant => {}
                Standing::Own => stale.push(path),
                Standing::Changed | Standing::Foreign => self.session.warn(format_args!(
                    "{} is not of this run, and is left as it is",
                    path.display()
                )),
            }
        }
        Ok(stale)
    }
}

fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(FileError::system(path, "replace", &error).into())
        }
        _ => Ok(()),
    }
}
