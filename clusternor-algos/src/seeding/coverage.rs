//! Each row's squared distance to the nearest of a growing set of seeds.

use clusternor_core::{Data, Job, Key, Result, RowState, Sum};
use ndarray::{Array2, Axis};

use crate::centers::Centers;
use crate::sampling::{Draw, with_replacement};
use crate::{Assigner, Pruning};

/// A row whose squared distance to its seed is at most this share of that seed's to a new one
/// cannot be nearer to the new one. It is a quarter by the triangle inequality, less a margin for
/// rounding.
pub(super) const OUT_OF_REACH: f64 = 0.25 * (1.0 - 1e-9);

/// Some rows' nearest seeds, and their squared distances to them.
pub(super) struct Cover {
    pub(super) nearest: Vec<u32>,
    pub(super) squared: Vec<f64>,
}

pub(super) struct Coverage<'a> {
    job: &'a Job<'a>,
    /// Sparse seeds are all about equally far apart, which prunes nothing, and are not kept.
    pub(super) seeds: Array2<f64>,
    /// The row that each seed is.
    pub(super) seed_rows: Vec<usize>,
    pub(super) state: RowState<Cover>,
}

impl<'a> Coverage<'a> {
    /// Starts from one row, drawn by weight.
    pub(super) fn new(job: &'a Job<'a>, key: Key) -> Result<Self> {
        let state = job.row_state(|span| Cover {
            nearest: vec![0; span.len],
            squared: vec![f64::INFINITY; span.len],
        });
        let mut coverage = Self {
            job,
            seeds: Array2::zeros((0, job.dims())),
            seed_rows: Vec::new(),
            state,
        };
        coverage.extend(&crate::sampling::without_replacement(
            job,
            1,
            key.purpose("first seed"),
        )?)?;
        Ok(coverage)
    }

    /// Makes seeds of some rows, in one pass over the rows that they might be nearest to.
    pub(super) fn extend(&mut self, rows: &[usize]) -> Result<()> {
        let job = self.job;
        let first_new = self.seed_rows.len() as u32;
        let new = job.fetch(rows)?.to_array();
        let reach = self.reach(&new)?;
        let assigner = Assigner::for_labels(job, new);
        job.pass(
            &mut self.state,
            |_, cover, wanted| {
                wanted.insert_where(|row| cover.squared[row] > reach[cover.nearest[row] as usize])
            },
            || (),
            |block, cover, ()| {
                let labels = if rows.len() == 1 {
                    vec![0; block.len]
                } else {
                    assigner.label(block)
                };
                let squared = assigner.squared_distances(block, &labels);
                for row in block.rows().iter() {
                    if squared[row] < cover.squared[row] {
                        cover.nearest[row] = first_new + labels[row];
                        cover.squared[row] = squared[row];
                    }
                }
            },
        )?;
        if !job.is_sparse() {
            self.seeds
                .append(Axis(0), assigner.centers().view())
                .expect("seeds have the rows' columns");
        }
        self.seed_rows.extend(rows);
        Ok(())
    }

    /// For each seed, the squared distance within which its rows are out of reach of all `new`
    /// seeds.
    fn reach(&self, new: &Array2<f64>) -> Result<Vec<f64>> {
        if self.seeds.is_empty() {
            return Ok(vec![0.0; self.seed_rows.len().max(1)]);
        }
        let seeds = Data::from(&self.seeds);
        let job = self.job.on(&seeds)?;
        let assigner = Assigner::new(&job, new.clone(), Pruning::None);
        let gaps = job.scan(std::collections::BTreeMap::new, |block, gaps| {
            gaps.insert(
                block.index,
                block.squared_distances(new.flat(), &assigner.label(block)),
            );
        })?;
        Ok(gaps
            .into_values()
            .flatten()
            .map(|gap| gap * OUT_OF_REACH)
            .collect())
    }

    /// Independent draws by weight times squared distance, with each row's nearest seed and squared
    /// distance. There are none once every row is on a seed.
    pub(super) fn draw(&mut self, count: usize, key: Key) -> Result<Vec<Draw<(u32, f64)>>> {
        let note = |cover: &Cover, row: usize| (cover.nearest[row], cover.squared[row]);
        with_replacement(
            self.job,
            &mut self.state,
            (count, key),
            |cover, row| cover.squared[row],
            note,
        )
    }

    /// The weight of the rows nearest to each seed, and their weighted sum of squared distances.
    pub(super) fn weights_and_costs(&mut self) -> Result<Vec<(f64, f64)>> {
        let seeds = self.seed_rows.len();
        let totals = self.job.pass(
            &mut self.state,
            |_, _, _| {},
            || vec![(Sum::default(), Sum::default()); seeds],
            |block, cover, totals| {
                let mut in_block = vec![(0.0, 0.0); seeds];
                for (row, (&seed, squared)) in cover.nearest.iter().zip(&cover.squared).enumerate()
                {
                    in_block[seed as usize].0 += block.weight(row);
                    in_block[seed as usize].1 += block.weight(row) * squared;
                }
                for (total, (weight, cost)) in totals
                    .iter_mut()
                    .zip(in_block)
                    .filter(|(_, (weight, _))| *weight > 0.0)
                {
                    total.0.add(weight);
                    total.1.add(cost);
                }
            },
        )?;
        Ok(totals
            .iter()
            .map(|(weight, cost)| (weight.value(), cost.value()))
            .collect())
    }
}
