//! One cell of queries against one cell of targets. The ball around the targets and the [`border`] before
//! them rule out queries, tiles rule out pairs, and the rest are measured.

use clusternor_core::simd::{f32x16, prelude::*};
use clusternor_core::{lock, with_simd};

use super::cells::{Cell, Cells};
use super::coding::{LANES, PANEL};
use super::dense::BATCH;
use super::tiles::{Hits, TILE, Targets, Tile};
use super::{Findings, Region, Search, border, places_in};

/// Rows of length 1 were rounded a little differently when they were given their labels.
const ROUNDING_OF_DIRECTIONS: f64 = 1e-12;

/// A cell of targets, as it stands to the queries.
pub(super) struct Meeting {
    pub(super) cell: usize,
    /// Between the two means.
    pub(super) squared_gap: f64,
    pub(super) region: Option<Region>,
    /// Whether each side is offered to the other.
    pub(super) is_mutual: bool,
}

struct Query {
    point: usize,
    /// Its distance from its cell's mean, in units of the radius.
    length: f32,
    /// No less than it now is.
    reach: f64,
}

/// A worker's state for one cell of queries.
pub(super) struct Screen<'a, F> {
    search: &'a Search<'a, F>,
    own_cells: &'a Cells,
    cells: &'a Cells,
    own: usize,
    /// Those that want anything, and their values less their mean, in units of the radius.
    queries: Vec<Query>,
    residuals: Vec<f32>,
    /// For each query, a bit for each center whose cells it tries. Empty if it tries all.
    probes: Vec<Vec<u64>>,
    /// The queries that bounds leave, and the normal of the border.
    left: Vec<usize>,
    normal: Vec<f32>,
    /// The queries' mean less the targets', and one query less the targets' mean.
    shift: Vec<f32>,
    shifted: Vec<f32>,
    wide: Vec<f64>,
    tile: Tile,
    /// The queries in the tile.
    tiled: [usize; TILE],
    hits: Hits,
    target_reaches: Vec<[f32; PANEL]>,
    /// Each query, and a target that may be near it.
    candidates: Vec<[usize; 2]>,
    squared: Vec<f64>,
}

/// The lengths of a meeting, in a unit that none of them exceeds.
#[derive(Clone, Copy)]
struct Frame {
    per_unit: f64,
    slack: f32,
    own_radius: f32,
    radius: f32,
    gap: f32,
}

impl Frame {
    #[inline(always)]
    fn reach(self, squared: f64) -> f32 {
        (squared * self.per_unit * self.per_unit) as f32 + self.slack
    }

    /// Whether a query with this squared reach may have a target, if none is nearer than `least`.
    #[inline(always)]
    fn may_reach(self, least: f32, reach: f32) -> bool {
        let least = (least - self.slack).max(0.0);
        least * least <= reach
    }
}

impl<'a, F: Findings> Screen<'a, F> {
    pub(super) fn new(search: &'a Search<'a, F>, own_cells: &'a Cells, cells: &'a Cells) -> Self {
        Self {
            search,
            own_cells,
            cells,
            own: 0,
            queries: Vec::new(),
            residuals: Vec::new(),
            probes: Vec::new(),
            left: Vec::new(),
            normal: vec![0.0; cells.coding.floats],
            shift: vec![0.0; cells.coding.floats],
            shifted: vec![0.0; cells.coding.floats],
            wide: vec![0.0; cells.rows.columns],
            tile: Tile::new(&cells.coding),
            tiled: [0; TILE],
            hits: Hits::new(),
            target_reaches: Vec::new(),
            candidates: Vec::new(),
            squared: Vec::new(),
        }
    }

    /// Takes up a cell of queries, and returns whether any of them wants a target.
    pub(super) fn start(&mut self, own: usize) -> bool {
        let Cells {
            coding, rows, all, ..
        } = self.own_cells;
        let Cell {
            points,
            mean,
            panels,
            ..
        } = &all[own];
        let findings = lock(self.search.findings_of(own));
        let queries = points.clone().zip(panels.lengths.as_flattened());
        let queries = queries.map(|(point, length)| Query {
            point,
            length: *length,
            reach: findings.reach(point),
        });
        self.own = own;
        self.queries = queries.filter(|query| query.reach >= 0.0).collect();
        drop(findings);
        let places = Vec::from_iter(
            self.queries
                .iter()
                .map(|query| self.search.queries.points.places[query.point] as usize),
        );
        self.residuals.resize(places.len() * coding.floats, 0.0);
        for (&place, out) in places.iter().zip(self.residuals.chunks_mut(coding.floats)) {
            rows.residual(place, mean, &mut self.wide);
            coding.narrow(&self.wide, 1.0 / panels.radius, out);
        }
        if let Some(probing) = self.search.probing {
            self.probes = probing.probes(rows, &places);
        }
        !self.queries.is_empty()
    }

