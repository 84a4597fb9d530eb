//! The nearest centers of a row, exactly, with a codebook as the screen.
//!
//! The centers of least score are measured in f64. That gives a distance to beat, and every other
//! center is measured too unless its score proves that it cannot. `README.md`, a folder up, derives
//! the threshold.

use std::cell::RefCell;

use fearless_simd::{f32x16, prelude::*};
use ndarray::ArrayView2;

use super::coding::Header;
use super::scores::RowScores;
use super::{Codebook, Coding, Precision, Scores, TILE, Winner};
use crate::kernel::exact::{in_column_order, is_near_tie};
use crate::kernel::frame::ROUNDING;
use crate::kernel::lanes::{LANES, Line};
use crate::kernel::{Frame, squared_distance_on};
use crate::rows::{Dtype, Element, RowSet, Values};
use crate::runtime::Runtime;
use crate::{with_simd, with_values};

/// Bytes are too coarse where their squared error passes this share of the squared distance between
/// neighboring centers.
const COARSEST: f32 = 0.02;

/// Up to this many centers are sought by one vector of minima.
const FEW: usize = 6;

/// A center near a row.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Neighbor {
    /// Its number.
    pub center: u32,
    /// The squared distance to it, without its bias.
    pub squared: f64,
}

/// Centers that do not move, made ready for any number of searches.
#[derive(Clone, Debug)]
pub struct Shortlist {
    book: Codebook,
    centers: Vec<f64>,
    biases: Vec<f64>,
    /// In the frame's units: the least bias, and the greatest size of one.
    least_bias: f64,
    largest_bias: f64,
    /// The farthest that rounding moved a center, and the greatest share of its length.
    error: f64,
    error_share: f64,
}

