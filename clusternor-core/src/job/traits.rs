//! What an algorithm implements.

use std::ops::RangeInclusive;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Job, Portable};
use crate::Result;
use crate::exact::Merge;
use crate::rows::{Block, Dtype, Layout, RowSet, Span};
use crate::runtime::{Footprint, RowState, Snapshot, Step};

/// A whole fit, from seeding to the model, made of passes and runs on a [`Job`].
///
/// Only [`fit_job`](Self::fit_job) is needed.
///
/// ```
/// use clusternor::{Model, Engine};
/// use clusternor::framework::{Algorithm, Job};
/// use clusternor::ndarray::array;
///
/// struct Mean;
///
/// impl Algorithm for Mean {
///     type Model = Vec<f64>;
///
///     fn fit_job(&self, job: &Job<'_>) -> clusternor::Result<Vec<f64>> {
///         Ok(job.summary()?.means.clone())
///     }
/// }
///
/// let engine = Engine::builder().build()?;
/// assert_eq!(engine.fit(&Mean, &array![[1.0], [3.0]])?, [2.0]);
/// # Ok::<(), clusternor::Error>(())
/// ```
pub trait Algorithm: Sync {
    /// What the fit returns.
    type Model: Send;

    /// Fits the job's rows.
    fn fit_job(&self, job: &Job<'_>) -> Result<Self::Model>;

    /// The name and value of each parameter that can change the answer. Ranks and checkpoints must
    /// agree on them.
    ///
    /// The default gives only the type's name. If the type has fields, a finished fit then runs
    /// again, and a stopped one resumes only if the first iteration of each loop repeats what it
    /// did. That misses a parameter that acts only later, so a fit with checkpoints should list its
    /// own.
    fn parameters(&self) -> Vec<(String, String)> {
        vec![(
            "algorithm".into(),
            std::any::type_name::<Self>()
                .rsplit("::")
                .next()
                .unwrap_or_default()
                .into(),
        )]
    }

    /// The revisions of this algorithm whose checkpoints it can resume, the last being its own.
    ///
    /// Raise the end when a change makes earlier checkpoints mean something else. Raise the start
    /// too, unless the fit asks [`Job::checkpoint_revision`] and goes on as that revision would
    /// have.
    fn revisions(&self) -> RangeInclusive<u32> {
        1..=1
    }

    /// The memory that a fit of such data takes. In disk mode, the rest of the budget goes to the
    /// cache.
    fn footprint(&self, _layout: Layout, _dtype: Dtype) -> Footprint {
        Footprint::TYPICAL
    }
}

/// One majorize-minimize iteration. The implementing type is the shared state, which steps only
/// read.
///
/// Implement [`mm_step`](Self::mm_step) for an iteration of one pass and one barrier. If the second
/// half needs the merged result of the first, set [`TWO_PASSES`](Self::TWO_PASSES) and implement
/// [`m1_step`](Self::m1_step), [`m1_update`](Self::m1_update) and [`m2_step`](Self::m2_step)
/// instead.
///
/// ```
/// use clusternor::framework::*;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// /// The mean of the first column's values that lie within 5 of that mean.
/// struct Trimmed(f64);
///
/// impl Base for Trimmed {
///     type State = ();
///     type Partial = (Sum, u64);
///
///     fn new_state(&self, _: &Span<'_>) {}
///
///     fn new_partial(&self) -> (Sum, u64) {
///         (Sum::default(), 0)
///     }
///
///     fn mm_step(&self, block: &Block<'_>, _: &mut (), (sum, count): &mut (Sum, u64)) {
///         for value in block.rows().iter().flat_map(|row| block.row(row).iter().take(1)) {
///             if (value - self.0).abs() < 5.0 {
///                 sum.add(value);
///                 *count += 1;
///             }
///         }
///     }
///
///     fn update(
///         &mut self,
///         (sum, count): (Sum, u64),
///         _: &Job<'_>,
///         _: &mut RowState<()>,
///     ) -> clusternor::Result<Step> {
///         let old = std::mem::replace(&mut self.0, sum.value() / count as f64);
///         Ok(if self.0 == old { Step::Converged } else { Step::Continue })
///     }
/// }
///
/// impl Sem for Trimmed {}
/// impl Dist for Trimmed {}
///
/// let mut mean = Trimmed(7.0);
/// job.run(&mut mean, 100)?;
/// assert_eq!(mean.0, 9.0);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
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

    /// Ends an iteration with the merged result of its last pass. It may run further passes for
    /// rare events.
    fn update(
        &mut self,
        merged: Self::Partial,
        job: &Job<'_>,
        state: &mut RowState<Self::State>,
    ) -> Result<Step>;

    /// The shared state between iterations, for a checkpoint. Without it, a resumed fit starts this
    /// run again.
    fn snapshot(&self) -> Option<Result<Snapshot>> {
        None
    }

    /// Goes back to a snapshot. Each block's state is then new, and the answer must not depend on
    /// that.
    fn restore(&mut self, _snapshot: &Snapshot, _job: &Job<'_>) -> Result<()> {
        panic!("`snapshot` needs `restore`");
    }
}

