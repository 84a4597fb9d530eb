//! An edge list in delimited text. The workers parse a chunk each, and the ids are numbered in order.

mod sample;

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use clusternor_core::Id;

pub(crate) use self::sample::{SAMPLED_COLUMNS, SAMPLED_ROWS, Sample};
use super::cell;
pub(crate) use super::edge_layout::doubtful_comment;
use super::edge_layout::{EdgeLayout, Mark, Verdict};
use super::records::{Record, Records};
use super::text::{CHUNK_BYTES, Skip, Text};
use crate::edges::{Batches, EdgeOptions, Gatherer, Sense, checked_weight};
use crate::error::Fault;

/// A byte of text, and its share of the edges if each line is as short as can be.
const MEMORY_PER_BYTE: usize = 13;
const CHUNK_MEMORY: usize = MEMORY_PER_BYTE * CHUNK_BYTES;

/// With fewer edges, a first row is their number by chance too often.
const LEAST_COUNTED: usize = 4;

/// What a chunk held, and its number of lines. A fault is on a line that is counted from its start.
type Parsed = Result<(Batches, usize), (usize, String)>;

pub(crate) fn read(
    name: &Path,
    stream: &mut dyn Read,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    let reading = gatherer.reading;
    let options = gatherer.options;
    let skip = Skip {
        first: options.skip,
        last: options.skip_last,
    };
    let mut text = Text::skipping(name, stream, skip, reading)?;
    let Some(layout) = EdgeLayout::detect(&text.pending, text.has_ended, gatherer)? else {
        return Ok(());
    };
    let (first_byte, first_line) = layout.first_row;
    let mut line = options.skip + first_line;
    let mut rows = 0;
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
    let mut chunks = vec![Vec::new(); workers];
    while !text.is_exhausted() {
        for chunk in &mut chunks {
            text.next_chunk(layout.delimiter, chunk, usize::MAX)?;
        }
        for parsed in reading
            .runtime
            .map(workers, |chunk| layout.parse(&chunks[chunk], options))
        {
            let (batches, lines) =
                parsed.map_err(|(own, cause)| format!("line {} {cause}", line + own + 1))?;
            rows += batches.iter().map(|batch| batch.len()).sum::<usize>();
            gatherer.take(batches)?;
            line += lines;
        }
    }
    match layout.sizes {
        // Taken as an edge, it may have added both its numbers to the vertices.
        Some([vertices, edges])
            if edges >= LEAST_COUNTED
                && rows - 1 == edges
                && (vertices..=vertices.saturating_add(2)).contains(&gatherer.vertices()) =>
        {
            let number = first_line + 1;
            Err(format!(
                "line {number} could be an edge, or say that there are {vertices} vertices and {edges} \
                 edges; give --header no if it is an edge, or else --skip {number}"
            )
            .into())
        }
        _ => Ok(()),
    }
}

impl EdgeLayout {
    fn parse(&self, text: &[u8], options: &EdgeOptions) -> Parsed {
        let mut batches = Batches::default();
        let mut records = Records::new(text, self.delimiter, true);
        let mut cells = Vec::new();
        for record in records
            .by_ref()
            .filter(|record| !record.is_blank(self.delimiter))
        {
            let (row, attributes) = match self.weight_key {
                Some(_) => record.split_attributes(),
                None => (record, &[][..]),
            };
            cells.clear();
            // Space within quotes is a part of a name.
            let fields = row.fields(self.delimiter).untrimmed();
            cells.extend(fields.map(|field| field.exact(true, self.marks)));
            let fault = |cause| (record.line, cause);
            match self.judge(&record, &cells) {
                Verdict::Edge if self.has_width(&cells) => {}
                Verdict::Edge => return Err(fault(self.wrong_width(cells.len()))),
                Verdict::Doubt => return Err(fault(doubtful_comment(record.text))),
                Verdict::Comment => continue,
            }
            let attributes = if options.unweighted { &[] } else { attributes };
            self.parse_row(&cells, attributes, options.signed, &mut batches)
                .map_err(|cause| fault(cause + "; mend it"))?;
        }
        Ok((batches, records.line))
    }

    #[inline]
    fn judge(&self, record: &Record<'_>, cells: &[Cow<'_, [u8]>]) -> Verdict {
        Mark::of(record.text, self.delimiter).map_or(Verdict::Edge, |mark| {
            self.comments.judge(mark, cells, self.has_width(cells))
        })
    }

    /// Whether a row has the cells that are read, and past the usual ones at most a comment.
    #[inline]
    fn has_width(&self, cells: &[Cow<'_, [u8]>]) -> bool {
        let first_extra = cells
            .iter()
            .skip(self.width)
            .find(|extra| !extra.is_empty());
        cells.len() >= self.needed
            && first_extra.is_none_or(|extra| self.is_ragged || **extra == *b"#")
    }

    #[cold]
    fn wrong_width(&self, cells: usize) -> String {
        let fields = if cells == 1 { "field" } else { "fields" };
        format!(
            "has {cells} {fields}, where others have {}; mend it, or leave it out with --skip or \
             --skip-last, or give --format adjacency if each line lists a vertex's neighbors",
            self.width
        )
    }

    #[inline]
    fn parse_row(
        &self,
        cells: &[Cow<'_, [u8]>],
        attributes: &[u8],
        is_signed: bool,
        batches: &mut Batches,
    ) -> Result<(), String> {
        let weight = match (self.columns.weight, &self.weight_key) {
            (Some(column), _) => Some(cells[column].trim_ascii()),
            (None, Some(key)) => value_among(attributes, key),
            (None, None) => None,
        };
        let read = |cell: &[u8]| {
            checked_weight(cell::number(cell, self.decimal), is_signed, || {
                cell::text(cell).into()
            })
        };
        let weight = weight.map(read).transpose()?;
        let sense = match self.columns.direction {
            Some(column) => Sense::of_cell(cells[column].trim_ascii())?,
            None => self.sense,
        };
        let batch = &mut batches[sense as usize];
        let ends = self.columns.ends.map(|column| &*cells[column]);
        if let [Some(source), Some(target)] = ends.map(short_number) {
            batch.push([Id::Number(source), Id::Number(target)], weight);
            return Ok(());
        }
        let ends = ends.map(|end| {
            if self.has_only_numbers {
                end.trim_ascii()
            } else {
                end
            }
        });
        for (end, is_numeric) in ends.into_iter().zip(self.are_numeric) {
            if end.trim_ascii().is_empty() || (is_numeric && cell::is_missing(end)) {
                return Err("lacks a vertex (--skip-last leaves out totals and footnotes)".into());
            }
            if self.has_only_numbers
                && !(cell::is_number(end) && end.iter().any(u8::is_ascii_digit))
            {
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

/// A key's value in a dictionary as Python prints it, perhaps as a number of NumPy's.
fn value_among<'a>(attributes: &'a [u8], key: &[u8]) -> Option<&'a [u8]> {
    let rest = &attributes[memchr::memmem::find(attributes, key)? + key.len()..];
    let value = rest.split(|byte| b",})".contains(byte)).next()?;
    Some(value.rsplit(|&byte| byte == b'(').next()?.trim_ascii())
}
