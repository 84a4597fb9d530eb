//! Rows scaled to length 1.

use fearless_simd::{f64x8, prelude::*};

use super::{RowPrefetch, load_wide, squared_distance_on};
use crate::rows::{Element, SparseRow, Values};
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

/// The entries of a sparse row, scaled.
pub(crate) fn unit_entries(row: SparseRow<'_>) -> impl Iterator<Item = (usize, f64)> + Clone {
    let squares = |scale: f64| {
        row.iter()
            .fold(0.0, |sum, (_, value)| sum + (value * scale).powi(2))
    };
    let (scale, squared) = match squares(1.0) {
        squared if squared < 1e-280 => (1e200, squares(1e200)),
        squared if squared == f64::INFINITY => (1e-200, squares(1e-200)),
        squared => (1.0, squared),
    };
    // A value that is not finite stays so, and is refused in its own place.
    let factor = if squared.is_normal() {
        1.0 / squared.sqrt()
    } else {
        1.0
    };
    row.iter()
        .map(move |(column, value)| (column, value * scale * factor))
}

#[inline(always)]
fn scale<S: Simd, T: Element>(simd: S, row: &[T], factor: f64, out: &mut [f64]) {
    if !(f64::MIN_POSITIVE..=1e140).contains(&factor) {
        return scale_extreme(T::values(row), out);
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

/// For a row whose squares underflow or overflow.
#[cold]
fn scale_extreme(row: Values<'_>, out: &mut [f64]) {
    // A value that is not finite stays so, and is refused in its own place.
    if !row.iter().all(f64::is_finite) {
        return row.copy_into(out);
    }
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