#[derive(Default)]
struct Scratch {
    scores: Scores,
    records: Vec<i32>,
    minima: Vec<Line>,
    found: Vec<Neighbor>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl Shortlist {
    /// Prepares finite centers. `biases`, unless empty, are added to their squared distances.
    pub fn new(runtime: &Runtime, centers: ArrayView2<'_, f64>, biases: &[f64]) -> Self {
        let frame = Frame::around(runtime, centers, Dtype::F64);
        let biases = if biases.is_empty() {
            vec![0.0; centers.nrows()]
        } else {
            biases.to_vec()
        };
        let values = centers
            .as_standard_layout()
            .into_owned()
            .into_raw_vec_and_offset()
            .0;
        let dims = centers.ncols();
        let pack = |precision| {
            let coding = Coding::new(runtime.cpu(), frame.clone(), precision);
            let mut book = Codebook::new(coding.clone());
            let write = |center: usize, point: &mut [_]| {
                coding.to_frame(Values::F64(&values[center * dims..][..dims]), point);
                true
            };
            // A bias that f32 cannot hold makes the threshold infinite.
            let bias =
                |center: usize| (biases[center] * coding.squared_scale()).clamp(-1e36, 1e36) as f32;
            book.update(runtime, biases.len(), write, bias);
            book
        };
        let mut book = pack(Precision::coarsest_for(dims));
        if book.coding.precision == Precision::Bytes && is_too_coarse(&book, &values) {
            book = pack(Precision::Floats);
        }
        let scaled = biases.iter().map(|bias| bias * book.coding.squared_scale());
        let greatest = |of: fn(f64, f64) -> f64| {
            let each = book
                .roundings
                .iter()
                .map(|&[length, error]| of(length.into(), error.into()));
            each.fold(0.0, f64::max).sqrt()
        };
        Self {
            least_bias: scaled.clone().fold(f64::INFINITY, f64::min),
            largest_bias: scaled.fold(0.0, |largest, bias| bias.abs().max(largest)),
            error: greatest(|_, error| error),
            error_share: greatest(|length, error| error / length.max(1e-30)),
            book,
            centers: values,
            biases,
        }
    }

    /// Whether it screens in bytes.
    pub fn has_bytes(&self) -> bool {
        self.book.coding.precision == Precision::Bytes
    }

    /// Appends the `m` best centers of each of some finite `rows` of the row-major `values`, best
    /// first. `m` is from 1 to the number of centers.
    pub fn search(&self, values: Values<'_>, rows: &[u32], m: usize, out: &mut Vec<Neighbor>) {
        let coding = &self.book.coding;
        let dims = coding.frame.dims;
        let words = coding.words();
        SCRATCH.with_borrow_mut(
            |Scratch {
                 scores,
                 records,
                 minima,
                 found,
             }| {
                let chunk_rows = (8192 / dims).next_multiple_of(TILE).clamp(TILE, 8 * TILE);
                records.resize(chunk_rows * words, 0);
                for rows in rows.chunks(chunk_rows) {
                    coding.encode_rows(values, rows, records);
                    for (rows, records) in rows.chunks(TILE).zip(records.chunks(TILE * words)) {
                        let in_tile: [_; TILE] =
                            std::array::from_fn(|row| &records[row * words..][..words]);
                        scores.measure(&self.book, &in_tile[..rows.len()]);
                        with_simd!(coding.cpu, simd => with_values!(values, values => {
                            for (index, &row) in rows.iter().enumerate() {
                                let row = &values[row as usize * dims..][..dims];
                                let limit = first_limit(simd, scores.of(index), m, minima);
                                self.decide(
                                    simd,
                                    row,
                                    in_tile[index],
                                    scores.of(index),
                                    (m, limit),
                                    found,
                                );
                                out.extend_from_slice(&found[..m]);
                            }
                        }));
                    }
                }
            },
        );
    }

    /// Leaves the `m` best in `found`. At least so many scores are within `limit`.
    #[inline(always)]
    fn decide<S: Simd, T: Element>(
        &self,
        simd: S,
        row: &[T],
        record: &[i32],
        scores: RowScores<'_>,
        (m, mut limit): (usize, f32),
        found: &mut Vec<Neighbor>,
    ) {
        found.clear();
        let mut measured = f32::NEG_INFINITY;
        while limit > measured {
            for (word, lines) in scores.panels.chunks(4).enumerate() {
                let mut least = scores.load(simd, &lines[0]);
                for line in &lines[1..] {
                    least = least.min(scores.load(simd, line));
                }
                if !least.simd_le(limit).any_true() {
                    continue;
                }
                let mut bits = 0;
                for (index, line) in lines.iter().enumerate() {
                    let line = scores.load(simd, line);
                    bits |= (line.simd_le(limit) & line.simd_gt(measured)).to_bitmask()
                        << (LANES * index);
                }
                for center in
                    RowSet::rows_in(word, bits).filter(|&center| center < self.biases.len())
                {
                    let squared = squared_distance_on(simd, row, self.center(center, row.len()));
                    self.insert(
                        row,
                        Neighbor {
                            center: center as u32,
                            squared,
                        },
                        m,
                        found,
                    );
                }
            }
            measured = limit;
            limit = self.threshold(record, found[m - 1]);
        }
    }

    #[inline(always)]
    fn center(&self, center: usize, dims: usize) -> &[f64] {
        &self.centers[center * dims..][..dims]
    }

    #[inline(always)]
    fn insert<T: Element>(&self, row: &[T], new: Neighbor, m: usize, found: &mut Vec<Neighbor>) {
        let place = found.partition_point(|&old| !self.precedes(row, new, old));
        if place < m {
            found.truncate(m - 1);
            found.insert(place, new);
        }
    }

    /// The order of the definition: by the sum in column order plus the bias, and then by number.
    #[inline(always)]
    fn precedes<T: Element>(&self, row: &[T], new: Neighbor, old: Neighbor) -> bool {
        let [new_bias, old_bias] = [new, old].map(|neighbor| self.biases[neighbor.center as usize]);
        let difference = (new.squared + new_bias) - (old.squared + old_bias);
        let size = new.squared.max(old.squared) + new_bias.abs() + old_bias.abs();
        if !is_near_tie(difference, size, row.len()) {
            return difference < 0.0;
        }
        let defined = |neighbor: Neighbor| {
            in_column_order(row, self.center(neighbor.center as usize, row.len()))
        };
        (defined(new) + new_bias, new.center) < (defined(old) + old_bias, old.center)
    }

    /// A center whose score is above this comes after `last`.
    #[inline(always)]
    fn threshold(&self, record: &[i32], last: Neighbor) -> f32 {
        let coding = &self.book.coding;
        let header = Header::of(record);
        let relative = (coding.frame.dims + 64) as f64 * f64::from(ROUNDING);
        let cost = (last.squared + self.biases[last.center as usize]) * coding.squared_scale();
        let radius = (cost - self.least_bias).max(0.0).sqrt();
        let length = f64::from(header.squared_length.sqrt());
        let row_error = f64::from(header.squared_error.sqrt());
        // The center is no longer than `reach` before rounding, and so than twice that after.
        let reach = length + row_error + radius;
        let by_share = if self.error_share < 0.5 {
            self.error_share * reach * (1.0 + 2.0 * self.error_share)
        } else {
            f64::INFINITY
        };
        let narrowing = 8.0 * f64::from(ROUNDING) * (length + reach);
        let margin = (row_error + by_share.min(self.error)) * (1.0 + relative) + narrowing + 1e-14;
        let size = if self.has_bytes() {
            length + reach + margin
        } else {
            radius + margin
        };
        let slack = relative * (size * size + 2.0 * self.largest_bias)
            + f64::from(coding.frame.absolute_error);
        let threshold =
            cost + margin * (2.0 * radius + margin) + slack - f64::from(self.book.row_term(record));
        if threshold < 1e36 && self.largest_bias < 1e36 && relative < 0.25 {
            threshold as f32
        } else {
            f32::INFINITY
        }
    }
}

/// A limit that at least `m` scores are within, and few more.
#[inline(always)]
fn first_limit<S: Simd>(simd: S, scores: RowScores<'_>, m: usize, minima: &mut Vec<Line>) -> f32 {
    if m <= FEW {
        let mut least = f32x16::splat(simd, f32::INFINITY);
        for line in scores.panels {
            least = least.min(scores.load(simd, line));
        }

        // Each lane's least score is that of a different center.
        let mut limit = f32::NEG_INFINITY;
        for _ in 0..m {
            let above = least.simd_gt(limit);
            limit = above
                .select(least, f32x16::splat(simd, f32::INFINITY))
                .reduce_min();
        }
        return limit;
    }
    // The minima of disjoint sets are the scores of different centers.
    let sets = (2 * m).div_ceil(LANES).min(scores.panels.len());
    minima.clear();
    minima.resize(sets, Line([f32::INFINITY; LANES]));
    for lines in scores.panels.chunks(sets) {
        for (least, line) in minima.iter_mut().zip(lines) {
            least
                .load(simd)
                .min(scores.load(simd, line))
                .store_array(&mut least.0);
        }
    }
    let minima: &mut [f32] = bytemuck::cast_slice_mut(minima);
    *minima.select_nth_unstable_by(m - 1, f32::total_cmp).1
}

/// Tries some of the centers as rows.
fn is_too_coarse(book: &Codebook, centers: &[f64]) -> bool {
    let k = book.roundings.len();
    let tried = Vec::from_iter((0..k as u32).step_by(k.div_ceil(2 * TILE)));
    let mut records = vec![0; tried.len() * book.coding.words()];
    book.coding
        .encode_rows(Values::F64(centers), &tried, &mut records);
    let mut winners = vec![Winner::default(); tried.len()];
    let rows = Vec::from_iter(0..tried.len() as u32);
    book.winners(&records, &rows, &[], &mut Scores::default(), &mut winners);
    let pairs = tried.iter().zip(&winners);
    let crowded = pairs
        .filter(|&(&center, winner)| book.roundings[center as usize][1] > COARSEST * winner.gap);
    4 * crowded.count() > tried.len()
}
