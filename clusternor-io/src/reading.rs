//! What the readers may use.

use std::path::Path;
use std::sync::Arc;

use clusternor_core::{Allowance, Claim, Runtime};

use crate::array::Collector;
use crate::{Columns, FileError, ReadOptions, Result};

/// The threads and the memory for reading some files.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// Its workers parse tables, and its cancellation ends any reading.
    pub runtime: &'a Runtime,
    /// Every buffer whose size a file decides is claimed from this.
    pub allowance: &'a Allowance,
}

impl<'a> Reading<'a> {
    /// Claims memory for reading the file called `name`.
    pub fn claim(&self, name: &Path, bytes: usize) -> Result<Claim<'a>> {
        let mut claim = self.allowance.claim();
        claim
            .grow_to(bytes)
            .map_err(|cause| FileError::new(name, cause))?;
        Ok(claim)
    }

    pub(crate) fn check_cancelled(&self, name: &Path) -> Result<()> {
        self.runtime
            .check_cancelled()
            .map_err(|cancelled| FileError::new(name, cancelled))
    }
}

/// One file on its way in: how it is to be read, and where its rows go.
pub(crate) struct Intake<'a, 'c> {
    pub(crate) name: &'a Arc<Path>,
    pub(crate) options: &'a ReadOptions,
    pub(crate) reading: Reading<'c>,
    pub(crate) collector: &'a mut Collector<'c>,
    /// Whether the bytes come from a member of the file.
    pub(crate) is_in_archive: bool,
}

impl<'c> Intake<'_, 'c> {
    pub(crate) fn claim(&self, bytes: usize) -> Result<Claim<'c>> {
        self.reading.claim(self.name, bytes)
    }

    /// The same, but read in another way.
    pub(crate) fn with<'b>(&'b mut self, options: &'b ReadOptions) -> Intake<'b, 'c> {
        Intake {
            name: self.name,
            options,
            reading: self.reading,
            collector: self.collector,
            is_in_archive: self.is_in_archive,
        }
    }

    /// Adds a note on which part of the file was read.
    #[allow(dead_code, reason = "a build may lack every format that has parts")]
    pub(crate) fn noted(&self, mut columns: Columns, note: Option<String>) -> Columns {
        let note = note.map(|note| format!("{}: {note}", self.name.display()));
        columns.notes.splice(..0, note);
        columns
    }
}
