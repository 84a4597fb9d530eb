//! The algorithms of clusternor, written against the public API of `clusternor-core` alone.

mod centers;
mod kmeans;
mod model;
mod parameters;
mod pruning;
mod sampling;
mod seeding;

pub use kmeans::KMeans;
pub use model::{Model, Warning};
pub use pruning::{Assigner, Assignment, Pruning};
pub use seeding::Init;
