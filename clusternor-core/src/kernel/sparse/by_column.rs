//! The distances from a sparse row to all of some points.

use std::ops::Range;

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::norms::norm_of_point;
use super::{CANCELLED, Terms, for_each_nonzero};
use crate::exact::Wide;
use crate::kernel::{Aligned, prefetch_slice};
use crate::rows::{SparseRow, SparseValues};
use crate::runtime::{Cpu, Runtime};
use crate::with_simd;

/// The columns that one task lays out.
const BAND: usize = 256;
/// Beyond this size, columns are fetched so many entries before they are used, as far as so many
/// values, after which the processor goes on by itself.
const CACHED_BYTES: usize = 1 << 20;
const COLUMNS_AHEAD: usize = 6;
const MOST_PREFETCHED: usize = 128;
const LANES: usize = 8;
/// A column is held whole if at least one point in this many has a value in it.
const WHOLE_FROM: usize = 6;

/// Points held by column, so that each entry of a row adds one run of memory to all their scores.
///
/// A column in which few points have a value, such as a rare word's, lists only those.
#[derive(Debug)]
pub struct ByColumn {
    cpu: Cpu,
    terms: Terms,
    norms: Vec<Wide>,
    /// The same, rounded and padded to whole vectors.
    rounded_norms: Vec<f64>,
    /// Where each column starts in the next two, and then where the last ends.
    starts: Vec<[usize; 2]>,
    values: Aligned<f64>,
    /// The point of each value, except in columns that are held whole.
    points: Vec<u32>,
}

/// Points that can be read a band of columns at a time.
trait Bands: Sync {
    /// Shows `visit` each point in turn, with each column of the band in which it has a value,
    /// counted from the band's first, and that value.
    fn for_each(&self, columns: Range<usize>, visit: impl FnMut(usize, usize, f64));
}

impl Bands for (Cpu, ArrayView2<'_, f64>) {
    fn for_each(&self, columns: Range<usize>, mut visit: impl FnMut(usize, usize, f64)) {
        let (cpu, points) = self;
        let values = points.as_slice().expect("points are row-major");
        with_simd!(cpu, simd => for (number, point) in values.chunks(points.ncols()).enumerate() {
            let band = &point[columns.clone()];
            for_each_nonzero(simd, band, |column, value| visit(number, column, value));
        });
    }
}

impl Bands for &[SparseRow<'_>] {
    fn for_each(&self, columns: Range<usize>, mut visit: impl FnMut(usize, usize, f64)) {
        for (number, point) in self.iter().enumerate() {
            let entries = point.within(columns.clone()).iter();
            entries.for_each(|(column, value)| visit(number, column - columns.start, value));
        }
    }
}

impl ByColumn {
    /// Lays out row-major points of `dims` columns.
    pub fn new(runtime: &Runtime, points: &[f64], dims: usize, terms: Terms) -> Self {
        let cpu = runtime.cpu();
        let point = |number: usize| &points[number * dims..][..dims];
        let norms = runtime.map(points.len() / dims, |number| {
            norm_of_point(cpu, terms, point(number))
        });
        let points = ArrayView2::from_shape((norms.len(), dims), points).expect("whole points");
        Self::build(runtime, dims, terms, norms, (cpu, points))
    }

    /// The same for points that are sparse rows themselves.
    pub fn of_rows(runtime: &Runtime, points: &[SparseRow<'_>], dims: usize, terms: Terms) -> Self {
        let norm = |point: &SparseRow<'_>| {
            let mut norm = Wide::default();
            point
                .values
                .iter()
                .for_each(|value| norm.add(terms.of(value)));
            norm
        };
        let norms = points.iter().map(norm).collect();
        Self::build(runtime, dims, terms, norms, points)
    }

