//! Centers packed for the tiled kernel, and the bounds that it proves.

use std::ops::Range;

use fearless_simd::prelude::*;
use rayon::prelude::*;

use super::frame::{CENTER_LIMIT, ROUNDING, ROW_LIMIT, VACANT};
use super::lanes::{LANES, Line};
use super::margin::{Margin, SCAN_ERROR};
use super::quantized::{LINE_CODES, Pairs, round_center};
use super::stage::Target;
use super::tile::{self, Nearest, Run, Scales, Screen};
use super::transposed::Quads;
use super::{Frame, Lookahead, Stage};
use crate::rows::{RowSet, Values};
use crate::runtime::{Cpu, Runtime};
use crate::{with_simd, with_values};

/// Centers to a panel.
pub const PANEL: usize = LANES;

/// Centers at low precision, sixteen to a panel, in the order of the caller's choice.
///
/// A center's *place* is its position in that order. Distances are in the frame's units, and are
/// not squared.
#[derive(Clone, Debug)]
pub struct Panels {
    cpu: Cpu,
    frame: Frame,
    screen: Screen,
    order: Vec<u32>,
    /// For each panel and entry, that entry of its centers.
    columns: Vec<Pairs>,
    scales: Vec<Scales>,
    /// For each place, its center in f32.
    rows: Vec<[Line; 2]>,
    /// For each panel, the greatest share of a center's length by which rounding moved it.
    errors: Vec<f32>,
    margin: Margin,
    /// Present if sweeps transpose the rows.
    quads: Option<Quads>,
}

impl Panels {
    /// Packs the row-major `centers`, with center `order[place]` at each place.
    pub fn new(
        runtime: &Runtime,
        frame: Frame,
        screen: Screen,
        centers: &[f64],
        order: Vec<u32>,
    ) -> Self {
        let panels = order.len().div_ceil(PANEL);
        let dims = frame.dims;
        let mut packed = Self {
            cpu: runtime.cpu(),
            frame,
            screen,
            order,
            columns: vec![Pairs::default(); panels * screen.entries(dims)],
            scales: vec![
                Scales {
                    steps: Line::default(),
                    floors: Line([VACANT; LANES])
                };
                panels
            ],
            rows: vec![Default::default(); panels * PANEL * dims.div_ceil(LINE_CODES)],
            errors: vec![0.0; panels],
            margin: Margin::default(),
            quads: None,
        };
        packed.update(runtime, centers, |_| true);
        packed
    }

    /// Packs again the centers that `moved`.
    pub fn update(
        &mut self,
        runtime: &Runtime,
        centers: &[f64],
        moved: impl Fn(usize) -> bool + Sync,
    ) {
        let cpu = self.cpu;
        let frame = &self.frame;
        let dims = self.frame.dims;
        let screen = self.screen;
        let segments = dims.div_ceil(LINE_CODES);
        let storage = (
            self.columns.par_chunks_mut(screen.entries(dims)),
            self.rows.par_chunks_mut(PANEL * segments),
        );
        let panels = (
            self.order.par_chunks(PANEL),
            storage,
            &mut self.scales,
            &mut self.errors,
        )
            .into_par_iter();
        let panels = panels.with_min_len(512usize.div_ceil(dims));
        runtime.install(|| {
            panels.for_each(|(order, (columns, rows), scales, error)| {
                let mut codes = vec![Pairs::default(); segments];
                let rows = rows.chunks_exact_mut(segments);
                for (lane, (&center, row)) in order.iter().zip(rows).enumerate() {
                    if moved(center as usize) {
                        let center = &centers[center as usize * dims..][..dims];
                        let packed = with_simd!(cpu, simd => pack(
                            simd, frame, screen, center, row, &mut codes
                        ));
                        let entries: &[i32] = match screen {
                            Screen::Quantized => bytemuck::cast_slice(&codes),
                            Screen::Differences => bytemuck::cast_slice(row),
                        };
                        let in_range = packed.step != 0.0;
                        columns
                            .iter_mut()
                            .zip(entries)
                            .for_each(|(column, &entry)| {
                                column.0[lane] = if in_range { entry } else { 0 }
                            });
                        scales.floors.0[lane] = packed.floor;
                        scales.steps.0[lane] = packed.step;
                        *error = error.max(packed.error);
                    }
                }
            });
        });
        self.margin = if screen == Screen::Quantized {
            self.quantized_margin()
        } else {
            Margin::of_differences(frame)
        };
        if let Some(quads) = &mut self.quads {
            quads.pack(runtime, frame, &self.rows);
        }
    }

