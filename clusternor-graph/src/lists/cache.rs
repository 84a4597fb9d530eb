//! Whole blocks that are kept once they have been read.
//!
//! Most passes read nearly every block, and then no cache does better than one that keeps the same
//! blocks throughout. They are spread evenly, so that the drive has work while they are visited.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use clusternor_core::lock;

use super::Arcs;
use crate::context::Evict;

pub(super) struct Cache {
    slots: Vec<Mutex<Option<Arc<Arcs>>>>,
    whole_bytes: usize,
    held_bytes: AtomicUsize,
    /// The bits of the share of the blocks that may be kept.
    share: AtomicU64,
}

fn bytes_of(arcs: &Arcs) -> usize {
    size_of_val(&arcs.targets[..]) + size_of_val(&arcs.weights[..])
}

impl Cache {
    pub(super) fn new(blocks: usize, whole_bytes: usize) -> Self {
        Self {
            slots: (0..blocks).map(|_| Mutex::default()).collect(),
            whole_bytes,
            held_bytes: 0.into(),
            share: 0.into(),
        }
    }

    pub(super) fn get(&self, block: usize) -> Option<Arc<Arcs>> {
        lock(&self.slots[block]).clone()
    }

    fn share(&self) -> f64 {
        f64::from_bits(self.share.load(Relaxed))
    }

    fn most_bytes(&self) -> usize {
        (self.share() * self.whole_bytes as f64) as usize
    }

    /// Multiples of the golden ratio fall evenly between whole numbers.
    fn is_chosen(&self, block: usize) -> bool {
        (block as f64 * std::f64::consts::GOLDEN_RATIO).fract() < self.share()
    }

    /// Whether a block of so many bytes would be kept.
    pub(super) fn wants(&self, block: usize, bytes: usize) -> bool {
        self.is_chosen(block) && self.held_bytes() + bytes <= self.most_bytes()
    }

    pub(super) fn keep(&self, block: usize, arcs: impl FnOnce() -> Arcs, bytes: usize) {
        if self.wants(block, bytes) {
            lock(&self.slots[block]).get_or_insert_with(|| {
                self.held_bytes.fetch_add(bytes, Relaxed);
                Arc::new(arcs())
            });
        }
    }
}

impl Evict for Cache {
    fn whole_bytes(&self) -> usize {
        self.whole_bytes
    }

    fn held_bytes(&self) -> usize {
        self.held_bytes.load(Relaxed)
    }

    fn limit(&self, share: f64) {
        self.share.store(share.to_bits(), Relaxed);
        // First those that are no longer chosen, and then any, since blocks differ in size.
        for takes_chosen in [false, true] {
            for (block, slot) in self.slots.iter().enumerate() {
                if self.held_bytes() <= self.most_bytes() {
                    return;
                }
                if let Some(arcs) = lock(slot).take_if(|_| takes_chosen || !self.is_chosen(block)) {
                    self.held_bytes.fetch_sub(bytes_of(&arcs), Relaxed);
                }
            }
        }
    }
}
