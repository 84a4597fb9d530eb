//! An index for many columns. Each group is a *cell*: the points that are nearest to one center of
//! k-means, or if those are too many, a compact part of them.
//!
//! A cell searches itself, and then the others from the nearest on. Where two cells are so close that
//! bounds would spare little, one scan serves the queries of both.

use std::ops::Range;

use clusternor_core::kernel::squared_distance;
use clusternor_core::{Cpu, Layout, Result, Values, lock};
use ndarray::ArrayView2;
use rayon::prelude::*;

use super::coding::{Coding, Panels};
use super::dense::DenseRows;
use super::screen::{Meeting, Screen};
use super::{Findings, Points, Search};

/// Points are halved along the line between two of so many of them.
const SAMPLE: usize = 16;

/// Smaller cells are ruled out more often, but each query is coded anew for each that is not.
pub(super) fn usual_points(layout: Layout) -> usize {
    let by_size = layout.rows().isqrt().max(256) * if layout.dims() > 128 { 2 } else { 1 };
    by_size.min(((1 << 18) / layout.dims()).clamp(128, 1024))
}

/// A worker holds the values of a cell's points as queries.
pub(super) fn most_points(layout: Layout) -> usize {
    2 * usual_points(layout)
}

pub(super) struct Cell {
    pub(super) points: Range<usize>,
    /// The center of k-means that they are nearest to.
    pub(super) label: usize,
    pub(super) mean: Vec<f64>,
    pub(super) panels: Panels,
}

pub(super) struct Cells {
    pub(super) coding: Coding,
    pub(super) rows: DenseRows,
    /// Row-major, with as many columns as the rows.
    centers: Vec<f64>,
    pub(super) all: Vec<Cell>,
}

/// Row-major, with zeros up to this width.
pub(super) fn widened(centers: ArrayView2<'_, f64>, width: usize) -> Vec<f64> {
    let mut wide = vec![0.0; centers.nrows() * width];
    for (center, out) in centers.outer_iter().zip(wide.chunks_mut(width)) {
        out.iter_mut()
            .zip(center)
            .for_each(|(out, &value)| *out = value);
    }
    wide
}

/// Orders some places in compact parts of at most so many, and returns the lengths of those.
fn halve(cpu: Cpu, rows: &DenseRows, places: &mut [u32], most: usize) -> Vec<usize> {
    if places.len() <= most {
        return vec![places.len()];
    }
    let point = |place: u32| Vec::from_iter(rows.row(place as usize));
    let squared = |a: &[f64], b: &[f64]| squared_distance(cpu, Values::F64(a), b);
    let sample =
        Vec::from_iter((0..SAMPLE).map(|draw| point(places[draw * places.len() / SAMPLE])));
    let farthest_from = |end: &[f64]| {
        sample
            .iter()
            .max_by_key(|other| squared(end, other).to_bits())
            .expect("there is a sample")
    };
    let first = farthest_from(&sample[0]);
    let second = farthest_from(first);
    let along = |&place: &u32| {
        let own = point(place);
        (squared(&own, first) - squared(&own, second), place)
    };
    let mut ordered: Vec<(f64, u32)> = places.par_iter().with_min_len(1 << 10).map(along).collect();
    let half = places.len() / 2;
    ordered.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
    places
        .iter_mut()
        .zip(ordered)
        .for_each(|(place, (_, new))| *place = new);
    let (low, high) = places.split_at_mut(half);
    let (low, high) = rayon::join(
        || halve(cpu, rows, low, most),
        || halve(cpu, rows, high, most),
    );
    [low, high].concat()
}

