//! Hierarchical means: divisive 2-means, down to exactly k leaves.
//!
//! Bisecting k-means (Steinbach, Karypis and Kumar, 2000), always splitting the leaf whose 2-means
//! lowers the inertia most. Each round bisects at once every leaf that could still be among those,
//! so there are about log k rounds of O(nd) an iteration. Memory is O(kd), and 8 bytes a row.

use std::sync::OnceLock;

use clusternor_core::{
    Algorithm, Block, ClusterSums, Dtype, Footprint, HClust, Job, Key, Layout, Result,
};
use ndarray::{Array2, aview1};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::divisive::{Halves, bisect};
use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::{Refinement, best_of};
use crate::operations::Norms;
use crate::parameters::{check_k, check_tol, parameters};
use crate::survey::{self, Part, Partition};
use crate::view::fit_on_fastest_view;
use crate::{Model, Node, Pruning, Tree};

/// A looser rule stops while the cut still runs through a cluster, which no later split can mend.
const DEFAULT_TOL: f64 = 1e-4;
/// The default of revision 1. Checkpoints know the default by this value.
const FIRST_DEFAULT_TOL: f64 = 0.05;

/// Which leaf [`HMeans`] splits next.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::{HMeans, SplitOrder};
///
/// let rows = array![[0.0], [1.0], [2.0], [3.0], [100.0], [120.0]];
/// let model = HMeans::new(3).order(SplitOrder::Size).fit(&rows)?;
/// assert_eq!(model.labels()[4], model.labels()[5]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SplitOrder {
    /// The one whose split lowers the inertia most.
    #[default]
    Gain,
    /// The one with most inertia.
    Inertia,
    /// The one with most rows, which makes sizes more even.
    Size,
}

impl SplitOrder {
    fn priority(self, leaf: &Part, gain: f64) -> f64 {
        match self {
            Self::Gain => gain,
            Self::Inertia => leaf.inertia,
            Self::Size => leaf.size as f64,
        }
    }
}

/// The order in a checkpoint of revision 1, where it takes no bytes.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct AlwaysGain;

impl From<AlwaysGain> for SplitOrder {
    fn from(_: AlwaysGain) -> Self {
        Self::Gain
    }
}

trait StoredOrder: Copy + Into<SplitOrder> + Serialize + DeserializeOwned + Send + Sync {}

impl StoredOrder for SplitOrder {}

impl StoredOrder for AlwaysGain {}

/// Hierarchical means: splits the rows in two by k-means, again and again, into a tree of k
/// leaves. It stays fast for a very large k, and one fit gives every coarser clustering too.
/// Labels follow the tree, so a row's center is not always its nearest.
///
/// ```
/// use clusternor::HMeans;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let model = HMeans::new(4).fit(&rows)?;
/// assert_eq!(model.cut(2)?.sizes(), [2, 2]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct HMeans {
    k: usize,
    order: SplitOrder,
    max_iter: usize,
    tol: Option<f64>,
    restarts: usize,
    pruning: Pruning,
    seed: u64,
}

impl HMeans {
    /// Looks for `k` leaves.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            max_iter: 300,
            tol: None,
            order: SplitOrder::Gain,
            restarts: 1,
            pruning: Pruning::Auto,
            seed: 0,
        }
    }
}

parameters!(
    HMeans
        + k {
            /// Which leaf is split next. Default: [`SplitOrder::Gain`].
            order: SplitOrder,
            /// The most iterations of each 2-means. It makes at least one. Default: 300.
            max_iter: usize,
            /// Stops a 2-means once its centers' squared movement is at most this times the mean
            /// column variance of its own rows. Default: 1e-4.
            tol: f64,
            /// The number of fits, of which the one with least inertia is kept. Default: 1.
            restarts: usize,
            /// How to skip distances. Default: [`Pruning::Auto`].
            pruning: Pruning,
        }
);

impl Algorithm for HMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        let tol = self.tol.or(Some(FIRST_DEFAULT_TOL));
        let mut described = Self {
            tol,
            ..self.clone()
        }
        .described();
        described.push((
            "whether tol is given".into(),
            self.tol.is_some().to_string(),
        ));
        described
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = WideModel::tree(layout, self.k);
        EmptyColumns::MayGo.footprint(layout, model, |layout| {
            Sizes::new(layout, dtype, self.k).tree()
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::MayGo, |job| self.fit_view(job))
    }
}

