//! Rows scaled to length 1.

use fearless_simd::{f64x8, prelude::*};

use super::{RowPrefetch, load_wide, squared_distance_on};
use crate::rows::{Element, Values};
use crate::runtime::Cpu;
use crate::{with_simd, with_values};

/// Writes some `rows` of the row-major `values`, scaled, to the same places in `scaled`. A row of
/// zeros stays so. `origin` is such a row.
pub fn to_unit_rows(
    cpu: Cpu,
    values: Values<'_>,
    origin: &[f64],
    rows: &[u32],
    scaled: &mut [f64],
) {
    let dims = origin.len();

    with_simd!(cpu, simd => with_values!(values, values => {
        let ahead = RowPrefetch::new(values, dims, rows);
        for (batch, rows) in rows.chunks(8).enumerate() {
            let mut squared = [1.0; 8];
            for (lane, &row) in rows.iter().enumerate() {
                ahead.after(8 * batch + lane);
                squared[lane] = squared_distance_on(
                    simd,
                    &values[row as usize * dims..][..dims],
                    origin,
                );
            }
            let factors =
                (f64x8::splat(simd, 1.0) / f64x8::load_array(simd, squared).sqrt()).to_array();
            for (&row, factor) in rows.iter().zip(factors) {
                scale(
                    simd,
                    &values[row as usize * dims..][..dims],
                    factor,
                    &mut scaled[row as usize * dims..][..dims],
                );
            }
        }
    }));
}

#[inline(always)]
fn scale<S: Simd, T: Element>(simd: S, row: &[T], factor: f64, out: &mut [f64]) {
    if factor > 1e140 {
        return scale_tiny(T::values(row), out);
    }
    let (Some(row_end), Some(out_end)) = (row.last_chunk(), out.last_chunk_mut()) else {
        return out
            .iter_mut()
            .zip(row)
            .for_each(|(out, &value)| *out = value.into() * factor);
    };
    (load_wide(simd, row_end) * factor).store_array(out_end);
    for (out, values) in out.as_chunks_mut().0.iter_mut().zip(row.as_chunks().0) {
        (load_wide(simd, values) * factor).store_array(out);
    }
}

/// For a row whose squares underflow.
#[cold]
fn scale_tiny(row: Values<'_>, out: &mut [f64]) {
    let largest = row
        .iter()
        .fold(f64::MIN_POSITIVE, |largest, value| value.abs().max(largest));
    let length = row
        .iter()
        .map(|value| (value / largest).powi(2))
        .sum::<f64>()
        .sqrt()
        .max(f64::MIN_POSITIVE);
    out.iter_mut()
        .zip(row.iter())
        .for_each(|(out, value)| *out = value / largest / length);
}
