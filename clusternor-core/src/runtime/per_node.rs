//! Shared state that each NUMA node reads from its own memory.

use std::ops::Deref;
use std::sync::OnceLock;

use super::Runtime;

/// A value with a copy for each NUMA node. The first worker of a node to ask makes its copy, and so
/// places it there.
#[derive(Debug)]
pub struct PerNode<T> {
    original: T,
    /// Empty on a machine of one node.
    copies: Vec<OnceLock<T>>,
}

impl<T: Clone> PerNode<T> {
    /// Shares a value among a runtime's nodes.
    pub fn new(runtime: &Runtime, value: T) -> Self {
        Self::among(
            runtime.pool.nodes().iter().max().map_or(1, |last| last + 1),
            value,
        )
    }

    fn among(nodes: usize, original: T) -> Self {
        let copies = if nodes > 1 { nodes } else { 0 };
        Self {
            original,
            copies: (0..copies).map(|_| OnceLock::new()).collect(),
        }
    }

    /// The copy for a worker on `node`.
    pub fn on(&self, node: usize) -> &T {
        self.copies.get(node).map_or(&self.original, |copy| {
            copy.get_or_init(|| self.original.clone())
        })
    }

    /// The value, to be changed. The copies are made again when they are next needed.
    pub fn get_mut(&mut self) -> &mut T {
        self.copies.iter_mut().for_each(|copy| drop(copy.take()));
        &mut self.original
    }
}

impl<T> Deref for PerNode<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.original
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_of_several_nodes_has_its_own_current_copy() {
        let mut shared = PerNode::among(2, vec![1]);
        assert_ne!(shared.on(0).as_ptr(), shared.on(1).as_ptr());
        assert_eq!(shared.on(1).as_ptr(), shared.on(1).as_ptr());
        shared.get_mut().push(2);
        assert_eq!([shared.on(0), shared.on(1)], [&[1, 2]; 2]);

        let alone = PerNode::among(1, vec![1]);
        assert_eq!(alone.on(0).as_ptr(), alone.as_ptr());
    }
}
