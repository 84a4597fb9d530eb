//! Rows of CSV that wait in temporary storage until their common width is known.

use std::io::{BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use clusternor_core::Claim;

use super::lines::{BUFFER_BYTES, make_room};
use super::translate;
use crate::Columns;
use crate::array::{HELD_BYTES, Spool};
use crate::error::Fault;
use crate::reading::Intake;
use crate::table::Prior;

/// Before each row: its first column, the one after its last, and its bytes.
type Head = [u32; 3];

pub(super) struct Padded<'a> {
    stored: Arc<Spool>,
    pending: Vec<u8>,
    rows: usize,
    text_bytes: u64,
    /// From the first column that any row has, to the last.
    columns: Option<Range<u32>>,
    longest_row: Claim<'a>,
    _buffers: Claim<'a>,
}

impl<'a> Padded<'a> {
    pub(super) fn new(intake: &Intake<'_, 'a>) -> Result<Self, Fault> {
        Ok(Self {
            stored: Arc::default(),
            pending: Vec::new(),
            rows: 0,
            text_bytes: 0,
            columns: None,
            longest_row: intake.claim(0)?,
            _buffers: intake.claim(HELD_BYTES + 4 * BUFFER_BYTES)?,
        })
    }

    /// Fails unless a row of so many bytes can be held.
    #[cfg_attr(not(feature = "sheets"), expect(dead_code))]
    pub(super) fn make_room(&mut self, bytes: usize) -> Result<(), String> {
        make_room(&mut self.longest_row, bytes)
    }

    /// Adds a row whose `text` has the cells of some columns, which may be none.
    pub(super) fn push(&mut self, columns: Range<u32>, text: &[u8]) -> Result<(), Fault> {
        let head: Head = [columns.start, columns.end, text.len() as u32];
        self.pending.extend_from_slice(bytemuck::cast_slice(&head));
        self.pending.extend_from_slice(text);
        self.rows += 1;
        self.text_bytes += text.len() as u64;
        if !columns.is_empty() {
            let all = self.columns.get_or_insert(columns.clone());
            *all = all.start.min(columns.start)..all.end.max(columns.end);
        }
        if self.pending.len() >= BUFFER_BYTES {
            self.stored.append(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }

    /// About the size of the table, with its padding.
    pub(super) fn bytes(&self) -> u128 {
        let width = self.columns.as_ref().map_or(0, Range::len);
        u128::from(self.text_bytes).max(self.rows as u128 * width as u128)
    }

    /// Reads the rows as a table, each with empty cells for the columns that it lacks.
    pub(super) fn read(
        self,
        intake: &mut Intake<'_, '_>,
        prior: Prior<'_>,
    ) -> Result<Columns, Fault> {
        self.stored.append(&self.pending)?;
        let all = self.columns.unwrap_or(0..1);
        let mut stored = BufReader::with_capacity(BUFFER_BYTES, self.stored.reader(0));
        let mut rows = 0..self.rows;
        translate::read(intake, prior, &mut |row| {
            if rows.next().is_none() {
                return Ok(false);
            }
            let mut head = Head::default();
            stored.read_exact(bytemuck::cast_slice_mut(&mut head))?;
            let [first, end, bytes] = head;
            row.resize(first.saturating_sub(all.start) as usize, b',');
            stored.by_ref().take(bytes.into()).read_to_end(row)?;
            row.resize(
                row.len() + (all.end - end.max(all.start + 1)) as usize,
                b',',
            );
            Ok(true)
        })
    }
}
