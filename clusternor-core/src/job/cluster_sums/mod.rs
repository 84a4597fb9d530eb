//! Exact sums of rows by cluster, from which rows can also be taken away.

mod listed;
mod means;
mod merging;
mod outliers;
mod sparse;
mod stored;

use std::ops::Range;

use fearless_simd::{f64x8, i64x8, prelude::*};
use serde::{Deserialize, Serialize};

pub(super) use self::outliers::Magnitudes;
use self::outliers::Outliers;
use self::sparse::SparseLimbs;
use crate::exact::{Bits, LOWEST_PLACE};
use crate::job::Job;
use crate::kernel::{first_lanes, load_wide, window};
use crate::rows::{Block, Dtype, Element, sizes};
use crate::runtime::{Demand, Footprint};
use crate::{Result, with_simd, with_values};

/// The label of a row that is in no cluster.
pub const UNASSIGNED: u32 = u32::MAX;

const LANES: usize = 8;
type Limb = [i64; LANES];

/// A row of a block leaves one cluster and joins another. Either may be [`UNASSIGNED`].
///
/// ```
/// use clusternor::framework::{ClusterSums, Move, UNASSIGNED};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let empty = ClusterSums::new(job, 2)?;
/// let sums = job.scan(|| empty.emptied(), |block, sums| {
///     sums.apply(block, &[Move { row: 0, from: UNASSIGNED, to: 0 }]);
///     sums.apply(block, &[Move { row: 0, from: 0, to: 1 }]);
/// })?;
/// assert_eq!([sums.rows(0), sums.rows(1)], [0, 1]);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The row's position in its block.
    pub row: u32,
    /// The cluster that it leaves.
    pub from: u32,
    /// The cluster that it joins.
    pub to: u32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Cluster {
    /// Rows of nonzero weight.
    rows: i64,
    /// For each eight columns, their limbs from the highest down. Empty until a row comes or goes.
    limbs: Vec<Limb>,
}

impl Cluster {
    fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        Self::add_limbs(&mut self.limbs, other.limbs);
    }

    fn add_limbs(limbs: &mut Vec<Limb>, other: Vec<Limb>) {
        if limbs.is_empty() {
            *limbs = other;
        } else {
            let pairs = limbs
                .as_flattened_mut()
                .iter_mut()
                .zip(other.as_flattened());
            pairs.for_each(|(mine, theirs)| *mine += theirs);
        }
    }
}

/// The weighted sum of the rows in each cluster, held in fixed point with enough limbs for every
/// bit of the data.
///
/// Nothing is rounded until a mean is taken. So an iteration need only apply the rows that moved,
/// and an outlier leaves no trace in a cluster that it passed through.
///
/// ```
/// use clusternor::framework::ClusterSums;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let empty = ClusterSums::new(job, 2)?;
/// let sums = job.scan(|| empty.emptied(), |block, sums| {
///     sums.join(block, |position| (block.first_row + position) as u32 / 2);
/// })?;
/// let mut centers = array![[0.0, 0.0], [0.0, 0.0]];
/// sums.write_means(job, &mut centers, |_| true);
/// assert_eq!(centers, array![[0.0, 0.5], [9.0, 9.5]]);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ClusterSums {
    dims: usize,
    /// With weights, an extra column of ones sums the weights themselves.
    has_weights: bool,
    limb_bits: i32,
    /// The value of one unit in each limb, from the highest down.
    units: Vec<f64>,
    clusters: Vec<Cluster>,
    /// If there are any, clusters have only some of the limbs.
    outliers: Option<Outliers>,
    /// In a sparse view, this holds the clusters' limbs.
    sparse: Option<SparseLimbs>,
}

impl ClusterSums {
    /// Empty sums for `k` clusters of a job's rows. Call it outside a pass, and
    /// [`emptied`](Self::emptied) within.
    pub fn new(job: &Job<'_>, k: usize) -> Result<Self> {
        let summary = job.summary()?;
        let weights = job.has_weights().then_some(job.weight_totals.bits);
        let with_weights = |bits: Bits| {
            weights.map_or(bits, |weights| Bits {
                low: bits.low.min(0) + weights.low,
                high: bits.high.max(1) + weights.high,
            })
        };
        let Bits { low, high } = with_weights(summary.bits);
        // A limb leaves room for every row, and must fit the fraction of an f64.
        let limb_bits = (61 - job.rows().ilog2() as i32 - 1).min(50);
        let places: Vec<i32> = (low.max(LOWEST_PLACE)..high.max(LOWEST_PLACE + 1))
            .step_by(limb_bits as usize)
            .rev()
            .collect();

        let budgeted = Self::budgeted_limbs(job.dtype());
        let window = window_of(&places, with_weights(summary.usual_bits), budgeted);
        let outliers = (window.len() < places.len()).then(|| {
            let weights = weights.unwrap_or_default();
            let lowest = places[window.end - 1] - weights.low + job.dtype().precision() - 1;
            let least = if window.end == places.len() {
                0.0
            } else {
                libm::scalbn(1.0, lowest)
            };
            let above = window
                .start
                .checked_sub(1)
                .map(|limb| libm::scalbn(1.0, places[limb] - 1 - weights.high));
            Outliers::new(window.clone(), least..=above.unwrap_or(f64::MAX))
        });
        if window.len() > budgeted {
            job.make_room(&Demand {
                footprint: Footprint::default(),
                extra_per_worker: (window.len() - budgeted)
                    * k
                    * (job.dims() + 1).div_ceil(LANES)
                    * size_of::<Limb>(),
                purpose: "for exact sums of values that differ so much in size",
            })?;
        }
        Ok(Self {
            dims: job.dims(),
            has_weights: job.has_weights(),
            limb_bits,
            units: places
                .iter()
                .map(|&place| libm::scalbn(1.0, place))
                .collect(),
            clusters: vec![Cluster::default(); k],
            outliers,
            sparse: job
                .is_sparse()
                .then(|| SparseLimbs::new(k, job.ranks().count() > 1)),
        })
    }

