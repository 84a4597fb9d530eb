//! From limbs back to floats.

use ndarray::Array2;
use rayon::prelude::*;

use super::{Cluster, ClusterSums, LANES, Limb};
use crate::exact::Wide;
use crate::job::Job;
use crate::with_simd;

impl ClusterSums {
    /// Writes the mean of each chosen cluster that has rows into its row of `centers`.
    pub fn write_means(
        &self,
        job: &Job<'_>,
        centers: &mut Array2<f64>,
        chosen: impl Fn(usize) -> bool + Sync,
    ) {
        let centers = centers.as_slice_mut().expect("centers are row-major");
        let write = |(index, (cluster, center)): (usize, (&Cluster, &mut [f64]))| {
            if cluster.rows > 0 && chosen(index) {
                with_simd!(job.cpu(), _simd => self.write_mean(index, center));
            }
        };
        let pairs = self
            .clusters
            .par_iter()
            .zip(centers.par_chunks_mut(self.dims))
            .enumerate();
        job.runtime().install(|| {
            pairs
                .with_min_len(4096usize.div_ceil(self.dims))
                .for_each(write)
        });
    }

    #[inline(always)]
    fn write_mean(&self, cluster: usize, center: &mut [f64]) {
        let weight = self.total_weight(cluster);
        let Some(sparse) = &self.sparse else {
            for (vector, out) in center.chunks_mut(LANES).enumerate() {
                let totals = self.totals(cluster, &self.clusters[cluster].limbs, vector);
                divide(totals, weight, out);
            }
            return;
        };
        let window = self.window().len();
        sparse.with(
            cluster,
            #[inline(always)]
            |limbs| {
                for (vector, out) in center.chunks_mut(LANES).enumerate() {
                    let own = limbs[vector * window..][..window].as_flattened();
                    let is_zero = own.iter().fold(0, |bits, amount| bits | amount) == 0;
                    if is_zero && self.outliers.is_none() {
                        out.fill(0.0);
                    } else {
                        divide(self.totals(cluster, limbs, vector), weight, out);
                    }
                }
            },
        );
    }

    #[inline(always)]
    pub(super) fn total_weight(&self, cluster: usize) -> Wide {
        if self.has_weights && self.touched(cluster) {
            let total =
                |limbs: &[Limb]| self.totals(cluster, limbs, self.dims / LANES)[self.dims % LANES];
            return match &self.sparse {
                Some(sparse) => sparse.with(cluster, total),
                None => total(&self.clusters[cluster].limbs),
            };
        }
        let mut rows = Wide::default();
        rows.add(self.clusters[cluster].rows as f64);
        rows
    }

    /// The values of a cluster's eight columns from `8 × vector` on.
    #[inline(always)]
    fn totals(&self, cluster: usize, limbs: &[Limb], vector: usize) -> [Wide; LANES] {
        let window = self.window();
        let limbs = &limbs[vector * window.len()..][..window.len()];
        match &self.outliers {
            Some(outliers) => self.totals_with(
                outliers.of(cluster, vector * LANES..(vector + 1) * LANES),
                limbs,
            ),
            None => self.carried(limbs, &self.units),
        }
    }

    #[inline(never)]
    fn totals_with(
        &self,
        outliers: impl Iterator<Item = (usize, usize, i64)>,
        limbs: &[Limb],
    ) -> [Wide; LANES] {
        let mut outliers = outliers.peekable();
        if outliers.peek().is_none() {
            return self.carried(limbs, &self.units[self.window()]);
        }
        let mut all = vec![[0; LANES]; self.units.len()];
        all[self.window()].copy_from_slice(limbs);
        outliers.for_each(|(column, limb, amount)| all[limb][column % LANES] = amount);
        self.carried(&all, &self.units)
    }

    /// Carrying first leaves limbs that cannot cancel each other.
    #[inline(always)]
    fn carried(&self, limbs: &[Limb], units: &[f64]) -> [Wide; LANES] {
        let mut totals = [Wide::default(); LANES];
        let mut carries = [0; LANES];
        for (limb, unit) in limbs.iter().zip(units).rev() {
            for lane in 0..LANES {
                let value = limb[lane] + carries[lane];
                carries[lane] = (value + (1 << (self.limb_bits - 1))) >> self.limb_bits;
                totals[lane].add((value - (carries[lane] << self.limb_bits)) as f64 * unit);
            }
        }
        let top_unit = units[0] * (1u64 << self.limb_bits) as f64;
        for lane in 0..LANES {
            totals[lane].add(carries[lane] as f64 * top_unit);
        }
        totals
    }
}

#[inline(always)]
fn divide(totals: [Wide; LANES], weight: Wide, out: &mut [f64]) {
    let mut means = [0.0; LANES];
    for (mean, total) in means.iter_mut().zip(totals) {
        *mean = total.divide(weight);
    }
    out.copy_from_slice(&means[..out.len()]);
}
