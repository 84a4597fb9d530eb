//! A table's text, a few whole records at a time.

use std::io::Read;
use std::path::Path;

use clusternor_core::Claim;

use super::records::Records;
use crate::limits::MAX_LINE_BYTES;
use crate::{Delimiter, FileError, Reading, Result};

pub(super) const CHUNK_BYTES: usize = 1 << 20;

pub(super) struct Text<'a> {
    name: &'a Path,
    stream: &'a mut dyn Read,
    /// What has been read and not yet taken.
    pub(super) pending: Vec<u8>,
    pub(super) has_ended: bool,
    memory: Claim<'a>,
}

impl<'a> Text<'a> {
    /// Reads the first megabyte, and more if that takes to show a header and a few rows.
    pub(super) fn start(
        name: &'a Path,
        stream: &'a mut dyn Read,
        reading: Reading<'a>,
    ) -> Result<Self> {
        let mut text = Self {
            name,
            stream,
            pending: Vec::new(),
            has_ended: false,
            memory: reading.allowance.claim(),
        };
        text.read_more()?;
        if text.pending.contains(&0) {
            return Err(FileError::new(
                name,
                "it is not text throughout; copy it again",
            ));
        }
        while !text.has_ended && !has_a_few_records(&text.pending) {
            text.read_more()?;
        }
        Ok(text)
    }

    fn read_more(&mut self) -> Result<()> {
        if self.pending.len() > MAX_LINE_BYTES {
            let limit = MAX_LINE_BYTES >> 20;
            let cause = format!("a line is longer than the limit of {limit} MB; mend it");
            return Err(FileError::new(self.name, cause));
        }
        // Doubling keeps the search for the end of a long line linear.
        let wanted = CHUNK_BYTES
            .max(self.pending.len())
            .min(MAX_LINE_BYTES + 1 - self.pending.len());
        // This much, and as much again for the chunk that was last taken.
        self.memory
            .grow_to(2 * (self.pending.len() + wanted))
            .map_err(|cause| FileError::new(self.name, cause))?;
        self.pending.reserve_exact(wanted);
        let read = (&mut self.stream)
            .take(wanted as u64)
            .read_to_end(&mut self.pending);
        self.has_ended =
            read.map_err(|error| FileError::system(self.name, "read", &error))? < wanted;
        Ok(())
    }

    /// Replaces `chunk` with some whole records. Returns false if there are none, or they would
    /// pass `most_bytes`.
    pub(super) fn next_chunk(
        &mut self,
        delimiter: Delimiter,
        chunk: &mut Vec<u8>,
        most_bytes: usize,
    ) -> Result<bool> {
        chunk.clear();
        while chunk.is_empty() && self.pending.len() <= most_bytes {
            if self.has_ended {
                std::mem::swap(&mut self.pending, chunk);
                break;
            }
            let end = self.end_of_whole_records(delimiter);
            if end > 0 {
                chunk.extend(self.pending.drain(end..));
                std::mem::swap(&mut self.pending, chunk);
            }
            self.read_more()?;
        }
        Ok(!chunk.is_empty())
    }

    /// Whether the chunk that was last taken ends the text.
    pub(super) fn is_exhausted(&self) -> bool {
        self.has_ended && self.pending.is_empty()
    }

    fn end_of_whole_records(&self, delimiter: Delimiter) -> usize {
        match memchr::memrchr(b'\n', &self.pending) {
            Some(last) if memchr::memchr(b'"', &self.pending).is_none() => last + 1,
            _ => {
                let mut records = Records::new(&self.pending, delimiter, false);
                records.by_ref().for_each(drop);
                records.position
            }
        }
    }
}

/// Whichever the delimiter turns out to be, which decides where quotes count.
fn has_a_few_records(text: &[u8]) -> bool {
    let delimiters = b",;\t".map(Delimiter::Byte);
    delimiters
        .iter()
        .all(|&delimiter| Records::new(text, delimiter, false).nth(3).is_some())
}
