//! Placement without hwloc: pin workers to cores, and let first touch place their memory.

use std::path::Path;

use core_affinity::CoreId;

pub(super) struct Placement {
    workers: usize,
    /// Empty unless the pool fills every allowed core. A smaller pinned pool would collide with
    /// other processes. Each is paired with its node, and they are in the order of the nodes.
    cores: Vec<(usize, CoreId)>,
}

impl Placement {
    pub(super) fn detect(workers: usize, _most_nodes: usize) -> Self {
        let cores = core_affinity::get_core_ids().filter(|cores| cores.len() == workers);
        let has_nodes = Path::new("/sys/devices/system/node/node1").exists();
        let with_node = |core: CoreId| {
            (
                has_nodes.then(|| node_of(core)).flatten().unwrap_or(0),
                core,
            )
        };
        let mut cores: Vec<_> = cores.into_iter().flatten().map(with_node).collect();
        cores.sort_unstable();
        Self { workers, cores }
    }

    /// Workers that are not pinned have no known node, and all count as neighbors.
    pub(super) fn nodes(&self) -> Vec<usize> {
        (0..self.workers)
            .map(|worker| self.cores.get(worker).map_or(0, |&(node, _)| node))
            .collect()
    }

    /// If the system refuses, the worker runs unbound.
    pub(super) fn bind(&self, worker: usize) {
        if let Some(&(_, core)) = self.cores.get(worker) {
            core_affinity::set_for_current(core);
        }
    }
}

/// Linux links each processor's folder to its node's.
fn node_of(core: CoreId) -> Option<usize> {
    let mut entries = std::fs::read_dir(format!("/sys/devices/system/cpu/cpu{}", core.id)).ok()?;
    entries.find_map(|entry| {
        entry
            .ok()?
            .file_name()
            .to_str()?
            .strip_prefix("node")?
            .parse()
            .ok()
    })
}
