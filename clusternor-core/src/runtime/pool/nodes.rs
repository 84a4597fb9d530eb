//! Placement with hwloc: bind each worker and its memory to a NUMA node.

use std::sync::{Arc, LazyLock};

use hwlocality::Topology;
use hwlocality::cpu::binding::CpuBindingFlags;
use hwlocality::cpu::cpuset::CpuSet;
use hwlocality::memory::binding::{MemoryBindingFlags, MemoryBindingPolicy};
use hwlocality::object::types::ObjectType;

/// Discovery takes milliseconds, which is longer than a small fit. Where Linux has only one node,
/// it can add nothing.
static MACHINE: LazyLock<Option<Arc<Topology>>> = LazyLock::new(|| {
    let has_one_node = std::fs::read_to_string("/sys/devices/system/node/online")
        .is_ok_and(|nodes| nodes.trim() == "0");
    (!has_one_node)
        .then(|| Topology::new().ok().map(Arc::new))
        .flatten()
});

pub(super) struct Placement {
    topology: Option<Arc<Topology>>,
    /// The allowed processors of each node that has any.
    node_cpus: Vec<CpuSet>,
    workers: usize,
    most_nodes: usize,
}

impl Placement {
    pub(super) fn detect(workers: usize, most_nodes: usize) -> Self {
        match (workers > 1).then(|| MACHINE.clone()).flatten() {
            Some(topology) => Self {
                most_nodes,
                ..Self::within(topology, workers)
            },
            None => Self {
                topology: None,
                node_cpus: Vec::new(),
                workers,
                most_nodes,
            },
        }
    }

    pub(super) fn within(topology: Arc<Topology>, workers: usize) -> Self {
        let mut unclaimed = topology
            .cpu_binding(CpuBindingFlags::THREAD)
            .unwrap_or_else(|_| CpuSet::full());
        let mut node_cpus = Vec::new();
        for cpus in topology
            .objects_with_type(ObjectType::NUMANode)
            .filter_map(|node| node.cpuset())
        {
            // High-bandwidth memory shows as a second node on the same processors.
            let cpus = &unclaimed & cpus;
            unclaimed -= &cpus;
            if !cpus.is_empty() {
                node_cpus.push(cpus);
            }
        }
        Self {
            topology: Some(topology),
            node_cpus,
            workers,
            most_nodes: usize::MAX,
        }
    }

    /// Nodes get consecutive workers, in proportion to their allowed processors.
    pub(super) fn nodes(&self) -> Vec<usize> {
        let node_of_cpu: Vec<usize> = self
            .node_cpus
            .iter()
            .take(self.most_nodes)
            .enumerate()
            .flat_map(|(node, cpus)| cpus.iter_set().map(move |_| node))
            .collect();
        let node = |worker: usize| {
            node_of_cpu
                .get(worker * node_of_cpu.len() / self.workers)
                .copied()
                .unwrap_or(0)
        };
        (0..self.workers).map(node).collect()
    }

    /// If the system refuses, the worker runs unbound.
    pub(super) fn bind(&self, worker: usize) {
        if let (Some(topology), true) = (&self.topology, self.node_cpus.len() > 1) {
            let cpus = &self.node_cpus[self.nodes()[worker]];
            let _ = topology.bind_cpu(cpus, CpuBindingFlags::THREAD);
            // Without the strict flag, a full node spills over rather than failing.
            let _ =
                topology.bind_memory(cpus, MemoryBindingPolicy::Bind, MemoryBindingFlags::THREAD);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::pool::{Queue, Schedule};

    fn four_nodes(workers: usize) -> Placement {
        let topology = Topology::builder()
            .from_synthetic("numa:4 core:2 pu:1")
            .unwrap()
            .build()
            .unwrap();
        Placement::within(Arc::new(topology), workers)
    }

    #[test]
    fn workers_spread_evenly_over_the_nodes() {
        assert_eq!(four_nodes(8).nodes(), [0, 0, 1, 1, 2, 2, 3, 3]);
        assert_eq!(four_nodes(4).nodes(), [0, 1, 2, 3]);
        assert_eq!(four_nodes(2).nodes(), [0, 2]);
        assert_eq!(
            Placement {
                most_nodes: 2,
                ..four_nodes(4)
            }
            .nodes(),
            [0, 0, 1, 1]
        );
    }

    #[test]
    fn a_worker_takes_its_own_blocks_then_its_nodes_then_remote_ones() {
        let nodes = four_nodes(8).nodes();
        for (worker, neighbor) in [(0, 1), (3, 2), (7, 6)] {
            let queue = Queue::new(Schedule::Priority, 0..24, &nodes);
            let mut claims: Vec<_> = (0..8).map(|worker| queue.open(worker)).collect();
            let mut taken: Vec<usize> = claims[worker].by_ref().collect();
            let owners: Vec<usize> = taken.iter().map(|block| block / 3).collect();
            assert_eq!(
                owners[..6],
                [worker, worker, worker, neighbor, neighbor, neighbor]
            );
            let counts = claims[worker].counts();
            assert_eq!((counts.own, counts.same_node, counts.remote), (3, 3, 18));
            taken.sort();
            assert_eq!(taken, Vec::from_iter(0..24));
        }
    }
}