    /// The 8-byte limbs that a footprint should allow for each sum. They hold ordinary rows, with
    /// weights.
    #[doc(hidden)]
    pub fn budgeted_limbs(dtype: Dtype) -> usize {
        if dtype == Dtype::F32 { 3 } else { 4 }
    }

    /// Empty sums of the same shape.
    pub fn emptied(&self) -> Self {
        Self {
            units: self.units.clone(),
            clusters: vec![Cluster::default(); self.clusters.len()],
            outliers: self.outliers.as_ref().map(Outliers::emptied),
            sparse: self.sparse.as_ref().map(SparseLimbs::emptied),
            ..*self
        }
    }

    /// Applies the moves of some requested rows of a block.
    ///
    /// # Panics
    /// If the sums were made for a sparse view and the block is dense, or the other way round.
    pub fn apply(&mut self, block: &Block<'_>, moves: &[Move]) {
        if let Some(rows) = block.sparse {
            return self.apply_sparse(block, rows, moves);
        }
        assert!(
            self.sparse.is_none(),
            "these sums were made for sparse rows"
        );
        let Some(usual) = self
            .outliers
            .as_ref()
            .map(|outliers| outliers.usual.clone())
        else {
            return self.apply_usual(block, moves);
        };
        let (usual, outlying): (Vec<Move>, Vec<Move>) = moves.iter().partition(|step| {
            let (smallest, largest) =
                with_simd!(block.cpu(), _simd => sizes(block.row(step.row as usize)));
            largest == 0.0 || (usual.contains(&smallest) && usual.contains(&largest))
        });
        self.apply_usual(block, &usual);
        outlying
            .into_iter()
            .for_each(|step| self.apply_outlying(block, step));
    }

    fn apply_usual(&mut self, block: &Block<'_>, moves: &[Move]) {
        with_simd!(block.cpu(), simd => with_values!(
            block.values(),
            values => match (self.has_weights, self.window().len()) {
                // Known counts unroll the usual cases.
                (false, 1) => self.apply_with(simd, block, values, moves, false, 1),
                (false, 2) => self.apply_with(simd, block, values, moves, false, 2),
                (false, 3) => self.apply_with(simd, block, values, moves, false, 3),
                (has_weights, limbs) =>
                    self.apply_with(simd, block, values, moves, has_weights, limbs),
            }
        ));
    }

    /// Cuts a row into all the limbs, and puts those outside the window in the map.
    #[cold]
    fn apply_outlying(&mut self, block: &Block<'_>, step: Move) {
        let window = self.window();
        let mut terms = block.row(step.row as usize).to_vec();
        terms.extend(self.has_weights.then_some(1.0));
        terms.resize(terms.len().next_multiple_of(LANES), 0.0);
        let weight = if self.has_weights {
            block.weight(step.row as usize)
        } else {
            1.0
        };
        for (index, sign) in [(step.from, -1), (step.to, 1)] {
            if index == UNASSIGNED || weight == 0.0 {
                continue;
            }
            let cluster = &mut self.clusters[index as usize];
            cluster.rows += sign;
            cluster
                .limbs
                .resize(terms.len() / LANES * window.len(), [0; LANES]);
            for (vector, terms) in terms.as_chunks().0.iter().enumerate() {
                let mut limbs = vec![[0; LANES]; self.units.len()];
                with_simd!(block.cpu(), simd => {
                    let terms = f64x8::load_array_ref(simd, terms);
                    add_product(
                        simd,
                        &mut limbs,
                        &self.units,
                        terms,
                        weight * sign as f64,
                        self.has_weights,
                    );
                });
                for (place, &amount) in limbs
                    .as_flattened()
                    .iter()
                    .enumerate()
                    .filter(|(_, amount)| **amount != 0)
                {
                    let limb = place / LANES;
                    let lane = place % LANES;
                    match &mut self.outliers {
                        Some(outliers) if !window.contains(&limb) => {
                            outliers.add((index as usize, vector * LANES + lane, limb), amount);
                        }
                        _ => {
                            cluster.limbs[vector * window.len() + limb - window.start][lane] +=
                                amount
                        }
                    }
                }
            }
        }
    }

