//! The condensed tree. Going down a dendrogram, a *density* is the inverse of a join's height. A cluster
//! *sheds* the side of a join that is too small to be one, and *splits* where neither is.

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

impl Condensed {
    pub(super) fn of(dendrogram: &Dendrogram, least_size: usize) -> Self {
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
        for (number, join) in dendrogram.joins().iter().enumerate().rev() {
            let place = places[rows + number];
            if place.exit != NOT_SHED {
                join.nodes.iter().for_each(|&node| places[node] = place);
                continue;
            }
            let own = place.cluster;
            let density = 1.0 / join.height;
            let sizes = join.nodes.map(|node| dendrogram.size_of(node));
            let splits = sizes.iter().all(|&size| size >= least_size);
            depths[own] += 1;
            clusters[own].death = density;
            for (side, (node, size)) in join.nodes.into_iter().zip(sizes).enumerate() {
                places[node] = place;
                if splits {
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
                } else if size < least_size {
                    places[node].exit = density;
                }
                if (splits || size < least_size) && density > clusters[own].birth {
                    clusters[own].stability += (density - clusters[own].birth) * size as f64;
                }
            }
        }
        places.truncate(rows);
        Self { clusters, places }
    }
}
