//! Where centers start.

mod auto;
mod breathing;
mod coverage;
mod greedy;
mod parallel;
pub(crate) mod plus_plus;

use clusternor_core::{ClusterSums, Error, Job, Key, Result};
use ndarray::Array2;

pub(crate) use self::auto::with_one_more;
use crate::Effort;
use crate::model::check_centers;
use crate::regrouping::Regrouping;
use crate::sampling::without_replacement;

/// How to choose the starting centers. A row of weight zero is never one.
///
/// ```
/// use clusternor::{Init, KMeans};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let start = Init::Centers(array![[9.0, 9.0], [1.0, 1.0]]);
/// assert_eq!(KMeans::new(2).init(start).fit(&rows)?.labels(), [1, 1, 0, 0]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Init {
    /// For k-means and spherical k-means on all but small inputs, annealed mini-batches, with an
    /// [`Effort`](crate::Effort). Otherwise greedy k-means++, improved by breathing (Fritzke, 2020)
    /// on a sample, or above k = 2,048, k-means||. For sparse rows, Hartigan's method with
    /// breathing.
    #[default]
    Auto,
    /// Greedy k-means++: each seed is the best of several rows drawn by their squared distance to
    /// earlier seeds.
    KMeansPlusPlus,
    /// k-means|| (Bahmani et al., 2012): draws many candidates in five passes, and clusters those.
    KMeansParallel,
    /// k rows at random.
    Forgy,
    /// The means of a random partition of the rows.
    RandomPartition,
    /// These centers, k × d. Restarts would all be the same, so there is one start.
    Centers(Array2<f64>),
}

impl Init {
    /// Returns k centers, or fewer if they are all the distinct rows.
    pub(crate) fn centers(&self, job: &Job<'_>, k: usize, key: Key) -> Result<Array2<f64>> {
        self.centers_within(job, k, usize::MAX, key)
    }

    /// The same, where any k-means within the start takes at most `max_iter` iterations.
    pub(crate) fn centers_within(
        &self,
        job: &Job<'_>,
        k: usize,
        max_iter: usize,
        key: Key,
    ) -> Result<Array2<f64>> {
        match self {
            Self::Auto if job.is_sparse() => {
                match Regrouping::new(k, Effort::Normal, false).train(job, key)? {
                    Some(trained) => Ok(trained.centers),
                    None => Self::KMeansPlusPlus.centers(job, k, key),
                }
            }
            Self::Auto if k > 2048 => parallel::centers(job, k, key),
            Self::Auto => auto::centers(job, k, max_iter, key),
            Self::KMeansPlusPlus => Ok(job.fetch(&plus_plus::rows(job, k, key)?)?.to_array()),
            Self::KMeansParallel => parallel::centers(job, k, key),
            Self::Forgy => forgy(job, k, key),
            Self::RandomPartition => random_partition(job, k, key),
            Self::Centers(centers) => Ok(centers.as_standard_layout().into_owned()),
        }
    }

    /// Refuses given centers that do not fit the rows or k.
    pub(crate) fn check(&self, job: &Job<'_>, k: usize) -> Result<()> {
        match self {
            Self::Centers(centers) if centers.nrows() != k => Err(Error::Data(format!(
                "k is {k}, but {} starting centers were given",
                centers.nrows()
            ))),
            Self::Centers(centers) => check_centers(job, centers),
            _ => Ok(()),
        }
    }
}

fn forgy(job: &Job<'_>, k: usize, key: Key) -> Result<Array2<f64>> {
    Ok(job
        .fetch(&without_replacement(job, k, key.purpose("forgy"))?)?
        .to_array())
}

fn random_partition(job: &Job<'_>, k: usize, key: Key) -> Result<Array2<f64>> {
    // A part that gets no row keeps a random one.
    let mut centers = forgy(job, k, key)?;
    let k = centers.nrows();
    let key = key.purpose("partition");
    let empty = ClusterSums::new(job, k)?;
    let sums = job.scan(
        || empty.share(),
        |block, sums| sums.join(block, |row| key.below(block.first_row + row, k) as u32),
    )?;
    sums.write_means(job, &mut centers, |_| true);
    Ok(centers)
}
