//! Chooses the screen from how often it leaves a row's label in doubt.
//!
//! Digits cannot tell apart centers that lie very close together and far from the rest, so such rows all go to the
//! exact kernel. Subtracting in f32 can. Either screen gives proven bounds, so the choice changes no label.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The work of some searches.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    pub(super) distances: usize,
    /// The rows whose label the screen left open.
    pub(super) doubts: usize,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.distances += other.distances;
        self.doubts += other.doubts;
    }
}

/// This process's searches since the centers last moved.
#[derive(Debug, Default)]
pub(super) struct Doubts {
    rows: AtomicUsize,
    distances: AtomicUsize,
    doubts: AtomicUsize,
}

impl Doubts {
    pub(super) fn note(&self, rows: usize, work: Work) {
        self.rows.fetch_add(rows, Relaxed);
        self.distances.fetch_add(work.distances, Relaxed);
        self.doubts.fetch_add(work.doubts, Relaxed);
    }

    /// Whether the doubts cost more than subtraction would add, by rough counts of cycles.
    pub(super) fn outweigh_subtraction(self, dims: usize) -> bool {
        let [rows, distances, doubts] = [self.rows, self.distances, self.doubts].map(|count| count.into_inner() as f64);
        6.0 * doubts > rows && doubts * (200.0 + 3.0 * dims as f64) > distances / 16.0 * dims as f64
    }
}
