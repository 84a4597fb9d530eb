//! The first seam: where rows come from.

use crate::{Dtype, Layout, Result, RowSet, Values};

/// A store of rows that hands blocks to workers.
pub trait Source: Sync {
    /// The shape of the whole matrix, over all ranks.
    fn layout(&self) -> Layout;

    /// The precision of the rows.
    fn dtype(&self) -> Dtype;

    /// Runs one worker's part of a pass: takes blocks from `visitor` until there are none, and visits each once.
    /// A source may take several blocks before it visits the first, to keep reads in flight.
    fn serve(&self, worker: usize, visitor: &mut dyn Visitor) -> Result<()>;

    /// The bytes that this process has read from storage so far.
    fn bytes_read(&self) -> u64 {
        0
    }

    /// The bytes of state that an algorithm may keep for each row to save work, beyond the 12 that any may keep.
    fn spare_bytes_per_row(&self) -> usize {
        // A quarter of the rows' own size, and a few megabytes that no machine will miss.
        self.layout().dims() * self.dtype().size() / 4 + 4 + (8 << 20) / self.layout().rows().max(1)
    }
}

/// The executor's side of [`Source::serve`].
pub trait Visitor {
    /// Claims the worker's next block, and fills `wanted` with the rows of it that the pass needs.
    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize>;

    /// Runs the pass on a claimed block. `values` spans the whole block, and is valid at least for `wanted`.
    fn visit(&mut self, block: usize, values: Values<'_>, wanted: &RowSet);
}

/// Serves blocks from a slice that starts at `first_row`.
pub(crate) fn serve_slice(layout: Layout, first_row: usize, values: Values<'_>, visitor: &mut dyn Visitor) {
    let mut wanted = RowSet::default();
    while let Some(block) = visitor.next_block(&mut wanted) {
        let rows = layout.rows_of(block..block + 1);
        let offset = |row: usize| (row - first_row) * layout.dims();
        visitor.visit(block, values.slice(offset(rows.start)..offset(rows.end)), &wanted);
    }
}
