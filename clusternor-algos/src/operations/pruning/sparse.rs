//! Labels for sparse rows.
//!
//! Each row keeps the margin by which its center is nearer than the next (Hamerly, "Making k-means
//! even faster", 2010). It is read again once its center and the fastest other have, between them,
//! moved as far.

use clusternor_core::kernel::{ByColumn, Terms, sparse_rounding};
use clusternor_core::{Block, Job, Move, RowSet};
use ndarray::Array2;

use super::bounds::WORD;
use super::{Assignment, Pruning};
use crate::centers::Centers;

#[derive(Debug)]
pub(super) struct SparseAssigner {
    pub(super) centers: Array2<f64>,
    table: ByColumn,
    prunes: bool,
    /// Counts the moves of the centers. Margins that missed one are void.
    version: u64,
    /// What the last move took from the margins of each center's rows.
    losses: Option<Vec<f32>>,
}

impl SparseAssigner {
    pub(super) fn new(job: &Job<'_>, centers: Array2<f64>, pruning: Pruning) -> Self {
        Self {
            table: table_of(job, centers.flat()),
            centers,
            prunes: pruning != Pruning::None,
            version: 1,
            losses: None,
        }
    }

    pub(super) fn exchange(&mut self, job: &Job<'_>, centers: Array2<f64>) -> Array2<f64> {
        self.losses = (centers.dim() == self.centers.dim()).then(|| {
            let drifts = job.map(centers.nrows(), |center| {
                job.squared_distance(self.centers.center(center), centers.center(center))
                    .sqrt()
            });
            let fastest = drifts.iter().copied().fold(0.0, f64::max);
            // The extra share covers the rounding of distances that have grown by the drift.
            let loss = |drift: f64| (((drift + fastest) * 1.001) as f32).next_up();
            drifts.into_iter().map(loss).collect()
        });
        self.version += 1;
        // The old table goes first, so that there are never two.
        self.table = table_of(job, &[]);
        self.table = table_of(job, centers.flat());
        std::mem::replace(&mut self.centers, centers)
    }

    pub(super) fn request(&self, state: &mut Assignment, wanted: &mut RowSet) {
        let losses = self
            .losses
            .as_ref()
            .filter(|_| state.version + 1 == self.version);
        let is_warm =
            !state.upper.is_empty() && (losses.is_some() || state.version == self.version);
        state.version = self.version;
        if !is_warm {
            return wanted.insert_all();
        }
        let margins = state.upper.as_flattened_mut();
        if let Some(losses) = losses {
            for (margin, &label) in margins.iter_mut().zip(&state.labels) {
                *margin = (*margin - losses[label as usize]).next_down();
            }
        }
        wanted.insert_where(|row| margins[row] <= 0.0);
    }

    pub(super) fn assign(&self, block: &Block<'_>, state: &mut Assignment) -> Vec<Move> {
        let rows = block
            .sparse_values()
            .expect("this assigner was made for sparse rows");
        let words = if self.prunes {
            block.len.div_ceil(WORD)
        } else {
            0
        };
        state.upper.resize(words, [0.0; WORD]);
        let mut moves = Vec::new();
        self.table
            .for_each_row(rows, block.rows().iter(), |row, squared| {
                let (to, [least, next]) = least_two(squared);
                let from = std::mem::replace(&mut state.labels[row], to);
                if from != to {
                    moves.push(Move {
                        row: row as u32,
                        from,
                        to,
                    });
                }
                if let Some(margin) = state.upper.as_flattened_mut().get_mut(row) {
                    let rounding = sparse_rounding(rows.row(row).columns.len());
                    let gap = next.sqrt() * (1.0 - rounding) - least.sqrt() * (1.0 + rounding);
                    *margin = (gap as f32).next_down();
                }
            });
        block.count_distances(block.rows().count() * self.table.count());
        moves
    }
}

fn table_of(job: &Job<'_>, centers: &[f64]) -> ByColumn {
    ByColumn::new(job.runtime(), centers, job.dims(), Terms::Squares)
}

/// The position of the first least value, that value, and the next.
fn least_two(values: &[f64]) -> (u32, [f64; 2]) {
    let mut position = 0;
    let mut least = [f64::INFINITY; 2];
    for (at, &value) in (0..).zip(values) {
        if value < least[1] {
            least[1] = value;
            if value < least[0] {
                least.swap(0, 1);
                position = at;
            }
        }
    }
    (position, least)
}
