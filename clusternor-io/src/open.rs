//! Opens a file of any format.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use crate::array::{Format, Spool};
use crate::limits::check_expansion;
use crate::{ArrayFile, Columns, FileError, Missing, ReadOptions, Result};

const GZIP: &[u8] = &[0x1f, 0x8b, 0x08];
const ZSTD: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

/// Opens a file, or standard input for `-`, as an array. Missing values that are to be filled are NaN in it.
///
/// What can only be read in order is read to its end, into a temporary file if it is large.
pub fn open(path: &Path, options: &ReadOptions) -> Result<(ArrayFile, Columns)> {
    let (is_stdin, consumed) = (path == Path::new("-"), Cell::new(0));
    let name = if is_stdin { Path::new("standard input") } else { path };
    let unreadable = |error: io::Error| FileError::system(name, "read", &error);
    let source: Box<dyn Read> = match is_stdin {
        true => Box::new(io::stdin()),
        false => Box::new(File::open(path).map_err(|error| FileError::system(name, "open", &error))?),
    };
    let (start, mut stream) = peek(Box::new(Counted { inner: source, count: &consumed })).map_err(unreadable)?;
    // Raw numbers can start with any bytes, so only their name can say that they are compressed.
    let named_so = path.extension().is_some_and(|extension| extension == "gz" || extension == "zst");
    let may_be_compressed = named_so || is_stdin || matches!(Format::of(name, &[], options), Ok(Format::Table));
    let is_compressed = may_be_compressed && (start.starts_with(GZIP) || start.starts_with(ZSTD));
    if is_compressed {
        let inner: Box<dyn Read> = match start.starts_with(GZIP) {
            true => Box::new(flate2::bufread::MultiGzDecoder::new(BufReader::new(stream))),
            false => Box::new(zstd::Decoder::new(stream).map_err(unreadable)?),
        };
        stream = Box::new(Expanded { inner, consumed: &consumed, produced: 0 });
    }
    let (start, mut stream) = peek(stream).map_err(unreadable)?;
    if start.is_empty() {
        return Err(FileError::new(name, "the file is empty; it needs at least one row"));
    }
    let inner_name = if named_so { name.with_extension("") } else { name.to_owned() };
    let format = Format::of(&inner_name, &start, options).map_err(|cause| FileError::new(name, cause))?;
    let (file, mut columns) = if format == Format::Table {
        crate::table::read(name, &mut stream, options)?
    } else {
        let store = if is_compressed || !path.is_file() {
            Spool::copy_of(name, &mut stream)?
        } else {
            crate::array::Store::Original
        };
        match format {
            Format::Parquet => crate::parquet::read(name, store.path(name), options)?,
            _ => choose_columns(ArrayFile::open(name, store, format)?, options)?,
        }
    };
    if options.missing != Missing::Drop {
        return Ok((file, columns));
    }
    let complete = file.rewritten(&Vec::from_iter(0..file.dims()), |row, values| {
        let is_whole = !values.iter().any(|value| value.is_nan());
        columns.dropped_rows.extend((!is_whole).then_some(row));
        is_whole
    });
    match columns.dropped_rows.len() == file.rows() {
        true => {
            Err(FileError::new(name, "every row has a missing value; leave some columns out, or use --missing mean"))
        }
        false => Ok((complete?, columns)),
    }
}

fn choose_columns(file: ArrayFile, options: &ReadOptions) -> Result<(ArrayFile, Columns)> {
    let (chosen, _) = crate::columns::choose(options, None, &vec![true; file.dims()])
        .map_err(|cause| FileError::new(file.path(), cause))?;
    Ok((
        if chosen.iter().copied().eq(0..file.dims()) { file } else { file.rewritten(&chosen, |_, _| true)? },
        Columns::default(),
    ))
}

/// The first few bytes, and the stream with them put back.
pub(crate) fn peek<'a>(mut stream: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    stream.by_ref().take(64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

struct Counted<'a> {
    inner: Box<dyn Read>,
    count: &'a Cell<u64>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner.read(buffer).inspect(|&count| self.count.set(self.count.get() + count as u64))
    }
}

struct Expanded<'a> {
    inner: Box<dyn Read + 'a>,
    consumed: &'a Cell<u64>,
    produced: u128,
}

impl Read for Expanded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |error: io::Error| {
            io::Error::new(error.kind(), format!("its compression is damaged or truncated ({error}); copy it again"))
        };
        let count = self.inner.read(buffer).map_err(damaged)?;
        self.produced += count as u128;
        check_expansion(self.consumed.get(), self.produced).map(|()| count).map_err(io::Error::other)
    }
}
