//! The little of a file's metadata that must be known before the library parses it: how deep the
//! schema is, and how large the pages are. It is in Thrift's compact protocol.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use parquet::file::metadata::ColumnChunkMetaData;

use crate::formats::varint::varint;
use crate::limits::MAX_DEPTH;

const INT32: u8 = 5;
const LIST: u8 = 9;
const STRUCT: u8 = 12;
/// Enough for most pages' headers.
const BUFFER_BYTES: usize = 1 << 9;

/// What the header of a page promises.
#[derive(Clone, Copy, Default)]
pub(super) struct PageSize {
    pub(super) bytes: usize,
    pub(super) stored_bytes: usize,
    pub(super) values: usize,
    pub(super) is_dictionary: bool,
}

pub(super) fn for_each_page(
    file: &File,
    chunk: &ColumnChunkMetaData,
    mut take: impl FnMut(PageSize),
) -> io::Result<()> {
    const DICTIONARY_HEADER: i64 = 7;
    let (start, length) = chunk.byte_range();
    let mut thrift = Thrift::at(file, start)?;
    while thrift.position < start + length {
        let mut page = PageSize::default();
        let mut field = 0;
        while let Some(kind) = thrift.next_field(&mut field)? {
            match (field, kind) {
                (2, INT32) => page.bytes = thrift.size()?,
                (3, INT32) => page.stored_bytes = thrift.size()?,
                (5 | DICTIONARY_HEADER | 8, STRUCT) => {
                    page.is_dictionary = field == DICTIONARY_HEADER;
                    page.values = thrift.size_in_struct(1)?;
                }
                _ => thrift.skip(kind, 0)?,
            }
        }
        thrift.pass(page.stored_bytes as u64)?;
        take(page);
    }
    Ok(())
}

/// The levels of the schema in the footer at `start`, or any number past the limit.
pub(super) fn schema_depth(file: &File, start: u64) -> io::Result<usize> {
    const SCHEMA: i64 = 2;
    const CHILDREN: i64 = 5;
    let mut thrift = Thrift::at(file, start)?;
    let mut field = 0;
    while let Some(kind) = thrift.next_field(&mut field)? {
        if (field, kind) != (SCHEMA, LIST) {
            thrift.skip(kind, 0)?;
            continue;
        }
        // The children that each open group has yet to list.
        let mut open: Vec<usize> = Vec::new();
        let mut deepest = 0;
        for _ in 0..thrift.list()?.0 {
            while open.pop_if(|left| *left == 0).is_some() {}
            deepest = open.len().max(deepest);
            if deepest > MAX_DEPTH {
                break;
            }
            if let Some(left) = open.last_mut() {
                *left -= 1;
            }
            open.push(thrift.size_in_struct(CHILDREN)?);
        }
        return Ok(deepest);
    }
    Ok(0)
}

fn unsound() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a header is not sound")
}

struct Thrift<'a> {
    bytes: BufReader<&'a File>,
    position: u64,
}

impl Read for Thrift<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<'a> Thrift<'a> {
    fn at(mut file: &'a File, position: u64) -> io::Result<Self> {
        file.seek(SeekFrom::Start(position))?;
        let bytes = BufReader::with_capacity(BUFFER_BYTES, file);
        Ok(Self { bytes, position })
    }

    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.read_exact(&mut byte).map(|()| byte[0])
    }

    fn pass(&mut self, count: u64) -> io::Result<()> {
        let count = u32::try_from(count).map_err(|_| unsound())?;
        self.position += u64::from(count);
        self.bytes.seek_relative(count.into())
    }

    fn signed(&mut self) -> io::Result<i64> {
        varint(self).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    fn size(&mut self) -> io::Result<usize> {
        let size = u32::try_from(self.signed()?).map_err(|_| unsound())?;
        Ok(size as usize)
    }

    /// Moves `field` to the number of a struct's next field, and returns its kind, if there is one.
    fn next_field(&mut self, field: &mut i64) -> io::Result<Option<u8>> {
        let head = self.byte()?;
        *field = match head >> 4 {
            _ if head == 0 => return Ok(None),
            0 => self.signed()?,
            step => field.wrapping_add(step.into()),
        };
        Ok(Some(head & 0xf))
    }

    /// The length of a list, and the kind of its items.
    fn list(&mut self) -> io::Result<(u64, u8)> {
        let head = self.byte()?;
        let length = match head >> 4 {
            0xf => varint(self)?,
            short => short.into(),
        };
        Ok((length, head & 0xf))
    }

    /// Reads a struct for one of its fields, which is 0 if it is absent.
    fn size_in_struct(&mut self, wanted: i64) -> io::Result<usize> {
        let mut size = 0;
        let mut field = 0;
        while let Some(kind) = self.next_field(&mut field)? {
            match (field == wanted, kind) {
                (true, INT32) => size = self.size()?,
                _ => self.skip(kind, 0)?,
            }
        }
        Ok(size)
    }

    fn skip(&mut self, kind: u8, depth: usize) -> io::Result<()> {
        const TRUE: u8 = 1;
        const FALSE: u8 = 2;
        const BYTE: u8 = 3;
        const INT16: u8 = 4;
        const INT64: u8 = 6;
        const DOUBLE: u8 = 7;
        const BINARY: u8 = 8;
        match kind {
            _ if depth > MAX_DEPTH => Err(unsound()),
            TRUE | FALSE => Ok(()),
            BYTE => self.byte().map(drop),
            INT16 | INT32 | INT64 => varint(self).map(drop),
            DOUBLE => self.read_exact(&mut [0; 8]),
            BINARY => varint(self).and_then(|length| self.pass(length)),
            LIST => {
                // A truth value takes a byte only in a list.
                let (length, kind) = self.list()?;
                (0..length).try_for_each(|_| self.skip(kind.max(BYTE), depth + 1))
            }
            STRUCT => {
                let mut field = 0;
                while let Some(kind) = self.next_field(&mut field)? {
                    self.skip(kind, depth + 1)?;
                }
                Ok(())
            }
            _ => Err(unsound()),
        }
    }
}