impl HMeans {
    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        self.tol.into_iter().try_for_each(check_tol)?;
        check_k(self.k, job)?;
        let grow = |key: Key| match job.built_in_revision() {
            Some(1) => self.grow(job, AlwaysGain, self.tol.unwrap_or(FIRST_DEFAULT_TOL), key),
            _ => self.grow(job, self.order, self.tol.unwrap_or(DEFAULT_TOL), key),
        };
        Ok(best_of(job, self.restarts, self.seed, grow)?.warn_if_fewer_than(self.k))
    }

    fn grow(&self, job: &Job<'_>, order: impl StoredOrder, tol: f64, key: Key) -> Result<Model> {
        let mean = exact_mean(job)?;
        let growth = Growth {
            k: self.k,
            limits: Refinement {
                pruning: self.pruning,
                ..Refinement::new(self.max_iter, tol)
            },
            key,
            tree: Tree {
                nodes: vec![unmeasured(mean.clone(), mean)],
            },
            splits: vec![None],
            rounds: 0,
            order,
            norms: OnceLock::new(),
        };
        let (growth, mut partition) =
            job.phase("split", || job.step("rounds", || job.divide(growth)))?;
        let (tree, kept_node) = growth.best_tree();
        let label_of_node = tree.labels_at(self.k);
        let relabel = |_: &Block<'_>, ids: &mut Vec<u32>, (): &mut ()| {
            ids.iter_mut()
                .for_each(|id| *id = label_of_node[kept_node[*id as usize]])
        };
        job.pass(&mut partition, |_, _, _| {}, || (), relabel)?;
        let labels = partition.concat(job);
        let converged = growth.splits.iter().flatten().all(|split| split.converged);
        Ok(Model {
            labels,
            iterations: growth.rounds,
            converged,
            ..Model::from_tree("hmeans", tree)
        })
    }
}

/// A tree that is grown a little too far, and cut back at the end.
#[derive(Serialize, Deserialize)]
struct Growth<Order> {
    k: usize,
    limits: Refinement,
    key: Key,
    tree: Tree,
    /// For each node, how it was split.
    splits: Vec<Option<Split>>,
    rounds: usize,
    order: Order,
    /// Those of the pivots.
    #[serde(skip)]
    norms: OnceLock<Norms>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Split {
    /// The least priority on the way from the root, which orders splits as a greedy choice would.
    priority: f64,
    converged: bool,
}

/// Rounded once, so that equal rows have no inertia about it.
fn exact_mean(job: &Job<'_>) -> Result<Vec<f64>> {
    let empty = ClusterSums::new(job, 1)?;
    let mut mean = Array2::zeros((1, job.dims()));
    let sums = job.scan(|| empty.emptied(), |block, sums| sums.join(block, |_| 0))?;
    sums.write_means(job, &mut mean, |_| true);
    Ok(mean.into_raw_vec_and_offset().0)
}

/// A node that has yet to be measured is one of size 0.
fn unmeasured(center: Vec<f64>, pivot: Vec<f64>) -> Node {
    Node {
        first_child: None,
        center,
        pivot,
        size: 0,
        inertia: 0.0,
    }
}

impl<Order: StoredOrder> HClust for Growth<Order> {
    /// A new leaf, its measure, and its halves if it deserves any.
    type Split = (usize, Part, Option<Halves>);

    fn split_step(&self, job: &Job<'_>, partition: &mut Partition) -> Result<Vec<Self::Split>> {
        let new: Vec<bool> = self.tree.nodes.iter().map(|node| node.size == 0).collect();
        if !new.contains(&true) {
            return Ok(Vec::new());
        }
        let mut centers = Array2::zeros((new.len(), job.dims()));
        for (node, mut center) in self.tree.nodes.iter().zip(centers.rows_mut()) {
            if node.size == 0 {
                center.assign(&aview1(&node.center));
            }
        }
        let mut parts =
            survey::from_centers(job, partition, &centers, &new, self.key.at(self.rounds))?;
        // A split gains at most the leaf's inertia, and must beat the last of the k − 1 best so
        // far.
        let least_priority = match self.best_splits() {
            _ if self.k == 1 => f64::INFINITY,
            best if best.len() == self.k - 1 => self.priority(best[self.k - 2]),
            _ => 0.0,
        };
        for (node, priority) in self.inherited_priorities().into_iter().enumerate() {
            let most = self
                .order
                .into()
                .priority(&parts[node], parts[node].inertia);
            if most.min(priority) <= least_priority && least_priority > 0.0 {
                parts[node].drawn_row = None;
            }
        }
        // Rows know their sides by now, so moving them here spares the executor reading them again.
        let halves = bisect(
            job,
            partition,
            &parts,
            self.limits,
            Some(parts.len() as u32),
        )?;
        Ok(parts
            .into_iter()
            .zip(halves)
            .enumerate()
            .filter(|(node, _)| new[*node])
            .map(|(node, (part, halves))| (node, part, halves))
            .collect())
    }

