//! What a graph's algorithms run within.

mod course;
mod memory;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clusternor_core::Runtime;

pub use self::course::{Checkpoints, Identity, StatePart};
pub(crate) use self::course::{Course, Shared};
pub use self::memory::Storage;
pub(crate) use self::memory::{Evict, Memory, Reservation};

/// The workers, the memory and the checkpoints of a graph, and a count of its work.
#[derive(Clone)]
pub struct Context {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) memory: Arc<Memory>,
    pub(crate) checkpoints: Option<Arc<dyn Checkpoints>>,
    counts: Arc<[AtomicU64; 3]>,
}

/// What has been done with a graph since it was opened.
///
/// ```
/// use clusternor::graph::{EdgeList, Graph};
///
/// let graph = Graph::new(EdgeList::new(&[[0, 1], [1, 2]]))?;
/// graph.distances(&[0])?;
/// assert!(graph.work().edges >= 2 && graph.work().bytes_read == 0);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// The times that a vertex asked for its edges.
    pub updates: u64,
    /// The edges that they got.
    pub edges: u64,
    /// The bytes read from the graph's file and from temporary ones.
    pub bytes_read: u64,
}

impl Context {
    /// Without checkpoints.
    pub fn new(runtime: Arc<Runtime>, storage: Storage) -> Self {
        Self {
            runtime,
            memory: Arc::new(Memory::new(storage)),
            checkpoints: None,
            counts: Arc::default(),
        }
    }

    /// The same with other workers, and these checkpoints.
    #[must_use]
    pub fn on(&self, runtime: Arc<Runtime>, checkpoints: Option<Arc<dyn Checkpoints>>) -> Self {
        Self {
            runtime,
            checkpoints,
            ..self.clone()
        }
    }

    pub(crate) fn count_visits(&self, vertices: usize, arcs: usize) {
        self.counts[0].fetch_add(vertices as u64, Relaxed);
        self.counts[1].fetch_add(arcs as u64, Relaxed);
    }

    pub(crate) fn count_read(&self, bytes: u64) {
        self.counts[2].fetch_add(bytes, Relaxed);
    }

    pub(crate) fn work(&self) -> Work {
        let [updates, edges, bytes_read] = self.counts.each_ref().map(|count| count.load(Relaxed));
        Work {
            updates,
            edges,
            bytes_read,
        }
    }
}
