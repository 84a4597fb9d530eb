//! Sparse rows shown dense, for algorithms that do not ask for the sparse view.

use super::SparseValues;
use crate::rows::{RowSet, Values};

/// Room for a dense block, which is all zeros between uses.
#[derive(Default)]
pub(crate) struct Densified(Vec<f64>);

impl Densified {
    /// Shows `visit` the block, with its `wanted` rows filled in.
    pub(crate) fn show(
        &mut self,
        (rows, dims): (SparseValues<'_>, usize),
        wanted: &RowSet,
        visit: impl FnOnce(Values<'_>),
    ) {
        let dtype = rows.values().dtype();
        let bytes = rows.rows() * dims * dtype.size();
        if self.0.len() * 8 < bytes {
            self.0 = vec![0.0; bytes.div_ceil(8)];
        }
        let write = |room: &mut [f64], convert: fn(f64) -> f64| {
            for row in wanted.iter() {
                rows.row(row).write_dense(dtype, room, row * dims, convert);
            }
        };
        write(&mut self.0, |value| value);
        visit(Values::from_bytes(
            dtype,
            &bytemuck::cast_slice(&self.0)[..bytes],
        ));
        write(&mut self.0, |_| 0.0);
    }
}
