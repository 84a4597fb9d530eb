//! Exact sums of rows by cluster, from which rows can also be taken away.

use fearless_simd::{f64x8, i64x8, prelude::*};
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::LOWEST_PLACE;
use super::wide::Wide;
use crate::kernel::{first_lanes, load_wide, window};
use crate::{Block, Element, Job, Merge, with_simd, with_values};

/// The label of a row that is in no cluster.
pub const UNASSIGNED: u32 = u32::MAX;

const LANES: usize = 8;
type Digits = [i64; LANES];

/// A row of a block leaves one cluster and joins another. Either may be [`UNASSIGNED`].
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
    digits: Vec<Digits>,
}

/// The weighted sum of the rows in each cluster, held in fixed point with enough limbs for every bit of the data.
///
/// Nothing is rounded until a mean is taken. So an iteration need only apply the rows that moved, and an outlier
/// leaves no trace in a cluster that it passed through.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClusterSums {
    dims: usize,
    /// With weights, an extra column of ones sums the weights themselves.
    has_weights: bool,
    limb_bits: i32,
    /// The value of one unit in each limb, from the highest down.
    units: Vec<f64>,
    clusters: Vec<Cluster>,
}

impl ClusterSums {
    /// Empty sums for `k` clusters of a job's rows.
    pub fn new(job: &Job<'_>, k: usize) -> Self {
        let summary = job.summary();
        let (mut low, mut high) = (summary.value_bits.low, summary.value_bits.high);
        if summary.has_weights {
            (low, high) = (low.min(0) + summary.weight_bits.low, high.max(1) + summary.weight_bits.high);
        }
        // A limb leaves room for every row, and must fit the fraction of an f64.
        let limb_bits = (61 - job.rows().ilog2() as i32 - 1).min(50);
        let places = (low.max(LOWEST_PLACE)..high.max(LOWEST_PLACE + 1)).step_by(limb_bits as usize);
        let units = places.rev().map(|place| libm::scalbn(1.0, place)).collect();
        Self {
            dims: job.dims(),
            has_weights: summary.has_weights,
            limb_bits,
            units,
            clusters: vec![Cluster::default(); k],
        }
    }

    /// Empty sums of the same shape.
    pub fn emptied(&self) -> Self {
        Self { units: self.units.clone(), clusters: vec![Cluster::default(); self.clusters.len()], ..*self }
    }

    /// Applies the moves of some requested rows of a block.
    pub fn apply(&mut self, block: &Block<'_>, moves: &[Move]) {
        with_simd!(block.cpu(), simd => with_values!(block.values(), values => {
            for step in moves {
                let (row, weight) = (&values[step.row as usize * self.dims..], block.weight(step.row as usize));
                if weight > 0.0 && step.from != UNASSIGNED {
                    self.add(simd, step.from as usize, row, -weight, -1);
                }
                if weight > 0.0 && step.to != UNASSIGNED {
                    self.add(simd, step.to as usize, row, weight, 1);
                }
            }
        }));
    }

    /// The number of rows of nonzero weight in a cluster.
    pub fn rows(&self, cluster: usize) -> u64 {
        self.clusters[cluster].rows.max(0) as u64
    }

    /// The total weight of a cluster.
    pub fn weight(&self, cluster: usize) -> f64 {
        self.total_weight(&self.clusters[cluster]).value()
    }

    /// Whether any row has come or gone since these sums were empty.
    pub fn touched(&self, cluster: usize) -> bool {
        !self.clusters[cluster].digits.is_empty()
    }

    /// Writes the mean of each chosen cluster that has rows into its row of `centers`.
    pub fn write_means(&self, job: &Job<'_>, centers: &mut Array2<f64>, chosen: impl Fn(usize) -> bool + Sync) {
        let centers = centers.as_slice_mut().expect("centers are row-major");
        let write = |(index, (cluster, center)): (usize, (&Cluster, &mut [f64]))| {
            if cluster.rows > 0 && chosen(index) {
                with_simd!(job.cpu(), _simd => self.write_mean(cluster, center));
            }
        };
        let pairs = self.clusters.par_iter().zip(centers.par_chunks_mut(self.dims)).enumerate();
        job.install(|| pairs.with_min_len(4096usize.div_ceil(self.dims)).for_each(write));
    }

