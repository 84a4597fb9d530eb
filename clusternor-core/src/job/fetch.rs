//! Reading chosen rows, such as seeds or a sample.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Job;
use crate::rows::{Block, Csr, Data, Dtype, Element, Layout, SparseBuffer, Storage};
use crate::{Error, Result};

pub(super) fn fetch(job: &Job<'_>, rows: &[usize]) -> Result<Data<'static>> {
    if let Some(row) = rows.iter().find(|&&row| row >= job.rows()) {
        return Err(Error::Parameter(format!(
            "there is no row {row} among {} rows",
            job.rows()
        )));
    }
    let mut sorted = rows.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    let storage = match job.dtype() {
        _ if job.is_sparse() => return Ok(fetch_sparse(job, rows, &sorted)?.into()),
        Dtype::F32 => Storage::F32(fetch_as(job, rows, &sorted)?),
        Dtype::F64 => Storage::F64(fetch_as(job, rows, &sorted)?),
    };
    Ok(Data::new(storage, Layout::new(rows.len(), job.dims())))
}

/// What `copy` makes of each block that holds any of the `sorted` rows.
fn copies<T: Send + Serialize + DeserializeOwned>(
    job: &Job<'_>,
    sorted: &[usize],
    copy: impl Fn(&Block<'_>) -> T + Sync,
) -> Result<BTreeMap<usize, T>> {
    job.scan_where(
        |span, wanted| span.positions_of(sorted).for_each(|row| wanted.insert(row)),
        BTreeMap::new,
        |block, by_block| {
            if block.positions_of(sorted).len() > 0 {
                by_block.insert(block.index, copy(block));
            }
        },
    )
}

fn fetch_sparse(job: &Job<'_>, rows: &[usize], sorted: &[usize]) -> Result<Csr<'static>> {
    let by_block = copies(job, sorted, |block| {
        let rows = || {
            block
                .positions_of(sorted)
                .filter_map(|row| block.sparse_row(row))
        };
        let mut copy = SparseBuffer::new(job.dtype(), rows().map(|row| row.columns.len()).sum());
        rows().for_each(|row| copy.push_row(row));
        copy
    })?;
    let blocks = by_block.values().map(SparseBuffer::view);
    let found =
        Vec::from_iter(blocks.flat_map(|rows| (0..rows.rows()).map(move |row| rows.row(row))));
    let rows = Vec::from_iter(
        rows.iter()
            .map(|row| found[sorted.partition_point(|other| other < row)]),
    );
    let mut all = SparseBuffer::new(job.dtype(), rows.iter().map(|row| row.columns.len()).sum());
    rows.into_iter().for_each(|row| all.push_row(row));
    Ok(Csr::owning(job.dims(), all))
}

fn fetch_as<T: Element>(job: &Job<'_>, rows: &[usize], sorted: &[usize]) -> Result<Vec<T>> {
    let by_block = copies(job, sorted, |block| {
        let mut bytes: Vec<u8> = Vec::new();
        bytes.reserve_exact(block.positions_of(sorted).len() * job.dims() * size_of::<T>());
        for row in block.positions_of(sorted) {
            bytes.extend_from_slice(block.row(row).bytes());
        }
        bytes
    })?;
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
