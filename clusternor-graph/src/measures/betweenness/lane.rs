//! The state of one source's search.
//!
//! A vertex writes only its own numbers, from those of another level and in the order of its list,
//! so they do not depend on who visits it or when.

use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU64, Ordering::Relaxed};

use clusternor_core::huge_zeros;
use clusternor_core::kernel::prefetch_at;

use super::wide::Wide;
use crate::lists::Window;

/// A vertex's mark, unless it is at one of the three levels that are in play.
const UNREACHED: u8 = 0;
const ELSEWHERE: u8 = 1;

/// About this many arcs are looked at before any neighbor's number is, so that those load together.
const BATCH_ARCS: usize = 512;

fn mark_of(level: usize) -> u8 {
    2 + (level % 3) as u8
}

pub(super) struct Lane {
    /// A byte each, so that they stay in the processor's cache.
    marks: Vec<AtomicU8>,
    /// The number of shortest paths to a vertex, and on the way back what depends on each of them.
    values: Vec<AtomicU64>,
    exponents: Vec<AtomicI32>,
    /// Whether any exponent has been other than 0. Until then they take no memory.
    is_wide: AtomicBool,
    /// The bits of what depends on a vertex.
    dependencies: Vec<AtomicU64>,
}

impl Lane {
    pub(super) fn new(vertices: usize) -> Self {
        Self {
            marks: huge_zeros(vertices),
            values: huge_zeros(vertices),
            exponents: huge_zeros(vertices),
            is_wide: false.into(),
            dependencies: huge_zeros(vertices),
        }
    }

    #[inline(always)]
    fn mark(&self, vertex: u32) -> u8 {
        self.marks[vertex as usize].load(Relaxed)
    }

    fn set_marks(&self, vertices: &[u32], mark: u8) {
        vertices
            .iter()
            .for_each(|&vertex| self.marks[vertex as usize].store(mark, Relaxed));
    }

    #[inline(always)]
    fn get(&self, vertex: u32) -> Wide {
        let is_wide = self.is_wide.load(Relaxed);
        Wide {
            value: f64::from_bits(self.values[vertex as usize].load(Relaxed)),
            exponent: if is_wide {
                self.exponents[vertex as usize].load(Relaxed)
            } else {
                0
            },
        }
    }

    #[inline(always)]
    fn set(&self, vertex: u32, number: Wide) {
        self.values[vertex as usize].store(number.value.to_bits(), Relaxed);
        if self.is_wide.load(Relaxed) {
            self.exponents[vertex as usize].store(number.exponent, Relaxed);
        } else if number.exponent != 0 {
            self.exponents[vertex as usize].store(number.exponent, Relaxed);
            self.is_wide.store(true, Relaxed);
        }
    }

