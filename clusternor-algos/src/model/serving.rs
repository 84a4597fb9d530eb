//! Searches for a few rows at a time, with centers that are prepared once.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use clusternor_core::{Block, Data, Job, Result, Runtime, Source};
use ndarray::Array2;

use super::ruler::Ruler;
use super::{Model, check_centers};
use crate::Metric;
use crate::operations::{Nearest, Neighbor};
use crate::parameters::require;

/// A search of up to this many products takes a millisecond or so, and less than starting workers.
const AT_ONCE_PRODUCTS: usize = 1 << 26;
const AT_ONCE_ROWS: usize = 256;
/// No sum of squares overflows below this size.
const HARMLESS: f64 = 1e100;

/// The `m` nearest centers of each of n rows, nearest first. Both matrices are n × m.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::{Metric, Model};
///
/// let model = Model::from_centers("given", array![[0.0], [5.0], [9.0]], Metric::Euclidean)?;
/// let found = model.nearest(&array![[8.0]], 2)?;
/// assert_eq!(found.labels, array![[2, 1]]);
/// assert_eq!(found.distances, array![[1.0, 3.0]]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbors {
    /// The centers' numbers.
    pub labels: Array2<u32>,
    /// The distances to them, in the model's metric and without biases.
    pub distances: Array2<f64>,
}

/// A cache, which is no part of a model's value. It has the centers for dense rows and for sparse.
#[derive(Debug, Default)]
pub(crate) struct Prepared([OnceLock<Arc<Nearest>>; 2]);

impl Prepared {
    pub(super) fn get(&self, is_sparse: bool) -> Option<&Arc<Nearest>> {
        self.0[usize::from(is_sparse)].get()
    }
}

impl Clone for Prepared {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Prepared {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Model {
    /// The `m` nearest centers of each of some rows in memory, as for probing an index. With
    /// [biases](Self::biases) they are ranked by squared distance plus bias. Unless the model has
    /// a tree, the first is the row's label.
    pub fn nearest<'a>(&self, rows: impl Into<Data<'a>>, m: usize) -> Result<Neighbors> {
        let rows = rows.into();
        match self.nearest_at_once(&rows, m) {
            Some(found) => Ok(found),
            None => Runtime::execute_default(&rows, |job| self.nearest_job(job, m)),
        }
    }

    /// [`nearest`](Self::nearest) for a job's rows, on the first rank.
    pub fn nearest_job(&self, job: &Job<'_>, m: usize) -> Result<Neighbors> {
        job.reserve(
            job.rows().saturating_mul(28 * m.min(self.k())),
            "the result",
        )?;
        let mut pairs = Vec::new();
        self.stream_neighbors(job, m, |part| {
            pairs.extend_from_slice(part);
            Ok(())
        })?;
        Ok(neighbors(&pairs, m))
    }

    /// Hands `sink` the label and the distance of each row's `m` nearest centers, some rows at a
    /// time.
    #[doc(hidden)]
    pub fn stream_neighbors(
        &self,
        job: &Job<'_>,
        m: usize,
        mut sink: impl FnMut(&[[f64; 2]]) -> Result<()>,
    ) -> Result<()> {
        let rule = format!("from 1 to the model's {} centers", self.k());
        require(
            (1..=self.k()).contains(&m),
            "the number of nearest centers",
            &rule,
            m,
        )?;
        let sink = |pairs: &[f64]| sink(pairs.as_chunks().0);
        self.metric
            .view_unweighted(job, |job| self.stream_viewed_neighbors(job, m, sink))
    }

    fn stream_viewed_neighbors(
        &self,
        job: &Job<'_>,
        m: usize,
        sink: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        self.prepare_if_few_rows(job)?;
        if !self.metric.is_by_squares() {
            let ruler = Ruler::new(job, self)?;
            return job.stream(
                2 * m,
                |block, rows| least_of_all(&ruler, block, rows, m),
                sink,
            );
        }
        let nearest = self
            .prepared
            .get(job.is_sparse())
            .cloned()
            .unwrap_or_else(|| Arc::new(self.new_nearest(job)));
        let pairs = |block: &Block<'_>, rows: Range<usize>| {
            let found = nearest.of(block, m);
            let lists = rows.zip(found.chunks(m));
            lists
                .flat_map(|(row, list)| self.pairs(list, self.has_no_direction(block, row)))
                .flatten()
                .collect()
        };
        job.stream(2 * m, pairs, sink)
    }

