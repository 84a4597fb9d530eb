//! All that one run writes. Each file is declared and checked before the work, and all appear
//! together after it.
//!
//! Three rules hold for every command. No input is an output. A file is replaced or removed only if
//! its folder's manifest shows it to be ours, and unchanged. And `-o DIR` never holds files of two
//! results: under a lock, the whole earlier one goes before the first file of the new one comes.

mod commit;
pub(super) mod folder;
mod kind;
mod manifest;
mod marks;
mod names;
mod ownership;
mod paths;
mod unlisted;

use std::path::{Path, PathBuf};

use clap::Args;
use clusternor_io::{Columns, FolderLock, Output, files_of, folder_of, is_named_as_table};
use xxhash_rust::xxh3::Xxh3;

use self::folder::{LABEL_TABLE, MEMBERS, MODEL};
pub(super) use self::kind::Kind;
use self::manifest::MANIFEST;
pub(super) use self::marks::{note_marked_ids, note_marks};
pub(super) use self::names::{names_a_folder, require_folder};
use self::ownership::{Ownership, Standing};
use self::paths::{Identity, identity, resolved};
use super::session::Session;
use crate::{Error, FileError, Result};

#[derive(Args)]
pub(super) struct Replacing {
    /// Replaces outputs that clusternor did not write, or that were changed since
    #[arg(long, help_heading = "Output")]
    pub(super) force: bool,
}

/// On the ranks after the first, which write nothing, it does nothing.
pub(super) struct Outputs<'a> {
    /// The content of the declared files.
    pub(super) files: Output,
    session: &'a Session,
    input_files: Vec<Identity>,
    input_folders: Vec<PathBuf>,
    /// The [`resolved`] paths that the run will write.
    taken: Vec<PathBuf>,
    declared: Vec<(PathBuf, Kind)>,
    folder: Option<&'a Path>,
    ownership: Ownership,
    is_forced: bool,
}

impl<'a> Outputs<'a> {
    /// The outputs of a run that reads its rows from `inputs`.
    pub(super) fn new(session: &'a Session, inputs: &[PathBuf]) -> Self {
        let mut outputs = Self {
            files: Output::hashing(|| Box::new(Xxh3::new())),
            session,
            input_files: Vec::new(),
            input_folders: Vec::new(),
            taken: Vec::new(),
            declared: Vec::new(),
            folder: None,
            ownership: Ownership::default(),
            is_forced: false,
        };
        outputs.add_inputs(inputs);
        outputs
    }

    /// Adds another file or folder that the run reads, such as its weights.
    pub(super) fn protecting(mut self, input: Option<&Path>) -> Self {
        self.add_inputs(input.map(Path::to_owned).as_slice());
        self
    }

    fn add_inputs(&mut self, inputs: &[PathBuf]) {
        // A fault is for the reading to name.
        let files = files_of(inputs);
        let files = files.as_deref().unwrap_or(inputs).iter();
        self.input_files
            .extend(files.filter_map(|file| identity(file)));
        let folders = inputs.iter().filter(|input| input.is_dir());
        self.input_folders
            .extend(folders.filter_map(|folder| folder.canonicalize().ok()));
    }

    pub(super) fn in_folder(self, folder: Option<&'a Path>) -> Self {
        Self { folder, ..self }
    }

    pub(super) fn forced(self, is_forced: bool) -> Self {
        Self { is_forced, ..self }
    }

    /// Declares the file of `--checkpoint`. Its reader refuses one that is there and is no
    /// checkpoint.
    pub(super) fn declare_checkpoint(&mut self, path: Option<&Path>) -> Result<()> {
        let Some(path) = path.filter(|_| self.session.is_first_rank()) else {
            return Ok(());
        };
        self.take(path)?;
        if names::asks_for_a_format(path) && !path.exists() {
            return Err(Error::Parameter(format!(
                "a checkpoint cannot be written as {}; give a name such as run.ckpt",
                path.display()
            )));
        }
        Ok(())
    }

    /// Shows which columns the input has, and so which an earlier table of labels may have kept.
    pub(super) fn learn_columns(&mut self, columns: &Columns) -> Result<()> {
        if let Some(folder) = self.folder.filter(|_| self.session.is_first_rank()) {
            let table = folder.join(LABEL_TABLE);
            self.ownership.judge(&table, Kind::Labels, Some(columns))?;
        }
        Ok(())
    }

