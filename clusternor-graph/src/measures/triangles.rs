//! Triangles, each found once, from its vertex of least degree (Chiba and Nishizeki, 1985).
//!
//! A vertex lists only its neighbors of greater degree, so a hub's list is short and the time is
//! O(m√m) at worst. Those lists take 4 bytes an edge. If they do not fit, as many as do are held at a
//! time, and the others pass by from disk (Hu, Tao and Chung, 2013).

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clusternor_core::{Result, huge_zeros};

use crate::context::Shared;
use crate::lists::{Adjacency, Arcs, List, Lists, PerWorker, Window, accumulate, cut};
use crate::{Analysis, Graph};

/// A step takes at least this many lists' arcs if they fit, and otherwise an eighth of all.
const STEP_ARCS: usize = 1 << 26;

/// Each vertex's neighbors of higher rank, by their ranks. The greatest degree has rank 0, so the
/// vertices that are looked up most lie together.
struct Oriented<'a> {
    graph: &'a Graph,
    lists: Lists,
    by_rank: Vec<u32>,
}

/// A vertex, and those of its higher neighbors whose lists are at hand.
struct Corner<'a> {
    vertex: usize,
    list: List<'a>,
    /// Each one's place in the list, and its own list.
    highs: &'a [(usize, List<'a>)],
}

impl<'a> Oriented<'a> {
    fn new(graph: &'a Graph, all: Adjacency<'_>, is_weighted: bool) -> Result<Self> {
        // Degrees in classes, each an eighth above the last, are sorted by counting.
        let class = |vertex: usize| {
            (1 << 11) - ((all.degree(vertex) as u32 as f32).to_bits() >> 20) as usize
        };
        let mut places = vec![0; (1 << 11) + 2];
        (0..all.vertices()).for_each(|vertex| places[class(vertex) + 1] += 1);
        accumulate(&mut places);
        let mut ranks: Vec<u32> = huge_zeros(all.vertices());
        let mut by_rank: Vec<u32> = huge_zeros(all.vertices());
        for (vertex, rank) in ranks.iter_mut().enumerate() {
            let place = &mut places[class(vertex)];
            *rank = *place as u32;
            by_rank[*place] = vertex as u32;
            *place += 1;
        }
        let keep_higher = |vertex: usize, list: List<'_>, out: &mut Arcs| {
            let own = ranks[vertex];
            out.push_if(list.targets, |target| {
                (ranks[target as usize], ranks[target as usize] < own)
            });
            if is_weighted {
                let higher = list.arcs().filter(|&(neighbor, _)| ranks[neighbor] < own);
                out.weights.extend(higher.map(|(_, weight)| weight));
            }
        };
        Ok(Self {
            graph,
            lists: all.derive((all.arcs() / 2, is_weighted, 0), |_| true, keep_higher)?,
            by_rank,
        })
    }

    /// Shows `visit` every corner, with a worker's scratch space and the counts to add to.
    fn count<S: Send>(
        &self,
        (name, counts): (&'static str, usize),
        new_scratch: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, Corner<'_>, &[AtomicU64]) -> u64 + Sync,
    ) -> Result<(u64, Vec<u64>)> {
        let lists = self.graph.outgoing().with(&self.lists);
        let scratch = PerWorker::new(&lists.context.runtime);
        let mut counts: Vec<AtomicU64> = huge_zeros(counts);
        let mut total = 0u64;
        let mut done = 0usize;
        let mut course = self.graph.course(name, Vec::new)?;
        course.resume(&mut [&mut done, &mut total, &mut Shared(&mut counts)])?;
        while done < lists.vertices() {
            let (held, copy) = hold(lists, done)?;
            let window = copy
                .as_ref()
                .unwrap_or(&self.lists)
                .in_memory()
                .expect("they fit");
            let totals = lists.scan(|block| {
                let mut own = scratch.get(block.worker, &new_scratch);
                let mut highs = Vec::new();
                let mut total = 0;
                let all = block.window.of_all(block.vertices.clone()).targets;
                let coming = Vec::from_iter(all.iter().map(|&rank| self.by_rank[rank as usize]));
                let mut coming = &coming[..];
                for (vertex, list) in block.lists() {
                    if list.targets.len() > 1 {
                        list_highs(window, &held, (coming, list.targets.len()), &mut highs);
                        total += visit(
                            &mut own,
                            Corner {
                                vertex,
                                list,
                                highs: &highs,
                            },
                            &counts,
                        );
                    }
                    coming = &coming[list.targets.len()..];
                }
                total
            })?;
            total += totals.iter().sum::<u64>();
            done = held.end;
            course.advance(&mut [&mut done, &mut total, &mut Shared(&mut counts)])?;
        }
        Ok((
            total,
            counts.into_iter().map(AtomicU64::into_inner).collect(),
        ))
    }

    /// For each vertex, the weights of the edges between its neighbors.
    fn count_each(&self, name: &'static str) -> Result<Vec<u64>> {
        let vertices = self.by_rank.len();
        let new_scratch = || (huge_zeros::<u32>(vertices), Vec::new());
        let visit = |(marks, tallies): &mut (Vec<u32>, Vec<u64>),
                     corner: Corner<'_>,
                     counts: &[AtomicU64]| {
            let list = corner.list;
            let weight = |place: usize| list.weights.map_or(1, |weights| weights[place] as u64);
            list.neighbors()
                .zip(1..)
                .for_each(|(rank, mark)| marks[rank] = mark);
            tallies.resize(list.targets.len(), 0);
            let mut own = 0;
            for &(high, thirds) in corner.highs {
                for (rank, far_weight) in thirds.arcs().filter(|&(rank, _)| marks[rank] > 0) {
                    let third = marks[rank] as usize - 1;
                    own += far_weight as u64;
                    tallies[high] += weight(third);
                    tallies[third] += weight(high);
                }
            }
            for (rank, tally) in list.neighbors().zip(tallies.drain(..)) {
                marks[rank] = 0;
                if tally > 0 {
                    counts[self.by_rank[rank] as usize].fetch_add(tally, Relaxed);
                }
            }
            counts[corner.vertex].fetch_add(own, Relaxed);
            own
        };
        Ok(self.count((name, vertices), new_scratch, visit)?.1)
    }
}

