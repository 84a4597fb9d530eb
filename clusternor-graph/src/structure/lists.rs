//! Each vertex's arcs, one list after another.

use std::ops::Range;

/// A source, a target and a weight.
pub(super) type WeightedArc = (u32, u32, f64);

/// The bounds on a block's vertices and arcs together. Between them, a graph has `BLOCKS` blocks.
const BLOCK_WORK: Range<usize> = 1 << 12..1 << 16;
const BLOCKS: usize = 1024;

pub(crate) struct Lists {
    /// Where each list starts, and then where the last ends.
    offsets: Vec<usize>,
    targets: Vec<u32>,
    weights: Option<Vec<f64>>,
    blocks: Vec<Range<usize>>,
}

/// The arcs of one vertex.
#[derive(Clone, Copy)]
pub(crate) struct List<'a> {
    pub(crate) targets: &'a [u32],
    weights: Option<&'a [f64]>,
}

/// The lists of some consecutive vertices, as one worker writes them.
#[derive(Default)]
pub(crate) struct Run {
    pub(crate) targets: Vec<u32>,
    /// Empty if there are none.
    pub(crate) weights: Vec<f64>,
    ends: Vec<usize>,
}

impl Run {
    /// Gives the arcs added since the last call to the next vertex.
    pub(crate) fn end_list(&mut self) {
        self.ends.push(self.targets.len());
    }
}

impl Lists {
    pub(super) fn new(offsets: Vec<usize>, targets: Vec<u32>, weights: Option<Vec<f64>>) -> Self {
        Self {
            blocks: cut_evenly(&offsets),
            offsets,
            targets,
            weights,
        }
    }

    pub(crate) fn joined(runs: Vec<Run>) -> Self {
        let total = |length: fn(&Run) -> usize| runs.iter().map(length).sum::<usize>();
        let mut offsets = Vec::with_capacity(total(|run| run.ends.len()) + 1);
        let mut targets = Vec::with_capacity(total(|run| run.targets.len()));
        let mut weights = Vec::with_capacity(total(|run| run.weights.len()));
        offsets.push(0);
        for run in runs {
            offsets.extend(run.ends.iter().map(|end| targets.len() + end));
            targets.extend(run.targets);
            weights.extend(run.weights);
        }
        Self::new(offsets, targets, (!weights.is_empty()).then_some(weights))
    }

    pub(crate) fn vertices(&self) -> usize {
        self.offsets.len() - 1
    }

    pub(crate) fn arcs(&self) -> usize {
        self.targets.len()
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    pub(crate) fn blocks(&self) -> &[Range<usize>] {
        &self.blocks
    }

    #[inline]
    pub(crate) fn degree(&self, vertex: usize) -> usize {
        self.offsets[vertex + 1] - self.offsets[vertex]
    }

    #[inline]
    pub(crate) fn of(&self, vertex: usize) -> List<'_> {
        let arcs = self.offsets[vertex]..self.offsets[vertex + 1];
        List {
            weights: self.weights.as_ref().map(|all| &all[arcs.clone()]),
            targets: &self.targets[arcs],
        }
    }

    pub(super) fn all_arcs(&self) -> impl Iterator<Item = WeightedArc> {
        (0..self.vertices()).flat_map(|source| {
            let arcs = self.of(source).arcs();
            arcs.map(move |(target, weight)| (source as u32, target as u32, weight))
        })
    }
}

impl<'a> List<'a> {
    #[inline]
    pub(crate) fn neighbors(self) -> impl Iterator<Item = usize> + 'a {
        self.targets.iter().map(|&target| target as usize)
    }

    /// Each neighbor, with the weight of the arc to it.
    #[inline]
    pub(crate) fn arcs(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        let weight = move |arc: usize| self.weights.map_or(1.0, |weights| weights[arc]);
        let neighbors = self.neighbors().enumerate();
        neighbors.map(move |(arc, neighbor)| (neighbor, weight(arc)))
    }

    /// The sum of the weights.
    pub(crate) fn strength(self) -> f64 {
        let count = self.targets.len() as f64;
        self.weights.map_or(count, |weights| weights.iter().sum())
    }
}

/// Cuts vertices into blocks, given the number of arcs before each and then the total.
pub(crate) fn cut_evenly(offsets: &[usize]) -> Vec<Range<usize>> {
    let vertices = offsets.len() - 1;
    let work_before = |vertex: usize| vertex + offsets[vertex];
    let work = (work_before(vertices) / BLOCKS).clamp(BLOCK_WORK.start, BLOCK_WORK.end);
    let mut blocks = Vec::new();
    let mut start = 0;
    for end in 1..=vertices {
        if end == vertices || work_before(end) - work_before(start) >= work {
            blocks.push(start..end);
            start = end;
        }
    }
    blocks
}