    #[inline(always)]
    fn write_mean(&self, cluster: &Cluster, center: &mut [f64]) {
        let weight = self.total_weight(cluster);
        for (out, limbs) in center.chunks_mut(LANES).zip(cluster.digits.chunks_exact(self.units.len())) {
            let mut means = [0.0; LANES];
            for (mean, total) in means.iter_mut().zip(self.totals(limbs)) {
                *mean = total.divide(weight);
            }
            out.copy_from_slice(&means[..out.len()]);
        }
    }

    #[inline(always)]
    fn total_weight(&self, cluster: &Cluster) -> Wide {
        if self.has_weights && !cluster.digits.is_empty() {
            return self.totals(&cluster.digits[self.dims / LANES * self.units.len()..])[self.dims % LANES];
        }
        let mut rows = Wide::default();
        rows.add(cluster.rows as f64);
        rows
    }

    /// The values of eight columns. Carrying first leaves limbs that cannot cancel each other.
    #[inline(always)]
    fn totals(&self, limbs: &[Digits]) -> [Wide; LANES] {
        let (mut totals, mut carries) = ([Wide::default(); LANES], [0; LANES]);
        for (digits, unit) in limbs.iter().zip(&self.units).rev() {
            for lane in 0..LANES {
                let digit = digits[lane] + carries[lane];
                carries[lane] = (digit + (1 << (self.limb_bits - 1))) >> self.limb_bits;
                totals[lane].add((digit - (carries[lane] << self.limb_bits)) as f64 * unit);
            }
        }
        let top_unit = self.units[0] * (1u64 << self.limb_bits) as f64;
        for lane in 0..LANES {
            totals[lane].add(carries[lane] as f64 * top_unit);
        }
        totals
    }

    /// Adds `weight` times the row with which `values` starts.
    #[inline(always)]
    fn add<S: Simd, T: Element>(&mut self, simd: S, cluster: usize, values: &[T], weight: f64, rows: i64) {
        let (cluster, limbs) = (&mut self.clusters[cluster], self.units.len());
        let vectors = (self.dims + usize::from(self.has_weights)).div_ceil(LANES);
        if cluster.digits.is_empty() {
            cluster.digits = vec![[0; LANES]; vectors * limbs];
        }
        cluster.rows += rows;
        for vector in 0..vectors {
            let mut term = load_wide(simd, &window(values, vector * LANES));
            if vector == self.dims / LANES {
                term = first_lanes(simd, self.dims % LANES).select(term, f64x8::splat(simd, 1.0));
            }
            let digits = &mut cluster.digits[vector * limbs..][..limbs];
            let product = term * weight;
            add_digits(simd, digits, &self.units, product);
            if self.has_weights {
                // With its rounding error the product is exact, so a whole weight equals repeating the row.
                add_digits(simd, digits, &self.units, term.mul_sub_precise(weight, product));
            }
        }
    }
}

#[inline(always)]
fn add_digits<S: Simd>(simd: S, limbs: &mut [Digits], units: &[f64], mut rest: f64x8<S>) {
    for (digits, unit) in limbs.iter_mut().zip(units) {
        // Adding this rounds to a multiple of the unit, and leaves the multiple in the low bits.
        let anchor = f64x8::splat(simd, unit * (3u64 << 51) as f64);
        let rounded = rest + anchor;
        rest -= rounded - anchor;
        let multiple = rounded.bitcast::<i64x8<S>>() - anchor.bitcast::<i64x8<S>>();
        (i64x8::load_array_ref(simd, digits) + multiple).store_array(digits);
    }
}

impl Merge for ClusterSums {
    fn merge(&mut self, other: Self) {
        for (mine, theirs) in self.clusters.iter_mut().zip(other.clusters) {
            mine.rows += theirs.rows;
            if mine.digits.is_empty() {
                mine.digits = theirs.digits;
            } else {
                let pairs = mine.digits.as_flattened_mut().iter_mut().zip(theirs.digits.as_flattened());
                pairs.for_each(|(mine, theirs)| *mine += theirs);
            }
        }
    }
}