    /// Gives `finish` each vertex of `part` that is at a level, with the sum of the numbers of its
    /// neighbors that have the `wanted` mark, if any has. Adds the unreached neighbors to the next level.
    #[inline(always)]
    fn visit(
        &self,
        (window, part): (Window<'_>, &[u32]),
        (level, wanted): (usize, u8),
        mut reached: Option<&mut Vec<u32>>,
        finish: impl Fn(u32, Option<Wide>),
    ) {
        let mut picked = vec![0; 2 * BATCH_ARCS];
        let mut unreached = picked.clone();
        let mut ends = Vec::with_capacity(part.len());
        let mut rest = part;
        while !rest.is_empty() {
            let [mut picked_count, mut unreached_count, mut arcs] = [0; 3];
            while arcs < BATCH_ARCS
                && let [vertex, later @ ..] = rest
            {
                window.prefetch(std::mem::replace(&mut rest, later));
                if self.mark(*vertex) != mark_of(level) {
                    continue;
                }
                let targets = window.of(*vertex as usize).targets;
                arcs += targets.len();
                if picked.len() < arcs {
                    picked.resize(arcs, 0);
                    unreached.resize(arcs, 0);
                }
                // Without a branch, since any neighbor may have any mark.
                for &neighbor in targets {
                    let mark = self.mark(neighbor);
                    picked[picked_count] = neighbor;
                    picked_count += usize::from(mark == wanted);
                    if reached.is_some() {
                        unreached[unreached_count] = neighbor;
                        unreached_count += usize::from(mark == UNREACHED);
                    }
                }
                ends.push((*vertex, picked_count));
            }
            picked[..picked_count]
                .iter()
                .for_each(|&vertex| prefetch_at(&self.values, vertex as usize));
            if let Some(reached) = &mut reached {
                let mut count = 0;
                for place in 0..unreached_count {
                    let vertex = unreached[place];
                    unreached[count] = vertex;
                    count += usize::from(self.mark(vertex) == UNREACHED);
                    self.marks[vertex as usize].store(mark_of(level + 1), Relaxed);
                }
                reached.extend(&unreached[..count]);
            }
            let mut start = 0;
            for (vertex, end) in ends.drain(..) {
                let terms = picked[std::mem::replace(&mut start, end)..end].iter();
                finish(
                    vertex,
                    terms.map(|&neighbor| self.get(neighbor)).reduce(Wide::plus),
                );
            }
        }
    }

    /// Counts the paths to the vertices at a level, or names those at the next, or both. Two workers
    /// may name the same.
    pub(super) fn go_forward(
        &self,
        window: Window<'_>,
        part: &[u32],
        level: usize,
        counts_paths: bool,
        reached: Option<&mut Vec<u32>>,
    ) {
        let nearer = if counts_paths {
            mark_of(level + 2)
        } else {
            u8::MAX
        };
        self.visit((window, part), (level, nearer), reached, |vertex, paths| {
            paths.inspect(|paths| self.set(vertex, paths.normalized()));
        });
    }

    /// Sums what depends on the vertices at a level.
    pub(super) fn go_back(&self, window: Window<'_>, part: &[u32], level: usize) {
        self.visit(
            (window, part),
            (level, mark_of(level + 1)),
            None,
            |vertex, each| {
                let paths = self.get(vertex);
                let dependency = each.map_or(0.0, |each| match paths.exponent + each.exponent {
                    0 => paths.value * each.value,
                    exponent => libm::scalbn(paths.value * each.value, exponent),
                });
                self.dependencies[vertex as usize].store(dependency.to_bits(), Relaxed);
                let value = (1.0 + dependency) / paths.value;
                self.set(
                    vertex,
                    Wide {
                        value,
                        exponent: -paths.exponent,
                    },
                );
            },
        );
    }

    /// What depends on a vertex. The lane forgets it.
    #[inline]
    pub(super) fn take(&self, vertex: usize) -> f64 {
        let bits = self.dependencies[vertex].load(Relaxed);
        self.dependencies[vertex].store(0, Relaxed);
        self.marks[vertex].store(UNREACHED, Relaxed);
        f64::from_bits(bits)
    }
}

/// The vertices that a lane has reached, level by level. It keeps the marks of the levels in play.
pub(super) struct Trail<'a> {
    lane: &'a Lane,
    pub(super) reached: Vec<u32>,
    /// Where each level starts, and then where the last ends.
    starts: Vec<u32>,
}

impl<'a> Trail<'a> {
    pub(super) fn new(lane: &'a Lane, source: u32) -> Self {
        lane.set_marks(&[source], mark_of(0));
        lane.set(
            source,
            Wide {
                value: 1.0,
                exponent: 0,
            },
        );
        Self {
            lane,
            reached: vec![source],
            starts: vec![0, 1],
        }
    }

    pub(super) fn at(&self, level: usize) -> &[u32] {
        let bounds = self.starts.get(level..level + 2);
        bounds.map_or(&[], |bounds| {
            &self.reached[bounds[0] as usize..bounds[1] as usize]
        })
    }

    /// Takes its own next level from the vertices that any lane has just reached.
    pub(super) fn add_level(&mut self, named: &[u32]) {
        let level = self.starts.len() - 1;
        let own = named
            .iter()
            .filter(|&&vertex| self.lane.mark(vertex) == mark_of(level));
        self.reached.extend(own);
        self.starts.push(self.reached.len() as u32);
        if level >= 2 {
            self.lane.set_marks(self.at(level - 2), ELSEWHERE);
        }
    }

    /// Puts a level in play again, from the one after it.
    pub(super) fn return_to(&self, level: usize) {
        self.lane.set_marks(self.at(level + 2), ELSEWHERE);
        self.lane.set_marks(self.at(level), mark_of(level));
    }
}
