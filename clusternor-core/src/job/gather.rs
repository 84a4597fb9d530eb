//! Reading chosen rows into records, of which every rank gets all.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Mutex;

use memmap2::MmapMut;

use super::Job;
use crate::Result;
use crate::rows::{Block, fresh_pages};
use crate::runtime::lock;

/// Ranks exchange this much at a time, so that their messages take little memory.
const WINDOW_BYTES: usize = 1 << 20;

/// Records of equally many words, one after another.
pub struct Records(MmapMut);

impl Deref for Records {
    type Target = [i32];

    fn deref(&self) -> &[i32] {
        bytemuck::cast_slice(&self.0)
    }
}

impl Job<'_> {
    /// A record of `words` words for each of some `rows`, which ascend and may repeat. `encode`
    /// writes those of some positions in a block.
    #[doc(hidden)]
    pub fn gather(
        &self,
        rows: &[usize],
        words: usize,
        encode: impl Fn(&Block<'_>, &[u32], &mut [i32]) + Sync,
    ) -> Result<Records> {
        let mut memory = fresh_pages(rows.len() * words * 4)?;
        let start_of = |block: usize| {
            let first_row = self.rows_of(block..block).start;
            rows.partition_point(|&row| row < first_row) * words * 4
        };
        let blocks = self.executor.blocks.clone();
        let local = start_of(blocks.start)..start_of(blocks.end);
        let mut rest = &mut memory[local.clone()];
        let part_of = |block: usize| {
            Mutex::new(
                rest.split_off_mut(..start_of(block + 1) - start_of(block))
                    .unwrap_or_default(),
            )
        };
        let parts = Vec::from_iter(blocks.clone().map(part_of));
        self.scan_where(
            |span, wanted| span.positions_of(rows).for_each(|row| wanted.insert(row)),
            || (),
            |block, ()| {
                let positions = Vec::from_iter(block.positions_of(rows).map(|row| row as u32));
                if !positions.is_empty() {
                    let mut part = lock(&parts[block.index - blocks.start]);
                    encode(block, &positions, bytemuck::cast_slice_mut(&mut part));
                }
            },
        )?;
        if self.ranks().count() > 1 {
            for window in (0..memory.len()).step_by(WINDOW_BYTES) {
                let own = window.max(local.start)..(window + WINDOW_BYTES).min(local.end);
                let offer = (!own.is_empty()).then(|| (own.start, memory[own].to_vec()));
                for (start, bytes) in self.ranks().all_reduce(BTreeMap::from_iter(offer))? {
                    memory[start..][..bytes.len()].copy_from_slice(&bytes);
                }
            }
        }
        Ok(Records(memory))
    }
}
