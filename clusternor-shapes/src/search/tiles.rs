//! The register-tiled kernel: twelve queries against a panel of 32 targets, by products of bytes.
//!
//! With `w` and `v` for a query and a target less the cell's mean, and `ŵ` and `v̂` for what their
//! codes stand for, `w·v ≤ ŵ·v̂ + ‖w − ŵ‖ ‖v‖ + ‖ŵ‖ ‖v − v̂‖`. Both errors are at most a known multiple
//! of `‖v‖`, which gives a lower bound on `‖w‖² + ‖v‖² − 2 w·v`. So the bound is as tight far from the
//! origin as near it.

use clusternor_core::kernel::add_byte_products;
use clusternor_core::simd::{f32x16, i32x16, prelude::*};
use clusternor_core::with_simd;

use super::coding::{Coding, LANES, PANEL, Panels, Quads};

pub(super) const TILE: usize = 12;

/// A scan pauses after this many hits, since measuring them may shorten the reaches.
const ENOUGH_HITS: usize = 24;

/// Some queries, coded against one cell's mean. All lengths are in one unit, and at most 1.
pub(super) struct Tile {
    pub(super) len: usize,
    /// For each line of codes, those of each query.
    codes: Vec<[Quads; TILE]>,
    /// Where each one's products start, so that they come out as if targets had no bias.
    starts: [i32; TILE],
    /// −2 times each one's step.
    steps: [f32; TILE],
    /// −2 times the error of each one's products, for each unit of a target's length.
    margins: [f32; TILE],
    squares: [f32; TILE],
    /// Each one's squared reach, with the slack.
    pub(super) reaches: [f32; TILE],
    lines: Vec<Quads>,
}

/// The targets of one panel that may be within reach of one query.
#[derive(Clone, Copy, Default)]
pub(super) struct Hit {
    pub(super) query: u16,
    pub(super) panel: u16,
    pub(super) targets: u32,
}

pub(super) struct Hits {
    all: [Hit; 2 * ENOUGH_HITS + 2 * TILE],
    len: usize,
}

impl Hits {
    pub(super) fn new() -> Self {
        Self {
            all: [Hit::default(); _],
            len: 0,
        }
    }

    pub(super) fn take(&mut self) -> &[Hit] {
        &self.all[..std::mem::take(&mut self.len)]
    }
}

/// A cell as a tile sees it.
#[derive(Clone, Copy)]
pub(super) struct Targets<'a> {
    pub(super) panels: &'a Panels,
    /// Its radius, in the tile's unit.
    pub(super) radius: f32,
    /// Each target's squared reach, if the targets are queries too. Otherwise empty.
    pub(super) reaches: &'a [[f32; PANEL]],
}

impl Tile {
    pub(super) fn new(coding: &Coding) -> Self {
        Self {
            len: 0,
            codes: vec![Default::default(); coding.lines()],
            starts: [0; TILE],
            steps: [0.0; TILE],
            margins: [0.0; TILE],
            squares: [0.0; TILE],
            reaches: [0.0; TILE],
            lines: vec![Quads::default(); coding.lines()],
        }
    }

    /// Adds a query: its values less the cell's mean, and the square of their length.
    #[inline(always)]
    pub(super) fn push<S: Simd>(
        &mut self,
        simd: S,
        coding: &Coding,
        (values, square): (&[f32], f32),
        panels: &Panels,
    ) {
        let coded = coding.code_query(simd, values, &mut self.lines);
        let query = self.len;
        self.codes
            .iter_mut()
            .zip(&self.lines)
            .for_each(|(codes, line)| codes[query] = *line);
        self.starts[query] = coded.code_sum.wrapping_mul(-coding.bias);
        self.steps[query] = -2.0 * coded.step;
        self.margins[query] =
            -2.0 * (coded.error + (square.sqrt() + coded.error) * panels.error_share);
        self.squares[query] = square;
        self.len += 1;
    }

    /// Scans from one panel on, and returns the next that is still to be scanned.
    #[inline(never)]
    pub(super) fn scan(
        &self,
        coding: &Coding,
        targets: Targets<'_>,
        first: usize,
        hits: &mut Hits,
    ) -> usize {
        with_simd!(coding.cpu, simd => match targets.reaches {
            [] => self.scan_on::<_, false>(simd, coding.quads, targets, first, hits),
            _ => self.scan_on::<_, true>(simd, coding.quads, targets, first, hits),
        })
    }

