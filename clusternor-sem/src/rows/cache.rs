//! The row cache. Each block has its own share, so a worker's partition is the shares of its
//! blocks, and the worker that has claimed a block needs no lock for any row of it.

use clusternor_core::RowSet;

/// Which rows stay in memory between passes.
///
/// ```no_run
/// use clusternor::{KMeans, CacheMode, Engine, Input};
///
/// let engine = Engine::builder().cache(CacheMode::Lru).build()?;
/// let model = engine.fit(&KMeans::new(100), Input::file("rows.npy"))?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CacheMode {
    /// Those closest to changing cluster, chosen afresh at iterations I, 2I, 4I and so on.
    Lazy,
    /// Those requested most recently.
    #[default]
    Lru,
    /// None.
    Off,
}

/// Bytes of bookkeeping for each cached row.
pub(crate) const SLOT_BYTES: usize = size_of::<Slot>();

#[derive(Clone, Copy)]
struct Slot {
    row: u16,
    /// The passes over this block since the row was last requested.
    age: u16,
}

/// One block's cached rows.
#[derive(Default)]
pub(crate) struct Share {
    slots: Vec<Slot>,
    bytes: Vec<u8>,
}

impl Share {
    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    /// The cached rows of a block of `rows` rows.
    pub(crate) fn held(&self, rows: usize) -> RowSet {
        let mut held = RowSet::empty(rows);
        self.slots
            .iter()
            .for_each(|slot| held.insert(slot.row.into()));
        held
    }

    /// Copies the cached ones of some rows to their places in a block.
    pub(crate) fn copy_out(&self, rows: &RowSet, block: &mut [u8], row_bytes: usize) {
        for (slot, bytes) in self.slots.iter().zip(self.bytes.chunks_exact(row_bytes)) {
            if rows.contains(slot.row.into()) {
                block[usize::from(slot.row) * row_bytes..][..row_bytes].copy_from_slice(bytes);
            }
        }
    }

    /// Lets go of all but `quota` rows, and of their memory.
    pub(crate) fn truncate(&mut self, quota: usize, row_bytes: usize) {
        self.slots.truncate(quota);
        self.slots.shrink_to(quota);
        self.bytes.truncate(quota * row_bytes);
        self.bytes.shrink_to(quota * row_bytes);
    }

    /// Notes a pass, and returns a rank for each row under which the most recently requested are
    /// kept.
    pub(crate) fn recency(&mut self, requested: &RowSet, rows: usize) -> Vec<f32> {
        // A newcomer ranks behind a cached row of this pass, or a full pass would replace
        // everything for nothing.
        let mut ranks: Vec<f32> = (0..rows)
            .map(|row| {
                if requested.contains(row) {
                    0.5
                } else {
                    f32::INFINITY
                }
            })
            .collect();
        for slot in &mut self.slots {
            slot.age = if requested.contains(slot.row.into()) {
                0
            } else {
                slot.age.saturating_add(1)
            };
            ranks[usize::from(slot.row)] = slot.age.into();
        }
        ranks
    }

    /// Holds exactly the `chosen` rows, at most `quota`. Those that it lacks must be valid in
    /// `block`.
    pub(crate) fn hold(&mut self, chosen: &RowSet, quota: usize, block: &[u8], row_bytes: usize) {
        self.slots.reserve_exact(quota - self.slots.len());
        self.bytes
            .reserve_exact(quota * row_bytes - self.bytes.len());
        let newcomers = chosen.without(&self.held(block.len() / row_bytes));
        let mut vacant: Vec<usize> = (0..self.slots.len())
            .filter(|&slot| !chosen.contains(self.slots[slot].row.into()))
            .collect();
        for row in newcomers.iter() {
            let new = Slot {
                row: row as u16,
                age: 0,
            };
            let bytes = &block[row * row_bytes..][..row_bytes];
            if let Some(slot) = vacant.pop() {
                self.slots[slot] = new;
                self.bytes[slot * row_bytes..][..row_bytes].copy_from_slice(bytes);
            } else {
                self.slots.push(new);
                self.bytes.extend_from_slice(bytes);
            }
        }
    }
}

/// The `quota` candidates of least rank; of equals, the first, so that they fill whole pages.
pub(crate) fn least(candidates: &RowSet, ranks: &[f32], quota: usize) -> RowSet {
    let mut rows = candidates.to_vec();
    if rows.len() > quota {
        rows.select_nth_unstable_by(quota, |&a, &b| {
            ranks[a as usize]
                .total_cmp(&ranks[b as usize])
                .then(a.cmp(&b))
        });
    }
    let mut chosen = RowSet::empty(ranks.len());
    rows.iter()
        .take(quota)
        .for_each(|&row| chosen.insert(row as usize));
    chosen
}
