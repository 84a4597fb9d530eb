//! Takes a table's text through the workers to the collector, and says what it came upon.

use std::collections::VecDeque;
use std::sync::mpsc;

use clusternor_core::Dtype;

use super::records::Records;
use super::rows::{Batch, Oddities, RowFault};
use super::schema::Schema;
use super::text::{CHUNK_BYTES, Text};
use super::totals::{self, Caption, MOST_TOTALS, Total};
use crate::columns::listed;
use crate::reading::Intake;
use crate::{Columns, FileError, Result};

/// More would wait on the one thread that reads and writes.
const MOST_THREADS: usize = 8;
/// A byte of text can be an empty cell, and so eight bytes of values, in a vector that grows by
/// doubling.
const MEMORY_PER_BYTE: usize = 12;
/// The values that are parsed at a time on one thread.
const BATCH_VALUES: usize = 1 << 15;

pub(super) struct Parser<'p, 'a, 'c> {
    intake: &'p mut Intake<'a, 'c>,
    schema: &'p Schema,
    /// The number of lines that are behind.
    line: usize,
    /// The input's row with which the table starts.
    first_row: usize,
    oddities: Oddities,
    /// With their rows in the input, and their lines in the file.
    suspects: Vec<Total>,
    /// The lines of the totals that have been left out.
    total_lines: Vec<usize>,
    /// How many lines of notes end the table.
    footer: usize,
}

/// Some whole records and their values. Chunks are reused, since fresh pages would cost more than
/// the parsing.
#[derive(Default)]
struct Chunk {
    text: Vec<u8>,
    batch: Batch,
}

impl<'p, 'a, 'c> Parser<'p, 'a, 'c> {
    pub(super) fn new(intake: &'p mut Intake<'a, 'c>, schema: &'p Schema, line: usize) -> Self {
        Self {
            first_row: intake.collector.input_rows,
            intake,
            schema,
            line,
            oddities: Oddities::default(),
            suspects: Vec::new(),
            total_lines: Vec::new(),
            footer: 0,
        }
    }

    /// Reads all rows, and adds to `columns` what the user should hear of them.
    pub(super) fn read(mut self, text: &mut Text<'_>, mut columns: Columns) -> Result<Columns> {
        let values = self.intake.claim(16 * BATCH_VALUES)?;
        self.parse_on_workers(text)?;
        let mut chunk = Chunk::default();
        while self.next_chunk(text, &mut chunk, usize::MAX)? {
            self.parse_here(&chunk.text, &mut chunk.batch)?;
        }
        drop((chunk, values));
        if self.schema.row_word.is_none() {
            columns.warnings.extend(self.retract_totals()?);
        }
        self.report(&mut columns);
        Ok(columns)
    }

    fn next_chunk(
        &mut self,
        text: &mut Text<'_>,
        chunk: &mut Chunk,
        most_bytes: usize,
    ) -> Result<bool> {
        let has_more = text.next_chunk(self.schema.delimiter, &mut chunk.text, most_bytes)?;
        if has_more && text.is_exhausted() && self.schema.row_word.is_none() {
            let (start, lines) = self.schema.footer(&chunk.text);
            chunk.text.truncate(start);
            self.footer = lines;
        }
        Ok(has_more)
    }

    /// Parses as far as there are workers and memory to spare for it, which may be not at all.
    fn parse_on_workers(&mut self, text: &mut Text<'_>) -> Result<()> {
        let reading = self.intake.reading;
        let schema = self.schema;
        let threads = reading.runtime.threads().min(MOST_THREADS);
        let copies = 1 + usize::from(!schema.kept.is_empty());
        let room = reading.allowance.room() / (copies * MEMORY_PER_BYTE);
        let most_chunks = (threads + 4).min(room / (CHUNK_BYTES + CHUNK_BYTES / 4));
        if threads < 2 || most_chunks < 2 || text.has_ended {
            return Ok(());
        }
        reading.runtime.with_workers(|workers| {
            let mut under_way = VecDeque::new();
            let mut spare = Chunk::default();
            loop {
                while under_way.len() < most_chunks
                    && self.next_chunk(text, &mut spare, room / most_chunks)?
                {
                    let (result, parsed) = mpsc::channel();
                    let mut chunk = std::mem::take(&mut spare);
                    workers.spawn(move |_| {
                        let mut records = Records::new(&chunk.text, schema.delimiter, true);
                        // Missing vectors have many more values than bytes, and are left for later.
                        let outcome =
                            schema.parse(&mut records, &mut chunk.batch, chunk.text.len());
                        let reached = (records.position, records.line);
                        let _ = result.send((chunk, outcome, reached));
                    });
                    under_way.push_back(parsed);
                }
                let Some(parsed) = under_way.pop_front() else {
                    return Ok(());
                };
                let (mut chunk, outcome, (position, lines)) =
                    parsed.recv().expect("a worker answers every chunk");
                self.deliver(&mut chunk.batch, outcome)?;
                self.line += lines;
                self.parse_here(&chunk.text[position..], &mut chunk.batch)?;
                spare = chunk;
            }
        })
    }

