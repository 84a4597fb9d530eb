//! Dividing a document's words among topics.
//!
//! Every lane takes the same operations in the same order on any processor.

use clusternor_core::kernel::codebook::sum_of_lanes;
use clusternor_core::kernel::{Aligned, prefetch_slice};
use clusternor_core::simd::{f32x16, prelude::*};
use clusternor_core::{Block, Job, Result, ln, with_simd};
use rayon::prelude::*;

const LANES: usize = 16;
type Vector = [f32; LANES];

/// Chances and priors are kept above these, so that their products stay normal numbers.
const LEAST_CHANCE: f64 = 1e-15;
const LEAST_PRIOR: f64 = 1e-9;

/// When to stop improving a document's division.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub(crate) most_sweeps: usize,
    /// The share of its words that may still have changed topic in the last sweep.
    pub(crate) tolerance: f32,
}

/// The chance of each word under each topic, held by word.
pub(crate) struct WordTable {
    chances: Aligned<f32>,
    k: usize,
    vectors: usize,
    /// The Dirichlet prior of a document's topics.
    prior: f32,
}

/// One document at a time, divided among the topics.
#[derive(Default)]
pub(crate) struct Document {
    /// Each word and its count.
    pub(super) words: Vec<(usize, f32)>,
    /// For each of those, the share of it that each topic has.
    parts: Vec<Vector>,
    /// Each topic's count of words, and that before the last sweep.
    counts: Vec<Vector>,
    earlier: Vec<Vector>,
}

impl Document {
    /// For each word, its share in each topic, and then zeros.
    pub(super) fn parts(&self) -> impl Iterator<Item = &[f32]> {
        self.parts
            .chunks_exact(self.counts.len())
            .map(<[Vector]>::as_flattened)
    }

    fn length(&self) -> f32 {
        self.words.iter().map(|&(_, count)| count).sum()
    }
}

impl WordTable {
    /// All chances are zero until it is [filled](Self::fill).
    pub(crate) fn new(job: &Job<'_>, k: usize, prior: f64) -> Result<Self> {
        let vectors = k.div_ceil(LANES);
        Ok(Self {
            chances: Aligned::zeros(job.dims().saturating_mul(vectors * LANES))?,
            k,
            vectors,
            prior: prior.max(LEAST_PRIOR) as f32,
        })
    }

    /// Takes the chance of each word and topic, on all workers.
    pub(crate) fn fill(&mut self, job: &Job<'_>, chance: impl Fn(usize, usize) -> f64 + Sync) {
        let k = self.k;
        let words = self
            .chances
            .par_chunks_mut(self.vectors * LANES)
            .enumerate();
        let fill = |(word, chances): (usize, &mut [f32])| {
            for (topic, out) in chances[..k].iter_mut().enumerate() {
                *out = chance(word, topic).max(LEAST_CHANCE) as f32;
            }
        };
        job.runtime()
            .install(|| words.with_min_len(256).for_each(fill));
    }

    #[inline(always)]
    fn of(&self, word: usize) -> &[Vector] {
        &self.chances.as_chunks().0[word * self.vectors..][..self.vectors]
    }

    /// Divides a requested row among the topics. A word's share in a topic is proportional to the
    /// topic's chance of it, times the prior plus the topic's count of the row's other words.
    pub(crate) fn divide(
        &self,
        block: &Block<'_>,
        row: usize,
        patience: Patience,
        document: &mut Document,
    ) {
        document.words.clear();
        document.words.extend(
            block
                .nonzeros(row)
                .map(|(word, count)| (word, count as f32)),
        );
        document
            .words
            .iter()
            .for_each(|&(word, _)| prefetch_slice(self.of(word)));
        for (values, count) in [
            (&mut document.parts, document.words.len() * self.vectors),
            (&mut document.counts, self.vectors),
        ] {
            values.clear();
            values.resize(count, [0.0; LANES]);
        }
        let allowed = 2.0 * patience.tolerance * document.length();
        with_simd!(block.cpu(), simd => {
            self.sweep(simd, document, false);
            for _ in 0..patience.most_sweeps {
                document.earlier.clone_from(&document.counts);
                self.sweep(simd, document, true);
                let mut change = f32x16::splat(simd, 0.0);
                for (new, old) in document.counts.iter().zip(&document.earlier) {
                    change += (load(simd, new) - load(simd, old)).abs();
                }
                if sum_of_lanes(change) <= allowed {
                    break;
                }
            }
        });
    }

    /// The first sweep looks at each word alone, so that the order of the words favors none.
    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, document: &mut Document, heeds_others: bool) {
        let zero = f32x16::splat(simd, 0.0);
        let all_parts = document.parts.chunks_exact_mut(self.vectors);
        for (&(word, count), parts) in document.words.iter().zip(all_parts) {
            let mut total = zero;
            let topics = parts.iter_mut().zip(&mut document.counts);
            for ((part, counts), chances) in topics.zip(self.of(word)) {
                let mut weight = load(simd, chances);
                if heeds_others {
                    let others = load(simd, counts) - load(simd, part) * count.min(1.0);
                    weight *= others.simd_gt(zero).select(others, zero) + self.prior;
                    (load(simd, counts) - load(simd, part) * count).store_array(counts);
                }
                weight.store_array(part);
                total += weight;
            }
            let scale = 1.0 / sum_of_lanes(total);
            for (part, counts) in parts.iter_mut().zip(&mut document.counts) {
                let share = load(simd, part) * scale;
                share.store_array(part);
                (load(simd, counts) + share * count).store_array(counts);
            }
        }
    }

    /// The share of each topic in a document that has been divided.
    pub(crate) fn shares(&self, document: &Document) -> Vec<f64> {
        let counts = &document.counts.as_flattened()[..self.k];
        let mut shares = Vec::from_iter(
            counts
                .iter()
                .map(|count| f64::from(count.max(0.0) + self.prior)),
        );
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        shares
    }

    /// The summed logarithm of each word's chance in a requested row, given the words before it
    /// (Wallach, Murray, Salakhutdinov and Mimno, 2009, without resampling). No word has a part in
    /// its own prediction. The words come in rounds, each with twice as many copies of every one.
    pub(crate) fn log_likelihood(&self, block: &Block<'_>, row: usize) -> f64 {
        let mut left = Vec::from_iter(block.nonzeros(row));
        let mut counts = vec![f64::from(self.prior); self.k];
        let mut length = f64::from(self.prior) * self.k as f64;
        let mut total = 0.0;
        let mut most_copies = 1.0;
        while !left.is_empty() {
            left.retain_mut(|(word, count)| {
                let copies = count.min(most_copies);
                let chances = self
                    .of(*word)
                    .as_flattened()
                    .iter()
                    .map(|&chance| f64::from(chance));
                let weight: f64 = counts
                    .iter()
                    .zip(chances.clone())
                    .map(|(count, chance)| count * chance)
                    .sum();
                total += copies * ln(weight / length);
                let scale = copies / weight;
                counts
                    .iter_mut()
                    .zip(chances)
                    .for_each(|(count, chance)| *count += *count * chance * scale);
                length += copies;
                *count -= copies;
                *count > 0.0
            });
            most_copies *= 2.0;
        }
        total
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &Vector) -> f32x16<S> {
    f32x16::load_array_ref(simd, values)
}
