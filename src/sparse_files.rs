//! What is particular to files of sparse rows.

use std::ops::Range;
use std::sync::Arc;

use clusternor_algos::are_mostly_empty;
use clusternor_core::{Cuts, Layout, Result, RowSet, Runtime, SparseBuffer};
use clusternor_io::ArrayFile;
use clusternor_sem::{Prepare, SparseExtent};

use crate::files::Files;

/// The blocks of some parts, if all are sparse.
pub(crate) fn cuts_of(parts: &[ArrayFile]) -> Option<Cuts> {
    if let [only] = parts {
        return Some(Cuts::new(only.dims(), only.sparse_offsets()?));
    }
    let mut all = vec![0];
    for part in parts {
        let offsets = part.sparse_offsets()?;
        let before = all[all.len() - 1];
        all.extend(offsets[1..].iter().map(|end| before + end - offsets[0]));
    }
    Some(Cuts::new(parts[0].dims(), &all))
}

impl Files {
    /// The entries in some rows. There are none in dense ones.
    pub(crate) fn entries_in(&self, rows: Range<usize>) -> usize {
        let entries = |(part, rows): (&ArrayFile, Range<usize>)| {
            part.sparse_offsets()
                .map_or(0, |offsets| offsets[rows.end] - offsets[rows.start])
        };
        self.pieces(rows).map(entries).sum()
    }

    /// The layout, with the columns in use if most are empty. Counting those takes a pass.
    pub(crate) fn layout_in_use(&self, runtime: &Runtime) -> Result<Layout> {
        let layout = self.layout();
        let Some(cuts) = self.cuts().filter(|_| are_mostly_empty(layout, 0)) else {
            return Ok(layout);
        };
        let mut seen = RowSet::default();
        seen.reset(layout.dims());
        let mut used = 0;
        for block in 0..cuts.blocks() {
            runtime.check_cancelled()?;
            let rows = self.read_sparse(cuts.rows_of(block..block + 1))?;
            let rows = rows.view();
            for &column in (0..rows.rows()).flat_map(|row| rows.row(row).columns) {
                used += usize::from(!seen.contains(column as usize));
                seen.insert(column as usize);
            }
            if !are_mostly_empty(layout, used) {
                return Ok(layout);
            }
        }
        Ok(layout.with_used_columns(used))
    }

    /// Some rows, prepared. The files must have [`cuts`](Self::cuts).
    pub(crate) fn read_sparse(&self, rows: Range<usize>) -> Result<SparseBuffer> {
        let mut out = SparseBuffer::new(self.dtype(), self.entries_in(rows.clone()));
        for (part, rows) in self.pieces(rows) {
            if self.preparation.is_none() {
                part.read_sparse(rows, |_, value| value, &mut out)?;
            } else {
                part.read_sparse(
                    rows,
                    |column, value| self.preparation.of(column, value),
                    &mut out,
                )?;
            }
        }
        Ok(out)
    }

    /// The parts as disk mode reads them, and what it then does to their values.
    pub(crate) fn sparse_extents(&self) -> Result<(Vec<SparseExtent>, Option<Prepare>)> {
        let extent = |part: &ArrayFile| {
            Ok(SparseExtent {
                path: part.stored()?.0.to_owned(),
                offset: part.offset(),
                offsets: Arc::clone(part.sparse_offsets().expect("every part is sparse")),
                dtype: part.dtype(),
            })
        };
        let preparation = self.preparation.clone();
        let prepare = (!preparation.is_none())
            .then(|| -> Prepare { Box::new(move |column, value| preparation.of(column, value)) });
        Ok((
            self.parts.iter().map(extent).collect::<Result<_>>()?,
            prepare,
        ))
    }
}
