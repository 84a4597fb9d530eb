//! The loop that divisive algorithms share.

use crate::{HClust, Job, Result, RowState, Step};

impl Job<'_> {
    /// Splits until `split_step` finds nothing to split. Returns the algorithm, and the leaf of each row.
    pub fn divide<A: HClust>(&self, algorithm: A) -> Result<(A, RowState<Vec<u32>>)> {
        let mut partitions = self.row_state(|span| vec![0; span.len]);
        let algorithm = self.repeat(algorithm, |algorithm| {
            self.descend(algorithm, &mut partitions)?;
            let splits = algorithm.split_step(self, &mut partitions)?;
            if splits.is_empty() {
                return Ok(Step::Converged);
            }
            algorithm.hclust_update(splits);
            Ok(Step::Continue)
        })?;
        self.descend(&algorithm, &mut partitions)?;
        Ok((algorithm, partitions))
    }

    /// Moves each row down to its leaf. Rows that are in one already are not read.
    fn descend<A: HClust>(&self, algorithm: &A, partitions: &mut RowState<Vec<u32>>) -> Result<()> {
        self.pass(
            partitions,
            |_, partitions, wanted| wanted.insert_where(|row| algorithm.is_split(partitions[row])),
            || (),
            |block, partitions, ()| {
                for row in block.rows().iter() {
                    while algorithm.is_split(partitions[row]) {
                        partitions[row] = algorithm.child(partitions[row], block, row);
                    }
                }
            },
        )
    }
}
