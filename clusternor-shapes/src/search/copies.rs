//! Which rows are equal, among all slabs, and whether rows are still the same.

use clusternor_algos::on_fastest_view;
use clusternor_core::{Block, Job, Records, Result};
use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use super::corpus::check;
use super::plan::Ruler;

/// In 128 bits, even 2³¹ different rows have equal hashes only once in 10²⁰ times.
const HASH_WORDS: usize = 4;

/// A hash of each row's values, whatever their form and precision. By cosine, rows that are
/// multiples of each other have one hash.
fn hashes(job: &Job<'_>, ruler: Ruler) -> Result<Records> {
    check(job)?;
    let hash_all = |block: &Block<'_>, rows: &[u32], out: &mut [i32]| {
        let mut entries = Vec::new();
        for (&row, out) in rows.iter().zip(out.chunks_exact_mut(HASH_WORDS)) {
            let nonzeros = block.nonzeros(row as usize);
            // Unlike a division by the length, this one rounds alike for exact multiples.
            let largest = (ruler == Ruler::Cosine).then(|| {
                nonzeros
                    .clone()
                    .fold(0.0, |most, entry| entry.1.abs().max(most))
            });
            entries.clear();
            entries.extend(nonzeros.map(|(column, value)| {
                let value = largest.map_or(value, |largest| value / largest);
                [column as u64, value.to_bits()]
            }));
            let hash = xxh3_128(bytemuck::cast_slice(&entries));
            bytemuck::cast_slice_mut(out).copy_from_slice(&hash.to_le_bytes());
        }
    };
    let all = Vec::from_iter(0..job.rows());
    on_fastest_view(job, |job| job.gather(&all, HASH_WORDS, hash_all))
}

/// A hash of all the rows, in their order.
pub(crate) fn digest(job: &Job<'_>) -> Result<u64> {
    Ok(xxh3_64(bytemuck::cast_slice(&hashes(
        job,
        Ruler::Euclidean,
    )?)))
}

/// The distinct rows, numbered in the order in which they first appear.
pub(crate) struct Distinct {
    /// The lowest row of each, and how many rows equal it.
    pub(crate) first_rows: Vec<usize>,
    pub(crate) counts: Vec<usize>,
    /// The number of the one that each row equals.
    pub(crate) of_row: Vec<u32>,
}

impl Distinct {
    pub(crate) fn find(job: &Job<'_>, ruler: Ruler) -> Result<Self> {
        let hashes = hashes(job, ruler)?;
        let hashes = hashes.as_chunks::<HASH_WORDS>().0.iter().copied();
        let mut sorted = Vec::from_iter(hashes.zip(0u32..));
        job.runtime().install(|| sorted.par_sort_unstable());
        let mut of_row = vec![0; job.rows()];
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal
                .iter()
                .for_each(|&(_, row)| of_row[row as usize] = equal[0].1);
        }
        let mut first_rows = Vec::new();
        let mut counts = Vec::new();
        for row in 0..of_row.len() {
            let first = of_row[row] as usize;
            of_row[row] = if first == row {
                first_rows.push(row);
                counts.push(0);
                counts.len() as u32 - 1
            } else {
                of_row[first]
            };
            counts[of_row[row] as usize] += 1;
        }
        Ok(Self {
            first_rows,
            counts,
            of_row,
        })
    }

    pub(crate) fn has_copies(&self) -> bool {
        self.first_rows.len() < self.of_row.len()
    }

    /// For each row, the `width` values of the distinct one that it equals.
    pub(crate) fn spread<T: Copy>(&self, values: Vec<T>, width: usize) -> Vec<T> {
        if !self.has_copies() {
            return values;
        }
        let mut all = Vec::with_capacity(self.of_row.len() * width);
        for &own in &self.of_row {
            all.extend_from_slice(&values[own as usize * width..][..width]);
        }
        all
    }
}
