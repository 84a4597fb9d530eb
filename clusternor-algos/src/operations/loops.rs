//! Short inner loops, compiled for each vector unit or shared among the workers.

use clusternor_core::kernel::squared_distance_on;
use clusternor_core::{Block, ClusterSums, Job, Merge, RowSet, Values, with_simd, with_values};
use ndarray::Array2;
use rayon::prelude::*;

use crate::centers::Centers;

/// Shows `visit` each of some rows of a row-major matrix, with its squared distance to a point.
#[inline]
pub(crate) fn for_each_squared_distance(
    job: &Job<'_>,
    matrix: Values<'_>,
    rows: &[usize],
    point: &[f64],
    mut visit: impl FnMut(usize, f64),
) {
    let dims = point.len();
    with_simd!(job.cpu(), simd => with_values!(matrix, matrix => {
        for &row in rows {
            visit(
                row,
                squared_distance_on(simd, &matrix[row * dims..][..dims], point),
            );
        }
    }));
}

/// For each row of a block, the least squared distance to any of its center's `neighbors`.
///
/// Those are listed nearest first, with their distances from that center. `own` has each row's
/// squared distance to it, by which the triangle inequality spares the far ones.
pub(crate) fn squared_to_nearest_neighbor(
    block: &Block<'_>,
    centers: &[f64],
    neighbors: &[Vec<(f64, usize)>],
    labels: &[u32],
    own: &[f64],
) -> Vec<f64> {
    let dims = block.dims();
    let mut least = vec![f64::MAX; block.len];
    with_simd!(block.cpu(), simd => with_values!(
        block.values(),
        values => {
            for (row, (values, least)) in values.chunks_exact(dims).zip(&mut least).enumerate() {
                let radius = own[row].sqrt();
                for &(apart, other) in &neighbors[labels[row] as usize] {
                    if apart > radius && (apart - radius) * (apart - radius) > *least {
                        break;
                    }
                    *least = least.min(squared_distance_on(
                        simd,
                        values,
                        &centers[other * dims..][..dims],
                    ));
                }
            }
        }
    ));
    least
}

/// Makes `found` the positions at which `values` are below `limits`.
pub(crate) fn find_below(job: &Job<'_>, values: &[f32], limits: &[f32], found: &mut RowSet) {
    let limits = &limits[..values.len()];
    found.reset(values.len());
    with_simd!(job.cpu(), _simd => found
        .insert_where(|row| values[row] < limits[row]));
}

/// Each value after `convert`, in f32.
#[inline]
pub(crate) fn narrowed(job: &Job<'_>, values: &[f64], convert: impl Fn(f64) -> f64) -> Vec<f32> {
    let mut narrow = vec![0.0; values.len()];
    with_simd!(job.cpu(), _simd => {
        for (out, &value) in narrow.iter_mut().zip(values) {
            *out = convert(value) as f32;
        }
    });
    narrow
}

/// The values that one task of the loops below takes. Sums run within a task and then over tasks,
/// in a fixed order.
const BAND: usize = 16_384;

/// Makes `copy` equal to `centers`, on all workers.
pub(crate) fn copy_centers(job: &Job<'_>, centers: &Array2<f64>, copy: &mut Array2<f64>) {
    if copy.dim() != centers.dim() {
        *copy = Array2::zeros(centers.dim());
    }
    let bands = copy
        .as_slice_mut()
        .expect("centers are row-major")
        .par_chunks_mut(BAND);
    let pairs = bands.zip(centers.flat().par_chunks(BAND));
    job.runtime()
        .install(|| pairs.for_each(|(copy, band)| copy.copy_from_slice(band)));
}

/// The sum of the squared distances from each center to where it was, or `None` if none has moved
/// at all.
pub(crate) fn squared_movement(job: &Job<'_>, old: &Array2<f64>, new: &Array2<f64>) -> Option<f64> {
    let of_band = |band: usize| {
        let [old, new] = [old, new]
            .map(|centers| &centers.flat()[band * BAND..centers.len().min((band + 1) * BAND)]);
        (old != new).then(|| job.squared_distance(new, old))
    };
    job.map(old.len().div_ceil(BAND), of_band)
        .into_iter()
        .flatten()
        .reduce(|total, band| total + band)
}

/// Merges on all workers.
pub(crate) fn merge_sums(job: &Job<'_>, sums: &mut ClusterSums, changes: ClusterSums) {
    job.runtime().install(|| sums.merge(changes));
}

/// Has `change` work on each center, with its number, on all workers.
pub(crate) fn for_each_center(
    job: &Job<'_>,
    centers: &mut Array2<f64>,
    change: impl Fn(usize, &mut [f64]) + Sync,
) {
    let dims = centers.ncols();
    let rows = centers
        .as_slice_mut()
        .expect("centers are row-major")
        .par_chunks_mut(dims);
    let rows = rows.enumerate().with_min_len(BAND.div_ceil(dims));
    job.runtime()
        .install(|| rows.for_each(|(number, center)| change(number, center)));
}
