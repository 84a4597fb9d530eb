//! How large batches are, and how fast centers forget. Spans of time are in rows an average center.
//!
//! The constants were chosen on sentence embeddings, images and synthetic mixtures. The inertia
//! changes by about 0.1% when any one is halved or doubled.

use clusternor_core::Job;

use super::Annealing;

/// The batches between two levels of growth.
pub(super) const GROWING_BATCHES: usize = 6;
/// Fewer rows in a batch would leave the workers waiting for each other most of the time.
const LEAST_BATCH: usize = 512;
/// By the end, centers remember this many times as much as at first.
const COOLING: f32 = 10.0;
const LEAST_RECALL: f32 = 24.0;
const BATCHES_BETWEEN_REVIVALS: usize = 3;

/// How one batch is taken in.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// How long a mean remembers its rows.
    pub(super) memory: f32,
    /// The same for the averages by which a center is judged.
    pub(super) recall: f32,
    pub(super) is_closing: bool,
}

/// The limits on a cluster's size, as multiples of the mean size.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub(super) least: f32,
    pub(super) most: f32,
}

pub(super) struct Schedule {
    pub(super) visits: usize,
    /// Their number, if the visits are whole passes over the rows, of which the last one closes.
    pub(super) epochs: Option<usize>,
    pub(super) closing_from: usize,
    pub(super) band: Option<Band>,
    k: usize,
    batch_rows: usize,
    first_memory: f32,
    recall: f32,
}

impl Schedule {
    pub(super) fn new(job: &Job<'_>, annealing: &Annealing) -> Self {
        let k = annealing.k;
        let epochs =
            Some(annealing.visits / job.rows()).filter(|&epochs| epochs >= 2 && !job.has_weights());
        let visits = epochs.map_or(annealing.visits, |epochs| epochs * job.rows());
        let span = 0.42 * libm::powf(visits as f32 / k as f32, 0.58);
        // More centers have more poor arrangements, which a short memory shakes them out of. Only
        // a closing pass over all rows has the time to take that noise out again.
        let first_memory = match epochs.filter(|_| annealing.limits.is_none()) {
            Some(_) => span * (1024.0 / k as f32).clamp(0.4, 1.0),
            None => span,
        };
        let usual_batch = ((k as f32 * span / 4.0) as usize).max(LEAST_BATCH);
        let in_means = |size: f64| (size * k as f64 / job.total_weight()) as f32;
        Self {
            visits,
            epochs,
            closing_from: if epochs.is_some() {
                visits - job.rows()
            } else {
                visits / 2
            },
            band: annealing.limits.map(|limits| Band {
                least: in_means(limits.least),
                most: in_means(limits.most),
            }),
            k,
            batch_rows: annealing.batch_rows.unwrap_or(usual_batch),
            first_memory,
            recall: (2.0 * span).max(LEAST_RECALL),
        }
    }

    pub(super) fn growing_rows(centers: usize) -> usize {
        (4 * centers).max(LEAST_BATCH / 2)
    }

    pub(super) fn growing_pace() -> Pace {
        Pace {
            memory: 16.0,
            recall: LEAST_RECALL,
            is_closing: false,
        }
    }

    /// The rows of the next batch, so that equal ones lead to `end`, or to the closing stretch.
    pub(super) fn batch_rows(&self, visits: usize, end: usize) -> usize {
        let left = if visits < self.closing_from {
            end.min(self.closing_from)
        } else {
            end
        } - visits;
        left.div_ceil(left.div_ceil(self.batch_rows))
    }

    pub(super) fn pace(&self, visits: usize) -> Pace {
        let angle = std::f32::consts::PI * visits as f32 / self.visits as f32;
        let heat = 1.0 + (COOLING - 1.0) * (0.5 + 0.5 * libm::cosf(angle));
        Pace {
            memory: self.first_memory * COOLING / heat,
            recall: self.recall,
            is_closing: visits >= self.closing_from,
        }
    }

    /// If it is time to revive centers, the age from which one can be judged. Those that move need
    /// a while to settle before the closing stretch.
    pub(super) fn revival(&self, visits: usize, batches: usize) -> Option<f32> {
        let settling = (0.25 * self.recall * self.k as f32) as usize;
        let is_due = batches.is_multiple_of(BATCHES_BETWEEN_REVIVALS)
            && visits + settling <= self.closing_from;
        is_due.then_some(0.8 * self.recall)
    }
}
