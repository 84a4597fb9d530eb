//! k-medoids: minimizes the weighted sum of distances from rows to the nearest of k chosen rows.
//!
//! CLARA (Kaufman and Rousseeuw, 1990): improve the medoids on each of a few samples that include
//! them, and keep those that cost least on all rows. A sample of s rows takes O(s²d) time and 4s²
//! bytes. One pass of O(nkd) a sample measures them all, and one more labels the rows.

mod pam;
mod precomputed;

use std::collections::BTreeMap;

use clusternor_core::{Algorithm, Data, Dtype, Footprint, Job, Key, Layout, Result, Source, Step};

use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::best_of;
use crate::operations::loops::narrowed;
use crate::parameters::{check_k, check_tol, parameters, require};
use crate::sampling::{by_weight, without_replacement};
use crate::seeding::plus_plus;
use crate::view::fit_on_fastest_view;
use crate::{Distances, Metric, Model};

pub(crate) const NAME: &str = "medoids";

/// k-medoids: each center is one of the rows, and distances are summed without squaring, in any
/// `Metric`. Use it when a center must be a real example, or when outliers would drag a mean.
///
/// ```
/// use clusternor::{KMedoids, Metric};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0], [1.0], [2.0], [3.0], [900.0]];
/// let model = KMedoids::new(1).metric(Metric::Manhattan).fit(&rows)?;
/// assert_eq!(model.center_rows().unwrap(), [2]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct KMedoids {
    k: usize,
    metric: Metric,
    samples: usize,
    sample_size: Option<usize>,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    seed: u64,
}

impl KMedoids {
    /// Looks for `k` medoids.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            metric: Metric::Euclidean,
            samples: 5,
            sample_size: None,
            max_iter: 300,
            tol: 0.0,
            restarts: 1,
            seed: 0,
        }
    }
}

parameters!(
    KMedoids
        + k {
            /// How distance is measured. Default: [`Metric::Euclidean`].
            metric: Metric,
            /// The number of samples. Data that fits in one gets one. Default: 5.
            samples: usize,
            /// The rows in each, besides the medoids. Default: 40 k, within 1,000 to 3,000, but at
            /// least 40 + 2 k. For precomputed distances, at least 8,192.
            sample_size: usize,
            /// The most sweeps of FasterPAM over a sample. Default: 300.
            max_iter: usize,
            /// A swap must lower the sample's cost by more than this share. Default: 0.
            tol: f64,
            /// The number of fits, of which the one with least inertia is kept. Default: 1.
            restarts: usize,
        }
);

impl Algorithm for KMedoids {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = WideModel::rows(layout, self.k);
        self.empty_columns().footprint(layout, model, |layout| {
            self.footprint_of_view(layout, dtype)
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, self.empty_columns(), |job| self.fit_view(job))
    }
}

impl KMedoids {
    fn empty_columns(&self) -> EmptyColumns {
        match self.metric {
            Metric::Precomputed => EmptyColumns::Matter,
            _ => EmptyColumns::MayGo,
        }
    }

