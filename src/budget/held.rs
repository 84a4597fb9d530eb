//! Rows from files, held within a budget that a fit may turn out to need more of.

use std::sync::{Mutex, MutexGuard};

use clusternor_core::{
    Cuts, Demand, Dtype, Footprint, Layout, Result, Source, Traffic, Visitor, lock,
};
use clusternor_sem::{DiskRows, SparseDiskRows};

use super::{Allotment, Budget, Mode, Needs};

pub(crate) enum Store {
    Memory(Box<dyn Source + Send>),
    Disk(DiskRows),
    SparseDisk(SparseDiskRows),
}

pub(crate) struct HeldRows {
    store: Store,
    asked: Mode,
    budget: Budget,
    ledger: Mutex<Ledger>,
}

struct Ledger {
    planned: Needs,
    /// The greatest that a fit has asked for since.
    footprint: Footprint,
    extra_per_worker: usize,
    spare_bytes_per_row: usize,
}

impl Ledger {
    fn needs(&self, footprint: Footprint, extra_per_worker: usize) -> Needs {
        Needs {
            footprint: Footprint {
                per_worker: footprint.per_worker + extra_per_worker,
                // The merged result of a pass is held twice besides.
                fixed: footprint.fixed + 2 * extra_per_worker,
                ..footprint
            },
            ..self.planned
        }
    }
}

impl HeldRows {
    pub(crate) fn new(
        store: Store,
        asked: Mode,
        budget: Budget,
        planned: Needs,
        allotment: Allotment,
    ) -> Self {
        let Allotment {
            spare_bytes_per_row,
            ..
        } = allotment;
        let ledger = Ledger {
            planned,
            footprint: planned.footprint,
            extra_per_worker: 0,
            spare_bytes_per_row,
        };
        Self {
            store,
            asked,
            budget,
            ledger: Mutex::new(ledger),
        }
    }

    fn rows(&self) -> &dyn Source {
        match &self.store {
            Store::Memory(matrix) => &**matrix,
            Store::SparseDisk(disk) => disk,
            Store::Disk(disk) => disk,
        }
    }

    fn limit_cache(&self, bytes: usize) {
        match &self.store {
            Store::Disk(disk) => disk.limit_cache(bytes),
            Store::SparseDisk(disk) => disk.limit_cache(bytes),
            Store::Memory(_) => {}
        }
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(&self.ledger)
    }
}

impl Source for HeldRows {
    fn layout(&self) -> Layout {
        self.rows().layout()
    }

    fn dtype(&self) -> Dtype {
        self.rows().dtype()
    }

    fn cuts(&self) -> Option<&Cuts> {
        self.rows().cuts()
    }

    fn serves_every_block(&self) -> bool {
        self.rows().serves_every_block()
    }

    fn serve(&self, worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        self.rows().serve(worker, visitor)
    }

    fn is_reentrant(&self) -> bool {
        self.rows().is_reentrant()
    }

    fn traffic(&self) -> Traffic {
        self.rows().traffic()
    }

    fn spare_bytes_per_row(&self) -> usize {
        self.ledger().spare_bytes_per_row
    }

    fn is_short_of_memory(&self) -> bool {
        !matches!(self.store, Store::Memory(_))
            || self.ledger().planned.least(false) > self.budget.bytes / 2
    }

    /// From disk they take up to half of the cache.
    fn admit_rows(&self, rows: usize, copy_bytes: usize) -> usize {
        let ledger = self.ledger();
        let needs = ledger.needs(ledger.footprint, ledger.extra_per_worker);
        let on_disk = !matches!(self.store, Store::Memory(_));
        let bounds = ledger
            .spare_bytes_per_row
            .min(needs.footprint.optional_per_row);
        let spent = needs.fit_bytes(on_disk).saturating_add(needs.rows * bounds);
        let unspent = self.budget.bytes.saturating_sub(spent) / 20 * 19;
        let bytes_each = (needs.footprint.per_row + bounds + copy_bytes).max(1);
        let admitted = rows.min(unspent / (1 + usize::from(on_disk)) / bytes_each);
        self.limit_cache(unspent - admitted * bytes_each);
        admitted
    }

    /// The cache and the bounds give way, since they only save work.
    fn make_room(&self, demand: &Demand<'_>) -> Result<()> {
        let mut ledger = self.ledger();
        let footprint = ledger.footprint.or(demand.footprint);
        let extra = ledger.extra_per_worker.max(demand.extra_per_worker);
        let needs = ledger.needs(footprint, extra);
        let mode = match self.store {
            Store::Memory(_) => Mode::Memory,
            _ => Mode::Disk,
        };
        // A budget that would do from disk may put the rows in memory, where the run would be
        // refused again.
        let would_move =
            self.asked == Mode::Auto && ledger.planned.least(false) <= needs.least(true);
        if would_move && needs.least(true) > self.budget.bytes {
            self.budget
                .require(needs.least(false), demand.purpose, "")?;
        }
        let allotment = needs.allot_for(demand.purpose, self.budget, mode)?;
        self.limit_cache(allotment.cache_bytes);
        ledger.footprint = footprint;
        ledger.extra_per_worker = extra;
        ledger.spare_bytes_per_row = ledger
            .spare_bytes_per_row
            .min(allotment.spare_bytes_per_row);
        Ok(())
    }
}
