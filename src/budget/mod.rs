//! The memory that a process may use, and how it is divided.

mod held;
mod system;

use clusternor_algos::is_sparse;
use clusternor_core::{Allowance, Error, Footprint, Held, Layout, Result, SparseBuffer, too_small};
use clusternor_io::Reading;
use clusternor_sem::{DiskRows, SparseDiskRows};

pub(crate) use self::held::{HeldRows, Store};
#[cfg(feature = "cli")]
pub(crate) use self::system::{free_address_space, machine_memory};
use crate::Engine;
use crate::files::Files;

/// The program itself, what each thread takes before it does any work, and MPI's library and
/// buffers. Most of the first is code, of which Linux maps more around each page that runs.
const PROCESS_BYTES: usize = 18 << 20;
const THREAD_BYTES: usize = 1 << 20;
const MPI_BYTES: usize = 20 << 20;

/// A run that will be refused may read its input with this much more, to learn the least budget
/// that would do.
const OVERDRAFT_BYTES: usize = 64 << 20;

/// Sparse rows with more columns are worked on as they are. An algorithm that has them shown dense
/// must count a block of them in its own footprint.
const MOST_DENSE_COLUMNS: usize = 1 << 16;

/// Where the rows are kept during a fit.
///
/// ```no_run
/// use clusternor::{Mode, KMeans, Engine, Input};
///
/// let engine = Engine::builder().mode(Mode::Disk).memory("2G").build()?;
/// let model = engine.fit(&KMeans::new(100), Input::file("rows.npy"))?;
/// # Ok::<(), clusternor::Error>(())
/// ```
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
    let bytes = parse_size::Config::new()
        .with_binary()
        .parse_size(text)
        .ok()
        .and_then(|bytes| usize::try_from(bytes).ok());
    bytes.ok_or_else(|| {
        Error::Parameter(format!("{text:?} is not a size; write it like 512M or 2G"))
    })
}

/// The memory that a process may use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    pub(crate) bytes: usize,
    /// Whether `ulimit` set it, so that a larger `--memory` would not help.
    is_ulimit: bool,
}

impl Budget {
    pub(crate) const UNLIMITED: Self = Self {
        bytes: usize::MAX,
        is_ulimit: false,
    };

    /// What was `given`, or else nine tenths of this rank's share of what is free. No more than
    /// `ulimit` allows.
    pub(crate) fn new(given: Option<usize>, ranks_on_host: usize) -> Self {
        let most_of = |bytes: usize| bytes / 10 * 9;
        let bytes = given.unwrap_or_else(|| most_of(system::free_memory()) / ranks_on_host);
        match system::free_address_space()
            .map(most_of)
            .filter(|&allowed| allowed < bytes)
        {
            Some(allowed) => Self {
                bytes: allowed,
                is_ulimit: true,
            },
            None => Self {
                bytes,
                is_ulimit: false,
            },
        }
    }

    /// The part of it that reading may claim.
    pub(crate) fn allowance(self, engine: &Engine) -> Allowance {
        let idle = idle_bytes(engine);
        let ceiling = match self.bytes {
            bytes if self.is_ulimit => bytes,
            // Such a budget cannot be kept in any case, and so can only be a way to ask for the
            // least.
            bytes if bytes < idle => Self::new(None, engine.runtime.ranks_on_host()).bytes,
            bytes => bytes.saturating_add(OVERDRAFT_BYTES),
        };
        Allowance::new(self.bytes, ceiling, idle).with_proviso(self.proviso())
    }

    fn proviso(self) -> &'static str {
        if self.is_ulimit {
            ", once ulimit -v and -d leave room for that (fewer --threads leave more)"
        } else {
            ""
        }
    }

    /// Fails, with the least that would do, unless it has that.
    pub(crate) fn require(self, least: usize, purpose: &str, remedy: &str) -> Result<()> {
        if least <= self.bytes {
            return Ok(());
        }
        Err(Error::System(
            too_small(self.bytes, purpose, least) + self.proviso() + remedy,
        ))
    }
}

/// What the process takes before it does any work.
pub(crate) fn idle_bytes(engine: &Engine) -> usize {
    let mpi = if engine.ranks().count() > 1 {
        MPI_BYTES
    } else {
        0
    };
    PROCESS_BYTES + engine.threads() * THREAD_BYTES + engine.held_bytes + mpi
}

