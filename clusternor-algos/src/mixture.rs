//! A mixture of Gaussians to draw synthetic rows from.

use clusternor_core::{Job, Key, Result, Sum};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::Model;
use crate::centers::Centers;
use crate::divisive::{refine, scatter};
use crate::kmeans::Refinement;
use crate::sampling::{pick, running_totals};

/// Gaussians, each with a share of the rows.
#[derive(Clone, Debug)]
pub struct Mixture {
    means: Vec<Vec<f64>>,
    /// For each, the lower triangle of its covariance's Cholesky factor, or else a deviation for
    /// each column.
    spreads: Vec<Vec<f64>>,
    share_ends: Vec<f64>,
}

impl Mixture {
    /// `k` equal Gaussians of variance 1, whose means are uniform from −10 to 10 in each column.
    pub fn blobs(k: usize, dims: usize, seed: u64) -> Self {
        let key = Key::new(seed).purpose("blobs");
        let mean = |blob: usize| {
            (0..dims)
                .map(|column| 20.0 * key.at(blob).uniform(column) - 10.0)
                .collect()
        };
        Self {
            means: (0..k).map(mean).collect(),
            spreads: vec![vec![1.0; dims]; k],
            share_ends: running_totals(vec![1.0; k]),
        }
    }

    /// A Gaussian for each of a model's clusters in a job's rows: with a full covariance up to 32
    /// columns, and a diagonal one above.
    pub fn like(model: &Model, job: &Job<'_>) -> Result<Self> {
        let (k, dims) = model.centers.dim();
        let (mut parts, mut partition) = refine(
            job,
            model.centers.clone(),
            Refinement::new(0, 0.0),
            Key::new(0),
        )?;
        scatter::measure(job, &mut partition, &mut parts)?;
        let weights = || parts.iter().map(|part| part.weight.max(f64::MIN_POSITIVE));
        let spreads = if parts[0].scatter.is_empty() {
            let squares = job.pass(
                &mut partition,
                |_, _, wanted| wanted.insert_all(),
                || vec![Sum::default(); k * dims],
                |block, labels, squares| {
                    for (row, &label) in labels.iter().enumerate() {
                        let offsets = block
                            .row(row)
                            .iter()
                            .zip(model.centers.center(label as usize))
                            .map(|(value, center)| value - center);
                        squares[label as usize * dims..]
                            .iter_mut()
                            .zip(offsets)
                            .for_each(|(sum, offset)| sum.add(block.weight(row) * offset * offset));
                    }
                },
            )?;
            squares
                .chunks(dims)
                .zip(weights())
                .map(|(sums, weight)| {
                    sums.iter()
                        .map(|sum| (sum.value() / weight).sqrt())
                        .collect()
                })
                .collect()
        } else {
            parts
                .iter()
                .zip(weights())
                .map(|(part, weight)| scatter::cholesky(&part.scatter, dims, weight, 0.0))
                .collect()
        };
        Ok(Self {
            spreads,
            share_ends: running_totals(parts.iter().map(|part| part.weight)),
            means: parts.into_iter().map(|part| part.center).collect(),
        })
    }

    /// The memory that [`like`](Self::like) takes on each worker for the shapes of `k` Gaussians.
    pub fn shape_bytes(k: usize, dims: usize) -> usize {
        let entries = if dims <= scatter::MOST_DIMS {
            dims * (dims + 1) / 2
        } else {
            dims
        };
        k * entries * (size_of::<Sum>() + 8)
    }

    /// The number of columns.
    pub fn dims(&self) -> usize {
        self.means[0].len()
    }

    /// Fills `row` with the draw that `key` names, and returns which Gaussian it is from.
    pub fn draw(&self, key: Key, row: &mut [f64]) -> usize {
        let gaussian = pick(&self.share_ends, key.uniform(0));
        let mut random = Xoshiro256PlusPlus::seed_from_u64(key.below(1, usize::MAX) as u64);
        row.iter_mut()
            .for_each(|value| *value = random.sample(StandardNormal));
        let spread = &self.spreads[gaussian];
        // From the last column back, since each needs the raw draws of those before it.
        for column in (0..row.len()).rev() {
            let offset = match spread.len() == row.len() {
                true => spread[column] * row[column],
                false => spread[column * (column + 1) / 2..]
                    .iter()
                    .zip(&row[..=column])
                    .map(|(factor, draw)| factor * draw)
                    .sum(),
            };
            row[column] = self.means[gaussian][column] + offset;
        }
        gaussian
    }
}
