//! Correlation clustering (Bansal, Blum and Chawla, 2004): the clusters that disagree least with what is
//! said of pairs of vertices.
//!
//! In a random order, each vertex that is still free becomes a *pivot*, and takes its free neighbors
//! (Ailon, Charikar and Newman, 2008). That takes O(log n) passes, since a vertex need only wait for its
//! earlier neighbors. Then vertices move, one at a time, until no move lowers the disagreements. A pass
//! on all workers finds those that would. Memory is 24 bytes a vertex.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use clusternor_core::{Key, Result, huge_zeros};

use crate::lists::{Adjacency, Block, List};
use crate::{Analysis, Graph, Partition};

/// Clusters the vertices of a graph whose edges say which pairs belong together, such as records that
/// match. It needs neither a number of clusters nor a resolution.
///
/// In a graph without weights, an edge says that its ends belong together, and a missing one that they do
/// not. With weights, which may be [signed](crate::EdgeList::signed), each says how strongly, and a missing
/// edge says nothing. Directions are ignored.
///
/// ```
/// use clusternor::graph::{Correlation, EdgeList, Graph};
///
/// let edges = EdgeList::new(&[[0, 1], [1, 2], [0, 2]]).weights(&[3.0, 1.0, -2.0]).signed(true);
/// let found = Correlation::new().fit(&Graph::new(edges)?)?;
/// assert_eq!((found.partition.labels, found.disagreements), (vec![0, 0, 1], 1.0));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Correlation {
    seed: u64,
}

/// The clusters that correlation clustering found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agreement {
    /// Each vertex's cluster, and their sizes.
    pub partition: Partition,
    /// The number or weight of the pairs that are apart and should be together, and the reverse.
    pub disagreements: f64,
}

impl Correlation {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the order of the pivots. Default: 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Finds the clusters.
    pub fn fit(&self, graph: &Graph) -> Result<Agreement> {
        let lists = graph.undirected()?;
        let _state = graph.reserve(Analysis::Correlation)?;
        graph.drive(|| {
            let mut course =
                graph.course("correlation", || vec![("the seed", self.seed.to_string())])?;
            let mut labels = Vec::new();
            course.resume(&mut [&mut labels])?;
            if course.steps == 0 {
                labels = around_pivots(lists, Key::new(self.seed).purpose("pivots"))?;
            }
            let mut clusters = Clusters::new(labels, lists.is_weighted());
            while clusters.sweep(lists)? {
                course.advance(&mut [&mut clusters.labels])?;
            }
            let disagreements = clusters.disagreements(lists)?;
            Ok(Agreement {
                partition: Partition::by_size(clusters.labels),
                disagreements,
            })
        })
    }
}

/// Each vertex's pivot. No timing changes what a vertex becomes, only the pass in which it learns that.
fn around_pivots(lists: Adjacency<'_>, key: Key) -> Result<Vec<u32>> {
    const FREE: u8 = 0;
    const PIVOT: u8 = 1;
    const TAKEN: u8 = 2;
    let turns = lists.map_vertices(|vertex| key.below(vertex, u32::MAX as usize) as u32)?;
    let turn = |vertex: usize| (turns[vertex], vertex);
    let roles: Vec<AtomicU8> = huge_zeros(lists.vertices());
    let is_free = |vertex: usize| roles[vertex].load(Relaxed) == FREE;
    let decide = |block: &Block<'_>| {
        for vertex in block.vertices.clone().filter(|&vertex| is_free(vertex)) {
            let mut role = PIVOT;
            for other in attracting(block.of(vertex)).filter(|&other| turn(other) < turn(vertex)) {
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
        let pivots = attracting(list)
            .chain([vertex])
            .filter(|&other| roles[other].load(Relaxed) == PIVOT);
        pivots.min_by_key(|&pivot| turn(pivot)).unwrap_or(vertex) as u32
    })
}

fn attracting(list: List<'_>) -> impl Iterator<Item = usize> {
    list.arcs().filter(|arc| arc.1 > 0.0).map(|arc| arc.0)
}

struct Clusters {
    labels: Vec<u32>,
    sizes: Vec<u32>,
    /// What each other vertex of its cluster costs a vertex, against the weight of its edges there.
    member_cost: f64,
}

