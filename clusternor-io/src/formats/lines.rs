//! Text, a line at a time.

use std::fmt::Display;
use std::io::{BufRead, BufReader, Read};

use clusternor_core::Claim;

use crate::Reading;
use crate::error::Fault;
use crate::limits::MAX_LINE_BYTES;

pub(super) const BUFFER_BYTES: usize = 1 << 16;
/// What a record may take on its way to a row, for each of its bytes.
const MEMORY_PER_BYTE: usize = 16;
const LATER_PER_BYTE: usize = 8;

/// Makes a claim cover a record of `bytes`, unless that is too long.
pub(super) fn make_room(memory: &mut Claim<'_>, bytes: usize) -> Result<(), String> {
    if bytes > MAX_LINE_BYTES {
        return Err(format!(
            "a record is longer than the limit of {} MB; mend it",
            MAX_LINE_BYTES >> 20
        ));
    }
    let outcome = memory.grow_to(MEMORY_PER_BYTE * bytes);
    // A refusal also names what the table's reader would go on to claim.
    outcome.or_else(|_| memory.grow_to((MEMORY_PER_BYTE + LATER_PER_BYTE) * bytes))
}

/// Whether the first `bytes` of a record may be held. If not, the rest is only measured, so that
/// [`make_room`] can then name all that it needs.
pub(super) fn has_room(memory: &mut Claim<'_>, bytes: usize) -> Result<bool, String> {
    match make_room(memory, bytes) {
        Err(cause) if bytes > MAX_LINE_BYTES => Err(cause),
        outcome => Ok(outcome.is_ok()),
    }
}

pub(crate) struct Lines<'a> {
    text: BufReader<&'a mut dyn Read>,
    /// The current line, without space at its end.
    pub(crate) line: Vec<u8>,
    /// Its number, from 1.
    number: usize,
    /// What ends a line: a carriage return in a text that starts with no line feed.
    ending: u8,
    memory: Claim<'a>,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(text: &'a mut dyn Read, reading: Reading<'a>) -> Self {
        Self {
            text: BufReader::with_capacity(BUFFER_BYTES, text),
            line: Vec::new(),
            number: 0,
            ending: b'\n',
            memory: reading.allowance.claim(),
        }
    }

    /// Moves to the next line, if there is one.
    pub(crate) fn advance_to_any(&mut self) -> Result<bool, Fault> {
        if self.number == 0 {
            let start = self.text.fill_buf()?.trim_ascii_end();
            if start.contains(&b'\r') && !start.contains(&b'\n') {
                self.ending = b'\r';
            }
        }
        self.line.clear();
        self.number += 1;
        let mut length = 0;
        while !self.line.ends_with(&[self.ending]) {
            if length > 0 && !has_room(&mut self.memory, length)? {
                self.line.clear();
            }
            let mut piece = self.text.by_ref().take(BUFFER_BYTES as u64);
            match piece.read_until(self.ending, &mut self.line)? {
                0 => break,
                count => length += count,
            }
        }
        make_room(&mut self.memory, length)?;
        let is_a_line = !self.line.is_empty();
        self.line.truncate(self.line.trim_ascii_end().len());
        Ok(is_a_line)
    }

    /// Moves to the next line that is neither blank nor starts with `comment`, if there is one.
    pub(crate) fn advance(&mut self, comment: Option<u8>) -> Result<bool, Fault> {
        while self.advance_to_any()? {
            let first = self.line.trim_ascii_start().first().copied();
            if first.is_some() && first != comment {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// What is wrong with the current line.
    pub(crate) fn fault(&self, cause: impl Display) -> Fault {
        format!("line {} {cause}; mend it", self.number).into()
    }
}

pub(crate) fn whole_number(word: &[u8]) -> Option<usize> {
    str::from_utf8(word).ok()?.parse().ok()
}