    /// Declares those of a result's files that go in the folder, if there is one.
    pub(super) fn declare_members(&mut self, names: &[&str]) -> Result<()> {
        let Some(folder) = self.folder else {
            return Ok(());
        };
        let mut members = names
            .iter()
            .filter_map(|name| MEMBERS.iter().find(|member| member.0 == *name));
        members.try_for_each(|&(name, kind)| self.declare(&folder.join(name), kind))
    }

    pub(super) fn declare_any(&mut self, path: Option<&Path>, kind: Kind) -> Result<()> {
        path.map_or(Ok(()), |path| self.declare(path, kind))
    }

    /// Fails unless `path` can be written in the format that it asks for, and holds nothing that
    /// would be lost.
    pub(super) fn declare(&mut self, path: &Path, kind: Kind) -> Result<()> {
        if !self.session.is_first_rank() {
            return Ok(());
        }
        self.take(path)?;
        if !names::suits(path, kind) {
            let advice = names::advice(kind);
            // A flag whose file was forgotten takes the first input for it.
            return Err(if path.is_file() {
                FileError::new(path, format!("{}; {advice}", is_not_earlier(kind))).into()
            } else {
                let (what, path) = (kind.description(), path.display());
                Error::Parameter(format!("{what} cannot be written as {path}; {advice}"))
            });
        }
        Output::probe(path, 0)?;
        self.declared.push((path.to_owned(), kind));
        let _lock = FolderLock::acquire(folder_of(path));
        self.check(path, kind)
    }

    /// Fails unless there is room for the declared files of a kind, each of at least `bytes`.
    pub(super) fn expect(&self, kind: Kind, bytes: usize) -> Result<()> {
        let mut of_kind = self.declared.iter().filter(|file| file.1 == kind);
        // A table may spell a number in one digit and a comma.
        let least = |path: &Path| (bytes / if is_named_as_table(path) { 4 } else { 1 }) as u64;
        Ok(of_kind.try_for_each(|(path, _)| Output::probe(path, least(path)))?)
    }

    /// Reserves a name for one output.
    fn take(&mut self, path: &Path) -> Result<()> {
        let place = resolved(path);
        let overlaps = |other: &PathBuf| other.starts_with(&place) || place.starts_with(other);
        if self.taken.iter().any(overlaps) || path.ends_with(MANIFEST) {
            return Err(Error::Parameter(format!(
                "{} is named for two outputs; choose another",
                path.display()
            )));
        }
        self.taken.push(place);
        self.check_is_no_input(path)
    }

    /// The place among [`MEMBERS`] of a file in the folder.
    fn member(&self, path: &Path) -> Option<usize> {
        let inside = self.folder?.join(path.file_name()?);
        folder::member_named(path).filter(|_| resolved(&inside) == resolved(path))
    }

    fn declares(&self, kind: Kind) -> bool {
        self.declared.iter().any(|file| file.1 == kind)
    }

    fn is_input(&self, path: &Path) -> bool {
        path.exists() && identity(path).is_some_and(|file| self.input_files.contains(&file))
    }

    fn check_is_no_input(&self, path: &Path) -> Result<()> {
        let place = resolved(path);
        let is_within = |folder: &PathBuf| place.starts_with(folder);
        let cause = if self.is_input(path) {
            "it is an input of this run; write the output elsewhere"
        } else if self.input_folders.iter().any(is_within) {
            "it would be a part of a folder that this run reads; write it elsewhere"
        } else {
            return Ok(());
        };
        Err(FileError::new(path, cause).into())
    }

    /// Fails if writing `path` would lose or spoil anything. Its folder must be locked.
    fn check(&mut self, path: &Path, kind: Kind) -> Result<()> {
        self.check_is_no_input(path)?;
        let refusal = |cause: &str| Err(FileError::new(path, cause).into());
        let renews_the_fit = self.member(path).is_some() && self.declares(Kind::Model);
        if folder::member_named(path).is_some()
            && !renews_the_fit
            && folder::is_model(&path.with_file_name(MODEL))
        {
            return refusal(
                "its folder holds the result of a fit, which this would spoil; write it elsewhere",
            );
        }
        let cause = match self.ownership.judge(path, kind, None)? {
            Standing::Vacant | Standing::Own => return Ok(()),
            _ if self.is_forced => return Ok(()),
            Standing::Changed => "it exists, and has been changed since it was written".into(),
            Standing::Foreign => is_not_earlier(kind),
        };
        refusal(&format!(
            "{cause}; name another output, or give --force to replace it"
        ))
    }
}

fn is_not_earlier(kind: Kind) -> String {
    format!(
        "it exists, and is not {} from an earlier run",
        kind.description()
    )
}
