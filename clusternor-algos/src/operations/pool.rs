//! Rows that are rounded once and held by every rank, and the arithmetic of training on them.

use std::cell::RefCell;
use std::collections::BTreeMap;

use clusternor_core::kernel::codebook::{Codebook, Coding, Scores, TILE, sum_of_lanes};
pub(crate) use clusternor_core::kernel::codebook::{Piece, Precision, Winner};
use clusternor_core::kernel::{Frame, RowPrefetch};
use clusternor_core::simd::{f32x16, prelude::*};
use clusternor_core::{Cpu, Dtype, Job, Records, Result, Values, with_simd};
use ndarray::Array2;
use rayon::prelude::*;

/// The products of one task of a search: some tens of microseconds.
const TASK_PRODUCTS: usize = 1 << 22;
/// A search of fewer products is over before ranks could have shared it.
const SHARED_PRODUCTS: usize = 1 << 29;

thread_local! {
    static SCORES: RefCell<Scores> = RefCell::default();
}

/// Coordinates in which the rows lie around the origin at a distance of about 1, and points in
/// them.
#[derive(Clone)]
pub(crate) struct Space {
    cpu: Cpu,
    coding: Coding,
    dims: usize,
}

impl Space {
    pub(crate) fn around(job: &Job<'_>, some_rows: &Array2<f64>, precision: Precision) -> Self {
        let frame = Frame::around(job.runtime(), some_rows.view(), Dtype::F64);
        Self {
            cpu: job.cpu(),
            coding: Coding::new(job.cpu(), frame, precision),
            dims: job.dims(),
        }
    }

    pub(crate) fn row_bytes(&self) -> usize {
        Pool::row_bytes(self.dims, self.coding.precision())
    }

    pub(crate) fn origin(&self) -> Vec<Piece> {
        vec![Piece::default(); self.coding.pieces()]
    }

    /// A squared distance here, in the data's units.
    pub(crate) fn unscale(&self, squared: f64) -> f64 {
        squared / self.coding.squared_scale()
    }

    pub(crate) fn to_row(&self, point: &[Piece]) -> Vec<f64> {
        let mut row = vec![0.0; self.dims];
        self.coding.from_frame(point, &mut row);
        row
    }

    pub(crate) fn write_point(&self, row: &[f64], point: &mut [Piece]) {
        self.coding.to_frame(Values::F64(row), point);
    }

    /// Makes `point` equal to `keep × point + share × term`.
    pub(crate) fn blend(&self, point: &mut [Piece], keep: f32, term: &[Piece], share: f32) {
        with_simd!(
            self.cpu,
            simd => for (piece, term) in point.iter_mut().zip(term) {
                let kept = f32x16::load_array_ref(simd, piece) * keep;
                (kept + f32x16::load_array_ref(simd, term) * share).store_array(piece);
            }
        );
    }

    pub(crate) fn length(&self, point: &[Piece]) -> f32 {
        with_simd!(self.cpu, simd => dot(simd, point, point)).sqrt()
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, first: &[Piece], second: &[Piece]) -> f32 {
    let mut sums = f32x16::splat(simd, 0.0);
    for (first, second) in first.iter().zip(second) {
        sums += f32x16::load_array_ref(simd, first) * f32x16::load_array_ref(simd, second);
    }
    sum_of_lanes(sums)
}

/// What some rows say of a center, with `r` a row's offset from it and `p` the part of that along
/// an axis.
pub(crate) struct Pull {
    /// `Σ r`.
    pub(crate) offsets: Vec<Piece>,
    /// `Σ p r`: the axis after a step of the power method.
    pub(crate) stretched: Vec<Piece>,
    /// `Σ p²`.
    pub(crate) variance: f32,
    /// The summed squares of how far rounding moved the rows.
    pub(crate) rounding: f32,
    offset: Vec<Piece>,
}

/// Some of a job's rows, numbered from 0, and centers to search for them.
pub(crate) struct Pool {
    pub(crate) space: Space,
    records: Records,
    book: Codebook,
    centers: usize,
}

impl Pool {
    /// The bytes that each row takes.
    pub(crate) fn row_bytes(dims: usize, precision: Precision) -> usize {
        4 * precision.words(dims) + size_of::<usize>()
    }

