//! Connected components by Afforest (Sutton, Ben-Nun and Barak, 2018).
//!
//! Joining each vertex to two neighbors already puts most of a graph in one tree, whose other edges
//! then need not be read. Memory is 8 bytes a vertex.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use clusternor_core::{Key, Result};

use crate::{Graph, Partition};

const FIRST_NEIGHBORS: usize = 2;
const SAMPLED_VERTICES: usize = 63;

/// Each vertex's parent, which is never greater than the vertex. So a tree's root is its lowest
/// vertex, in whatever order it was joined.
struct Forest(Vec<AtomicU32>);

impl Forest {
    #[inline]
    fn root(&self, mut vertex: usize) -> usize {
        loop {
            let parent = self.0[vertex].load(Relaxed) as usize;
            let grandparent = self.0[parent].load(Relaxed);
            if grandparent as usize == parent {
                return parent;
            }
            // Any ancestor will do as a parent, so a race here loses nothing.
            self.0[vertex].store(grandparent, Relaxed);
            vertex = grandparent as usize;
        }
    }

    #[inline]
    fn join(&self, a: usize, b: usize) {
        loop {
            let roots = [self.root(a), self.root(b)];
            let low = roots[0].min(roots[1]) as u32;
            let high = roots[0].max(roots[1]) as u32;
            let parent = &self.0[high as usize];
            if low == high || parent.compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                return;
            }
        }
    }
}

/// The most frequent of a sample of roots.
fn giant(roots: &[u32]) -> Option<u32> {
    let key = Key::new(0);
    let draws = (0..SAMPLED_VERTICES).filter_map(|draw| roots.get(key.below(draw, roots.len())));
    let mut sample = Vec::from_iter(draws.copied());
    sample.sort_unstable();
    let commonest = sample.chunk_by(u32::eq).max_by_key(|same| same.len());
    commonest.map(|same| same[0])
}

impl Graph {
    /// The groups of vertices that paths join, whatever the directions of their edges.
    pub fn components(&self) -> Result<Partition> {
        self.drive(|| {
            let forest = Forest((0..self.vertices() as u32).map(AtomicU32::new).collect());
            let outgoing = self.outgoing();
            outgoing.scan(|block| {
                for (vertex, list) in block.lists() {
                    let first = list.neighbors().take(FIRST_NEIGHBORS);
                    first.for_each(|neighbor| forest.join(vertex, neighbor));
                }
            })?;
            let all_roots = || outgoing.map(|vertex, _| forest.root(vertex) as u32);
            let roots = all_roots()?;
            let giant = giant(&roots);
            let incoming = self.is_directed().then(|| (self.incoming(), 0));
            for (lists, joined) in [(outgoing, FIRST_NEIGHBORS)].into_iter().chain(incoming) {
                lists.scan(|block| {
                    let vertices = block.vertices.clone();
                    for vertex in vertices.filter(|&vertex| Some(roots[vertex]) != giant) {
                        let rest = block.of(vertex).neighbors().skip(joined);
                        rest.for_each(|neighbor| forest.join(vertex, neighbor));
                    }
                })?;
            }
            drop(roots);
            Ok(Partition::by_size(all_roots()?))
        })
    }
}
