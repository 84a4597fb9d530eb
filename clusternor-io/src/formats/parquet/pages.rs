//! A column's pages: what they take, and how long their lists are, before they are decoded.

use std::fs::File;
use std::sync::{Arc, OnceLock};

use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::RowGroupReader;

use super::FORMAT;
use super::thrift::for_each_page;
use crate::error::Fault;
use crate::formats::varint::varint;

/// A column's reader and its codec's tables.
const READER_BYTES: usize = 256 << 10;
/// The library's handle for a string in a dictionary.
const HANDLE_BYTES: usize = 32;

/// What reading one leaf of one row group takes.
#[derive(Clone, Copy, Default)]
pub(super) struct Needs {
    pub(super) bytes: usize,
    /// What the strings of a page take on average, in the page where that is most.
    pub(super) string_bytes: usize,
}

impl Needs {
    pub(super) fn of(file: &File, chunk: &ColumnChunkMetaData) -> Result<Self, Fault> {
        let has_strings = matches!(
            chunk.column_type(),
            Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY
        );
        let has_prefixes = chunk
            .encodings()
            .any(|encoding| encoding == Encoding::DELTA_BYTE_ARRAY);
        let mut dictionary = 0;
        let mut largest_page = 0;
        let mut string_bytes = 0;
        let scan = for_each_page(file, chunk, |page| {
            // Each string takes at least a byte.
            let strings = usize::from(has_strings) * page.values.min(page.bytes);
            // A page as it is stored and unpacked, beside the last one or its own decoded values.
            let held = page.stored_bytes + 2 * page.bytes;
            match page.is_dictionary {
                true => dictionary += held + HANDLE_BYTES * strings,
                false => largest_page = largest_page.max(held + 2 * size_of::<i32>() * strings),
            }
            let sharers = if has_prefixes { 1 } else { page.values.max(1) };
            string_bytes = string_bytes.max(usize::from(has_strings) * page.bytes / sharers);
        });
        scan.map_err(|error| Fault::damaged(FORMAT, error))?;
        Ok(Self {
            bytes: READER_BYTES + dictionary + largest_page,
            string_bytes,
        })
    }
}

/// The bytes of the longest string in a leaf's dictionary, which any number of rows may have.
pub(super) fn longest_in_dictionary(
    group: &dyn RowGroupReader,
    leaf: usize,
) -> Result<usize, Fault> {
    if group.metadata().column(leaf).column_type() != Type::BYTE_ARRAY {
        return Ok(0);
    }
    let mut pages = group.get_column_page_reader(leaf)?;
    let has_dictionary = pages.peek_next_page()?.is_some_and(|page| page.is_dict);
    let Some(page) = has_dictionary
        .then(|| pages.get_next_page())
        .transpose()?
        .flatten()
    else {
        return Ok(0);
    };
    let mut longest = 0;
    let mut rest = &page.buffer()[..];
    while let Some((length, strings)) = rest.split_first_chunk() {
        let length = u32::from_le_bytes(*length) as usize;
        longest = length.max(longest);
        rest = strings.get(length..).unwrap_or_default();
    }
    Ok(longest)
}

/// A list that is longer than it may be.
#[derive(Clone, Copy)]
pub(super) struct LongList {
    /// Counted within the row group.
    pub(super) row: usize,
    /// Its values up to the end of the page in which it became too long.
    pub(super) length: usize,
}

/// Pages that end with an error at a list that is too long, since a few bytes can stand for
/// billions of its values. Empty ones are passed over, since the library would take one for the end
/// of the column.
pub(super) struct Pages {
    pub(super) pages: Box<dyn PageReader>,
    pub(super) lists: Lists,
}

/// Measures lists by their levels of repetition, which are 0 where a row starts.
pub(super) struct Lists {
    level_bits: usize,
    most_values: usize,
    rows: usize,
    /// That of the last row so far.
    length: usize,
    too_long: Arc<OnceLock<LongList>>,
}

impl Lists {
    pub(super) fn new(
        deepest_level: i16,
        most_values: usize,
        too_long: Arc<OnceLock<LongList>>,
    ) -> Self {
        Self {
            level_bits: (i16::BITS - deepest_level.leading_zeros()) as usize,
            most_values,
            rows: 0,
            length: 0,
            too_long,
        }
    }

    /// Levels are in runs that are repeated or packed. Damage is left for the library to name.
    fn measure(&mut self, mut levels: &[u8], mut count: usize) -> Option<()> {
        let bits = self.level_bits;
        while count > 0 && bits > 0 {
            let head = varint(&mut levels).ok()? as usize;
            let is_packed = head & 1 == 1;
            let run = count.min((head >> 1).saturating_mul(if is_packed { 8 } else { 1 }));
            let bytes = if is_packed { run * bits } else { bits }.div_ceil(8);
            let stored = levels.split_off(..bytes)?;
            if is_packed {
                let is_set = |bit: usize| stored[bit / 8] >> (bit % 8) & 1 == 1;
                (0..run)
                    .for_each(|level| self.add((level * bits..(level + 1) * bits).any(is_set), 1));
            } else if run > 0 {
                self.add(stored.iter().any(|&byte| byte != 0), run);
            }
            count -= run;
        }
        Some(())
    }

    #[inline]
    fn add(&mut self, goes_on: bool, count: usize) {
        if goes_on {
            self.length += count;
        } else {
            self.check();
            self.rows += count;
            self.length = 1;
        }
    }

    fn check(&self) {
        if self.length > self.most_values {
            self.too_long.get_or_init(|| LongList {
                row: self.rows.saturating_sub(1),
                length: self.length,
            });
        }
    }
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        while let Some(page) = self.pages.get_next_page()? {
            let levels = match &page {
                Page::DictionaryPage { .. } => return Ok(Some(page)),
                _ if page.num_values() == 0 => continue,
                // They follow their own size.
                Page::DataPage {
                    buf,
                    rep_level_encoding: Encoding::RLE,
                    ..
                } => buf.get(4..).unwrap_or_default(),
                Page::DataPage { .. } => &[],
                Page::DataPageV2 { buf, .. } => buf,
            };
            self.lists.measure(levels, page.num_values() as usize);
            self.lists.check();
            return match self.lists.too_long.get() {
                Some(_) => Err(ParquetError::General("a list is too long".into())),
                None => Ok(Some(page)),
            };
        }
        Ok(None)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool, ParquetError> {
        self.pages.at_record_boundary()
    }
}