    /// [`predict`](Self::predict) on this thread, if the centers are prepared and the rows are few
    /// and plainly sound.
    #[doc(hidden)]
    pub fn predict_at_once(&self, rows: &Data<'_>) -> Option<Vec<u32>> {
        if self.tree.is_some() {
            return None;
        }
        Some(self.nearest_at_once(rows, 1)?.labels.into_iter().collect())
    }

    /// The same for [`nearest`](Self::nearest).
    #[doc(hidden)]
    pub fn nearest_at_once(&self, rows: &Data<'_>, m: usize) -> Option<Neighbors> {
        let nearest = self
            .prepared
            .get(false)
            .filter(|_| rows.sparse().is_none())?;
        let count = rows.layout().rows();
        let is_plain = self.are_few(count)
            && rows.layout().dims() == self.centers.ncols()
            && rows.weights().is_none()
            && (1..=self.k()).contains(&m)
            && rows.values().iter().all(|value| value.abs() < HARMLESS);
        let are_directions = self.metric == Metric::Cosine;
        let found = is_plain.then(|| nearest.of_rows(rows, are_directions, m))?;
        let has_no_direction =
            |row: usize| are_directions && rows.row(row).iter().all(|value| value == 0.0);
        let lists = found.chunks(m).enumerate();
        Some(neighbors(
            &Vec::from_iter(lists.flat_map(|(row, list)| self.pairs(list, has_no_direction(row)))),
            m,
        ))
    }

    /// Checks that the centers fit a job's rows. Few rows are a sign that more calls will follow.
    pub(super) fn prepare_if_few_rows(&self, job: &Job<'_>) -> Result<()> {
        if self.prepared.get(job.is_sparse()).is_some()
            && job.dims() == self.centers.ncols()
            && job.largest_allowed() > HARMLESS
        {
            return Ok(());
        }
        check_centers(job, &self.centers)?;
        let is_harmless = || self.centers.iter().all(|value| value.abs() < HARMLESS);
        if self.are_few_for_a_job(job) && self.metric.is_by_squares() && is_harmless() {
            // Not `get_or_init`: a worker that waits for the packing could take up another call.
            _ = self.prepared.0[usize::from(job.is_sparse())].set(Arc::new(self.new_nearest(job)));
        }
        Ok(())
    }

    pub(super) fn new_nearest(&self, job: &Job<'_>) -> Nearest {
        Nearest::new(
            job,
            &self.viewed_centers(job),
            self.biases().unwrap_or_default(),
        )
    }

    /// Whether preparing the centers anew would be much of its work.
    pub(super) fn are_few_for_a_job(&self, job: &Job<'_>) -> bool {
        job.rows() < 4 * self.k().max(AT_ONCE_ROWS)
    }

    fn are_few(&self, rows: usize) -> bool {
        rows == 1
            || ((1..=AT_ONCE_ROWS).contains(&rows) && rows * self.centers.len() <= AT_ONCE_PRODUCTS)
    }

    /// A row without a direction is equally far from all centers.
    fn pairs<'a>(
        &'a self,
        list: &'a [Neighbor],
        has_no_direction: bool,
    ) -> impl Iterator<Item = [f64; 2]> + 'a {
        (0u32..)
            .zip(list)
            .map(move |(rank, near)| match has_no_direction {
                true => [rank.into(), 1.0],
                false => [near.center.into(), self.metric.distance(near.squared)],
            })
    }
}

fn least_of_all(ruler: &Ruler<'_>, block: &Block<'_>, rows: Range<usize>, m: usize) -> Vec<f64> {
    let mut pairs = Vec::new();
    ruler.for_each_in(block, rows, |_, distances| {
        let mut order = Vec::from_iter(0..distances.len());
        order.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        pairs.extend(
            order[..m]
                .iter()
                .flat_map(|&center| [center as f64, distances[center]]),
        );
    });
    pairs
}

fn neighbors(pairs: &[[f64; 2]], m: usize) -> Neighbors {
    let shape = (pairs.len() / m, m);
    Neighbors {
        labels: Array2::from_shape_fn(shape, |(row, rank)| pairs[row * m + rank][0] as u32),
        distances: Array2::from_shape_fn(shape, |(row, rank)| pairs[row * m + rank][1]),
    }
}
