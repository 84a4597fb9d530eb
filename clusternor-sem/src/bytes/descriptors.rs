//! The files that one worker has open. There can be far more shards than a process may have
//! descriptors.

use std::fs::File;

use clusternor_core::Result;
use rustix::process::{Resource, getrlimit};

use super::Files;

/// More than the blocks that are read ahead would commonly lie in.
const MOST_OPEN: usize = 64;

pub(super) struct Descriptors {
    /// The most recently opened last.
    open: Vec<Descriptor>,
    most: usize,
}

struct Descriptor {
    number: usize,
    file: File,
    reads_in_flight: usize,
}

impl Descriptors {
    /// The workers share half of the process's limit.
    pub(super) fn for_one_of(workers: usize) -> Self {
        let limit = getrlimit(Resource::Nofile)
            .current
            .map_or(usize::MAX, |limit| limit as usize);
        Self {
            open: Vec::new(),
            most: (limit / 2 / workers).saturating_sub(1).clamp(1, MOST_OPEN),
        }
    }

    /// The open file of a number, for a read that must then be [ended](Self::end_read). None while
    /// all are in use.
    pub(super) fn start_read(&mut self, files: &Files, number: usize) -> Result<Option<&File>> {
        if !self.open.iter().any(|open| open.number == number) {
            if self.open.len() == self.most {
                let Some(idle) = self.open.iter().position(|open| open.reads_in_flight == 0) else {
                    return Ok(None);
                };
                // Rows that were read from it may not have been used yet.
                let closed = self.open.remove(idle);
                files[closed.number].check_unchanged(&closed.file)?;
            }
            self.open.push(Descriptor {
                number,
                file: files[number].open()?,
                reads_in_flight: 0,
            });
        }
        Ok(self
            .open
            .iter_mut()
            .find(|open| open.number == number)
            .map(|open| {
                open.reads_in_flight += 1;
                &open.file
            }))
    }

    pub(super) fn end_read(&mut self, number: usize) {
        self.open
            .iter_mut()
            .filter(|open| open.number == number)
            .for_each(|open| open.reads_in_flight -= 1);
    }

    /// For when no read is in flight any more.
    pub(super) fn end_all_reads(&mut self) {
        self.open
            .iter_mut()
            .for_each(|open| open.reads_in_flight = 0);
    }

    /// Fails if one of the chosen files has changed. Those that are closed were checked then.
    pub(super) fn check_unchanged(
        &self,
        files: &Files,
        chosen: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let mut open = self.open.iter().filter(|open| chosen(open.number));
        open.try_for_each(|open| files[open.number].check_unchanged(&open.file))
    }
}
