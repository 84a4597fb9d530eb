//! Triangles, each found once, from its vertex of least degree (Chiba and Nishizeki, 1985).
//!
//! A vertex lists only its neighbors of greater degree, so a hub's list is short and the time is
//! O(m√m) at worst. Those lists take 4 bytes an edge.

use std::cmp::Reverse;

use clusternor_core::Result;

use crate::Graph;
use crate::partition::inverse;
use crate::structure::{Adjacency, Lists, PerWorker, Run};

/// Each vertex's neighbors of higher rank, by their ranks. The greatest degree has rank 0, so the
/// vertices that are looked up most lie together.
struct Oriented {
    lists: Lists,
    by_rank: Vec<u32>,
}

impl Oriented {
    fn new(all: Adjacency<'_>) -> Result<Self> {
        let mut by_rank = Vec::from_iter(0..all.vertices() as u32);
        by_rank.sort_by_cached_key(|&vertex| Reverse(all.degree(vertex as usize) as u32));
        let ranks = inverse(&by_rank);
        let runs = all.scan(|block| {
            let mut run = Run::default();
            for (vertex, list) in block.lists() {
                let neighbors = list.neighbors().map(|neighbor| ranks[neighbor]);
                let higher = neighbors.filter(|&rank| rank < ranks[vertex]);
                run.targets.extend(higher);
                run.end_list();
            }
            run
        })?;
        Ok(Self {
            lists: Lists::joined(runs),
            by_rank,
        })
    }

    /// Calls `visit` with a worker's tally and the ends of each edge, the higher neighbors of its
    /// higher end, and a mark on those of its lower end. A marked one closes a triangle.
    fn visit_edges<T: Send>(
        &self,
        all: Adjacency<'_>,
        new_tally: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, [usize; 2], &[u32], &[u8]) + Sync,
    ) -> Result<PerWorker<(T, Vec<u8>)>> {
        let workers = PerWorker::new(all.runtime);
        Adjacency::new(all.runtime, &self.lists).scan(|block| {
            let mut own = workers.get(block.worker, || (new_tally(), vec![0; all.vertices()]));
            let (tally, marks) = &mut *own;
            for (low, list) in block.lists().filter(|(_, list)| list.targets.len() > 1) {
                list.neighbors().for_each(|rank| marks[rank] = 1);
                for rank in list.neighbors() {
                    let high = self.by_rank[rank] as usize;
                    visit(tally, [low, high], self.lists.of(high).targets, marks);
                }
                list.neighbors().for_each(|rank| marks[rank] = 0);
            }
        })?;
        Ok(workers)
    }
}

impl Graph {
    /// The number of triangles. Directions and weights are ignored.
    pub fn triangle_count(&self) -> Result<u64> {
        let lists = self.undirected()?;
        let count = |total: &mut u64, _, thirds: &[u32], marks: &[u8]| {
            let closed = thirds.iter().map(|&rank| u64::from(marks[rank as usize]));
            *total += closed.sum::<u64>();
        };
        let totals = Oriented::new(lists)?.visit_edges(lists, || 0, count)?;
        Ok(totals.made().map(|own| own.0).sum())
    }

    /// The number of triangles that each vertex is in.
    pub fn triangles(&self) -> Result<Vec<u64>> {
        let lists = self.undirected()?;
        let oriented = Oriented::new(lists)?;
        let count = |counts: &mut Vec<u64>, ends: [usize; 2], thirds: &[u32], marks: &[u8]| {
            let mut closed = 0;
            for &rank in thirds.iter().filter(|&&rank| marks[rank as usize] == 1) {
                counts[oriented.by_rank[rank as usize] as usize] += 1;
                closed += 1;
            }
            ends.into_iter().for_each(|end| counts[end] += closed);
        };
        let zeros = || vec![0; self.vertices()];
        let mut totals = zeros();
        for own in oriented.visit_edges(lists, zeros, count)?.made() {
            let pairs = totals.iter_mut().zip(&own.0);
            pairs.for_each(|(total, count)| *total += count);
        }
        Ok(totals)
    }

    /// The share of the pairs of each vertex's neighbors that an edge joins, or 0 if it has no
    /// pair.
    pub fn clustering_coefficients(&self) -> Result<Vec<f64>> {
        let triangles = self.triangles()?;
        self.undirected()?.map(|vertex, list| {
            let degree = list.targets.len() as f64;
            2.0 * triangles[vertex] as f64 / (degree * (degree - 1.0)).max(1.0)
        })
    }
}
