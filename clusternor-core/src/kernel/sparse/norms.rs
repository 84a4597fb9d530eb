//! The distance from a sparse row to one point.

use std::sync::OnceLock;

use super::{CANCELLED, Terms, for_each_nonzero};
use crate::exact::Wide;
use crate::kernel::exact::nearer_of_two;
use crate::rows::{Block, SparseRow};
use crate::runtime::Cpu;
use crate::with_simd;

pub(super) fn norm_of_point(cpu: Cpu, terms: Terms, point: &[f64]) -> Wide {
    let mut norm = Wide::default();
    with_simd!(cpu, simd => for_each_nonzero(simd, point, |_, value| norm.add(terms.of(value))));
    norm
}

/// Measures rows of either kind against numbered points. For sparse rows it keeps each point's
/// norm from its first use, so the points must stay as they are.
#[derive(Debug)]
pub struct Norms(Vec<OnceLock<Wide>>);

impl Norms {
    /// For so many points.
    pub fn new(points: usize) -> Self {
        Self(vec![OnceLock::new(); points])
    }

    /// Says that a point has changed.
    pub fn forget(&mut self, point: usize) {
        self.0[point].take();
    }

    /// See [`Block::squared_distances`].
    pub fn squared_distances(&self, block: &Block<'_>, points: &[f64], labels: &[u32]) -> Vec<f64> {
        let Some(rows) = block.sparse else {
            return block.squared_distances(points, labels);
        };
        block.count_distances(block.rows().count());
        let dims = block.dims();
        let mut distances = vec![0.0; block.len];
        for row in block.rows().iter() {
            let number = labels[row] as usize;
            let point = &points[number * dims..][..dims];
            distances[row] = self.squared(block.cpu(), rows.row(row), (number, point));
        }
        distances
    }

    /// For each requested row in turn, its distances, not squared, to a pair of the row-major
    /// `points`: number `2 × pairs[row]` and the next.
    pub fn distances_to_pairs(
        &self,
        block: &Block<'_>,
        points: &[f64],
        pairs: &[u32],
    ) -> Vec<[f64; 2]> {
        let Some(rows) = block.sparse else {
            return block.distances_to_pairs(points, pairs);
        };
        block.count_distances(2 * block.rows().count());
        let dims = block.dims();
        let to_pair = |row: usize| {
            [0, 1].map(|side| {
                let number = 2 * pairs[row] as usize + side;
                let point = &points[number * dims..][..dims];
                self.squared(block.cpu(), rows.row(row), (number, point))
                    .sqrt()
            })
        };
        block.rows().iter().map(to_pair).collect()
    }

    /// Which of two points is nearer to a requested row, 0 or 1. A tie goes to the first. The
    /// points have the numbers `first` and the next.
    #[inline]
    pub fn nearer_of_two(
        &self,
        block: &Block<'_>,
        row: usize,
        first: usize,
        points: [&[f64]; 2],
    ) -> usize {
        let Some(row) = block.sparse_row(row) else {
            return nearer_of_two(block.cpu(), block.row(row), points);
        };
        let squared = |side: usize| self.squared(block.cpu(), row, (first + side, points[side]));
        usize::from(squared(1) < squared(0))
    }

    fn squared(&self, cpu: Cpu, row: SparseRow<'_>, (number, point): (usize, &[f64])) -> f64 {
        let terms = Terms::Squares;
        let norm = *self.0[number].get_or_init(|| norm_of_point(cpu, terms, point));
        let own = terms.norm_of_row(row);
        let product = row
            .iter()
            .fold(0.0, |sum, (column, value)| sum + value * point[column]);
        match (own + norm.value()) - 2.0 * product {
            squared if squared >= CANCELLED * own => squared,
            _ => terms.carefully(row, norm, |column| point[column]),
        }
    }
}
