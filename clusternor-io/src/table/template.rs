//! How to read a table, decided from its start.
//!
//! Five rows cannot show which columns are numbers, or what the decimal mark is. So the shards that
//! start alike are judged together, as one file would be.

use std::path::{Path, PathBuf};

use clusternor_core::Claim;

use super::known::Known;
use super::layout::{Layout, SECOND_LOOK};
use super::records::Records;
use super::rows::Batch;
use super::schema::Schema;
use super::text::{CHUNK_BYTES, Text};
use crate::recognize::Format;
use crate::stream::Stream;
use crate::{Columns, FileError, ReadOptions, Reading, Result};

/// The memory that a column takes: its role, its name in several lists, and its place in a row or
/// two.
const COLUMN_BYTES: usize = 400;
/// The records that must bear out a template for a shard.
const FIRST_RECORDS: usize = 20;

pub(crate) struct Template<'a> {
    pub(super) schema: Schema,
    pub(super) columns: Columns,
    /// The titles and header above the rows, without the last line ending.
    preamble: Vec<u8>,
    /// Where the first row starts in the text that was judged, and on which line.
    pub(super) first_row: (usize, usize),
    _memory: Claim<'a>,
}

impl<'a> Template<'a> {
    pub(super) fn of(
        name: &Path,
        (text, is_whole): (&[u8], bool),
        known: Option<&Known>,
        options: &ReadOptions,
        reading: Reading<'a>,
    ) -> Result<Self> {
        let refused = |cause| FileError::new(name, cause);
        let mut cells = reading.allowance.claim();
        let layout = match known {
            Some(known) => Layout::known(text, is_whole, known, options, &mut cells),
            None => Layout::detect(text, is_whole, options, &mut cells),
        };
        let layout = layout.map_err(refused)?;
        let (start, _) = layout.start;
        let mut memory = reading.claim(name, COLUMN_BYTES * layout.width + 6 * start)?;
        let (schema, mut columns) = Schema::new(&layout, known, options).map_err(refused)?;
        memory
            .grow_to(COLUMN_BYTES * layout.width.max(schema.dims) + 6 * start)
            .map_err(refused)?;
        columns
            .notes
            .iter_mut()
            .for_each(|note| *note = format!("{}: {note}", name.display()));
        let preamble = text[..start].trim_ascii_end().to_vec();
        Ok(Self {
            schema,
            columns,
            preamble,
            first_row: layout.start,
            _memory: memory,
        })
    }

    /// The template of the largest of several tables, judged with the others' rows if it has few.
    ///
    /// None if there is any fault, which reading the files one by one will name.
    pub(crate) fn shared_by(
        paths: &[PathBuf],
        options: &ReadOptions,
        reading: Reading<'a>,
    ) -> Option<Self> {
        let size = |path: &PathBuf| {
            Some(
                path.metadata()
                    .ok()
                    .filter(|file| file.is_file() && path != "-")?
                    .len(),
            )
        };
        let largest = paths
            .iter()
            .filter(|_| paths.len() > 1)
            .rev()
            .max_by_key(|path| size(path))?;
        // A pipe can be read only once.
        let start_of = |path: &PathBuf| {
            let mut stream = Stream::open(size(path).map(|_| path)?, options, reading).ok()?;
            let text = (stream.format == Format::Table)
                .then(|| Text::skipping(path, &mut stream.bytes, options.into(), reading))?
                .ok()?;
            Some((text.pending, text.has_ended))
        };
        let (mut sample, is_whole) = start_of(largest)?;
        let _sample = reading
            .claim(largest, sample.len().max(2 * CHUNK_BYTES))
            .ok()?;
        let alone = Self::of(largest, (&sample, is_whole), None, options, reading).ok()?;
        let lines = |text: &[u8]| memchr::memchr_iter(b'\n', text).count();
        let mut sampled_lines = lines(&sample);
        if !is_whole || sampled_lines >= SECOND_LOOK {
            return Some(alone);
        }
        for path in paths.iter().filter(|path| *path != largest) {
            if sampled_lines >= SECOND_LOOK || sample.len() >= CHUNK_BYTES {
                break;
            }
            if let Some((text, true)) = start_of(path)
                && let Some((start, _)) = alone.rows_in(&text, true, options, reading)
            {
                sample.push(b'\n');
                sample.extend_from_slice(&text[start..]);
                sampled_lines += lines(text[start..].trim_ascii()) + 1;
            }
        }
        let together = Self::of(largest, (&sample, true), None, options, reading).ok();
        Some(
            together
                .filter(|together| together.preamble == alone.preamble)
                .unwrap_or(alone),
        )
    }

    /// Where the rows of a text start, and on which line, if it starts as this template's did.
    pub(super) fn rows_in(
        &self,
        text: &[u8],
        is_whole: bool,
        options: &ReadOptions,
        reading: Reading<'_>,
    ) -> Option<(usize, usize)> {
        let delimiter = self.schema.delimiter;
        if self.preamble.is_empty() {
            let mut options = options.clone();
            options.delimiter = Some(delimiter);
            let start = self.first_records(text, is_whole);
            // Rows of missing values alone have no layout of their own.
            let is_alike =
                match Layout::detect(start, true, &options, &mut reading.allowance.claim()) {
                    Ok(own) => {
                        own.names.is_none() && own.start.0 == 0 && own.width == self.schema.width()
                    }
                    Err(_) => self.reads(start, true),
                };
            return is_alike.then_some((0, options.skip));
        }
        let rest = text.strip_prefix(&self.preamble[..])?;
        let padding = rest.iter().take_while(|byte| b" \t".contains(byte)).count();
        let lines = Records::new(&self.preamble, delimiter, true)
            .last()?
            .next_line();
        let ending = match rest[padding..] {
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            [b'\n' | b'\r', ..] => 1,
            _ => return None,
        };
        Some((self.preamble.len() + padding + ending, options.skip + lines))
    }

    /// Whether the first few of some rows parse.
    pub(super) fn reads(&self, rows: &[u8], is_whole: bool) -> bool {
        let first = self.first_records(rows, is_whole);
        let first = &first[..self.schema.footer(first).start];
        let mut records = Records::new(first, self.schema.delimiter, true);
        let mut batch = Batch::default();
        while records.position < first.len() {
            if self.schema.parse(&mut records, &mut batch, 1).is_err() {
                return false;
            }
        }
        true
    }

    fn first_records<'t>(&self, text: &'t [u8], is_whole: bool) -> &'t [u8] {
        let mut records = Records::new(text, self.schema.delimiter, is_whole);
        records.nth(FIRST_RECORDS - 1);
        &text[..records.position]
    }
}