    /// Reads `rows`, which ascend.
    pub(crate) fn read(job: &Job<'_>, space: Space, rows: &[usize]) -> Result<Self> {
        let coding = &space.coding;
        let records = job.gather(rows, coding.words(), |block, positions, records| {
            coding.encode_rows(block.values(), positions, records);
        })?;
        Ok(Self {
            book: Codebook::new(coding.clone()),
            space,
            records,
            centers: 0,
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.records.len() / self.space.coding.words()
    }

    pub(crate) fn forget_centers(&mut self) {
        self.book = Codebook::new(self.space.coding.clone());
        self.centers = 0;
    }

    /// Sets the centers. `write` fills one in and returns true, unless it is told that it need not
    /// and the center has not moved.
    pub(crate) fn set_centers(
        &mut self,
        job: &Job<'_>,
        k: usize,
        write: impl Fn(usize, bool, &mut [Piece]) -> bool + Sync,
        bias: impl Fn(usize) -> f32 + Sync,
    ) {
        let known = std::mem::replace(&mut self.centers, k);
        self.book.update(
            job.runtime(),
            k,
            |center, point| write(center, center >= known, point),
            bias,
        );
    }

    /// The nearest center of each of some rows, as far as rounding lets that be told. With
    /// `holders`, it is the nearest but the row's holder, and the gap is how much farther that is.
    pub(crate) fn winners(
        &self,
        job: &Job<'_>,
        rows: &[u32],
        holders: &[u32],
    ) -> Result<Vec<Winner>> {
        let products = self.centers * self.space.dims.max(64);
        let ranks = job.ranks();
        let is_shared = ranks.count() > 1 && rows.len() * products >= SHARED_PRODUCTS;
        let share = rows.len().div_ceil(ranks.count());
        let start_of = |rank: usize| rows.len().min(rank * share);
        let own = if is_shared {
            start_of(ranks.rank())..start_of(ranks.rank() + 1)
        } else {
            0..rows.len()
        };
        let mut winners = vec![Winner::default(); own.len()];
        let task_rows = (TASK_PRODUCTS / products)
            .clamp(4 * TILE, 16 * TILE)
            .next_multiple_of(TILE);
        let search = |(task, winners): (usize, &mut [Winner])| {
            let first = own.start + task * task_rows;
            let rows = &rows[first..][..winners.len()];
            let holders = holders.get(first..).unwrap_or_default();
            if job.check_cancelled().is_ok() {
                SCORES.with_borrow_mut(|scores| {
                    self.book
                        .winners(&self.records, rows, holders, scores, winners)
                });
            }
        };
        job.runtime().install(|| {
            winners
                .par_chunks_mut(task_rows)
                .enumerate()
                .for_each(search)
        });
        job.check_cancelled()?;
        if is_shared || ranks.rank() == 0 {
            job.count_distances(own.len() * self.centers);
        }
        if !is_shared {
            return Ok(winners);
        }
        let shares = ranks.all_reduce(BTreeMap::from([(ranks.rank(), winners)]))?;
        Ok(shares.into_values().flatten().collect())
    }

    /// Calls `visit` for each item on all workers, with scratch space for
    /// [`measure`](Self::measure).
    pub(crate) fn for_each<T: Send>(
        &self,
        job: &Job<'_>,
        items: &mut [T],
        visit: impl Fn(usize, &mut T, &mut Pull) + Sync,
    ) {
        let scratch = || Pull {
            offsets: self.space.origin(),
            stretched: self.space.origin(),
            variance: 0.0,
            rounding: 0.0,
            offset: self.space.origin(),
        };
        let items = items.par_iter_mut().enumerate().with_min_len(4);
        job.runtime().install(|| {
            items.for_each_init(scratch, |pull, (index, item)| visit(index, item, pull))
        });
    }

    /// Writes a row's offset from a point.
    pub(crate) fn write_offset(&self, row: u32, point: &[Piece], offset: &mut [Piece]) {
        with_simd!(self.space.cpu, simd => self.space.coding.subtract(
            simd,
            self.record(row),
            point,
            offset
        ));
    }

    /// Finds the pull of some rows on a center. `per_length` scales its axis to length 1.
    pub(crate) fn measure(
        &self,
        rows: &[u32],
        center: &[Piece],
        (axis, per_length): (&[Piece], f32),
        pull: &mut Pull,
    ) {
        pull.offsets.fill(Piece::default());
        pull.stretched.fill(Piece::default());
        pull.variance = 0.0;
        pull.rounding = 0.0;
        let ahead = RowPrefetch::new(&self.records, self.space.coding.words(), rows);
        with_simd!(
            self.space.cpu,
            simd => for (index, &row) in rows.iter().enumerate() {
                ahead.after(index);
                self.space
                    .coding
                    .subtract(simd, self.record(row), center, &mut pull.offset);
                let along = dot(simd, &pull.offset, axis) * per_length;
                let sums = pull.offsets.iter_mut().zip(&mut pull.stretched);
                for ((offsets, stretched), offset) in sums.zip(&pull.offset) {
                    let offset = f32x16::load_array_ref(simd, offset);
                    (f32x16::load_array_ref(simd, offsets) + offset).store_array(offsets);
                    (f32x16::load_array_ref(simd, stretched) + offset * along)
                        .store_array(stretched);
                }
                pull.variance += along * along;
                pull.rounding += Coding::squared_error(self.record(row));
            }
        );
    }

    #[inline(always)]
    fn record(&self, row: u32) -> &[i32] {
        let words = self.space.coding.words();
        &self.records[row as usize * words..][..words]
    }
}
