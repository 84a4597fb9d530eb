//! Upper estimates of the memory that the algorithms' parts take. `benches/memory.py` holds them to
//! real runs.

use clusternor_core::{
    ClusterSums, Cuts, Demand, Dtype, Footprint, Job, Layout, Result, STREAM_WINDOW_BYTES, Sum,
};

use crate::annealing::{kept_bytes_per_row, pool_bytes};
use crate::balance::most_candidates;
use crate::divisive::scatter;
use crate::empty_columns::{EmptyColumns, WideModel};
use crate::finding_k::sample_rows;
use crate::kmeans::MOST_VISITS;
use crate::operations::{bound_groups, chunk_rows};
use crate::regrouping::{most_groups, pool_rows};
use crate::sampling::sample_size_for;
use crate::{Init, Metric, Model, view};

/// The data's shape, and the number of centers.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    rows: usize,
    dims: usize,
    dtype: Dtype,
    block_rows: usize,
    k: usize,
    /// The layout, if the rows are worked on as sparse ones.
    sparse: Option<Layout>,
}

impl Sizes {
    pub(crate) fn new(layout: Layout, dtype: Dtype, k: usize) -> Self {
        let rows = layout.rows();
        let dims = layout.dims();
        Self {
            rows,
            dims,
            dtype,
            block_rows: layout.rows_of(0..1).len(),
            k: k.clamp(1, rows.max(1)),
            sparse: view::is_sparse(layout).then_some(layout),
        }
    }

    /// For a search for k, which goes past what it finds. Without a cap, it is enough to start
    /// with.
    pub(crate) fn searching(layout: Layout, dtype: Dtype, max_k: usize) -> Footprint {
        if view::is_sparse(layout) {
            // The search asks for more room as it goes.
            let k = max_k.min(8);
            return EmptyColumns::MayGo.footprint(layout, WideModel::means(layout, k), |layout| {
                Self::new(layout, dtype, 2 * k).splitting(sample_rows(layout.dims(), k))
            });
        }
        let pieces = if max_k == usize::MAX {
            1024
        } else {
            max_k.saturating_mul(4)
        };
        let found = if max_k == usize::MAX {
            1
        } else {
            max_k.min(layout.rows()).max(1)
        };
        Self::new(layout, dtype, pieces).splitting(sample_rows(layout.dims(), found))
    }

    /// Fails unless the budget lets a search split each of `k` clusters in a sample.
    pub(crate) fn make_room_to_split(job: &Job<'_>, k: usize, sample_rows: usize) -> Result<()> {
        job.make_room(&Demand {
            footprint: Self::new(job.layout(), job.dtype(), 2 * k).splitting(sample_rows),
            extra_per_worker: 0,
            purpose: &format!("to look past {k} clusters, unless a smaller -k caps them"),
        })
    }

    fn splitting(self, sample_rows: usize) -> Footprint {
        let lloyd = self.lloyd();
        let shapes = match self.dims <= scatter::MOST_DIMS {
            true => (self.k * self.dims * (self.dims + 1) / 2).min(scatter::MOST_ENTRIES),
            false => 0,
        } * (size_of::<Sum>() + 8);
        // The sample is held twice while it is made, and each worker has candidates for it.
        let sample_rows = sample_rows.min(self.rows);
        let sample = sample_rows * (16 * self.dims + 100 + lloyd.optional_per_row);
        // The parts, their halves and the dendrogram's nodes each have centers.
        Footprint {
            per_worker: lloyd.per_worker + shapes + 48 * sample_rows,
            fixed: lloyd.fixed + 12 * self.centers() + shapes / 2 + sample,
            ..lloyd
        }
    }

    /// For labelling rows by a model, or streaming their distances. A model may have more centers
    /// than there are rows.
    pub(crate) fn applying(layout: Layout, dtype: Dtype, model: &Model) -> Footprint {
        let sizes = Self {
            k: model.k(),
            ..Self::new(layout, dtype, 1)
        };
        let with_model = |sizes: Self| {
            let labelling = sizes.labelling();
            // Each node has a center and a pivot, there are two nodes a leaf, and the model is
            // cloned once.
            let tree = if model.tree().is_some() {
                8 * sizes.centers()
            } else {
                0
            };
            let window = STREAM_WINDOW_BYTES.min(sizes.rows.saturating_mul(8 * sizes.k.max(2)));
            Footprint {
                fixed: labelling.fixed + tree + window,
                ..labelling
            }
        };
        if model.metric() == Metric::Cosine {
            sizes.on_unit_rows(with_model)
        } else {
            with_model(sizes)
        }
    }

    fn centers(self) -> usize {
        8 * self.k * (self.dims + 16)
    }

    /// The values that a row takes, on average.
    fn stored(self) -> usize {
        self.sparse
            .map_or(self.dims, |layout| layout.values_per_row())
    }

    /// Counts and their changes in f64, chances in f32, and the model with its copy.
    pub(crate) fn topics(layout: Layout, dtype: Dtype, k: usize) -> Footprint {
        let sizes = Self {
            k,
            ..Self::new(layout, dtype, 1)
        };
        let table = (layout.dims() + 16).saturating_mul(k.saturating_add(16));
        Footprint {
            per_row: 8,
            optional_per_row: 0,
            // A document with every word is as large as the table.
            per_worker: (8 << 20)
                + table
                    .min(sizes.stored().saturating_mul(k) << 8)
                    .saturating_mul(4),
            fixed: table.saturating_mul(48),
        }
    }