/// The vertices from `first` whose lists the next step holds, with a copy of them if they are on disk.
fn hold(lists: Adjacency<'_>, first: usize) -> Result<(Range<usize>, Option<Lists>)> {
    let is_on_disk = lists.in_memory().is_none();
    let mut most = STEP_ARCS.max(lists.arcs() / 8);
    if is_on_disk {
        let bytes_each = Arcs::bytes_each(lists.is_weighted());
        let least = lists.arcs().div_ceil(64);
        lists
            .context
            .memory
            .require(lists.derived_bytes() + least * bytes_each)?;
        most = most.min(lists.affordable_arcs(lists.is_weighted()));
    }
    let arcs_before = |count: usize| lists.arcs_in(first..first + count).len();
    let held = first..first + cut(lists.vertices() - first, arcs_before, most)[0].end;
    let copy = is_on_disk.then(|| {
        let arcs = lists.arcs_in(held.clone()).len();
        lists.derive(
            (arcs, lists.is_weighted(), 0),
            |vertex| held.contains(&vertex),
            |_, list, out| out.extend(list),
        )
    });
    Ok((held, copy.transpose()?))
}

/// Replaces `highs` with the held ones among the first `count` vertices that are coming.
#[inline]
fn list_highs<'a>(
    window: Window<'a>,
    held: &Range<usize>,
    (coming, count): (&[u32], usize),
    highs: &mut Vec<(usize, List<'a>)>,
) {
    highs.clear();
    for (place, &high) in coming[..count].iter().enumerate() {
        window.prefetch(&coming[coming.len().min(place + 12)..]);
        if held.contains(&(high as usize)) {
            highs.push((place, window.of(high as usize)));
        }
    }
}

impl Graph {
    /// The number of triangles. Directions and weights are ignored.
    pub fn triangle_count(&self) -> Result<u64> {
        let lists = self.undirected()?;
        let _state = self.reserve(Analysis::Triangles)?;
        let visit = |marks: &mut Vec<u8>, corner: Corner<'_>, _: &[AtomicU64]| {
            let marks = &mut marks[..];
            corner.list.neighbors().for_each(|rank| marks[rank] = 1);
            let closed = |(_, thirds): &(usize, List<'_>)| -> u64 {
                thirds.neighbors().map(|rank| u64::from(marks[rank])).sum()
            };
            let count = corner.highs.iter().map(closed).sum();
            corner.list.neighbors().for_each(|rank| marks[rank] = 0);
            count
        };
        self.drive(|| {
            let oriented = Oriented::new(self, lists, false)?;
            Ok(oriented
                .count(("triangle count", 0), || vec![0; self.vertices()], visit)?
                .0)
        })
    }

    /// The number of triangles that each vertex is in.
    pub fn triangles(&self) -> Result<Vec<u64>> {
        let lists = self.undirected()?;
        let _state = self.reserve(Analysis::Triangles)?;
        self.drive(|| Oriented::new(self, lists, false)?.count_each("triangles"))
    }

    /// The share of the pairs of each vertex's neighbors that an edge joins, or 0 if it has no
    /// pair. In a directed graph, neighbors lie either way, and a pair counts once in each order.
    pub fn clustering_coefficients(&self) -> Result<Vec<f64>> {
        if !self.is_directed() {
            return Ok(self.triangles_and_coefficients()?.1);
        }
        self.drive(|| {
            // An edge weighs as many as the directions that it has.
            let both_ways = self.join_directions(true, |_| 1.0)?;
            let lists = self.outgoing().with(&both_ways);
            let _state = self.reserve(Analysis::Triangles)?;
            let links = Oriented::new(self, lists, true)?.count_each("clustering coefficients")?;
            lists.map_vertices(|vertex| links[vertex] as f64 / ordered_pairs(lists.degree(vertex)))
        })
    }

    /// Both, from one count where that gives them.
    #[doc(hidden)]
    pub fn triangles_and_coefficients(&self) -> Result<(Vec<u64>, Vec<f64>)> {
        if self.is_directed() {
            // A checkpoint holds one count, so it is kept for the longer.
            let coefficients = self.clustering_coefficients()?;
            let _coefficients = self.hold(size_of_val(&coefficients[..]))?;
            return Ok((
                self.on(self.context.runtime.clone(), None).triangles()?,
                coefficients,
            ));
        }
        let triangles = self.triangles()?;
        let coefficient =
            |(degree, &closed): (usize, &u64)| 2.0 * closed as f64 / ordered_pairs(degree);
        let coefficients = self.degrees().zip(&triangles).map(coefficient).collect();
        Ok((triangles, coefficients))
    }
}

/// At least 1.
fn ordered_pairs(degree: usize) -> f64 {
    (degree as f64 * (degree as f64 - 1.0)).max(1.0)
}
