//! Fast, exact clustering of large numeric data.
//!
//! ```
//! use clusternor::KMeans;
//! use ndarray::array;
//!
//! let rows = array![[0.0, 0.1], [0.2, 0.0], [5.0, 5.1], [5.2, 5.0]];
//! let model = KMeans::new(2).seed(7).fit(&rows)?;
//! assert_eq!(model.predict(&array![[4.0, 4.0]])?, [model.labels()[2]]);
//! # Ok::<(), clusternor::Error>(())
//! ```
//!
//! An [`Engine`] chooses the threads and reads files. [`framework`] has what it takes to write an
//! algorithm, [`shapes`] has neighbors and clusters of any shape, and [`graph`] finds communities in
//! graphs.
//!
//! What this documentation shows keeps working in later releases. Hidden items and the
//! `clusternor-*` crates are internal.
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, reason = "some helpers serve the programs alone")
)]

mod budget;
mod checkpoint;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod copies;
mod dataset;
mod engine;
mod files;
pub mod graph;
mod input;
mod missing;
mod model_file;
mod preparation;
mod report;
mod scaling;
pub mod shapes;
mod sparse_files;
mod text;
mod top_words;

pub use budget::Mode;
pub use clusternor_algos::{
    BatchSize, Effort, FuzzyCMeans, GMeans, HMeans, Init, KMeans, KMeansPlusPlus, KMedoids,
    LatentDirichletAllocation, Metric, MiniBatchKMeans, Model, Neighbors, Node, Pruning, Scores,
    SphericalKMeans, SplitOrder, Steps, Tree, Warning, XMeans,
};
pub use clusternor_core::{
    Csr, CsrIndex, Data, Dtype, Element, Error, InstructionSet, Narrow, Progress, Result, Schedule,
    Stats, TaskCounts, Traffic,
};
#[cfg(feature = "mpi")]
pub use clusternor_dist::mpi;
pub use clusternor_io::{Decimal, Delimiter, FileError, Missing, ReadOptions};
pub use clusternor_sem::{CacheMode, ReadMethod};
pub use dataset::Dataset;
pub use engine::{Engine, EngineBuilder};
pub use input::Input;
pub use model_file::ModelFile;
pub use ndarray;
pub use preparation::Preparation;
pub use scaling::Scaling;

/// The traits and tools for an algorithm of your own.
pub mod framework {
    pub use clusternor_algos::{Assigner, Assignment, Distances, SoftSums};
    pub use clusternor_core::{
        Algorithm, Base, Block, ClusterSums, Dist, Footprint, HClust, Job, Key, Layout, Max, Merge,
        Min, Move, Outcome, Portable, Ranks, RowSet, RowState, Sem, Snapshot, Span, SparseRow,
        Step, StopReason, Sum, Summary, TopK, UNASSIGNED, Values, exp, ln,
    };
}

// The manual's examples are compiled and run with the tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/tutorial.md")]
#[doc = include_str!("../docs/disk.md")]
#[doc = include_str!("../docs/sparse.md")]
#[doc = include_str!("../docs/shapes.md")]
#[doc = include_str!("../docs/graphs.md")]
#[doc = include_str!("../docs/vertex-programs.md")]
struct Manual;
