//! The engine of clusternor.
//!
//! An algorithm implements [`Base`], [`Sem`] and [`Dist`], or [`HClust`], and sees rows one [`Block`] at a time. A [`Job`] runs it
//! on the workers of a [`Runtime`]. Beneath the job sit two seams: a [`Source`] supplies the rows, and a
//! [`Collective`] carries partial results between processes. [`Sum`], [`ClusterSums`] and [`Key`] make the answer
//! independent of both.

mod allowance;
mod block;
mod collective;
mod data;
mod divide;
mod error;
mod executor;
mod fetch;
mod footprint;
mod heap;
mod job;
mod journal;
pub mod kernel;
mod layout;
mod matrix;
mod merge;
mod pass;
mod pool;
mod random;
mod ranks;
mod row_set;
mod runtime;
mod source;
mod stamp;
mod stream;
mod summary;
mod sums;
mod traits;
mod unit_rows;
mod validation;
mod values;
mod watched;
mod weights;

pub use allowance::{Allowance, Claim, size_text, too_small};
pub use block::{Block, Span};
pub use collective::Collective;
pub use data::Data;
pub use error::{Error, Result};
pub use executor::{Outcome, Progress, StopReason};
pub use footprint::{Demand, Footprint};
pub use heap::release_freed;
pub use job::{Job, Stats};
pub use journal::{History, Interval, Snapshot};
pub use kernel::InstructionSet;
pub use layout::Layout;
pub use matrix::Matrix;
pub use merge::Merge;
pub use pass::RowState;
pub use pool::{Schedule, TaskCounts};
pub use random::Key;
pub use ranks::Ranks;
pub use row_set::RowSet;
pub use runtime::{Runtime, RuntimeOptions};
pub use source::{PassKind, Source, Traffic, Visitor, default_spare_bytes};
pub use stamp::Stamp;
pub use stream::STREAM_WINDOW_BYTES;
pub use summary::Summary;
pub use sums::{ClusterSums, Move, Sum, UNASSIGNED};
pub use traits::{Algorithm, Base, Dist, HClust, Sem, Step};
pub use values::{Dtype, Element, Values};
pub use watched::Watched;

/// Property tests that draw the same cases on every run.
#[cfg(test)]
fn seeded_tests() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
