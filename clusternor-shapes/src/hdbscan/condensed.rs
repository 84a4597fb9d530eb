//! The condensed tree. Going down a dendrogram, a *density* is the inverse of a join's height. A cluster
//! *sheds* the sides of a join that are too small to be one, and *splits* where two or more are not.
//!
//! Joins that tie are one join of many sides, as in the paper. Taken in turn, their order would decide
//! the clusters, and that is the order of the rows.

use crate::Dendrogram;

pub(super) struct Cluster {
    /// The root is its own. Any other comes after its parent.
    pub(super) parent: usize,
    pub(super) size: usize,
    /// The density at which it split from its parent, and the greatest at which it has rows.
    pub(super) birth: f64,
    pub(super) death: f64,
    /// The densities that its rows spend in it, summed.
    pub(super) stability: f64,
    /// Sorts the clusters as a walk of the dendrogram meets them, level by level: the joins above it,
    /// and the rows to its left.
    pub(super) order: [usize; 2],
}

impl Cluster {
    /// So many rows leave it at this density, as noise or for its parts.
    fn lose(&mut self, rows: usize, density: f64) {
        self.death = density;
        if density > self.birth {
            self.stability += (density - self.birth) * rows as f64;
        }
    }
}

/// The cluster that a node is in, or that it was last in and the density at which it left.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) cluster: usize,
    pub(super) exit: f64,
}

pub(super) struct Condensed {
    /// The first is the root.
    pub(super) clusters: Vec<Cluster>,
    /// Each row's.
    pub(super) places: Vec<Place>,
}

const NOT_SHED: f64 = -1.0;

/// The sides of a join, and of those below it that tie with it, that are large enough to be clusters.
#[derive(Clone, Copy, Default)]
struct LargeSides {
    count: u32,
    rows: u32,
}

/// A dendrogram, and the rank of each of its joins. Those that tie have one rank.
#[derive(Clone, Copy)]
pub(super) struct Ranked<'a> {
    pub(super) dendrogram: &'a Dendrogram,
    pub(super) ranks: &'a [u32],
}

impl Ranked<'_> {
    /// The join that made a node, if it ties with the join `above` it.
    fn tied_join(self, node: usize, above: usize) -> Option<usize> {
        node.checked_sub(self.dendrogram.rows())
            .filter(|&join| self.ranks[join] == self.ranks[above])
    }

    fn large_sides(self, least_size: usize) -> Vec<LargeSides> {
        let mut all: Vec<LargeSides> = Vec::with_capacity(self.ranks.len());
        for (number, join) in self.dendrogram.joins().iter().enumerate() {
            let [left, right] = join.nodes.map(|node| {
                match (self.tied_join(node, number), self.dendrogram.size_of(node)) {
                    (Some(tied), _) => all[tied],
                    (None, size) if size >= least_size => LargeSides {
                        count: 1,
                        rows: size as u32,
                    },
                    (None, _) => LargeSides::default(),
                }
            });
            all.push(LargeSides {
                count: left.count + right.count,
                rows: left.rows + right.rows,
            });
        }
        all
    }
}

impl Condensed {
    pub(super) fn of(ranked: Ranked<'_>, least_size: usize) -> Self {
        let dendrogram = ranked.dendrogram;
        let rows = dendrogram.rows();
        let root = Cluster {
            parent: 0,
            size: rows,
            birth: 0.0,
            death: 0.0,
            stability: 0.0,
            order: [0; 2],
        };
        let mut clusters = vec![root];
        // The joins above the node that each cluster has come down to.
        let mut depths = vec![0];
        let mut places = vec![
            Place {
                cluster: 0,
                exit: NOT_SHED
            };
            2 * rows - 1
        ];
        let large_sides = ranked.large_sides(least_size);
        // For a join that ties with the one above it, whether the cluster splits there.
        let mut tied_splits = vec![None; large_sides.len()];
        for (number, join) in dendrogram.joins().iter().enumerate().rev() {
            let place = places[rows + number];
            if place.exit != NOT_SHED {
                join.nodes.iter().for_each(|&node| places[node] = place);
                continue;
            }
            let own = place.cluster;
            let density = 1.0 / join.height;
            let splits = tied_splits[number].unwrap_or_else(|| {
                let large = large_sides[number];
                let splits = large.count > 1;
                let staying = if splits { 0 } else { large.rows as usize };
                depths[own] += 1;
                clusters[own].lose(join.size - staying, density);
                splits
            });
            let sizes = join.nodes.map(|node| dendrogram.size_of(node));
            for (side, (node, size)) in join.nodes.into_iter().zip(sizes).enumerate() {
                places[node] = place;
                if let Some(tied) = ranked.tied_join(node, number) {
                    tied_splits[tied] = Some(splits);
                } else if size < least_size {
                    places[node].exit = density;
                } else if splits {
                    let order = [depths[own], clusters[own].order[1] + side * sizes[0]];
                    places[node].cluster = clusters.len();
                    clusters.push(Cluster {
                        parent: own,
                        size,
                        birth: density,
                        death: density,
                        stability: 0.0,
                        order,
                    });
                    depths.push(depths[own]);
                }
            }
        }
        places.truncate(rows);
        Self { clusters, places }
    }
}
