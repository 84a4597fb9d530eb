//! All that one run writes. Each file is declared and checked before the work, and all appear
//! together after it.
//!
//! Two rules hold for every command. A file is replaced only by another of its kind. And `-o DIR`
//! never holds files of two results: under a lock, the whole earlier one goes before the first file
//! of the new one comes.

pub(super) mod folder;
mod kind;
mod shard;

use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use clusternor_io::{FolderLock, Output, files_of, folder_of};

use self::folder::MEMBERS;
use self::kind::Glimpse;
pub(super) use self::kind::Kind;
use super::session::Session;
use crate::{Error, FileError, Result};

/// On the ranks after the first, which write nothing, it does nothing.
pub(super) struct Outputs<'a> {
    /// The content of the declared files.
    pub(super) files: Output,
    session: &'a Session,
    inputs: &'a [PathBuf],
    /// The device and inode of each file that must not be replaced.
    protected: Vec<(u64, u64)>,
    /// Those that may be replaced, but never just removed.
    spared: Vec<(u64, u64)>,
    /// The [`resolved`] paths that the run will write.
    taken: Vec<PathBuf>,
    declared: Vec<(PathBuf, Kind)>,
    folder: Option<&'a Path>,
    /// The first line of the table of labels that the run will write.
    label_header: Option<String>,
    /// For a command with `--force`, whether it was given.
    force: Option<bool>,
}

impl<'a> Outputs<'a> {
    /// The outputs of a run that reads its rows from `inputs`.
    pub(super) fn new(session: &'a Session, inputs: &'a [PathBuf]) -> Self {
        Self {
            files: Output::default(),
            session,
            inputs,
            // A fault is for the reading to name.
            protected: files_of(inputs)
                .as_deref()
                .unwrap_or(inputs)
                .iter()
                .filter_map(|input| identity(input))
                .collect(),
            spared: Vec::new(),
            taken: Vec::new(),
            declared: Vec::new(),
            folder: None,
            label_header: None,
            force: None,
        }
    }

    /// Adds a file that the run reads, such as its weights.
    pub(super) fn protecting(mut self, input: Option<&Path>) -> Self {
        self.protected.extend(input.and_then(identity));
        self
    }

    /// Adds a file that the run reads and may renew, such as its starting centers.
    pub(super) fn sparing(mut self, input: Option<&Path>) -> Self {
        self.spared.extend(input.and_then(identity));
        self
    }

    /// Adds a file that the run writes by other means, such as its checkpoint.
    pub(super) fn beside(mut self, output: Option<&Path>) -> Self {
        self.taken.extend(output.map(resolved));
        self
    }

    pub(super) fn in_folder(self, folder: Option<&'a Path>) -> Self {
        if let Some(folder) = folder.filter(|folder| is_named_as_a_file(folder) && !folder.exists())
        {
            self.session.warn(format_args!(
                "-o names a folder here, so {} will be one; --help lists the other outputs",
                folder.display()
            ));
        }
        Self { folder, ..self }
    }

    pub(super) fn forced(self, force: bool) -> Self {
        Self {
            force: Some(force),
            ..self
        }
    }

    /// Lets a table of labels with kept columns replace one that has just the same.
    pub(super) fn expect_label_header(&mut self, header: String) {
        self.label_header = Some(header);
    }

    /// Declares those of a result's files that go in the folder, if there is one.
    pub(super) fn declare_members(&mut self, names: &[&str]) -> Result<()> {
        let Some(folder) = self.folder else {
            return Ok(());
        };
        let members = names
            .iter()
            .filter_map(|name| MEMBERS.iter().find(|member| member.0 == *name));
        members
            .into_iter()
            .try_for_each(|&(name, kind)| self.declare(&folder.join(name), kind))
    }

