//! Seeded graphs of any size. Each edge depends only on its number, so they stream.

use clusternor_core::{Error, Ids, Key, Result};
use rayon::prelude::*;

use crate::{Analysis, Context, Graph, Shape, TakeEdges};

const CHUNK_EDGES: usize = 1 << 17;

/// Every id fits an int32.
const MOST_IDS: usize = 1 << 31;

/// Graph500's chances of the four quadrants, added up, in 65,536ths.
const QUADRANTS: [usize; 3] = [37_356, 49_807, 62_259];

/// A model of random edges, among which are some loops and repeats.
#[derive(Clone, Copy, Debug)]
pub enum Generator {
    /// R-MAT (Chakrabarti, Zhan and Faloutsos, 2004): a few hubs have most of the edges.
    Kronecker {
        /// Ids are below 2 to this power.
        scale: u32,
        /// The edges for each of those.
        edge_factor: usize,
    },
    /// Vertex v is in community v modulo their number.
    Planted {
        /// The number of vertices.
        vertices: usize,
        /// The number of communities.
        communities: usize,
        /// The mean number of edges at a vertex.
        degree: usize,
        /// The share of the edges that lead to another community.
        mixing: f64,
    },
}

impl Generator {
    /// The bound on the ids, and the number of edges. Fails if a parameter is out of range.
    pub fn size(self) -> Result<[usize; 2]> {
        let (ids, edges) = match self {
            Self::Kronecker {
                scale: scale @ 1..32,
                edge_factor,
            } => (1 << scale, edge_factor.checked_mul(1 << scale)),
            Self::Kronecker { scale, .. } => {
                return refusal(format!("the scale must be from 1 to 31, not {scale}"));
            }
            Self::Planted { mixing, .. } if !(0.0..=1.0).contains(&mixing) => {
                return refusal(format!("mixing must be from 0 to 1, not {mixing}"));
            }
            Self::Planted {
                vertices,
                communities,
                ..
            } if vertices > MOST_IDS || !(1..=vertices).contains(&communities) => {
                return refusal(format!(
                    "there must be from 1 to {vertices} communities, and at most {MOST_IDS} vertices"
                ));
            }
            Self::Planted {
                vertices, degree, ..
            } => (vertices, vertices.checked_mul(degree).map(|arcs| arcs / 2)),
        };
        match edges.filter(|&edges| edges < 1 << 48) {
            Some(edges) => Ok([ids, edges]),
            None => refusal("that is more edges than any disk holds".into()),
        }
    }

    fn edge(self, key: Key, edge: usize) -> [u32; 2] {
        let draws = key.at(edge);
        match self {
            Self::Kronecker { scale, .. } => {
                let mut ends = [0; 2];
                let mut bits = 0;
                for level in 0..scale as usize {
                    bits = if level % 3 == 0 {
                        draws.below(level, 1 << 48)
                    } else {
                        bits >> 16
                    };
                    let passed = QUADRANTS
                        .iter()
                        .filter(|&&bound| bits & 0xffff >= bound)
                        .count();
                    ends = [2 * ends[0] + passed / 2, 2 * ends[1] + passed % 2];
                }
                ends.map(|end| scrambled(end, scale, key))
            }
            Self::Planted {
                vertices,
                communities,
                mixing,
                ..
            } => {
                let source = edge % vertices;
                let mut community = source % communities;
                if communities > 1 && draws.uniform(0) < mixing {
                    community = (community + 1 + draws.below(1, communities - 1)) % communities;
                }
                let size = (vertices - community).div_ceil(communities);
                [
                    source as u32,
                    (community + communities * draws.below(2, size)) as u32,
                ]
            }
        }
    }

    /// Gives `take` all the edges, in order.
    pub fn stream(self, context: &Context, seed: u64, take: TakeEdges<'_>) -> Result<()> {
        let [_, edges] = self.size()?;
        let key = Key::new(seed).purpose("edges");
        let mut chunk = Vec::new();
        (0..edges).step_by(CHUNK_EDGES).try_for_each(|first| {
            let numbers = (first..edges.min(first + CHUNK_EDGES)).into_par_iter();
            context.runtime.install(|| {
                numbers
                    .map(|edge| self.edge(key, edge))
                    .collect_into_vec(&mut chunk)
            });
            context.runtime.check_cancelled()?;
            context.runtime.report("drawing edges", first, Some(edges));
            take(&chunk, &[])
        })
    }

    /// The undirected graph of those edges, whose vertices are the ids that have any.
    pub fn graph(self, context: Context, seed: u64) -> Result<Graph> {
        let [bound, edges] = self.size()?;
        let numbering = context.memory.reserve(12 * bound)?;
        let mut numbers = vec![0u32; bound];
        self.stream(&context, seed, &mut |edges, _| {
            edges
                .as_flattened()
                .iter()
                .for_each(|&end| numbers[end as usize] = 1);
            Ok(())
        })?;
        let mut ids = Vec::new();
        for (number, id) in numbers
            .iter_mut()
            .zip(0..)
            .filter(|(is_used, _)| **is_used == 1)
        {
            *number = ids.len() as u32;
            ids.push(id);
        }
        drop(numbering);
        let shape = Shape {
            vertices: ids.len(),
            edges,
            ..Shape::default()
        };
        let source = |take: TakeEdges<'_>| {
            self.stream(&context, seed, &mut |edges, _| {
                let numbered = edges
                    .iter()
                    .map(|ends| ends.map(|end| numbers[end as usize]));
                take(&Vec::from_iter(numbered), &[])
            })
        };
        let spared = shape.working_bytes(Analysis::Nothing, context.runtime.threads());
        Graph::sort(
            context.clone(),
            (shape, Ids::of_numbers(ids)),
            Some(spared),
            (4 * bound, source),
        )
    }
}

fn refusal<T>(cause: String) -> Result<T> {
    Err(Error::Parameter(cause))
}

/// A permutation of the numbers of so many bits, so that an id says nothing of its degree.
fn scrambled(mut id: usize, bits: u32, key: Key) -> u32 {
    for round in 0..3 {
        let odd = key.below(round, 1 << 32) | 1;
        id = (id + 1).wrapping_mul(odd) & ((1 << bits) - 1);
        id ^= id >> bits.div_ceil(2);
    }
    id as u32
}
