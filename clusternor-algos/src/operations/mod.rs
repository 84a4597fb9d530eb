//! The operations that algorithms are written in. All vector code of this crate is here, so that no
//! algorithm has any.

mod distances;
pub(crate) mod loops;
mod nearest;
pub(crate) mod pool;
mod pruning;
pub(crate) mod sketch;
mod soft_sums;

pub use distances::Distances;
pub(crate) use nearest::{Nearest, Neighbor};
pub use pruning::{Assigner, Assignment, Pruning};
pub(crate) use pruning::{bound_groups, chunk_rows};
pub use soft_sums::SoftSums;
