//! Fitting wide sparse rows, such as hashed features, in only the columns that have values.
//!
//! The model is then *widened* to all columns. Its zeros are never written, and so take no memory.

use clusternor_core::{Demand, Footprint, Job, Layout, Result, resident_bytes};

use crate::centers::{Centers, from_flat};
use crate::view::{is_sparse, least_sparse_columns, on_fastest_view};
use crate::{Init, Model};

/// Beyond this many columns, a pass to find the empty ones is worth its time.
const MANY_COLUMNS: usize = 1 << 14;

/// Whether a fit may leave out the columns in which no row has a value.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum EmptyColumns {
    Matter,
    MayGo,
}

impl EmptyColumns {
    /// Given centers may have values in them.
    pub(crate) fn with(init: &Init) -> Self {
        if matches!(init, Init::Centers(_)) {
            Self::Matter
        } else {
            Self::MayGo
        }
    }

    /// The memory of a whole fit, given what it takes in the columns that it works in.
    pub(crate) fn footprint(
        self,
        layout: Layout,
        model: WideModel,
        fit: impl Fn(Layout) -> Footprint,
    ) -> Footprint {
        if self == Self::Matter || !are_mostly_empty(layout, layout.used_columns()) {
            return fit(layout);
        }
        let columns = layout.used_columns().max(least_sparse_columns(layout));
        let narrowed = fit(Layout::sparse(layout.rows(), columns, entries(layout)));
        // A bit for each column on each worker, a few more to renumber or to save them.
        Footprint {
            per_worker: narrowed.per_worker + layout.dims() / 8,
            fixed: (narrowed.fixed + layout.dims() / 2).saturating_add(model.bytes(layout)),
            ..narrowed
        }
    }
}

/// Whether work on such rows leaves out the empty columns, if it may and only so many are `used`.
pub fn are_mostly_empty(layout: Layout, used: usize) -> bool {
    is_sparse(layout) && layout.dims() > MANY_COLUMNS && 2 * used <= layout.dims()
}

/// Runs `work` on the fastest view of a job's rows. If most columns are empty it has only the
/// others, and is told which those are.
pub fn on_used_columns<T>(
    job: &Job<'_>,
    work: impl FnOnce(&Job<'_>, Option<&[usize]>) -> Result<T>,
) -> Result<T> {
    on_fastest_view(job, |job| {
        if !job.is_sparse() || !are_mostly_empty(job.layout(), 0) {
            return work(job, None);
        }
        let mut used = job.used_columns()?;
        if !are_mostly_empty(job.layout(), used.len()) {
            return work(job, None);
        }
        used.resize(used.len().max(1), 0);
        job.on_columns(&used, |job| work(job, Some(&used)))
    })
}

fn entries(layout: Layout) -> usize {
    layout.nonzeros().unwrap_or(0)
}

/// The size of a widened model. Its centers count twice, since writing them takes a copy.
#[derive(Clone, Copy)]
pub(crate) struct WideModel {
    vectors: usize,
    /// None if empty columns have values too.
    nonzeros: Option<usize>,
}

impl WideModel {
    fn centers(layout: Layout, k: usize, nonzeros: usize) -> Self {
        Self {
            vectors: 2 * k.min(layout.rows()),
            nonzeros: Some(nonzeros.saturating_mul(2)),
        }
    }

    /// Each row is in one center.
    pub(crate) fn means(layout: Layout, k: usize) -> Self {
        Self::centers(layout, k, entries(layout))
    }

    /// Each row may be in every center.
    pub(crate) fn blends(layout: Layout, k: usize) -> Self {
        Self::centers(layout, k, usize::MAX)
    }

    /// Each center is one row, which may be a few times as long as most.
    pub(crate) fn rows(layout: Layout, k: usize) -> Self {
        Self::centers(layout, k, k.saturating_mul(4 * layout.values_per_row()))
    }

    /// Each node has a center and a pivot, and a row is in up to k nodes.
    pub(crate) fn tree(layout: Layout, k: usize) -> Self {
        let k = k.min(layout.rows());
        Self {
            vectors: 6 * k,
            nonzeros: Some(entries(layout).saturating_mul(2 + 2 * k)),
        }
    }

    /// Every word has some chance. Packing one topic takes as much as three more.
    pub(crate) fn topics(k: usize) -> Self {
        Self {
            vectors: 2 * k + 3,
            nonzeros: None,
        }
    }

    fn bytes(self, layout: Layout) -> usize {
        let length = self.vectors.saturating_mul(layout.dims());
        let in_used_columns = self.vectors.saturating_mul(layout.used_columns());
        resident_bytes::<f64>(
            length,
            self.nonzeros
                .map_or(length, |nonzeros| nonzeros.min(in_used_columns)),
        )
    }

    fn of(model: &Model) -> Self {
        if model.priors.is_some() {
            return Self::topics(model.k());
        }
        let nodes = model.tree.iter().flat_map(|tree| &tree.nodes);
        let of_nodes = nodes.flat_map(|node| [&node.center[..], &node.pivot[..]]);
        let centers = (0..model.k()).flat_map(|center| [model.centers.center(center); 2]);
        let vectors = centers.chain(of_nodes);
        Self {
            vectors: vectors.clone().count(),
            nonzeros: Some(vectors.flatten().filter(|&&value| value != 0.0).count()),
        }
    }
}

/// A model of some of a job's columns, with zeros in the others. For topics, those have only their
/// prior.
pub(crate) fn widened(job: &Job<'_>, mut model: Model, columns: &[usize]) -> Result<Model> {
    let dims = job.dims();
    job.make_room(&Demand {
        footprint: Footprint {
            fixed: WideModel::of(&model).bytes(job.layout()),
            ..Footprint::default()
        },
        extra_per_worker: 0,
        purpose: "for the centers in all their columns",
    })?;
    let spread = |values: &[f64], out: &mut [f64]| {
        let nonzeros = columns
            .iter()
            .zip(values)
            .filter(|(_, value)| **value != 0.0);
        nonzeros.for_each(|(&column, &value)| out[column] = value);
    };
    let mut centers = vec![0.0; model.k() * dims];
    for (center, out) in centers.chunks_mut(dims).enumerate() {
        if let Some(([_, prior], totals)) = model.priors.zip(model.topic_totals()) {
            out.fill(prior / totals[center]);
        }
        spread(model.centers.center(center), out);
    }
    let nodes = model.tree.iter_mut().flat_map(|tree| &mut tree.nodes);
    for vector in nodes.flat_map(|node| [&mut node.center, &mut node.pivot]) {
        spread(&std::mem::replace(vector, vec![0.0; dims]), vector);
    }
    Ok(Model {
        centers: from_flat(centers, dims),
        prepared: Default::default(),
        ..model
    })
}
