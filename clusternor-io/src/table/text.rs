//! A table's text, a few whole records at a time.

use std::io::Read;
use std::path::Path;

use clusternor_core::Claim;

use super::records::Records;
use crate::limits::MAX_LINE_BYTES;
use crate::{Delimiter, FileError, ReadOptions, Reading, Result};

pub(super) const CHUNK_BYTES: usize = 1 << 20;

/// The last chunk has at least this much, so that the notes under a table are seen together.
const TAIL_BYTES: usize = 1 << 16;

/// The lines at either end of a text that the user wants passed over.
#[derive(Clone, Copy, Default)]
pub(super) struct Skip {
    pub(super) first: usize,
    pub(super) last: usize,
}

impl From<&ReadOptions> for Skip {
    fn from(options: &ReadOptions) -> Self {
        Self {
            first: options.skip,
            last: options.skip_last,
        }
    }
}

pub(super) struct Text<'a> {
    name: &'a Path,
    stream: &'a mut dyn Read,
    /// What has been read and not yet taken.
    pub(super) pending: Vec<u8>,
    pub(super) has_ended: bool,
    skip_last: usize,
    memory: Claim<'a>,
}

impl<'a> Text<'a> {
    /// Reads the first megabyte, and more if that takes to show a header and a few rows. It starts
    /// on line `skip.first`, counted from 0.
    pub(super) fn skipping(
        name: &'a Path,
        stream: &'a mut dyn Read,
        skip: Skip,
        reading: Reading<'a>,
    ) -> Result<Self> {
        let mut text = Self {
            name,
            stream,
            pending: Vec::new(),
            has_ended: false,
            skip_last: skip.last,
            memory: reading.allowance.claim(),
        };
        text.read_more()?;
        if text.pending.contains(&0) {
            return Err(FileError::new(
                name,
                "it is not text throughout; copy it again",
            ));
        }
        text.pass_over(skip.first)?;
        while !text.has_ended
            && (text.pending.len() < CHUNK_BYTES || !has_a_few_records(&text.pending))
        {
            text.read_more()?;
        }
        if skip.first.max(skip.last) > 0 && text.pending.trim_ascii().is_empty() {
            return Err(FileError::new(
                name,
                "no line is left after --skip and --skip-last; lower them",
            ));
        }
        Ok(text)
    }

    fn pass_over(&mut self, mut lines: usize) -> Result<()> {
        loop {
            // A last CR may be half of a line ending.
            let whole = self.pending.len() - usize::from(self.pending.ends_with(b"\r"));
            let mut end = 0;
            for next in line_starts(&self.pending[..whole]).take(lines) {
                (end, lines) = (next, lines - 1);
            }
            self.pending.drain(..end);
            if lines == 0 {
                return Ok(());
            } else if self.has_ended {
                self.pending.clear();
                return Ok(());
            }
            self.read_more()?;
        }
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
        if self.has_ended {
            self.pending.truncate(self.start_of_skipped());
        }
        Ok(())
    }

    /// Where the lines start that are skipped, if the text ends with what is pending.
    fn start_of_skipped(&self) -> usize {
        match self.skip_last.checked_sub(1) {
            None => self.pending.len(),
            Some(later) => line_starts(self.pending.trim_ascii_end())
                .nth_back(later)
                .unwrap_or(0),
        }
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
        let text = &self.pending[..self.start_of_skipped().saturating_sub(TAIL_BYTES)];
        match memchr::memrchr(b'\n', text) {
            Some(last) if memchr::memchr(b'"', text).is_none() => last + 1,
            _ => {
                let mut records = Records::new(text, delimiter, false);
                records.by_ref().for_each(drop);
                records.position
            }
        }
    }
}

/// The place after each line ending.
pub(super) fn line_starts(text: &[u8]) -> impl DoubleEndedIterator<Item = usize> {
    memchr::memchr2_iter(b'\n', b'\r', text)
        .filter(|&place| !text[place..].starts_with(b"\r\n"))
        .map(|place| place + 1)
}

/// Whichever the delimiter turns out to be, which decides where quotes count.
fn has_a_few_records(text: &[u8]) -> bool {
    let delimiters = b",;\t".map(Delimiter::Byte);
    delimiters
        .iter()
        .all(|&delimiter| Records::new(text, delimiter, false).nth(3).is_some())
}
