//! The nearest few of some centers that do not move.

pub(crate) use clusternor_core::kernel::codebook::Neighbor;
use clusternor_core::kernel::codebook::Shortlist;
use clusternor_core::kernel::to_unit_rows;
use clusternor_core::{Block, Cpu, Data, Job, PerNode, Source, Values};
use ndarray::Array2;

/// Finds the centers for which a row's squared distance plus their bias is least, exactly.
#[derive(Debug)]
pub(crate) struct Nearest {
    shortlist: PerNode<Shortlist>,
    cpu: Cpu,
    k: usize,
}

impl Nearest {
    /// `biases` may be empty.
    pub(crate) fn new(job: &Job<'_>, centers: &Array2<f64>, biases: &[f64]) -> Self {
        let shortlist = Shortlist::new(job.runtime(), centers.view(), biases);
        Self {
            shortlist: PerNode::new(job.runtime(), shortlist),
            cpu: job.cpu(),
            k: centers.nrows(),
        }
    }

    /// Whether it screens at twice the rate of an [`Assigner`](crate::Assigner).
    pub(crate) fn has_bytes(&self) -> bool {
        self.shortlist.has_bytes()
    }

    /// The same as [`of`](Self::of) for finite rows in memory, or for their directions, on this
    /// thread.
    pub(crate) fn of_rows(&self, data: &Data<'_>, are_directions: bool, m: usize) -> Vec<Neighbor> {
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
        self.shortlist.search(values, &rows, m, &mut found);
        found
    }

    /// The `m` best for each requested row of a block in turn, best first.
    pub(crate) fn of(&self, block: &Block<'_>, m: usize) -> Vec<Neighbor> {
        let rows = block.rows().to_vec();
        let mut found = Vec::with_capacity(rows.len() * m);
        self.shortlist
            .on(block.node())
            .search(block.values(), &rows, m, &mut found);
        block.count_distances(rows.len() * self.k);
        found
    }
}
