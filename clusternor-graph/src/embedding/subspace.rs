//! A block of vectors that comes ever nearer to the leading eigenvectors.

use clusternor_core::{Error, Key, Result, huge_zeros};
use faer::{MatRef, Side};
use rayon::prelude::*;

use super::walk::Walk;

/// Products are summed in this many parts, whatever the number of workers.
pub(super) const CHUNKS: usize = 32;

/// No filter grows one vector more than this beyond another, or rounding would lose the lesser.
const MOST_GROWTH: f64 = 1e4;
const MOST_DEGREE: usize = 512;

/// A little below the least eigenvalue that there can be, which a filter would otherwise leave undamped.
const LOW_END: f64 = -1.02;

pub(super) struct Subspace<'a> {
    walk: &'a Walk<'a>,
    /// The length of a row. Beyond the number of `values`, it has zeros.
    width: usize,
    pub(super) vectors: Vec<f64>,
    /// The walk of the vectors, once they have been rotated.
    images: Vec<f64>,
    /// The estimates of the eigenvalues, greatest first.
    pub(super) values: Vec<f64>,
}

/// The eigenvalues of a symmetric matrix, greatest first, and a row-major matrix of their vectors.
fn eigen(matrix: &[f64], size: usize) -> Result<(Vec<f64>, Vec<f64>)> {
    let found = MatRef::from_row_major_slice(matrix, size, size).self_adjoint_eigen(Side::Lower);
    let found = found
        .map_err(|_| Error::Data("the weights span too wide a range for an embedding".into()))?;
    let values = (0..size).rev().map(|index| found.S()[index]).collect();
    let vectors = (0..size * size)
        .map(|at| found.U()[(at / size, size - 1 - at % size)])
        .collect();
    Ok((values, vectors))
}

impl<'a> Subspace<'a> {
    pub(super) fn drawn(walk: &'a Walk<'a>, width: usize, key: Key) -> Result<Self> {
        let count = width.min(walk.freedom());
        let mut vectors: Vec<f64> = huge_zeros(width * walk.strengths.len());
        vectors
            .par_chunks_mut(width)
            .enumerate()
            .for_each(|(vertex, row)| {
                let key = key.at(vertex);
                let scale = 1.0 / walk.strengths[vertex].max(1e-200).sqrt();
                row[..count]
                    .iter_mut()
                    .enumerate()
                    .for_each(|(column, value)| *value = scale * (key.uniform(column) - 0.5));
            });
        Ok(Self {
            walk,
            width,
            images: huge_zeros(vectors.len()),
            vectors,
            values: vec![0.0; count],
        })
    }

    /// The sum over the vertices of what `add` adds for each, to so many terms.
    fn sum(&self, terms: usize, add: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
        let vertices = self.walk.strengths.len();
        let part = |chunk: usize| {
            let mut sums = vec![0.0; terms];
            (vertices * chunk / CHUNKS..vertices * (chunk + 1) / CHUNKS)
                .for_each(|vertex| add(vertex, &mut sums));
            sums
        };
        let parts: Vec<Vec<f64>> = (0..CHUNKS).into_par_iter().map(part).collect();
        (0..terms)
            .map(|term| parts.iter().map(|part| part[term]).sum())
            .collect()
    }

