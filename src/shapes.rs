//! Nearest neighbors, and clusters of any shape. Each takes an array or a sparse matrix, or through an
//! [`Engine`](crate::Engine) a file that may be larger than memory.
//!
//! ```
//! use clusternor::Engine;
//! use clusternor::ndarray::array;
//! use clusternor::shapes::Hdbscan;
//!
//! let rows = array![[0.0], [0.1], [0.2], [5.0], [5.1], [5.2]];
//! let engine = Engine::builder().threads(2).build()?;
//! assert_eq!(engine.fit(&Hdbscan::new(3), &rows)?.sizes, [3, 3]);
//! # Ok::<(), clusternor::Error>(())
//! ```

#[doc(hidden)]
pub use clusternor_shapes::Predictor;
pub use clusternor_shapes::{
    Dendrogram, DenseClusters, Hdbscan, Join, Memberships, NOISE, NearestNeighbors, NeighborLeiden,
    NeighborLists, Pairs, PairsWithin, Selection, SingleLinkage, SpectralClustering,
    SpectralClusters,
};