    fn quantized_margin(&self) -> Margin {
        let floors = self
            .scales
            .iter()
            .flat_map(|scales| scales.steps.0.into_iter().zip(scales.floors.0));
        let greatest = floors
            .filter(|&(step, _)| step != 0.0)
            .fold(0.0, |greatest, (_, floor)| floor.max(greatest));
        let reach = (1.001 * (greatest + self.frame.absolute_error)).sqrt();
        Margin::new(
            &self.frame,
            self.errors.iter().copied().fold(0.0, f32::max),
            reach,
        )
    }

    /// Has [`sweep`](Self::sweep) put rows in the lanes, which is faster where they are short.
    #[must_use]
    pub fn with_transposed_rows(mut self, runtime: &Runtime) -> Self {
        self.quads
            .insert(Quads::new(self.order.len(), self.frame.dims))
            .pack(runtime, &self.frame, &self.rows);
        self
    }

    /// Whether sweeps transpose the rows. They then prefetch for themselves, and need no
    /// [`Lookahead`].
    pub fn transposes_rows(&self) -> bool {
        self.quads.is_some()
    }

    /// The frame of all bounds.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// How scans score.
    pub fn screen(&self) -> Screen {
        self.screen
    }

    /// The center at each place.
    #[inline]
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// Puts row `rows[slot]` of the row-major `values` into each slot of a stage, and bounds its
    /// distance to the center at `places[slot]`. Rows without a center of their own take an empty
    /// `places`.
    pub fn stage(
        &self,
        values: Values<'_>,
        rows: &[u32],
        places: &[u32],
        stage: &mut Stage,
        ahead: &mut Lookahead<'_>,
    ) {
        let target = Target {
            screen: self.screen,
            centers: &self.rows,
            places,
            margin: &self.margin,
        };
        with_simd!(self.cpu, simd => with_values!(values, values => stage
            .fill(simd, &self.frame, values, rows, target, ahead)));
    }

    /// For each of `slots`, appends to `nearest` the two least lower bounds among the centers of
    /// some panels. Returns the index of the first result.
    pub fn scan(
        &self,
        stage: &Stage,
        slots: &[u32],
        panels: Range<usize>,
        nearest: &mut Nearest,
        ahead: &mut Lookahead<'_>,
    ) -> usize {
        let run = self.run(panels);
        match self.screen {
            Screen::Quantized => {
                with_simd!(self.cpu, simd => tile::scan::<_, true>(
                    simd, stage, slots, run, nearest, ahead
                ))
            }
            Screen::Differences => {
                with_simd!(self.cpu, simd => tile::scan::<_, false>(
                    simd, stage, slots, run, nearest, ahead
                ))
            }
        }
    }

    /// Sets the pace of `ahead` for scans of `count` pairs of a row and a panel.
    pub fn pace(&self, ahead: &mut Lookahead<'_>, count: usize) {
        ahead.spread_over(count / 8 * self.screen.entries(self.frame.dims).div_ceil(LANES));
    }

