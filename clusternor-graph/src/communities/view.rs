//! The communities as one worker sees them during a batch.
//!
//! The blocks of a batch are worked on at once. Each sees the communities as the last batch left
//! them, plus the moves within its own block. So no move depends on which worker is faster.

use std::ops::Range;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// The weight from the vertex at hand to this community.
    weight: i64,
    /// What the block's own moves have added to its size.
    growth: i64,
}

/// An entry for each community. All are zero between uses.
pub(super) struct Table {
    entries: Vec<Entry>,
    weighed: Vec<u32>,
    grown: Vec<u32>,
}

impl Table {
    pub(super) fn new(communities: usize) -> Self {
        Self {
            entries: vec![Entry::default(); communities],
            weighed: Vec::new(),
            grown: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn add(&mut self, community: u32, weight: i64) {
        let entry = &mut self.entries[community as usize];
        if entry.weight == 0 {
            self.weighed.push(community);
        }
        entry.weight += weight;
    }

    /// Takes out each community that was added, with its weight and its growth.
    #[inline]
    pub(super) fn drain(&mut self, mut visit: impl FnMut(u32, i64, i64)) {
        for community in self.weighed.drain(..) {
            let entry = &mut self.entries[community as usize];
            if entry.weight > 0 {
                visit(community, std::mem::take(&mut entry.weight), entry.growth);
            }
        }
    }
}

pub(super) struct View<'a> {
    labels: &'a [u32],
    sizes: &'a [i64],
    first_vertex: usize,
    own_labels: Vec<u32>,
    table: &'a mut Table,
}

impl<'a> View<'a> {
    /// From each vertex's community and each community's size.
    pub(super) fn new(
        labels: &'a [u32],
        sizes: &'a [i64],
        block: Range<usize>,
        table: &'a mut Table,
    ) -> Self {
        Self {
            labels,
            sizes,
            first_vertex: block.start,
            own_labels: labels[block].to_vec(),
            table,
        }
    }

    #[inline]
    pub(super) fn label(&self, vertex: usize) -> u32 {
        match self.own_labels.get(vertex.wrapping_sub(self.first_vertex)) {
            Some(&label) => label,
            None => self.labels[vertex],
        }
    }

    pub(super) fn size(&self, community: u32) -> i64 {
        self.sizes[community as usize] + self.table.entries[community as usize].growth
    }

    /// The best community for a vertex of this size with these arcs, and what it gains by going
    /// there. A tie goes to its own, and otherwise to the lowest. None is a new, empty one.
    #[inline]
    pub(super) fn best_move(
        &mut self,
        vertex: usize,
        size: i64,
        penalty: f64,
        arcs: impl Iterator<Item = (usize, i64)>,
    ) -> (Option<u32>, f64) {
        for (neighbor, weight) in arcs {
            self.table.add(self.label(neighbor), weight);
        }
        let own = self.label(vertex);
        let cost = penalty * size as f64;
        let own_weight = std::mem::take(&mut self.table.entries[own as usize].weight);
        let staying = own_weight as f64 - cost * (self.size(own) - size) as f64;
        let mut best = (staying >= 0.0).then_some(own);
        let mut most = staying.max(0.0);
        self.table.drain(|community, weight, growth| {
            // Most cannot win even without a penalty, and looking up a size misses the cache.
            if weight as f64 >= most {
                let worth = weight as f64 - cost * (self.sizes[community as usize] + growth) as f64;
                let wins_tie = || best != Some(own) && Some(community) < best;
                if worth > most || (worth == most && wins_tie()) {
                    best = Some(community);
                    most = worth;
                }
            }
        });
        (best, most - staying)
    }

    /// Moves one of the block's vertices, for this worker's eyes.
    pub(super) fn relabel(&mut self, vertex: usize, size: i64, community: u32) {
        let left = std::mem::replace(&mut self.own_labels[vertex - self.first_vertex], community);
        self.table.entries[left as usize].growth -= size;
        self.table.entries[community as usize].growth += size;
        self.table.grown.extend([left, community]);
    }
}

impl Drop for View<'_> {
    fn drop(&mut self) {
        for community in self.table.grown.drain(..) {
            self.table.entries[community as usize].growth = 0;
        }
    }
}
