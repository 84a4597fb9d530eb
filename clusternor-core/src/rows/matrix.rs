//! Rows loaded into memory by the workers that will use them.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use memmap2::MmapMut;

use super::{Dtype, Held, Layout, NarrowRows, Source, Traffic, Values, Visitor, serve_slice};
use crate::runtime::{Cpu, Runtime, lock, share};
use crate::{Error, Result};

/// This process's rows, each in the NUMA node of the worker that owns its block.
pub struct Matrix {
    memory: MmapMut,
    layout: Layout,
    held: Held,
    cpu: Cpu,
    first_row: usize,
    rows_requested: AtomicUsize,
}

impl Matrix {
    /// Has each worker call `read` for its own blocks. `read` gets a range of rows, and fills the
    /// bytes with them, row-major, in the machine's byte order.
    pub fn load(
        runtime: &Runtime,
        layout: Layout,
        held: impl Into<Held>,
        read: impl Fn(Range<usize>, &mut [u8]) -> Result<()> + Sync,
    ) -> Result<Self> {
        let held = held.into();
        let blocks = runtime.local_blocks(layout.blocks());
        let rows = layout.rows_of(blocks.clone());
        let row_bytes = layout.dims() * held.size();
        let bytes = rows.len().saturating_mul(row_bytes);
        let mut memory = fresh_pages(bytes)?;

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
            held,
            cpu: runtime.cpu(),
            first_row: rows.start,
            rows_requested: AtomicUsize::new(0),
        })
    }
}

/// Zeroed memory that belongs to no node until the worker that fills it touches it.
pub(crate) fn fresh_pages(bytes: usize) -> Result<MmapMut> {
    let memory = MmapMut::map_anon(bytes)
        .map_err(|error| Error::System(format!("cannot allocate {bytes} bytes: {error}")))?;
    // Huge pages make filling it several times faster; without them it still works.
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}

impl Source for Matrix {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn dtype(&self) -> Dtype {
        self.held.dtype()
    }

    fn serve(&self, _worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let Self {
            layout,
            cpu,
            first_row,
            ..
        } = *self;
        let bytes = &self.memory[..];
        let requested = match self.held {
            Held::Plain(dtype) => {
                serve_slice(layout, first_row, Values::from_bytes(dtype, bytes), visitor)
            }
            Held::Narrow(narrow) => NarrowRows {
                bytes,
                layout,
                narrow,
                cpu,
            }
            .serve_from(first_row, visitor),
        };
        self.rows_requested.fetch_add(requested, Ordering::Relaxed);
        Ok(())
    }

    fn traffic(&self) -> Traffic {
        let bytes_requested = (self.rows_requested.load(Ordering::Relaxed)
            * self.layout.dims()
            * self.held.size()) as u64;
        Traffic {
            bytes_read: self.memory.len() as u64,
            bytes_requested,
            bytes_cached: 0,
        }
    }
}
