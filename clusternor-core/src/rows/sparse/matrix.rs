//! Sparse rows loaded into memory by the workers that will use them.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Cuts, SparseBuffer};
use crate::Result;
use crate::rows::{Dtype, Layout, RowSet, Source, Traffic, Visitor};
use crate::runtime::{Runtime, share};

/// This process's sparse rows, each block in the NUMA node of the worker that owns it.
pub struct SparseMatrix {
    cuts: Cuts,
    dtype: Dtype,
    first_block: usize,
    blocks: Vec<SparseBuffer>,
    entries_requested: AtomicUsize,
}

impl SparseMatrix {
    /// Has each worker call `read` for the rows of each of its own blocks.
    pub fn load(
        runtime: &Runtime,
        cuts: Cuts,
        dtype: Dtype,
        read: impl Fn(Range<usize>) -> Result<SparseBuffer> + Sync,
    ) -> Result<Self> {
        let blocks = runtime.local_blocks(cuts.blocks());
        let loaded = runtime.on_each_worker(|worker| {
            let read = |block: usize| {
                runtime
                    .check_cancelled()
                    .and_then(|()| read(cuts.rows_of(block..block + 1)))
            };
            share(&blocks, worker, runtime.threads())
                .map(read)
                .collect::<Result<Vec<_>>>()
        });
        let loaded = loaded.into_iter().collect::<Result<Vec<_>>>()?;
        Ok(Self {
            cuts,
            dtype,
            first_block: blocks.start,
            blocks: loaded.into_iter().flatten().collect(),
            entries_requested: AtomicUsize::new(0),
        })
    }
}

impl Source for SparseMatrix {
    fn layout(&self) -> Layout {
        self.cuts.layout()
    }

    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn cuts(&self) -> Option<&Cuts> {
        Some(&self.cuts)
    }

    fn serve(&self, _worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let mut wanted = RowSet::default();
        while let Some(block) = visitor.next_block(&mut wanted) {
            let rows = visitor.rows_of(block);
            let own = self.cuts.blocks_of(rows.clone());
            let first = self.cuts.rows_of(own.clone()).start;
            let values = self.blocks[own.start - self.first_block]
                .view()
                .slice(rows.start - first..rows.end - first);
            let requested = values.values().len() * wanted.count() / rows.len();
            self.entries_requested
                .fetch_add(requested, Ordering::Relaxed);
            visitor.visit_sparse(block, values, &wanted);
        }
        Ok(())
    }

    fn traffic(&self) -> Traffic {
        let bytes = |entries: usize| (entries * SparseBuffer::entry_bytes(self.dtype)) as u64;
        Traffic {
            bytes_read: bytes(
                self.blocks
                    .iter()
                    .map(|rows| rows.view().values().len())
                    .sum(),
            ),
            bytes_requested: bytes(self.entries_requested.load(Ordering::Relaxed)),
            bytes_cached: 0,
        }
    }
}
