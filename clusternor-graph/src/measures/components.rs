//! Connected components by Afforest (Sutton, Ben-Nun and Barak, 2018).
//!
//! Joining each vertex to two neighbors already puts most of a graph in one tree, whose other edges
//! then need not be read. Memory is 8 bytes a vertex.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use clusternor_core::{Key, Result, huge_zeros};

use crate::{Analysis, Graph, Partition};

const SAMPLED_VERTICES: usize = 63;

/// Each vertex's parent, which is never greater than the vertex. So a tree's root is its lowest
/// vertex, in whatever order it was joined. A parent is held as its distance below the vertex, which
/// makes zeros a forest of lone roots.
struct Forest(Vec<AtomicU32>);

impl Forest {
    #[inline]
    fn parent(&self, vertex: usize) -> usize {
        vertex - self.0[vertex].load(Relaxed) as usize
    }

    #[inline]
    fn set_parent(&self, vertex: usize, parent: usize) {
        self.0[vertex].store((vertex - parent) as u32, Relaxed);
    }

    /// It shortens the path from the parent up. That is shared with many other vertices, and the
    /// vertex's own place stays unwritten, so workers seldom take cache lines from each other.
    #[inline]
    fn root(&self, vertex: usize) -> usize {
        let mut ancestor = self.parent(vertex);
        loop {
            let parent = self.parent(ancestor);
            let grandparent = self.parent(parent);
            if grandparent == parent {
                return parent;
            }
            // Any ancestor will do as a parent, so a race here loses nothing.
            self.set_parent(ancestor, grandparent);
            ancestor = grandparent;
        }
    }

    #[inline]
    fn join(&self, a: usize, b: usize) {
        loop {
            let roots = [self.root(a), self.root(b)];
            let (low, high) = (roots[0].min(roots[1]), roots[0].max(roots[1]));
            let hang = || self.0[high].compare_exchange(0, (high - low) as u32, Relaxed, Relaxed);
            if low == high || hang().is_ok() {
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
        let _state = self.reserve(Analysis::Components)?;
        self.drive(|| self.find_components())
    }

    pub(super) fn find_components(&self) -> Result<Partition> {
        let outgoing = self.outgoing();
        let forest = Forest(huge_zeros(self.vertices()));
        // Lists ascend, so the first neighbor can be a parent as it is. Its own keeps the trees flat.
        let mut others: Vec<u32> = huge_zeros(self.vertices());
        outgoing.update(&mut others, |block, seconds| {
            for ((vertex, list), second) in block.lists().zip(seconds) {
                block.window.prefetch_heads_after(vertex);
                let own = vertex as u32;
                let first = list.targets.first().copied().unwrap_or(own);
                forest.set_parent(vertex, forest.parent(first.min(own) as usize));
                *second = list.targets.get(1).copied().unwrap_or(first);
            }
        })?;
        outgoing.update_vertices(&mut others, |vertices, seconds| {
            vertices
                .zip(seconds)
                .for_each(|(vertex, second)| forest.join(vertex, *second as usize));
        })?;
        let find_roots = |roots: &mut [u32]| {
            outgoing.update_vertices(roots, |vertices, roots| {
                vertices
                    .zip(roots)
                    .for_each(|(vertex, root)| *root = forest.root(vertex) as u32);
            })
        };
        let mut roots = others;
        find_roots(&mut roots)?;
        let giant = giant(&roots);
        let is_outside = |vertex: usize| Some(roots[vertex]) != giant;
        if roots.iter().any(|&root| Some(root) != giant) {
            for lists in [outgoing]
                .into_iter()
                .chain(self.is_directed().then(|| self.incoming()))
            {
                lists.scan_where(is_outside, |block| {
                    for vertex in block.vertices.clone().filter(|&vertex| is_outside(vertex)) {
                        block
                            .of(vertex)
                            .neighbors()
                            .for_each(|other| forest.join(vertex, other));
                    }
                })?;
            }
            find_roots(&mut roots)?;
        }
        drop(forest);
        Ok(Partition::by_size(roots))
    }
}
