//! What the readers may use.

use std::path::Path;

use clusternor_core::{Allowance, Claim, Runtime};

use crate::{FileError, Result};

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
