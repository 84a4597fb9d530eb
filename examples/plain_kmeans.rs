//! A custom algorithm: k-means, as the tutorial builds it.
//!
//! `cargo run --release --example plain_kmeans -- examples/data/iris.csv 3`

mod support;

use clusternor::framework::*;
use clusternor::ndarray::Array2;
use clusternor::{Error, Metric, Model, Result};
use serde::{Deserialize, Serialize};

struct Lloyd {
    centers: Array2<f64>,
    /// The rows of each cluster, as they were last labelled.
    sums: ClusterSums,
}

#[derive(Serialize, Deserialize)]
struct Changes {
    sums: ClusterSums,
    moved_rows: u64,
}

impl Merge for Changes {
    fn merge(&mut self, other: Self) {
        self.sums.merge(other.sums);
        self.moved_rows += other.moved_rows;
    }
}

impl Lloyd {
    fn nearest(&self, row: Values<'_>) -> u32 {
        let mut nearest = Min::default();
        for (label, center) in (0..).zip(self.centers.rows()) {
            let squared = row.iter().zip(center).map(|(x, c)| (x - c) * (x - c));
            nearest.offer(squared.sum(), label);
        }
        nearest.get().map_or(0, |&(_, label)| label)
    }
}

impl Base for Lloyd {
    type State = Vec<u32>;
    type Partial = Changes;

    fn new_state(&self, span: &Span<'_>) -> Vec<u32> {
        vec![UNASSIGNED; span.len]
    }

    fn new_partial(&self) -> Changes {
        Changes {
            sums: self.sums.emptied(),
            moved_rows: 0,
        }
    }

    fn mm_step(&self, block: &Block<'_>, labels: &mut Vec<u32>, changes: &mut Changes) {
        let mut moves = Vec::new();
        for position in block.rows().iter() {
            let to = self.nearest(block.row(position));
            let from = std::mem::replace(&mut labels[position], to);
            if from != to {
                let row = position as u32;
                moves.push(Move { row, from, to });
            }
        }
        changes.sums.apply(block, &moves);
        changes.moved_rows += moves.len() as u64;
    }

    fn update(
        &mut self,
        changes: Changes,
        job: &Job<'_>,
        _: &mut RowState<Vec<u32>>,
    ) -> Result<Step> {
        self.sums.merge(changes.sums);
        self.sums.write_means(job, &mut self.centers, |_| true);
        Ok(if changes.moved_rows == 0 {
            Step::Converged
        } else {
            Step::Continue
        })
    }
}

impl Sem for Lloyd {}
impl Dist for Lloyd {}

/// The parameters.
pub struct PlainKMeans {
    /// The number of clusters.
    pub k: usize,
}

impl Algorithm for PlainKMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        vec![("k".into(), self.k.to_string())]
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        if !(1..=job.rows()).contains(&self.k) {
            return Err(Error::Parameter(
                "k must be from 1 to the number of rows".into(),
            ));
        }
        let key = Key::new(0).purpose("start");
        let rows = Vec::from_iter((0..self.k).map(|draw| key.below(draw, job.rows())));
        let mut lloyd = Lloyd {
            centers: job.fetch(&rows)?.to_array(),
            sums: ClusterSums::new(job, self.k)?,
        };
        let outcome = job.run(&mut lloyd, 300)?;
        let model = Model::from_centers("plain k-means", lloyd.centers, Metric::Euclidean)?;
        model.with_outcome(&outcome).evaluate(job)
    }
}

fn main() -> std::process::ExitCode {
    support::run(|k| PlainKMeans { k })
}
