//! Breadth-first searches of an undirected graph, which reuse their memory so that each takes time
//! for its own component alone.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use clusternor_core::{Result, huge_zeros};

use crate::lists::Adjacency;

const UNREACHED: u32 = u32::MAX;

/// Once a frontier has one arc in this many, it is faster for the unreached vertices to look for it
/// (Beamer, Asanović and Patterson, 2012).
const PULL_FROM_ONE_IN: usize = 16;

fn should_pull(lists: Adjacency<'_>, frontier: &[u32]) -> bool {
    PULL_FROM_ONE_IN * lists.arcs_of(frontier) > lists.arcs() + lists.vertices()
}

/// A search from one source.
pub(super) struct Search<'a> {
    lists: Adjacency<'a>,
    depths: Vec<AtomicU32>,
    reached: Vec<u32>,
}

impl<'a> Search<'a> {
    pub(super) fn new(lists: Adjacency<'a>) -> Self {
        let mut depths: Vec<AtomicU32> = huge_zeros(lists.vertices());
        depths
            .iter_mut()
            .for_each(|depth| *depth.get_mut() = UNREACHED);
        Self {
            lists,
            depths,
            reached: Vec::new(),
        }
    }

    /// The last source's component, by depth and otherwise in no fixed order.
    pub(super) fn reached(&self) -> &[u32] {
        &self.reached
    }

    /// A vertex's distance from the last source.
    #[inline]
    pub(super) fn depth(&self, vertex: usize) -> u32 {
        self.depths[vertex].load(Relaxed)
    }

    #[inline]
    pub(super) fn has_reached(&self, vertex: usize) -> bool {
        self.depth(vertex) != UNREACHED
    }

    /// Searches, and returns the greatest depth.
    pub(super) fn from(&mut self, source: u32) -> Result<u32> {
        for vertex in self.reached.drain(..) {
            *self.depths[vertex as usize].get_mut() = UNREACHED;
        }
        *self.depths[source as usize].get_mut() = 0;
        let mut frontier = vec![source];
        let mut depth = 0;
        loop {
            self.reached.extend(&frontier);
            frontier = if should_pull(self.lists, &frontier) {
                self.pull(depth)?
            } else {
                self.push(&mut frontier, depth)?
            };
            if frontier.is_empty() {
                return Ok(depth);
            }
            depth += 1;
        }
    }

    fn push(&self, frontier: &mut [u32], depth: u32) -> Result<Vec<u32>> {
        self.lists.expand(frontier, |_, list, next| {
            for neighbor in list.neighbors() {
                if self.depth(neighbor) == UNREACHED
                    && self.depths[neighbor].swap(depth + 1, Relaxed) == UNREACHED
                {
                    next.push(neighbor as u32);
                }
            }
        })
    }

    fn pull(&self, depth: u32) -> Result<Vec<u32>> {
        let next = self.lists.scan_where(
            |vertex| self.depth(vertex) == UNREACHED,
            |block| {
                let mut next = Vec::new();
                for vertex in block.vertices.clone() {
                    let is_in_frontier = |neighbor| self.depth(neighbor) == depth;
                    if self.depth(vertex) == UNREACHED
                        && block.of(vertex).neighbors().any(is_in_frontier)
                    {
                        self.depths[vertex].store(depth + 1, Relaxed);
                        next.push(vertex as u32);
                    }
                }
                next
            },
        )?;
        Ok(next.concat())
    }
}

/// Searches from many sources that share each read of an edge, as the bits of a word for each
/// vertex (Then and others, 2014).
pub(super) struct ManySearches<'a> {
    lists: Adjacency<'a>,
    /// The searches that have reached each vertex.
    seen: Vec<u64>,
    /// Those that reach it in this round.
    arriving: Vec<AtomicU64>,
}

impl<'a> ManySearches<'a> {
    pub(super) const MOST_SOURCES: usize = u64::BITS as usize;

    pub(super) fn new(lists: Adjacency<'a>) -> Self {
        Self {
            lists,
            seen: huge_zeros(lists.vertices()),
            arriving: huge_zeros(lists.vertices()),
        }
    }

    /// For each source, the greatest distance to a vertex that `counts`. All are in this component.
    pub(super) fn reaches(
        &mut self,
        sources: &[u32],
        component: &[u32],
        counts: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<u32>> {
        let mut all = 0;
        for (search, &source) in sources.iter().enumerate() {
            self.seen[source as usize] = 1 << search;
            all |= 1 << search;
        }
        let mut reaches = vec![0; sources.len()];
        let mut frontier = sources.to_vec();
        for depth in 1.. {
            frontier = if should_pull(self.lists, &frontier) {
                self.pull(all)?
            } else {
                self.push(&mut frontier)?
            };
            if frontier.is_empty() {
                break;
            }
            let mut counted = 0;
            for vertex in frontier.iter().map(|&vertex| vertex as usize) {
                let new = std::mem::take(self.arriving[vertex].get_mut()) & !self.seen[vertex];
                self.seen[vertex] |= new;
                if new & !counted != 0 && counts(vertex) {
                    counted |= new;
                }
            }
            let arrived = reaches
                .iter_mut()
                .enumerate()
                .filter(|(search, _)| counted >> search & 1 == 1);
            arrived.for_each(|(_, reach)| *reach = depth);
        }
        component
            .iter()
            .for_each(|&vertex| self.seen[vertex as usize] = 0);
        Ok(reaches)
    }

    /// The wanted neighbors of some vertices, each once.
    pub(super) fn neighbors(
        &mut self,
        vertices: &mut [u32],
        is_wanted: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<u32>> {
        let found = self.lists.expand(vertices, |_, list, found| {
            let wanted = list.neighbors().filter(|&other| is_wanted(other));
            let new = wanted.filter(|&other| self.arriving[other].swap(1, Relaxed) == 0);
            found.extend(new.map(|other| other as u32));
        })?;
        found
            .iter()
            .for_each(|&vertex| *self.arriving[vertex as usize].get_mut() = 0);
        Ok(found)
    }

    fn push(&self, frontier: &mut [u32]) -> Result<Vec<u32>> {
        self.lists.expand(frontier, |vertex, list, next| {
            for neighbor in list.neighbors() {
                let new = self.seen[vertex] & !self.seen[neighbor];
                if new != 0 && self.arriving[neighbor].fetch_or(new, Relaxed) == 0 {
                    next.push(neighbor as u32);
                }
            }
        })
    }

    fn pull(&self, all: u64) -> Result<Vec<u32>> {
        let is_open = |vertex: usize| self.seen[vertex] != all;
        let next = self.lists.scan_where(is_open, |block| {
            let mut next = Vec::new();
            for vertex in block.vertices.clone().filter(|&vertex| is_open(vertex)) {
                let mut seen = self.seen[vertex];
                let mut chunks = block.of(vertex).targets.chunks(8);
                while seen != all
                    && let Some(chunk) = chunks.next()
                {
                    seen = chunk
                        .iter()
                        .fold(seen, |seen, &other| seen | self.seen[other as usize]);
                }
                if seen != self.seen[vertex] {
                    self.arriving[vertex].store(seen, Relaxed);
                    next.push(vertex as u32);
                }
            }
            next
        })?;
        Ok(next.concat())
    }
}
