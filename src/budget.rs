//! The memory that a process may use, and how it is divided.

use clusternor_core::{Dtype, Error, Footprint, Layout, Result};
use clusternor_sem::{DiskRows, Extent};

use crate::Engine;

/// The program itself, and what each thread takes before it does any work.
const PROCESS_BYTES: usize = 12 << 20;
const THREAD_BYTES: usize = 1 << 20;

/// Where the rows are kept during a fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// In memory if they fit the budget, and otherwise on disk.
    #[default]
    Auto,
    /// In memory.
    Memory,
    /// On disk, with a cache in what is left of the budget.
    Disk,
}

/// Parses a size such as `512M` or `1.5G`. A K is 1,024 bytes.
pub(crate) fn parse_size(text: &str) -> Result<usize> {
    let bytes =
        parse_size::Config::new().with_binary().parse_size(text).ok().and_then(|bytes| usize::try_from(bytes).ok());
    bytes.ok_or_else(|| Error::Parameter(format!("{text:?} is not a size; write it like 512M or 2G")))
}

/// A size that [`parse_size`] reads back as no less.
pub(crate) fn size_text(bytes: usize) -> String {
    if bytes < 10 << 30 { format!("{}M", bytes.div_ceil(1 << 20)) } else { format!("{}G", bytes.div_ceil(1 << 30)) }
}

/// Most of what the machine and this process's cgroup have free. The page cache counts as free.
pub(crate) fn default_budget() -> usize {
    // A system that does not tell gets no limit.
    let Ok(mut system) = sysinfo::System::new() else { return usize::MAX };
    system.refresh_memory();
    let cgroup = sysinfo::get_current_pid().ok().and_then(|pid| {
        system.refresh_processes_specifics(
            sysinfo::ProcessesToUpdate::Some(&[pid]),
            false,
            sysinfo::ProcessRefreshKind::nothing(),
        );
        system.process(pid)?.cgroup_limits()
    });
    let free =
        system.available_memory().min(cgroup.map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss)));
    if system.total_memory() == 0 { usize::MAX } else { (free / 10 * 9) as usize }
}

/// All the memory that the machine has.
pub(crate) fn machine_memory() -> usize {
    let memory = sysinfo::RefreshKind::nothing().with_memory(sysinfo::MemoryRefreshKind::everything());
    sysinfo::System::new_with_specifics(memory).map_or(0, |system| system.total_memory() as usize)
}

/// What one process needs for a fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Needs {
    pub(crate) footprint: Footprint,
    pub(crate) threads: usize,
    /// The rows that this process holds, and the bytes of each.
    pub(crate) rows: usize,
    pub(crate) row_bytes: usize,
    /// Weights, and whatever else is held besides.
    pub(crate) other_bytes: usize,
    /// A worker's buffers in disk mode.
    pub(crate) reader_bytes: usize,
}

/// How a budget is spent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Allotment {
    pub(crate) on_disk: bool,
    pub(crate) spare_bytes_per_row: usize,
    pub(crate) cache_bytes: usize,
    /// The likely peak, where the budget must cover the worst.
    pub(crate) expected_bytes: usize,
}

impl Needs {
    pub(crate) fn of(
        engine: &Engine,
        (layout, dtype): (Layout, Dtype),
        extents: &[Extent],
        footprint: Footprint,
        weights: Option<&[f64]>,
    ) -> Self {
        Self {
            footprint,
            threads: engine.threads(),
            rows: layout.rows_of(engine.runtime.local_blocks(layout)).len(),
            row_bytes: layout.dims() * dtype.size(),
            other_bytes: weights.map_or(0, size_of_val),
            reader_bytes: DiskRows::bytes_per_worker(layout, dtype, extents),
        }
    }

    pub(crate) fn least(&self, on_disk: bool) -> usize {
        let Footprint { per_row, per_worker, fixed, .. } = self.footprint;
        let rows = if on_disk { self.threads * self.reader_bytes } else { self.rows.saturating_mul(self.row_bytes) };
        let parts = [PROCESS_BYTES, fixed, self.other_bytes, rows, self.rows.saturating_mul(per_row)];
        parts.into_iter().fold(self.threads.saturating_mul(THREAD_BYTES + per_worker), usize::saturating_add)
    }

    pub(crate) fn allot(&self, budget: usize, mode: Mode) -> Result<Allotment> {
        let on_disk = match mode {
            Mode::Auto => self.least(false) > budget && self.least(true) < self.least(false),
            _ => mode == Mode::Disk,
        };
        let Some(left) = budget.checked_sub(self.least(on_disk)) else {
            let (budget, least) = (size_text(budget), size_text(self.least(on_disk)));
            let other_way = if self.least(true) < self.least(on_disk) { ", or --mode disk" } else { "" };
            return Err(Error::System(format!(
                "a memory budget of {budget} is too small for this run; give --memory {least} or more{other_way}"
            )));
        };
        // On disk, a byte of cache saves more than a byte of bounds, once a row has a first lower bound.
        let left_per_row = left / self.rows.max(1);
        let affordable = if on_disk { left_per_row.min(2).max(left_per_row / 3) } else { left_per_row };
        let spare = clusternor_core::default_spare_bytes(self.rows, self.row_bytes).min(affordable);
        let bounds = self.rows * spare.min(self.footprint.optional_per_row);
        // A twentieth is left for what the allocator wastes.
        let cache_bytes =
            if on_disk { ((left - bounds) / 20 * 19).min(self.rows.saturating_mul(self.row_bytes + 8)) } else { 0 };
        let margin = PROCESS_BYTES / 2 + self.threads * THREAD_BYTES + self.footprint.fixed / 3;
        let expected_bytes = (self.least(on_disk) - margin).saturating_add(bounds + cache_bytes);
        Ok(Allotment { on_disk, spare_bytes_per_row: spare, cache_bytes, expected_bytes })
    }
}
