//! Distances between centers, for the triangle inequality.

use clusternor_core::kernel::{Lookahead, Nearest, Panels, Stage};
use clusternor_core::{Job, Values};
use ndarray::Array2;

use super::groups::Groups;
use crate::centers::Centers;

/// For each center and group, a lower bound on the distance to the group's other centers.
///
/// A row within `u` of a center is then at least that bound less `u` from all of them.
#[derive(Debug)]
pub(super) struct Table {
    groups: usize,
    /// By place, then group.
    apart: Vec<f32>,
    /// By center: half of its least entry.
    safe_radius: Vec<f32>,
}

impl Table {
    pub(super) fn new(
        job: &Job<'_>,
        centers: &Array2<f64>,
        panels: &Panels,
        groups: &Groups,
    ) -> Self {
        const BATCH: usize = 64;
        let batches: Vec<&[u32]> = panels.order().chunks(BATCH).collect();
        let apart = job.map(batches.len(), |batch| {
            let mut stage = Stage::default();
            let mut nearest = Nearest::default();
            panels.stage(
                Values::F64(centers.flat()),
                batches[batch],
                &[],
                &mut stage,
                &mut Lookahead::default(),
            );
            let slots = Vec::from_iter(0..batches[batch].len() as u32);
            let mut apart = vec![0.0; slots.len() * groups.len()];
            for group in 0..groups.len() {
                nearest.clear();
                panels.scan(
                    &stage,
                    &slots,
                    groups.panels(group),
                    &mut nearest,
                    &mut Lookahead::default(),
                );
                for (slot, entries) in apart.chunks_exact_mut(groups.len()).enumerate() {
                    let is_itself = nearest.place[slot] as usize == batch * BATCH + slot;
                    entries[group] = if is_itself {
                        nearest.second[slot]
                    } else {
                        nearest.first[slot]
                    };
                }
            }
            apart
        });
        let mut table = Self {
            groups: groups.len(),
            apart: apart.concat(),
            safe_radius: Vec::new(),
        };
        let half_least = |center| {
            table
                .apart(groups.place_of(center))
                .iter()
                .copied()
                .fold(f32::MAX, f32::min)
                / 2.0
        };
        table.safe_radius = (0..centers.nrows() as u32).map(half_least).collect();
        table
    }

    #[inline]
    pub(super) fn apart(&self, place: u32) -> &[f32] {
        &self.apart[place as usize * self.groups..][..self.groups]
    }

    /// A row closer than this to a center has no nearer one.
    #[inline]
    pub(super) fn safe_radius(&self, center: u32) -> f32 {
        self.safe_radius[center as usize]
    }
}
