//! The engine of clusternor, in layers. Each imports only those before it.
//!
//! | Layer | Job |
//! |---|---|
//! | `exact` | Sums, merges and keyed draws that give one answer in any order |
//! | `edges` | The ids and weights of graphs, for their readers and their algorithms |
//! | `runtime` | Workers, ranks, journal, cancellation, progress. Knows blocks, not their rows |
//! | `rows` | Blocks of dense or sparse rows, and the [`Source`]s that supply them |
//! | [`kernel`] | Distances |
//! | `job` | The traits that an algorithm implements, and the [`Job`] that runs it on rows |

mod edges;
mod error;
mod exact;
mod job;
pub mod kernel;
mod rows;
mod runtime;

pub use edges::{Combine, DisjointSets, Id, IdStore, Ids, is_edge_weight};
pub use error::{Error, Result};
pub use exact::{Addend, Addends, Key, Max, Merge, Min, Reduce, Sum, TopK, exp, ln};
#[doc(hidden)]
pub use fearless_simd as simd;
pub use job::{
    Algorithm, Base, ClusterSums, Dist, HClust, Job, Move, Outcome, Portable, Records,
    STREAM_WINDOW_BYTES, Sem, Stats, Summary, UNASSIGNED,
};
pub use rows::{
    Block, Csr, CsrIndex, Cuts, Data, Dtype, Element, Held, InMemory, Layout, Matrix, Narrow,
    NarrowRows, PassKind, RowSet, Source, Span, SparseBuffer, SparseMatrix, SparseRow,
    SparseValues, Traffic, Upcoming, Values, Visitor, Watched, WatchedCsr, default_spare_bytes,
};
pub use runtime::{
    Allowance, Claim, Collective, Cpu, Demand, Footprint, History, InstructionSet, Interval,
    PerNode, Progress, Ranks, Resumption, RowState, Runtime, RuntimeOptions, Schedule, Snapshot,
    Stamp, Step, StopReason, TaskCounts, TemporaryFile, Version1, huge_zeros, lock, release_freed,
    resident_bytes, size_text, too_small,
};

/// Property tests that draw the same cases on every run.
#[cfg(test)]
fn seeded_tests() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
