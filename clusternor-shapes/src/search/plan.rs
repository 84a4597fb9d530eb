//! How rows are measured and indexed, and the memory that this takes.

use clusternor_algos::{Effort, KMeans, Metric, Model, is_sparse};
use clusternor_core::{Algorithm, Demand, Dtype, Error, Footprint, Job, Layout, Result};

use super::nearest::{Neighbor, batch_points, places_for};
use super::{cells, tree};

/// With more columns than this, a tree's boxes rule out too little.
const MOST_TREE_COLUMNS: usize = 12;

/// Each slab is indexed once for every other, so they are kept few and not tiny.
const MOST_SLABS: usize = 32;
const LEAST_SLAB_ROWS: usize = 1 << 10;

/// A metric that searches support.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ruler {
    Euclidean,
    Cosine,
}

impl Ruler {
    pub(crate) fn of(metric: Metric) -> Result<Self> {
        match metric {
            Metric::Euclidean => Ok(Self::Euclidean),
            Metric::Cosine => Ok(Self::Cosine),
            other => Err(Error::Parameter(format!(
                "the metric must be euclidean or cosine, not {}",
                format!("{other:?}").to_lowercase()
            ))),
        }
    }

    /// The distance that users see.
    #[inline]
    pub(crate) fn distance(self, squared: f64) -> f64 {
        match self {
            Self::Euclidean => squared.sqrt(),
            Self::Cosine => squared / 2.0,
        }
    }

    /// Its inverse, but for rounding.
    pub(crate) fn squared(self, distance: f64) -> f64 {
        match self {
            Self::Euclidean => distance * distance,
            Self::Cosine => 2.0 * distance,
        }
    }

    /// Runs `work` on the rows as they are compared.
    fn view<T>(self, job: &Job<'_>, work: impl FnOnce(&Job<'_>) -> Result<T>) -> Result<T> {
        match self {
            Self::Euclidean => work(job),
            Self::Cosine => job.on_unit_rows_unweighted(work),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Tree,
    Cells,
    Postings,
}

impl Kind {
    pub(super) fn of(layout: Layout) -> Self {
        match layout.dims() {
            _ if is_sparse(layout) => Self::Postings,
            ..=MOST_TREE_COLUMNS => Self::Tree,
            _ => Self::Cells,
        }
    }
}

/// What the slabs of a search share.
pub(super) struct Plan {
    pub(super) ruler: Ruler,
    pub(super) kind: Kind,
    /// The centers of the cells, if the index has those.
    pub(super) model: Option<Model>,
}

impl Plan {
    /// Also returns each row's cell, if there are cells.
    pub(super) fn new(job: &Job<'_>, ruler: Ruler) -> Result<(Self, Vec<u32>)> {
        let kind = Kind::of(job.layout());
        let fit = |job: &Job<'_>| job.phase("cells", || cell_finder(job.layout()).fit_job(job));
        let mut model = (kind == Kind::Cells)
            .then(|| ruler.view(job, fit))
            .transpose()?;
        let labels = model.as_mut().map(Model::take_labels).unwrap_or_default();
        Ok((Self { ruler, kind, model }, labels))
    }

    /// The cells of other rows.
    pub(super) fn labels_of(&self, job: &Job<'_>) -> Result<Vec<u32>> {
        let predict = |model: &Model| self.ruler.view(job, |job| model.predict_job(job));
        self.model.as_ref().map_or(Ok(Vec::new()), predict)
    }
}

fn cell_finder(layout: Layout) -> KMeans {
    KMeans::new(layout.rows().div_ceil(cells::usual_points(layout)).max(1)).effort(Effort::Fast)
}

/// What an algorithm needs beside the index.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// The bytes that it keeps for each row.
    pub(crate) per_row: usize,
    /// The neighbors that it seeks for each.
    pub(crate) neighbors: usize,
    /// The bytes that it keeps besides.
    pub(crate) fixed: usize,
}

impl Needs {
    pub(crate) const fn new(per_row: usize, neighbors: usize) -> Self {
        Self {
            per_row,
            neighbors,
            fixed: 0,
        }
    }

    /// The least with which it can run.
    pub(crate) fn footprint(self, layout: Layout, dtype: Dtype) -> Footprint {
        let whole = self.with_slabs(1, layout, dtype);
        let cut = self.with_slabs(most_slabs(layout), layout, dtype);
        let searching = if cut.fixed < whole.fixed { cut } else { whole };
        match Kind::of(layout) {
            Kind::Cells => searching.or(cell_finder(layout).footprint(layout, dtype)),
            _ => searching,
        }
    }

    pub(super) fn with_slabs(self, slabs: usize, layout: Layout, dtype: Dtype) -> Footprint {
        let dims = layout.dims() + 1;
        let rows = layout.rows().div_ceil(slabs);
        let (index_bytes, group_points, worker_bytes) = match Kind::of(layout) {
            Kind::Tree => ((dtype.size() + 10) * dims, tree::LEAF, 0),
            Kind::Cells => {
                let points = cells::most_points(layout).min(rows);
                let cells = layout.rows().div_ceil(cells::usual_points(layout));
                // A cell has a center and a mean, and may have a last panel of codes that is nearly empty.
                let cell_bytes = 80 * dims * cells / rows.max(1);
                let worker = points * (4 * dims + 128 + cells / 8) + 128 * (dims + cells);
                ((dtype.size() + 1) * (dims + 8) + cell_bytes, points, worker)
            }
            Kind::Postings => (48 * (layout.values_per_row() + 1), 64, 16 * rows),
        };
        let neighbors = self.neighbors.min(layout.rows());
        let list_bytes = places_for(neighbors) * size_of::<Neighbor>();
        let lists = rows.min(batch_points(neighbors)).saturating_mul(list_bytes);
        Footprint {
            per_row: self.per_row.saturating_add(4),
            optional_per_row: 0,
            per_worker: (1 << 20) + worker_bytes + 2 * group_points * list_bytes,
            fixed: lists
                .saturating_add(slabs.min(2) * rows * (index_bytes + 48) + self.fixed + (4 << 20)),
        }
    }

    /// The fewest slabs for which the budget has room.
    pub(super) fn slabs(self, job: &Job<'_>) -> Result<usize> {
        let most = most_slabs(job.layout());
        let mut slabs = 1;
        loop {
            match make_room(job, self.with_slabs(slabs, job.layout(), job.dtype())) {
                Err(_) if slabs < most => slabs = most.min(slabs + 1 + slabs / 4),
                outcome => return outcome.map(|()| slabs),
            }
        }
    }
}

fn most_slabs(layout: Layout) -> usize {
    (layout.rows() / LEAST_SLAB_ROWS).clamp(1, MOST_SLABS)
}

pub(super) fn make_room(job: &Job<'_>, footprint: Footprint) -> Result<()> {
    job.make_room(&Demand {
        footprint,
        extra_per_worker: 0,
        purpose: "for this search and what it finds",
    })
}