    /// Fails unless `path` can be written, and holds nothing that would be lost.
    pub(super) fn declare(&mut self, path: &Path, kind: Kind) -> Result<()> {
        if !self.session.is_first_rank() {
            return Ok(());
        }
        let place = resolved(path);
        if self
            .taken
            .iter()
            .any(|other| other.starts_with(&place) || place.starts_with(other))
        {
            return Err(Error::Parameter(format!(
                "{} is named for two outputs; choose another",
                path.display()
            )));
        }
        self.taken.push(place);
        Output::probe(path, 0)?;
        self.declared.push((path.to_owned(), kind));
        let _lock = self.folder.and_then(FolderLock::acquire);
        self.check(path, kind)
    }

    /// Fails unless there is room for the declared files of a kind, each of at least `bytes`.
    pub(super) fn expect(&self, kind: Kind, bytes: usize) -> Result<()> {
        let of_kind = self.declared.iter().filter(|file| file.1 == kind);
        // A table may spell a number in one digit and a comma.
        let least = |path: &Path| {
            let shrinkage = if clusternor_io::is_csv(path) { 4 } else { 1 };
            (bytes / shrinkage) as u64
        };
        Ok(of_kind
            .into_iter()
            .try_for_each(|(path, _)| Output::probe(path, least(path)))?)
    }

    /// Replaces the earlier result with the files that were written.
    pub(super) fn commit(mut self) -> Result<()> {
        if !self.session.is_first_rank() {
            return Ok(());
        }
        self.files.seal()?;
        let _lock = self.folder.and_then(FolderLock::acquire);
        for (path, kind) in &self.declared {
            // Much can have happened since it was declared.
            self.check(path, *kind)?;
            self.check_is_no_shard(path, *kind)?;
        }
        // The files outside the folder come just before the model.
        let mut declared = self.declared.clone();
        declared.sort_by_key(|(path, _)| {
            self.member(path)
                .map_or(2 * MEMBERS.len() - 3, |member| 2 * member)
        });
        for path in self.earlier(&declared).iter().rev() {
            match std::fs::remove_file(path) {
                Err(error) if error.kind() != ErrorKind::NotFound => {
                    return Err(FileError::system(path, "replace", &error).into());
                }
                _ => {}
            }
        }
        declared
            .iter()
            .try_for_each(|(path, _)| self.files.place(path))?;
        Ok(self.files.commit()?)
    }

    /// The place among [`MEMBERS`] of a file in the folder.
    fn member(&self, path: &Path) -> Option<usize> {
        let inside = self.folder?.join(path.file_name()?);
        let is_inside = inside == path || resolved(&inside) == resolved(path);
        MEMBERS
            .iter()
            .position(|(name, _)| is_inside && path.ends_with(name))
    }

    fn declares(&self, kind: Kind) -> bool {
        self.declared.iter().any(|file| file.1 == kind)
    }

    fn check(&self, path: &Path, kind: Kind) -> Result<()> {
        let refusal = |cause: &str| Err(FileError::new(path, cause).into());
        if identity(path).is_some_and(|file| self.protected.contains(&file)) {
            return refusal("it is an input of this run; write the output elsewhere");
        }
        let is_within = |input: &PathBuf| {
            input
                .canonicalize()
                .is_ok_and(|folder| folder.is_dir() && resolved(path).starts_with(folder))
        };
        if self.inputs.iter().any(is_within) {
            return refusal(
                "it would be a part of a folder that this run reads; write it elsewhere",
            );
        }
        let member = self
            .folder
            .zip(self.member(path).map(|member| MEMBERS[member].0));
        let renews_the_fit = member.is_some() && self.declares(Kind::Model);
        if MEMBERS.iter().any(|(name, _)| path.ends_with(name))
            && folder::holds_a_model(folder_of(path))
            && !renews_the_fit
        {
            return refusal(
                "its folder holds the result of a fit, which this would spoil; write it elsewhere",
            );
        }
        let has_same_header = || {
            kind == Kind::Labels
                && Glimpse::of(path).is_some_and(|table| {
                    self.label_header
                        .as_ref()
                        .is_some_and(|header| table.opens_with_line(header))
                })
        };
        let is_untouched =
            || member.is_some_and(|(folder, name)| folder::is_untouched(folder, name));
        let is_earlier = || {
            (kind.describes(path) || has_same_header() || is_untouched())
                && member.is_none_or(|(folder, name)| folder::may_be_earlier(folder, name))
        };
        if self.is_free(path) || is_earlier() {
            return Ok(());
        }
        refusal(&format!(
            "it exists, and is not {}; {}",
            kind.name(),
            self.remedy()
        ))
    }

