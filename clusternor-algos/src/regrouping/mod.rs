//! The automatic start for sparse rows: Hartigan's method, with breathing.
//!
//! In many columns, a row pulls its own center so far toward it that Lloyd's iteration hardly moves
//! it again, and a center that starts on a row stays alone with it. Hartigan's method (Hartigan and
//! Wong, 1979) has neither fault: it moves a row whenever that lowers the objective, counting the
//! shift of both centers. Each of its first sweeps starts some spare groups on rows that are drawn
//! by their cost or by splitting large groups, and ends by dissolving as many of the least useful
//! (Fritzke, 2020).
//!
//! It works on a *pool*: all rows, or a weighted sample of about four million entries. A sweep
//! takes O(k) for each entry. Memory is the pool, and 4 bytes for each group and column in use.

mod draws;
mod sweeps;

use clusternor_core::{Job, Key, Result, SparseValues, Step};
use ndarray::Array2;

pub(crate) use self::draws::pool_rows;
use self::sweeps::Groups;
use crate::annealing::Trained;
use crate::operations::group_sums::LANES;
use crate::operations::loops::for_each_center;
use crate::operations::sparse_pool::SparsePool;
use crate::{Effort, distinct};

/// What to train, and for how long.
pub(crate) struct Regrouping {
    k: usize,
    are_directions: bool,
    /// The sweeps that breathe, and those that follow them.
    breaths: Sweeps,
    closing: Sweeps,
}

/// How many sweeps to make. Past the least, they end once one gains under a share of the
/// gain so far, and of the objective that is left.
#[derive(Clone, Copy)]
struct Sweeps {
    least: usize,
    most: usize,
    share: f64,
}

impl Sweeps {
    fn run(
        self,
        groups: &mut Groups<'_>,
        sweep: impl Fn(&mut Groups<'_>, usize) -> Result<f64>,
    ) -> Result<()> {
        let job = groups.job;
        let start = (0, groups.gain());
        let advance = |(done, last): &mut (usize, f64)| {
            *done += 1;
            let gain = sweep(groups, *done)?;
            let has_settled =
                gain - std::mem::replace(last, gain) <= self.share * gain.min(groups.cost());
            let is_done = *done == self.most || (*done >= self.least && has_settled);
            Ok(if is_done {
                Step::Converged
            } else {
                Step::Continue
            })
        };
        // The groups are too large to store after each sweep, and take only seconds to find again.
        job.unrecorded(|job| job.repeat(start, advance)).map(drop)
    }
}

/// A small pool gets all its breaths, as far as this many products allow.
const CHEAP_PRODUCTS: usize = 1 << 27;

/// The groups there are while it breathes.
pub(crate) fn most_groups(k: usize) -> usize {
    (k + k.div_ceil(8)).next_multiple_of(LANES).min(2 * k)
}

impl Regrouping {
    pub(crate) fn new(k: usize, effort: Effort, are_directions: bool) -> Self {
        let sweeps = |least, most, share| Sweeps { least, most, share };
        let (breaths, closing) = match effort {
            Effort::Fast => (sweeps(1, 4, 0.2), sweeps(1, 3, 0.01)),
            Effort::Normal => (sweeps(2, 24, 0.02), sweeps(2, 12, 2e-3)),
            Effort::Best => (sweeps(16, 64, 2e-3), sweeps(4, 32, 1e-4)),
        };
        Self {
            k,
            are_directions,
            breaths,
            closing,
        }
    }

    /// Returns nothing if the rows, or the pool's, are too few for k groups.
    pub(crate) fn train(&self, job: &Job<'_>, key: Key) -> Result<Option<Trained>> {
        if self.k == 1 || distinct::if_fewer_than(job, self.k)?.is_some() {
            return Ok(None);
        }
        let key = key.purpose("regrouping");
        let (numbers, weights) = draws::pool(job, self.k, key)?;
        let sample = job.fetch(&numbers)?;
        let rows = sample
            .sparse_values()
            .expect("a sparse view gives sparse samples");
        let regroup = || self.regroup(job, rows, &weights, key);
        let (labels, cost, batches) = job.step("regrouping", || job.remember(regroup))?;
        let mut members = vec![Vec::new(); self.k];
        for (row, label) in labels.into_iter().enumerate() {
            members[label as usize].push(row);
        }
        if members.iter().any(Vec::is_empty) {
            return Ok(None);
        }
        let mut centers = Array2::zeros((self.k, job.dims()));
        for_each_center(job, &mut centers, |center, mean| {
            let total: f64 = members[center].iter().map(|&row| weights[row]).sum();
            for &row in &members[center] {
                let share = weights[row] / total;
                rows.row(row)
                    .iter()
                    .for_each(|(column, value)| mean[column] += share * value);
            }
        });
        Ok(Some(Trained {
            centers,
            biases: vec![0.0; self.k],
            mean_cost: cost / weights.iter().sum::<f64>(),
            batches,
            is_whole: numbers.len() == job.weighted_rows(),
        }))
    }

    /// Each row's label, about the inertia, and the number of batches.
    fn regroup(
        &self,
        job: &Job<'_>,
        rows: SparseValues<'_>,
        weights: &[f64],
        key: Key,
    ) -> Result<(Vec<u32>, f64, usize)> {
        let pool = SparsePool::new(job, rows, weights, self.are_directions);
        let most = most_groups(self.k).min(pool.len());
        let mut groups = Groups::new(job, &pool, most, self.are_directions)?;
        let cheap_breaths = CHEAP_PRODUCTS / ((rows.values().len() + pool.len()) * most);
        let breaths = Sweeps {
            least: self.breaths.least.max(cheap_breaths),
            ..self.breaths
        };
        groups.grow(key)?;
        breaths.run(&mut groups, |groups, breath| {
            groups.start_spare_groups(key.purpose("breath").at(breath));
            groups.sweep()?;
            let gain = groups.gain();
            groups.dissolve_down_to(self.k).map(|()| gain)
        })?;
        self.closing.run(&mut groups, |groups, _| {
            groups.sweep().map(|()| groups.gain())
        })?;
        // A cosine distance is half of a squared one.
        let unit = pool.cost_unit * if self.are_directions { 2.0 } else { 1.0 };
        Ok((
            groups.labels_from_zero(),
            groups.cost() * unit,
            groups.batches,
        ))
    }
}
