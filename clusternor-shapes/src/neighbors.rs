//! Each row's nearest others, and all pairs within a distance.
//!
//! Time is about O(n log n) in few columns, and up to O(n²d) in many. Memory is O(nk), and an index
//! with a copy of as many rows as the budget allows.

use clusternor_algos::{Effort, Metric, is_sparse};
use clusternor_core::{Algorithm, Dtype, Footprint, Job, Key, Layout, Result, huge_zeros};
use ndarray::Array2;

use crate::parameters::{parameters, require};
use crate::search::{Corpus, Needs, PAIR_BYTES, Probing, nearest, pairs_within};

/// A fast search aims to find this share of the true neighbors.
const WANTED_RECALL: f64 = 0.95;

/// Half of these rows choose how hard it tries, and the other half measure how well it did.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_VALUES: usize = 1 << 20;

/// Finds the k nearest other rows of each row. Of rows at one distance, the lowest come first.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::NearestNeighbors;
///
/// let found = NearestNeighbors::new(1).fit(&array![[0.0], [1.0], [5.0]])?;
/// assert_eq!(found.indices, array![[1], [0], [1]]);
/// assert_eq!(found.distances, array![[1.0], [1.0], [4.0]]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NearestNeighbors {
    k: usize,
    metric: Metric,
    effort: Effort,
}

/// A line for each row, nearest first. It is shorter than k if there are not so many other rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NeighborLists {
    /// The neighbors' rows.
    pub indices: Array2<u32>,
    /// The distances to them.
    pub distances: Array2<f64>,
    /// If the search was approximate, the share of the true neighbors that it found for a sample.
    pub recall: Option<f64>,
}

impl NearestNeighbors {
    /// Looks for `k` neighbors.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            metric: Metric::Euclidean,
            effort: Effort::Normal,
        }
    }

    /// Finds the nearest of a job's rows to each of another's, exactly.
    pub fn among(&self, rows: &Job<'_>, queries: &Job<'_>) -> Result<NeighborLists> {
        require(self.k >= 1, "k", "at least 1", self.k)?;
        let rows_needs = Needs {
            per_row: 0,
            ..self.needs(rows.layout())
        };
        let corpus = Corpus::new(rows, self.metric, rows_needs)?;
        let queries = corpus.of_queries(queries, self.needs(rows.layout()))?;
        lists_of(&queries, &corpus, self.k.min(rows.rows()), None)
    }

    pub(crate) fn corpus<'a>(&self, job: &'a Job<'a>) -> Result<Corpus<'a>> {
        require(self.k >= 1, "k", "at least 1", self.k)?;
        Corpus::new(job, self.metric, self.needs(job.layout()))
    }

    pub(crate) fn within(&self, corpus: &Corpus<'_>) -> Result<NeighborLists> {
        let k = self.k.min(corpus.rows() - 1);
        if self.effort == Effort::Fast && corpus.rows() >= 2 * SAMPLE_ROWS && corpus.has_cells() {
            return approximate(corpus, k);
        }
        lists_of(corpus, corpus, k, None)
    }

    fn needs(&self, layout: Layout) -> Needs {
        let k = self.k.min(layout.rows());
        Needs::new(12 * k, k + 1)
    }
}

parameters!(NearestNeighbors -> NeighborLists {
    /// With [`Effort::Fast`], a search of many columns may miss about one neighbor in twenty. It still
    /// has one answer. Default: exact.
    effort: Effort,
});

impl Algorithm for NearestNeighbors {
    type Model = NeighborLists;

    fn fit_job(&self, job: &Job<'_>) -> Result<NeighborLists> {
        self.within(&self.corpus(job)?)
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let searching = self.needs(layout).footprint(layout, dtype);
        let sample_values = (SAMPLE_ROWS * layout.dims()).min(SAMPLE_VALUES.max(2 * layout.dims()));
        let sample = if self.effort == Effort::Fast && !is_sparse(layout) {
            40 * sample_values
        } else {
            0
        };
        Footprint {
            fixed: searching.fixed.saturating_add(sample),
            ..searching
        }
    }
}