/// Semi-external memory: which rows a pass needs.
///
/// The default, `impl Sem for Mine {}`, reads every row in every pass.
///
/// ```
/// use clusternor::framework::*;
///
/// # struct Mine { seed: u64 }
/// # impl Base for Mine {
/// #     type State = Vec<bool>;
/// #     type Partial = ();
/// #     fn new_state(&self, span: &Span<'_>) -> Vec<bool> { vec![false; span.len] }
/// #     fn new_partial(&self) {}
/// #     fn update(&mut self, (): (), _: &Job<'_>, _: &mut RowState<Vec<bool>>)
/// #         -> clusternor::Result<Step> {
/// #         Ok(Step::Converged)
/// #     }
/// # }
/// impl Sem for Mine {
///     fn request(&self, _: &Span<'_>, is_settled: &mut Vec<bool>, wanted: &mut RowSet) {
///         wanted.insert_where(|position| !is_settled[position]);
///     }
/// }
/// ```
pub trait Sem: Base {
    /// Whether a step may also be shown rows that it did not request, because their page was read
    /// anyway. It can then refresh their state, so that they are requested later. The result must
    /// not depend on them.
    const TAKES_EXTRA_ROWS: bool = false;

    /// Names the rows of a block that the next step will read, from its state alone. `wanted`
    /// starts empty.
    fn request(&self, _span: &Span<'_>, _state: &mut Self::State, wanted: &mut RowSet) {
        wanted.insert_all();
    }

    /// For each row of a block, how far it is from being requested, in any unit. A cache keeps
    /// those with least.
    fn slack(&self, _state: &Self::State) -> Option<Vec<f32>> {
        None
    }
}

/// What happens around the iterations, on every rank.
///
/// Each rank starts with the same shared state and sees the same merged results, so most algorithms
/// need neither method.
///
/// ```
/// use clusternor::framework::*;
///
/// # struct Mine { seed: u64 }
/// # impl Base for Mine {
/// #     type State = Vec<bool>;
/// #     type Partial = ();
/// #     fn new_state(&self, span: &Span<'_>) -> Vec<bool> { vec![false; span.len] }
/// #     fn new_partial(&self) {}
/// #     fn update(&mut self, (): (), _: &Job<'_>, _: &mut RowState<Vec<bool>>)
/// #         -> clusternor::Result<Step> {
/// #         Ok(Step::Converged)
/// #     }
/// # }
/// impl Dist for Mine {
///     fn on_compute_start(&mut self, job: &Job<'_>) -> clusternor::Result<()> {
///         // Each rank has its own process id, and all take the first's.
///         self.seed = job.ranks().broadcast(|| std::process::id().into())?;
///         Ok(())
///     }
/// }
/// # Ok::<(), clusternor::Error>(())
/// ```
pub trait Dist: Base {
    /// `Some(Portable::STATE)` lets blocks move from slow ranks to fast ones between iterations.
    ///
    /// All that the algorithm keeps for a block must then be in its [`State`](Base::State), since
    /// `update` and `on_compute_end` get a job on the blocks that the rank holds by then. The run
    /// ends with every block where it began.
    const PORTABLE: Option<Portable<Self::State>> = None;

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
/// The implementing type is the tree. Each row carries the id of its partition, and starts in
/// partition 0. [`Job::divide`] alternates `split_step` and `hclust_update`, and moves rows into
/// new partitions between them.
///
/// `examples/widest_cut.rs` grows a whole tree of such rules.
///
/// ```
/// use clusternor::framework::{Block, HClust, Job, RowState};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// /// One split, at the mean of the first column.
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Halves(Option<f64>);
///
/// impl HClust for Halves {
///     type Split = f64;
///
///     fn split_step(
///         &self,
///         job: &Job<'_>,
///         _: &mut RowState<Vec<u32>>,
///     ) -> clusternor::Result<Vec<f64>> {
///         Ok(if self.0.is_none() { vec![job.summary()?.means[0]] } else { Vec::new() })
///     }
///
///     fn hclust_update(&mut self, splits: Vec<f64>) {
///         self.0 = Some(splits[0]);
///     }
///
///     fn is_split(&self, partition: u32) -> bool {
///         partition == 0 && self.0.is_some()
///     }
///
///     fn child(&self, _: u32, block: &Block<'_>, row: usize) -> u32 {
///         if block.row(row).iter().next() < self.0 { 1 } else { 2 }
///     }
/// }
///
/// let (_, leaves) = job.divide(Halves(None))?;
/// assert_eq!(leaves.concat(job), [1, 1, 2, 2]);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
pub trait HClust: Sync + Serialize + DeserializeOwned {
    /// What `split_step` decided about one partition.
    type Split;

    /// Examines all open partitions together, in as many passes as it takes. Returning nothing ends
    /// the run.
    fn split_step(
        &self,
        job: &Job<'_>,
        partitions: &mut RowState<Vec<u32>>,
    ) -> Result<Vec<Self::Split>>;

    /// Changes the tree.
    fn hclust_update(&mut self, splits: Vec<Self::Split>);

    /// Whether a partition has children.
    fn is_split(&self, partition: u32) -> bool;

    /// The child of a split partition to which a row belongs.
    fn child(&self, partition: u32, block: &Block<'_>, row: usize) -> u32;
}
