//! The nearest few of some centers that do not move.

pub(crate) use clusternor_core::kernel::codebook::Neighbor;
use clusternor_core::kernel::codebook::Shortlist;
use clusternor_core::kernel::{ByColumn, Terms, to_unit_rows};
use clusternor_core::{Block, Cpu, Data, Job, PerNode, Source, Values};
use ndarray::Array2;

use crate::centers::Centers;

/// Finds the centers for which a row's squared distance plus their bias is least, exactly.
#[derive(Debug)]
pub(crate) struct Nearest {
    kind: Kind,
    cpu: Cpu,
    k: usize,
}

#[derive(Debug)]
enum Kind {
    Dense(Box<PerNode<Shortlist>>),
    /// With a bias for each center.
    Sparse(ByColumn, Vec<f64>),
}

impl Nearest {
    /// `biases` may be empty.
    pub(crate) fn new(job: &Job<'_>, centers: &Array2<f64>, biases: &[f64]) -> Self {
        let runtime = job.runtime();
        let kind = if job.is_sparse() {
            let mut biases = biases.to_vec();
            biases.resize(centers.nrows(), 0.0);
            Kind::Sparse(
                ByColumn::new(runtime, centers.flat(), job.dims(), Terms::Squares),
                biases,
            )
        } else {
            Kind::Dense(
                PerNode::new(runtime, Shortlist::new(runtime, centers.view(), biases)).into(),
            )
        };
        Self {
            kind,
            cpu: job.cpu(),
            k: centers.nrows(),
        }
    }

    /// Whether it screens at twice the rate of an [`Assigner`](crate::Assigner).
    pub(crate) fn has_bytes(&self) -> bool {
        matches!(&self.kind, Kind::Dense(shortlist) if shortlist.has_bytes())
    }

    /// The same as [`of`](Self::of) for finite, dense rows in memory, or for their directions, on
    /// this thread.
    pub(crate) fn of_rows(&self, data: &Data<'_>, are_directions: bool, m: usize) -> Vec<Neighbor> {
        let Kind::Dense(shortlist) = &self.kind else {
            unreachable!("centers are prepared for each kind of row apart");
        };
        let rows = Vec::from_iter(0..data.layout().rows() as u32);
        let mut values = data.values();
        let mut directions = Vec::new();
        if are_directions {
            directions.resize(values.len(), 0.0);
            to_unit_rows(
                self.cpu,
                values,
                &vec![0.0; data.layout().dims()],
                &rows,
                &mut directions,
            );
            values = Values::F64(&directions);
        }
        let mut found = Vec::new();
        shortlist.search(values, &rows, m, &mut found);
        found
    }

    /// The `m` best for each requested row of a block in turn, best first.
    pub(crate) fn of(&self, block: &Block<'_>, m: usize) -> Vec<Neighbor> {
        let rows = block.rows().to_vec();
        let mut found = Vec::with_capacity(rows.len() * m);
        match &self.kind {
            Kind::Dense(shortlist) => {
                shortlist
                    .on(block.node())
                    .search(block.values(), &rows, m, &mut found);
            }
            Kind::Sparse(table, biases) => {
                let values = block
                    .sparse_values()
                    .expect("the centers were laid out for sparse rows");
                table.for_each_row(values, block.rows().iter(), |_, squared| {
                    push_best(squared, biases, m, &mut found);
                });
            }
        }
        block.count_distances(rows.len() * self.k);
        found
    }
}

/// Adds the `m` best centers to `found`, best first, and of equals the first.
fn push_best(squared: &[f64], biases: &[f64], m: usize, found: &mut Vec<Neighbor>) {
    let first = found.len();
    let cost = |near: &Neighbor| near.squared + biases[near.center as usize];
    let mut cutoff = f64::INFINITY;
    for (center, (&squared, bias)) in (0..).zip(squared.iter().zip(biases)) {
        if squared + bias < cutoff {
            let place = found[first..].partition_point(|near| cost(near) <= squared + bias);
            found.insert(first + place, Neighbor { center, squared });
            found.truncate(first + m);
            cutoff = found.get(first + m - 1).map_or(f64::INFINITY, cost);
        }
    }
}
