//! The sample as the search sees it, and groups of its rows.

use clusternor_core::{Data, Job, Key, Result};
use ndarray::Array2;

use super::strata::Drawn;
use crate::centers::{Centers, from_flat};
use crate::footprint::Sizes;
use crate::kmeans::Refinement;
use crate::sampling::{pick, running_totals};
use crate::survey::Partition;

pub(super) struct Sample<'a> {
    /// A job on the sample's rows.
    pub(super) job: &'a Job<'a>,
    whole: &'a Job<'a>,
    drawn: &'a Drawn,
}

/// Some rows of the sample, in order. There is at least one.
#[derive(Clone)]
pub(super) struct Group {
    pub(super) rows: Vec<u32>,
    pub(super) center: Vec<f64>,
    pub(super) weight: f64,
    /// The number of equal rows that would tell as much (Kish, 1965).
    pub(super) evidence: f64,
}

impl Sample<'_> {
    pub(super) fn with<T>(
        whole: &Job<'_>,
        drawn: &Drawn,
        work: impl FnOnce(&Sample<'_>) -> Result<T>,
    ) -> Result<T> {
        let data = if drawn.weights.iter().all(|&weight| weight == 1.0) {
            Data::from(&drawn.rows)
        } else {
            Data::weighted(&drawn.rows, &drawn.weights[..])
        };
        let job = &whole.on(&data)?;
        work(&Sample { job, whole, drawn })
    }

    pub(super) fn row(&self, row: u32) -> &[f64] {
        self.drawn.rows.center(row as usize)
    }

    pub(super) fn weight(&self, row: u32) -> f64 {
        self.drawn.weights[row as usize]
    }

    pub(super) fn squared_distance(&self, row: u32, point: &[f64]) -> f64 {
        self.job.squared_distance(self.row(row), point)
    }

    /// Fails unless the budget lets a search split each of `k` groups.
    pub(super) fn make_room_to_split(&self, k: usize) -> Result<()> {
        Sizes::make_room_to_split(self.whole, k, self.job.rows())
    }

    /// The variance of a column among typical rows, which a few far ones do not change.
    pub(super) fn typical_variance(&self) -> f64 {
        let rows = thinned(&Vec::from_iter(0..self.job.rows() as u32), 512);
        let opposite = rows.iter().cycle().skip(rows.len() / 2);
        let pairs = rows.iter().zip(opposite);
        let mut squares =
            Vec::from_iter(pairs.map(|(&row, &other)| self.squared_distance(row, self.row(other))));
        squares.sort_unstable_by(f64::total_cmp);
        squares[squares.len() / 2] / (2 * self.job.dims()) as f64
    }

    pub(super) fn group(&self, rows: Vec<u32>) -> Option<Group> {
        // Offsets from one of the rows keep a constant column exactly constant.
        let origin = self.row(*rows.first()?);
        let weight: f64 = rows.iter().map(|&row| self.weight(row)).sum();
        let mut center = vec![0.0; origin.len()];
        let mut squared_shares = 0.0;
        for &row in &rows {
            let share = self.weight(row) / weight;
            squared_shares += share * share;
            for ((sum, value), origin) in center.iter_mut().zip(self.row(row)).zip(origin) {
                *sum += share * (value - origin);
            }
        }
        for (sum, origin) in center.iter_mut().zip(origin) {
            *sum += origin;
        }
        Some(Group {
            rows,
            center,
            weight,
            evidence: 1.0 / squared_shares,
        })
    }

    pub(super) fn union(&self, groups: &[Group], members: &[usize]) -> Group {
        if let [only] = members {
            return groups[*only].clone();
        }
        self.group(rows_of(groups, members))
            .expect("groups have rows")
    }

    /// The parts of a partition that have rows.
    pub(super) fn groups_of(&self, partition: Partition, k: usize) -> Vec<Group> {
        let mut members = vec![Vec::new(); k];
        for (row, label) in partition.concat(self.job).into_iter().enumerate() {
            members[label as usize].push(row as u32);
        }
        let groups = self.job.map(k, |part| self.group(members[part].clone()));
        groups.into_iter().flatten().collect()
    }

    /// The clusters of k-means from some centers.
    pub(super) fn refine(&self, centers: Array2<f64>, limits: Refinement) -> Result<Vec<Group>> {
        let refined = limits.run(self.job, centers)?;
        Ok(self.groups_of(refined.labels, refined.centers.nrows()))
    }

    /// 2-means from a row that is drawn by its cost, and its mirror image.
    pub(super) fn bisect(&self, group: &Group, key: Key) -> Option<[Group; 2]> {
        let cost = |&row: &u32| self.weight(row) * self.squared_distance(row, &group.center);
        let drawn = pick(&running_totals(group.rows.iter().map(cost)), key.uniform(0));
        let drawn = self.row(group.rows[drawn]);
        let mirrored = group.center.iter().zip(drawn);
        let mirrored = Vec::from_iter(mirrored.map(|(center, value)| 2.0 * center - value));
        self.two_means(group, [&mirrored, drawn], 8)
    }

    /// Nothing, if a side is empty.
    pub(super) fn two_means(
        &self,
        group: &Group,
        start: [&[f64]; 2],
        iterations: usize,
    ) -> Option<[Group; 2]> {
        let divide = |[first, second]: [&[f64]; 2]| {
            let (near, far) = group.rows.iter().partition(|&&row| {
                self.squared_distance(row, first) <= self.squared_distance(row, second)
            });
            self.job.count_distances(2 * group.rows.len());
            Some([self.group(near)?, self.group(far)?])
        };
        let mut halves = divide(start)?;
        for _ in 1..iterations {
            let next = divide([&halves[0].center, &halves[1].center])?;
            if next[1].rows == halves[1].rows {
                break;
            }
            halves = next;
        }
        Some(halves)
    }
}

/// The rows of some of the groups, in order.
pub(super) fn rows_of(groups: &[Group], members: &[usize]) -> Vec<u32> {
    let mut rows = Vec::from_iter(members.iter().flat_map(|&at| &groups[at].rows).copied());
    rows.sort_unstable();
    rows
}

pub(super) fn centers_of(groups: &[Group]) -> Array2<f64> {
    let values = groups.iter().flat_map(|group| &group.center).copied();
    from_flat(values.collect(), groups[0].center.len())
}

/// About `most` of some rows at random, so that no pattern in their order picks one cluster.
pub(super) fn thinned(rows: &[u32], most: usize) -> Vec<u32> {
    let chance = most as f64 / rows.len() as f64;
    let key = Key::new(0).purpose("thinning");
    let is_kept = |row: &u32| chance >= 1.0 || key.uniform(*row as usize) < chance;
    rows.iter().copied().filter(is_kept).collect()
}
