//! Cuts JSON text into its values without parsing them, so that a document of any size can be
//! walked.

use std::io::{BufRead, BufReader, Read};

use clusternor_core::Claim;

use crate::Reading;
use crate::error::Fault;
use crate::formats::lines::{has_room, make_room};
use crate::limits::{check_depth, check_value_bytes};

pub(super) struct Scanner<'a> {
    text: BufReader<Box<dyn Read + 'a>>,
    /// The bytes that are behind.
    pub(super) position: u64,
    memory: Claim<'a>,
    reading: Reading<'a>,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(
        text: impl Read + 'a,
        position: u64,
        buffer_bytes: usize,
        reading: Reading<'a>,
    ) -> Self {
        Self {
            text: BufReader::with_capacity(buffer_bytes, Box::new(text)),
            position,
            memory: reading.allowance.claim(),
            reading,
        }
    }

    fn consume(&mut self, count: usize) {
        self.text.consume(count);
        self.position += count as u64;
    }

    /// The next byte that is not space.
    pub(super) fn peek(&mut self) -> Result<Option<u8>, Fault> {
        loop {
            match self.text.fill_buf()?.first() {
                // The last is what a sequence of JSON texts puts before each (RFC 7464).
                Some(b' ' | b'\t' | b'\r' | b'\n' | 0x1e) => self.consume(1),
                other => return Ok(other.copied()),
            }
        }
    }

    /// Takes the next byte if it is this one.
    pub(super) fn accept(&mut self, byte: u8) -> Result<bool, Fault> {
        let is_next = self.peek()? == Some(byte);
        self.consume(is_next.into());
        Ok(is_next)
    }

    pub(super) fn unexpected(&mut self) -> Fault {
        match self.peek() {
            Ok(None) => "its JSON is cut short; copy it again".into(),
            _ => format!("it is not valid JSON at byte {}; mend it", self.position).into(),
        }
    }

    /// Moves to the next element of an array or member of an object, or else past its end.
    pub(super) fn has_more(&mut self, closing: u8) -> Result<bool, Fault> {
        self.accept(b',')?;
        Ok(!self.accept(closing)?)
    }

    /// Takes a member's key, with its quotes, and the colon.
    pub(super) fn key(&mut self, out: &mut Vec<u8>) -> Result<(), Fault> {
        if self.peek()? == Some(b'"') {
            self.value(Some(out))?;
            if self.accept(b':')? {
                return Ok(());
            }
        }
        Err(self.unexpected())
    }

    /// Takes a value, and appends its text to `out` if there is one.
    pub(super) fn value(&mut self, mut out: Option<&mut Vec<u8>>) -> Result<(), Fault> {
        if matches!(self.peek()?, None | Some(b',' | b':' | b']' | b'}')) {
            return Err(self.unexpected());
        }
        let mut nesting = Nesting::default();
        let mut length = 0;
        loop {
            self.reading
                .runtime
                .check_cancelled()
                .map_err(|cause| cause.to_string())?;
            let text = self.text.fill_buf()?;
            if text.is_empty() {
                return if nesting.is_outside() {
                    Ok(make_room(&mut self.memory, length)?)
                } else {
                    Err(self.unexpected())
                };
            }
            let end = nesting.end_in(text);
            check_depth(nesting.deepest)?;
            check_value_bytes(nesting.longest_string)?;
            let piece = &text[..end.unwrap_or(text.len())];
            if let Some(out) = &mut out {
                length += piece.len();
                if has_room(&mut self.memory, length)? {
                    out.extend_from_slice(piece);
                }
            }
            let count = piece.len();
            self.consume(count);
            if end.is_some() {
                return Ok(make_room(&mut self.memory, length)?);
            }
        }
    }
}

#[derive(Default)]
struct Nesting {
    depth: usize,
    deepest: usize,
    /// The bytes before the piece of text that is being looked at.
    passed: usize,
    string_start: usize,
    longest_string: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    fn is_outside(&self) -> bool {
        self.depth == 0 && !self.is_in_string
    }

    /// Where the value ends, if it does in this piece of its text.
    fn end_in(&mut self, text: &[u8]) -> Option<usize> {
        for (place, &byte) in text.iter().enumerate() {
            match byte {
                _ if self.is_escaped => self.is_escaped = false,
                b'-'..=b'9' => continue,
                b'"' => {
                    self.measure_string(place);
                    self.string_start = self.passed + place + 1;
                    self.is_in_string = !self.is_in_string;
                }
                _ if self.is_in_string => self.is_escaped = byte == b'\\',
                b'[' | b'{' => {
                    self.depth += 1;
                    self.deepest = self.deepest.max(self.depth);
                }
                b']' | b'}' if self.depth > 0 => self.depth -= 1,
                b',' | b']' | b'}' | b' ' | b'\t' | b'\r' | b'\n' if self.depth == 0 => {
                    return Some(place);
                }
                _ => continue,
            }
            if self.is_outside() {
                return Some(place + 1);
            }
        }
        self.measure_string(text.len());
        self.passed += text.len();
        None
    }

    /// Notes the length of a string that is open at `place`.
    fn measure_string(&mut self, place: usize) {
        if self.is_in_string {
            let length = self.passed + place - self.string_start;
            self.longest_string = self.longest_string.max(length);
        }
    }
}