    fn footprint_of_view(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let rows = self
            .rows_in_a_sample()
            .saturating_add(self.k)
            .min(layout.rows());
        let fetched_bytes = match self.metric {
            Metric::Precomputed => 100,
            _ => 24 * crate::view::stored_per_row(layout),
        };
        let clara = |sizes: Sizes| {
            let seeding = sizes.seeding(&crate::Init::KMeansPlusPlus);
            let labelling = sizes.labelling();
            let fixed = rows
                .saturating_mul(4 * rows + fetched_bytes)
                .saturating_add(self.samples.saturating_mul(labelling.fixed));
            seeding.or(Footprint { fixed, ..labelling })
        };
        let sizes = Sizes::new(layout, dtype, self.k);
        if self.metric == Metric::Cosine {
            sizes.on_unit_rows(clara)
        } else {
            clara(sizes)
        }
    }

    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        check_k(self.k, job)?;
        require(self.samples >= 1, "samples", "at least 1", self.samples)?;
        let size = self.rows_in_a_sample();
        require(size >= 1, "the sample size", "at least 1", size)?;
        check_tol(self.tol)?;
        require(
            self.metric != Metric::Topics,
            "the metric",
            "one between rows",
            "topics",
        )?;
        self.metric.view(job, |viewed, zero_rows| {
            let best = best_of(viewed, self.restarts, self.seed, |key| {
                self.clara(job, viewed, size, key)
            })?;
            Ok(best.warn_if_fewer_than(self.k).warn_of_zero_rows(zero_rows))
        })
    }

    fn rows_in_a_sample(&self) -> usize {
        let least = match self.metric {
            Metric::Precomputed => precomputed::SAMPLE_ROWS,
            _ => self.k.saturating_mul(40).clamp(1000, 3000),
        };
        self.sample_size
            .unwrap_or(least.max(self.k.saturating_add(20).saturating_mul(2)))
    }

    /// `viewed` has the job's rows as the metric sees them.
    fn clara(&self, job: &Job<'_>, viewed: &Job<'_>, size: usize, key: Key) -> Result<Model> {
        let samples = if viewed.weighted_rows() <= size {
            1
        } else {
            self.samples
        };
        let greatest = (self.metric == Metric::Precomputed)
            .then(|| precomputed::check(job))
            .transpose()?;
        let matrix_of = |rows: &[usize]| {
            let purpose = "the distances within a sample; lower the sample size";
            job.reserve(4 * rows.len() * rows.len(), purpose)?;
            match greatest {
                Some(greatest) => precomputed::matrix(job, rows, greatest),
                None => self.matrix(viewed, &viewed.fetch(rows)?),
            }
        };
        let seeds = || {
            if greatest.is_none() {
                return self.seeds(viewed, size, key);
            }
            let (rows, weights) = draw(job, &[], size.max(self.k), key.at(0))?;
            let seeds = precomputed::seeds(&matrix_of(&rows)?, &weights, self.k, key);
            Ok(seeds.into_iter().map(|seed| rows[seed]).collect())
        };
        let seeds = job.phase("seed", || job.step("seeds", || job.remember(seeds)))?;
        let advance = |found: &mut Vec<(Vec<usize>, bool)>| {
            let start = found.last().map_or(&seeds, |last| &last.0);
            let (rows, weights) = draw(viewed, start, size, key.at(found.len()))?;
            let mut medoids: Vec<usize> = start
                .iter()
                .map(|row| rows.partition_point(|other| other < row))
                .collect();
            let matrix = matrix_of(&rows)?;
            let converged = pam::improve(
                viewed,
                &matrix,
                &weights,
                &mut medoids,
                self.max_iter,
                self.tol,
            )?;
            found.push((
                medoids.into_iter().map(|medoid| rows[medoid]).collect(),
                converged,
            ));
            Ok(if found.len() < samples && seeds.len() == self.k {
                Step::Continue
            } else {
                Step::Converged
            })
        };
        let found = job.phase("iterate", || {
            job.step("samples", || job.repeat(Vec::new(), advance))
        })?;
        job.phase("label", || {
            let iterations = found.len();
            let model = |(rows, converged): (Vec<usize>, bool)| {
                let centers = job.fetch(&rows)?.to_array();
                Ok(Model {
                    metric: self.metric,
                    center_rows: Some(rows),
                    iterations,
                    converged,
                    ..Model::new(NAME, centers)
                })
            };
            Model::least_costly(viewed, found.into_iter().map(model).collect::<Result<_>>()?)?
                .evaluate_viewed(viewed)
        })
    }

    /// k-means++ on a sample, or on all rows if the sample has too few distinct ones.
    fn seeds(&self, job: &Job<'_>, size: usize, key: Key) -> Result<Vec<usize>> {
        let (rows, weights) = draw(job, &[], size, key.at(0))?;
        let sample = Data::weighted(job.fetch(&rows)?, weights);
        let seeds = plus_plus::rows(&job.on(&sample)?, self.k, key)?;
        if seeds.len() == self.k {
            Ok(seeds.into_iter().map(|seed| rows[seed]).collect())
        } else {
            plus_plus::rows(job, self.k, key)
        }
    }
}

/// The ascending rows of a sample that includes the medoids, and their weights within it.
fn draw(job: &Job<'_>, medoids: &[usize], size: usize, key: Key) -> Result<(Vec<usize>, Vec<f64>)> {
    let mut sample = BTreeMap::new();
    if job.has_weights() && job.weighted_rows() > size {
        by_weight(job, size, key)?
            .into_iter()
            .for_each(|row| *sample.entry(row).or_default() += 1.0);
    } else {
        sample.extend(
            without_replacement(job, size, key)?
                .into_iter()
                .map(|row| (row, job.weight(row))),
        );
    }
    medoids
        .iter()
        .for_each(|&row| _ = sample.entry(row).or_insert(1.0));
    Ok(sample.into_iter().unzip())
}

impl KMedoids {
    /// All distances within a sample, a row of them for each of its rows, scaled to where f32 holds
    /// them.
    fn matrix(&self, job: &Job<'_>, sample: &Data<'_>) -> Result<Vec<Vec<f32>>> {
        const BAND: usize = 32;
        let count = sample.layout().rows();
        let distances = Distances::to_rows(job, sample, 0..count, self.metric == Metric::Manhattan);
        let scale = 1.0
            / job
                .on(sample)?
                .summary()?
                .mean_variance()
                .sqrt()
                .max(1e-160);
        let bands = job.map(count.div_ceil(BAND), |band| {
            let mut lines = Vec::new();
            distances.for_each_in(
                sample,
                band * BAND..count.min((band + 1) * BAND),
                |_, measured| {
                    lines.push(match self.metric {
                        Metric::Euclidean => {
                            narrowed(job, measured, |squared| (squared.sqrt() * scale).min(1e30))
                        }
                        _ => narrowed(job, measured, |measured| (measured * scale).min(1e30)),
                    });
                },
            );
            lines
        });
        job.count_distances(count * count);
        Ok(bands.into_iter().flatten().collect())
    }
}
