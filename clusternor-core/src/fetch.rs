//! Reading chosen rows, such as seeds or a sample.

use std::collections::BTreeMap;

use crate::data::Storage;
use crate::{Data, Dtype, Element, Error, Job, Layout, Result, with_values};

impl Job<'_> {
    /// Reads the rows with the given numbers, in the given order and without their weights, on every rank.
    pub fn fetch(&self, rows: &[usize]) -> Result<Data<'static>> {
        if let Some(row) = rows.iter().find(|&&row| row >= self.rows()) {
            return Err(Error::Parameter(format!("there is no row {row} among {} rows", self.rows())));
        }
        let storage = match self.dtype() {
            Dtype::F32 => Storage::F32(self.fetch_as(rows)?),
            Dtype::F64 => Storage::F64(self.fetch_as(rows)?),
        };
        Ok(Data::new(storage, Layout::new(rows.len(), self.dims())))
    }

    fn fetch_as<T: Element>(&self, rows: &[usize]) -> Result<Vec<T>> {
        let mut sorted = rows.to_vec();
        sorted.sort_unstable();
        sorted.dedup();
        let by_block = self.scan_where(
            |span, wanted| span.positions_of(&sorted).for_each(|row| wanted.insert(row)),
            BTreeMap::new,
            |block, by_block| {
                let mut bytes: Vec<u8> = Vec::new();
                bytes.reserve_exact(block.positions_of(&sorted).len() * self.dims() * size_of::<T>());
                for row in block.positions_of(&sorted) {
                    bytes.extend_from_slice(with_values!(block.row(row), row => bytemuck::cast_slice(row)));
                }
                if !bytes.is_empty() {
                    by_block.insert(block.index, bytes);
                }
            },
        )?;
        let row_bytes = self.dims() * size_of::<T>();
        let found: Vec<&[u8]> = by_block.values().flat_map(|bytes| bytes.chunks_exact(row_bytes)).collect();
        let mut values = vec![T::zeroed(); rows.len() * self.dims()];
        for (row, out) in rows.iter().zip(values.chunks_exact_mut(self.dims())) {
            bytemuck::cast_slice_mut(out).copy_from_slice(found[sorted.partition_point(|other| other < row)]);
        }
        Ok(values)
    }
}
