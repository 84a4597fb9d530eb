//! Rows that another thread could write to during a fit, as it can to a NumPy array.
//!
//! A block gets a fingerprint when it is first read, and must still have it after it is last read. Most of those
//! checks are made while a pass has the block in cache, and the few that are left at the end.

use std::sync::Mutex;

use twox_hash::XxHash3_64;

use crate::pass::lock;
use crate::{Data, Dtype, Error, Job, Layout, Result, RowSet, Source, Values, Visitor, with_values};

/// A block is also checked each time that it has been read this many times over, since a change may be undone.
const READS_BETWEEN_CHECKS: usize = 64;

/// Rows in memory, whose change makes a job fail.
pub struct Watched<'a> {
    data: Data<'a>,
    weights: Option<u64>,
    // One worker claims a block in a pass, so these locks are never contended.
    blocks: Vec<Mutex<Record>>,
}

#[derive(Default)]
struct Record {
    fingerprint: Option<u64>,
    /// Whether rows were read after the last check.
    is_due: bool,
    rows_read: usize,
}

/// A hash of some bytes that is quick to take, and the same on every host.
pub fn fingerprint(bytes: &[u8]) -> u64 {
    XxHash3_64::oneshot(bytes)
}

fn fingerprint_of(values: Values<'_>) -> u64 {
    fingerprint(with_values!(values, values => bytemuck::cast_slice(values)))
}

impl<'a> Watched<'a> {
    /// Watches some rows, and the weights that jobs on them will have.
    pub fn new(data: Data<'a>, weights: Option<&[f64]>) -> Self {
        let blocks = (0..data.layout().blocks()).map(|_| Mutex::default()).collect();
        Self { data, weights: weights.map(|weights| fingerprint_of(Values::F64(weights))), blocks }
    }

    fn check(&self, block: usize, record: &mut Record) -> Result<()> {
        let (rows, dims) = (self.layout().rows_of(block..block + 1), self.layout().dims());
        if record.fingerprint != Some(fingerprint_of(self.data.values().slice(rows.start * dims..rows.end * dims))) {
            let place = format!("rows {} to {} (counted from 0)", rows.start, rows.end - 1);
            return Err(changed(&format!("the array was changed during the fit, within {place}")));
        }
        record.is_due = false;
        Ok(())
    }
}

fn changed(event: &str) -> Error {
    Error::Data(format!("{event}; fit a copy, or let nothing write to it meanwhile"))
}

impl Source for Watched<'_> {
    fn layout(&self) -> Layout {
        self.data.layout()
    }

    fn dtype(&self) -> Dtype {
        self.data.dtype()
    }

    fn serve(&self, worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let mut watcher = Watcher { watched: self, inner: visitor, outcome: Ok(()) };
        self.data.serve(worker, &mut watcher)?;
        watcher.outcome
    }

    fn check_unchanged(&self, job: &Job<'_>) -> Result<()> {
        if job.weights().map(|weights| fingerprint_of(Values::F64(weights))) != self.weights {
            return Err(changed("the array of weights was changed during the fit"));
        }
        let check = |block: usize| {
            let record = &mut *lock(&self.blocks[block]);
            if record.is_due { self.check(block, record) } else { Ok(()) }
        };
        job.map(self.blocks.len(), check).into_iter().collect()
    }
}

struct Watcher<'a> {
    watched: &'a Watched<'a>,
    inner: &'a mut dyn Visitor,
    outcome: Result<()>,
}

impl Visitor for Watcher<'_> {
    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        self.outcome.is_ok().then(|| self.inner.next_block(wanted))?
    }

    fn spare_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        self.outcome.is_ok().then(|| self.inner.spare_block(wanted))?
    }

    fn iteration(&self) -> Option<usize> {
        self.inner.iteration()
    }

    fn takes_extra_rows(&self) -> bool {
        self.inner.takes_extra_rows()
    }

    fn slack(&self, block: usize) -> Option<Vec<f32>> {
        self.inner.slack(block)
    }

    fn visit(&mut self, block: usize, values: Values<'_>, rows: &RowSet) {
        self.visit_before(block, values, rows, None);
    }

    fn visit_before(&mut self, block: usize, values: Values<'_>, rows: &RowSet, next: Option<(Values<'_>, &RowSet)>) {
        let count = rows.count();
        if count == 0 {
            return self.inner.visit_before(block, values, rows, next);
        }
        let block_rows = self.watched.layout().rows_of(block..block + 1).len();
        // The lock is not held during the step, which may make a pass of its own.
        let record = || lock(&self.watched.blocks[block]);
        let is_first = record().fingerprint.is_none();
        if is_first {
            // Blocks fall due in turn, so that every pass checks some.
            let rows_read = block % READS_BETWEEN_CHECKS * block_rows;
            *record() = Record { fingerprint: Some(fingerprint_of(values)), is_due: true, rows_read };
        }
        record().is_due = true;
        self.inner.visit_before(block, values, rows, next);

        let record = &mut *record();
        record.rows_read += count;
        // A full pass that is no iteration may well be the fit's last.
        let may_be_last = count == block_rows && !is_first && self.inner.iteration().is_none();
        if self.outcome.is_ok() && (may_be_last || record.rows_read >= READS_BETWEEN_CHECKS * block_rows) {
            record.rows_read %= READS_BETWEEN_CHECKS * block_rows;
            self.outcome = self.watched.check(block, record);
        }
    }
}
