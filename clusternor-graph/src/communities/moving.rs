//! Moves each vertex to the community where it gains most, and then revisits the neighbors of those
//! that moved.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clusternor_core::{Key, Result, huge_zeros};

use super::level::Level;
use super::units::Units;
use super::view::{Scratch, View};
use crate::lists::{Block, PerWorker};

/// Sweeps end once one gains less than this share of the weight between vertices,
const LEAST_GAIN: f64 = 1e-5;
/// or this share of what all have gained. The next level makes the remaining moves far more cheaply.
const LEAST_SHARE: f64 = 0.08;

/// Neighbors that move at once can undo each other's gains for ever.
const MOST_SWEEPS: usize = 32;

/// The destination of a vertex that starts a community.
const NEW: u32 = u32::MAX;

struct Mover<'a, U> {
    level: &'a Level<'a, U>,
    labels: &'a mut [u32],
    sizes: Vec<U>,
    /// Where the search for an empty community goes on.
    next_empty: usize,
    /// Whether each vertex's neighborhood has changed since its last visit.
    is_due: Vec<AtomicBool>,
    /// Whether so many are moving that all will be due, and none need be told.
    is_restless: bool,
    scratch: PerWorker<Scratch<U>>,
}

/// Improves labels, which are below the number of vertices.
pub(super) fn move_vertices<U: Units>(
    level: &Level<'_, U>,
    labels: &mut [u32],
    key: Key,
) -> Result<()> {
    let (scratch, _memory) = level.prepare(size_of::<U>() + 2)?;
    let mut sizes: Vec<U> = huge_zeros(labels.len());
    for (&label, &size) in labels.iter().zip(level.sizes) {
        sizes[label as usize] += size;
    }
    let mut mover = Mover {
        level,
        next_empty: 0,
        is_due: labels.iter().map(|_| AtomicBool::new(true)).collect(),
        is_restless: sizes == level.sizes,
        sizes,
        labels,
        scratch,
    };
    let mut gained = 0.0;
    for sweep in 0..MOST_SWEEPS {
        let gain = mover.sweep(key.at(sweep))?;
        gained += gain;
        if gain <= (LEAST_GAIN * level.measure.between).max(LEAST_SHARE * gained) {
            break;
        }
        if std::mem::take(&mut mover.is_restless) {
            mover.is_due.fill_with(|| true.into());
        }
    }
    Ok(())
}

impl<U: Units> Mover<'_, U> {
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
            let chosen = lists.visit_blocks(
                due,
                |is_due, request| request.flagged(is_due),
                |block, is_due| self.choose(block, is_due, key),
            )?;
            for (moves, their_gain) in chosen {
                gain += their_gain;
                moves
                    .into_iter()
                    .for_each(|[vertex, to]| self.apply(vertex as usize, to));
            }
        }
        Ok(gain)
    }

    /// Each vertex that moves and its new community, and what they gain.
    fn choose(
        &self,
        block: &Block<'_>,
        mut is_waiting: Vec<bool>,
        key: Key,
    ) -> (Vec<[u32; 2]>, f64) {
        let first = block.vertices.start;
        let waiting = block
            .vertices
            .clone()
            .filter(|vertex| is_waiting[vertex - first]);
        let mut order = Vec::from_iter(waiting.map(|vertex| vertex as u32));
        key.at(first).shuffle(&mut order);
        let mut scratch = self.scratch.get(block.worker, Scratch::new);
        let mut view = View::new(
            self.level,
            (self.labels, &self.sizes),
            block.vertices.clone(),
            &mut scratch,
        );
        let mut moves = Vec::with_capacity(order.len());
        let mut gained = 0.0;
        for (place, &vertex) in order.iter().enumerate() {
            let vertex = vertex as usize;
            view.prefetch(&block.window, &order[place..], None);
            is_waiting[vertex - first] = false;
            view.take_arcs(block.of(vertex), |_| true);
            let (to, gain) = view.best_move(vertex);
            if to == Some(view.label(vertex)) {
                continue;
            }
            to.inspect(|&community| view.relabel(vertex, community));
            let to = to.unwrap_or(NEW);
            for (neighbor, community) in view.neighbors().take_while(|_| !self.is_restless) {
                let is_told = self.is_due[neighbor].load(Relaxed)
                    | (is_waiting.get(neighbor.wrapping_sub(first)) == Some(&true));
                if !is_told & (community != to) {
                    self.is_due[neighbor].store(true, Relaxed);
                }
            }
            moves.push([vertex as u32, to]);
            gained += gain;
        }
        (moves, gained)
    }

    fn apply(&mut self, vertex: usize, mut to: u32) {
        let size = self.level.sizes[vertex];
        self.sizes[self.labels[vertex] as usize] -= size;
        if to == NEW {
            // The other vertices fill fewer communities than there are.
            while self.sizes[self.next_empty] != U::default() {
                self.next_empty = (self.next_empty + 1) % self.sizes.len();
            }
            to = self.next_empty as u32;
        }
        self.labels[vertex] = to;
        self.sizes[to as usize] += size;
    }
}
