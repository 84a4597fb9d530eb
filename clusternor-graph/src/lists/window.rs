//! Lists as an algorithm reads them, wherever they came from.

use std::cell::Cell;
use std::hint::select_unpredictable;
use std::ops::Range;

use clusternor_core::kernel::prefetch_at;

/// The lists of some consecutive vertices, or of all.
#[derive(Clone, Copy)]
pub(crate) struct Window<'a> {
    pub(super) offsets: &'a [usize],
    pub(super) first_arc: usize,
    pub(super) targets: &'a [u32],
    pub(super) weights: Option<&'a [f64]>,
}

/// The lists of one block, as a worker sees them. Only those that it requested are sure to be there.
pub(crate) struct Block<'a> {
    pub(crate) worker: usize,
    pub(crate) vertices: Range<usize>,
    pub(crate) window: Window<'a>,
    /// The vertices whose lists have been handed out, and their arcs.
    pub(super) visits: Cell<[usize; 2]>,
}

/// The arcs of one vertex.
#[derive(Clone, Copy)]
pub(crate) struct List<'a> {
    pub(crate) targets: &'a [u32],
    pub(crate) weights: Option<&'a [f64]>,
}

impl<'a> Window<'a> {
    #[inline]
    pub(crate) fn of(&self, vertex: usize) -> List<'a> {
        self.of_all(vertex..vertex + 1)
    }

    /// The lists of some vertices, as one.
    #[inline]
    pub(crate) fn of_all(&self, vertices: Range<usize>) -> List<'a> {
        let place = |vertex: usize| self.offsets[vertex] - self.first_arc;
        let arcs = place(vertices.start)..place(vertices.end);
        List {
            weights: self.weights.map(|all| &all[arcs.clone()]),
            targets: &self.targets[arcs],
        }
    }

    /// Starts to load the lists of the vertices that a loop will soon come to, which are scattered.
    #[inline]
    pub(crate) fn prefetch(&self, coming: &[u32]) {
        if let Some(&later) = coming.get(8) {
            prefetch_at(self.offsets, later as usize);
        }
        if let Some(&soon) = coming.get(4) {
            let arc = self.offsets[soon as usize] - self.first_arc;
            prefetch_at(self.targets, arc);
            prefetch_at(self.targets, arc + 15);
            self.weights.inspect(|weights| prefetch_at(weights, arc));
        }
    }
}

impl<'a> Block<'a> {
    #[inline]
    pub(crate) fn of(&self, vertex: usize) -> List<'a> {
        debug_assert!(self.vertices.contains(&vertex));
        let list = self.window.of(vertex);
        self.count(1, list.targets.len());
        list
    }

    #[inline]
    pub(crate) fn lists(&self) -> impl Iterator<Item = (usize, List<'a>)> + use<'a> {
        let window = self.window;
        let vertices = self.vertices.clone();
        self.count(
            vertices.len(),
            window.of_all(vertices.clone()).targets.len(),
        );
        vertices.map(move |vertex| (vertex, window.of(vertex)))
    }

    #[inline]
    fn count(&self, vertices: usize, arcs: usize) {
        self.visits
            .update(|before| [before[0] + vertices, before[1] + arcs]);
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
    #[inline]
    pub(crate) fn strength(self) -> f64 {
        let count = self.targets.len() as f64;
        self.weights.map_or(count, |weights| weights.iter().sum())
    }

    /// The sum of the neighbors' values, each times its weight.
    #[inline(always)]
    pub(crate) fn weighted_sum<T: Copy + Into<f64>>(self, values: &[T]) -> f64 {
        if self.weights.is_some() {
            return self
                .arcs()
                .map(|(neighbor, weight)| weight * values[neighbor].into())
                .sum();
        }
        let Some(last) = self.targets.len().checked_sub(1) else {
            return 0.0;
        };
        // In fours, of which the last is masked: the loop then ends where the processor expects.
        let whole = last / 4 * 4;
        let mut sums: [f64; 4] = std::array::from_fn(|lane| {
            let value = values[self.targets[last.min(whole + lane)] as usize]
                .into()
                .to_bits();
            f64::from_bits(select_unpredictable(whole + lane <= last, value, 0))
        });
        for four in self.targets[..whole].as_chunks::<4>().0 {
            for (sum, &neighbor) in sums.iter_mut().zip(four) {
                *sum += values[neighbor as usize].into();
            }
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }
}
