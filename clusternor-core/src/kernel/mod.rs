//! Distance kernels.
//!
//! A row's label is defined once, by [`nearest_of`]: the least squared distance, summed in f64 in
//! column order, with ties to the lowest index. [`Panels`] screens at low precision and returns
//! only proven bounds, so it can spare that work but never change its result. `README.md` beside
//! this module derives the bounds.

mod aligned;
mod all_pairs;
mod block;
mod centering;
pub mod codebook;
mod directions;
mod exact;
mod frame;
mod lanes;
mod lookahead;
mod margin;
mod panels;
mod prefetch;
mod quantized;
mod sparse;
mod stage;
#[cfg(test)]
mod tests;
mod tile;
mod transposed;

pub use aligned::Aligned;
pub use all_pairs::Points;
pub use directions::to_unit_rows;
pub(crate) use directions::unit_entries;
pub use exact::{nearest_of, squared_distance, squared_distance_on};
use exact::{squared_distances_on, sum_lanes};
pub use frame::Frame;
pub use lanes::load_wide;
pub(crate) use lanes::{first_lanes, window};
pub use lookahead::Lookahead;
pub use panels::{PANEL, Panels};
pub use prefetch::{RowPrefetch, prefetch_at, prefetch_slice};
pub use quantized::add_byte_products;
pub use sparse::{ByColumn, Norms, Terms, sparse_rounding};
pub use stage::Stage;
pub use tile::{Nearest, Screen};
pub use transposed::QUAD;
