//! A workbook's XML, within the limits on nesting and on one value's size.

use std::io::{self, BufRead, BufReader, Read};

use clusternor_core::Claim;
use quick_xml::events::Event;

use super::damaged;
use crate::Reading;
use crate::error::Fault;
use crate::formats::lines::BUFFER_BYTES;
use crate::limits::{check_depth, check_value_bytes};

/// The elements that hold one value, however many pieces it has: a cell and a shared string of
/// xlsx, and a cell of ods.
const VALUES: [&str; 4] = ["c", "si", "table-cell", "covered-table-cell"];
/// A value in a parser's buffer, which grows by doubling, and as a string.
pub(super) const COPIES_OF_A_VALUE: usize = 3;

pub(super) struct Xml<'a> {
    reader: quick_xml::Reader<Metered<'a>>,
    buffer: Vec<u8>,
    depth: usize,
    /// That of the element of the value that is being read.
    value_depth: Option<usize>,
}

impl<'a> Xml<'a> {
    pub(super) fn new(text: &'a mut dyn Read, reading: Reading<'a>) -> Self {
        let mut reader = quick_xml::Reader::from_reader(Metered {
            text: BufReader::with_capacity(BUFFER_BYTES, text),
            value_bytes: 0,
            longest: 0,
            memory: reading.allowance.claim(),
            reading,
        });
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            buffer: Vec::new(),
            depth: 0,
            value_depth: None,
        }
    }

    /// The next event and the number of elements that are open after it, or None at the end.
    pub(super) fn next(&mut self) -> Result<Option<(Event<'_>, usize)>, Fault> {
        self.buffer.clear();
        if self.value_depth.is_none() {
            self.reader.get_mut().value_bytes = 0;
        }
        let event = self
            .reader
            .read_event_into(&mut self.buffer)
            .map_err(|error| match error {
                quick_xml::Error::Io(ours) if ours.kind() == io::ErrorKind::Other => {
                    ours.to_string().into()
                }
                error => damaged(error),
            })?;
        match &event {
            Event::Start(element) => {
                self.depth += 1;
                check_depth(self.depth)?;
                if self.value_depth.is_none() && VALUES.contains(&element.local_name().as_ref()) {
                    self.value_depth = Some(self.depth);
                }
            }
            Event::End(_) => {
                self.value_depth.take_if(|depth| *depth == self.depth);
                self.depth = self.depth.saturating_sub(1);
            }
            Event::Eof if self.depth > 0 => return Err(damaged("its XML is cut short")),
            Event::Eof => return Ok(None),
            _ => {}
        }
        Ok(Some((event, self.depth)))
    }

    /// About the bytes of the longest value so far.
    pub(super) fn longest(&self) -> usize {
        self.reader.get_ref().longest
    }
}

/// Text that claims memory for a value before the parser takes more of it.
struct Metered<'a> {
    text: BufReader<&'a mut dyn Read>,
    value_bytes: usize,
    longest: usize,
    memory: Claim<'a>,
    reading: Reading<'a>,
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
            let claimed = self.memory.grow_to(COPIES_OF_A_VALUE * self.longest);
            claimed.map_err(io::Error::other)?;
        }
        self.text.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.value_bytes += count;
        self.text.consume(count);
    }
}