    pub(super) fn meet(&mut self, meeting: Meeting) {
        let own = &self.own_cells.all[self.own];
        let cell = &self.cells.all[meeting.cell];
        let gap = meeting.squared_gap.sqrt();
        let per_unit = 1.0 / (own.panels.radius + gap + cell.panels.radius);
        let frame = Frame {
            per_unit,
            slack: self.cells.coding.slack,
            own_radius: (own.panels.radius * per_unit) as f32,
            radius: (cell.panels.radius * per_unit) as f32,
            gap: (gap * per_unit) as f32,
        };
        self.target_reaches.clear();
        if meeting.is_mutual {
            self.target_reaches
                .resize(cell.panels.steps.len(), [0.0; PANEL]);
            let findings = lock(self.search.findings_of(meeting.cell));
            for (reach, target) in self
                .target_reaches
                .as_flattened_mut()
                .iter_mut()
                .zip(cell.points.clone())
            {
                *reach = frame.reach(findings.reach(target));
            }
        }
        let findings = lock(self.search.findings_of(self.own));
        self.queries
            .iter_mut()
            .for_each(|query| query.reach = findings.reach(query.point));
        drop(findings);
        let cpu = self.cells.coding.cpu;
        with_simd!(cpu, simd => self.apply_bounds(simd, &meeting, frame));
        let mut next = 0;
        while next < self.left.len() {
            next = with_simd!(cpu, simd => self.fill_tile(simd, &meeting, frame, next));
            self.scan_tile(&meeting, frame);
        }
    }

    /// Lists the queries that are left, and if there are any, finds the shift.
    #[inline(always)]
    fn apply_bounds<S: Simd>(&mut self, simd: S, meeting: &Meeting, frame: Frame) {
        let mut left = std::mem::take(&mut self.left);
        left.clear();
        left.extend((0..self.queries.len()).filter(|&index| {
            let query = &self.queries[index];
            let to_ball = frame.gap - frame.radius - query.length * frame.own_radius;
            meeting.is_mutual
                || self.is_let_in(index, meeting)
                    && frame.may_reach(to_ball, frame.reach(query.reach))
        }));
        let coding = &self.cells.coding;
        let cells = [&self.own_cells.all[self.own], &self.cells.all[meeting.cell]];
        if !meeting.is_mutual && !left.is_empty() && cells[0].label != cells[1].label {
            let rounding = if self.cells.rows.are_directions() {
                ROUNDING_OF_DIRECTIONS
            } else {
                0.0
            };
            let sides = cells.map(|cell| (cell, self.cells.center(cell.label)));
            let offset = (border::between(coding.cpu, sides, rounding, &mut self.wide)
                * frame.per_unit) as f32;
            coding.narrow(&self.wide, 1.0, &mut self.normal);
            let mut kept = 0;
            for place in 0..left.len() {
                let index = left[place];
                let query = &self.queries[index];
                let reach = frame.reach(query.reach);
                if frame.may_reach(offset - query.length * frame.own_radius, reach) {
                    let along = dot(
                        simd,
                        &self.residuals[index * coding.floats..][..coding.floats],
                        &self.normal,
                    );
                    left[kept] = index;
                    kept += usize::from(frame.may_reach(offset + along * frame.own_radius, reach));
                }
            }
            left.truncate(kept);
        }
        if !left.is_empty() {
            let means = cells[0].mean.iter().zip(&cells[1].mean);
            self.wide
                .iter_mut()
                .zip(means)
                .for_each(|(out, (own, other))| *out = own - other);
            coding.narrow(&self.wide, frame.per_unit, &mut self.shift);
        }
        self.left = left;
    }

