//! A custom divisive algorithm: cut each wide partition at its mean, across the column in which it
//! varies most. The result is a tree of rules that a person can read.
//!
//! `cargo run --release --example widest_cut -- examples/data/iris.csv 4`

use clusternor::Result;
use clusternor::framework::{Algorithm, Block, HClust, Job, RowState, Sum};
use serde::{Deserialize, Serialize};

mod support;

/// The parameters.
pub struct WidestCut {
    /// The most leaves.
    pub k: usize,
}

/// A rule: rows whose value in `column` is above `at` go to the second child.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cut {
    /// The column tested.
    pub column: usize,
    /// The value that it is compared with.
    pub at: f64,
    /// The first child. The second follows it.
    pub first_child: u32,
}

/// The shared state, which is also the model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// For each partition its cut, or none for a leaf.
    pub cuts: Vec<Option<Cut>>,
    k: usize,
}

impl Algorithm for WidestCut {
    type Model = Rules;

    fn parameters(&self) -> Vec<(String, String)> {
        vec![("widest cut".into(), format!("k = {}", self.k))]
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Rules> {
        Ok(job
            .divide(Rules {
                cuts: vec![None],
                k: self.k,
            })?
            .0)
    }
}

impl Rules {
    /// For each partition, its weight, then the weighted sum of `term(partition, column, value)` in
    /// each column.
    fn sums(
        &self,
        job: &Job<'_>,
        ids: &mut RowState<Vec<u32>>,
        term: impl Fn(usize, usize, f64) -> f64 + Sync,
    ) -> Result<Vec<Vec<f64>>> {
        let sums = job.pass(
            ids,
            |_, _, wanted| wanted.insert_all(),
            || vec![vec![Sum::default(); 1 + job.dims()]; self.cuts.len()],
            |block, ids, sums| {
                for row in block.rows().iter() {
                    let id = ids[row] as usize;
                    let weight = block.weight(row);
                    sums[id][0].add(weight);
                    for (column, value) in block.row(row).iter().enumerate() {
                        sums[id][1 + column].add(weight * term(id, column, value));
                    }
                }
            },
        )?;
        Ok(sums
            .iter()
            .map(|sums| sums.iter().map(Sum::value).collect())
            .collect())
    }
}

impl HClust for Rules {
    /// The partition, the column and the value.
    type Split = (usize, usize, f64);

    fn split_step(&self, job: &Job<'_>, ids: &mut RowState<Vec<u32>>) -> Result<Vec<Self::Split>> {
        let room = self.k.saturating_sub(self.cuts.len().div_ceil(2));
        if room == 0 {
            return Ok(Vec::new());
        }
        let totals = self.sums(job, ids, |_, _, value| value)?;
        let mean = |id: usize, column: usize| totals[id][1 + column] / totals[id][0];
        let scatter = self.sums(job, ids, |id, column, value| {
            (value - mean(id, column)).powi(2)
        })?;
        let widest_column = |id: usize| {
            (0..job.dims()).max_by(|&a, &b| scatter[id][1 + a].total_cmp(&scatter[id][1 + b]))
        };
        let mut leaves: Vec<(f64, usize, usize)> = (0..self.cuts.len())
            .filter_map(|id| widest_column(id).map(|column| (scatter[id][1 + column], id, column)))
            // Equal values scatter about their rounded mean, but by no more than this.
            .filter(|&(width, id, column)| {
                width > totals[id][0] * (1e-14 * mean(id, column)).powi(2)
            })
            .collect();
        leaves.sort_by(|a, b| b.0.total_cmp(&a.0));
        // A much narrower leaf waits, since a wide one's children may deserve the room more.
        let wide = leaves
            .iter()
            .take(room)
            .filter(|leaf| leaf.0 >= leaves[0].0 / 2.0);
        Ok(wide
            .map(|&(_, id, column)| (id, column, mean(id, column)))
            .collect())
    }

    fn hclust_update(&mut self, splits: Vec<Self::Split>) {
        for (id, column, at) in splits {
            self.cuts[id] = Some(Cut {
                column,
                at,
                first_child: self.cuts.len() as u32,
            });
            self.cuts.extend([None, None]);
        }
    }

    fn is_split(&self, id: u32) -> bool {
        self.cuts[id as usize].is_some()
    }

    fn child(&self, id: u32, block: &Block<'_>, row: usize) -> u32 {
        let above = |cut: Cut| {
            block
                .row(row)
                .iter()
                .nth(cut.column)
                .is_some_and(|value| value > cut.at)
        };
        self.cuts[id as usize].map_or(id, |cut| cut.first_child + u32::from(above(cut)))
    }
}

fn main() -> std::process::ExitCode {
    support::run(|k| WidestCut { k })
}
