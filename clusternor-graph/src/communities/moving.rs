//! Moves each vertex to the community where it gains most, and then revisits the neighbors of those
//! that moved.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clusternor_core::{Key, Result};

use super::level::Level;
use super::view::View;
use crate::structure::Block;

/// Sweeps end once one gains less than this share of all the weight.
const LEAST_GAIN: f64 = 1e-5;

/// Neighbors that move at once can undo each other's gains for ever.
const MOST_SWEEPS: usize = 32;

struct Move {
    vertex: u32,
    /// None is a new community.
    to: Option<u32>,
    gain: f64,
}

struct Mover<'a> {
    level: &'a Level<'a>,
    labels: &'a mut [u32],
    sizes: Vec<i64>,
    /// Every empty community, and some that have been filled since.
    emptied: Vec<u32>,
    /// Whether each vertex's neighborhood has changed since its last visit.
    is_due: Vec<AtomicBool>,
}

/// Improves labels, which are below the number of vertices.
pub(super) fn move_vertices(level: &Level<'_>, labels: &mut [u32], key: Key) -> Result<()> {
    let mut sizes = vec![0; labels.len()];
    for (&label, size) in labels.iter().zip(level.sizes) {
        sizes[label as usize] += size;
    }
    let communities = 0..labels.len() as u32;
    let mut mover = Mover {
        level,
        emptied: communities
            .filter(|&label| sizes[label as usize] == 0)
            .collect(),
        is_due: labels.iter().map(|_| AtomicBool::new(true)).collect(),
        sizes,
        labels,
    };
    for sweep in 0..MOST_SWEEPS {
        if mover.sweep(key.at(sweep))? <= LEAST_GAIN * level.measure.total {
            break;
        }
    }
    Ok(())
}

impl Mover<'_> {
    /// Visits the vertices that are due, and returns what their moves expected to gain.
    fn sweep(&mut self, key: Key) -> Result<f64> {
        let lists = self.level.lists;
        let mut gain = 0.0;
        for batch in self.level.batches(key) {
            let take_due = |block: usize| {
                let flags = self.is_due[lists.blocks()[block].clone()].iter_mut();
                let is_due = Vec::from_iter(flags.map(|flag| std::mem::take(flag.get_mut())));
                is_due.contains(&true).then_some((block, is_due))
            };
            let due = Vec::from_iter(batch.into_iter().filter_map(take_due));
            let moves = lists.visit_blocks(due, |block, is_due| self.choose(block, is_due, key))?;
            for chosen in moves.into_iter().flatten() {
                gain += chosen.gain;
                self.apply(chosen);
            }
        }
        Ok(gain)
    }

    fn choose(&self, block: Block<'_>, mut is_waiting: Vec<bool>, key: Key) -> Vec<Move> {
        let level = self.level;
        let first = block.vertices.start;
        let vertices = block.vertices.clone();
        let mut order = Vec::from_iter(vertices.filter(|vertex| is_waiting[vertex - first]));
        key.at(first).shuffle(&mut order);
        let mut table = level.measure.table(block.worker);
        let mut view = View::new(self.labels, &self.sizes, block.vertices.clone(), &mut table);
        let mut moves = Vec::new();
        for vertex in order {
            is_waiting[vertex - first] = false;
            let list = block.of(vertex);
            let size = level.sizes[vertex];
            let (to, gain) = view.best_move(vertex, size, level.measure.penalty, level.arcs(list));
            if to == Some(view.label(vertex)) {
                continue;
            }
            if let Some(community) = to {
                view.relabel(vertex, size, community);
            }
            for neighbor in list.neighbors() {
                if Some(view.label(neighbor)) != to
                    && is_waiting.get(neighbor.wrapping_sub(first)) != Some(&true)
                    && !self.is_due[neighbor].load(Relaxed)
                {
                    self.is_due[neighbor].store(true, Relaxed);
                }
            }
            moves.push(Move {
                vertex: vertex as u32,
                to,
                gain,
            });
        }
        moves
    }

    fn apply(&mut self, chosen: Move) {
        let size = self.level.sizes[chosen.vertex as usize];
        let label = &mut self.labels[chosen.vertex as usize];
        self.sizes[*label as usize] -= size;
        if self.sizes[*label as usize] == 0 {
            self.emptied.push(*label);
        }
        *label = chosen.to.unwrap_or_else(|| {
            let mut emptied = std::iter::from_fn(|| self.emptied.pop());
            let empty = emptied.find(|&community| self.sizes[community as usize] == 0);
            empty.expect("the other vertices fill fewer communities than there are")
        });
        self.sizes[*label as usize] += size;
    }
}