    fn hclust_update(&mut self, splits: Vec<Self::Split>) {
        let inherited = self.inherited_priorities();
        for (node, part, halves) in splits {
            let priority = halves
                .as_ref()
                .map_or(0.0, |halves| self.order.into().priority(&part, halves.gain));
            let Part {
                center,
                size,
                inertia,
                ..
            } = part;
            let first_child = halves.is_some().then_some(self.tree.nodes.len());
            let pivot = std::mem::take(&mut self.tree.nodes[node].pivot);
            self.tree.nodes[node] = Node {
                first_child,
                center,
                pivot,
                size,
                inertia,
            };
            if let Some(Halves {
                centers,
                pivots,
                converged,
                ..
            }) = halves
            {
                self.splits[node] = Some(Split {
                    priority: priority.min(inherited[node]),
                    converged,
                });
                self.tree.nodes.extend(
                    centers
                        .into_iter()
                        .zip(pivots)
                        .map(|(center, pivot)| unmeasured(center, pivot)),
                );
                self.splits.extend([None; 2]);
            }
        }
        self.rounds += 1;
        self.norms.take();
    }

    fn is_split(&self, node: u32) -> bool {
        self.splits[node as usize].is_some()
    }

    fn child(&self, node: u32, block: &Block<'_>, row: usize) -> u32 {
        let norms = self.norms.get_or_init(|| Norms::new(self.tree.nodes.len()));
        self.tree.nodes[node as usize]
            .first_child
            .map_or(node, |first| {
                self.tree.child(first, norms, block, row) as u32
            })
    }
}

impl<Order> Growth<Order> {
    fn priority(&self, node: usize) -> f64 {
        self.splits[node].map_or(0.0, |split| split.priority)
    }

    /// Each node's parent's priority.
    fn inherited_priorities(&self) -> Vec<f64> {
        let mut inherited = vec![f64::INFINITY; self.splits.len()];
        for (parent, node) in self.tree.nodes.iter().enumerate() {
            node.first_child
                .into_iter()
                .for_each(|first| inherited[first..first + 2].fill(self.priority(parent)));
        }
        inherited
    }

    /// Up to k − 1 split nodes, best first. A parent comes before its children.
    fn best_splits(&self) -> Vec<usize> {
        let mut nodes: Vec<usize> = (0..self.splits.len())
            .filter(|&node| self.splits[node].is_some())
            .collect();
        nodes.sort_by(|&a, &b| self.priority(b).total_cmp(&self.priority(a)));
        nodes.truncate(self.k - 1);
        nodes
    }

    /// The tree of the best splits, and for each grown node the kept one that holds its rows.
    fn best_tree(&self) -> (Tree, Vec<usize>) {
        let leaf = |node: usize| Node {
            first_child: None,
            ..self.tree.nodes[node].clone()
        };
        let mut nodes = vec![leaf(0)];
        let mut kept = vec![0; self.splits.len()];
        let children = |node: usize| {
            self.tree.nodes[node]
                .first_child
                .into_iter()
                .flat_map(|first| first..first + 2)
        };
        for parent in self.best_splits() {
            nodes[kept[parent]].first_child = Some(nodes.len());
            for child in children(parent) {
                kept[child] = nodes.len();
                nodes.push(leaf(child));
            }
        }
        for parent in 0..kept.len() {
            children(parent).for_each(|child| kept[child] = kept[child].max(kept[parent]));
        }
        (Tree { nodes }, kept)
    }
}
