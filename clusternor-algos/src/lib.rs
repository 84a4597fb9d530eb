//! The algorithms of clusternor, written against the public API of `clusternor-core` alone.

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
mod model;
mod parameters;
mod pruning;
mod sampling;
mod seeding;
mod spherical;
mod survey;
mod xmeans;

pub use fuzzy::FuzzyCMeans;
pub use gmeans::GMeans;
pub use hmeans::HMeans;
pub use kmeans::KMeans;
pub use kmeanspp::KMeansPlusPlus;
pub use medoids::KMedoids;
pub use metric::Metric;
pub use minibatch::{BatchSize, MiniBatchKMeans};
pub use model::{Model, Node, Tree, Warning};
pub use pruning::{Assigner, Assignment, Pruning};
pub use seeding::Init;
pub use spherical::SphericalKMeans;
pub use xmeans::XMeans;
