//! An index for many columns: each group is a *cell*, the points nearest to one center of k-means.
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

/// The most points of a cell, whose values a worker holds as queries. A center with more has several.
pub(super) fn most_points(dims: usize) -> usize {
    ((1 << 19) / dims).clamp(64, 2048)
}

/// Smaller cells are ruled out more often, but each query is coded anew for each that is not.
pub(super) fn usual_points(layout: Layout) -> usize {
    let by_size = layout.rows().isqrt().max(256) * if layout.dims() > 128 { 2 } else { 1 };
    by_size.min(most_points(layout.dims()).max(512) / 2)
}

pub(super) struct Cell {
    pub(super) points: Range<usize>,
    pub(super) label: usize,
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

impl Cells {
    /// Puts the points in its own order. Each row's label must be that of its nearest center.
    pub(super) fn new(
        cpu: Cpu,
        rows: DenseRows,
        points: &mut Points,
        labels: &[u32],
        centers: ArrayView2<'_, f64>,
    ) -> Self {
        let label_of = |place: &u32| labels[*place as usize] as usize;
        points
            .places
            .par_sort_unstable_by_key(|place| (label_of(place), *place));
        let mut runs = Vec::new();
        let mut start = 0;
        for alike in points.places.chunk_by(|a, b| label_of(a) == label_of(b)) {
            let pieces = alike.len().div_ceil(most_points(rows.width));
            for piece in alike.chunks(alike.len().div_ceil(pieces)) {
                runs.push(start..start + piece.len());
                start += piece.len();
            }
        }
        let mut cells = Self {
            coding: Coding::new(cpu, rows.columns),
            centers: widened(centers, rows.columns),
            rows,
            all: Vec::new(),
        };
        let cell = |run: Range<usize>| {
            let places = &points.places[run.clone()];
            let label = label_of(&places[0]);
            let panels = Panels::new(&cells.coding, &cells.rows, places, cells.center(label));
            Cell {
                points: run,
                label,
                panels,
            }
        };
        cells.all = runs.into_par_iter().map(cell).collect();
        cells
    }

    pub(super) fn groups(&self) -> Vec<Range<usize>> {
        self.all.iter().map(|cell| cell.points.clone()).collect()
    }

    pub(super) fn center(&self, label: usize) -> &[f64] {
        &self.centers[label * self.rows.columns..][..self.rows.columns]
    }

    /// Each cell and the squared distance to its center from another, nearest first.
    fn by_distance_from(&self, label: usize) -> Vec<(usize, f64)> {
        let center = Values::F64(self.center(label));
        let measure =
            |cell: &Cell| squared_distance(self.coding.cpu, center, self.center(cell.label));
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
        for (cell, squared_gap) in targets.by_distance_from(queries.all[own].label) {
            // A usual query is half the gap from the plane between the two centers.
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