    fn build(
        runtime: &Runtime,
        dims: usize,
        terms: Terms,
        norms: Vec<Wide>,
        source: impl Bands,
    ) -> Self {
        let stride = norms.len().next_multiple_of(LANES);
        let columns_of = |band: usize| band * BAND..dims.min((band + 1) * BAND);
        let counts = runtime.map(dims.div_ceil(BAND), |band| {
            let mut counts = vec![0; columns_of(band).len()];
            source.for_each(columns_of(band), |_, column, _| counts[column] += 1);
            counts
        });
        let mut starts = Vec::with_capacity(dims + 1);
        let mut ends = [0, 0];
        starts.push(ends);
        for count in counts.into_iter().flatten() {
            let is_whole = count * WHOLE_FROM >= stride;
            ends[0] += if is_whole { stride } else { count };
            ends[1] += if is_whole { 0 } else { count };
            starts.push(ends);
        }
        // It is no larger than a vector of the points, and ends the process as one would.
        let no_room = |_| std::alloc::handle_alloc_error(std::alloc::Layout::new::<f64>());
        let mut values = Aligned::zeros(ends[0]).unwrap_or_else(no_room);
        let mut points = vec![0; ends[1]];
        let mut rest = (&mut values[..], &mut points[..]);
        let bands = Vec::from_iter((0..dims.div_ceil(BAND)).map(|band| {
            let [start, end] =
                [columns_of(band).start, columns_of(band).end].map(|column| starts[column]);
            let values = rest
                .0
                .split_off_mut(..end[0] - start[0])
                .unwrap_or_default();
            (
                band,
                values,
                rest.1
                    .split_off_mut(..end[1] - start[1])
                    .unwrap_or_default(),
            )
        }));
        let fill = |(band, values, points): (usize, &mut [f64], &mut [u32])| {
            let starts = &starts[band * BAND..];
            let mut filled = [0; BAND];
            source.for_each(columns_of(band), |point, column, value| {
                let [first_value, first_point] =
                    [0, 1].map(|kind| starts[column][kind] - starts[0][kind]);
                if starts[column][1] == starts[column + 1][1] {
                    values[first_value + point] = value;
                } else {
                    values[first_value + filled[column]] = value;
                    points[first_point + filled[column]] = point as u32;
                    filled[column] += 1;
                }
            });
        };
        runtime.install(|| bands.into_par_iter().for_each(fill));
        let mut rounded_norms = Vec::from_iter(norms.iter().map(|norm| norm.value()));
        rounded_norms.resize(stride, f64::MAX);
        Self {
            cpu: runtime.cpu(),
            terms,
            norms,
            rounded_norms,
            starts,
            values,
            points,
        }
    }

    /// The number of points.
    pub fn count(&self) -> usize {
        self.norms.len()
    }

    /// Shows `visit` each of some `positions` among `rows`, with its distance to each point.
    pub fn for_each_row(
        &self,
        rows: SparseValues<'_>,
        positions: impl Iterator<Item = usize>,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let mut distances = vec![0.0; self.rounded_norms.len()];
        let is_large = size_of_val(&self.values[..]) > CACHED_BYTES;
        let mut positions = positions.peekable();
        while let Some(position) = positions.next() {
            let next = positions.peek().filter(|_| is_large);
            let next = next.map_or(&[][..], |&next| rows.row(next).columns);
            self.measure(rows.row(position), next, &mut distances);
            visit(position, &distances[..self.count()]);
        }
    }

    /// Meanwhile the columns of the `next` row are fetched from memory.
    fn measure(&self, row: SparseRow<'_>, next: &[u32], distances: &mut [f64]) {
        next.iter()
            .for_each(|&column| prefetch_slice(&self.starts[column as usize..][..2]));
        let own = self.terms.norm_of_row(row);
        let has_cancelled = with_simd!(self.cpu, _simd => {
            distances.fill(0.0);
            match self.terms {
                Terms::Squares => self.add_overlaps(Terms::Squares, row, next, distances),
                Terms::Sizes => self.add_overlaps(Terms::Sizes, row, next, distances),
            }
            let mut has_cancelled = false;
            for (distance, norm) in distances.iter_mut().zip(&self.rounded_norms) {
                *distance = (own + norm) - 2.0 * *distance;
                has_cancelled |= *distance < CANCELLED * own;
            }
            has_cancelled
        });
        if has_cancelled {
            for (point, (distance, &norm)) in distances.iter_mut().zip(&self.norms).enumerate() {
                if *distance < CANCELLED * own {
                    *distance = self
                        .terms
                        .carefully(row, norm, |column| self.at(point, column));
                }
            }
        }
    }

    #[inline(always)]
    fn add_overlaps(&self, terms: Terms, row: SparseRow<'_>, next: &[u32], sums: &mut [f64]) {
        let mut later = row
            .columns
            .iter()
            .chain(next)
            .skip(COLUMNS_AHEAD.min(row.columns.len()));
        for (column, value) in row.iter() {
            if let Some(&later) = later.next().filter(|_| !next.is_empty()) {
                let (points, values) = self.column(later as usize);
                prefetch_slice(points);
                prefetch_slice(&values[..values.len().min(MOST_PREFETCHED)]);
            }
            let (points, values) = self.column(column);
            if points.is_empty() {
                let vectors = sums.as_chunks_mut::<LANES>().0.iter_mut();
                for (sums, others) in vectors.zip(values.as_chunks::<LANES>().0) {
                    *sums =
                        std::array::from_fn(|lane| sums[lane] + terms.overlap(value, others[lane]));
                }
            }
            for (&point, &other) in points.iter().zip(values) {
                sums[point as usize] += terms.overlap(value, other);
            }
        }
    }

    /// A column's points and values. There are no points if it is held whole.
    #[inline(always)]
    fn column(&self, column: usize) -> (&[u32], &[f64]) {
        let [start, end] = [self.starts[column], self.starts[column + 1]];
        (
            &self.points[start[1]..end[1]],
            &self.values[start[0]..end[0]],
        )
    }

    fn at(&self, point: usize, column: usize) -> f64 {
        match self.column(column) {
            ([], values) => values.get(point).copied().unwrap_or(0.0),
            (points, values) => points
                .binary_search(&(point as u32))
                .map_or(0.0, |at| values[at]),
        }
    }
}