    /// Parses on this thread, in next to no memory.
    fn parse_here(&mut self, text: &[u8], batch: &mut Batch) -> Result<()> {
        let mut records = Records::new(text, self.schema.delimiter, true);
        while records.position < text.len() {
            let outcome = self.schema.parse(&mut records, batch, BATCH_VALUES);
            self.deliver(batch, outcome)?;
        }
        self.line += records.line;
        Ok(())
    }

    fn deliver(&mut self, batch: &mut Batch, outcome: Result<(), RowFault>) -> Result<()> {
        let dims = self.schema.dims;
        let name = self.intake.name;
        let collector = &mut *self.intake.collector;
        let first = collector.input_rows;
        if let Err(RowFault { line, cause }) = outcome {
            let (word, index) = match self.schema.row_word {
                Some(word) => (word, first - self.first_row + batch.values.len() / dims),
                None => ("line", self.line + line),
            };
            return Err(FileError::new(
                name,
                format_args!("{word} {}{cause}", index + 1),
            ));
        }
        let mut pushed = 0;
        for total in &batch.totals {
            let line = self.line + total.line;
            if total.caption == Caption::Certain {
                collector.push(
                    name,
                    dims,
                    Dtype::F64,
                    &mut batch.values[pushed * dims..total.row * dims],
                )?;
                collector.skip_row();
                pushed = total.row + 1;
                self.total_lines.push(line);
            } else if self.suspects.len() <= MOST_TOTALS {
                let row = first + total.row;
                self.suspects.push(Total {
                    row,
                    line,
                    ..*total
                });
            }
        }
        collector.push(name, dims, Dtype::F64, &mut batch.values[pushed * dims..])?;
        collector.keep(name, &mut batch.kept)?;
        let Oddities {
            blank_rows,
            comments,
            flagged_values,
            swallowing_line,
        } = &mut self.oddities;
        *blank_rows += batch.oddities.blank_rows;
        *comments += batch.oddities.comments;
        *flagged_values += batch.oddities.flagged_values;
        *swallowing_line =
            swallowing_line.or(batch.oddities.swallowing_line.map(|line| self.line + line));
        Ok(())
    }

    /// Leaves out the rows that are totals, and warns of any that only says so.
    fn retract_totals(&mut self) -> Result<Option<String>> {
        let dims = self.schema.dims;
        let mut suspects = std::mem::take(&mut self.suspects);
        let is_category = suspects.len() > MOST_TOTALS;
        let collector = &*self.intake.collector;
        suspects.retain(|suspect| !collector.dropped.contains(suspect.row));
        let last = totals::uncaptioned(collector, self.first_row, self.line.saturating_sub(1))?;
        suspects.extend(
            last.filter(|last| suspects.last().is_none_or(|suspect| suspect.row < last.row)),
        );
        let mut are_totals = vec![false; suspects.len()];
        if !suspects.is_empty() && !is_category {
            let _sums = self
                .intake
                .claim(totals::bytes_to_check(suspects.len(), dims))?;
            are_totals = totals::verify(collector, self.first_row, dims, &suspects)?;
        }
        let mut doubtful = None;
        for (suspect, is_total) in suspects.iter().zip(are_totals) {
            if is_total {
                self.intake.collector.retract(suspect.row);
                self.total_lines.push(suspect.line);
            } else if suspect.caption == Caption::Total {
                doubtful.get_or_insert(suspect.line + 1);
            }
        }
        Ok(doubtful.map(|line| {
            format!(
                "{}: line {line} is called a total, but is not the sum of other rows, and is \
                 clustered with them",
                self.intake.name.display()
            )
        }))
    }

    fn report(&mut self, columns: &mut Columns) {
        let name = self.intake.name.display();
        let Oddities {
            blank_rows,
            comments,
            flagged_values,
            swallowing_line,
        } = self.oddities;
        columns.total_rows = self.total_lines.len();
        self.total_lines.sort_unstable();
        let total_lines =
            Vec::from_iter(self.total_lines.iter().map(|line| (line + 1).to_string()));
        let counted = [
            (blank_rows, "blank rows skipped, which get no label"),
            (comments, "lines skipped as comments"),
            (
                self.footer,
                "lines skipped as notes or blank rows below the table",
            ),
            (
                flagged_values,
                "values read without the letters that flag them",
            ),
        ];
        for (count, what) in counted.into_iter().filter(|&(count, _)| count > 0) {
            columns.notes.push(format!("{name}: {what}: {count}"));
        }
        if !total_lines.is_empty() {
            let lines = listed(&total_lines);
            columns.notes.push(format!(
                "{name}: totals are left out, and get label -1: line {lines}"
            ));
        }
        columns.warnings.extend(swallowing_line.map(|line| {
            format!(
                "{name}: a quote on line {} takes in later lines that look like rows; if they are, \
                 remove it",
                line + 1
            )
        }));
    }
}
