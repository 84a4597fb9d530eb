//! Betweenness by Brandes' method (2001): a breadth-first search from each source counts the shortest
//! paths to every vertex, and a pass back from the farthest sums what depends on each. A source reads
//! each edge at most twice.
//!
//! Each source has a *lane* of 32 bytes a vertex. In memory each worker runs a lane of its own. From
//! disk, as many lanes as fit go level by level together, and share their reads.

mod lane;
mod wide;

use clusternor_core::{Error, Key, Result, huge_zeros};

use self::lane::{Lane, Trail};
use crate::graph::digest;
use crate::lists::Adjacency;
use crate::{Analysis, Graph};

const LANE_BYTES: usize = 32;
const MOST_SHARING_LANES: usize = 64;

/// How many shortest paths pass through each vertex. Each pair of other vertices adds the share of
/// its shortest paths that do. Directions are followed, and weights are ignored.
///
/// ```
/// use clusternor::graph::{Betweenness, EdgeList, Graph};
///
/// let path = Graph::new(EdgeList::new(&[[0, 1], [1, 2], [2, 3]]))?;
/// assert_eq!(Betweenness::new().fit(&path)?, [0.0, 2.0, 2.0, 0.0]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Betweenness {
    sources: Option<Vec<usize>>,
    samples: Option<usize>,
    seed: u64,
}

impl Betweenness {
    /// The exact values, from every source.
    pub fn new() -> Self {
        Self::default()
    }

    /// Counts only the paths from these vertices, so that the results for sets that divide the
    /// vertices add up to the exact ones.
    pub fn sources(mut self, sources: impl Into<Vec<usize>>) -> Self {
        self.sources = Some(sources.into());
        self
    }

    /// Estimates the values from so many sources, drawn at random.
    pub fn samples(mut self, samples: usize) -> Self {
        self.samples = Some(samples);
        self
    }

    /// Fixes the sources that are drawn. Default: 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Each vertex's betweenness.
    pub fn fit(&self, graph: &Graph) -> Result<Vec<f64>> {
        let _state = graph.reserve(Analysis::Betweenness)?;
        let mut sources = match &self.sources {
            Some(given) => graph.check_vertices(given.iter().copied())?,
            None => Vec::from_iter(0..graph.vertices() as u32),
        };
        // An undirected path is found from both its ends.
        let mut scale = if graph.is_directed() { 1.0 } else { 0.5 };
        match self.samples {
            Some(0) => return Err(Error::Parameter("samples must be at least 1, not 0".into())),
            Some(samples) if samples < sources.len() => {
                scale *= sources.len() as f64 / samples as f64;
                Key::new(self.seed).shuffle(&mut sources);
                sources = sources[..samples].to_vec();
            }
            _ => {}
        }
        let mut sums = graph.drive(|| sum_dependencies(graph, &sources))?;
        sums.iter_mut().for_each(|sum| *sum *= scale);
        Ok(sums)
    }
}

