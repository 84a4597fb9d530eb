//! A workbook's XML, within the limits on nesting and on one value's size.

use std::io::{self, Read};

use quick_xml::events::Event;

use super::damaged;
use crate::Reading;
use crate::error::Fault;
pub(super) use crate::formats::metered::COPIES_OF_A_VALUE;
use crate::formats::metered::Metered;
use crate::limits::check_depth;

/// The elements that hold one value, however many pieces it has: a cell and a shared string of
/// xlsx, and a cell of ods.
const VALUES: [&str; 4] = ["c", "si", "table-cell", "covered-table-cell"];

pub(super) struct Xml<'a> {
    reader: quick_xml::Reader<Metered<'a>>,
    buffer: Vec<u8>,
    depth: usize,
    /// That of the element of the value that is being read.
    value_depth: Option<usize>,
}

impl<'a> Xml<'a> {
    pub(super) fn new(text: &'a mut dyn Read, reading: Reading<'a>) -> Self {
        let mut reader = quick_xml::Reader::from_reader(Metered::new(text, reading));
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
                // The parser holds the names of the open elements.
                self.reader.get_mut().kept_bytes += element.name().as_ref().len();
                if self.value_depth.is_none() && VALUES.contains(&element.local_name().as_ref()) {
                    self.value_depth = Some(self.depth);
                }
            }
            Event::End(element) => {
                self.reader.get_mut().kept_bytes -= element.name().as_ref().len();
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
