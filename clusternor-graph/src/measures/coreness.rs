//! Cores by peeling (Matula and Beck, 1983): all vertices of the least degree are removed together,
//! and then those whose degree has fallen as low. Each edge is read twice. Memory is 8 bytes a
//! vertex.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use clusternor_core::Result;

use crate::Graph;

impl Graph {
    /// For each vertex, the greatest k for which it is in a subgraph whose vertices all have k
    /// neighbors there. Directions and weights are ignored.
    pub fn coreness(&self) -> Result<Vec<u32>> {
        let lists = self.undirected()?;
        self.drive(|| {
            // A degree stops falling at the vertex's coreness.
            let full_degree = |vertex| AtomicU32::new(lists.degree(vertex) as u32);
            let degrees = Vec::from_iter((0..self.vertices()).map(full_degree));
            let degree = |vertex: u32| degrees[vertex as usize].load(Relaxed);
            let mut left = Vec::from_iter(0..self.vertices() as u32);
            while let Some(core) = left.iter().map(|&vertex| degree(vertex)).min() {
                let lowest = left
                    .iter()
                    .copied()
                    .filter(|&vertex| degree(vertex) == core);
                let mut peeled = Vec::from_iter(lowest);
                let lowered = |degree: u32| (degree > core).then(|| degree - 1);
                while !peeled.is_empty() {
                    peeled = lists.expand(&peeled, |_, list, next| {
                        for neighbor in list.neighbors() {
                            let before = degrees[neighbor].try_update(Relaxed, Relaxed, lowered);
                            if before == Ok(core + 1) {
                                next.push(neighbor as u32);
                            }
                        }
                    })?;
                }
                left.retain(|&vertex| degree(vertex) > core);
            }
            Ok(degrees.into_iter().map(AtomicU32::into_inner).collect())
        })
    }
}