    /// Which of the limbs every cluster has.
    #[inline(always)]
    fn window(&self) -> Range<usize> {
        self.outliers
            .as_ref()
            .map_or(0..self.units.len(), |outliers| outliers.window.clone())
    }

    /// Adds each requested row of a block to the cluster that `label` gives for its position.
    pub fn join(&mut self, block: &Block<'_>, label: impl Fn(usize) -> u32) {
        let join = |row: u32| Move {
            row,
            from: UNASSIGNED,
            to: label(row as usize),
        };
        self.apply(
            block,
            &block
                .rows()
                .to_vec()
                .into_iter()
                .map(join)
                .collect::<Vec<_>>(),
        );
    }

    /// The number of rows of nonzero weight in a cluster.
    pub fn rows(&self, cluster: usize) -> u64 {
        self.clusters[cluster].rows.max(0) as u64
    }

    /// The total weight of a cluster.
    pub fn weight(&self, cluster: usize) -> f64 {
        self.total_weight(cluster).value()
    }

    /// Whether any row has come or gone since these sums were empty.
    pub fn touched(&self, cluster: usize) -> bool {
        match &self.sparse {
            Some(sparse) => sparse.touched[cluster],
            None => !self.clusters[cluster].limbs.is_empty(),
        }
    }

    #[inline(always)]
    fn apply_with<S: Simd, T: Element>(
        &mut self,
        simd: S,
        block: &Block<'_>,
        values: &[T],
        moves: &[Move],
        has_weights: bool,
        limbs: usize,
    ) {
        let dims = self.dims;
        let units = &self.units[self.window()][..limbs];
        let whole = dims / LANES;
        let vectors = (dims + usize::from(has_weights)).div_ceil(LANES);
        let in_row = first_lanes(simd, dims % LANES);
        for step in moves {
            let row = &values[step.row as usize * dims..];
            let weight = if has_weights {
                block.weight(step.row as usize)
            } else {
                1.0
            };
            for (cluster, sign) in [(step.from, -1), (step.to, 1)] {
                if cluster == UNASSIGNED || weight == 0.0 {
                    continue;
                }
                let cluster = &mut self.clusters[cluster as usize];
                if cluster.limbs.is_empty() {
                    cluster.limbs = vec![[0; LANES]; vectors * limbs];
                }
                cluster.rows += sign;
                let weight = weight * sign as f64;
                let (head, tail) = cluster.limbs.split_at_mut(whole * limbs);
                for (limb, values) in head.chunks_exact_mut(limbs).zip(row.as_chunks().0) {
                    add_product(
                        simd,
                        limb,
                        units,
                        load_wide(simd, values),
                        weight,
                        has_weights,
                    );
                }
                if vectors > whole {
                    let term = in_row.select(
                        load_wide(simd, &window(row, whole * LANES)),
                        f64x8::splat(simd, has_weights.into()),
                    );
                    add_product(simd, &mut tail[..limbs], units, term, weight, has_weights);
                }
            }
        }
    }
}

/// The limbs that cover some bits, or a few more up to `budgeted`. `places` are those of all limbs,
/// descending.
fn window_of(places: &[i32], bits: Bits, budgeted: usize) -> Range<usize> {
    let limb_of = |bit: i32| {
        places
            .partition_point(|&place| place > bit)
            .min(places.len() - 1)
    };
    let start = limb_of(bits.high);
    let end = limb_of(bits.low) + 1;
    let end = end.max(start + budgeted).min(places.len());
    start.min(end.saturating_sub(budgeted))..end
}

#[inline(always)]
fn add_product<S: Simd>(
    simd: S,
    limbs: &mut [Limb],
    units: &[f64],
    term: f64x8<S>,
    weight: f64,
    may_round: bool,
) {
    let product = term * weight;
    add_to_limbs(simd, limbs, units, product);
    if may_round {
        // With its rounding error the product is exact, so a whole weight equals repeating the row.
        add_to_limbs(simd, limbs, units, term.mul_sub_precise(weight, product));
    }
}

#[inline(always)]
fn add_to_limbs<S: Simd>(simd: S, limbs: &mut [Limb], units: &[f64], mut rest: f64x8<S>) {
    for (limb, unit) in limbs.iter_mut().zip(units) {
        // Adding this rounds to a multiple of the unit, and leaves the multiple in the low bits.
        let anchor = f64x8::splat(simd, unit * (3u64 << 51) as f64);
        let rounded = rest + anchor;
        rest -= rounded - anchor;
        let multiple = rounded.bitcast::<i64x8<S>>() - anchor.bitcast::<i64x8<S>>();
        (i64x8::load_array_ref(simd, limb) + multiple).store_array(limb);
    }
}
