//! Spectral clustering (Shi and Malik, 2000): k-means on the [embedding](Embedding) of the graph that
//! joins each row to its nearest others. An edge weighs twice as much if each end chose the other.
//!
//! Beyond the neighbors, it takes O(nk) memory for k clusters.

use clusternor_algos::{Effort, KMeans, Metric, Warning};
use clusternor_core::{Algorithm, Combine, Data, Dtype, Error, Footprint, Job, Layout, Result};
use clusternor_graph::{Coordinates, Embedding, Partition};
use ndarray::ArrayView2;

use crate::neighbor_graph::NeighborGraph;
use crate::parameters::{parameters, require};

/// Cuts the rows into k clusters of any shape, between which few rows are neighbors. Equal rows get
/// equal labels.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::SpectralClustering;
///
/// let rows = array![[0.0], [0.1], [0.2], [5.0], [5.1], [5.2]];
/// let found = SpectralClustering::new(2).neighbors(3).fit(&rows)?;
/// assert_eq!(found.partition.labels, [0, 0, 0, 1, 1, 1]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SpectralClustering {
    k: usize,
    neighbors: usize,
    dims: Option<usize>,
    tol: f64,
    restarts: usize,
    effort: Effort,
    seed: u64,
    metric: Metric,
}

/// What spectral clustering found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpectralClusters {
    /// Each row's cluster, and their sizes.
    pub partition: Partition,
    /// The rows as k-means saw them.
    pub coordinates: Coordinates,
    asked: usize,
    distinct_rows: usize,
}

impl SpectralClusters {
    /// Why there are fewer clusters than were asked for, if there are, and what else is amiss.
    pub fn warnings(&self) -> Vec<String> {
        let (asked, found) = (self.asked, self.partition.sizes.len());
        let too_few = (found < asked).then(|| match found == self.distinct_rows {
            true => Warning::FewerDistinctRows { asked, found }.to_string(),
            false => format!(
                "k is {asked}, but the eigenvectors have only {found} distinct rows, each of which \
                 is a cluster; take at least k eigenvectors"
            ),
        });
        too_few
            .into_iter()
            .chain(self.coordinates.warnings())
            .collect()
    }
}

impl SpectralClustering {
    /// Looks for `k` clusters.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            neighbors: 9,
            dims: None,
            tol: 1e-2,
            restarts: 3,
            effort: Effort::Normal,
            seed: 0,
            metric: Metric::Euclidean,
        }
    }

    fn graph(&self) -> NeighborGraph {
        NeighborGraph {
            neighbors: self.neighbors,
            metric: self.metric,
            effort: self.effort,
        }
    }

    fn kmeans(&self) -> KMeans {
        KMeans::new(self.k).restarts(self.restarts).seed(self.seed)
    }

    fn dims_for(&self, rows: usize) -> usize {
        self.dims.unwrap_or(self.k).min(rows)
    }
}

parameters!(SpectralClustering -> SpectralClusters {
    /// The others that each row is joined to. Default: 9.
    neighbors: usize,
    /// The number of eigenvectors. Default: k.
    dims: usize,
    /// That of the [embedding](Embedding::tol). Default: 0.01.
    tol: f64,
    /// The starts of k-means, of which the best is kept. Default: 3.
    restarts: usize,
    /// That of the [search for neighbors](crate::NearestNeighbors::effort). Default: exact.
    effort: Effort,
    /// Chooses the random draws. Default: 0.
    seed: u64,
});

impl Algorithm for SpectralClustering {
    type Model = SpectralClusters;

    fn fit_job(&self, job: &Job<'_>) -> Result<SpectralClusters> {
        let rows = job.rows();
        require(self.k >= 1, "k", "at least 1", self.k)?;
        require(self.restarts >= 1, "restarts", "at least 1", self.restarts)?;
        if self.k > rows {
            return Err(Error::Data(format!(
                "k is {}, but there are only {rows} rows; choose a smaller k",
                self.k
            )));
        }
        let embedding = |dims| Embedding::new(dims).tol(self.tol).seed(self.seed);
        embedding(self.dims_for(rows)).check()?;
        let (distinct, mut edges) = self.graph().edges(job)?;
        let distinct_rows = distinct.counts.len();
        let weights = edges
            .weights
            .get_or_insert_with(|| vec![1.0; edges.ends.len()]);
        weights.iter_mut().for_each(|weight| *weight /= 2.0);
        let graph = edges.into_graph(job, distinct_rows, Combine::Sum)?;
        let dims = self.dims_for(distinct_rows);
        let mut coordinates = job.phase("embedding", || embedding(dims).fit(&graph))?;
        drop(graph);
        coordinates.values = distinct.spread(coordinates.values, dims);
        let points = ArrayView2::from_shape((rows, dims), &coordinates.values).expect("whole rows");
        let labels = self
            .kmeans()
            .fit_job(&job.on(&Data::from(points))?)?
            .take_labels();
        Ok(SpectralClusters {
            partition: Partition::by_size(labels),
            coordinates,
            asked: self.k,
            distinct_rows,
        })
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let rows = layout.rows();
        let dims = self.dims_for(rows).max(1);
        let kmeans = self.kmeans().footprint(Layout::new(rows, dims), Dtype::F64);
        let clustering = Footprint {
            per_row: Embedding::bytes_per_vertex(dims) + kmeans.per_row,
            fixed: kmeans.fixed + Embedding::fixed_bytes(dims),
            ..kmeans
        };
        self.graph().footprint(layout, dtype, clustering)
    }
}
