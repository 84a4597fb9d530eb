//! Clusters of any shape: the algorithms that go from rows, through their neighbors, to a graph.
//! Each layer imports only those before it.
//!
//! | Layer | Job |
//! |---|---|
//! | `search` | Finds the rows near each row, in memory or from disk. All vector code is here |
//! | `neighbors`, `spanning` | The nearest rows, and the minimum spanning tree |
//! | `neighbor_graph`, `dendrogram` | The graph of the nearest rows, and the tree of merges that a spanning tree implies |
//! | `linkage`, `hdbscan`, `leiden`, `spectral` | One algorithm each |

mod dendrogram;
mod hdbscan;
mod leiden;
mod linkage;
mod neighbor_graph;
mod neighbors;
mod parameters;
mod search;
mod spanning;
mod spectral;

pub use dendrogram::{Dendrogram, Join};
pub use hdbscan::{DenseClusters, Hdbscan, Memberships, Predictor, Selection};
pub use leiden::NeighborLeiden;
pub use linkage::SingleLinkage;
pub use neighbors::{NearestNeighbors, NeighborLists, Pairs, PairsWithin};
pub use spectral::{SpectralClustering, SpectralClusters};

/// The label of a row that is in no cluster. As a signed number it is −1.
pub const NOISE: u32 = u32::MAX;
