//! Reads another format as CSV, which is written only as fast as the table's parser takes it.

use std::io::{self, Read};

use crate::Columns;
use crate::error::Fault;
use crate::reading::Intake;
use crate::table::{self, Prior};

/// Appends the next row, without its line ending, and returns false if there is none.
pub(super) type NextRow<'a> = &'a mut dyn FnMut(&mut Vec<u8>) -> Result<bool, Fault>;

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    prior: Prior<'_>,
    next_row: NextRow<'_>,
) -> Result<Columns, Fault> {
    let mut translation = Translation {
        next_row,
        row: Vec::new(),
        taken: 0,
        has_ended: false,
        fault: None,
    };
    let outcome = table::read(intake, &mut translation, prior);
    translation.fault.map_or(outcome.map_err(Fault::from), Err)
}

/// Appends a cell that is text.
pub(super) fn push_text(row: &mut Vec<u8>, text: &[u8]) {
    row.push(b'"');
    for &byte in text {
        match byte {
            b'"' => row.extend_from_slice(b"\"\""),
            0 => row.push(b' '),
            _ => row.push(byte),
        }
    }
    row.push(b'"');
}

struct Translation<'a> {
    next_row: NextRow<'a>,
    row: Vec<u8>,
    taken: usize,
    has_ended: bool,
    fault: Option<Fault>,
}

impl Read for Translation<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.taken == self.row.len() && !self.has_ended {
            self.row.clear();
            self.taken = 0;
            match (self.next_row)(&mut self.row) {
                Ok(true) if self.row.is_empty() => self.row.extend_from_slice(b"\"\"\n"),
                Ok(true) => self.row.push(b'\n'),
                Ok(false) => self.has_ended = true,
                Err(fault) => {
                    self.fault = Some(fault);
                    return Err(io::ErrorKind::InvalidData.into());
                }
            }
        }
        let count = (&self.row[self.taken..]).read(buffer)?;
        self.taken += count;
        Ok(count)
    }
}
