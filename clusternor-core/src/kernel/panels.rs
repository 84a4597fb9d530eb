//! Centers packed for the tiled kernel, and the bounds that it proves.

use std::ops::Range;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::lanes::{LANES, Line};
use super::stage::{Own, TAME_ROW};
use super::sweep::{self, QUAD, Quads};
use super::tile::{self, Nearest, SQRT_SLACK};
use super::{Cpu, Frame, Stage};
use crate::{Job, Values, with_simd, with_values};

/// Centers to a panel.
pub const PANEL: usize = LANES;

/// The floor of an unused place. It loses to every center, and is finite so that it can carry a lane number.
const VACANT: f32 = 1e37;

/// Centers in f32, sixteen to a panel, in the order of the caller's choice.
///
/// A center's *place* is its position in that order. Distances are in the frame's units, and are not squared.
#[derive(Clone, Debug)]
pub struct Panels {
    cpu: Cpu,
    frame: Frame,
    order: Vec<u32>,
    /// For each panel and column, −2 times that coordinate of its centers.
    columns: Vec<Line>,
    /// The same for each four places, if sweeps were asked for.
    quads: Option<Vec<[f32; QUAD]>>,
    /// For each place, its center as a row.
    rows: Vec<Line>,
    /// What each place adds to a lower bound: its squared norm, less its share of the error.
    floors: Vec<Line>,
    /// Squared norms by place. Infinite for a center that is not tame.
    norms: Vec<Line>,
}

impl Panels {
    /// Packs the row-major `centers`, with center `order[place]` at each place.
    pub fn new(job: &Job<'_>, frame: Frame, centers: &[f64], order: Vec<u32>) -> Self {
        let panels = order.len().div_ceil(PANEL);
        let lines = |count: usize| vec![Line::default(); panels * count];
        let (columns, rows) = (lines(frame.dims), lines(PANEL * frame.dims.div_ceil(LANES)));
        let floors = vec![Line([VACANT; LANES]); panels];
        let mut packed = Self { cpu: job.cpu(), frame, order, columns, quads: None, rows, floors, norms: lines(1) };
        packed.update(job, centers, |_| true);
        packed
    }

    /// Packs again the centers that `moved`.
    pub fn update(&mut self, job: &Job<'_>, centers: &[f64], moved: impl Fn(usize) -> bool + Sync) {
        let (cpu, frame, dims) = (self.cpu, &self.frame, self.frame.dims);
        let lines = dims.div_ceil(LANES);
        let storage = (self.columns.par_chunks_mut(dims), self.rows.par_chunks_mut(PANEL * lines));
        let panels = (self.order.par_chunks(PANEL), storage, &mut self.floors, &mut self.norms).into_par_iter();
        job.install(|| {
            panels.with_min_len(512usize.div_ceil(dims)).for_each(|(order, (columns, rows), floors, norms)| {
                for (lane, (&center, row)) in order.iter().zip(rows.chunks_exact_mut(lines)).enumerate() {
                    if moved(center as usize) {
                        let (center, row) = (&centers[center as usize * dims..][..dims], bytemuck::cast_slice_mut(row));
                        (floors.0[lane], norms.0[lane]) =
                            with_simd!(cpu, _simd => pack(frame, center, row, columns, lane));
                    }
                }
            });
        });
        self.pack_quads(job);
    }

    /// Also packs the centers for [`sweep`](Self::sweep), now and after each update.
    #[must_use]
    pub fn with_sweeps(mut self, job: &Job<'_>) -> Self {
        self.quads = Some(vec![[0.0; QUAD]; self.columns.len() * PANEL / QUAD]);
        self.pack_quads(job);
        self
    }

    fn pack_quads(&mut self, job: &Job<'_>) {
        let (Some(quads), dims) = (&mut self.quads, self.frame.dims) else { return };
        let panels = quads.par_chunks_mut(dims * PANEL / QUAD).zip(self.columns.par_chunks(dims));
        job.install(|| {
            panels.with_min_len(512usize.div_ceil(dims)).for_each(|(quads, columns)| {
                for (quad, out) in quads.chunks_exact_mut(dims).enumerate() {
                    out.iter_mut().zip(columns).for_each(|(out, column)| *out = column.0.as_chunks().0[quad]);
                }
            });
        });
    }

