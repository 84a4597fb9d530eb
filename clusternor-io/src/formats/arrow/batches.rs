//! The record batches of an Arrow file or stream.
//!
//! The library's own readers allocate whatever a message promises. Here each is checked against the
//! file, and claimed from the budget, before the library decodes it.

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::convert::try_fb_to_schema;
use arrow_ipc::reader::{read_dictionary, read_record_batch};
use arrow_schema::SchemaRef;
use clusternor_core::Claim;

use super::FORMAT;
use crate::Reading;
use crate::error::Fault;
use crate::limits::check_expansion;

/// The memory that a byte of a schema or of a batch's description takes.
const METADATA_EXPANSION: usize = 16;

fn damaged(cause: impl std::fmt::Display) -> Fault {
    Fault::damaged(FORMAT, cause)
}

pub(super) struct Batches<'a> {
    pub(super) schema: SchemaRef,
    file: Bytes<'a>,
    /// Where a file's messages start, the last first. A stream's follow each other.
    listed: Option<Vec<u64>>,
    position: u64,
    dictionaries: HashMap<i64, ArrayRef>,
    dictionary_bytes: usize,
    expanded: u128,
    memory: Claim<'a>,
}

struct Bytes<'a> {
    file: &'a File,
    length: u64,
}

impl Bytes<'_> {
    fn read(&self, offset: u64, count: usize) -> Result<Vec<u8>, Fault> {
        if offset.saturating_add(count as u64) > self.length {
            return Err(format!("it is truncated at byte {}; copy it again", self.length).into());
        }
        let mut bytes = vec![0; count];
        self.file.read_exact_at(&mut bytes, offset)?;
        Ok(bytes)
    }

    fn count_at(&self, offset: u64) -> Result<u32, Fault> {
        Ok(u32::from_le_bytes(bytemuck::pod_read_unaligned(
            &self.read(offset, 4)?,
        )))
    }

    /// The description of the message at `offset`, and where its body starts. It is empty at the
    /// end of a stream.
    fn message_at(&self, offset: u64) -> Result<(Vec<u8>, u64), Fault> {
        if offset == self.length {
            return Ok((Vec::new(), offset));
        }
        let start = offset
            + if self.count_at(offset)? == u32::MAX {
                8
            } else {
                4
            };
        let count = self.count_at(start - 4)?;
        Ok((self.read(start, count as usize)?, start + u64::from(count)))
    }
}

impl<'a> Batches<'a> {
    pub(super) fn open(file: &'a File, reading: Reading<'a>) -> Result<Self, Fault> {
        let file = Bytes {
            file,
            length: file.metadata()?.len(),
        };
        let mut memory = reading.allowance.claim();
        let mut listed = None;
        let mut position = 0;
        let description;
        let schema = if file.read(0, 6)? == b"ARROW1" {
            let end = file.length.saturating_sub(10);
            if file.read(end + 4, 6)? != b"ARROW1" {
                return Err("it is truncated, and lacks its footer; copy it again".into());
            }
            let count = file.count_at(end)?;
            description = file.read(end.saturating_sub(count.into()), count as usize)?;
            let footer = arrow_ipc::root_as_footer(&description).map_err(damaged)?;
            let blocks = [footer.dictionaries(), footer.recordBatches()]
                .into_iter()
                .flatten()
                .flatten();
            listed = Some(blocks.map(|block| block.offset() as u64).rev().collect());
            footer.schema()
        } else {
            (description, position) = file.message_at(0)?;
            arrow_ipc::root_as_message(&description)
                .map_err(damaged)?
                .header_as_schema()
        };
        let dictionary_bytes = METADATA_EXPANSION * description.len();
        memory.grow_to(dictionary_bytes)?;
        let schema = schema.filter(|schema| schema.endianness().equals_to_target_endianness());
        let schema = try_fb_to_schema(
            schema.ok_or_else(|| damaged("it has no schema, or is of another byte order"))?,
        )?;
        Ok(Self {
            schema: Arc::new(schema),
            file,
            listed,
            position,
            dictionaries: HashMap::new(),
            dictionary_bytes,
            expanded: 0,
            memory,
        })
    }

    /// The next that has rows. The one before must have been dropped.
    pub(super) fn next(&mut self) -> Result<Option<RecordBatch>, Fault> {
        loop {
            let Some(offset) = self.listed.as_mut().map_or(Some(self.position), Vec::pop) else {
                return Ok(None);
            };
            let (description, start) = self.file.message_at(offset.min(self.file.length + 1))?;
            if description.is_empty() && self.listed.is_none() {
                return Ok(None);
            }
            let message = arrow_ipc::root_as_message(&description).map_err(damaged)?;
            let dictionary = message.header_as_dictionary_batch();
            let batch = dictionary.map_or(message.header_as_record_batch(), |dictionary| {
                dictionary.data()
            });
            let batch = batch.ok_or_else(|| damaged("a message holds no rows"))?;
            let stored = (message.bodyLength() as u64).min(self.file.length) as usize;
            let held = self.dictionary_bytes + METADATA_EXPANSION * description.len() + stored;
            self.memory.grow_to(held)?;
            let body = Buffer::from_vec(self.file.read(start, stored)?);
            self.position = start + stored as u64;
            let unpacked = unpacked_bytes(batch, &body);
            self.expanded += unpacked + u128::from(batch.length().unsigned_abs());
            check_expansion(self.file.length, self.expanded)?;
            self.memory.grow_to(held + unpacked as usize)?;
            if let Some(dictionary) = dictionary {
                read_dictionary(
                    &body,
                    dictionary,
                    &self.schema,
                    &mut self.dictionaries,
                    &message.version(),
                )?;
                self.dictionary_bytes += stored + 2 * unpacked as usize;
            } else if batch.length() != 0 {
                let schema = Arc::clone(&self.schema);
                return Ok(Some(read_record_batch(
                    &body,
                    batch,
                    schema,
                    &self.dictionaries,
                    None,
                    &message.version(),
                )?));
            }
        }
    }

    /// Whether it is known that no batch is left.
    pub(super) fn has_ended(&self) -> bool {
        self.listed.as_ref().is_some_and(Vec::is_empty)
    }
}

/// A compressed buffer starts with its full length.
fn unpacked_bytes(batch: arrow_ipc::RecordBatch<'_>, body: &[u8]) -> u128 {
    let buffers = batch
        .compression()
        .and(batch.buffers())
        .into_iter()
        .flatten();
    let length = |buffer: &arrow_ipc::Buffer| {
        let prefix = body
            .get(buffer.offset() as usize..)?
            .first_chunk()
            .filter(|_| buffer.length() > 0)?;
        u128::try_from(i64::from_le_bytes(*prefix)).ok()
    };
    buffers.filter_map(length).sum()
}
