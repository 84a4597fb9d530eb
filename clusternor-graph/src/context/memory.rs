//! Divides a memory budget. Each large array is *reserved* before it is filled, and caches take what
//! is left, until a later reservation needs it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use clusternor_core::{Error, Result, lock, release_freed, too_small};
use clusternor_sem::ReadMethod;

/// Each worker's results for a block, and what the allocator wastes around them.
const SMALL_BYTES: usize = 4 << 20;

/// Where a graph's edges may be. None of this changes an answer.
#[derive(Clone, Copy, Debug)]
pub struct Storage {
    /// The most memory for the whole process.
    pub budget: usize,
    /// What the process takes apart from the graph.
    pub idle_bytes: usize,
    /// A budget that is enough for the coming analysis and its results. No refusal names less.
    pub enough: usize,
    /// What those will need, which lists that could go to disk must leave.
    pub spared: usize,
    /// Whether edges stay on disk. None leaves that to the budget.
    pub on_disk: Option<bool>,
    /// The most to spend on caches.
    pub cache_bytes: usize,
    /// How the disk is read.
    pub reader: ReadMethod,
}

impl Default for Storage {
    fn default() -> Self {
        Self {
            budget: usize::MAX,
            idle_bytes: 0,
            enough: 0,
            spared: 0,
            on_disk: None,
            cache_bytes: usize::MAX,
            reader: ReadMethod::default(),
        }
    }
}

impl Storage {
    /// What is never free for a graph's arrays.
    pub(crate) fn fixed_bytes(&self) -> usize {
        self.idle_bytes + SMALL_BYTES
    }
}

/// A cache of a share of some bytes.
pub(crate) trait Evict: Send + Sync {
    /// The bytes that it would hold if it could.
    fn whole_bytes(&self) -> usize;

    /// The bytes that it holds.
    fn held_bytes(&self) -> usize;

    /// Keeps within this share from now on.
    fn limit(&self, share: f64);
}

pub(crate) struct Memory {
    pub(crate) storage: Storage,
    reserved: AtomicUsize,
    caches: Mutex<Vec<Weak<dyn Evict>>>,
}

/// Some bytes of the budget, until it is dropped.
pub(crate) struct Reservation {
    memory: Arc<Memory>,
    bytes: usize,
}

impl Memory {
    pub(super) fn new(storage: Storage) -> Self {
        Self {
            storage,
            reserved: storage.fixed_bytes().into(),
            caches: Mutex::default(),
        }
    }

    /// What could still be reserved.
    pub(crate) fn room(&self) -> usize {
        self.storage
            .budget
            .saturating_sub(self.reserved.load(Relaxed))
    }

    pub(crate) fn reserve(self: &Arc<Self>, bytes: usize) -> Result<Reservation> {
        let mut reservation = Reservation {
            memory: Arc::clone(self),
            bytes: 0,
        };
        reservation.resize(bytes).map(|()| reservation)
    }

    /// Fails, with the least budget that would do, unless so much could be reserved.
    pub(crate) fn require(&self, bytes: usize) -> Result<()> {
        if bytes <= self.room() {
            return Ok(());
        }
        let needed = self.reserved.load(Relaxed).saturating_add(bytes);
        let least = needed.max(self.storage.enough);
        let cause = too_small(self.storage.budget, "for this graph", least);
        Err(Error::System(cause))
    }

    pub(crate) fn add_cache(&self, cache: Weak<dyn Evict>) {
        lock(&self.caches).push(cache);
        self.divide_room();
    }

    /// Gives every cache the same share of what it could hold.
    fn divide_room(&self) {
        let mut all = lock(&self.caches);
        all.retain(|cache| cache.strong_count() > 0);
        let caches = Vec::from_iter(all.iter().filter_map(Weak::upgrade));
        let total = |bytes: fn(&dyn Evict) -> usize| {
            caches.iter().map(|cache| bytes(&**cache)).sum::<usize>()
        };
        let room = (self.room() / 16 * 15).min(self.storage.cache_bytes);
        let share = room as f64 / total(|cache| cache.whole_bytes()).max(1) as f64;
        let was_over = total(|cache| cache.held_bytes()) > room;
        caches.iter().for_each(|cache| cache.limit(share));
        // Where memory is short, what the allocator keeps of earlier arrays counts too.
        if was_over || self.room() < self.reserved.load(Relaxed) || share < 1.0 {
            release_freed();
        }
    }
}

impl Reservation {
    pub(crate) fn resize(&mut self, bytes: usize) -> Result<()> {
        let memory = &self.memory;
        memory.require(bytes.saturating_sub(self.bytes))?;
        memory.reserved.fetch_add(bytes, Relaxed);
        memory.reserved.fetch_sub(self.bytes, Relaxed);
        self.bytes = bytes;
        memory.divide_room();
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.reserved.fetch_sub(self.bytes, Relaxed);
        self.memory.divide_room();
    }
}