    /// The frame of all bounds.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// The center at each place.
    #[inline]
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// Puts row `rows[slot]` of the row-major `values` into each slot of a stage, and bounds its distance to the center
    /// at `places[slot]`. Rows without a center of their own take an empty `places`.
    pub fn stage(&self, values: Values<'_>, rows: &[u32], places: &[u32], stage: &mut Stage) {
        let own = Own { centers: &self.rows, places };
        with_simd!(self.cpu, simd => with_values!(values, values => stage.fill(simd, &self.frame, values, rows, own)));
    }

    /// For each of `slots`, appends to `nearest` the two least lower bounds among the centers of some panels.
    /// Returns the index of the first result.
    pub fn scan(&self, stage: &Stage, slots: &[u32], panels: Range<usize>, nearest: &mut Nearest) -> usize {
        let dims = self.frame.dims;
        let columns = &self.columns[panels.start * dims..panels.end * dims];
        let floors = &self.floors[panels.clone()];
        with_simd!(self.cpu, simd => tile::scan(simd, stage, slots, columns, floors, panels.start * PANEL, nearest))
    }

    /// Scores some `rows` of the row-major `values` against all centers, and replaces the results in `nearest`.
    /// Where `first` is below `second`, the center at `place` is certainly the nearest. Elsewhere none of the three holds.
    pub fn sweep(&self, values: Values<'_>, rows: &[u32], nearest: &mut Nearest) {
        let columns = self.quads.as_deref().expect("these panels were not packed with sweeps");
        let quads = Quads { columns, floors: &bytemuck::cast_slice(&self.floors)[..self.order.len().div_ceil(QUAD)] };
        with_simd!(self.cpu, simd => with_values!(values, values => sweep::sweep(simd, &self.frame, values, rows, &quads, nearest)));
    }

    /// An upper bound on the distance to which a scan gave the lower bound `lower`.
    #[inline]
    pub fn upper_bound(&self, stage: &Stage, slot: usize, place: usize, lower: f32) -> f32 {
        let norms = stage.norms[slot] + self.norms[place / PANEL].0[place % PANEL];
        let error = self.frame.relative_error * norms + self.frame.absolute_error;
        (lower * lower + 2.0 * error).sqrt() * (1.0 + 3.0 * SQRT_SLACK)
    }

    /// Appends each center of some panels that may lie within `radius` of a slot.
    pub fn within(&self, stage: &Stage, slot: usize, panels: Range<usize>, radius: f32, centers: &mut Vec<u32>) {
        let dims = self.frame.dims;
        with_simd!(self.cpu, simd => {
            for panel in panels {
                let bounds = tile::lower_bounds(simd, stage, slot, &self.columns[panel * dims..][..dims], &self.floors[panel]);
                let places = crate::RowSet::rows_in(0, bounds.simd_le(radius).to_bitmask());
                centers.extend(places.filter_map(|lane| self.order.get(panel * PANEL + lane)));
            }
        });
    }
}

/// Writes one center as a row and as one lane of its panel. Returns its floor and squared norm.
#[inline(always)]
fn pack(frame: &Frame, center: &[f64], row: &mut [f32], columns: &mut [Line], lane: usize) -> (f32, f32) {
    for ((out, value), origin) in row.iter_mut().zip(center).zip(&frame.origin) {
        *out = ((value - origin) * frame.scale) as f32;
    }
    let mut squares = [0.0; LANES];
    for line in row.as_chunks::<LANES>().0 {
        for (sum, &value) in squares.iter_mut().zip(line) {
            *sum += f64::from(value) * f64::from(value);
        }
    }
    let norm = squares.iter().sum::<f64>() as f32;
    // A wild center is ten times as far out as any tame row, so a constant bounds its distance from below.
    let tame = norm <= 100.0 * TAME_ROW;
    for (column, &value) in columns.iter_mut().zip(&*row) {
        column.0[lane] = if tame { -2.0 * value } else { 0.0 };
    }
    if tame { (norm * (1.0 - frame.relative_error) - frame.absolute_error, norm) } else { (TAME_ROW, f32::INFINITY) }
}
