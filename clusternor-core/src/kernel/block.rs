//! Exact distances from the rows of a block.

use super::{Norms, RowPrefetch, squared_distance_on, squared_distances_on};
use crate::rows::{Block, RowSet};
use crate::{with_simd, with_values};

impl Block<'_> {
    /// The squared distance from each requested row to the center that its label names, and 0 for
    /// other rows. `centers` is row-major. On a sparse block, it reads the whole of each center
    /// that it uses.
    pub fn squared_distances(&self, centers: &[f64], labels: &[u32]) -> Vec<f64> {
        if self.sparse.is_some() {
            return Norms::new(centers.len() / self.dims).squared_distances(self, centers, labels);
        }
        self.count_distances(self.rows().count());
        let dims = self.dims();
        let mut distances = vec![0.0; self.len];
        with_simd!(self.cpu(), simd => with_values!(self.values(), values => {
            for (word, &bits) in self.rows().words().iter().enumerate() {
                for row in RowSet::rows_in(word, bits) {
                    let center = &centers[labels[row] as usize * dims..][..dims];
                    distances[row] =
                        squared_distance_on(simd, &values[row * dims..][..dims], center);
                }
            }
        }));
        distances
    }

    /// [`Norms::distances_to_pairs`] for a dense block.
    pub(super) fn distances_to_pairs(&self, centers: &[f64], pairs: &[u32]) -> Vec<[f64; 2]> {
        let dims = self.dims();
        let rows = self.rows().to_vec();
        let mut distances = vec![[0.0; 2]; rows.len()];
        with_simd!(self.cpu(), simd => {
            with_values!(self.values(), values => {
                let ahead = RowPrefetch::new(values, dims, &rows);
                for (index, (&row, distances)) in rows.iter().zip(&mut distances).enumerate() {
                    ahead.after(index);
                    let pair = &centers[2 * pairs[row as usize] as usize * dims..][..2 * dims];
                    let row = &values[row as usize * dims..][..dims];
                    *distances = squared_distances_on(simd, row, pair.split_at(dims).into());
                }
            });
            for squared in distances.as_flattened_mut() {
                *squared = squared.sqrt();
            }
        });
        self.count_distances(2 * rows.len());
        distances
    }

    /// Which of two points is nearer to a requested row, 0 or 1. A tie goes to the first.
    #[doc(hidden)]
    pub fn nearer_of_two(&self, row: usize, points: [&[f64]; 2]) -> usize {
        let count = if self.sparse.is_some() { 2 } else { 0 };
        Norms::new(count).nearer_of_two(self, row, 0, points)
    }
}
