//! What hierarchical means, X-means and G-means share: splitting all parts at once, and joining
//! them again.

mod bic;
mod bisect;
mod dendrogram;
pub(crate) mod normality;
pub(crate) mod scatter;

use clusternor_core::{Job, Key, Result};
use ndarray::Array2;

pub(crate) use self::bic::Bic;
pub(crate) use self::bisect::{Halves, bisect};
pub(crate) use self::dendrogram::{Dendrogram, union};
use crate::Model;
use crate::centers::from_flat;
use crate::kmeans::Refinement;
use crate::survey::{Part, Partition};

/// Where a search for at most `max_k` clusters starts: the mean of all rows.
pub(crate) fn first_center(job: &Job<'_>, max_k: usize) -> Result<Array2<f64>> {
    crate::parameters::require(max_k >= 1, "the most clusters", "at least 1", max_k)?;
    Ok(from_flat(job.summary()?.means.clone(), job.dims()))
}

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

/// The model after a last k-means from the centers that a search for k found.
pub(crate) fn finish(
    job: &Job<'_>,
    algorithm: &str,
    centers: Array2<f64>,
    rounds: usize,
    refinement: Refinement,
) -> Result<Model> {
    job.phase("iterate", || {
        let mut refined = refinement.run(job, centers)?;
        let mut parts = refined.parts(job, Key::new(0))?;
        scatter::measure(job, &mut refined.labels, &mut parts)?;
        let objective = Some(Bic::new(job)?.of(&parts));
        Ok(Model {
            iterations: rounds,
            objective,
            ..refined.into_model(job, algorithm)?
        })
    })
}