    fn row<'r>(&self, rows: &'r [f64], vertex: usize) -> &'r [f64] {
        &rows[vertex * self.width..][..self.values.len()]
    }

    /// The lower triangle of the products of the vectors with some others.
    fn products(&self, others: &[f64]) -> Vec<f64> {
        let count = self.values.len();
        self.sum(count * count, |vertex, sums| {
            let own = self.row(&self.vectors, vertex);
            for (line, (sums, value)) in sums.chunks_mut(count).zip(own).enumerate() {
                let factor = self.walk.strengths[vertex] * value;
                sums[..=line]
                    .iter_mut()
                    .zip(self.row(others, vertex))
                    .for_each(|(sum, other)| *sum += factor * other);
            }
        })
    }

    /// Makes the vectors orthogonal and of length 1 (Stathopoulos and Wu, 2002).
    fn orthonormalize(&mut self) -> Result<()> {
        let count = self.values.len();
        self.walk.center(&mut self.vectors)?;
        let mut products = self.products(&self.vectors);
        let scales = Vec::from_iter(
            (0..count).map(|line| 1.0 / products[line * count + line].max(1e-300).sqrt()),
        );
        products.iter_mut().enumerate().for_each(|(at, product)| {
            *product = *product * scales[at / count] * scales[at % count]
        });
        let (squares, mut change) = eigen(&products, count)?;
        for (at, factor) in change.iter_mut().enumerate() {
            *factor *= scales[at / count] / squares[at % count].max(1e-15).sqrt();
        }
        multiply(&mut self.vectors, self.width, &change);
        Ok(())
    }

    /// Turns the vectors into the best estimates of eigenvectors that they span (Rayleigh and Ritz), and
    /// returns the length of each one's residual.
    pub(super) fn rotate(&mut self) -> Result<Vec<f64>> {
        // The second time mends what rounding left of the first.
        self.orthonormalize()?;
        self.orthonormalize()?;
        self.walk
            .step(&self.vectors, &mut self.images, [1.0, 0.0, 0.0])?;
        let (values, rotation) = eigen(&self.products(&self.images), self.values.len())?;
        self.values = values;
        multiply(&mut self.vectors, self.width, &rotation);
        multiply(&mut self.images, self.width, &rotation);
        let squares = self.sum(self.values.len(), |vertex, sums| {
            let pairs = self
                .row(&self.vectors, vertex)
                .iter()
                .zip(self.row(&self.images, vertex));
            for ((sum, value), (own, image)) in sums.iter_mut().zip(&self.values).zip(pairs) {
                *sum += self.walk.strengths[vertex] * (image - value * own) * (image - value * own);
            }
        });
        Ok(squares.into_iter().map(f64::sqrt).collect())
    }

    /// Applies a Chebyshev polynomial of the walk, which is small below the `cut` and grows fast above it,
    /// to rotated vectors. No eigenvalue should be far above `top`. Returns the polynomial's degree.
    pub(super) fn filter(&mut self, cut: f64, top: f64, most_degree: usize) -> Result<usize> {
        let middle = LOW_END.midpoint(cut);
        let per_half = 1.0 / (cut - middle);
        let growth_rate = |value: f64| libm::acosh(((value - middle) * per_half).max(1.0));
        let steps_to_grow = |value: f64| (libm::log(MOST_GROWTH) / growth_rate(value)) as usize;
        let degree = steps_to_grow(top.min(1.0)).clamp(2, most_degree.min(MOST_DEGREE));
        let pairs = self
            .images
            .par_iter_mut()
            .zip(&self.vectors)
            .with_min_len(1 << 12);
        pairs.for_each(|(image, own)| *image = (*image - middle * own) * per_half);
        std::mem::swap(&mut self.vectors, &mut self.images);
        for step in 1..degree {
            // What rounding leaves of the constant vectors grows fastest of all.
            if step.is_multiple_of(2 * steps_to_grow(1.0).max(1)) {
                self.walk.center(&mut self.vectors)?;
                self.walk.center(&mut self.images)?;
            }
            self.walk.step(
                &self.vectors,
                &mut self.images,
                [2.0 * per_half, -2.0 * middle * per_half, -1.0],
            )?;
            std::mem::swap(&mut self.vectors, &mut self.images);
        }
        Ok(degree)
    }

    /// The first vectors, row-major, each with the sign that makes its largest value positive.
    pub(super) fn into_leading(self, count: usize) -> Vec<f64> {
        drop(self.images);
        let mut leading = Vec::with_capacity(count * self.walk.strengths.len());
        let mut largest = vec![0.0f64; count];
        for row in self.vectors.chunks(self.width) {
            leading.extend_from_slice(&row[..count]);
            largest
                .iter_mut()
                .zip(row)
                .filter(|(largest, value)| value.abs() > largest.abs())
                .for_each(|(largest, value)| *largest = *value);
        }
        for row in leading.chunks_mut(count) {
            row.iter_mut()
                .zip(&largest)
                .for_each(|(value, largest)| *value = *value * largest.signum() + 0.0);
        }
        leading
    }
}

/// Multiplies the start of each row by a square, row-major matrix.
fn multiply(rows: &mut [f64], width: usize, matrix: &[f64]) {
    let count = matrix.len().isqrt();
    rows.par_chunks_mut(256 * width).for_each(|rows| {
        let mut product = vec![0.0; count];
        for row in rows.chunks_mut(width) {
            product.fill(0.0);
            for (line, value) in matrix.chunks(count).zip(&*row) {
                product
                    .iter_mut()
                    .zip(line)
                    .for_each(|(sum, factor)| *sum += value * factor);
            }
            row[..count].copy_from_slice(&product);
        }
    });
}
