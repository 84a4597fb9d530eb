//! Worker threads and their task queue.

#[cfg(not(feature = "hwloc"))]
mod cores;
#[cfg(feature = "hwloc")]
mod nodes;
mod queue;

#[cfg(not(feature = "hwloc"))]
use cores::Placement;
#[cfg(feature = "hwloc")]
use nodes::Placement;
pub(crate) use queue::{Claims, Queue, share};
pub use queue::{Schedule, TaskCounts};

use crate::{Error, Result};

/// Far above any machine's cores, and low enough that a typing slip does not exhaust the system.
const MAX_THREADS: usize = 4096;

/// Without optimization, as in a dependent crate's `cargo run`, each inlined vector operation keeps
/// its own slots, and one kernel's frame takes megabytes. Only the part of a stack that is used
/// takes memory.
const STACK_BYTES: usize = if cfg!(debug_assertions) {
    32 << 20
} else {
    8 << 20
};

/// Threads that keep their number and their node for as long as the pool lives.
pub(crate) struct Pool {
    threads: rayon::ThreadPool,
    nodes: Vec<usize>,
}

impl Pool {
    /// `has_own_cores` is false where other ranks run on the same ones.
    pub(crate) fn new(workers: usize, most_nodes: usize, has_own_cores: bool) -> Result<Self> {
        if !(1..=MAX_THREADS).contains(&workers) {
            return Err(Error::Parameter(format!(
                "threads must be from 1 to {MAX_THREADS}, not {workers}"
            )));
        }
        let placement = Placement::detect(workers, most_nodes);
        let nodes = placement.nodes();
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(workers)
            .stack_size(STACK_BYTES)
            .thread_name(|worker| format!("clusternor-{worker}"))
            .start_handler(move |worker| {
                if has_own_cores {
                    placement.bind(worker)
                }
            })
            .build()
            .map_err(|error| {
                Error::System(format!(
                    "cannot start {workers} threads: {error}; ask for fewer"
                ))
            })?;
        Ok(Self { threads, nodes })
    }

    /// The NUMA node of each worker.
    pub(crate) fn nodes(&self) -> &[usize] {
        &self.nodes
    }

    pub(crate) fn on_each_worker<T: Send>(&self, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        self.threads.broadcast(|context| work(context.index()))
    }

    pub(crate) fn with_scope<'scope, T>(&self, work: impl FnOnce(&rayon::Scope<'scope>) -> T) -> T {
        self.threads.in_place_scope(work)
    }

    pub(crate) fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.threads.install(work)
    }
}
