//! An approximate search, in which a query tries only the cells of its nearest few centers (Sivic and
//! Zisserman, 2003). Those are fixed by the rows alone, so it too has one answer.

use clusternor_core::Result;
use clusternor_core::kernel::Points as Centers;

use super::Corpus;
use super::cells::widened;
use super::dense::DenseRows;
use super::plan::{Kind, Ruler};

pub(crate) struct Probing {
    centers: Centers,
    /// The rows of each center.
    sizes: Vec<u64>,
    /// The centers that a query tries. If those have too few rows for its list, it tries all.
    probes: usize,
    list_rows: usize,
}

impl Probing {
    /// One with which a sample would find this share of its true neighbors. The corpus must have cells.
    /// `truth` has equally many for each of the sample's first rows.
    pub(crate) fn calibrated(
        corpus: &Corpus<'_>,
        sample: &Corpus<'_>,
        truth: &[Vec<u32>],
        recall: f64,
    ) -> Result<Self> {
        let model = corpus.plan.model.as_ref().expect("the corpus has cells");
        let columns = corpus.job.dims() + usize::from(corpus.ruler() == Ruler::Cosine);
        let mut sizes = vec![0; model.k()];
        corpus
            .labels
            .iter()
            .for_each(|&label| sizes[label as usize] += 1);
        let mut probing = Self {
            centers: Centers::new(
                corpus.job.cpu(),
                &widened(model.centers(), columns),
                columns,
            ),
            sizes,
            probes: model.k(),
            list_rows: truth[0].len() + 1,
        };
        let places = Vec::from_iter(0..truth.len());
        let rows = DenseRows::read(sample.job, &places, corpus.ruler(), Kind::Cells)?;
        let mut needed = Vec::new();
        probing.rank_centers(&rows, &places, |row, centers| {
            let nearer_than = |&neighbor: &u32| {
                let own = centers[corpus.labels[neighbor as usize] as usize];
                centers.iter().filter(|&&other| other < own).count()
            };
            needed.extend(truth[row].iter().map(nearer_than));
        });
        let enough = ((recall * needed.len() as f64) as usize).min(needed.len() - 1);
        probing.probes = 1 + *needed.select_nth_unstable(enough).1;
        Ok(probing)
    }

    /// Shows each row's centers, as numbers that order them by distance and end with their labels.
    fn rank_centers(
        &self,
        rows: &DenseRows,
        places: &[usize],
        mut visit: impl FnMut(usize, &mut [u128]),
    ) {
        let mut tile = vec![0.0; Centers::TILE * rows.columns];
        let mut squared = vec![0.0; Centers::TILE * self.centers.stride()];
        let mut ranked = Vec::new();
        for (first, places) in (0..)
            .step_by(Centers::TILE)
            .zip(places.chunks(Centers::TILE))
        {
            for (&place, out) in places.iter().zip(tile.chunks_mut(rows.columns)) {
                out.iter_mut()
                    .zip(rows.row(place))
                    .for_each(|(out, value)| *out = value);
            }
            self.centers.squared_distances(&tile, &mut squared);
            for (row, squared) in squared
                .chunks(self.centers.stride())
                .take(places.len())
                .enumerate()
            {
                let each = squared[..self.sizes.len()].iter().zip(0..);
                ranked.clear();
                ranked.extend(
                    each.map(|(squared, label)| u128::from(squared.to_bits()) << 64 | label),
                );
                visit(first + row, &mut ranked);
            }
        }
    }

    /// For each of some rows, a bit for each center that it tries.
    pub(super) fn probes(&self, rows: &DenseRows, places: &[usize]) -> Vec<Vec<u64>> {
        let mut all = Vec::new();
        self.rank_centers(rows, places, |_, centers| {
            centers.select_nth_unstable(self.probes - 1);
            let mut bits = vec![0; centers.len().div_ceil(64)];
            let mut reached = 0;
            for label in centers[..self.probes]
                .iter()
                .map(|&center| center as u32 as usize)
            {
                bits[label / 64] |= 1 << (label % 64);
                reached += self.sizes[label] as usize;
            }
            if reached < self.list_rows {
                bits.fill(u64::MAX);
            }
            all.push(bits);
        });
        all
    }
}