enum Move {
    To(u32),
    Alone,
}

impl Clusters {
    fn new(labels: Vec<u32>, is_weighted: bool) -> Self {
        let mut sizes = vec![0; labels.len()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        Self {
            labels,
            sizes,
            member_cost: if is_weighted { 0.0 } else { 0.5 },
        }
    }

    /// The move that lowers the disagreements most, if any does. Of equals, that to the lowest label.
    fn best_move(&self, vertex: usize, list: List<'_>, arcs: &mut Vec<(u32, f64)>) -> Option<Move> {
        let own = self.labels[vertex];
        arcs.clear();
        arcs.push((own, 0.0));
        arcs.extend(
            list.arcs()
                .map(|(other, weight)| (self.labels[other], weight)),
        );
        arcs.sort_by_key(|arc| arc.0);
        let mut staying = 0.0;
        let mut best = (Move::Alone, 0.0);
        for arcs in arcs.chunk_by(|a, b| a.0 == b.0) {
            let label = arcs[0].0;
            let others = self.sizes[label as usize] - u32::from(label == own);
            let worth =
                arcs.iter().map(|arc| arc.1).sum::<f64>() - self.member_cost * f64::from(others);
            if label == own {
                staying = worth;
            } else if worth > best.1 {
                best = (Move::To(label), worth);
            }
        }
        // A gain that may be rounding alone could go round in circles.
        let rounding =
            f64::EPSILON * arcs.len() as f64 * arcs.iter().map(|arc| arc.1.abs()).sum::<f64>();
        (best.1 - staying > rounding).then_some(best.0)
    }

    /// Returns whether any vertex moved.
    fn sweep(&mut self, lists: Adjacency<'_>) -> Result<bool> {
        let mut would_move = vec![false; self.labels.len()];
        lists.update(&mut would_move, |block, would_move| {
            let mut arcs = Vec::new();
            for ((vertex, list), would_move) in block.lists().zip(would_move) {
                *would_move = self.best_move(vertex, list, &mut arcs).is_some();
            }
        })?;
        let copy = |block: &Block<'_>| {
            let movers = block.vertices.clone().filter(|&vertex| would_move[vertex]);
            let copy = |list: List<'_>| (list.targets.to_vec(), list.weights.map(<[f64]>::to_vec));
            Vec::from_iter(movers.map(|vertex| (vertex, copy(block.of(vertex)))))
        };
        let mut arcs = Vec::new();
        let mut unused = (0..self.labels.len() as u32).cycle();
        lists.stream(
            128,
            |vertex| would_move[vertex],
            copy,
            |blocks| {
                for (vertex, (targets, weights)) in blocks.into_iter().flatten() {
                    let list = List {
                        targets: &targets,
                        weights: weights.as_deref(),
                    };
                    let label = match self.best_move(vertex, list, &mut arcs) {
                        None => continue,
                        Some(Move::To(label)) => label,
                        Some(Move::Alone) => unused
                            .find(|&label| self.sizes[label as usize] == 0)
                            .expect("it is not alone yet"),
                    };
                    self.sizes[std::mem::replace(&mut self.labels[vertex], label) as usize] -= 1;
                    self.sizes[label as usize] += 1;
                }
                Ok(())
            },
        )?;
        Ok(would_move.contains(&true))
    }

    fn disagreements(&self, lists: Adjacency<'_>) -> Result<f64> {
        let sums = lists.scan(|block| {
            let mut against = 0.0;
            let mut within = 0;
            for (vertex, list) in block.lists() {
                for (other, weight) in list.arcs().filter(|arc| arc.0 > vertex) {
                    let is_within = self.labels[other] == self.labels[vertex];
                    against += if is_within { -weight } else { weight }.max(0.0);
                    within += u64::from(is_within);
                }
            }
            (against, within)
        })?;
        let against = sums.iter().fold(0.0, |sum, block| sum + block.0);
        if lists.is_weighted() {
            return Ok(against);
        }
        let pairs: u64 = self
            .sizes
            .iter()
            .map(|&size| u64::from(size) * u64::from(size.saturating_sub(1)) / 2)
            .sum();
        Ok(against + (pairs - sums.iter().map(|block| block.1).sum::<u64>()) as f64)
    }
}
