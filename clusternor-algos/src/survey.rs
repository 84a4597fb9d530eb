//! What the rows of each part of a partition add up to.

use clusternor_core::{Block, Job, Key, Merge, Min, Result, RowSet, RowState, Sum};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::centers::Centers;
use crate::operations::Norms;

/// The id of each row's part.
pub(crate) type Partition = RowState<Vec<u32>>;

/// One part, as measured from a given center.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Part {
    pub(crate) center: Vec<f64>,
    pub(crate) size: u64,
    pub(crate) weight: f64,
    pub(crate) inertia: f64,
    /// A row drawn by its share of the inertia, unless that is zero.
    pub(crate) drawn_row: Option<usize>,
    /// Its shape, if that has been measured.
    pub(crate) scatter: Vec<f64>,
}

/// What a part's rows amount to.
#[derive(Clone, Copy)]
pub(crate) struct Totals {
    pub(crate) size: u64,
    pub(crate) weight: f64,
    pub(crate) inertia: f64,
}

impl Part {
    pub(crate) fn totals(&self) -> Totals {
        Totals {
            size: self.size,
            weight: self.weight,
            inertia: self.inertia,
        }
    }
}

/// Measures the open parts in one pass over their rows. Other parts come back empty.
pub(crate) fn from_centers(
    job: &Job<'_>,
    partition: &mut Partition,
    centers: &Array2<f64>,
    open: &[bool],
    key: Key,
) -> Result<Vec<Part>> {
    let norms = Norms::new(centers.nrows());
    let totals = job.pass(
        partition,
        |_, ids, wanted| request(ids, open, wanted),
        || vec![Tally::default(); open.len()],
        |block, ids, totals| {
            add_block(
                block,
                ids,
                &norms.squared_distances(block, centers.flat(), ids),
                key,
                totals,
            )
        },
    )?;
    let part = |(id, total): (usize, Tally)| Part {
        center: if open[id] {
            centers.center(id).to_vec()
        } else {
            Vec::new()
        },
        size: total.size,
        weight: total.weight.value(),
        inertia: total.inertia.value(),
        drawn_row: total.draw.get().map(|&(_, row)| row),
        scatter: Vec::new(),
    };
    Ok(totals.into_iter().enumerate().map(part).collect())
}

fn request(ids: &[u32], open: &[bool], wanted: &mut RowSet) {
    wanted.insert_where(|row| open[ids[row] as usize]);
}

fn add_block(block: &Block<'_>, ids: &[u32], squared: &[f64], key: Key, totals: &mut [Tally]) {
    let mut in_block = vec![(0, 0.0, 0.0); totals.len()];
    for row in block.rows().iter() {
        let id = ids[row] as usize;
        let number = block.first_row + row;
        let cost = block.weight(row) * squared[row];
        in_block[id] = (
            in_block[id].0 + 1,
            in_block[id].1 + block.weight(row),
            in_block[id].2 + cost,
        );
        // Half of 1 − u is below −ln u, which spares most rows the logarithm.
        let may_lead =
            |&(least, _): &(f64, usize)| 0.5 * (1.0 - key.uniform(number)) <= least * cost;
        if cost > 0.0 && totals[id].draw.get().is_none_or(may_lead) {
            totals[id]
                .draw
                .offer(key.exponential(number) / cost, number);
        }
    }
    for (total, (size, weight, inertia)) in totals
        .iter_mut()
        .zip(in_block)
        .filter(|(_, found)| found.0 > 0)
    {
        total.size += size;
        total.weight.add(weight);
        total.inertia.add(inertia);
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Tally {
    size: u64,
    weight: Sum,
    inertia: Sum,
    /// The row whose exponential draw over its cost is least, which draws a row by its cost.
    draw: Min,
}

impl Merge for Tally {
    fn merge(&mut self, other: Self) {
        self.size += other.size;
        self.weight.merge(other.weight);
        self.inertia.merge(other.inertia);
        self.draw.merge(other.draw);
    }
}
