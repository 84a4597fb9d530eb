//! HDBSCAN* (Campello, Moulavi and Sander, 2013), with the meanings that scikit-learn gives its
//! parameters.
//!
//! A row's *core distance* is that to its `min_samples`-th nearest row. Two rows' *mutual reachability*
//! is the greatest of their distance and their core distances. Single linkage by that measure is
//! *condensed* to the splits that leave two large clusters, and the most stable of those are *selected*.
//!
//! It costs what [single linkage](crate::linkage) does, and up to 350 bytes a row beside the index.

mod condensed;
mod prediction;
mod selection;

use clusternor_algos::Metric;
use clusternor_core::{Algorithm, Dtype, Error, Footprint, Job, Layout, Result};

use self::condensed::{Condensed, Ranked};
pub use self::prediction::Predictor;
use crate::parameters::{parameters, require};
use crate::search::{Corpus, digest};
use crate::spanning::{Floors, Link, SpanningTree, spanning_tree};
use crate::{Dendrogram, NOISE};

/// Which clusters of the tree are the result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    /// Those that last over the widest range of densities, in sum over their rows.
    #[default]
    ExcessOfMass,
    /// Those that do not split, which are smaller and more alike.
    Leaves,
}

/// HDBSCAN finds dense regions of any shape, size and density, and leaves the rows between them as
/// noise. It needs no number of clusters, and finds the same ones in any order of the rows.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::{Hdbscan, NOISE};
///
/// let rows = array![[0.0], [0.1], [0.2], [5.0], [5.1], [5.2], [90.0]];
/// let found = Hdbscan::new(3).fit(&rows)?;
/// assert_eq!(found.memberships.labels, [0, 0, 0, 1, 1, 1, NOISE]);
/// assert_eq!(found.predict(&rows, &array![[5.3], [-40.0]])?.labels, [1, NOISE]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Hdbscan {
    min_cluster_size: usize,
    min_samples: Option<usize>,
    selection: Selection,
    epsilon: f64,
    max_cluster_size: Option<usize>,
    allow_single_cluster: bool,
    alpha: f64,
    metric: Metric,
}

/// Each row's cluster, and how firmly it belongs.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Memberships {
    /// From 0, or [`NOISE`].
    pub labels: Vec<u32>,
    /// The density at which a row leaves its cluster, as a share of the greatest. 0 for noise.
    pub probabilities: Vec<f64>,
}

/// What HDBSCAN found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DenseClusters {
    /// Those of the fitted rows.
    pub memberships: Memberships,
    /// The number of rows in each cluster.
    pub sizes: Vec<usize>,
    /// Single linkage by mutual reachability.
    pub dendrogram: Dendrogram,
    #[doc(hidden)]
    pub predictor: Predictor,
}

impl Hdbscan {
    /// Looks for clusters of at least so many rows.
    pub fn new(min_cluster_size: usize) -> Self {
        Self {
            min_cluster_size,
            min_samples: None,
            selection: Selection::default(),
            epsilon: 0.0,
            max_cluster_size: None,
            allow_single_cluster: false,
            alpha: 1.0,
            metric: Metric::Euclidean,
        }
    }

    fn samples(&self) -> usize {
        self.min_samples.unwrap_or(self.min_cluster_size)
    }

    fn check(&self, job: &Job<'_>) -> Result<()> {
        require(
            self.min_cluster_size >= 2,
            "the least size of a cluster",
            "at least 2",
            self.min_cluster_size,
        )?;
        require(
            self.samples() >= 1,
            "min_samples",
            "at least 1",
            self.samples(),
        )?;
        require(self.epsilon >= 0.0, "epsilon", "from 0 up", self.epsilon)?;
        require(
            (1e-3..=1e3).contains(&self.alpha),
            "alpha",
            "from 0.001 to 1000",
            self.alpha,
        )?;
        if self.samples() > job.rows() {
            return Err(Error::Data(format!(
                "min_samples, which by default is the least size of a cluster, is {}, but there are only {} rows; choose a smaller one",
                self.samples(),
                job.rows()
            )));
        }
        Ok(())
    }
}

