//! Rows that another thread could write to during a fit, as it can to a NumPy array.
//!
//! A row goes into its block's checksum when it is first read, and the checksum must still hold
//! after the row is last read. Nearly all of that is done while a pass has the block in cache. What
//! is left is checked at the end.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, OnceLock};

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{
    Data, Dtype, Layout, NarrowRows, RowSet, Source, SparseValues, Upcoming, Values, Visitor,
    ask_inner_visitor,
};
use crate::runtime::{Cpu, Runtime, lock};
use crate::{Error, Result, with_simd};

/// A block is also checked each time that it has been read this many times over, since a change may
/// be undone.
const READS_BETWEEN_CHECKS: usize = 64;
/// The vector checksum takes longer to start and finish than XXH3 takes for a row of this size.
const SHORT_ROW_BYTES: usize = 1000;
/// Rows are summed one by one until one in this many has been read, and then the whole block is.
const ROWS_PER_SCATTERED_ROW: usize = 16;

/// A source whose rows all lie in one slice.
pub trait InMemory: Source + Send {
    /// Those rows, as they are held.
    fn bytes(&self) -> &[u8];

    /// Some of them.
    fn bytes_of(&self, rows: Range<usize>) -> &[u8] {
        let row_bytes = self.bytes().len() / self.layout().rows().max(1);
        &self.bytes()[rows.start * row_bytes..rows.end * row_bytes]
    }
}

impl InMemory for Data<'_> {
    fn bytes(&self) -> &[u8] {
        self.values().bytes()
    }
}

impl Data<'_> {
    /// A number that changes if the values or their shape do.
    #[doc(hidden)]
    pub fn checksum(&self) -> u64 {
        static WIDEST: OnceLock<Cpu> = OnceLock::new();
        let cpu = WIDEST.get_or_init(|| Cpu::new(None).expect("some instruction set is available"));
        let shape = [
            self.layout().rows(),
            self.layout().dims(),
            self.dtype().size(),
        ];
        xxh3_64_with_seed(bytemuck::cast_slice(&shape), checksum(*cpu, self.bytes()))
    }
}

impl InMemory for NarrowRows<'_> {
    fn bytes(&self) -> &[u8] {
        self.bytes
    }
}

/// Rows in memory, whose change makes a job fail.
pub struct Watched<'a> {
    data: Box<dyn InMemory + 'a>,
    cpu: Cpu,
    weights: Option<u64>,
    // One worker claims a block in a pass, so these locks are never contended.
    blocks: Vec<Mutex<Record>>,
}

#[derive(Default)]
struct Record {
    covered: Covered,
    checksum: u64,
    /// Whether rows were read after the last check.
    is_due: bool,
    rows_read: usize,
}

/// The rows that a checksum is of.
#[derive(Default)]
enum Covered {
    #[default]
    None,
    Some(RowSet),
    All,
}

impl<'a> Watched<'a> {
    /// Watches some rows, and the weights that jobs on them will have.
    pub fn new(runtime: &Runtime, data: Box<dyn InMemory + 'a>, weights: Option<&[f64]>) -> Self {
        // Blocks fall due in turn, so that every pass checks some.
        let block_rows = data.layout().rows_of(0..1).len();
        let record = |block: usize| Record {
            rows_read: block % READS_BETWEEN_CHECKS * block_rows,
            ..Record::default()
        };
        Self {
            blocks: (0..data.layout().blocks())
                .map(record)
                .map(Mutex::new)
                .collect(),
            weights: weights.map(|weights| checksum(runtime.cpu(), bytemuck::cast_slice(weights))),
            cpu: runtime.cpu(),
            data,
        }
    }

