//! What an algorithm implements.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Block, Dtype, Footprint, Job, Layout, Merge, Result, RowSet, RowState, Snapshot, Span};

/// A whole fit, from seeding to the model, made of passes and runs on a [`Job`].
pub trait Algorithm: Sync {
    /// What the fit returns.
    type Model: Send;

    /// Fits the job's rows.
    fn fit_job(&self, job: &Job<'_>) -> Result<Self::Model>;

    /// The name and value of each parameter that can change the answer. Ranks and checkpoints must agree on them.
    fn parameters(&self) -> Vec<(String, String)> {
        vec![("algorithm".into(), std::any::type_name::<Self>().rsplit("::").next().unwrap_or_default().into())]
    }

    /// The memory that a fit of such data takes. In disk mode, the rest of the budget goes to the cache.
    fn footprint(&self, _layout: Layout, _dtype: Dtype) -> Footprint {
        Footprint::TYPICAL
    }
}

/// Whether to go on after an iteration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Run another iteration, if the limit allows.
    Continue,
    /// Stop: the algorithm's own rule is met.
    Converged,
}

/// One majorize-minimize iteration. The implementing type is the shared state, which steps only read.
///
/// Implement [`mm_step`](Self::mm_step) for an iteration of one pass and one barrier. If the second half needs the
/// merged result of the first, set [`TWO_PASSES`](Self::TWO_PASSES) and implement [`m1_step`](Self::m1_step),
/// [`m1_update`](Self::m1_update) and [`m2_step`](Self::m2_step) instead.
pub trait Base: Sync {
    /// What the algorithm remembers about one block's rows, such as a label for each.
    type State: Send;
    /// What a worker gathers during a pass.
    type Partial: Merge;

    /// Whether an iteration is `m1_step` then `m2_step`, rather than `mm_step`.
    const TWO_PASSES: bool = false;

    /// The state of a block before the first iteration.
    fn new_state(&self, span: &Span<'_>) -> Self::State;

    /// A worker's result before its first block.
    fn new_partial(&self) -> Self::Partial;

    /// Both halves of an iteration, on one block.
    fn mm_step(&self, _block: &Block<'_>, _state: &mut Self::State, _partial: &mut Self::Partial) {
        panic!("implement `mm_step`, or set `TWO_PASSES`");
    }

    /// The first half of an iteration, on one block.
    fn m1_step(&self, _block: &Block<'_>, _state: &mut Self::State, _partial: &mut Self::Partial) {
        panic!("`TWO_PASSES` needs `m1_step`");
    }

    /// Takes in the merged result of the first half.
    fn m1_update(&mut self, _merged: Self::Partial) {
        panic!("`TWO_PASSES` needs `m1_update`");
    }

    /// The second half of an iteration, on one block.
    fn m2_step(&self, _block: &Block<'_>, _state: &mut Self::State, _partial: &mut Self::Partial) {
        panic!("`TWO_PASSES` needs `m2_step`");
    }

    /// Ends an iteration with the merged result of its last pass. It may run further passes for rare events.
    fn update(&mut self, merged: Self::Partial, job: &Job<'_>, state: &mut RowState<Self::State>) -> Result<Step>;

    /// The shared state between iterations, for a checkpoint. Without it, a resumed fit starts this run again.
    fn snapshot(&self) -> Option<Result<Snapshot>> {
        None
    }

    /// Goes back to a snapshot. Each block's state is then new, and the answer must not depend on that.
    fn restore(&mut self, _snapshot: &Snapshot, _job: &Job<'_>) -> Result<()> {
        panic!("`snapshot` needs `restore`");
    }
}

/// Semi-external memory: which rows a pass needs.
pub trait Sem: Base {
    /// Whether a step may also be shown rows that it did not request, because their page was read anyway. It can then
    /// refresh their state, so that they are requested later. The result must not depend on them.
    const TAKES_EXTRA_ROWS: bool = false;

    /// Names the rows of a block that the next step will read, from its state alone. `wanted` starts empty.
    fn request(&self, _span: &Span<'_>, _state: &mut Self::State, wanted: &mut RowSet) {
        wanted.insert_all();
    }

    /// For each row of a block, how far it is from being requested, in any unit. A cache keeps those with least.
    fn slack(&self, _state: &Self::State) -> Option<Vec<f32>> {
        None
    }
}

/// What happens around the iterations, on every rank.
///
/// Each rank starts with the same shared state and sees the same merged results, so most algorithms need neither.
pub trait Dist: Base {
    /// Runs before the first iteration, to share state with [`Job::ranks`].
    fn on_compute_start(&mut self, _job: &Job<'_>) -> Result<()> {
        Ok(())
    }

    /// Runs after the last iteration, to finish or collect state.
    fn on_compute_end(&mut self, _job: &Job<'_>, _state: &mut RowState<Self::State>) -> Result<()> {
        Ok(())
    }
}

/// Divisive clustering, with no recursion and no moving of rows.
///
/// The implementing type is the tree. Each row carries the id of its partition, and starts in partition 0.
/// [`Job::divide`] alternates `split_step` and `hclust_update`, and moves rows into new partitions between them.
pub trait HClust: Sync + Serialize + DeserializeOwned {
    /// What `split_step` decided about one partition.
    type Split;

    /// Examines all open partitions together, in as many passes as it takes. Returning nothing ends the run.
    fn split_step(&self, job: &Job<'_>, partitions: &mut RowState<Vec<u32>>) -> Result<Vec<Self::Split>>;

    /// Changes the tree.
    fn hclust_update(&mut self, splits: Vec<Self::Split>);

    /// Whether a partition has children.
    fn is_split(&self, partition: u32) -> bool;

    /// The child of a split partition to which a row belongs.
    fn child(&self, partition: u32, block: &Block<'_>, row: usize) -> u32;
}
