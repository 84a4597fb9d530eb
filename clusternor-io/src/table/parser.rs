//! Takes a table's text through the workers to the collector, and says what it came upon.

use std::collections::VecDeque;
use std::sync::mpsc;

use clusternor_core::{Claim, Dtype};

use super::records::Records;
use super::rows::{Batch, Oddities, RowFault, Special};
use super::schema::Schema;
use super::text::{CHUNK_BYTES, Text, line_starts};
use super::totals::{Caption, Suspect, Totals};
use crate::columns::listed;
use crate::reading::Intake;
use crate::{Columns, FileError, Missing, Result};

/// More would wait on the one thread that reads and writes.
const MOST_THREADS: usize = 8;
/// A byte of text can be an empty cell, and so eight bytes of values, in a vector that grows by
/// doubling.
const MEMORY_PER_BYTE: usize = 12;
/// The values that are parsed at a time on one thread.
const BATCH_VALUES: usize = 1 << 15;
/// A line that is no row may be a heading or a note if it is this near to an end of the table.
const NEAR_LINES: usize = 100;

pub(super) struct Parser<'p, 'a, 'c> {
    intake: &'p mut Intake<'a, 'c>,
    schema: &'p Schema,
    /// The number of lines that are behind.
    line: usize,
    /// The input's row with which the table starts.
    first_row: usize,
    oddities: Oddities,
    totals: Totals,
    totals_memory: Claim<'c>,
    /// How many notes end the table.
    notes: usize,
    /// The number of lines in all, once the last chunk is reached.
    end_line: Option<usize>,
}

/// Some whole records and their values. Chunks are reused, since fresh pages would cost more than
/// the parsing.
#[derive(Default)]
struct Chunk {
    text: Vec<u8>,
    batch: Batch,
    /// If it ends the table, its number of lines, with those of the notes.
    last_lines: Option<usize>,
}

impl<'p, 'a, 'c> Parser<'p, 'a, 'c> {
    pub(super) fn new(intake: &'p mut Intake<'a, 'c>, schema: &'p Schema, line: usize) -> Self {
        Self {
            first_row: intake.collector.input_rows,
            totals: Totals::new(schema.dims),
            totals_memory: intake.reading.allowance.claim(),
            intake,
            schema,
            line,
            oddities: Oddities::default(),
            notes: 0,
            end_line: None,
        }
    }

    /// Reads all rows, and adds to `columns` what the user should hear of them.
    pub(super) fn read(mut self, text: &mut Text<'_>, mut columns: Columns) -> Result<Columns> {
        let values = self.intake.claim(16 * BATCH_VALUES)?;
        self.parse_on_workers(text)?;
        let mut chunk = Chunk::default();
        while self.next_chunk(text, &mut chunk, usize::MAX)? {
            self.end_line = chunk.last_lines.map(|lines| self.line + lines);
            self.parse_here(&chunk.text, &mut chunk.batch)?;
        }
        drop((chunk, values));
        self.retract_totals(&mut columns)?;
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
            chunk.last_lines = Some(line_starts(chunk.text.trim_ascii_end()).count() + 1);
            let footer = self.schema.footer(&chunk.text);
            chunk.text.truncate(footer.start);
            self.notes = footer.notes;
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
                self.end_line = chunk.last_lines.map(|lines| self.line + lines);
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
        if let Err(fault) = outcome {
            let read = self.intake.collector.input_rows - self.first_row;
            return Err(self.explain(&fault, read + batch.values.len() / dims));
        }
        let mut pushed = 0;
        for special in batch.special.drain(..) {
            self.push_plain(&mut batch.values[pushed * dims..special.row * dims])?;
            pushed = special.row + usize::from(special.caption.is_some());
            let values = &mut batch.values[special.row * dims..pushed * dims];
            self.push_special(special, values)?;
        }
        self.push_plain(&mut batch.values[pushed * dims..])?;
        self.intake
            .collector
            .keep(self.intake.name, &mut batch.kept)?;
        self.oddities.comments += batch.oddities.comments;
        self.oddities.flagged_values += batch.oddities.flagged_values;
        Ok(())
    }

    fn push_plain(&mut self, values: &mut [f64]) -> Result<()> {
        if self.intake.options.missing == Missing::Drop {
            self.totals
                .add_incomplete(values, &self.intake.collector.sentinels);
        }
        self.push(values)
    }