parameters!(Hdbscan -> DenseClusters {
    /// The rows, itself among them, by whose distance a row's density is measured. More leaves more as
    /// noise, and takes longer. Default: the least size of a cluster.
    min_samples: usize,
    /// Default: [`Selection::ExcessOfMass`].
    selection: Selection,
    /// Clusters that split at less than this distance stay one. Default: 0.
    epsilon: f64,
    /// By excess of mass, a cluster of more rows gives way to its parts. Default: no limit.
    max_cluster_size: usize,
    /// Whether the result may be one cluster. Default: no.
    allow_single_cluster: bool,
    /// Distances, but not core distances, are divided by this. Default: 1.
    alpha: f64,
});

impl Algorithm for Hdbscan {
    type Model = DenseClusters;

    fn fit_job(&self, job: &Job<'_>) -> Result<DenseClusters> {
        self.check(job)?;
        let ruler = crate::search::Ruler::of(self.metric)?;
        let floors = Floors {
            rank: self.samples(),
            factor: ruler.squared(self.alpha) / ruler.squared(1.0),
        };
        let digest = job.phase("index", || digest(job))?;
        let SpanningTree { links, floors } =
            spanning_tree(&Corpus::new(job, self.metric, floors.needs())?, floors)?;
        job.phase("selection", || {
            let reachability = |squared: f64| ruler.distance(squared) / self.alpha;
            let ranks = Vec::from_iter(
                (0..)
                    .zip(links.chunk_by(Link::ties_with))
                    .flat_map(|(rank, tied)| std::iter::repeat_n(rank, tied.len())),
            );
            let mut edges = Vec::from_iter(
                links
                    .into_iter()
                    .map(|link| (link.rows, reachability(link.weight))),
            );
            point_away_from_the_first_row(&mut edges);
            let dendrogram = Dendrogram::of_forest(job.rows(), edges.into_iter());
            let ranked = Ranked {
                dendrogram: &dendrogram,
                ranks: &ranks,
            };
            let tree = Condensed::of(ranked, self.min_cluster_size);
            let (memberships, limits) = selection::label(&tree, self);
            let mut sizes = vec![0; limits.len()];
            for &label in memberships.labels.iter().filter(|&&label| label != NOISE) {
                sizes[label as usize] += 1;
            }
            let predictor = Predictor {
                metric: self.metric,
                min_samples: self.samples(),
                alpha: self.alpha,
                core_distances: floors.into_iter().map(reachability).collect(),
                limits,
                digest: Some(digest),
            };
            Ok(DenseClusters {
                memberships,
                sizes,
                dendrogram,
                predictor,
            })
        })
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        Floors {
            rank: self.samples(),
            ..Floors::NONE
        }
        .needs()
        .footprint(layout, dtype)
    }
}

/// Puts first the end of each edge of a tree that is nearer to row 0. Prim's algorithm does so too, and
/// the clusters then get scikit-learn's numbers.
fn point_away_from_the_first_row(edges: &mut [([u32; 2], f64)]) {
    // Each row's number of neighbors and their XOR, which is the neighbor once only one is left.
    let mut rows = vec![[0u32; 2]; edges.len() + 1];
    for &([a, b], _) in &*edges {
        for (own, other) in [(a, b), (b, a)] {
            let [degree, neighbors] = rows[own as usize];
            rows[own as usize] = [degree + 1, neighbors ^ other];
        }
    }
    for mut leaf in 1..rows.len() {
        while let [1, parent] = rows[leaf]
            && leaf != 0
        {
            rows[leaf][0] = 0;
            let [degree, neighbors] = rows[parent as usize];
            rows[parent as usize] = [degree - 1, neighbors ^ leaf as u32];
            leaf = parent as usize;
        }
    }
    for (ends, _) in edges
        .iter_mut()
        .filter(|(ends, _)| ends[0] != 0 && rows[ends[0] as usize][1] == ends[1])
    {
        ends.reverse();
    }
}
