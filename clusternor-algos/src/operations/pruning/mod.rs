//! Finding each row's nearest center while computing few distances.
//!
//! Nearby centers share a panel, and nearby panels a group. Each row has an upper bound on the
//! distance to its own center, and a lower bound on the distance to the other centers of each group
//! (Ding et al., "Yinyang k-means", 2015). A group is scanned only for the rows whose bounds
//! overlap, so the tiled kernel always gets dense work.

mod ambiguity;
mod assigner;
mod bounds;
mod chunk;
mod groups;
mod lanes;
mod scan;
mod search;
mod sparse;
mod sweep;
mod table;

use clusternor_core::kernel::{Frame, PANEL, Panels, Screen};
use clusternor_core::{Block, Cpu, Job, Move, PerNode, RowSet, UNASSIGNED};
use ndarray::Array2;

use self::ambiguity::Ambiguity;
pub use self::assigner::Assigner;
pub use self::bounds::Assignment;
use self::bounds::Drift;
use self::chunk::Start;
pub(crate) use self::chunk::chunk_rows;
use self::groups::Groups;
use self::table::Table;
use crate::centers::{Centers, from_flat};

/// Caps the center-to-group table, and the time spent testing bounds.
const MAX_GROUPS: usize = 128;
/// From this many groups on, a row without a label guesses one first.
const GUIDED_GROUPS: usize = 8;

/// Up to this many, subtracting costs no more than quantizing.
const FEW_COLUMNS: usize = 4;

/// The most groups that `k` centers form, and so the most lower bounds that a row keeps.
pub(crate) fn bound_groups(k: usize) -> usize {
    k.div_ceil(PANEL).min(MAX_GROUPS)
}

/// How to skip distances. It never changes a label.
///
/// ```
/// use clusternor::{KMeans, Pruning};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let frugal = KMeans::new(2).pruning(Pruning::Mti).fit(&rows)?;
/// assert_eq!(frugal, KMeans::new(2).fit(&rows)?);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Pruning {
    /// Keeps a 16-bit lower bound for each row and group of centers, as far as memory allows.
    #[default]
    Auto,
    /// The minimal triangle inequality (Mhembere et al., "knor", 2017): 4 bytes of bounds a row. A
    /// row skips each group that is over twice as far from its center as the row itself is.
    Mti,
    /// Computes every distance.
    None,
}

/// An [`Assigner`] for dense rows.
#[derive(Debug)]
struct DenseAssigner {
    cpu: Cpu,
    centers: Array2<f64>,
    pruning: Pruning,
    /// Whether a row whose bounds fail is scored against all centers, which then form one group.
    sweeps: bool,
    /// The version up to which it sweeps because bounds by group were pruning little.
    sweeps_until: u64,
    is_tight: bool,
    panels: PerNode<Panels>,
    groups: Groups,
    /// Present while it matches the centers.
    table: Option<Table>,
    /// The mean of each group, from which a row without a label guesses one.
    guide: Option<Panels>,
    /// Counts the moves of the centers. Bounds that missed one are void.
    version: u64,
    /// The last move, unless the frame changed with it.
    drift: Option<Drift>,
    ambiguity: Ambiguity,
}

impl DenseAssigner {
    /// `is_tight` says that the fast screens have proved too coarse for these rows, and
    /// `must_sweep` that bounds by group have proved too loose.
    fn build(
        job: &Job<'_>,
        centers: Array2<f64>,
        pruning: Pruning,
        is_tight: bool,
        must_sweep: bool,
    ) -> Self {
        let k = centers.nrows();
        let spare_bounds = job.spare_bytes_per_row() / 2;
        let pruning = if pruning == Pruning::Auto && spare_bounds == 0 {
            Pruning::Mti
        } else {
            pruning
        };
        let sweeps = pruning == Pruning::None
            || if is_tight {
                k <= PANEL
            } else {
                must_sweep || sweep::pays(k, job.dims())
            };
        let screen = if is_tight || job.dims() <= FEW_COLUMNS {
            Screen::Differences
        } else {
            Screen::Quantized
        };
        let most_groups = match pruning {
            _ if sweeps => 1,
            Pruning::Auto => spare_bounds.min(MAX_GROUPS),
            _ => MAX_GROUPS,
        };
        let groups = Groups::new(job, &centers, k.div_ceil(PANEL).min(most_groups));
        let frame = Frame::around(job.runtime(), centers.view(), job.dtype());
        let panels = Panels::new(
            job.runtime(),
            frame.clone(),
            screen,
            centers.flat(),
            groups.order(),
        );
        let panels = if sweeps && !is_tight && sweep::transposing_pays(job.cpu(), k, job.dims()) {
            panels.with_transposed_rows(job.runtime())
        } else {
            panels
        };
        // A guess costs about two groups, and the table as much as k rows.
        let guided = groups.len() >= GUIDED_GROUPS && job.rows() >= 4 * k;
        let guide = guided.then(|| {
            let means = from_flat(groups.means(&centers), job.dims());
            Panels::new(
                job.runtime(),
                frame,
                screen,
                means.flat(),
                (0..groups.len() as u32).collect(),
            )
        });
        let table = (guided || pruning == Pruning::Mti)
            .then(|| Table::new(job, &centers, &panels, &groups));
        Self {
            cpu: job.cpu(),
            centers,
            pruning,
            sweeps,
            panels: PerNode::new(job.runtime(), panels),
            groups,
            table,
            guide,
            version: 1,
            sweeps_until: 0,
            drift: None,
            ambiguity: Ambiguity::default(),
            is_tight,
        }
    }