    #[inline(always)]
    fn run(&self, panels: Range<usize>) -> Run<'_> {
        let entries = self.screen.entries(self.frame.dims);
        let columns = &self.columns[panels.start * entries..panels.end * entries];
        let first_place = panels.start * PANEL;
        Run {
            columns,
            scales: &self.scales[panels],
            first_place,
            screen: self.screen,
            margin: &self.margin,
        }
    }

    /// Scores some `rows` of the row-major `values` against all centers, and replaces the results
    /// in `nearest`. Where `first` is below `second`, the center at `place` is certainly the
    /// nearest. Elsewhere none of the three holds.
    pub fn sweep(
        &self,
        values: Values<'_>,
        rows: &[u32],
        stage: &mut Stage,
        nearest: &mut Nearest,
        ahead: &mut Lookahead<'_>,
    ) {
        if let Some(quads) = &self.quads {
            return with_simd!(self.cpu, simd => with_values!(values, values => quads
                .sweep(simd, &self.frame, values, rows, nearest)));
        }
        self.stage(values, rows, &[], stage, ahead);
        self.pace(ahead, rows.len() * self.scales.len());
        nearest.clear();
        self.scan(
            stage,
            &Vec::from_iter(0..rows.len() as u32),
            0..self.scales.len(),
            nearest,
            ahead,
        );
        with_simd!(self.cpu, _simd => {
            for (first, &step) in nearest.first[..rows.len()].iter_mut().zip(&stage.steps) {
                *first = self.margin.above(*first, step);
            }
        });
    }

    /// An upper bound on the distance to which a scan gave the lower bound `lower`.
    #[inline]
    pub fn upper_bound(&self, stage: &Stage, slot: usize, lower: f32) -> f32 {
        self.margin.above(lower, stage.steps[slot])
    }

    /// Appends each center of some panels that may lie within `radius` of a slot.
    pub fn within(
        &self,
        stage: &Stage,
        slot: usize,
        panels: Range<usize>,
        radius: f32,
        centers: &mut Vec<u32>,
    ) {
        with_simd!(self.cpu, simd => {
            for panel in panels {
                let bounds = tile::lower_bounds(simd, stage, slot, self.run(panel..panel + 1));
                let places = RowSet::rows_in(0, bounds.simd_le(radius).to_bitmask());
                centers.extend(places.filter_map(|lane| self.order.get(panel * PANEL + lane)));
            }
        });
    }
}

/// One center's part in its panel's scales and error.
struct Packed {
    /// Zero for a center that is out of range.
    step: f32,
    floor: f32,
    error: f32,
}

/// Writes one center in f32, and quantized if the screen needs that.
#[inline(always)]
fn pack<S: Simd>(
    simd: S,
    frame: &Frame,
    screen: Screen,
    center: &[f64],
    row: &mut [[Line; 2]],
    codes: &mut [Pairs],
) -> Packed {
    for ((out, value), origin) in bytemuck::cast_slice_mut::<_, f32>(row)
        .iter_mut()
        .zip(center)
        .zip(&frame.origin)
    {
        *out = ((value - origin) * frame.scale) as f32;
    }
    let out_of_range = Packed {
        step: 0.0,
        floor: ROW_LIMIT,
        error: 0.0,
    };
    if screen == Screen::Differences {
        let values: &[f32] = bytemuck::cast_slice(row);
        let in_range = values[..frame.dims]
            .iter()
            .map(|value| value * value)
            .sum::<f32>()
            <= CENTER_LIMIT;
        return if in_range {
            Packed {
                step: 1.0,
                floor: 0.0,
                error: 0.0,
            }
        } else {
            out_of_range
        };
    }
    let rounded = round_center(simd, row, frame.dims, codes);
    if rounded.squared_length > CENTER_LIMIT || rounded.squared_length.is_nan() {
        return out_of_range;
    }
    // The margin's least term covers a center too near the origin to have a share.
    let excess = rounded.error - 0.5 * frame.absolute_error.sqrt();
    Packed {
        step: -2.0 * rounded.step,
        floor: rounded.squared_length * (1.0 - SCAN_ERROR) - frame.absolute_error,
        error: if excess > 0.0 {
            rounded.error / rounded.squared_length.sqrt() * 1.001
        } else {
            0.0
        } + 4.0 * ROUNDING,
    }
}
