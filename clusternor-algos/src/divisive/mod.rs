//! What hierarchical means, X-means and G-means share: splitting all parts at once, and joining
//! them again.

mod bic;
mod bisect;
mod dendrogram;
pub(crate) mod scatter;

use clusternor_core::{Job, Key, Result};
use ndarray::Array2;

pub(crate) use self::bic::Bic;
pub(crate) use self::bisect::{Halves, bisect};
pub(crate) use self::dendrogram::{Dendrogram, union};
use crate::centers::from_flat;
use crate::kmeans::Refinement;
use crate::survey::{Part, Partition};

/// Refines centers by k-means, and measures the parts that they make.
pub(crate) fn refine(
    job: &Job<'_>,
    centers: Array2<f64>,
    refinement: Refinement,
    key: Key,
) -> Result<(Vec<Part>, Partition)> {
    let mut refined = refinement.run(job, centers)?;
    Ok((refined.parts(job, key)?, refined.labels))
}

/// The centers of the parts, with each that has halves replaced by them. Parts of no weight are
/// dropped.
pub(crate) fn centers_after(parts: &[Part], halves: &[Option<Halves>]) -> Array2<f64> {
    let mut values = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        match halves.get(index) {
            Some(Some(halves)) => values.extend(halves.centers.concat()),
            _ if part.weight > 0.0 => values.extend(&part.center),
            _ => {}
        }
    }
    from_flat(values, parts[0].center.len())
}
