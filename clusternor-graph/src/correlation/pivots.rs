//! In a random order, each vertex that is still free becomes a *pivot*, and takes its free neighbors
//! (Ailon, Charikar and Newman, 2008). That takes O(log n) passes, since a vertex need only wait for its
//! earlier neighbors.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use clusternor_core::{Key, Result, huge_zeros};

use super::Votes;
use crate::lists::{Block, List};

/// Each vertex's pivot. No timing changes what a vertex becomes, only the pass in which it learns that.
pub(super) fn around_pivots(votes: Votes<'_>, key: Key) -> Result<Vec<u32>> {
    const FREE: u8 = 0;
    const PIVOT: u8 = 1;
    const TAKEN: u8 = 2;
    let lists = votes.lists;
    let turns = lists.map_vertices(|vertex| key.below(vertex, u32::MAX as usize) as u32)?;
    let turn = |vertex: usize| (turns[vertex], vertex);
    let roles: Vec<AtomicU8> = huge_zeros(lists.vertices());
    let is_free = |vertex: usize| roles[vertex].load(Relaxed) == FREE;
    let decide = |block: &Block<'_>| {
        for vertex in block.vertices.clone().filter(|&vertex| is_free(vertex)) {
            let mut role = PIVOT;
            for other in
                attracting(votes, block.of(vertex)).filter(|&other| turn(other) < turn(vertex))
            {
                match roles[other].load(Relaxed) {
                    PIVOT => role = TAKEN,
                    FREE if role == PIVOT => role = FREE,
                    _ => {}
                }
            }
            roles[vertex].store(role, Relaxed);
        }
    };
    while (0..lists.vertices()).any(is_free) {
        lists.scan_where(is_free, decide)?;
    }
    lists.map(|vertex, list| {
        let pivots = attracting(votes, list)
            .chain([vertex])
            .filter(|&other| roles[other].load(Relaxed) == PIVOT);
        pivots.min_by_key(|&pivot| turn(pivot)).unwrap_or(vertex) as u32
    })
}

fn attracting(votes: Votes<'_>, list: List<'_>) -> impl Iterator<Item = usize> {
    votes
        .of(list)
        .filter(|vote| vote.1 > 0.0)
        .map(|vote| vote.0)
}
