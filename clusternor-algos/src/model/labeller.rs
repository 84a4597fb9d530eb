//! The ways in which a model labels a block.

use std::ops::Range;
use std::sync::Arc;

use clusternor_core::{Block, Job, Result};

use super::Model;
use super::ruler::Ruler;
use crate::centers::{Centers, position_of_least};
use crate::operations::{Nearest, Norms};
use crate::{Assigner, Metric};

/// A model, made ready to label one job's blocks.
pub(super) enum Labeller<'a> {
    /// With each node's label, and the norms of the pivots and of the centers.
    Tree(&'a Model, &'a super::Tree, Vec<u32>, [Norms; 2]),
    Nearest(&'a Model, Box<Assigner>),
    Listed(&'a Model, Arc<Nearest>),
    Compared(Ruler<'a>),
}

impl<'a> Labeller<'a> {
    pub(super) fn new(job: &Job<'_>, model: &'a Model) -> Result<Self> {
        Ok(match (&model.tree, model.metric) {
            (Some(tree), _) => {
                let norms = [tree.nodes().len(), model.k()].map(Norms::new);
                Self::Tree(model, tree, tree.labels_at(model.k()), norms)
            }
            (None, metric) if !metric.is_by_squares() => Self::Compared(Ruler::new(job, model)?),
            (None, _)
                if let Some(nearest) = model.prepared.get(job.is_sparse())
                    && model.are_few_for_a_job(job) =>
            {
                Self::Listed(model, Arc::clone(nearest))
            }
            (None, _) if let Some(nearest) = shortlist(job, model) => {
                Self::Listed(model, Arc::new(nearest))
            }
            (None, _) => Self::Nearest(
                model,
                Box::new(Assigner::for_labels(
                    job,
                    model.viewed_centers(job).into_owned(),
                )),
            ),
        })
    }

    /// The label and the cost of each row of a whole block.
    pub(super) fn costs(&self, metric: Option<Metric>, block: &Block<'_>) -> (Vec<u32>, Vec<f64>) {
        let (labels, mut costs) = self.label(block, 0..block.len);
        if let Some(metric) = metric {
            costs
                .iter_mut()
                .for_each(|cost| *cost = metric.distance(*cost));
        }
        (labels, costs)
    }

    /// For each position in the block, a label and a squared or Manhattan distance. `rows` are
    /// those requested.
    pub(super) fn label(&self, block: &Block<'_>, rows: Range<usize>) -> (Vec<u32>, Vec<f64>) {
        match self {
            Self::Tree(model, tree, label_of_node, [pivots, centers]) => {
                let mut labels = vec![0; block.len];
                rows.for_each(|row| labels[row] = label_of_node[tree.leaf_of(pivots, block, row)]);
                let squared = centers.squared_distances(block, model.centers.flat(), &labels);
                (labels, squared)
            }
            Self::Nearest(model, assigner) => {
                let mut labels = assigner.label(block);
                let mut squared = assigner.squared_distances(block, &labels);
                rows.filter(|&row| model.has_no_direction(block, row))
                    .for_each(|row| (labels[row], squared[row]) = (0, 0.0));
                (labels, squared)
            }
            Self::Listed(model, nearest) => {
                let mut labels = vec![0; block.len];
                let mut squared = vec![0.0; block.len];
                for (row, found) in rows.zip(nearest.of(block, 1)) {
                    if !model.has_no_direction(block, row) {
                        labels[row] = found.center;
                        squared[row] = found.squared;
                    }
                }
                (labels, squared)
            }
            Self::Compared(ruler) => {
                let mut labels = vec![0; block.len];
                let mut distances = vec![0.0; block.len];
                ruler.for_each_in(block, rows, |row, measured| {
                    let nearest = position_of_least(measured.iter().copied());
                    labels[row] = nearest as u32;
                    distances[row] = measured[nearest];
                });
                (labels, distances)
            }
        }
    }
}

/// Bytes pay for their wide margin only with long rows and many centers. Biases leave no
/// choice, and for sparse rows it spares a copy of the centers.
fn shortlist(job: &Job<'_>, model: &Model) -> Option<Nearest> {
    let is_needed = model.biases.is_some() || job.is_sparse();
    let may_pay = job.dims() >= 96 && model.k() >= 48;
    let nearest = (is_needed || may_pay).then(|| model.new_nearest(job))?;
    (is_needed || nearest.has_bytes()).then_some(nearest)
}