    #[inline(always)]
    fn scan_on<S: Simd, const IS_MUTUAL: bool>(
        &self,
        simd: S,
        quads: usize,
        targets: Targets<'_>,
        mut panel: usize,
        hits: &mut Hits,
    ) -> usize {
        while panel < targets.panels.steps.len() && hits.len < ENOUGH_HITS {
            // Hidden from the compiler, which would otherwise broadcast all the queries' terms onto
            // the stack.
            let tile = std::hint::black_box(self);
            let columns = &targets.panels.codes[panel * quads..][..quads];
            let mut near = [0; TILE];
            if S::f32s::LEN < LANES {
                for first in (0..self.len).step_by(4) {
                    tile.score::<S, IS_MUTUAL, 4, 1>(
                        simd,
                        columns,
                        targets,
                        [first, panel, 0],
                        &mut near,
                    );
                    tile.score::<S, IS_MUTUAL, 4, 1>(
                        simd,
                        columns,
                        targets,
                        [first, panel, 1],
                        &mut near,
                    );
                }
            } else if self.len <= 4 {
                tile.score::<S, IS_MUTUAL, 4, 2>(simd, columns, targets, [0, panel, 0], &mut near);
            } else {
                // Twenty-four of the 32 registers accumulate.
                tile.score::<S, IS_MUTUAL, TILE, 2>(
                    simd,
                    columns,
                    targets,
                    [0, panel, 0],
                    &mut near,
                );
            }
            let mut count = hits.len;
            for (query, &targets) in near.iter().enumerate().take(self.len) {
                hits.all[count] = Hit {
                    query: query as u16,
                    panel: panel as u16,
                    targets,
                };
                count += usize::from(targets != 0);
            }
            hits.len = count;
            panel += 1;
        }
        panel
    }

    /// Sets the bits of the targets that may be near, for some queries and some halves of a panel.
    #[expect(clippy::needless_range_loop, reason = "plain loops are sure to unroll")]
    #[inline(always)]
    fn score<S: Simd, const IS_MUTUAL: bool, const QUERIES: usize, const HALVES: usize>(
        &self,
        simd: S,
        columns: &[[Quads; 2]],
        targets: Targets<'_>,
        [first, panel, first_half]: [usize; 3],
        near: &mut [u32; TILE],
    ) {
        assert!(first <= TILE - QUERIES && first_half <= 2 - HALVES);
        let mut sums = [[i32x16::splat(simd, 0); HALVES]; QUERIES];
        for (query, sums) in sums.iter_mut().enumerate() {
            *sums = [i32x16::splat(simd, self.starts[first + query]); HALVES];
        }
        for (columns, codes) in columns.chunks(LANES).zip(&self.codes) {
            let load = |column: &[Quads; 2], half: usize| {
                i32x16::load_array_ref(simd, &column[first_half + half].0)
            };
            for (lane, column) in (0..LANES).zip(columns) {
                let targets = [load(column, 0), load(column, HALVES - 1)];
                for query in 0..QUERIES {
                    let quad = i32x16::splat(simd, codes[first + query].0[lane]);
                    for half in 0..HALVES {
                        sums[query][half] =
                            add_byte_products(simd, sums[query][half], targets[half], quad);
                    }
                }
            }
        }
        // These loops must unroll, or the sums would live in memory.
        let steps = &targets.panels.steps[panel];
        let lengths = &targets.panels.lengths[panel];
        let reaches = if IS_MUTUAL {
            &targets.reaches[panel]
        } else {
            lengths
        };
        for half in 0..HALVES {
            let start = (first_half + half) * LANES;
            let steps = f32x16::from_slice(simd, &steps[start..][..LANES]) * targets.radius;
            let lengths = f32x16::from_slice(simd, &lengths[start..][..LANES]) * targets.radius;
            let reaches = f32x16::from_slice(simd, &reaches[start..][..LANES]);
            let squares = lengths * lengths;
            for query in 0..QUERIES {
                let own = first + query;
                let products = sums[query][half].to_float::<f32x16<S>>() * steps;
                let least =
                    products.mul_add(self.steps[own], lengths.mul_add(self.margins[own], squares));
                let is_near = if IS_MUTUAL {
                    (least + self.squares[own]).simd_le(reaches.max(self.reaches[own]))
                } else {
                    least.simd_le(self.reaches[own] - self.squares[own])
                };
                near[own] |= (is_near.to_bitmask() as u32) << start;
            }
        }
    }
}
