//! Measures of how well a clustering fits, for choosing k.

use clusternor_core::{Job, Key, Layout, Result, Sum};

use crate::centers::Centers;
use crate::divisive::{Bic, refine, scatter};
use crate::finding_k::typical_separation;
use crate::kmeans::Refinement;
use crate::operations::Norms;
use crate::sampling::{by_weight, without_replacement};
use crate::{Distances, Model, on_fastest_view};

const SILHOUETTE_ROWS: usize = 3000;

/// Measures of the partition that gives each row to its nearest center. Some are undefined for one
/// cluster.
///
/// ```
/// use clusternor::KMeans;
/// use clusternor::framework::Algorithm;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let scores = Algorithm::fit_job(&KMeans::new(2), job)?.scores(job, 0)?;
/// assert!(scores.silhouette.unwrap() > 0.9);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The mean silhouette (Rousseeuw, 1987) within a sample of 3,000 rows. More is better.
    pub silhouette: Option<f64>,
    /// The ratio of variance between clusters to that within (Caliński and Harabasz, 1974). More is
    /// better.
    pub calinski_harabasz: Option<f64>,
    /// The mean similarity of each cluster to its most similar (Davies and Bouldin, 1979). Less is
    /// better.
    pub davies_bouldin: Option<f64>,
    /// The criterion of X-means. Less is better.
    pub bic: f64,
    /// How far the median cluster is from its closest neighbor: the distance between their means
    /// over their summed deviations along it. Cuts through noise stay under 1.85, and clusters
    /// above 2.5 have gaps between them. It is not measured on sparse rows.
    pub separation: Option<f64>,
}

impl Scores {
    /// The memory that the silhouette's sample takes: as it is fetched, widened, and laid out for
    /// the kernel.
    #[doc(hidden)]
    pub fn sample_bytes(layout: Layout, has_weights: bool) -> usize {
        // By weight, a row can be drawn more than once.
        32 * crate::view::stored_per_row(layout)
            * if has_weights {
                SILHOUETTE_ROWS
            } else {
                SILHOUETTE_ROWS.min(layout.rows())
            }
    }
}

impl Model {
    /// Scores these centers on a job's rows, by Euclidean distance. `seed` chooses the silhouette's
    /// sample.
    pub fn scores(&self, job: &Job<'_>, seed: u64) -> Result<Scores> {
        on_fastest_view(job, |job| self.scores_of_view(job, seed))
    }

    fn scores_of_view(&self, job: &Job<'_>, seed: u64) -> Result<Scores> {
        crate::model::check_centers(job, &self.centers)?;
        let k = self.k();
        let key = Key::new(seed).purpose("scores");
        let (mut parts, mut partition) =
            refine(job, self.centers.clone(), Refinement::new(0, 0.0), key)?;
        scatter::measure(job, &mut partition, &mut parts)?;
        let norms = Norms::new(k);
        let distances = job.pass(
            &mut partition,
            |_, _, wanted| wanted.insert_all(),
            || vec![Sum::default(); k],
            |block, labels, totals| {
                for (row, squared) in norms
                    .squared_distances(block, self.centers.flat(), labels)
                    .into_iter()
                    .enumerate()
                {
                    totals[labels[row] as usize].add(block.weight(row) * squared.sqrt());
                }
            },
        )?;

        let filled: Vec<usize> = (0..k)
            .filter(|&cluster| parts[cluster].weight > 0.0)
            .collect();
        let radii: Vec<f64> = distances
            .iter()
            .zip(&parts)
            .map(|(total, part)| total.value() / part.weight)
            .collect();
        let similarity = |a: usize, b: usize| {
            (radii[a] + radii[b])
                / job
                    .squared_distance(self.centers.center(a), self.centers.center(b))
                    .sqrt()
        };
        let worst = |&a: &usize| {
            filled
                .iter()
                .filter(|&&b| b != a)
                .map(|&b| similarity(a, b))
                .fold(0.0, f64::max)
        };
        let count = filled.len() as f64;
        let weight = job.total_weight();
        let within = parts.iter().map(|part| part.inertia).sum::<f64>();
        let between = job.summary()?.variances.iter().sum::<f64>() * weight - within;
        let defined = |score: f64| (count > 1.0 && score.is_finite()).then_some(score);
        Ok(Scores {
            silhouette: defined(self.silhouette(job, key)?),
            calinski_harabasz: defined(between / (count - 1.0) / (within / (weight - count))),
            davies_bouldin: defined(filled.iter().map(worst).sum::<f64>() / count),
            bic: Bic::new(job)?.of(&parts),
            separation: match job.is_sparse() {
                true => None,
                false => typical_separation(job, &self.centers, key)?,
            },
        })
    }

    fn silhouette(&self, job: &Job<'_>, key: Key) -> Result<f64> {
        const BAND: usize = 64;
        let draw = if job.has_weights() {
            by_weight
        } else {
            without_replacement
        };
        let sample = job.fetch(&draw(job, SILHOUETTE_ROWS, key)?)?;
        let labelled =
            Self::new("kmeans", self.centers.clone()).evaluate_viewed(&job.on(&sample)?)?;
        let labels = &labelled.labels;
        let sizes = &labelled.sizes;
        let distances = Distances::to_rows(job, &sample, 0..labels.len(), false);
        let bands = job.map(labels.len().div_ceil(BAND), |band| {
            let mut total = 0.0;
            distances.for_each_in(
                &sample,
                band * BAND..labels.len().min((band + 1) * BAND),
                |row, squared| {
                    let own = labels[row] as usize;
                    let mut sums = vec![0.0; sizes.len()];
                    labels
                        .iter()
                        .zip(squared)
                        .for_each(|(&label, squared)| sums[label as usize] += squared.sqrt());
                    let others = (0..sizes.len())
                        .filter(|&other| other != own)
                        .map(|other| sums[other] / sizes[other] as f64);
                    let inside = sums[own] / (sizes[own] - 1) as f64;
                    let outside = others.fold(f64::INFINITY, f64::min);
                    // A row alone in its cluster scores 0.
                    total += Some((outside - inside) / outside.max(inside))
                        .filter(|score| score.is_finite())
                        .unwrap_or(0.0);
                },
            );
            total
        });
        Ok(bands.iter().sum::<f64>() / labels.len() as f64)
    }
}