    fn record(&self, block: usize) -> MutexGuard<'_, Record> {
        lock(&self.blocks[block])
    }

    fn bytes_of_block(&self, block: usize) -> &[u8] {
        self.data.bytes_of(self.layout().rows_of(block..block + 1))
    }

    /// A checksum to which other rows can be added later.
    fn checksum_of_rows(&self, block: usize, rows: &RowSet) -> u64 {
        let first_row = self.layout().rows_of(block..block + 1).start;
        let of_row = |row: usize| match self.data.bytes_of(first_row + row..first_row + row + 1) {
            short if short.len() < SHORT_ROW_BYTES => xxh3_64_with_seed(short, row as u64),
            long => checksum(self.cpu, long).wrapping_mul(2 * row as u64 + 1),
        };
        rows.iter().map(of_row).fold(0, u64::wrapping_add)
    }

    /// Takes some rows into a block's checksum, before they are read.
    fn cover(&self, block: usize, rows: &RowSet) -> Result<()> {
        let record = &mut *self.record(block);
        let block_rows = self.layout().rows_of(block..block + 1).len();
        let mut seen = match &record.covered {
            Covered::All => return Ok(()),
            Covered::Some(seen) => seen.clone(),
            Covered::None => RowSet::empty(block_rows),
        };
        let new = rows.without(&seen);
        seen.insert_set(&new);
        if seen.count() * ROWS_PER_SCATTERED_ROW < block_rows {
            record.checksum = record
                .checksum
                .wrapping_add(self.checksum_of_rows(block, &new));
            record.covered = Covered::Some(seen);
            return Ok(());
        }
        let whole = checksum(self.cpu, self.bytes_of_block(block));
        self.check(block, record)?;
        record.checksum = whole;
        record.covered = Covered::All;
        Ok(())
    }

    fn check(&self, block: usize, record: &mut Record) -> Result<()> {
        let now = match &record.covered {
            Covered::None => record.checksum,
            Covered::Some(rows) => self.checksum_of_rows(block, rows),
            Covered::All => checksum(self.cpu, self.bytes_of_block(block)),
        };
        if now != record.checksum {
            let rows = self.layout().rows_of(block..block + 1);
            let place = format!("rows {} to {} (counted from 0)", rows.start, rows.end - 1);
            return Err(changed(&format!(
                "the array was changed during the fit, within {place}"
            )));
        }
        record.is_due = false;
        Ok(())
    }

    /// Notes that some rows of a block were read, and checks it if that is due.
    fn note_read(&self, block: usize, rows: usize, is_closing: bool) -> Result<()> {
        let record = &mut *self.record(block);
        let period = READS_BETWEEN_CHECKS * self.layout().rows_of(0..1).len();
        record.is_due = true;
        record.rows_read += rows;
        let has_period_ended = record.rows_read >= period;
        record.rows_read %= period;
        if is_closing || has_period_ended {
            self.check(block, record)
        } else {
            Ok(())
        }
    }
}

/// Several times as fast as XXH3 on rows in cache. Each step can be undone, so a change to one
/// value always shows.
fn checksum(cpu: Cpu, bytes: &[u8]) -> u64 {
    const LANES: usize = 128;
    let (chunks, rest) = bytes.as_chunks::<{ 4 * LANES }>();
    let lanes = with_simd!(cpu, _simd => {
        let mut lanes = [0x2545_f491u32; LANES];
        for chunk in chunks {
            for (lane, &word) in lanes.iter_mut().zip(chunk.as_chunks().0) {
                *lane = (*lane ^ u32::from_ne_bytes(word))
                    .wrapping_mul(0x9e37_79b1)
                    .rotate_left(16);
            }
        }
        lanes
    });
    xxh3_64_with_seed(bytemuck::cast_slice(&lanes), xxh3_64(rest))
}

pub(super) fn changed(event: &str) -> Error {
    Error::Data(format!(
        "{event}; fit a copy, or let nothing write to it meanwhile"
    ))
}

impl Source for Watched<'_> {
    fn layout(&self) -> Layout {
        self.data.layout()
    }

    fn dtype(&self) -> Dtype {
        self.data.dtype()
    }

    fn serves_every_block(&self) -> bool {
        true
    }

    fn serve(&self, worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let mut watcher = Watcher {
            watched: self,
            inner: visitor,
            outcome: Ok(()),
        };
        self.data.serve(worker, &mut watcher)?;
        watcher.outcome
    }

    fn spare_bytes_per_row(&self) -> usize {
        self.data.spare_bytes_per_row()
    }

    fn check_unchanged(&self, runtime: &Runtime, weights: Option<&[f64]>) -> Result<()> {
        if weights.map(|weights| checksum(self.cpu, bytemuck::cast_slice(weights))) != self.weights
        {
            return Err(changed("the array of weights was changed during the fit"));
        }
        let check = |block: usize| {
            let record = &mut *self.record(block);
            if record.is_due {
                self.check(block, record)
            } else {
                Ok(())
            }
        };
        runtime.map(self.blocks.len(), check).into_iter().collect()
    }
}

struct Watcher<'a> {
    watched: &'a Watched<'a>,
    inner: &'a mut dyn Visitor,
    outcome: Result<()>,
}

impl Visitor for Watcher<'_> {
    ask_inner_visitor!();

    fn visit_sparse(&mut self, block: usize, values: SparseValues<'_>, rows: &RowSet) {
        self.inner.visit_sparse(block, values, rows);
    }

    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        self.outcome
            .is_ok()
            .then(|| self.inner.next_block(wanted))?
    }

    fn spare_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        self.outcome
            .is_ok()
            .then(|| self.inner.spare_block(wanted))?
    }

    fn visit(&mut self, block: usize, values: Values<'_>, rows: &RowSet, next: Upcoming<'_>) {
        let count = rows.count();
        let is_closing = self.inner.kind().is_closing;
        // A row that only the closing pass reads has no earlier value to disagree with.
        if count > 0 && !is_closing && self.outcome.is_ok() {
            self.outcome = self.watched.cover(block, rows);
        }
        self.inner.visit(block, values, rows, next);
        if count > 0 && self.outcome.is_ok() {
            self.outcome = self.watched.note_read(block, count, is_closing);
        }
    }
}
