//! Distance kernels.
//!
//! A row's label is defined once, by [`nearest_of`]: the least squared distance, summed in f64 in column order, with
//! ties to the lowest index. [`Panels`] screens at low precision and returns only proven bounds, so it can spare that work
//! but never change its result. `README.md` beside this module derives the bounds.

mod all_pairs;
mod centering;
mod cpu;
mod digits;
mod exact;
mod frame;
mod lanes;
mod lookahead;
mod margin;
mod panels;
mod prefetch;
mod stage;
#[cfg(test)]
mod tests;
mod tile;
mod turned;

pub use all_pairs::Points;
pub use cpu::{Cpu, InstructionSet};
pub(crate) use exact::distances_to_labelled;
pub use exact::{nearer_of_two, nearest_of, squared_distance, squared_distance_on, squared_distances_on, sum_lanes};
#[doc(hidden)]
pub use fearless_simd as simd;
pub use frame::Frame;
#[doc(hidden)]
pub use lanes::first_lanes;
pub(crate) use lanes::{load_wide, window};
pub use lookahead::Lookahead;
pub use panels::{PANEL, Panels};
pub use prefetch::RowPrefetch;
pub use stage::Stage;
pub use tile::{Nearest, Screen};
