//! A slab of dense rows, and the distances between them.

use std::ops::Range;

use clusternor_core::kernel::load_wide;
use clusternor_core::simd::{f64x8, prelude::*};
use clusternor_core::{Cpu, Dtype, Element, Job, Records, Result, Values, with_simd, with_values};

use super::plan::{Kind, Ruler};
use super::points::{Points, hash_of};

/// The pairs that are measured at once.
pub(super) const BATCH: usize = 8;

/// A row whose values are all below this is divided by it twice, so that it has a length.
pub(super) const TINY: f64 =
    1.0 / (1u128 << 100) as f64 / (1u128 << 100) as f64 / (1u128 << 100) as f64;

/// Rows, which stand for their values times their scales.
///
/// For cosine, the scales give them length 1, and there is one more column, in which only a row of
/// zeros has a 1. So that row is at a right angle to all others.
pub(super) struct DenseRows {
    records: Records,
    dtype: Dtype,
    pub(super) columns: usize,
    /// The columns, and any zeros that fill the last vector.
    pub(super) width: usize,
    /// Empty if all are 1.
    scales: Vec<f64>,
}

impl DenseRows {
    pub(super) fn read(job: &Job<'_>, rows: &[usize], ruler: Ruler, kind: Kind) -> Result<Self> {
        let dtype = job.dtype();
        let dims = job.dims();
        let columns = dims + usize::from(ruler == Ruler::Cosine);
        let width = columns.next_multiple_of(if kind == Kind::Cells { 8 } else { 1 });
        let words = width * dtype.size() / size_of::<i32>();
        let records = job.gather(rows, words, |block, positions, out| {
            for (&position, out) in positions.iter().zip(out.chunks_exact_mut(words)) {
                let row = block.row(position as usize);
                bytemuck::cast_slice_mut(out)[..dims * dtype.size()].copy_from_slice(row.bytes());
                if ruler == Ruler::Cosine && row.iter().all(|value| value.abs() < TINY) {
                    give_a_direction(row, out);
                }
            }
        })?;
        let mut read = Self {
            records,
            dtype,
            columns,
            width,
            scales: Vec::new(),
        };
        if ruler == Ruler::Cosine {
            let scale = |place| {
                1.0 / read
                    .stored(place)
                    .iter()
                    .fold(0.0, |sum, value| sum + value * value)
                    .sqrt()
            };
            read.scales = job.map(rows.len(), scale);
        }
        Ok(read)
    }

    pub(super) fn are_directions(&self) -> bool {
        !self.scales.is_empty()
    }

    #[inline(always)]
    fn all(&self) -> Values<'_> {
        Values::from_bytes(self.dtype, bytemuck::cast_slice(&self.records))
    }

    #[inline(always)]
    fn stored(&self, place: usize) -> Values<'_> {
        self.all()
            .slice(place * self.width..(place + 1) * self.width)
    }

    #[inline(always)]
    fn scale(&self, place: usize) -> f64 {
        self.scales.get(place).copied().unwrap_or(1.0)
    }

    #[inline(always)]
    pub(super) fn value(&self, place: usize, column: usize) -> f64 {
        self.all().at(place * self.width + column) * self.scale(place)
    }

    #[inline(always)]
    pub(super) fn row(&self, place: usize) -> impl Iterator<Item = f64> {
        let scale = self.scale(place);
        self.stored(place).iter().map(move |value| value * scale)
    }

    /// Writes a row less a center.
    #[inline(always)]
    pub(super) fn residual(&self, place: usize, center: &[f64], out: &mut [f64]) {
        let scale = self.scale(place);
        with_values!(self.stored(place), values => {
            for ((out, &value), center) in out.iter_mut().zip(values).zip(center) {
                *out = Into::<f64>::into(value) * scale - center;
            }
        });
    }

    /// Each is taken less the first, so that an offset costs no digits.
    pub(super) fn mean(&self, places: &[u32]) -> Vec<f64> {
        let mut first = Vec::from_iter(self.row(places[0] as usize).take(self.columns));
        let mut residual = vec![0.0; self.columns];
        let mut sums = vec![0.0; self.columns];
        for &place in places {
            self.residual(place as usize, &first, &mut residual);
            sums.iter_mut()
                .zip(&residual)
                .for_each(|(sum, value)| *sum += value);
        }
        first
            .iter_mut()
            .zip(sums)
            .for_each(|(value, sum)| *value += sum / places.len() as f64);
        first
    }

    /// Rows in different cells stay apart, even if scaling has made them equal.
    pub(super) fn distinct(&self, rows: &Range<usize>, labels: &[u32]) -> Points {
        let are_equal = |a, b| self.row(a).eq(self.row(b)) && labels.get(a) == labels.get(b);
        Points::distinct(rows, |place| hash_of(0, self.row(place)), are_equal)
    }

    /// The squared distance between each pair of a row here and one of the `others`. The width is a
    /// multiple of 8.
    pub(super) fn measure(
        &self,
        cpu: Cpu,
        others: &Self,
        pairs: &[[usize; 2]; BATCH],
    ) -> [f64; BATCH] {
        let scales = pairs.map(|[own, other]| [self.scale(own), others.scale(other)]);
        with_simd!(cpu, simd => with_values!(self.all(), own => with_values!(others.all(), other => {
            in_column_order(simd, (own, other), self.width, pairs, &scales)
        })))
    }
}

fn give_a_direction(row: Values<'_>, out: &mut [i32]) {
    let is_zero = row.iter().all(|value| value == 0.0);
    match row.dtype() {
        Dtype::F32 => bytemuck::cast_slice_mut(out)[row.len()] = 1f32,
        Dtype::F64 if is_zero => bytemuck::cast_slice_mut(out)[row.len()] = 1f64,
        Dtype::F64 => bytemuck::cast_slice_mut(out)
            .iter_mut()
            .for_each(|value: &mut f64| *value = *value / TINY / TINY),
    }
}

/// Each pair's squares are transposed into a lane of its own, where they can be added one by one.
#[inline(always)]
fn in_column_order<S: Simd, A: Element, B: Element>(
    simd: S,
    values: (&[A], &[B]),
    width: usize,
    pairs: &[[usize; 2]; BATCH],
    scales: &[[f64; 2]; BATCH],
) -> [f64; BATCH] {
    let vectors = width / 8;
    let mut firsts = [&values.0.as_chunks::<8>().0[..vectors]; BATCH];
    let mut seconds = [&values.1.as_chunks::<8>().0[..vectors]; BATCH];
    for pair in 0..BATCH {
        firsts[pair] = &values.0[pairs[pair][0] * width..].as_chunks().0[..vectors];
        seconds[pair] = &values.1[pairs[pair][1] * width..].as_chunks().0[..vectors];
    }
    let mut sums = f64x8::splat(simd, 0.0);
    for vector in 0..vectors {
        let mut squares = [sums; BATCH];
        for pair in 0..BATCH {
            let difference = load_wide(simd, &firsts[pair][vector]) * scales[pair][0]
                - load_wide(simd, &seconds[pair][vector]) * scales[pair][1];
            squares[pair] = difference * difference;
        }
        for column in shuffled(shuffled(shuffled(squares))) {
            sums += column;
        }
    }
    sums.to_array()
}

/// A perfect shuffle. Three of them transpose eight vectors.
#[inline(always)]
fn shuffled<S: Simd>(vectors: [f64x8<S>; 8]) -> [f64x8<S>; 8] {
    let mut out = vectors;
    for index in 0..4 {
        (out[2 * index], out[2 * index + 1]) = vectors[index].interleave(vectors[index + 4]);
    }
    out
}
