//! The operations that algorithms are written in. All vector code of this crate is here, so that no
//! algorithm has any.

mod distances;
pub(crate) mod group_sums;
pub(crate) mod loops;
mod nearest;
pub(crate) mod pool;
mod pruning;
pub(crate) mod sketch;
mod soft_sums;
pub(crate) mod sparse_pool;
mod striped;
pub(crate) mod word_counts;
pub(crate) mod word_table;

pub(crate) use clusternor_core::kernel::Norms;
pub use distances::Distances;
pub(crate) use distances::rounding;
pub(crate) use nearest::{Nearest, Neighbor};
pub use pruning::{Assigner, Assignment, Pruning};
pub(crate) use pruning::{bound_groups, chunk_rows};
pub use soft_sums::SoftSums;
