//! The plane halfway between two centers of k-means. The points of one center lie on its own side, so a
//! query on the other side is at least as far from them as from the plane.

use clusternor_core::kernel::squared_distance;
use clusternor_core::{Cpu, Values};

use super::cells::Cell;
use super::coding::LEAST_LENGTH;

/// Writes the plane's normal, which points away from the targets, and returns how far the queries' mean
/// is from any target along it, at least. `rounding` is how far rounding can have moved a row since it
/// got its label.
#[inline(always)]
pub(super) fn between(
    cpu: Cpu,
    [queries, targets]: [(&Cell, &[f64]); 2],
    rounding: f64,
    normal: &mut [f64],
) -> f64 {
    let squared = |a: &[f64], b: &[f64]| squared_distance(cpu, Values::F64(a), b);
    let gap = squared(queries.1, targets.1).sqrt();
    if gap < LEAST_LENGTH {
        return f64::NEG_INFINITY;
    }
    let per_gap = 1.0 / gap;
    for (out, (own, other)) in normal.iter_mut().zip(queries.1.iter().zip(targets.1)) {
        *out = (own - other) * per_gap;
    }
    let [to_own, to_other] = [queries.1, targets.1].map(|center| squared(&queries.0.mean, center));
    // Labels and these sums both come from squares that err in proportion to their size.
    let farthest = squared(&targets.0.mean, targets.1).sqrt() + targets.0.panels.radius + gap;
    let share = 4.0 * (normal.len() + 4) as f64 * f64::EPSILON;
    let error = share * (farthest * farthest + to_own + to_other) + LEAST_LENGTH * LEAST_LENGTH;
    (to_other - to_own - error) * per_gap / 2.0 - rounding
}