impl Cells {
    /// Puts the points in its own order, in cells of at most so many. Each row's label must be that of its
    /// nearest center.
    pub(super) fn new(
        cpu: Cpu,
        rows: DenseRows,
        (points, most_points): (&mut Points, usize),
        labels: &[u32],
        centers: ArrayView2<'_, f64>,
    ) -> Self {
        let label_of = |place: &u32| labels[*place as usize] as usize;
        points
            .places
            .par_sort_unstable_by_key(|place| (label_of(place), *place));
        let by_label = points
            .places
            .par_chunk_by_mut(|a, b| label_of(a) == label_of(b));
        let lengths: Vec<usize> = by_label
            .flat_map_iter(|places| halve(cpu, &rows, places, most_points))
            .collect();
        let mut end = 0;
        let runs = Vec::from_iter(lengths.into_iter().map(|length| {
            end += length;
            end - length..end
        }));
        let coding = Coding::new(cpu, rows.columns);
        let cell = |run: Range<usize>| {
            let places = &points.places[run.clone()];
            let mean = rows.mean(places);
            let panels = Panels::new(&coding, &rows, places, &mean);
            Cell {
                points: run,
                label: label_of(&places[0]),
                mean,
                panels,
            }
        };
        Self {
            all: runs.into_par_iter().map(cell).collect(),
            centers: widened(centers, rows.columns),
            coding,
            rows,
        }
    }

    pub(super) fn groups(&self) -> Vec<Range<usize>> {
        self.all.iter().map(|cell| cell.points.clone()).collect()
    }

    pub(super) fn center(&self, label: usize) -> &[f64] {
        &self.centers[label * self.rows.columns..][..self.rows.columns]
    }

    /// Each cell and the squared distance to its mean from a point, nearest first.
    fn by_distance_from(&self, point: &[f64]) -> Vec<(usize, f64)> {
        let measure =
            |cell: &Cell| squared_distance(self.coding.cpu, Values::F64(point), &cell.mean);
        let mut cells = Vec::from_iter(self.all.iter().map(measure).enumerate());
        cells.sort_unstable_by_key(|&(cell, squared)| (squared.to_bits(), cell));
        cells
    }
}

pub(super) fn search<F: Findings>(
    search: &Search<'_, F>,
    queries: &Cells,
    targets: &Cells,
) -> Result<()> {
    let new_screen = || Screen::new(search, queries, targets);
    let is_symmetric = std::ptr::eq(queries, targets)
        && search.findings.len() == queries.all.len()
        && search.fence.is_none()
        && search.probing.is_none();
    let mut usual_reaches = Vec::new();
    if is_symmetric {
        search.for_each_group(None, new_screen, |screen, own| {
            screen.start(own);
            screen.meet(Meeting {
                cell: own,
                squared_gap: 0.0,
                region: None,
                is_mutual: false,
            });
        })?;
        usual_reaches = search.runtime.map(queries.all.len(), |cell| {
            let findings = lock(search.findings_of(cell));
            let mut reaches = Vec::from_iter(
                queries.all[cell]
                    .points
                    .clone()
                    .map(|query| findings.reach(query)),
            );
            let middle = reaches.len() / 2;
            *reaches.select_nth_unstable_by(middle, f64::total_cmp).1
        });
    }
    let regions = search.runtime.map(targets.all.len(), |cell| {
        search
            .fence
            .map(|fence| fence.region(targets.all[cell].points.clone()))
    });
    search.for_each_group(search.name(), new_screen, |screen, own| {
        if !screen.start(own) {
            return;
        }
        for (cell, squared_gap) in targets.by_distance_from(&queries.all[own].mean) {
            // A usual query is half the gap from the plane between the two cells.
            let is_mutual =
                is_symmetric && squared_gap / 4.0 < usual_reaches[own].min(usual_reaches[cell]);
            let is_others_turn = is_mutual && (own < cell) == (own + cell).is_multiple_of(2);
            if !(is_others_turn || is_symmetric && cell == own)
                && search.runtime.check_cancelled().is_ok()
            {
                screen.meet(Meeting {
                    cell,
                    squared_gap,
                    region: regions[cell],
                    is_mutual,
                });
            }
        }
    })?;
    search.runtime.check_cancelled()
}
