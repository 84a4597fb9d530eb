//! The minimum spanning forest by Borůvka's rounds (1926): each tree takes its lightest edge to another,
//! which at least halves their number. A round reads the lists of the vertices whose own lightest edge
//! has come to lie within their tree. Memory is 56 bytes a vertex.

use bytemuck::Zeroable;
use clusternor_core::{DisjointSets, Result};
use rayon::prelude::*;

use crate::lists::Adjacency;
use crate::{Analysis, Graph, WeightKind};

const NO_VERTEX: u32 = u32::MAX;

/// A vertex's lightest edge to another tree.
#[derive(Clone, Copy, Zeroable)]
struct Exit {
    weight: f64,
    /// The vertex itself before it has looked, and [`NO_VERTEX`] once there is none.
    target: u32,
}

/// Edges are ordered by weight and then by their ends, so there is one lightest forest.
fn rank(vertex: u32, exit: Exit) -> (f64, [u32; 2]) {
    (
        exit.weight,
        [vertex.min(exit.target), vertex.max(exit.target)],
    )
}

/// Gives a new exit to each vertex whose own has stopped leading out.
fn renew(
    directions: &[Adjacency<'_>],
    kind: WeightKind,
    trees: &DisjointSets,
    exits: &mut [Exit],
) -> Result<()> {
    let is_spent = |vertex: usize| {
        let target = exits[vertex].target;
        target != NO_VERTEX && trees.parent(target) == trees.parent(vertex as u32)
    };
    let is_spent = directions[0].map_vertices(is_spent)?;
    for (exit, _) in exits
        .iter_mut()
        .zip(&is_spent)
        .filter(|(_, is_spent)| **is_spent)
    {
        *exit = Exit {
            weight: f64::INFINITY,
            target: NO_VERTEX,
        };
    }
    for lists in directions {
        let blocks = lists.parts(exits).enumerate();
        lists.visit_blocks(
            blocks,
            |_, request| request.those(|vertex| is_spent[vertex]),
            |block, exits| {
                for (vertex, exit) in block
                    .vertices
                    .clone()
                    .zip(exits)
                    .filter(|pair| is_spent[pair.0])
                {
                    let own = vertex as u32;
                    for (target, weight) in block.of(vertex).arcs() {
                        let other = Exit {
                            weight: kind.length(weight),
                            target: target as u32,
                        };
                        if rank(own, other) < rank(own, *exit)
                            && other.weight.is_finite()
                            && trees.parent(other.target) != trees.parent(own)
                        {
                            *exit = other;
                        }
                    }
                }
            },
        )?;
    }
    Ok(())
}

impl Graph {
    /// The edges of least total weight that keep each component connected, lightest first and each with
    /// its lower end first. Directions are ignored, and of two edges that oppose each other the lighter
    /// counts. Weights that are [said to be strengths](crate::EdgeList::lengths) are inverted.
    pub fn spanning_forest(&self) -> Result<Vec<([u32; 2], f64)>> {
        if self.weight_kind == WeightKind::Strengths {
            self.check_unsigned("a spanning forest of strengths")?;
        }
        self.without(WeightKind::Counts).find_spanning_forest()
    }

    fn find_spanning_forest(&self) -> Result<Vec<([u32; 2], f64)>> {
        let _state = self.reserve(Analysis::SpanningForest)?;
        self.drive(|| {
            let directions = [self.outgoing(), self.incoming()];
            let directions = &directions[..1 + usize::from(self.is_directed())];
            let vertices = 0..self.vertices() as u32;
            let mut trees = DisjointSets::new(self.vertices());
            let mut exits = directions[0].map_vertices(|vertex| Exit {
                weight: 0.0,
                target: vertex as u32,
            })?;
            let mut forest = Vec::with_capacity(self.vertices());
            for round in 1.. {
                renew(directions, self.weight_kind, &trees, &mut exits)?;
                let edge_of = |vertex: u32| rank(vertex, exits[vertex as usize]);
                let mut takers = vec![NO_VERTEX; self.vertices()];
                for vertex in vertices
                    .clone()
                    .filter(|&vertex| exits[vertex as usize].target != NO_VERTEX)
                {
                    let taker = &mut takers[trees.parent(vertex) as usize];
                    if *taker == NO_VERTEX || edge_of(vertex) < edge_of(*taker) {
                        *taker = vertex;
                    }
                }
                let before = forest.len();
                for (weight, ends) in takers
                    .into_iter()
                    .filter(|&taker| taker != NO_VERTEX)
                    .map(edge_of)
                {
                    let roots = ends.map(|end| trees.root(end));
                    if roots[0] != roots[1] {
                        trees.join(roots);
                        forest.push((ends, weight));
                    }
                }
                if forest.len() == before {
                    break;
                }
                vertices.clone().for_each(|vertex| trees.flatten(vertex));
                self.context.runtime.report("spanning forest", round, None);
            }
            forest.par_sort_unstable_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)));
            Ok(forest)
        })
    }
}
