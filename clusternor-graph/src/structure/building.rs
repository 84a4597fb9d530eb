//! Sorts arcs into lists, in place: a pass to count them, a pass to place them, and a sort of each
//! list that merges repeats.

use std::ops::Range;

use clusternor_core::{Error, Result, Runtime};
use rayon::prelude::*;

use super::lists::{Lists, WeightedArc};

/// Each worker reads all the arcs and keeps those of its own vertices, which needs no atomic
/// operation and leaves sorted input sorted. More than this many would only wait for memory.
const MOST_WORKERS: usize = 8;

/// Some consecutive vertices, and the places of their arcs.
struct Part<'a> {
    vertices: Range<usize>,
    /// Where each list starts, and then where the last ends, among all arcs.
    offsets: &'a [usize],
    targets: &'a mut [u32],
    weights: Option<&'a mut [f64]>,
}

impl Lists {
    /// Lists each edge at both its ends.
    pub(super) fn of_edges<I: Iterator<Item = WeightedArc>>(
        runtime: &Runtime,
        vertices: usize,
        is_weighted: bool,
        edges: impl Fn() -> I + Sync,
    ) -> Result<Self> {
        let both_ways = |(a, b, weight)| [(a, b, weight), (b, a, weight)];
        Self::of_arcs(runtime, vertices, is_weighted, || {
            edges().flat_map(both_ways)
        })
    }

    /// Lists each arc at its source.
    pub(super) fn of_arcs<I: Iterator<Item = WeightedArc>>(
        runtime: &Runtime,
        vertices: usize,
        is_weighted: bool,
        arcs: impl Fn() -> I + Sync,
    ) -> Result<Self> {
        let workers = runtime.threads().min(MOST_WORKERS);
        runtime.install(|| {
            let mut offsets = count(vertices, workers, &arcs)?;
            runtime.check_cancelled()?;
            let mut targets = vec![0; offsets[vertices]];
            let mut weights = is_weighted.then(|| vec![0.0; targets.len()]);
            let parts = split(&offsets, &mut targets, weights.as_deref_mut(), workers);
            let kept = parts.into_par_iter().map(|mut part| {
                part.place(arcs());
                (part.offsets[0], part.sort())
            });
            let kept: Vec<(usize, Vec<u32>)> = kept.collect();
            runtime.check_cancelled()?;

            // Close the gaps that repeats have left between the parts.
            offsets.truncate(1);
            let mut end = 0;
            for (old_start, degrees) in kept {
                let start = end;
                offsets.extend(degrees.into_iter().map(|degree| {
                    end += degree as usize;
                    end
                }));
                if start < old_start {
                    let moved = old_start..old_start + end - start;
                    targets.copy_within(moved.clone(), start);
                    if let Some(weights) = &mut weights {
                        weights.copy_within(moved, start);
                    }
                }
            }
            let weights = weights.map(|weights| shortened(weights, end));
            Ok(Self::new(offsets, shortened(targets, end), weights))
        })
    }
}

fn shortened<T>(mut values: Vec<T>, length: usize) -> Vec<T> {
    values.truncate(length);
    values.shrink_to_fit();
    values
}

/// The number of arcs before each vertex, and then the total.
fn count<I: Iterator<Item = WeightedArc>>(
    vertices: usize,
    workers: usize,
    arcs: impl Fn() -> I + Sync,
) -> Result<Vec<usize>> {
    let mut offsets = Vec::new();
    offsets.try_reserve_exact(vertices + 1).map_err(|_| {
        Error::System(format!(
            "there is no memory for {vertices} vertices; number them without gaps"
        ))
    })?;
    offsets.resize(vertices + 1, 0);
    let each = vertices.div_ceil(workers).max(1);
    let parts = offsets[1..].par_chunks_mut(each).enumerate();
    parts.for_each(|(part, degrees)| {
        arcs().for_each(|(source, ..)| {
            if let Some(degree) = degrees.get_mut((source as usize).wrapping_sub(part * each)) {
                *degree += 1;
            }
        });
    });
    for vertex in 0..vertices {
        offsets[vertex + 1] += offsets[vertex];
    }
    Ok(offsets)
}

/// Parts with about equal numbers of arcs.
fn split<'a>(
    offsets: &'a [usize],
    mut targets: &'a mut [u32],
    mut weights: Option<&'a mut [f64]>,
    parts: usize,
) -> Vec<Part<'a>> {
    let vertices = offsets.len() - 1;
    let bound = |part: usize| match part {
        _ if part == parts => vertices,
        _ => offsets.partition_point(|&offset| offset < offsets[vertices] / parts * part),
    };
    let part = |part: usize| {
        let vertices = bound(part)..bound(part + 1);
        let arcs = offsets[vertices.end] - offsets[vertices.start];
        Part {
            offsets: &offsets[vertices.start..=vertices.end],
            vertices,
            targets: targets.split_off_mut(..arcs).expect("counted arcs"),
            weights: weights.as_mut().and_then(|rest| rest.split_off_mut(..arcs)),
        }
    };
    (0..parts).map(part).collect()
}

impl Part<'_> {
    fn place(&mut self, arcs: impl Iterator<Item = WeightedArc>) {
        let starts = &self.offsets[..self.vertices.len()];
        let mut places = Vec::from_iter(starts.iter().map(|start| start - self.offsets[0]));
        arcs.for_each(|(source, target, weight)| {
            let vertex = (source as usize).wrapping_sub(self.vertices.start);
            if let Some(place) = places.get_mut(vertex) {
                self.targets[*place] = target;
                if let Some(weights) = &mut self.weights {
                    weights[*place] = weight;
                }
                *place += 1;
            }
        });
    }

    /// Sorts each list and moves it up to the one before, without repeats. Returns their lengths.
    fn sort(&mut self) -> Vec<u32> {
        let mut pairs = Vec::new();
        let mut end = 0;
        let sort_list = |bounds: &[usize]| {
            let list = bounds[0] - self.offsets[0]..bounds[1] - self.offsets[0];
            let start = end;
            if let Some(weights) = &mut self.weights {
                pairs.clear();
                pairs.extend(list.map(|arc| (self.targets[arc], weights[arc])));
                // By weight too, so that a sum does not depend on the order of the input.
                pairs.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
                for repeats in pairs.chunk_by(|a, b| a.0 == b.0) {
                    self.targets[end] = repeats[0].0;
                    weights[end] = repeats.iter().fold(0.0, |sum, repeat| sum + repeat.1);
                    end += 1;
                }
            } else {
                self.targets[list.clone()].sort_unstable();
                for arc in list {
                    if end == start || self.targets[end - 1] != self.targets[arc] {
                        self.targets[end] = self.targets[arc];
                        end += 1;
                    }
                }
            }
            (end - start) as u32
        };
        self.offsets.windows(2).map(sort_list).collect()
    }
}
