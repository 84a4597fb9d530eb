//! Spectral clustering (Shi and Malik, 2000): k-means on the [embedding](Embedding) of the graph that
//! joins each row to its nearest others. An edge weighs twice as much if each end chose the other.
//!
//! Beyond the neighbors, it takes O(nk) memory for k clusters.

use clusternor_algos::{Effort, KMeans, Metric};
use clusternor_core::{Algorithm, Data, Dtype, Error, Footprint, Job, Layout, Result};
use clusternor_graph::{Coordinates, EdgeList, Embedding, Partition};
use ndarray::ArrayView2;

use crate::NearestNeighbors;
use crate::neighbors::graph_of;
use crate::parameters::{parameters, require};

/// Cuts the rows into k clusters of any shape, between which few rows are neighbors.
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

    fn search(&self) -> NearestNeighbors {
        NearestNeighbors::new(self.neighbors)
            .metric(self.metric)
            .effort(self.effort)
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
    /// That of the [search for neighbors](NearestNeighbors::effort). Default: exact.
    effort: Effort,
    /// Chooses the random draws. Default: 0.
    seed: u64,
});

impl Algorithm for SpectralClustering {
    type Model = SpectralClusters;

    fn fit_job(&self, job: &Job<'_>) -> Result<SpectralClusters> {
        let rows = job.rows();
        require(self.k >= 1, "k", "at least 1", self.k)?;
        require(
            self.neighbors >= 1,
            "neighbors",
            "at least 1",
            self.neighbors,
        )?;
        require(self.restarts >= 1, "restarts", "at least 1", self.restarts)?;
        if self.k > rows {
            return Err(Error::Data(format!(
                "k is {}, but there are only {rows} rows; choose a smaller k",
                self.k
            )));
        }
        let embedding = Embedding::new(self.dims_for(rows))
            .tol(self.tol)
            .seed(self.seed);
        embedding.check()?;
        let edges = self.search().fit_job(job)?.edges();
        let graph = graph_of(job, EdgeList::new(&edges).weights(&vec![0.5; edges.len()]))?;
        drop(edges);
        let coordinates = job.phase("embedding", || embedding.fit(&graph))?;
        drop(graph);
        let points = ArrayView2::from_shape((rows, self.dims_for(rows)), &coordinates.values)
            .expect("whole rows");
        let labels = self
            .kmeans()
            .fit_job(&job.on(&Data::from(points))?)?
            .take_labels();
        Ok(SpectralClusters {
            partition: Partition::by_size(labels),
            coordinates,
        })
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let rows = layout.rows();
        let dims = self.dims_for(rows).max(1);
        let kmeans = self.kmeans().footprint(Layout::new(rows, dims), Dtype::F64);
        let per_row =
            56 * self.neighbors.min(rows) + Embedding::bytes_per_vertex(dims) + kmeans.per_row;
        let fixed = kmeans.fixed + Embedding::fixed_bytes(dims);
        self.search().footprint(layout, dtype).or(Footprint {
            per_row,
            fixed,
            ..kmeans
        })
    }
}