/// What one process needs for a fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Needs {
    pub(crate) footprint: Footprint,
    pub(crate) threads: usize,
    /// The rows that this process holds, and the bytes of each.
    pub(crate) rows: usize,
    pub(crate) row_bytes: usize,
    block_rows: usize,
    /// The idle process, the weights, and whatever else is held besides.
    pub(crate) other_bytes: usize,
    /// The budget that reading the input took.
    reading_bytes: usize,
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
        layout: Layout,
        held: Held,
        mut footprint: Footprint,
    ) -> Self {
        if engine.ranks().count() > 1 {
            // A partial result on its way between ranks is held as a message, twice, and as its
            // decoding.
            footprint.fixed = footprint.fixed.saturating_add(2 * footprint.per_worker);
        }
        let may_be_shown_dense = layout.nonzeros().is_some()
            && !(is_sparse(layout) && layout.dims() > MOST_DENSE_COLUMNS);
        if matches!(held, Held::Narrow(_)) || may_be_shown_dense {
            // Each worker widens a block, or may show it dense.
            footprint.per_worker +=
                held.dtype().size() * layout.rows_of(0..1).len() * layout.dims();
        }
        let row_bytes = match layout.nonzeros() {
            Some(_) => 8 + layout.values_per_row() * SparseBuffer::entry_bytes(held.dtype()),
            None => layout.dims() * held.size(),
        };
        Self {
            footprint,
            threads: engine.threads(),
            rows: layout
                .rows_of(engine.runtime.local_blocks(layout.blocks()))
                .len(),
            row_bytes,
            other_bytes: idle_bytes(engine),
            block_rows: layout.rows_of(0..1).len().max(1),
            reading_bytes: 0,
            reader_bytes: DiskRows::bytes_per_worker(layout, held, row_bytes),
        }
    }

    pub(crate) fn of_files(
        engine: &Engine,
        files: &Files,
        footprint: Footprint,
        reading: Reading<'_>,
    ) -> Self {
        let plain = Self::of(engine, files.layout(), files.held(), footprint);
        let plain = Self {
            other_bytes: plain.other_bytes + files.heap_bytes(),
            reading_bytes: reading.allowance.peak(),
            ..plain
        };
        let Some(cuts) = files.cuts() else {
            let held = files.dtype().into();
            return Self {
                reader_bytes: DiskRows::bytes_per_worker(
                    files.layout(),
                    held,
                    files.stored_row_bytes(),
                ),
                ..plain
            };
        };
        let rows = cuts.local_rows(&engine.runtime);
        let entries =
            (0..cuts.blocks()).map(|block| files.entries_in(cuts.rows_of(block..block + 1)));
        let most_entries = entries.max().unwrap_or(0);
        let entry_bytes = SparseBuffer::entry_bytes(files.dtype());
        Self {
            footprint: Footprint {
                // A block may be scaled, or sorted by column.
                per_worker: plain.footprint.per_worker + 48 * most_entries,
                ..plain.footprint
            },
            row_bytes: 8
                + (entry_bytes * files.entries_in(rows.clone())).div_ceil(rows.len().max(1)),
            rows: rows.len(),
            block_rows: (files.layout().rows() / cuts.blocks()).max(1),
            reader_bytes: SparseDiskRows::bytes_per_worker(most_entries),
            ..plain
        }
    }

    /// The same for a process that holds another number of the rows.
    pub(crate) fn for_rows(self, rows: usize) -> Self {
        Self { rows, ..self }
    }

    fn fit_bytes(&self, on_disk: bool) -> usize {
        let Footprint {
            per_row,
            per_worker,
            fixed,
            ..
        } = self.footprint;
        let rows = if on_disk {
            self.threads * self.reader_bytes
        } else {
            self.rows.saturating_mul(self.row_bytes)
        };
        // Each block has some state of its own, and a share of the cache.
        let blocks = self.rows / self.block_rows * 256;
        let parts = [
            fixed,
            self.other_bytes,
            blocks,
            rows,
            self.rows.saturating_mul(per_row),
        ];
        parts.into_iter().fold(
            self.threads.saturating_mul(per_worker),
            usize::saturating_add,
        )
    }

    pub(crate) fn least(&self, on_disk: bool) -> usize {
        self.fit_bytes(on_disk).max(self.reading_bytes)
    }

    /// Fails unless the budget lets the rows be read a block at a time.
    pub(crate) fn require_streaming(&self, budget: Budget) -> Result<()> {
        budget.require(self.least(true), "for this run", "")
    }

    pub(crate) fn allot(&self, budget: Budget, mode: Mode) -> Result<Allotment> {
        self.allot_for("for this run", budget, mode)
    }

    fn allot_for(&self, purpose: &str, budget: Budget, mode: Mode) -> Result<Allotment> {
        let on_disk = match mode {
            Mode::Auto => self.least(false) > budget.bytes && self.least(true) < self.least(false),
            _ => mode == Mode::Disk,
        };
        let other_way = if self.least(true) < self.least(on_disk) {
            ", or --mode disk"
        } else {
            ""
        };
        budget.require(self.least(on_disk), purpose, other_way)?;
        let left = budget.bytes - self.fit_bytes(on_disk);
        // On disk, a byte of cache saves more than a byte of bounds, once a row has a first lower
        // bound.
        let left_per_row = left / self.rows.max(1);
        let affordable = if on_disk {
            left_per_row.min(2).max(left_per_row / 3)
        } else {
            left_per_row
        };
        let spare = clusternor_core::default_spare_bytes(self.rows, self.row_bytes).min(affordable);
        let bounds = self.rows * spare.min(self.footprint.optional_per_row);
        // A twentieth is left for what the allocator wastes.
        let cache_bytes = if on_disk {
            ((left - bounds) / 20 * 19).min(self.rows.saturating_mul(self.row_bytes + 8))
        } else {
            0
        };
        let margin = PROCESS_BYTES / 2 + self.threads * THREAD_BYTES + self.footprint.fixed / 3;
        let expected_bytes =
            (self.fit_bytes(on_disk) - margin).saturating_add(bounds + cache_bytes);
        Ok(Allotment {
            on_disk,
            spare_bytes_per_row: spare,
            cache_bytes,
            expected_bytes,
        })
    }
}
