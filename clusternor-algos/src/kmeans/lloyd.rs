//! Lloyd's iteration: label each row with its nearest center, then move each center to the mean of its rows.

use clusternor_core::{
    Base, Block, ClusterSums, Dist, Job, Merge, Result, RowSet, RowState, Sem, Span, Step, StopReason,
};
use ndarray::Array2;

use super::empty::{Refill, refill};
use crate::centers::Centers;
use crate::model::{Totals, join_labels};
use crate::{Assigner, Assignment, Model, Pruning};

/// How to improve some starting centers.
#[derive(Clone, Copy)]
pub(crate) struct Refinement {
    pub(crate) max_iter: usize,
    pub(crate) tol: f64,
    pub(crate) pruning: Pruning,
}

impl Refinement {
    pub(crate) fn run(&self, job: &Job<'_>, centers: Array2<f64>) -> Result<Model> {
        let mut lloyd = Lloyd {
            sums: ClusterSums::new(job, centers.nrows()),
            assigner: Assigner::new(job, centers, self.pruning),
            least_movement: self.tol * job.summary().mean_variance(),
            centers_are_means: false,
            labels_are_current: false,
        };
        let mut outcome = job.run(&mut lloyd, self.max_iter)?;
        let centers = lloyd.assigner.centers();
        let totals = job.pass(
            &mut outcome.state,
            |_, _, wanted| wanted.insert_all(),
            || Totals::new(centers.nrows()),
            |block, state, totals| totals.add_squared(block, centers, state.labels()),
        )?;
        let model = Model::new(centers.clone(), join_labels(outcome.state, Assignment::into_labels), totals);
        Ok(Model { iterations: outcome.iterations, converged: outcome.stop == StopReason::Converged, ..model })
    }
}

struct Lloyd {
    assigner: Assigner,
    /// The rows of each cluster, as last labelled.
    sums: ClusterSums,
    least_movement: f64,
    /// If so, only a cluster that gained or lost a row needs a new mean.
    centers_are_means: bool,
    labels_are_current: bool,
}

impl Base for Lloyd {
    type State = Assignment;
    /// The rows that joined each cluster, less those that left.
    type Partial = ClusterSums;

    fn new_state(&self, span: &Span<'_>) -> Assignment {
        self.assigner.new_state(span)
    }

    fn new_partial(&self) -> ClusterSums {
        self.sums.emptied()
    }

    fn mm_step(&self, block: &Block<'_>, state: &mut Assignment, changes: &mut ClusterSums) {
        self.assigner.assign(block, state, |moves| changes.apply(block, moves));
    }

    fn update(&mut self, changes: ClusterSums, job: &Job<'_>, state: &mut RowState<Assignment>) -> Result<Step> {
        let old = self.assigner.centers();
        let stale: Vec<bool> =
            (0..old.nrows()).map(|cluster| changes.touched(cluster) || !self.centers_are_means).collect();
        self.sums.merge(changes);
        let mut centers = old.clone();
        self.centers_are_means = (0..old.nrows()).all(|cluster| self.sums.rows(cluster) > 0);
        if self.centers_are_means {
            self.sums.write_means(job, &mut centers, |cluster| stale[cluster]);
        } else {
            match refill(job, state, old, &self.sums)? {
                Refill::Sums(sums) => sums.write_means(job, &mut centers, |_| true),
                Refill::TooFewRows(distinct) => {
                    self.assigner.move_to(job, distinct);
                    return Ok(Step::Converged);
                }
            }
        }
        let movement: f64 =
            (0..old.nrows()).map(|center| old.squared_to(job.cpu(), center, centers.center(center))).sum();
        self.labels_are_current = centers == old;
        self.assigner.move_to(job, centers);
        // When no label changes no center moves, so this one test covers both halves of the stopping rule.
        Ok(if movement <= self.least_movement && self.centers_are_means { Step::Converged } else { Step::Continue })
    }
}

impl Sem for Lloyd {
    fn request(&self, _span: &Span<'_>, state: &mut Assignment, wanted: &mut RowSet) {
        self.assigner.request(state, wanted);
    }
}

impl Dist for Lloyd {
    /// Labels the rows for the centers that are returned.
    fn on_compute_end(&mut self, job: &Job<'_>, state: &mut RowState<Assignment>) -> Result<()> {
        if self.labels_are_current {
            return Ok(());
        }
        let request = |span: &Span<'_>, state: &mut Assignment, wanted: &mut RowSet| self.request(span, state, wanted);
        job.pass(state, request, || (), |block, state, ()| self.assigner.assign(block, state, |_| {}))
    }
}
