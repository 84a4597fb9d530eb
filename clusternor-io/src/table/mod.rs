//! Delimited text, as people and their programs save it.
//!
//! The first megabyte decides the layout and the columns. The rest is parsed in parallel, a few megabytes at a time.

mod cell;
mod decimals;
mod layout;
mod records;
mod schema;

use std::io::Read;
use std::path::Path;
use std::sync::mpsc;

use clusternor_core::Dtype;

use self::records::Records;
use self::schema::Schema;
use crate::array::Spool;
use crate::limits::MAX_LINE_BYTES;
use crate::{ArrayFile, Columns, Delimiter, FileError, ReadOptions, Result};

const CHUNK_BYTES: usize = 1 << 20;
/// More would wait on the one thread that reads and writes.
const MOST_THREADS: usize = 8;

pub(crate) fn read(name: &Path, stream: &mut dyn Read, options: &ReadOptions) -> Result<(ArrayFile, Columns)> {
    let stream = decoded(stream).map_err(|error| FileError::system(name, "read", &error))?;
    let mut text = Text { name, stream, pending: Vec::new(), has_ended: false };
    text.read_more()?;
    if text.pending.contains(&0) {
        return Err(FileError::new(name, "it is not text; for raw binary rows, give --dims"));
    }
    // Very wide rows need more, to show a header and a few rows.
    while !text.has_ended && Records::new(&text.pending, Delimiter::None, false).nth(3).is_none() {
        text.read_more()?;
    }
    let layout = layout::detect(&text.pending, text.has_ended, options).map_err(|cause| FileError::new(name, cause))?;
    let (schema, mut columns) = Schema::new(&layout, options).map_err(|cause| FileError::new(name, cause))?;
    let (start, line) = (layout.rows[0].record.start, layout.rows[0].record.line);
    text.pending.drain(..start);
    columns.notes.iter_mut().for_each(|note| *note = format!("{}: {note}", name.display()));

    let spool = parse_rows(text, &schema, line)?;
    Ok((spool.finish(schema.dims, Dtype::F64)?, columns))
}

/// Some whole records and their values. Chunks are reused, since fresh pages would cost more than the parsing.
#[derive(Default)]
struct Chunk {
    text: Vec<u8>,
    values: Vec<f64>,
}

/// Deals chunks to threads in turn, and collects them in the same turn. `line` is the number of lines before `text`.
fn parse_rows(mut text: Text<'_, impl Read>, schema: &Schema, mut line: usize) -> Result<Spool> {
    let (name, mut spool) = (text.name, Spool::new(text.name));
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
    std::thread::scope(|scope| {
        let start_thread = |_| {
            let ((to_thread, chunks), (results, from_thread)) = (mpsc::channel(), mpsc::channel());
            let parse = |mut chunk: Chunk| schema.parse(&chunk.text, &mut chunk.values).map(|lines| (chunk, lines));
            let work = move || chunks.into_iter().try_for_each(|chunk| results.send(parse(chunk)).ok());
            let started = std::thread::Builder::new().spawn_scoped(scope, work);
            started
                .map(|_| (to_thread, from_thread))
                .map_err(|error| FileError::system(name, "start a thread to read", &error))
        };
        let parsers = (0..threads).map(start_thread).collect::<Result<Vec<_>>>()?;
        let (mut dealt, mut collected, mut spare) = (0, 0, Chunk::default());
        loop {
            while dealt - collected < threads + 4 && text.next_chunk(schema.delimiter, &mut spare.text)? {
                parsers[dealt % threads].0.send(std::mem::take(&mut spare)).expect("a parser outlives its channel");
                dealt += 1;
            }
            if collected == dealt {
                return Ok(spool);
            }
            let parsed = parsers[collected % threads].1.recv().expect("a parser answers every chunk");
            let (chunk, lines) =
                parsed.map_err(|(at, cause)| FileError::new(name, format_args!("line {}{cause}", line + at + 1)))?;
            spool.write_as(Dtype::F64, &chunk.values)?;
            (line, collected, spare) = (line + lines, collected + 1, chunk);
        }
    })
}

/// Turns UTF-16 into UTF-8, and drops a byte-order mark. Other bytes pass as they are.
fn decoded<'a>(stream: &'a mut dyn Read) -> std::io::Result<impl Read + 'a> {
    let (start, stream) = crate::open::peek(Box::new(stream))?;
    // Without a mark, UTF-16 shows as ASCII with a zero beside each character.
    let is_spaced = |zero: usize| {
        start.len() >= 4
            && start.as_chunks::<2>().0.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() * 5
                >= start.len() * 2
    };
    let encoding =
        [(1, encoding_rs::UTF_16LE), (0, encoding_rs::UTF_16BE)].into_iter().find(|(zero, _)| is_spaced(*zero));
    let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    Ok(builder.encoding(encoding.map(|(_, encoding)| encoding)).utf8_passthru(true).strip_bom(true).build(stream))
}

struct Text<'a, R> {
    name: &'a Path,
    stream: R,
    pending: Vec<u8>,
    has_ended: bool,
}

impl<R: Read> Text<'_, R> {
    fn read_more(&mut self) -> Result<()> {
        if self.pending.len() > MAX_LINE_BYTES {
            let cause = format!(
                "a line is longer than the limit of {} MB, or a quote never closes; mend it",
                MAX_LINE_BYTES >> 20
            );
            return Err(FileError::new(self.name, cause));
        }
        // Doubling keeps the search for the end of a long line linear.
        let wanted = CHUNK_BYTES.max(self.pending.len()).min(MAX_LINE_BYTES + 1 - self.pending.len());
        self.pending.reserve(wanted);
        let read = self.stream.by_ref().take(wanted as u64).read_to_end(&mut self.pending);
        self.has_ended = read.map_err(|error| FileError::system(self.name, "read", &error))? < wanted;
        Ok(())
    }

    /// Replaces `chunk` with some whole records, and returns whether there were any.
    fn next_chunk(&mut self, delimiter: Delimiter, chunk: &mut Vec<u8>) -> Result<bool> {
        chunk.clear();
        while !self.has_ended {
            let end = match memchr::memrchr(b'\n', &self.pending) {
                Some(last) if memchr::memchr(b'"', &self.pending).is_none() => last + 1,
                _ => {
                    let mut records = Records::new(&self.pending, delimiter, false);
                    records.by_ref().for_each(drop);
                    records.position
                }
            };
            chunk.extend(self.pending.drain(end..));
            std::mem::swap(&mut self.pending, chunk);
            self.read_more()?;
            if !chunk.is_empty() {
                return Ok(true);
            }
        }
        std::mem::swap(&mut self.pending, chunk);
        Ok(!chunk.is_empty())
    }
}
