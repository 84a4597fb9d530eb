//! Placement without hwloc: pin workers to cores, and let first touch place their memory.

use core_affinity::CoreId;

pub(super) struct Placement {
    workers: usize,
    /// Empty unless the pool fills every allowed core. A smaller pinned pool would collide with other processes.
    cores: Vec<CoreId>,
}

impl Placement {
    pub(super) fn detect(workers: usize, _most_nodes: usize) -> Self {
        let cores = core_affinity::get_core_ids().filter(|cores| cores.len() == workers);
        Self { workers, cores: cores.unwrap_or_default() }
    }

    /// Nodes are unknown here, so all workers count as neighbors.
    pub(super) fn nodes(&self) -> Vec<usize> {
        vec![0; self.workers]
    }

    /// If the system refuses, the worker runs unbound.
    pub(super) fn bind(&self, worker: usize) {
        if let Some(&core) = self.cores.get(worker) {
            core_affinity::set_for_current(core);
        }
    }
}
