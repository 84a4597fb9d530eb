//! An edge list in delimited text. The workers parse a chunk each, and the ids are numbered in order.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use clusternor_core::Id;

use super::cell;
use super::edge_layout::EdgeLayout;
use super::records::{Record, Records};
use super::text::{CHUNK_BYTES, Text};
use crate::edges::{Batch, EdgeOptions, Gatherer, checked_weight};
use crate::error::Fault;

/// A byte of text, and its share of the edges if each line is as short as can be.
const MEMORY_PER_BYTE: usize = 13;
const CHUNK_MEMORY: usize = MEMORY_PER_BYTE * CHUNK_BYTES;

/// What a chunk held, and its number of lines. A fault is on a line that is counted from its start.
type Parsed = Result<(Batch, usize), (usize, String)>;

pub(crate) fn read(
    name: &Path,
    stream: &mut dyn Read,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    let reading = gatherer.reading;
    let mut text = Text::start(name, stream, reading)?;
    let Some(layout) = EdgeLayout::detect(&text.pending, text.has_ended, gatherer)? else {
        return Ok(());
    };
    let (first_byte, mut line) = layout.first_row;
    text.pending.drain(..first_byte);
    let workers = reading
        .runtime
        .threads()
        .min(reading.allowance.room() / 4 / CHUNK_MEMORY)
        .max(1);
    let _chunks = reading.claim(
        name,
        if text.has_ended {
            MEMORY_PER_BYTE * text.pending.len()
        } else {
            workers * CHUNK_MEMORY
        },
    )?;
    let options = gatherer.options;
    let mut chunks = vec![Vec::new(); workers];
    while !text.is_exhausted() {
        for chunk in &mut chunks {
            text.next_chunk(layout.delimiter, chunk, usize::MAX)?;
        }
        for parsed in reading
            .runtime
            .map(workers, |chunk| layout.parse(&chunks[chunk], options))
        {
            let (batch, lines) = parsed
                .map_err(|(own, cause)| format!("line {} {cause}; mend it", line + own + 1))?;
            gatherer.take(batch, layout.sense)?;
            line += lines;
        }
    }
    Ok(())
}

impl EdgeLayout {
    fn parse(&self, text: &[u8], options: &EdgeOptions) -> Parsed {
        let mut batch = Batch::default();
        let mut records = Records::new(text, self.delimiter, true);
        let mut cells = Vec::new();
        for record in records
            .by_ref()
            .filter(|record| !record.is_blank(self.delimiter))
        {
            let (row, attributes) = if self.has_attributes {
                record.split_attributes()
            } else {
                (record, &[][..])
            };
            cells.clear();
            cells.extend(row.fields(self.delimiter));
            if !self.is_comment(&record, cells.len()) {
                let attributes = if options.unweighted { &[] } else { attributes };
                self.parse_row(&cells, attributes, options.signed, &mut batch)
                    .map_err(|cause| (record.line, cause))?;
            }
        }
        Ok((batch, records.line))
    }

    #[inline]
    fn is_comment(&self, record: &Record<'_>, width: usize) -> bool {
        record
            .comment()
            .is_some_and(|is_certain| is_certain || self.are_numeric[0] || width != self.width)
    }

    #[inline]
    fn parse_row(
        &self,
        cells: &[Cow<'_, [u8]>],
        attributes: &[u8],
        is_signed: bool,
        batch: &mut Batch,
    ) -> Result<(), String> {
        let needed = self
            .columns
            .ends
            .into_iter()
            .chain(self.columns.weight)
            .fold(0, usize::max)
            + 1;
        if cells.len() < needed || cells.iter().skip(self.width).any(|extra| !extra.is_empty()) {
            let fields = if cells.len() == 1 { "field" } else { "fields" };
            return Err(format!(
                "has {} {fields}, where others have {}",
                cells.len(),
                self.width
            ));
        }
        let weight = match self.columns.weight {
            Some(column) => Some(&*cells[column]),
            None => weight_among(attributes),
        };
        let read = |cell: &[u8]| {
            checked_weight(cell::number(cell, self.decimal), is_signed, || {
                cell::text(cell).into()
            })
        };
        let weight = weight.map(read).transpose()?;
        let ends = self.columns.ends.map(|column| &*cells[column]);
        if let [Some(source), Some(target)] = ends.map(short_number) {
            batch.push([Id::Number(source), Id::Number(target)], weight);
            return Ok(());
        }
        for (end, is_numeric) in ends.into_iter().zip(self.are_numeric) {
            if end.is_empty() || (is_numeric && cell::is_missing(end)) {
                return Err("lacks a vertex".into());
            }
            if self.has_only_numbers && !cell::is_number(end) {
                let shown = cell::text(&end[..end.len().min(40)]);
                return Err(format!(
                    "has the id {shown:?}, where others have numbers (with --columns, ids may be mixed)"
                ));
            }
        }
        let texts = ends.map(cell::text);
        batch.push([Id::parse(&texts[0]), Id::parse(&texts[1])], weight);
        Ok(())
    }
}

/// The usual id: digits with no leading zero, and too few to overflow.
#[inline]
fn short_number(cell: &[u8]) -> Option<i64> {
    if !matches!(cell, [b'0'] | [b'1'..=b'9', ..]) || cell.len() > 18 {
        return None;
    }
    let append = |number: i64, digit: &u8| {
        digit
            .is_ascii_digit()
            .then(|| 10 * number + i64::from(digit - b'0'))
    };
    cell.iter().try_fold(0, append)
}

/// The weight in a dictionary as Python prints it, perhaps as a number of NumPy's.
#[inline]
fn weight_among(attributes: &[u8]) -> Option<&[u8]> {
    const KEY: &[u8] = b"'weight':";
    if attributes.is_empty() {
        return None;
    }
    let rest = &attributes[memchr::memmem::find(attributes, KEY)? + KEY.len()..];
    let value = rest.split(|byte| b",})".contains(byte)).next()?;
    Some(value.rsplit(|&byte| byte == b'(').next()?.trim_ascii())
}
