//! Text that claims memory for a value before a parser of XML takes more of it, since that holds a
//! whole tag, comment or value however long it is.

use std::io::{self, BufRead, BufReader, Read};

use clusternor_core::Claim;

use super::lines::BUFFER_BYTES;
use crate::Reading;
use crate::limits::check_value_bytes;

/// A value in a parser's buffer, which grows by doubling, and as a string.
pub(crate) const COPIES_OF_A_VALUE: usize = 3;

pub(crate) struct Metered<'a> {
    text: BufReader<&'a mut dyn Read>,
    /// Those taken of the current value. The parser's user says where one starts.
    pub(crate) value_bytes: usize,
    /// Those of earlier tags and values that are still held.
    pub(crate) kept_bytes: usize,
    pub(crate) longest: usize,
    memory: Claim<'a>,
    reading: Reading<'a>,
}

impl<'a> Metered<'a> {
    pub(crate) fn new(text: &'a mut dyn Read, reading: Reading<'a>) -> Self {
        Self {
            text: BufReader::with_capacity(BUFFER_BYTES, text),
            value_bytes: 0,
            kept_bytes: 0,
            longest: 0,
            memory: reading.allowance.claim(),
            reading,
        }
    }
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Metered<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.text.buffer().is_empty() {
            self.reading
                .runtime
                .check_cancelled()
                .map_err(io::Error::other)?;
            check_value_bytes(self.value_bytes).map_err(io::Error::other)?;
            self.longest = self.longest.max(self.value_bytes + BUFFER_BYTES);
            let claimed = self
                .memory
                .grow_to(COPIES_OF_A_VALUE * (self.longest + self.kept_bytes));
            claimed.map_err(io::Error::other)?;
        }
        self.text.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.value_bytes += count;
        self.text.consume(count);
    }
}
