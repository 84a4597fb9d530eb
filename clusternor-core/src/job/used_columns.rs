//! A view of sparse rows without their empty columns, which are most of those of hashed features.

use serde::{Deserialize, Serialize};

use super::Job;
use crate::Result;
use crate::exact::Merge;
use crate::rows::{
    Cuts, Dtype, Layout, RowSet, Source, SparseBuffer, SparseValues, Upcoming, Values, Visitor,
    ask_inner_visitor,
};

/// A bit for each column.
#[derive(Serialize, Deserialize)]
struct Seen(Vec<u64>);

impl Merge for Seen {
    fn merge(&mut self, other: Self) {
        self.0
            .iter_mut()
            .zip(other.0)
            .for_each(|(mine, theirs)| *mine |= theirs);
    }
}

impl Job<'_> {
    /// The columns in which any row has a value, ascending. It takes a pass.
    #[doc(hidden)]
    pub fn used_columns(&self) -> Result<Vec<usize>> {
        let Seen(seen) = self.scan(
            || Seen(vec![0; self.dims().div_ceil(64)]),
            |block, Seen(seen)| {
                for (column, _) in (0..block.len).flat_map(|row| block.nonzeros(row)) {
                    seen[column / 64] |= 1 << (column % 64);
                }
            },
        )?;
        Ok((0..self.dims())
            .filter(|column| seen[column / 64] >> (column % 64) & 1 == 1)
            .collect())
    }

    /// Runs `work` on this sparse view with only its [`used_columns`](Self::used_columns).
    #[doc(hidden)]
    pub fn on_columns<T>(
        &self,
        used: &[usize],
        work: impl FnOnce(&Job<'_>) -> Result<T>,
    ) -> Result<T> {
        assert!(self.is_sparse(), "only a sparse view can lose columns");
        let places = Places::of(used, self.dims());
        let narrowed = Narrowed {
            inner: self.source,
            places,
            dims: used.len(),
        };
        work(&self.with_source(&narrowed, None)?)
    }
}

/// The place of each used column among them, in two bits a column: for each 64 columns, which are
/// used, and how many before them are.
struct Places(Vec<(u64, usize)>);

impl Places {
    fn of(used: &[usize], dims: usize) -> Self {
        let mut words = vec![(0, 0); dims.div_ceil(64)];
        for (place, &column) in used.iter().enumerate().rev() {
            let (bits, before) = &mut words[column / 64];
            *bits |= 1 << (column % 64);
            *before = place;
        }
        Self(words)
    }

    #[inline]
    fn at(&self, column: usize) -> usize {
        let (bits, before) = self.0[column / 64];
        before + (bits & ((1 << (column % 64)) - 1)).count_ones() as usize
    }
}

struct Narrowed<'a> {
    inner: &'a dyn Source,
    places: Places,
    dims: usize,
}

impl Source for Narrowed<'_> {
    fn layout(&self) -> Layout {
        let whole = self.inner.layout();
        Layout::sparse(whole.rows(), self.dims, whole.nonzeros().unwrap_or(0))
    }

    fn dtype(&self) -> Dtype {
        self.inner.dtype()
    }

    fn cuts(&self) -> Option<&Cuts> {
        self.inner.cuts()
    }

    fn serves_every_block(&self) -> bool {
        self.inner.serves_every_block()
    }

    fn serve(&self, worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let rows = SparseBuffer::new(self.dtype(), 0);
        self.inner.serve(
            worker,
            &mut Renumbering {
                inner: visitor,
                places: &self.places,
                rows,
            },
        )
    }

    fn is_reentrant(&self) -> bool {
        self.inner.is_reentrant()
    }
}

struct Renumbering<'a> {
    inner: &'a mut dyn Visitor,
    places: &'a Places,
    rows: SparseBuffer,
}

impl Visitor for Renumbering<'_> {
    ask_inner_visitor!();

    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        self.inner.next_block(wanted)
    }

    fn visit(&mut self, _: usize, _: Values<'_>, _: &RowSet, _: Upcoming<'_>) {
        unreachable!("a sparse source serves sparse blocks");
    }

    fn visit_sparse(&mut self, block: usize, rows: SparseValues<'_>, wanted: &RowSet) {
        self.rows.clear();
        for row in 0..rows.rows() {
            if wanted.contains(row) {
                // A value that scaling has made zero may be in an empty column.
                let entries = rows.row(row).iter().filter(|&(_, value)| value != 0.0);
                self.rows
                    .push(entries.map(|(column, value)| (self.places.at(column), value)));
            } else {
                self.rows.push_empty();
            }
        }
        self.inner.visit_sparse(block, self.rows.view(), wanted);
    }
}
