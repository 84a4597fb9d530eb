//! Leiden's refinement: each community is built again from lone vertices, in connected parts.
//!
//! A vertex that is still alone joins the part of its community where it gains most. It joins by
//! way of a neighbor, so the part stays connected even if that neighbor has moved in the same
//! batch. Unlike the paper's, the choice is greedy, and any part may be joined.

use clusternor_core::{Key, Result};

use super::level::Level;
use super::units::Units;
use super::view::{Scratch, View};
use crate::lists::Block;

/// Each vertex's part, which is named after the vertex that it grew from.
pub(super) fn refine<U: Units>(
    level: &Level<'_, U>,
    communities: &[u32],
    key: Key,
) -> Result<Vec<u32>> {
    let (scratch, _memory) = level.prepare(size_of::<U>() + 5)?;
    let mut parts = level.lists.map_vertices(|vertex| vertex as u32)?;
    let mut sizes = level.lists.map_vertices(|vertex| level.sizes[vertex])?;
    for batch in level.batches(key) {
        let blocks = batch.into_iter().map(|block| (block, ()));
        let is_alone = |vertex: usize| sizes[vertex] == level.sizes[vertex];
        let joins = level.lists.visit_blocks(
            blocks,
            |(), request| request.those(is_alone),
            |block, ()| {
                let mut scratch = scratch.get(block.worker, Scratch::new);
                let view = View::new(
                    level,
                    (&parts, &sizes),
                    block.vertices.clone(),
                    &mut scratch,
                );
                let alone = block.vertices.clone().filter(|&vertex| is_alone(vertex));
                let mut order = Vec::from_iter(alone.map(|vertex| vertex as u32));
                key.at(block.vertices.start).shuffle(&mut order);
                choose(level, communities, block, view, &order)
            },
        )?;
        for [vertex, neighbor] in joins
            .into_iter()
            .flatten()
            .map(|join| join.map(|end| end as usize))
        {
            if sizes[vertex] == level.sizes[vertex] {
                parts[vertex] = parts[neighbor];
                sizes[vertex] = U::default();
                sizes[parts[vertex] as usize] += level.sizes[vertex];
            }
        }
    }
    Ok(parts)
}

/// Each vertex that would join a part, and its lowest neighbor there.
fn choose<U: Units>(
    level: &Level<'_, U>,
    communities: &[u32],
    block: &Block<'_>,
    mut view: View<'_, U>,
    order: &[u32],
) -> Vec<[u32; 2]> {
    let mut joins = Vec::with_capacity(order.len());
    for (place, &vertex) in order.iter().enumerate() {
        view.prefetch(&block.window, &order[place..], Some(communities));
        let own = vertex as usize;
        if view.size(vertex) != level.sizes[own].signed() {
            continue;
        }
        let community = communities[own];
        view.take_arcs(block.of(own), |other| communities[other] == community);
        if let Some(part) = view.best_move(own).0.filter(|&part| part != vertex) {
            let if_in_part = |(other, its_part)| {
                if its_part == part {
                    other as u32
                } else {
                    u32::MAX
                }
            };
            joins.push([
                vertex,
                view.neighbors().map(if_in_part).fold(u32::MAX, u32::min),
            ]);
            view.relabel(own, part);
        }
    }
    joins
}
