//! Totals that all workers of a pass add to.

use std::sync::{Arc, Mutex, MutexGuard};

use clusternor_core::{Merge, lock};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The totals are cut into this many pieces, each with its lock, so that workers seldom wait.
pub(super) const STRIPES: usize = 32;

/// Each stripe is empty until something is added to it.
#[derive(Debug)]
pub(super) struct Striped<T>(Arc<[Mutex<Vec<T>>; STRIPES]>);

impl<T> Default for Striped<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T> Striped<T> {
    /// A handle on the same totals.
    pub(super) fn share(&self) -> Self {
        Self(Arc::clone(&self.0))
    }

    pub(super) fn lock(&self, stripe: usize) -> MutexGuard<'_, Vec<T>> {
        lock(&self.0[stripe])
    }
}

/// The same pieces, from one that depends on the block, so that workers start apart.
pub(super) fn staggered<T>(pieces: &[T], block: usize) -> impl Iterator<Item = &T> {
    pieces
        .iter()
        .cycle()
        .skip(block % STRIPES)
        .take(pieces.len())
}

impl<T: Merge> Merge for Striped<T> {
    fn merge(&mut self, other: Self) {
        if !Arc::ptr_eq(&self.0, &other.0) {
            for stripe in 0..STRIPES {
                let theirs = std::mem::take(&mut *other.lock(stripe));
                self.lock(stripe).merge(theirs);
            }
        }
    }
}

impl<T: Serialize> Serialize for Striped<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (*self.0).serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Striped<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|stripes| Self(Arc::new(stripes)))
    }
}
