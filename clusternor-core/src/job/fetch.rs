//! Reading chosen rows, such as seeds or a sample.

use std::collections::BTreeMap;

use super::Job;
use crate::rows::{Data, Dtype, Element, Layout, Storage};
use crate::{Error, Result, with_values};

pub(super) fn fetch(job: &Job<'_>, rows: &[usize]) -> Result<Data<'static>> {
    if let Some(row) = rows.iter().find(|&&row| row >= job.rows()) {
        return Err(Error::Parameter(format!(
            "there is no row {row} among {} rows",
            job.rows()
        )));
    }
    let storage = match job.dtype() {
        Dtype::F32 => Storage::F32(fetch_as(job, rows)?),
        Dtype::F64 => Storage::F64(fetch_as(job, rows)?),
    };
    Ok(Data::new(storage, Layout::new(rows.len(), job.dims())))
}

fn fetch_as<T: Element>(job: &Job<'_>, rows: &[usize]) -> Result<Vec<T>> {
    let mut sorted = rows.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    let by_block = job.scan_where(
        |span, wanted| {
            span.positions_of(&sorted)
                .for_each(|row| wanted.insert(row))
        },
        BTreeMap::new,
        |block, by_block| {
            let mut bytes: Vec<u8> = Vec::new();
            bytes.reserve_exact(block.positions_of(&sorted).len() * job.dims() * size_of::<T>());
            for row in block.positions_of(&sorted) {
                bytes.extend_from_slice(
                    with_values!(block.row(row), row => bytemuck::cast_slice(row)),
                );
            }
            if !bytes.is_empty() {
                by_block.insert(block.index, bytes);
            }
        },
    )?;
    let row_bytes = job.dims() * size_of::<T>();
    let found: Vec<&[u8]> = by_block
        .values()
        .flat_map(|bytes| bytes.chunks_exact(row_bytes))
        .collect();
    let mut values = vec![T::zeroed(); rows.len() * job.dims()];
    for (row, out) in rows.iter().zip(values.chunks_exact_mut(job.dims())) {
        bytemuck::cast_slice_mut(out)
            .copy_from_slice(found[sorted.partition_point(|other| other < row)]);
    }
    Ok(values)
}
