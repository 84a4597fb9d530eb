//! Turns the columns of an input into rows, in bounded memory.
//!
//! Bands of rows are transposed into a temporary file. Each band then has a stretch of every new
//! row, and a few new rows at a time are put together from those.

use std::sync::Arc;

use clusternor_core::Dtype;

use super::{ArrayFile, Collector, Entries, HELD_BYTES, Spool};
use crate::Reading;
use crate::error::Fault;

/// The values in a band.
const BAND_VALUES: usize = 1 << 18;

/// Gives the collector each column of `parts` as a row, with the `chosen` ones of its values.
pub(crate) fn transpose(
    parts: &[ArrayFile],
    chosen: &[usize],
    reading: Reading<'_>,
    collector: &mut Collector<'_>,
) -> Result<(), Fault> {
    let name = Arc::clone(&parts[0].path);
    let dims = parts[0].dims();
    if parts.iter().all(|part| part.offsets.is_some()) {
        let turned = transpose_sparse(parts, reading)?;
        return Ok(collector.copy(&turned, chosen)?);
    }
    let rows: usize = parts.iter().map(ArrayFile::rows).sum();
    let most_values = BAND_VALUES + dims.max(rows);
    let _buffers = reading.claim(&name, 32 * most_values + HELD_BYTES)?;
    let bands = Spool::default();
    let mut heights = Vec::new();
    let mut band = Vec::new();
    let mut flush = |band: &mut Vec<f64>| {
        let columns = (0..dims).flat_map(|column| band.iter().skip(column).step_by(dims));
        let columns = Vec::from_iter(columns.copied());
        heights.push(band.len() / dims);
        band.clear();
        reading.check_cancelled(&name)?;
        bands.append(bytemuck::cast_slice(&columns))
    };
    for part in parts {
        part.for_each_chunk(|_, values| {
            band.extend_from_slice(values);
            if 2 * band.len() >= BAND_VALUES {
                flush(&mut band)
            } else {
                Ok(())
            }
        })?;
    }
    flush(&mut band)?;

    let is_single = parts.iter().all(|part| part.dtype() == Dtype::F32);
    let dtype = if is_single { Dtype::F32 } else { Dtype::F64 };
    let step = BAND_VALUES.div_ceil(rows);
    let mut batch = Vec::new();
    for first in (0..dims).step_by(step) {
        let count = step.min(dims - first);
        batch.resize(count * rows, 0.0);
        let mut above = 0;
        for &height in heights.iter().filter(|&&height| height > 0) {
            band.resize(count * height, 0.0);
            let offset = 8 * (above * dims + first * height) as u64;
            bands.read_at(bytemuck::cast_slice_mut(&mut band), offset)?;
            for (row, stretch) in batch.chunks_exact_mut(rows).zip(band.chunks_exact(height)) {
                row[above..][..height].copy_from_slice(stretch);
            }
            above += height;
        }
        band.clear();
        for row in batch.chunks_exact(rows) {
            band.extend(chosen.iter().map(|&place| row[place]));
        }
        collector.push(&name, chosen.len(), dtype, &mut band)?;
    }
    Ok(())
}

fn transpose_sparse(parts: &[ArrayFile], reading: Reading<'_>) -> Result<ArrayFile, Fault> {
    let rows = parts.iter().map(ArrayFile::rows).sum();
    crate::limits::check_sparse_shape(parts[0].dims(), rows)?;
    let mut entries = Entries::new(&parts[0].path, rows, reading)?;
    let mut first = 0;
    for part in parts {
        part.for_each_sparse_row(|row, values| {
            values
                .iter()
                .try_for_each(|(column, value)| entries.push(column, first + row, value))
        })?;
        first += part.rows();
    }
    entries.into_rows(Arc::default(), parts[0].dims(), 0..rows)
}
