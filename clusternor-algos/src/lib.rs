//! The algorithms of clusternor, written against `clusternor-core`'s traits and the named
//! `operations`.

mod annealing;
mod balance;
mod centers;
mod distinct;
mod divisive;
mod empty_columns;
mod finding_k;
mod footprint;
mod fuzzy;
mod hmeans;
mod kmeans;
mod kmeanspp;
mod medoids;
mod metric;
mod minibatch;
mod mixture;
mod model;
mod operations;
mod parameters;
mod regrouping;
mod sampling;
mod scores;
mod seeding;
mod spherical;
mod survey;
mod topics;
mod view;

pub use empty_columns::{are_mostly_empty, on_used_columns};
pub use finding_k::{GMeans, XMeans};
pub use fuzzy::FuzzyCMeans;
pub use hmeans::{HMeans, SplitOrder};
pub use kmeans::{Effort, KMeans};
pub use kmeanspp::KMeansPlusPlus;
pub use medoids::KMedoids;
pub use metric::Metric;
pub use minibatch::{BatchSize, MiniBatchKMeans};
pub use mixture::Mixture;
pub use model::{Model, Neighbors, Node, Tree, Warning};
pub use operations::{Assigner, Assignment, Distances, Pruning, SoftSums};
pub use scores::Scores;
pub use seeding::Init;
pub use spherical::SphericalKMeans;
pub use topics::{Corpus, LatentDirichletAllocation, Steps};
pub use view::{is_sparse, on_fastest_view};
