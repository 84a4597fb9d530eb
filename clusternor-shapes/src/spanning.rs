//! The minimum spanning tree of rows, by Borůvka's rounds (1926): each component takes its lightest
//! link to another, which at least halves their number.
//!
//! A link weighs the greatest of its length and the *floors* of its two ends. Links are ordered by
//! weight, then length, then rows, so there is one lightest tree. Most are found among each point's few
//! nearest neighbors. A point searches only if a link that it has not heard of could be the lightest.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clusternor_core::{DisjointSets, Result, huge_zeros};
use rayon::prelude::*;

use crate::search::{Corpus, Fence, Findings, NO_REACH, Needs, Neighbor, Points, Search, nearest};

/// The bounds on the neighbors that a point keeps, itself among them.
const LISTED: Range<usize> = 6..16;

/// A link between two rows. Its weight and length are squared.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub(crate) weight: f64,
    length: f64,
    /// The lower first.
    pub(crate) rows: [u32; 2],
}

impl Link {
    const NONE: Self = Self {
        weight: f64::INFINITY,
        length: f64::INFINITY,
        rows: [u32::MAX; 2],
    };

    #[inline(always)]
    fn new(rows: [u32; 2], length: f64, floor: f64) -> Self {
        Self {
            weight: length.max(floor),
            length,
            rows: [rows[0].min(rows[1]), rows[0].max(rows[1])],
        }
    }

    /// Whether only their rows' numbers put one before the other.
    pub(crate) fn ties_with(&self, other: &Self) -> bool {
        (self.weight, self.length) == (other.weight, other.length)
    }

    #[inline(always)]
    fn rank(&self) -> (u64, u64, [u32; 2]) {
        (self.weight.to_bits(), self.length.to_bits(), self.rows)
    }
}

/// A point's floor is its squared distance to its `rank`-th nearest row, counting its own, times a
/// factor.
#[derive(Clone, Copy)]
pub(crate) struct Floors {
    pub(crate) rank: usize,
    pub(crate) factor: f64,
}

impl Floors {
    /// Those with which a link weighs its length.
    pub(crate) const NONE: Self = Self {
        rank: 1,
        factor: 1.0,
    };

    pub(crate) fn needs(self) -> Needs {
        let neighbors = self.rank.max(LISTED.start);
        Needs::new(
            144 + neighbors.min(LISTED.end) * size_of::<Neighbor>(),
            neighbors,
        )
    }
}

pub(crate) struct SpanningTree {
    /// Lightest first.
    pub(crate) links: Vec<Link>,
    /// Each row's.
    pub(crate) floors: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Point {
    /// The lightest link to another component that it knows, and the point that this leads to.
    link: Link,
    target: u32,
    /// Any link that it has not heard of weighs at least this, and is at least this long.
    least_weight: f64,
    least_length: f64,
}

struct Group {
    /// Among the points of all slabs.
    first_point: usize,
    points: Vec<Point>,
    /// Each point's nearest, with their points in place of their rows.
    lists: Vec<Neighbor>,
}

/// What is known of all points, whichever slab they are in.
struct Forest {
    rows: Vec<u32>,
    floors: Vec<f64>,
    components: Vec<u32>,
    /// For each component, the bits of the least weight of a link that is known. The largest takes no
    /// link, since its search would cost the most.
    bounds: Vec<AtomicU64>,
    largest: u32,
}

#[inline(always)]
fn lower(bound: &AtomicU64, value: f64) {
    if value.to_bits() < bound.load(Relaxed) {
        bound.fetch_min(value.to_bits(), Relaxed);
    }
}

impl Forest {
    #[inline(always)]
    fn bound_of(&self, point: usize) -> f64 {
        match self.components[point] {
            component if component == self.largest => NO_REACH,
            component => f64::from_bits(self.bounds[component as usize].load(Relaxed)),
        }
    }

    #[inline(always)]
    fn link(&self, points: [usize; 2], length: f64) -> Link {
        Link::new(
            points.map(|point| self.rows[point]),
            length,
            self.floors[points[0]].max(self.floors[points[1]]),
        )
    }

    /// Gives each point its lightest listed link, unless the one that it has still leads elsewhere.
    fn consult_lists(&self, group: &mut Group) {
        let listed = group.lists.len() / group.points.len();
        for ((own, point), list) in (group.first_point..)
            .zip(&mut group.points)
            .zip(group.lists.chunks(listed))
        {
            let component = self.components[own];
            if component == self.largest || point.target == u32::MAX {
                continue;
            }
            if self.components[point.target as usize] == component {
                point.link = Link::NONE;
                point.target = u32::MAX;
                for &Neighbor {
                    squared,
                    row: other,
                } in list
                {
                    if squared > point.link.weight {
                        break;
                    }
                    if self.components[other as usize] != component {
                        point.hear_of(self.link([own, other as usize], squared), other);
                    }
                }
            }
            lower(&self.bounds[component as usize], point.link.weight);
        }
    }
}

impl Point {
    #[inline(always)]
    fn hear_of(&mut self, link: Link, target: u32) {
        if link.rank() < self.link.rank() {
            self.link = link;
            self.target = target;
        }
    }

