//! Tallies the work of searches, to choose the screen by how often it leaves a label ambiguous.
//!
//! Quantized products cannot tell apart centers that lie very close together and far from the rest,
//! so such rows all go to the exact kernel. Subtracting in f32 can. Either screen gives proven
//! bounds, so the choice changes no label.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The work of some searches.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    pub(super) distances: usize,
    /// The rows whose label the screen left open.
    pub(super) ambiguous: usize,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.distances += other.distances;
        self.ambiguous += other.ambiguous;
    }
}

/// This process's searches since the centers last moved.
#[derive(Debug, Default)]
pub(super) struct Ambiguity {
    rows: AtomicUsize,
    distances: AtomicUsize,
    ambiguous: AtomicUsize,
}

impl Ambiguity {
    pub(super) fn note(&self, rows: usize, work: Work) {
        self.rows.fetch_add(rows, Relaxed);
        self.distances.fetch_add(work.distances, Relaxed);
        self.ambiguous.fetch_add(work.ambiguous, Relaxed);
    }

    /// Whether bounds spared the rows that were searched less than their upkeep costs.
    pub(super) fn has_pruned_little(&self, k: usize) -> bool {
        self.distances.load(Relaxed) as f64 > 0.6 * k as f64 * self.rows.load(Relaxed) as f64
    }

    /// Whether the ambiguous rows cost more than subtraction would add, by rough counts of cycles.
    pub(super) fn outweighs_subtraction(self, dims: usize) -> bool {
        let [rows, distances, ambiguous] =
            [self.rows, self.distances, self.ambiguous].map(|count| count.into_inner() as f64);
        6.0 * ambiguous > rows
            && ambiguous * (200.0 + 3.0 * dims as f64) > distances / 16.0 * dims as f64
    }
}