    /// Labelling without bounds.
    pub(crate) fn labelling(self) -> Footprint {
        if self.sparse.is_some() {
            // A block with its moves, a band of the centers by column, and the columns' summary.
            return Footprint {
                per_row: 8,
                optional_per_row: 0,
                per_worker: (4 << 20) + 8192 * self.k + 160 * self.dims,
                fixed: 3 * self.centers() + 64 * self.dims,
            };
        }
        let groups = bound_groups(self.k);
        let staged_rows = chunk_rows(self.dims, groups).min(self.block_rows) + 80;
        let per_worker =
            staged_rows * (4 * self.dims + 160 + 16 * groups) + self.block_rows * (64 + 2 * groups);
        // A tile's scores against every center.
        let per_worker = per_worker + 48 * self.k;
        // The columns' summary takes two exact sums each.
        let per_worker = per_worker + 160 * self.dims;
        let summary = 64 * self.dims;
        Footprint {
            per_row: 8,
            optional_per_row: 0,
            per_worker,
            fixed: 5 * self.centers() + 8 * self.k * groups + summary,
        }
    }

    pub(crate) fn lloyd(self) -> Footprint {
        let labelling = self.labelling();
        let sums = self.centers() * ClusterSums::budgeted_limbs(self.dtype);
        if self.sparse.is_some() {
            // Workers share large sums.
            return Footprint {
                per_worker: labelling.per_worker + sums.min(4 << 20),
                fixed: labelling.fixed + sums,
                ..labelling
            };
        }
        let optional_per_row = 2 * bound_groups(self.k);
        Footprint {
            per_row: 8,
            optional_per_row,
            per_worker: labelling.per_worker + sums,
            fixed: labelling.fixed + sums,
        }
    }

    /// Fetching holds a sample twice over, and seeding keeps a sketch of it in f32.
    pub(crate) fn sample(self, rows: usize) -> usize {
        let with_columns = if self.sparse.is_some() { 12 } else { 4 };
        rows.min(self.rows) * (self.stored() * (2 * self.dtype.size() + with_columns) + 200)
    }

    /// Drawing seeds by squared distance, or improving them on a sample.
    pub(crate) fn seeding(self, init: &Init) -> Footprint {
        let among = if *init == Init::KMeansParallel || self.k > 2048 {
            // The candidates are several times k, and are f64. Only k centers ever have sums.
            let candidates = Self {
                k: 4 * self.k,
                ..self
            };
            let reducing = Self {
                k: self.k + self.k / 8,
                dtype: Dtype::F64,
                ..self
            };
            let per_worker = candidates
                .labelling()
                .per_worker
                .max(reducing.lloyd().per_worker);
            Footprint {
                per_worker,
                ..candidates.lloyd()
            }
        } else {
            self.lloyd()
        };
        match init {
            Init::Centers(_) | Init::Forgy | Init::RandomPartition => self.lloyd(),
            _ => Footprint {
                per_row: 12,
                optional_per_row: 0,
                fixed: among.fixed + self.sample(sample_size_for(self.stored(), self.k)),
                ..among
            },
        }
    }

    /// A pool of rounded rows, and the place of each row if all are visited twice. For sparse rows,
    /// the pool and the sums of regrouping.
    pub(crate) fn annealing(self) -> Footprint {
        let labelling = self.labelling();
        if let Some(layout) = self.sparse {
            let sums = 4 * (most_groups(self.k) + 16) * self.dims;
            let pool = self.sample(pool_rows(layout, self.k));
            return Footprint {
                fixed: labelling.fixed.max(sums) + pool,
                ..labelling
            };
        }
        let kept = kept_bytes_per_row(self.dims);
        let pool = pool_bytes(self.dims, self.k).min(self.rows.saturating_mul(4 * kept));
        let most_visits = self.k.saturating_mul(MOST_VISITS);
        let comes_again = self.rows < most_visits;
        let places = if self.rows <= most_visits / 2 {
            8 * self.rows
        } else {
            0
        };
        Footprint {
            optional_per_row: if comes_again { kept } else { 0 },
            fixed: labelling.fixed + pool + places,
            ..labelling
        }
    }

    pub(crate) fn kmeans(self, init: &Init, is_balanced: bool) -> Footprint {
        let mut footprint = self.seeding(init).or(self.lloyd());
        if *init == Init::Auto {
            footprint = footprint.or(self.annealing());
        }
        if is_balanced {
            let candidates = most_candidates(self.k).min(self.rows);
            footprint.per_row = footprint.per_row.max(14);
            footprint.per_worker += 64 * candidates;
            footprint.fixed += 3 * self.centers() + 800 * candidates;
        }
        footprint
    }

    /// The same for rows scaled to length 1, which are f64. Rows of zeros make them need weights.
    pub(crate) fn on_unit_rows(self, footprint: impl Fn(Self) -> Footprint) -> Footprint {
        let plain = footprint(Self {
            dtype: Dtype::F64,
            ..self
        });
        Footprint {
            per_row: plain.per_row + 8,
            per_worker: plain.per_worker + 8 * self.block_rows * self.stored(),
            ..plain
        }
    }

    pub(crate) fn fuzzy(self) -> Footprint {
        let labelling = self.labelling();
        Footprint {
            per_worker: labelling.per_worker
                + match self.sparse {
                    Some(_) => 8 * self.k * Cuts::MOST_ROWS,
                    None => 2 * self.centers(),
                },
            // Exact sums, and those of another rank as they arrive.
            fixed: labelling.fixed + 16 * self.centers() + (16 << 20),
            ..labelling
        }
    }

    /// A tree is grown to about four times k nodes, each with two halves.
    pub(crate) fn tree(self) -> Footprint {
        let lloyd = Self {
            k: 2 * self.k,
            ..self
        }
        .lloyd();
        Footprint {
            per_row: 8,
            optional_per_row: 0,
            per_worker: lloyd.per_worker + 1024 * self.k,
            fixed: 48 * self.centers(),
        }
    }
}
