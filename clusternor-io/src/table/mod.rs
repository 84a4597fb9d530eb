//! Delimited text, as people and their programs save it.
//!
//! The first megabyte decides the layout and the columns. The rest is parsed in parallel, a few
//! megabytes at a time.

mod cell;
mod decimals;
mod layout;
mod records;
mod schema;
mod template;
mod text;

use std::collections::VecDeque;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, mpsc};

use clusternor_core::Dtype;

use self::records::Records;
use self::schema::{Fault, Schema};
pub(crate) use self::template::Template;
use self::text::{CHUNK_BYTES, Text};
use crate::array::Collector;
use crate::{Columns, FileError, ReadOptions, Reading, Result};

/// More would wait on the one thread that reads and writes.
const MOST_THREADS: usize = 8;
/// A byte of text can be an empty cell, and so eight bytes of values, in a vector that grows by
/// doubling.
const MEMORY_PER_BYTE: usize = 12;
/// The values that are parsed at a time on one thread.
const BATCH_VALUES: usize = 1 << 15;

/// Gives a table's rows to the collector, and returns the number of columns used and what became of
/// all.
pub(crate) fn read(
    name: &Arc<Path>,
    stream: &mut dyn Read,
    options: &ReadOptions,
    shared: Option<&Template<'_>>,
    reading: Reading<'_>,
    collector: &mut Collector<'_>,
) -> Result<(usize, Columns)> {
    let mut text = Text::start(name, stream, reading)?;
    let start = &text.pending[..];
    let is_whole = text.has_ended;
    if is_whole && start.trim_ascii().is_empty() {
        return Ok((0, Columns::default()));
    }
    let judge_alone = || Template::of(name, start, is_whole, options, reading);
    let own;
    let alike = shared
        .and_then(|shared| Some((shared, shared.rows_in(start, is_whole, options, reading)?)));
    let (template, (first_byte, line)) = match alike {
        Some((shared, first_row)) if shared.reads(&start[first_row.0..], is_whole) => {
            (shared, first_row)
        }
        _ => match (judge_alone(), alike) {
            // A shard may have its own decimal mark. Any other fault is best named as the rest
            // would see it.
            (Ok(alone), _)
                if alike.is_none_or(|(shared, _)| shared.schema.dims == alone.schema.dims) =>
            {
                own = alone;
                (&own, own.first_row)
            }
            (_, Some(alike)) => alike,
            (outcome, None) => {
                return Err(outcome
                    .err()
                    .expect("a table that is like no other is judged alone"));
            }
        },
    };
    text.pending.drain(..first_byte);
    let mut parser = Parser {
        name,
        schema: &template.schema,
        line,
        collector,
    };
    parser.parse_on_workers(&mut text, reading)?;
    parser.parse_here(&mut text, reading)?;
    Ok((template.schema.dims, template.columns.clone()))
}

struct Parser<'a, 'c> {
    name: &'a Arc<Path>,
    schema: &'a Schema,
    /// The number of lines that are behind.
    line: usize,
    collector: &'a mut Collector<'c>,
}

/// Some whole records and their values. Chunks are reused, since fresh pages would cost more than
/// the parsing.
#[derive(Default)]
struct Chunk {
    text: Vec<u8>,
    values: Vec<f64>,
}

impl Parser<'_, '_> {
    /// Parses as far as there are workers and memory to spare for it, which may be not at all.
    fn parse_on_workers(&mut self, text: &mut Text<'_>, reading: Reading<'_>) -> Result<()> {
        let threads = reading.runtime.threads().min(MOST_THREADS);
        let room = reading.allowance.room() / MEMORY_PER_BYTE;
        let most_chunks = (threads + 4).min(room / (CHUNK_BYTES + CHUNK_BYTES / 4));
        if threads < 2 || most_chunks < 2 || text.has_ended {
            return Ok(());
        }
        let schema = self.schema;
        reading.runtime.with_workers(|workers| {
            let mut under_way = VecDeque::new();
            let mut spare = Chunk::default();
            loop {
                while under_way.len() < most_chunks
                    && text.next_chunk(schema.delimiter, &mut spare.text, room / most_chunks)?
                {
                    let (result, parsed) = mpsc::channel();
                    let mut chunk = std::mem::take(&mut spare);
                    workers.spawn(move |_| {
                        let mut records = Records::new(&chunk.text, schema.delimiter, true);
                        let lines = schema
                            .parse(&mut records, &mut chunk.values, usize::MAX)
                            .map(|_| records.line);
                        let _ = result.send((chunk, lines));
                    });
                    under_way.push_back(parsed);
                }
                let Some(parsed) = under_way.pop_front() else {
                    return Ok(());
                };
                let (mut chunk, lines) = parsed.recv().expect("a worker answers every chunk");
                self.line += lines.map_err(|fault| self.located(fault))?;
                self.collector
                    .push(self.name, schema.dims, Dtype::F64, &mut chunk.values)?;
                spare = chunk;
            }
        })
    }

    /// Parses the rest on this thread, in next to no memory.
    fn parse_here(&mut self, text: &mut Text<'_>, reading: Reading<'_>) -> Result<()> {
        let _values = reading.claim(self.name, 16 * BATCH_VALUES)?;
        let mut chunk = Chunk::default();
        while text.next_chunk(self.schema.delimiter, &mut chunk.text, usize::MAX)? {
            let mut records = Records::new(&chunk.text, self.schema.delimiter, true);
            while self
                .schema
                .parse(&mut records, &mut chunk.values, BATCH_VALUES)
                .map_err(|fault| self.located(fault))?
            {
                self.collector
                    .push(self.name, self.schema.dims, Dtype::F64, &mut chunk.values)?;
            }
            self.line += records.line;
        }
        Ok(())
    }

    fn located(&self, (line, cause): Fault) -> FileError {
        FileError::new(
            self.name,
            format_args!("line {}{cause}", self.line + line + 1),
        )
    }
}