/// Within one corpus, a row is not its own neighbor.
fn lists_of(
    queries: &Corpus<'_>,
    targets: &Corpus<'_>,
    k: usize,
    probing: Option<&Probing>,
) -> Result<NeighborLists> {
    let is_own = std::ptr::addr_eq(queries, targets);
    let count = k + usize::from(is_own);
    let shape = (queries.rows(), k);
    let mut indices: Vec<u32> = huge_zeros(shape.0 * k);
    let mut distances: Vec<f64> = huge_zeros(shape.0 * k);
    let ruler = targets.ruler();
    nearest(
        (queries, targets),
        [count; 2],
        probing,
        |_, group, lists| (group, lists),
        |points, groups| {
            for (group, lists) in groups {
                for (point, list) in group.zip(lists.chunks(count)) {
                    for row in points.rows(point) {
                        let others = list
                            .iter()
                            .filter(|neighbor| !is_own || neighbor.row != row);
                        for (place, neighbor) in (row as usize * k..).zip(others.take(k)) {
                            indices[place] = neighbor.row;
                            distances[place] = ruler.distance(neighbor.squared);
                        }
                    }
                }
            }
        },
    )?;
    Ok(NeighborLists {
        indices: Array2::from_shape_vec(shape, indices).expect("k for each row"),
        distances: Array2::from_shape_vec(shape, distances).expect("k for each row"),
        recall: None,
    })
}

fn approximate(corpus: &Corpus<'_>, k: usize) -> Result<NeighborLists> {
    let job = corpus.job;
    let count = (SAMPLE_VALUES / job.dims()).clamp(2, SAMPLE_ROWS);
    let key = Key::new(0).purpose("recall");
    let mut rows = Vec::from_iter(
        (0..count)
            .map(|draw| corpus.rows() * draw / count + key.below(draw, corpus.rows() / count)),
    );
    key.shuffle(&mut rows);
    let data = job.fetch(&Vec::from_iter(rows.iter().map(|&row| corpus.in_job(row))))?;
    let sample_job = job.on(&data)?;
    let sample = corpus.of_sample(&sample_job)?;
    let exact = lists_of(&sample, corpus, k + 1, None)?.indices;
    let others = |(list, &row): (ndarray::ArrayView1<'_, u32>, &usize)| {
        Vec::from_iter(
            list.into_iter()
                .copied()
                .filter(|&other| other as usize != row)
                .take(k),
        )
    };
    let truth = Vec::from_iter(exact.outer_iter().zip(&rows).map(others));
    let (tuning, testing) = truth.split_at(count / 2);
    let probing = Probing::calibrated(corpus, &sample, tuning, WANTED_RECALL)?;
    drop(sample);
    let lists = lists_of(corpus, corpus, k, Some(&probing))?;
    let found = testing.iter().zip(&rows[count / 2..]).map(|(truth, &row)| {
        let mut found = lists.indices.row(row).to_vec();
        found.sort_unstable();
        truth
            .iter()
            .filter(|neighbor| found.binary_search(neighbor).is_ok())
            .count()
    });
    let recall = found.sum::<usize>() as f64 / (testing.len() * k) as f64;
    Ok(NeighborLists {
        recall: Some(recall),
        ..lists
    })
}

impl NeighborLists {
    /// Each row and each of its neighbors.
    pub fn edges(&self) -> Vec<[u32; 2]> {
        let places = self.indices.indexed_iter();
        places
            .map(|((row, _), &neighbor)| [row as u32, neighbor])
            .collect()
    }
}

/// Finds all pairs of rows that are at most some distance apart. The components of their graph are the
/// groups of near-duplicates.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::PairsWithin;
///
/// let found = PairsWithin::new(1.5).fit(&array![[0.0], [5.0], [1.0]])?;
/// assert_eq!((found.rows, found.distances), (vec![[0, 2]], vec![1.0]));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PairsWithin {
    radius: f64,
    metric: Metric,
}

/// Pairs of rows, each once and in order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pairs {
    /// The lower row of each, and the higher.
    pub rows: Vec<[u32; 2]>,
    /// The distance between them.
    pub distances: Vec<f64>,
}

impl PairsWithin {
    const NEEDS: Needs = Needs::new(8, 0);

    /// Looks for the pairs at this distance or less.
    pub fn new(radius: f64) -> Self {
        Self {
            radius,
            metric: Metric::Euclidean,
        }
    }
}

parameters!(PairsWithin -> Pairs {});

impl Algorithm for PairsWithin {
    type Model = Pairs;

    fn fit_job(&self, job: &Job<'_>) -> Result<Pairs> {
        require(
            (0.0..f64::INFINITY).contains(&self.radius),
            "the radius",
            "a finite number from 0 up",
            self.radius,
        )?;
        let mut planned = 0;
        // Once the number of pairs is known, a second search leaves room for them, or names what it lacks.
        let found = loop {
            let corpus = Corpus::new(
                job,
                self.metric,
                Needs {
                    fixed: planned * PAIR_BYTES,
                    ..Self::NEEDS
                },
            )?;
            match pairs_within(&corpus, self.radius, planned)? {
                Ok(found) => break found,
                Err(count) => planned = count,
            }
        };
        let (rows, distances) = found.into_iter().unzip();
        Ok(Pairs { rows, distances })
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        Self::NEEDS.footprint(layout, dtype)
    }
}
