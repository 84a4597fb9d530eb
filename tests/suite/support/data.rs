//! Seeded test data.

use ndarray::{Array2, Axis};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Cauchy, StandardNormal};

pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

pub fn normal(rows: usize, dims: usize, seed: u64) -> Array2<f64> {
    let mut rng = rng(seed);
    Array2::from_shape_simple_fn((rows, dims), || rng.sample(StandardNormal))
}

/// Unit Gaussians around centers that are `spread` apart. Row `i` belongs to blob `i % count`.
pub fn blobs(rows: usize, dims: usize, count: usize, spread: f64, seed: u64) -> Array2<f64> {
    let centers = normal(count, dims, !seed) * spread;
    normal(rows, dims, seed)
        + centers.select(Axis(0), &Vec::from_iter((0..rows).map(|row| row % count)))
}

pub fn column(values: &[f64]) -> Array2<f64> {
    Array2::from_shape_vec((values.len(), 1), values.to_vec()).unwrap()
}

pub fn first_rows(rows: &Array2<f64>, count: usize) -> Array2<f64> {
    rows.slice(ndarray::s![..count, ..]).to_owned()
}

/// Whole weights from 0 to 3, and the rows repeated that often.
pub fn weights_and_repeats(rows: &Array2<f64>) -> (Vec<f64>, Array2<f64>) {
    let counts: Vec<usize> = (0..rows.nrows())
        .map(|row| (row * 7 + 1) % 11 % 4)
        .collect();
    let repeats: Vec<usize> = counts
        .iter()
        .enumerate()
        .flat_map(|(row, &count)| vec![row; count])
        .collect();
    (
        counts.into_iter().map(|count| count as f64).collect(),
        rows.select(Axis(0), &repeats),
    )
}

/// Kinds of data on which fast kernels go wrong.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Blobs,
    ExactTies,
    HeavyTails,
    OneHugeOutlier,
    LargeOffset,
    TightAndFarApart,
    TinyScale,
    HugeScale,
    MixedScales,
}

pub const KINDS: [Kind; 9] = {
    use Kind::*;
    [
        Blobs,
        ExactTies,
        HeavyTails,
        OneHugeOutlier,
        LargeOffset,
        TightAndFarApart,
        TinyScale,
        HugeScale,
        MixedScales,
    ]
};

impl Kind {
    /// Every value fits f32's range.
    pub fn rows(self, rows: usize, dims: usize, seed: u64) -> Array2<f64> {
        let mut rng = rng(seed);
        let mut blobs = blobs(rows, dims, 7, 2.0, seed);
        match self {
            Self::Blobs => blobs,
            Self::ExactTies => blobs.mapv(|_| rng.random_range(0..4).into()),
            Self::HeavyTails => {
                blobs.mapv(|_| rng.sample(Cauchy::<f64>::new(0.0, 1.0).unwrap()).powi(3))
            }
            Self::OneHugeOutlier => {
                blobs[[rows / 2, 0]] = 1e30;
                blobs
            }
            Self::LargeOffset => blobs + 1.7e6,
            Self::TightAndFarApart => self::blobs(rows, dims, 3, 1e5, seed),
            Self::TinyScale => blobs * 1e-36,
            Self::HugeScale => blobs * 1e36,
            Self::MixedScales => {
                blobs
                    .indexed_iter_mut()
                    .for_each(|((_, column), value)| *value *= 1e6f64.powi(1 - column as i32 % 3));
                blobs
            }
        }
    }
}
