//! Every distance from rows to a model's centers, in any metric.

use std::ops::Range;

use clusternor_core::{Block, Job, Result};

use super::Model;
use crate::centers::{Centers, value_at};
use crate::topics::Divider;
use crate::{Distances, Metric};

pub(super) enum Ruler<'a> {
    Measured(Distances),
    /// The rows hold the distances already, in these columns.
    Given(&'a [usize]),
    Divided(Divider),
}

impl<'a> Ruler<'a> {
    pub(super) fn new(job: &Job<'_>, model: &'a Model) -> Result<Self> {
        Ok(match (model.metric, model.center_rows()) {
            (Metric::Precomputed, Some(medoids)) => Self::Given(medoids),
            (Metric::Topics, _) => Self::Divided(Divider::new(job, model)?),
            (metric, _) => Self::Measured(metric.measure_to(job, model.viewed_centers(job).flat())),
        })
    }

    /// Shows `visit` some rows of a block in turn, with what [`Metric::measure_to`] measures.
    pub(super) fn for_each_in(
        &self,
        block: &Block<'_>,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        match self {
            Self::Measured(distances) => {
                block.count_distances(rows.len() * distances.count());
                distances.for_each_of(block, rows, visit)
            }
            Self::Divided(topics) => topics.for_each_in(block, rows, |row, mut shares| {
                shares.iter_mut().for_each(|share| *share = 1.0 - *share);
                visit(row, &shares);
            }),
            Self::Given(columns) => rows.for_each(|row| {
                let given = columns.iter().map(|&column| value_at(block, row, column));
                visit(row, &Vec::from_iter(given));
            }),
        }
    }
}
