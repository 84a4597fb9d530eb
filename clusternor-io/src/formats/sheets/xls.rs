//! What an xls file will take once the library has parsed it ([MS-XLS], section 2.4).
//!
//! It holds every sheet as a full rectangle, with a copy of a shared string in each cell that uses
//! one. Neither follows from the file's size.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;

use crate::error::Fault;
use crate::reading::Intake;

/// The memory for a byte of the file, as a stream and as a list of cells.
const EXPANSION: usize = 16;
/// A place in a sheet: its value, a copy of that, and its formula.
const PLACE_BYTES: usize = 32 + 32 + 24;

const END_OF_SHEET: u16 = 0x000a;
const CONTINUATION: u16 = 0x003c;
const SHARED_STRINGS: u16 = 0x00fc;
const SHARED_STRING_CELL: u16 = 0x00fd;
/// Several numbers side by side.
const RUN_OF_CELLS: u16 = 0x00bd;
/// A formula, formatted text, a float, text, a truth value and a short number.
const OTHER_CELLS: [u16; 6] = [0x0006, 0x00d6, 0x0203, 0x0204, 0x0205, 0x027e];

/// `refusal` explains a file that has no workbook in it.
pub(super) fn parsed_bytes(
    intake: &Intake<'_, '_>,
    file: BufReader<&File>,
    refusal: &dyn Fn(&dyn Display) -> String,
) -> Result<usize, Fault> {
    let file_bytes = file.get_ref().metadata()?.len();
    let _stream = intake.claim(3 * file_bytes as usize)?;
    let mut stream = Vec::new();
    let mut read = |file| {
        let mut file = cfb::CompoundFile::open(file)?;
        let workbook = file
            .open_stream("Workbook")
            .or_else(|_| file.open_stream("Book"))?;
        workbook.take(file_bytes).read_to_end(&mut stream)
    };
    read(file).map_err(|error| refusal(&error))?;

    let mut bytes = EXPANSION * stream.len();
    let mut string_bytes = Vec::new();
    let mut used: Option<[Range<usize>; 2]> = None;
    let mut records = records(&stream).peekable();
    while let Some((kind, data)) = records.next() {
        let columns = match (kind, number::<2>(data, 2)) {
            (SHARED_STRINGS, _) => {
                let more = std::iter::from_fn(|| records.next_if(|next| next.0 == CONTINUATION));
                let mut strings = Strings {
                    piece: data.get(8..).unwrap_or_default(),
                    more: more.map(|(_, piece)| piece),
                };
                string_bytes = Vec::from_iter(std::iter::from_fn(|| strings.next_bytes()));
                continue;
            }
            (END_OF_SHEET, _) => {
                bytes += used.take().map_or(0, |[rows, columns]| {
                    PLACE_BYTES * rows.len() * columns.len()
                });
                continue;
            }
            (SHARED_STRING_CELL, column) => {
                bytes += 2 * string_bytes.get(number::<4>(data, 6)).unwrap_or(&0);
                column..column + 1
            }
            (RUN_OF_CELLS, column) => column..column + data.len() / 6,
            (_, column) if OTHER_CELLS.contains(&kind) => column..column + 1,
            _ => continue,
        };
        let row = number::<2>(data, 0);
        let cell = [row..row + 1, columns];
        for (all, own) in used.get_or_insert(cell.clone()).iter_mut().zip(cell) {
            *all = all.start.min(own.start)..all.end.max(own.end);
        }
    }
    Ok(bytes)
}

/// The type and the bytes of each.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (head, rest) = stream.split_at_checked(4)?;
        let (data, rest) = rest.split_at_checked(number::<2>(head, 2))?;
        stream = rest;
        Some((number::<2>(head, 0) as u16, data))
    })
}

/// The unsigned number of so many bytes at an offset, or of those that there are.
fn number<const BYTES: usize>(data: &[u8], offset: usize) -> usize {
    let bytes = data.iter().skip(offset).take(BYTES).rev();
    bytes.fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// The table of shared strings, which go on from one record into the next.
struct Strings<'a, More> {
    piece: &'a [u8],
    more: More,
}

impl<'a, More: Iterator<Item = &'a [u8]>> Strings<'a, More> {
    /// About the bytes that the next string has in UTF-8.
    fn next_bytes(&mut self) -> Option<usize> {
        const IS_WIDE: usize = 1;
        const HAS_PHONETICS: usize = 4;
        const HAS_RUNS: usize = 8;
        let mut letters = self.take::<2>()?;
        let mut flags = self.take::<1>()?;
        let runs = if flags & HAS_RUNS == 0 {
            0
        } else {
            self.take::<2>()?
        };
        let phonetics = if flags & HAS_PHONETICS == 0 {
            0
        } else {
            self.take::<4>()?
        };
        let mut bytes = 0;
        loop {
            let width = 1 + (flags & IS_WIDE);
            let here = letters.min(self.piece.len() / width);
            self.piece = &self.piece[here * width..];
            bytes += here * (2 * width - 1);
            letters -= here;
            if letters == 0 {
                break;
            }
            // Each record says anew how wide its letters are.
            self.piece = self.more.next()?;
            flags = self.take::<1>()?;
        }
        let mut rest = 4 * runs + phonetics;
        while rest > self.piece.len() {
            rest -= self.piece.len();
            self.piece = self.more.next()?;
        }
        self.piece = &self.piece[rest..];
        Some(bytes)
    }

    fn take<const BYTES: usize>(&mut self) -> Option<usize> {
        if self.piece.is_empty() {
            self.piece = self.more.next()?;
        }
        let (field, rest) = self.piece.split_at_checked(BYTES)?;
        self.piece = rest;
        Some(number::<BYTES>(field, 0))
    }
}
