//! Leiden's refinement: each community is built again from lone vertices, in connected parts.
//!
//! A vertex that is still alone joins the part of its community where it gains most. It joins by
//! way of a neighbor, so the part stays connected even if that neighbor has moved in the same
//! batch. Unlike the paper's, the choice is greedy, and any part may be joined.

use clusternor_core::{Key, Result};

use super::level::Level;
use super::view::View;
use crate::structure::Block;

/// Each vertex's part, which is named after the vertex that it grew from.
pub(super) fn refine(level: &Level<'_>, communities: &[u32], key: Key) -> Result<Vec<u32>> {
    let mut parts = Vec::from_iter(0..communities.len() as u32);
    let mut sizes = level.sizes.to_vec();
    for batch in level.batches(key) {
        let blocks = batch.into_iter().map(|block| (block, ()));
        let joins = level.lists.visit_blocks(blocks, |block, ()| {
            let mut table = level.measure.table(block.worker);
            let view = View::new(&parts, &sizes, block.vertices.clone(), &mut table);
            choose(level, communities, block, view, key)
        })?;
        for [vertex, neighbor] in joins.into_iter().flatten() {
            let is_alone = sizes[vertex] == level.sizes[vertex];
            if is_alone {
                parts[vertex] = parts[neighbor];
                sizes[vertex] = 0;
                sizes[parts[vertex] as usize] += level.sizes[vertex];
            }
        }
    }
    Ok(parts)
}

/// Each vertex that would join a part, and its lowest neighbor there.
fn choose(
    level: &Level<'_>,
    communities: &[u32],
    block: Block<'_>,
    mut view: View<'_>,
    key: Key,
) -> Vec<[usize; 2]> {
    let mut order = Vec::from_iter(block.vertices.clone());
    key.at(block.vertices.start).shuffle(&mut order);
    let mut joins = Vec::new();
    for vertex in order {
        let size = level.sizes[vertex];
        if view.size(vertex as u32) != size {
            continue;
        }
        let list = block.of(vertex);
        let arcs = level.arcs(list);
        let within = arcs.filter(|&(neighbor, _)| communities[neighbor] == communities[vertex]);
        if let (Some(part), _) = view.best_move(vertex, size, level.measure.penalty, within)
            && part != vertex as u32
            && let Some(neighbor) = list
                .neighbors()
                .filter(|&other| view.label(other) == part)
                .min()
        {
            view.relabel(vertex, size, part);
            joins.push([vertex, neighbor]);
        }
    }
    joins
}
