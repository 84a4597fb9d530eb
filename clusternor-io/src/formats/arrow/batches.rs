//! The record batches of an Arrow file or stream.
//!
//! The library's own readers allocate whatever a message promises. Here all are checked against the
//! file, and the largest is claimed from the budget, before the library decodes any.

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
    /// Where the messages start, and how many have been read.
    offsets: Vec<u64>,
    taken: usize,
    dictionaries: HashMap<i64, ArrayRef>,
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

    /// Reads metadata that is about to be decoded.
    fn description(
        &self,
        offset: u64,
        count: u32,
        memory: &mut Claim<'_>,
    ) -> Result<Vec<u8>, Fault> {
        if offset.saturating_add(count.into()) <= self.length {
            memory.grow_to(METADATA_EXPANSION * count as usize)?;
        }
        self.read(offset, count as usize)
    }

    fn count_at(&self, offset: u64) -> Result<u32, Fault> {
        Ok(u32::from_le_bytes(bytemuck::pod_read_unaligned(
            &self.read(offset, 4)?,
        )))
    }

    /// The description of the message at `offset`, and where its body starts. It is empty at the
    /// end of a stream.
    fn message_at(&self, offset: u64, memory: &mut Claim<'_>) -> Result<(Vec<u8>, u64), Fault> {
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
        let description = self.description(start, count, memory)?;
        Ok((description, start + u64::from(count)))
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
            description = file.description(end.saturating_sub(count.into()), count, &mut memory)?;
            let footer = arrow_ipc::root_as_footer(&description).map_err(damaged)?;
            let blocks = [footer.dictionaries(), footer.recordBatches()]
                .into_iter()
                .flatten()
                .flatten();
            listed = Some(
                blocks
                    .map(|block| block.offset() as u64)
                    .collect::<Vec<_>>(),
            );
            footer.schema()
        } else {
            (description, position) = file.message_at(0, &mut memory)?;
            arrow_ipc::root_as_message(&description)
                .map_err(damaged)?
                .header_as_schema()
        };
        let schema = schema.filter(|schema| schema.endianness().equals_to_target_endianness());
        let schema = try_fb_to_schema(
            schema.ok_or_else(|| damaged("it has no schema, or is of another byte order"))?,
        )?;
        let (offsets, bytes) = survey(&file, listed, position, reading)?;
        memory.grow_to(METADATA_EXPANSION * description.len() + bytes)?;
        Ok(Self {
            schema: Arc::new(schema),
            file,
            offsets,
            taken: 0,
            dictionaries: HashMap::new(),
            memory,
        })
    }

    /// The next that has rows. The one before must have been dropped.
    pub(super) fn next(&mut self) -> Result<Option<RecordBatch>, Fault> {
        while let Some(&offset) = self.offsets.get(self.taken) {
            self.taken += 1;
            let (description, start) = self.file.message_at(offset, &mut self.memory)?;
            let message = arrow_ipc::root_as_message(&description).map_err(damaged)?;
            let batch = rows_of(&message)?;
            let body = Buffer::from_vec(self.file.read(start, message.bodyLength() as usize)?);
            let version = &message.version();
            if let Some(dictionary) = message.header_as_dictionary_batch() {
                read_dictionary(
                    &body,
                    dictionary,
                    &self.schema,
                    &mut self.dictionaries,
                    version,
                )?;
            } else if batch.length() != 0 {
                let schema = Arc::clone(&self.schema);
                let dictionaries = &self.dictionaries;
                return Ok(Some(read_record_batch(
                    &body,
                    batch,
                    schema,
                    dictionaries,
                    None,
                    version,
                )?));
            }
        }
        Ok(None)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.taken == self.offsets.len()
    }

    pub(super) fn rewind(&mut self) {
        self.taken = 0;
        self.dictionaries.clear();
    }
}

fn rows_of<'a>(message: &arrow_ipc::Message<'a>) -> Result<arrow_ipc::RecordBatch<'a>, Fault> {
    let batch = match message.header_as_dictionary_batch() {
        Some(dictionary) => dictionary.data(),
        None => message.header_as_record_batch(),
    };
    batch.ok_or_else(|| damaged("a message holds no rows"))
}

/// Where the messages start, and the most memory that they take at any time. A file has them
/// `listed`, and a stream's follow each other from `position` on.
fn survey(
    file: &Bytes<'_>,
    listed: Option<Vec<u64>>,
    mut position: u64,
    reading: Reading<'_>,
) -> Result<(Vec<u64>, usize), Fault> {
    let mut memory = reading.allowance.claim();
    let mut listed = listed.map(Vec::into_iter);
    let mut offsets = Vec::new();
    let mut dictionaries = HashMap::new();
    let mut dictionary_bytes = 0;
    let mut most_bytes = 0;
    let mut expanded = 0;
    while let Some(offset) = listed.as_mut().map_or(Some(position), Iterator::next) {
        let (description, start) = file.message_at(offset.min(file.length + 1), &mut memory)?;
        if description.is_empty() && listed.is_none() {
            break;
        }
        let message = arrow_ipc::root_as_message(&description).map_err(damaged)?;
        let batch = rows_of(&message)?;
        position = start.saturating_add(message.bodyLength() as u64);
        file.read(position, 0)?;
        let unpacked = unpacked_bytes(file, batch, start)?;
        expanded += unpacked + u128::from(batch.length().unsigned_abs());
        check_expansion(file.length, expanded)?;
        let mut bytes = (position - start) as usize + unpacked as usize;
        let dictionary = message.header_as_dictionary_batch();
        let before = dictionary.map(|dictionary| dictionaries.entry(dictionary.id()).or_insert(0));
        // A dictionary that grows is copied.
        if let Some(before) = before
            .as_ref()
            .filter(|_| dictionary.is_some_and(|new| new.isDelta()))
        {
            bytes = **before + 2 * bytes;
        }
        most_bytes =
            most_bytes.max(dictionary_bytes + bytes + METADATA_EXPANSION * description.len());
        if let Some(before) = before {
            dictionary_bytes = dictionary_bytes + bytes - std::mem::replace(before, bytes);
        }
        offsets.push(offset);
    }
    let bytes = most_bytes + size_of_val(&offsets[..]);
    Ok((offsets, bytes))
}

/// A compressed buffer starts with its full length, or with −1 if it is stored as it is.
fn unpacked_bytes(
    file: &Bytes<'_>,
    batch: arrow_ipc::RecordBatch<'_>,
    body: u64,
) -> Result<u128, Fault> {
    let buffers = batch
        .compression()
        .and(batch.buffers())
        .into_iter()
        .flatten();
    let length = |buffer: &arrow_ipc::Buffer| {
        let prefix = file.read(body.saturating_add(buffer.offset() as u64), 8)?;
        let length = i64::from_le_bytes(bytemuck::pod_read_unaligned(&prefix));
        Ok(u128::try_from(length).unwrap_or(0))
    };
    buffers
        .filter(|buffer| buffer.length() >= 8)
        .map(length)
        .sum()
}
