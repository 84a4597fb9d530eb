//! A file's bytes in order: decompressed, and in UTF-8 if they are marked as UTF-16.

mod compression;
mod source;

use std::cell::Cell;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

use clusternor_core::Stamp;

use self::compression::{Codec, Expanded};
use self::source::Source;
use crate::error::Fault;
use crate::recognize::{self, Format};
use crate::{FileError, ReadOptions, Reading, Result};

/// Enough for any signature, of which HDF5's comes last.
const SIGNATURE_BYTES: u64 = 1 << 12;
/// Enough for a few lines of most vectors.
const TEXT_BYTES: u64 = 1 << 17;

pub(crate) struct Stream<'a> {
    pub(crate) bytes: Box<dyn Read + 'a>,
    pub(crate) format: Format,
    pub(crate) is_empty: bool,
    /// None for a pipe or standard input.
    pub(crate) stamp: Option<Stamp>,
    /// Whether the bytes are decompressed, and so can be read only in order.
    pub(crate) is_decoded: bool,
}

/// What messages call an input.
pub(crate) fn name_of(path: &Path) -> &Path {
    match path == "-" {
        true => Path::new("standard input"),
        false => path,
    }
}

/// The extension, before that of any compression.
pub(crate) fn inner_extension(path: &Path) -> String {
    let outer = recognize::extension(path);
    if Codec::EXTENSIONS.contains(&&*outer) {
        recognize::extension(&path.with_extension(""))
    } else {
        outer
    }
}

impl<'a> Stream<'a> {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(path: &Path, options: &ReadOptions, reading: Reading<'a>) -> Result<Self> {
        let is_stdin = path == "-";
        let name = name_of(path);
        let source = Source::open(path, is_stdin, reading.runtime);
        let source = source.map_err(|error| FileError::system(name, "open", &error))?;
        let stamp = source.stamp.filter(|_| !is_stdin);
        let consumed = Rc::clone(&source.consumed);
        let stream = Self::of(path, Box::new(source), consumed, options, reading);
        let stream = stream.map_err(|fault| fault.in_file(name))?;
        Ok(Self { stamp, ..stream })
    }

    /// Opens a member of an archive that has `archive_bytes`.
    #[cfg(feature = "compression")]
    pub(crate) fn of_member(
        name: &Path,
        member: Box<dyn Read + 'a>,
        archive_bytes: u64,
        options: &ReadOptions,
        reading: Reading<'a>,
    ) -> Result<Self, Fault> {
        let consumed = Rc::new(Cell::new(archive_bytes));
        let bytes = Box::new(Expanded {
            inner: member,
            consumed: Rc::clone(&consumed),
            produced: 0,
            runtime: reading.runtime,
        });
        Self::of(name, bytes, consumed, options, reading)
    }

    fn of(
        name: &Path,
        bytes: Box<dyn Read + 'a>,
        consumed: Rc<Cell<u64>>,
        options: &ReadOptions,
        reading: Reading<'a>,
    ) -> Result<Self, Fault> {
        let (mut start, mut bytes) = peek(bytes, SIGNATURE_BYTES)?;
        // Raw numbers can start with any bytes, so only their name can say that they are
        // compressed.
        let is_named_so = Codec::EXTENSIONS.contains(&&*recognize::extension(name));
        let may_be_compressed =
            is_named_so || name == "-" || recognize::by_name(name, options).is_none();
        let codec = Codec::of(&start).filter(|_| may_be_compressed);
        if let Some(codec) = codec {
            let expanded = Expanded {
                inner: codec.decoder(bytes, reading)?,
                consumed,
                produced: 0,
                runtime: reading.runtime,
            };
            (start, bytes) = peek(Box::new(expanded), SIGNATURE_BYTES)?;
        }
        let name = match is_named_so {
            true => &name.with_extension(""),
            false => name,
        };
        let format = match recognize::binary(name, &start, options)? {
            Some(format) => format,
            None => {
                (start, bytes) = peek(decoded(bytes), TEXT_BYTES)?;
                let is_whole = (start.len() as u64) < TEXT_BYTES;
                recognize::text(name, &start, is_whole, options)?
            }
        };
        Ok(Self {
            bytes,
            format,
            is_empty: start.is_empty(),
            stamp: None,
            is_decoded: codec.is_some(),
        })
    }
}

/// The first bytes, and the stream with them put back.
pub(crate) fn peek<'a>(
    mut stream: Box<dyn Read + 'a>,
    count: u64,
) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    stream.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// Heeds a byte-order mark, and drops it. Other bytes pass as they are.
fn decoded<'a>(stream: Box<dyn Read + 'a>) -> Box<dyn Read + 'a> {
    let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    Box::new(builder.utf8_passthru(true).strip_bom(true).build(stream))
}