    /// Whether a link that it has not heard of could be its component's lightest.
    #[inline(always)]
    fn is_unsure(&self, bound: f64) -> bool {
        self.least_weight <= bound
            && (self.least_weight, self.least_length) <= (self.link.weight, self.link.length)
    }
}

/// A group of points that search for lighter links.
struct Seekers<'a> {
    forest: &'a Forest,
    group: &'a mut Group,
    points_before: usize,
}

impl Findings for Seekers<'_> {
    #[inline(always)]
    fn reach(&self, query: usize) -> f64 {
        let own = self.points_before + query;
        let bound = self.forest.bound_of(own);
        if self.group.points[own - self.group.first_point].is_unsure(bound) {
            bound
        } else {
            NO_REACH
        }
    }

    #[inline(always)]
    fn offer(&mut self, query: usize, targets: &Points, target: usize, squared: f64) -> bool {
        let points = [self.points_before + query, targets.before + target];
        let link = self.forest.link(points, squared);
        self.group.points[points[0] - self.group.first_point].hear_of(link, points[1] as u32);
        lower(
            &self.forest.bounds[self.forest.components[points[0]] as usize],
            link.weight,
        );
        link.weight > squared.max(self.forest.floors[points[0]])
    }
}

struct Builder<'a> {
    corpus: &'a Corpus<'a>,
    forest: Forest,
    /// Those of each slab.
    groups: Vec<Vec<Group>>,
    sets: DisjointSets,
    roots: Vec<u32>,
    links: Vec<Link>,
}

pub(crate) fn spanning_tree(corpus: &Corpus<'_>, floors: Floors) -> Result<SpanningTree> {
    let job = corpus.job;
    let (mut builder, point_of_row) = Builder::from_neighbors(corpus, floors)?;
    job.phase("spanning tree", || {
        let mut round = 0;
        while builder.roots.len() > 1 {
            builder.round()?;
            round += 1;
            job.runtime().report("spanning tree", round, None);
        }
        let Builder {
            mut links, forest, ..
        } = builder;
        job.runtime()
            .install(|| links.par_sort_unstable_by_key(Link::rank));
        let floors = job.map(job.rows(), |row| forest.floors[point_of_row[row] as usize]);
        Ok(SpanningTree { links, floors })
    })
}

impl<'a> Builder<'a> {
    /// Each point alone, and each row's point. Copies of a row are linked already.
    fn from_neighbors(corpus: &'a Corpus<'a>, floors: Floors) -> Result<(Self, Vec<u32>)> {
        let count = floors.needs().neighbors.min(corpus.job.rows());
        let listed = count.min(LISTED.end);
        let digest = |points: &Points, group: Range<usize>, mut lists: Vec<Neighbor>| {
            let own_floors = Vec::from_iter(
                lists
                    .chunks(count)
                    .map(|list| list[floors.rank - 1].squared * floors.factor),
            );
            if listed < count {
                lists = lists
                    .chunks(count)
                    .flat_map(|list| &list[..listed])
                    .copied()
                    .collect();
            }
            let first_point = points.before + group.start;
            let alone = |(own, (list, &floor)): (usize, (&[Neighbor], &f64))| Point {
                link: Link::NONE,
                target: own as u32,
                least_weight: floor.max(list[listed - 1].squared),
                least_length: list[listed - 1].squared,
            };
            let points = (first_point..)
                .zip(lists.chunks(listed).zip(&own_floors))
                .map(alone)
                .collect();
            (
                Group {
                    first_point,
                    points,
                    lists,
                },
                own_floors,
            )
        };
        let mut forest = Forest {
            rows: Vec::new(),
            floors: Vec::new(),
            components: Vec::new(),
            bounds: Vec::new(),
            largest: 0,
        };
        let mut groups: Vec<Vec<Group>> = Vec::new();
        let mut links = Vec::with_capacity(corpus.job.rows() - 1);
        let mut point_of_row: Vec<u32> = huge_zeros(corpus.job.rows());
        nearest(
            (corpus, corpus),
            [count, listed],
            None,
            digest,
            |points, digested| {
                if forest.rows.len() == points.before {
                    groups.push(Vec::new());
                }
                for (group, own_floors) in digested {
                    for ((point, list), &floor) in (group.first_point..)
                        .zip(group.lists.chunks(listed))
                        .zip(&own_floors)
                    {
                        let rows = points.rows(point - points.before);
                        rows.clone()
                            .for_each(|row| point_of_row[row as usize] = point as u32);
                        // The first in the list is the lowest equal row of any slab.
                        links.extend(
                            rows.skip(1)
                                .map(|copy| Link::new([list[0].row, copy], 0.0, floor)),
                        );
                        forest.rows.push(points.row(point - points.before));
                    }
                    forest.floors.extend(own_floors);
                    groups.last_mut().expect("a slab was begun").push(group);
                }
            },
        )?;
        corpus.job.runtime().install(|| {
            groups.par_iter_mut().flatten().for_each(|group| {
                group
                    .lists
                    .iter_mut()
                    .for_each(|neighbor| neighbor.row = point_of_row[neighbor.row as usize]);
            });
        });
        let points = forest.rows.len();
        forest.components = (0..points as u32).collect();
        forest.bounds = huge_zeros(points);
        let builder = Self {
            corpus,
            roots: forest.components.clone(),
            forest,
            groups,
            sets: DisjointSets::new(points),
            links,
        };
        Ok((builder, point_of_row))
    }

