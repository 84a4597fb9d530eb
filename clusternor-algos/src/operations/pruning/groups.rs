//! Puts nearby centers in the same panel, and nearby panels in the same group.

use std::ops::Range;

use clusternor_core::kernel::PANEL;
use clusternor_core::simd::{f64x8, prelude::*};
use clusternor_core::{Job, with_simd};
use ndarray::Array2;

use crate::centers::Centers;

/// An order of the centers, cut into groups of whole panels. It decides speed alone.
#[derive(Debug)]
pub(super) struct Groups {
    order: Vec<u32>,
    place_of_center: Vec<u32>,
    group_of_panel: Vec<u32>,
    panels: Vec<Range<usize>>,
}

impl Groups {
    pub(super) fn new(job: &Job<'_>, centers: &Array2<f64>, groups: usize) -> Self {
        let panel_count = centers.nrows().div_ceil(PANEL);
        let first_panel = |group: usize| (group * panel_count).div_ceil(groups);
        let panels: Vec<_> = (0..groups)
            .map(|group| first_panel(group)..first_panel(group + 1))
            .collect();

        let mut parts = vec![(0..groups, Vec::from_iter(0..centers.nrows() as u32))];
        while parts.len() < groups {
            let halves = job.map(parts.len(), |part| {
                let (range, mut members) = parts[part].clone();
                if range.len() == 1 {
                    return vec![(range, members)];
                }
                let middle = range.start + range.len() / 2;
                let count = (first_panel(middle) - first_panel(range.start)) * PANEL;
                with_simd!(job.cpu(), simd => bisect(simd, centers, &mut members, count));
                let upper = members.split_off(count);
                vec![(range.start..middle, members), (middle..range.end, upper)]
            });
            parts = halves.concat();
        }
        let order: Vec<u32> = parts.into_iter().flat_map(|(_, members)| members).collect();
        let mut place_of_center = vec![0; order.len()];
        order
            .iter()
            .enumerate()
            .for_each(|(place, &center)| place_of_center[center as usize] = place as u32);
        let group_of_panel = (0..)
            .zip(&panels)
            .flat_map(|(group, panels)| panels.clone().map(move |_| group))
            .collect();
        Self {
            order,
            place_of_center,
            group_of_panel,
            panels,
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.panels.len()
    }

    pub(super) fn order(&self) -> Vec<u32> {
        self.order.clone()
    }

    #[inline]
    pub(super) fn place_of(&self, center: u32) -> u32 {
        self.place_of_center[center as usize]
    }

    #[inline]
    pub(super) fn group_at(&self, place: u32) -> usize {
        self.group_of_panel[place as usize / PANEL] as usize
    }

    #[inline]
    pub(super) fn panels(&self, group: usize) -> Range<usize> {
        self.panels[group].clone()
    }

    #[inline]
    pub(super) fn members(&self, group: usize) -> &[u32] {
        let panels = &self.panels[group];
        &self.order[panels.start * PANEL..self.order.len().min(panels.end * PANEL)]
    }

    /// The mean of each group's centers, row-major.
    pub(super) fn means(&self, centers: &Array2<f64>) -> Vec<f64> {
        (0..self.len())
            .flat_map(|group| mean(centers, self.members(group)))
            .collect()
    }
}

#[inline(always)]
fn mean(centers: &Array2<f64>, members: &[u32]) -> Vec<f64> {
    let mut mean = vec![0.0; centers.ncols()];
    let share = 1.0 / members.len() as f64;
    for &member in members {
        mean.iter_mut()
            .zip(centers.center(member as usize))
            .for_each(|(mean, value)| *mean += value * share);
    }
    mean
}

/// Reorders `members` so that the first `count` and the rest are each compact: 2-means with fixed
/// sizes.
#[inline(always)]
fn bisect<S: Simd>(simd: S, centers: &Array2<f64>, members: &mut [u32], count: usize) {
    const ROUNDS: usize = 6;
    for _ in 0..ROUNDS {
        let mut axis = mean(centers, &members[..count]);
        let other = mean(centers, &members[count..]);
        axis.iter_mut()
            .zip(other)
            .for_each(|(axis, other)| *axis = other - *axis);
        let mut along = Vec::with_capacity(members.len());
        for &member in &*members {
            along.push((dot(simd, centers.center(member as usize), &axis), member));
        }
        along.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
        members
            .iter_mut()
            .zip(along)
            .for_each(|(member, (_, center))| *member = center);
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks();
    let (b, b_rest) = b.as_chunks();
    let mut sums = f64x8::splat(simd, 0.0);
    for (a, b) in a.iter().zip(b) {
        sums = f64x8::load_array_ref(simd, a).mul_add(f64x8::load_array_ref(simd, b), sums);
    }
    sums.reduce_sum() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