    /// Where the inputs could themselves pass for this kind of output, the kind proves nothing.
    fn check_is_no_shard(&self, path: &Path, kind: Kind) -> Result<()> {
        let is_doubtful = !self.is_free(path)
            && self.member(path).is_none()
            && shard::is_like_one_more(path, self.inputs)
            && self.inputs.iter().any(|input| kind.describes(input));
        // The same command gives the same bytes again, and then nothing is lost.
        if is_doubtful && !self.files.repeats(path) {
            let cause = format!(
                "it exists, and looks like one more input rather than the output; {}",
                self.remedy()
            );
            return Err(FileError::new(path, cause).into());
        }
        Ok(())
    }

    fn is_free(&self, path: &Path) -> bool {
        self.force == Some(true) || !path.metadata().is_ok_and(|existing| existing.len() > 0)
    }

    fn remedy(&self) -> &'static str {
        match self.force {
            Some(_) => "name another output, or give --force to replace it",
            None => "name another output, or remove it",
        }
    }

    /// The files of the earlier result, in their order of appearance. Warns of a namesake that may
    /// be the user's.
    fn earlier(&self, declared: &[(PathBuf, Kind)]) -> Vec<PathBuf> {
        let mut earlier: Vec<PathBuf> = declared.iter().map(|(path, _)| path.clone()).collect();
        let Some(folder) = self.folder.filter(|_| {
            [Kind::Labels, Kind::Linkage, Kind::NearRows]
                .into_iter()
                .any(|kind| self.declares(kind))
        }) else {
            // A lone file is replaced in one step.
            return if earlier.len() > 1 {
                earlier
            } else {
                Vec::new()
            };
        };
        for (member, (name, kind)) in MEMBERS.into_iter().enumerate() {
            let path = folder.join(name);
            let Some(file) = identity(&path).filter(|_| !self.taken.contains(&resolved(&path)))
            else {
                continue;
            };
            if self.protected.contains(&file) {
                continue;
            }
            if folder::is_earlier(folder, name, kind) && !self.spared.contains(&file) {
                let later = |other: &PathBuf| self.member(other).is_none_or(|other| other > member);
                earlier.insert(
                    earlier.iter().position(later).unwrap_or(earlier.len()),
                    path,
                );
            } else if !path.is_dir() {
                self.session.warn(format_args!(
                    "{} is not of this run, and is left as it is",
                    path.display()
                ));
            }
        }
        earlier
    }
}

/// Whether a name is one that other commands take for a file, or for the standard output.
fn is_named_as_a_file(path: &Path) -> bool {
    let extension = path.extension().and_then(|extension| extension.to_str());
    path == Path::new("-") || matches!(extension, Some("csv" | "tsv" | "parquet" | "npy"))
}

/// The device and inode, which are the same under any name.
fn identity(path: &Path) -> Option<(u64, u64)> {
    let path = if path == Path::new("-") {
        Path::new("/dev/stdin")
    } else {
        path
    };
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

/// One spelling of a file's path, though neither it nor its folder need exist.
fn resolved(path: &Path) -> PathBuf {
    let mut whole = std::env::current_dir().unwrap_or_default();
    for component in folder_of(path).components() {
        match component {
            Component::ParentDir => _ = whole.pop(),
            other => whole.push(other),
        }
        whole = whole.canonicalize().unwrap_or(whole);
    }
    whole.join(path.file_name().unwrap_or_default())
}
