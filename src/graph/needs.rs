//! The budget that a run on a graph needs, from reading its input to writing its results.

use clusternor_graph::{Analysis, Shape, Storage};

use crate::budget::idle_bytes;
use crate::{CacheMode, Engine, Mode};

/// An analysis, and what its caller does around it.
#[derive(Clone, Copy)]
pub(crate) struct Task {
    pub(crate) analysis: Analysis,
    /// What is held from start to end.
    pub(crate) held_bytes: usize,
    /// What is held while the results are written, beside them.
    pub(crate) later_bytes: usize,
    /// What an earlier reading took, with the process itself.
    pub(crate) reading_bytes: usize,
}

impl From<Analysis> for Task {
    fn from(analysis: Analysis) -> Self {
        Self {
            analysis,
            held_bytes: 0,
            later_bytes: 0,
            reading_bytes: 0,
        }
    }
}

/// Budgets with the edges in memory, and on disk.
pub(crate) struct Budgets {
    /// With less a run is refused at once.
    pub(crate) least: [usize; 2],
    /// These also cover what only a run can tell, so they are the ones to name.
    pub(crate) enough: [usize; 2],
}

impl Task {
    /// What it needs beside the graph, at the most.
    pub(crate) fn working_bytes(self, engine: &Engine, shape: Shape) -> usize {
        let threads = engine.threads();
        let shape = shape.read_for(self.analysis);
        shape.working_bytes(self.analysis, threads)
            + shape.writing_bytes(self.analysis, self.later_bytes, threads)
            + shape.margin_bytes(self.analysis, threads)
    }

    pub(crate) fn budgets(self, engine: &Engine, shape: Shape) -> Budgets {
        let threads = engine.threads();
        let shape = shape.read_for(self.analysis);
        let sharing = usize::from(engine.ranks().count() > 1) * shape.sharing_bytes();
        let beside = self.held_bytes
            + sharing
            + shape.writing_bytes(self.analysis, self.later_bytes, threads);
        let working = shape.least_budgets(self.analysis, &storage(engine), threads);
        let with =
            |margin: usize| working.map(|bytes| (bytes + beside + margin).max(self.reading_bytes));
        Budgets {
            least: with(0),
            enough: with(shape.margin_bytes(self.analysis, threads)),
        }
    }
}

/// The engine's settings, as they apply to a graph.
pub(crate) fn storage(engine: &Engine) -> Storage {
    let settings = &engine.storage;
    Storage {
        budget: engine.budget().bytes,
        idle_bytes: idle_bytes(engine),
        on_disk: (settings.mode != Mode::Auto).then_some(settings.mode == Mode::Disk),
        cache_bytes: if settings.disk.cache == CacheMode::Off {
            0
        } else {
            settings.cache_bytes
        },
        reader: settings.disk.method,
        ..Storage::default()
    }
}
