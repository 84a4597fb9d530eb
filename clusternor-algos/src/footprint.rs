//! Upper estimates of the memory that the algorithms' parts take. `benches/memory.py` holds them to real runs.

use clusternor_core::{Dtype, Footprint, Layout};

use crate::Init;
use crate::sampling::sample_size_for;

/// The data's shape, and the number of centers.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    rows: usize,
    dims: usize,
    value_bytes: usize,
    block_rows: usize,
    k: usize,
}

impl Sizes {
    pub(crate) fn new(layout: Layout, dtype: Dtype, k: usize) -> Self {
        let (rows, dims) = (layout.rows(), layout.dims());
        Self {
            rows,
            dims,
            value_bytes: dtype.size(),
            block_rows: layout.rows_of(0..1).len(),
            k: k.clamp(1, rows.max(1)),
        }
    }

    /// For a search for k, which goes past what it finds. Without a cap this is a guess.
    pub(crate) fn searching(layout: Layout, dtype: Dtype, max_k: usize) -> Footprint {
        let sizes = Self::new(layout, dtype, if max_k == usize::MAX { 1024 } else { max_k.saturating_mul(4) });
        let (tree, shapes) =
            (sizes.tree(), if sizes.dims <= 32 { (32 * sizes.dims * sizes.dims * sizes.k).min(16 << 20) } else { 0 });
        let per_worker = tree.per_worker + shapes.max(8192 * sizes.k);
        sizes.lloyd().or(Footprint { per_worker, ..tree })
    }

    fn centers(self) -> usize {
        8 * self.k * (self.dims + 16)
    }

    /// Labelling without bounds.
    pub(crate) fn labelling(self) -> Footprint {
        let groups = self.k.div_ceil(16).min(128);
        let staged_rows = (16_384 / self.dims).clamp(16, 1024).max(32 * groups).min(self.block_rows) + 64;
        let per_worker = staged_rows * (4 * self.dims + 160 + 16 * groups) + self.block_rows * (64 + 2 * groups);
        Footprint { per_row: 8, optional_per_row: 0, per_worker, fixed: 5 * self.centers() + 8 * self.k * groups }
    }

    pub(crate) fn lloyd(self) -> Footprint {
        let (labelling, sums) = (self.labelling(), self.centers() * self.value_bytes * 3 / 8);
        let optional_per_row = 2 * self.k.div_ceil(16).min(128);
        Footprint {
            per_row: 8,
            optional_per_row,
            per_worker: labelling.per_worker + sums,
            fixed: labelling.fixed + sums,
        }
    }

    /// Fetching holds a sample twice over, and seeding keeps a sketch of it in f32.
    pub(crate) fn sample(self, rows: usize) -> usize {
        rows.min(self.rows) * (self.dims * (2 * self.value_bytes + 4) + 200)
    }

    /// Drawing seeds by squared distance, or improving them on a sample.
    pub(crate) fn seeding(self, init: &Init) -> Footprint {
        let among =
            if *init == Init::KMeansParallel || self.k > 2048 { Self { k: 4 * self.k, ..self } } else { self }.lloyd();
        match init {
            Init::Centers(_) | Init::Forgy | Init::RandomPartition => self.lloyd(),
            _ => Footprint {
                per_row: 12,
                optional_per_row: 0,
                fixed: among.fixed + self.sample(sample_size_for(self.dims, self.k)),
                ..among
            },
        }
    }

    /// The same for rows scaled to length 1, which are f64. Rows of zeros make them need weights.
    pub(crate) fn on_unit_rows(self, footprint: impl Fn(Self) -> Footprint) -> Footprint {
        let plain = footprint(Self { value_bytes: 8, ..self });
        Footprint {
            per_row: plain.per_row + 8,
            per_worker: plain.per_worker + 8 * self.block_rows * self.dims,
            ..plain
        }
    }

    pub(crate) fn fuzzy(self) -> Footprint {
        let labelling = self.labelling();
        Footprint {
            per_worker: labelling.per_worker + 9 * self.centers(),
            fixed: labelling.fixed + (16 << 20),
            ..labelling
        }
    }

    /// A tree is grown to about four times k nodes, each with two halves.
    pub(crate) fn tree(self) -> Footprint {
        let lloyd = Self { k: 2 * self.k, ..self }.lloyd();
        Footprint {
            per_row: 8,
            optional_per_row: 0,
            per_worker: lloyd.per_worker + 1024 * self.k,
            fixed: 48 * self.centers(),
        }
    }
}