    fn exchange(&mut self, job: &Job<'_>, centers: Array2<f64>) -> Array2<f64> {
        // Centers that start on rows of whole numbers make true ties, which no screen resolves.
        let ambiguity = std::mem::take(&mut self.ambiguity);
        // Bounds tighten as the centers slow down, so they get another chance now and then.
        let gives_up_groups = !self.sweeps
            && !self.is_tight
            && self.version >= 4
            && self.drift.is_some()
            && sweep::transposing_pays(self.cpu, centers.nrows(), job.dims())
            && ambiguity.has_pruned_little(centers.nrows());
        let sweeps_until = if gives_up_groups {
            2 * self.version + 32
        } else {
            self.sweeps_until
        };
        let is_tight = self.is_tight
            || (self.version > 1
                && self.is_coarse()
                && ambiguity.outweighs_subtraction(job.dims()));
        // Centers can outgrow their frame and groups, as when all start near the mean.
        let outgrown = || {
            self.version.is_power_of_two()
                && !self.panels.frame().resembles(&Frame::around(
                    job.runtime(),
                    centers.view(),
                    job.dtype(),
                ))
        };
        if is_tight != self.is_tight
            || centers.dim() != self.centers.dim()
            || outgrown()
            || gives_up_groups
            || self.version == sweeps_until
        {
            let rebuilt = Self {
                version: self.version + 1,
                sweeps_until,
                ..Self::build(
                    job,
                    centers,
                    self.pruning,
                    is_tight,
                    self.version < sweeps_until,
                )
            };
            return std::mem::replace(self, rebuilt).centers;
        }
        let drift = Drift::between(
            job,
            &self.centers,
            &centers,
            self.panels.frame(),
            &self.groups,
        );
        self.panels
            .get_mut()
            .update(job.runtime(), centers.flat(), |center| drift.moved(center));
        self.table = (self.pruning == Pruning::Mti)
            .then(|| Table::new(job, &centers, &self.panels, &self.groups));
        self.drift = Some(drift);
        self.version += 1;
        std::mem::replace(&mut self.centers, centers)
    }

    fn request(&self, state: &mut Assignment, wanted: &mut RowSet) {
        let drift = self
            .drift
            .as_ref()
            .filter(|_| state.version + 1 == self.version);
        state.warm =
            self.pruning != Pruning::None && (drift.is_some() || state.version == self.version);
        state.version = self.version;
        match (&self.table, self.pruning) {
            _ if !state.warm => wanted.insert_all(),
            (Some(table), Pruning::Mti) => state.test_against_table(drift, table, wanted),
            _ => state.test_against_groups(self.cpu, drift, wanted),
        }
        state.requested = wanted.count();
    }

    fn slack(&self, state: &Assignment) -> Option<Vec<f32>> {
        (!state.upper.is_empty())
            .then(|| state.slack(self.table.as_ref().filter(|_| self.pruning == Pruning::Mti)))
    }

    fn assign(&self, block: &Block<'_>, state: &mut Assignment, mut on_moves: impl FnMut(&[Move])) {
        let start = match (state.warm, self.pruning) {
            (false, _) => self.cold_start(),
            (true, Pruning::Mti) => Start::Table,
            // Rows that nobody asked for came from disk, where a read costs more than scanning
            // groups early.
            (true, _) if block.rows().count() > state.requested => Start::Bounds {
                lookahead: self.drift.as_ref().map_or(0.0, Drift::lookahead),
            },
            (true, _) => Start::Bounds { lookahead: 0.0 },
        };
        state.reserve(
            self.pruning != Pruning::None,
            if self.pruning == Pruning::Auto {
                self.groups.len()
            } else {
                0
            },
        );
        search::search(self, block, start, state, &mut on_moves);
    }

    fn label(&self, block: &Block<'_>) -> Vec<u32> {
        let mut state = Assignment::new(block.len);
        search::search(self, block, self.cold_start(), &mut state, &mut |_| {});
        debug_assert!(
            block
                .rows()
                .iter()
                .all(|row| state.labels[row] != UNASSIGNED)
        );
        state.take_labels()
    }

    fn is_coarse(&self) -> bool {
        self.sweeps || self.panels.screen() == Screen::Quantized
    }

    fn cold_start(&self) -> Start {
        if self.guide.is_some() && self.table.is_some() {
            Start::Guess
        } else {
            Start::Blind
        }
    }
}