    /// Fills the tile with the queries that are left from the `next` on, and returns the next after those.
    #[inline(always)]
    fn fill_tile<S: Simd>(
        &mut self,
        simd: S,
        meeting: &Meeting,
        frame: Frame,
        mut next: usize,
    ) -> usize {
        let coding = &self.cells.coding;
        self.tile.len = 0;
        while let Some(&index) = self.left.get(next)
            && self.tile.len < TILE
        {
            next += 1;
            let residual = self.residuals[index * coding.floats..][..coding.floats]
                .as_chunks::<LANES>()
                .0;
            let mut squares = f32x16::splat(simd, 0.0);
            let vectors = residual.iter().zip(self.shift.as_chunks::<LANES>().0);
            for ((residual, shift), out) in vectors.zip(self.shifted.as_chunks_mut::<LANES>().0) {
                let values = f32x16::load_array_ref(simd, residual)
                    .mul_add(frame.own_radius, f32x16::load_array_ref(simd, shift));
                squares = values.mul_add(values, squares);
                values.store_array(out);
            }
            let square = squares.reduce_sum();
            let reach = frame.reach(self.queries[index].reach);
            if meeting.is_mutual || frame.may_reach(square.sqrt() - frame.radius, reach) {
                self.tiled[self.tile.len] = index;
                self.tile.reaches[self.tile.len] = reach;
                self.tile.push(
                    simd,
                    coding,
                    (&self.shifted, square),
                    &self.cells.all[meeting.cell].panels,
                );
            }
        }
        next
    }

    #[inline(always)]
    fn is_let_in(&self, index: usize, meeting: &Meeting) -> bool {
        let Query { point, reach, .. } = self.queries[index];
        let label = self.cells.all[meeting.cell].label;
        let fenced = self.search.fence.zip(meeting.region);
        reach >= 0.0
            && fenced.is_none_or(|(fence, region)| {
                region.is_open_to(fence.query_components[point], reach)
            })
            && self
                .probes
                .get(index)
                .is_none_or(|bits| bits[label / 64] >> (label % 64) & 1 == 1)
    }

    fn scan_tile(&mut self, meeting: &Meeting, frame: Frame) {
        let cell = &self.cells.all[meeting.cell];
        let mut panel = 0;
        while self.tile.len > 0 && panel < cell.panels.steps.len() {
            let targets = Targets {
                panels: &cell.panels,
                radius: frame.radius,
                reaches: &self.target_reaches,
            };
            panel = self
                .tile
                .scan(&self.cells.coding, targets, panel, &mut self.hits);
            self.candidates.clear();
            for hit in self.hits.take() {
                let query = &self.queries[self.tiled[usize::from(hit.query)]];
                let first = cell.points.start + PANEL * usize::from(hit.panel);
                let open = self.search.fence.map_or(u32::MAX, |fence| {
                    fence.open_among(
                        query.point,
                        query.reach,
                        first..cell.points.end.min(first + PANEL),
                    )
                });
                self.candidates
                    .extend(places_in(hit.targets & open).map(|lane| [query.point, first + lane]));
            }
            if !self.candidates.is_empty() {
                self.measure_candidates();
                self.offer_candidates(meeting, frame);
            }
        }
    }

    fn measure_candidates(&mut self) {
        let places = [self.search.queries, self.search.targets].map(|index| &index.points.places);
        self.squared.clear();
        for batch in self.candidates.chunks(BATCH) {
            let pairs = std::array::from_fn(|pair| {
                let [query, target] = batch[pair.min(batch.len() - 1)];
                [places[0][query] as usize, places[1][target] as usize]
            });
            self.squared.extend(self.own_cells.rows.measure(
                self.cells.coding.cpu,
                &self.cells.rows,
                &pairs,
            ));
        }
    }

    fn offer_candidates(&mut self, meeting: &Meeting, frame: Frame) {
        let points = &self.search.targets.points;
        let measured = || self.candidates.iter().zip(&self.squared);
        let mut findings = lock(self.search.findings_of(self.own));
        for (&[query, target], &squared) in measured() {
            findings.offer(query, points, target, squared);
        }
        for (&index, reach) in self.tiled[..self.tile.len]
            .iter()
            .zip(&mut self.tile.reaches)
        {
            let query = &mut self.queries[index];
            query.reach = findings.reach(query.point);
            *reach = frame.reach(query.reach);
        }
        drop(findings);
        if meeting.is_mutual {
            let first = self.cells.all[meeting.cell].points.start;
            let mut findings = lock(self.search.findings_of(meeting.cell));
            for (&[query, target], &squared) in measured() {
                findings.offer(target, points, query, squared);
                self.target_reaches.as_flattened_mut()[target - first] =
                    frame.reach(findings.reach(target));
            }
        }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    let mut sums = f32x16::splat(simd, 0.0);
    for (a, b) in a
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(b.as_chunks::<LANES>().0)
    {
        sums = f32x16::load_array_ref(simd, a).mul_add(f32x16::load_array_ref(simd, b), sums);
    }
    sums.reduce_sum()
}