    fn push(&mut self, values: &mut [f64]) -> Result<()> {
        let Intake {
            name, collector, ..
        } = self.intake;
        collector.push(name, self.schema.dims, Dtype::F64, values)
    }

    fn push_special(&mut self, special: Special, values: &mut [f64]) -> Result<()> {
        let line = self.line + special.line;
        let is_a_row = special.caption.is_some() && special.fault.is_none();
        match (special.caption, special.fault) {
            (Some(caption), fault) if !self.totals.is_a_category() => {
                let grown = self.totals_memory.grow_to(self.totals.bytes_with_another());
                grown.map_err(|cause| FileError::new(self.intake.name, cause))?;
                self.totals.suspect(Suspect {
                    row: self.intake.collector.input_rows,
                    line,
                    caption,
                    values: values.to_vec(),
                    fault,
                });
            }
            (_, Some(cause)) => return Err(self.on_line(line, &cause)),
            (_, None) => {}
        }
        match is_a_row {
            true => self.push(values)?,
            false => self.intake.collector.skip_row(),
        }
        Ok(())
    }

    fn on_line(&self, line: usize, cause: &str) -> FileError {
        FileError::new(self.intake.name, format_args!("line {}{cause}", line + 1))
    }

    /// Names the place of a fault that has so many rows before it, and the flags that get past a
    /// line that is no row.
    fn explain(&self, fault: &RowFault, rows_before: usize) -> FileError {
        let mut cause = fault.cause.clone();
        if let Some(word) = self.schema.row_word {
            return FileError::new(
                self.intake.name,
                format_args!("{word} {}{cause}", rows_before + 1),
            );
        }
        let line = self.line + fault.line;
        let options = self.intake.options;
        if !fault.may_be_no_row {
            return self.on_line(line, &cause);
        }
        let rest = self.end_line.map(|end| end.saturating_sub(line));
        match (rows_before, &self.schema.longer_header) {
            (0, Some(flags)) => cause += &format!(". If it is part of the header, give {flags}"),
            (0, None) => {
                cause += &format!(". If the table starts below it, give --skip {}", line + 1)
            }
            (..NEAR_LINES, _) if rest.is_none_or(|rest| rest > 2) => {
                cause += &format!(". If it is the header, give --skip {line}")
            }
            _ => {}
        }
        if let Some(rest @ ..NEAR_LINES) = rest.filter(|_| rows_before > 0) {
            let lines = options.skip_last + rest;
            cause += &format!(". If the table ends above it, give --skip-last {lines}");
        }
        self.on_line(line, &cause)
    }

    /// Leaves out the rows that are totals.
    fn retract_totals(&mut self, columns: &mut Columns) -> Result<()> {
        let are_totals = self.totals.verify(self.intake.collector, self.first_row)?;
        let (mut totals, mut namesakes) = (Vec::new(), Vec::new());
        for (suspect, is_total) in self.totals.suspects.iter().zip(are_totals) {
            let line = (suspect.line + 1).to_string();
            let is_used = !self.intake.collector.dropped.contains(suspect.row);
            if is_total {
                if is_used {
                    self.intake.collector.retract(suspect.row);
                }
                totals.push(line);
            } else if let Some(cause) = &suspect.fault {
                return Err(self.on_line(suspect.line, cause));
            } else if is_used && suspect.caption == Caption::Total {
                namesakes.push(line);
            }
        }
        columns.total_rows = totals.len();
        for (lines, what) in [
            (totals, "totals are left out, and get label -1"),
            (
                namesakes,
                "rows that are called a total, but are not the sum, are clustered",
            ),
        ] {
            let name = self.intake.name.display();
            let note = || format!("{name}: {what}: line {}", listed(&lines));
            columns.notes.extend((!lines.is_empty()).then(note));
        }
        Ok(())
    }

    fn report(&self, columns: &mut Columns) {
        let name = self.intake.name.display();
        let counted = [
            (self.oddities.comments, "lines skipped as comments"),
            (self.notes, "lines skipped as notes below the table"),
            (
                self.oddities.flagged_values,
                "values read without the letters that flag them",
            ),
        ];
        for (count, what) in counted.into_iter().filter(|&(count, _)| count > 0) {
            columns.notes.push(format!("{name}: {what}: {count}"));
        }
    }
}
