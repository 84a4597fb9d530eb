//! The algorithms of clusternor, written against `clusternor-core`'s traits and the named
//! `operations`.

mod annealing;
mod balance;
mod centers;
mod distinct;
mod divisive;
mod footprint;
mod fuzzy;
mod gmeans;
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
mod sampling;
mod scores;
mod seeding;
mod spherical;
mod survey;
mod xmeans;

pub use fuzzy::FuzzyCMeans;
pub use gmeans::GMeans;
pub use hmeans::HMeans;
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
pub use xmeans::XMeans;