    fn round(&mut self) -> Result<()> {
        let runtime = self.corpus.job.runtime();
        runtime.check_cancelled()?;
        self.forest.largest = self
            .roots
            .iter()
            .copied()
            .max_by_key(|&root| self.sets.size(root))
            .unwrap_or(0);
        for &root in &self.roots {
            *self.forest.bounds[root as usize].get_mut() = f64::INFINITY.to_bits();
        }
        runtime.install(|| {
            self.groups
                .par_iter_mut()
                .flatten()
                .for_each(|group| self.forest.consult_lists(group))
        });
        self.corpus
            .slabs()
            .try_for_each(|slab| self.search_from(slab))?;
        let lightest = runtime.install(|| self.lightest_links());
        for (link, points) in lightest {
            let roots = points.map(|point| self.sets.root(self.forest.components[point as usize]));
            if roots[0] != roots[1] {
                self.sets.join(roots);
                self.links.push(link);
            }
        }
        self.roots.iter().for_each(|&root| self.sets.flatten(root));
        self.roots.retain(|&root| self.sets.parent(root) == root);
        let components = self.forest.components.par_iter_mut().with_min_len(1 << 12);
        runtime
            .install(|| components.for_each(|component| *component = self.sets.parent(*component)));
        Ok(())
    }

    fn search_from(&mut self, slab: usize) -> Result<()> {
        let forest = &self.forest;
        let runtime = self.corpus.job.runtime();
        let groups = &mut self.groups[slab];
        let has_unsure = |group: &Group| {
            (group.first_point..)
                .zip(&group.points)
                .any(|(own, point)| point.is_unsure(forest.bound_of(own)))
        };
        if !runtime.install(|| groups.par_iter().any(has_unsure)) {
            return Ok(());
        }
        let queries = &*self.corpus.index(slab)?;
        let points_before = queries.points.before;
        let findings = Vec::from_iter(groups.iter_mut().map(|group| {
            Mutex::new(Seekers {
                forest,
                group,
                points_before,
            })
        }));
        self.corpus
            .for_each_target(Some((slab, queries)), |targets| {
                let fence = Some(Fence {
                    query_components: &forest.components[points_before..],
                    target_components: &forest.components[targets.points.before..],
                    target_floors: &forest.floors[targets.points.before..],
                });
                Search {
                    runtime,
                    queries,
                    targets,
                    first_group: 0,
                    findings: &findings,
                    fence,
                    probing: None,
                }
                .run()
            })
    }

    /// That of each component but the largest, with its two points.
    fn lightest_links(&mut self) -> Vec<(Link, [u32; 2])> {
        let forest = &self.forest;
        let contenders = self.groups.par_iter_mut().flatten().flat_map_iter(|group| {
            (group.first_point..)
                .zip(&mut group.points)
                .filter_map(|(own, point)| {
                    let bound = forest.bound_of(own);
                    point.least_weight = point.least_weight.max(bound.min(point.link.weight));
                    (point.link.weight == bound).then_some((point.link, [own as u32, point.target]))
                })
        });
        let mut contenders: Vec<_> = contenders.collect();
        // The bounds have served, and now hold each component's place among the contenders.
        let place_of = |own: u32| &forest.bounds[forest.components[own as usize] as usize];
        contenders
            .iter()
            .for_each(|(_, points)| place_of(points[0]).store(u64::MAX, Relaxed));
        for (place, (link, points)) in (0..).zip(&contenders) {
            let holder = contenders.get(place_of(points[0]).load(Relaxed) as usize);
            if holder.is_none_or(|holder| link.rank() < holder.0.rank()) {
                place_of(points[0]).store(place, Relaxed);
            }
        }
        let mut places = 0..;
        contenders.retain(|(_, points)| places.next() == Some(place_of(points[0]).load(Relaxed)));
        contenders
    }
}
