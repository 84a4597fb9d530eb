//! Rows loaded into memory by the workers that will use them.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use memmap2::MmapMut;

use super::{Dtype, Layout, Source, Traffic, Values, Visitor, serve_slice};
use crate::runtime::{Runtime, lock, share};
use crate::{Error, Result};

/// This process's rows, each in the NUMA node of the worker that owns its block.
pub struct Matrix {
    memory: MmapMut,
    layout: Layout,
    dtype: Dtype,
    first_row: usize,
    rows_requested: AtomicUsize,
}

impl Matrix {
    /// Has each worker call `read` for its own blocks. `read` gets a range of rows, and fills the
    /// bytes with them, row-major, in the machine's byte order.
    pub fn load(
        runtime: &Runtime,
        layout: Layout,
        dtype: Dtype,
        read: impl Fn(Range<usize>, &mut [u8]) -> Result<()> + Sync,
    ) -> Result<Self> {
        let blocks = runtime.local_blocks(layout.blocks());
        let rows = layout.rows_of(blocks.clone());
        let row_bytes = layout.dims() * dtype.size();
        let bytes = rows.len().saturating_mul(row_bytes);
        // Fresh pages belong to no node until the worker that fills them touches them.
        let mut memory = MmapMut::map_anon(bytes).map_err(|error| {
            Error::System(format!(
                "cannot allocate {bytes} bytes for the rows: {error}"
            ))
        })?;
        // Huge pages make loading several times faster; without them it still works.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);

        let own_blocks = |worker: usize| share(&blocks, worker, runtime.threads());
        let mut rest = &mut memory[..];
        let mut parts = Vec::new();
        for worker in 0..runtime.threads() {
            let (part, after) =
                rest.split_at_mut(layout.rows_of(own_blocks(worker)).len() * row_bytes);
            parts.push(Mutex::new(part));
            rest = after;
        }
        let loaded = runtime.on_each_worker(|worker| {
            let mut part = lock(&parts[worker]);
            let mut filled = 0;
            own_blocks(worker).try_for_each(|block| {
                runtime.check_cancelled()?;
                let rows = layout.rows_of(block..block + 1);
                let start = filled;
                filled += rows.len() * row_bytes;
                read(rows, &mut part[start..filled])
            })
        });
        loaded.into_iter().collect::<Result<()>>()?;
        Ok(Self {
            memory,
            layout,
            dtype,
            first_row: rows.start,
            rows_requested: AtomicUsize::new(0),
        })
    }

    /// This process's rows, row-major.
    pub fn values(&self) -> Values<'_> {
        Values::from_bytes(self.dtype, &self.memory)
    }
}

impl Source for Matrix {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn dtype(&self) -> Dtype {
        self.dtype
    }

    fn serve(&self, _worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        self.rows_requested.fetch_add(
            serve_slice(self.layout, self.first_row, self.values(), visitor),
            Ordering::Relaxed,
        );
        Ok(())
    }

    fn traffic(&self) -> Traffic {
        let bytes_requested = (self.rows_requested.load(Ordering::Relaxed)
            * self.layout.dims()
            * self.dtype.size()) as u64;
        Traffic {
            bytes_read: self.memory.len() as u64,
            bytes_requested,
            bytes_cached: 0,
        }
    }
}
