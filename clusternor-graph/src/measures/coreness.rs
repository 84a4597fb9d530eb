//! Cores by peeling (Matula and Beck, 1983): all vertices of the least degree are removed together,
//! and then those whose degree has fallen as low. Each edge is read twice. Memory is 20 bytes a
//! vertex.
//!
//! The vertices of a round lie all over a file. So from disk, the lists of those that are likely to
//! go next are fetched in one pass, as many as fit in memory.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use clusternor_core::Result;

use crate::context::Shared;
use crate::lists::{Adjacency, List, Lists};
use crate::{Analysis, Graph};

/// Lists are fetched again once rounds have read this share of what a pass would.
const MISSED_ONE_IN: u64 = 16;

struct Peeling<'a> {
    lists: Adjacency<'a>,
    /// A degree stops falling at the vertex's coreness.
    degrees: Vec<AtomicU32>,
    /// The vertices that had not gone when this core was begun.
    left: Vec<u32>,
    fetched: Option<Fetched>,
}

struct Fetched {
    lists: Lists,
    has: Vec<bool>,
    /// All the bytes that had been read by then.
    bytes_read: u64,
}

impl Peeling<'_> {
    fn degree(&self, vertex: u32) -> u32 {
        self.degrees[vertex as usize].load(Relaxed)
    }

    /// Removes the vertices whose coreness this is.
    fn peel(&mut self, core: u32) -> Result<()> {
        let lowest = self
            .left
            .iter()
            .copied()
            .filter(|&vertex| self.degree(vertex) == core);
        let mut going = Vec::from_iter(lowest);
        while !going.is_empty() {
            if self.should_fetch() {
                self.fetched = None;
                self.fetched = Some(self.fetch(core, &going)?);
            }
            let remove = |_, list: List<'_>, next: &mut Vec<u32>| {
                for neighbor in list.neighbors() {
                    let lowered = |degree: u32| (degree > core).then(|| degree - 1);
                    if self.degrees[neighbor].try_update(Relaxed, Relaxed, lowered) == Ok(core + 1)
                    {
                        next.push(neighbor as u32);
                    }
                }
            };
            let mut next = Vec::new();
            if let Some(Fetched { lists, has, .. }) = &self.fetched {
                let missed = going
                    .extract_if(.., |vertex| !has[*vertex as usize])
                    .collect();
                next = self.lists.with(lists).expand(&mut going, remove)?;
                going = missed;
            }
            going = self.lists.expand(&mut going, remove)?;
            going.extend(next);
        }
        Ok(())
    }

    fn should_fetch(&self) -> bool {
        let is_stale = |fetched: &Fetched| {
            let missed = self.lists.context.work().bytes_read - fetched.bytes_read;
            MISSED_ONE_IN * missed > 4 * self.lists.arcs() as u64
        };
        self.lists.in_memory().is_none()
            && self.fetched.as_ref().is_none_or(is_stale)
            // With room for few lists, the pass would cost more than it saves.
            && self.lists.affordable_arcs(false) > self.lists.arcs() / 64
    }

    /// The arcs to vertices that stay, of those that are going and of the next by degree.
    fn fetch(&self, core: u32, going: &[u32]) -> Result<Fetched> {
        let mut room = self.lists.affordable_arcs(false);
        let most_arcs = room.min(self.lists.arcs());
        let staying = self
            .left
            .iter()
            .copied()
            .filter(|&vertex| self.degree(vertex) > core);
        let candidates = going.iter().copied().chain(staying);
        // Degrees in classes, each an eighth above the last.
        let class = |vertex: u32| ((self.degree(vertex) as f32).to_bits() >> 20) as usize;
        let mut allowances = [0; 1 << 11];
        candidates
            .clone()
            .for_each(|vertex| allowances[class(vertex)] += self.degree(vertex) as usize);
        for allowance in &mut allowances {
            *allowance = room.min(*allowance);
            room -= *allowance;
        }
        let mut has = vec![false; self.degrees.len()];
        for vertex in candidates {
            let allowance = &mut allowances[class(vertex)];
            if let Some(rest) = allowance.checked_sub(self.degree(vertex) as usize) {
                *allowance = rest;
                has[vertex as usize] = true;
            }
        }
        // A bitmap stays in the processor's cache.
        let word = |first: usize| {
            let vertices = first..self.degrees.len().min(first + 64);
            vertices.fold(0, |word, vertex| {
                word | u64::from(self.degree(vertex as u32) > core) << (vertex % 64)
            })
        };
        let stays = Vec::from_iter((0..self.degrees.len()).step_by(64).map(word));
        let lists = self.lists.derive(
            (most_arcs, false, 0),
            |vertex| has[vertex],
            |_, list, out| {
                out.push_if(list.targets, |target| {
                    (
                        target,
                        stays[target as usize / 64] >> (target % 64) & 1 == 1,
                    )
                });
            },
        )?;
        Ok(Fetched {
            lists,
            has,
            bytes_read: self.lists.context.work().bytes_read,
        })
    }
}

impl Graph {
    /// For each vertex, the greatest k for which it is in a subgraph whose vertices all have k
    /// neighbors there. Directions and weights are ignored.
    pub fn coreness(&self) -> Result<Vec<u32>> {
        let lists = self.undirected()?;
        let _state = self.reserve(Analysis::Coreness)?;
        self.drive(|| {
            let mut course = self.course("coreness", Vec::new)?;
            let mut degrees =
                lists.map_vertices(|vertex| AtomicU32::new(lists.degree(vertex) as u32))?;
            let mut left = Vec::from_iter(0..self.vertices() as u32);
            course.resume(&mut [&mut Shared(&mut degrees), &mut left])?;
            let mut peeling = Peeling {
                lists,
                degrees,
                left,
                fetched: None,
            };
            while let Some(core) = peeling
                .left
                .iter()
                .map(|&vertex| peeling.degree(vertex))
                .min()
            {
                peeling.peel(core)?;
                let Peeling { degrees, left, .. } = &mut peeling;
                left.retain(|&vertex| degrees[vertex as usize].load(Relaxed) > core);
                course.advance(&mut [&mut Shared(degrees), left])?;
            }
            Ok(peeling
                .degrees
                .into_iter()
                .map(AtomicU32::into_inner)
                .collect())
        })
    }
}
