//! The tree of a hierarchical model.

use clusternor_core::{Block, Error, Job, Result};
use serde::{Deserialize, Serialize};

use super::Model;
use crate::centers::from_flat;
use crate::divisive::Dendrogram;
use crate::operations::Norms;
use crate::survey::Part;

/// A binary tree of clusters. Node 0 is the root, and split number `i` makes nodes `2i + 1` and
/// `2i + 2`.
///
/// ```
/// use clusternor::HMeans;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let model = HMeans::new(4).fit(&rows)?;
/// let half_of_cluster = model.tree().unwrap().coarser_labels(2);
/// let half_of_row = |row: usize| half_of_cluster[model.labels()[row] as usize];
/// assert_eq!(half_of_row(0), half_of_row(1));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Tree {
    pub(crate) nodes: Vec<Node>,
}

/// One cluster of a [`Tree`].
///
/// ```
/// use clusternor::HMeans;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let model = HMeans::new(2).fit(&rows)?;
/// let root = &model.tree().unwrap().nodes()[0];
/// assert_eq!((root.size, &root.center[..]), (4, &[4.5, 5.0][..]));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Node {
    /// The first of its two children, if it is split. The second follows it.
    pub first_child: Option<usize>,
    /// The mean of its training rows.
    pub center: Vec<f64>,
    /// A row goes to the child with the nearer pivot: where 2-means stopped, which is at or near
    /// the center.
    pub pivot: Vec<f64>,
    /// The number of its training rows.
    pub size: u64,
    /// Their weighted sum of squared distances to the center.
    pub inertia: f64,
}

impl Tree {
    /// The nodes, each parent before its children.
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// The label of each node when only the first `k − 1` splits are made. A first child keeps its
    /// parent's label, so a label means the same branch at every k.
    pub(crate) fn labels_at(&self, k: usize) -> Vec<u32> {
        let mut labels = vec![0; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate() {
            if let Some(first) = node.first_child {
                let new_label = first.div_ceil(2);
                (labels[first], labels[first + 1]) = (
                    labels[index],
                    if new_label < k {
                        new_label as u32
                    } else {
                        labels[index]
                    },
                );
            }
        }
        labels
    }

    /// For each leaf's label, its label when only the first `k − 1` splits are made.
    pub fn coarser_labels(&self, k: usize) -> Vec<u32> {
        let mut coarser = vec![0; self.nodes.len().div_ceil(2)];
        self.labels_at(usize::MAX)
            .into_iter()
            .zip(self.labels_at(k))
            .for_each(|(fine, coarse)| coarser[fine as usize] = coarse);
        coarser
    }

    #[inline]
    pub(crate) fn child(
        &self,
        first: usize,
        norms: &Norms,
        block: &Block<'_>,
        row: usize,
    ) -> usize {
        let pivots = [first, first + 1].map(|node| &self.nodes[node].pivot[..]);
        first + norms.nearer_of_two(block, row, first, pivots)
    }

    pub(crate) fn leaf_of(&self, norms: &Norms, block: &Block<'_>, row: usize) -> usize {
        let mut node = 0;
        while let Some(first) = self.nodes[node].first_child {
            node = self.child(first, norms, block, row);
        }
        node
    }

    /// Whether this is a whole tree of `k` leaves in `dims` dimensions, as one from a file must be.
    pub(crate) fn is_sound(&self, k: usize, dims: usize) -> bool {
        let mut firsts: Vec<usize> = self
            .nodes
            .iter()
            .filter_map(|node| node.first_child)
            .collect();
        firsts.sort_unstable();
        let fits = |(index, node): (usize, &Node)| {
            node.center.len() == dims
                && node.pivot.len() == dims
                && node.first_child.is_none_or(|first| first > index)
        };
        self.nodes.len() == 2 * k - 1
            && firsts.into_iter().eq((1..2 * k - 1).step_by(2))
            && self.nodes.iter().enumerate().all(fits)
    }
}

impl Model {
    /// The same hierarchical model with only its first `k − 1` splits, in the
    /// [order](crate::SplitOrder) that it was fitted with.
    pub fn cut(&self, k: usize) -> Result<Self> {
        let Some(tree) = &self.tree else {
            return Err(Error::Parameter(format!(
                "a {} model has no tree to cut; fit hmeans",
                self.algorithm
            )));
        };
        crate::parameters::require(
            (1..=self.k()).contains(&k),
            "k",
            &format!("from 1 to {}", self.k()),
            k,
        )?;
        let coarser = tree.coarser_labels(k);
        let mut nodes = tree.nodes[..2 * k - 1].to_vec();
        nodes.iter_mut().for_each(|node| {
            node.first_child = node.first_child.filter(|&first| first < 2 * k - 1)
        });
        let labels = self
            .labels
            .iter()
            .map(|&label| coarser[label as usize])
            .collect();
        Ok(Self {
            labels,
            iterations: self.iterations,
            converged: self.converged,
            is_packed: self.is_packed,
            ..Self::from_tree(&self.algorithm, Tree { nodes })
        })
    }

    /// The clusters, joined two at a time into one: by the model's tree, or else by Ward's rule.
    /// Clusters are numbered by their labels, and join `i` makes number `k + i`.
    #[doc(hidden)]
    pub fn joins(&self, job: &Job<'_>) -> Result<Vec<[usize; 2]>> {
        let Some(tree) = &self.tree else {
            let part = |(center, &size): (ndarray::ArrayView1<'_, f64>, &u64)| Part {
                center: center.to_vec(),
                size,
                weight: size as f64,
                inertia: 0.0,
                drawn_row: None,
                scatter: Vec::new(),
            };
            return Ok(Dendrogram::new(
                job,
                &self
                    .centers
                    .outer_iter()
                    .zip(&self.sizes)
                    .map(part)
                    .collect::<Vec<_>>(),
                |totals| totals.inertia,
            )?
            .joins);
        };
        let labels = tree.labels_at(self.k());
        let number = |node: usize| {
            tree.nodes[node]
                .first_child
                .map_or(labels[node] as usize, |first| 2 * self.k() - 2 - first / 2)
        };
        Ok((1..tree.nodes.len())
            .step_by(2)
            .rev()
            .map(|first| [number(first), number(first + 1)])
            .collect())
    }

    pub(crate) fn from_tree(algorithm: &str, tree: Tree) -> Self {
        let mut leaves: Vec<(u32, &Node)> = tree
            .labels_at(usize::MAX)
            .into_iter()
            .zip(&tree.nodes)
            .collect();
        leaves.retain(|(_, node)| node.first_child.is_none());
        leaves.sort_unstable_by_key(|&(label, _)| label);
        let centers = from_flat(
            leaves
                .iter()
                .flat_map(|(_, leaf)| &leaf.center)
                .copied()
                .collect(),
            tree.nodes[0].center.len(),
        );
        let sizes = leaves.iter().map(|(_, leaf)| leaf.size).collect();
        let inertia = leaves.iter().map(|(_, leaf)| leaf.inertia).sum();
        Self {
            sizes,
            inertia,
            tree: Some(tree),
            ..Self::new(algorithm, centers)
        }
    }
}