fn sum_dependencies(graph: &Graph, sources: &[u32]) -> Result<Vec<f64>> {
    let lists = graph.outgoing();
    let memory = &graph.context.memory;
    let lane_bytes = (LANE_BYTES * graph.vertices()).max(1);
    // A search reads the whole graph's lists, which may be on disk though a rank holds its share.
    let is_on_disk = graph.alone().is_on_disk();
    let wanted = if is_on_disk {
        MOST_SHARING_LANES
    } else {
        graph.context.runtime.threads()
    };
    let count = (1 + memory.room() / lane_bytes)
        .min(wanted)
        .min(sources.len())
        .max(1);
    let _more_lanes = memory.reserve((count - 1) * lane_bytes)?;
    let lanes = Vec::from_iter((0..count).map(|_| Lane::new(graph.vertices())));

    let mut sums: Vec<f64> = huge_zeros(graph.vertices());
    let mut course = graph.course("betweenness", || {
        vec![("the digest of the sources", digest(sources))]
    })?;
    course.most_steps = Some(sources.len());
    course.resume(&mut [&mut sums])?;
    for batch in sources[course.steps..].chunks(count) {
        let lanes = &lanes[..batch.len()];
        let reached = if is_on_disk || batch.len() == 1 {
            search(graph, lanes, batch, false)?
        } else {
            let tasks = lanes.chunks(1).zip(batch.chunks(1));
            let reached =
                lists.run_tasks(tasks, |_, (lane, source)| search(graph, lane, source, true))?;
            reached
                .into_iter()
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .flatten()
                .collect()
        };
        // In the order of the sources, however many lanes there are.
        if 8 * reached.iter().map(Vec::len).sum::<usize>() < lanes.len() * sums.len() {
            for (lane, reached) in lanes.iter().zip(reached) {
                reached
                    .into_iter()
                    .for_each(|vertex| sums[vertex as usize] += lane.take(vertex as usize));
            }
        } else {
            lists.update_vertices(&mut sums, |vertices, sums| {
                for lane in lanes {
                    vertices
                        .clone()
                        .zip(&mut *sums)
                        .for_each(|(vertex, sum)| *sum += lane.take(vertex));
                }
            })?;
        }
        course.steps += batch.len() - 1;
        course.advance(&mut [&mut sums])?;
    }
    Ok(sums)
}

/// Searches from a source in each lane, and returns the vertices that each reached.
fn search(graph: &Graph, lanes: &[Lane], sources: &[u32], is_alone: bool) -> Result<Vec<Vec<u32>>> {
    let [outgoing, incoming] =
        [graph.outgoing(), graph.incoming()].map(|lists| Adjacency { is_alone, ..lists });
    let mut trails = Vec::from_iter(
        lanes
            .iter()
            .zip(sources)
            .map(|(lane, &source)| Trail::new(lane, source)),
    );
    let mut level = 0;
    let mut frontier = union(&trails, level, graph.vertices());
    while !frontier.is_empty() {
        let forward = |lists: Adjacency<'_>, frontier: &mut [u32], [counts, reaches]: [bool; 2]| {
            lists.expand_parts(frontier, |window, part, next| {
                for lane in lanes {
                    lane.go_forward(
                        window,
                        part,
                        level,
                        counts && level > 0,
                        reaches.then_some(next),
                    );
                }
            })
        };
        if graph.is_directed() {
            forward(incoming, &mut frontier, [true, false])?;
        }
        frontier = forward(outgoing, &mut frontier, [!graph.is_directed(), true])?;
        frontier = ordered(frontier, graph.vertices(), !is_alone);
        level += 1;
        trails
            .iter_mut()
            .for_each(|trail| trail.add_level(&frontier));
    }
    // Nothing depends on a source.
    for level in (1..level).rev() {
        trails.iter().for_each(|trail| trail.return_to(level));
        outgoing.expand_parts(
            &mut union(&trails, level, graph.vertices()),
            |window, part, _| {
                lanes
                    .iter()
                    .for_each(|lane| lane.go_back(window, part, level));
            },
        )?;
    }
    Ok(trails.into_iter().map(|trail| trail.reached).collect())
}

/// The vertices that are at a level in any lane.
fn union(trails: &[Trail<'_>], level: usize, vertices: usize) -> Vec<u32> {
    match trails {
        [trail] => trail.at(level).to_vec(),
        _ => ordered(
            trails
                .iter()
                .flat_map(|trail| trail.at(level))
                .copied()
                .collect(),
            vertices,
            true,
        ),
    }
}

/// The same vertices, each once. Many are also sorted, so that their lists are read in order.
fn ordered(mut named: Vec<u32>, vertices: usize, has_repeats: bool) -> Vec<u32> {
    if 256 * named.len() > vertices {
        let mut words = vec![0u64; vertices.div_ceil(64)];
        named
            .drain(..)
            .for_each(|vertex| words[vertex as usize / 64] |= 1 << (vertex % 64));
        for (mut word, index) in words.into_iter().zip(0..) {
            while word != 0 {
                named.push(64 * index + word.trailing_zeros());
                word &= word - 1;
            }
        }
    } else if has_repeats {
        named.sort_unstable();
        named.dedup();
    }
    named
}
