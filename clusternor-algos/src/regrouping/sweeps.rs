//! Moving rows between groups, and starting and dissolving groups.
//!
//! A batch of rows is scored on all workers against the groups as they stand. The moves that
//! promise a gain are then checked and made in order, so each of them does lower the objective.

use std::ops::Range;

use clusternor_core::{Job, Key, Result};

use crate::operations::group_sums::{Choice, Group, GroupSums};
use crate::operations::sparse_pool::SparsePool;
use crate::sampling::{pick, running_totals};

const LEAST_BATCH_ROWS: usize = 64;
const MOST_BATCH_ROWS: usize = 2048;
/// The first groups start within this share of the first sweep, over about this many batches.
const GROWING_SHARE: usize = 8;
const GROWING_BATCHES: usize = 64;

/// Groups of one and a half to this many times the mean size are split, in so many sweeps.
const MOST_SPLIT: usize = 6;
const SPLIT_SWEEPS: usize = 4;

pub(super) struct Groups<'a> {
    pub(super) job: &'a Job<'a>,
    pool: &'a SparsePool,
    sums: GroupSums,
    first_merit: f64,
    labels: Vec<u32>,
    /// As of each row's last visit, but for the moves that it has made since.
    choices: Vec<Choice>,
    pub(super) batches: usize,
}

impl<'a> Groups<'a> {
    /// Room for `most` groups, with all rows in the first.
    pub(super) fn new(
        job: &'a Job<'a>,
        pool: &'a SparsePool,
        most: usize,
        are_directions: bool,
    ) -> Result<Self> {
        let sums = GroupSums::new(pool, most, are_directions)?;
        Ok(Self {
            job,
            pool,
            first_merit: sums.merit(),
            sums,
            labels: vec![0; pool.len()],
            choices: vec![Choice::default(); pool.len()],
            batches: 0,
        })
    }

    /// Starts all the groups on a first part of the rows, a few after each batch.
    pub(super) fn grow(&mut self, key: Key) -> Result<()> {
        let most = self.sums.groups.len();
        let batch_rows = (self.pool.len() / GROWING_SHARE / GROWING_BATCHES).max(LEAST_BATCH_ROWS);
        for batch in 0..GROWING_BATCHES.min(most) {
            let first = batch % self.pool.len().div_ceil(batch_rows) * batch_rows;
            let rows = first..self.pool.len().min(first + batch_rows);
            self.visit(rows.clone())?;
            self.start_groups(rows, most.div_ceil(GROWING_BATCHES), key.at(batch));
        }
        Ok(())
    }

    /// Visits every row.
    pub(super) fn sweep(&mut self) -> Result<()> {
        let count = self.pool.len();
        let mut first = 0;
        while first < count {
            // New groups change fast at first, which small batches follow.
            let most = (count / 32).clamp(LEAST_BATCH_ROWS, MOST_BATCH_ROWS);
            let end = count.min(first + (first / 4).clamp(LEAST_BATCH_ROWS, most));
            self.visit(first..end)?;
            first = end;
        }
        Ok(())
    }

    fn visit(&mut self, rows: Range<usize>) -> Result<()> {
        const AHEAD: usize = 4;
        self.job.check_cancelled()?;
        self.batches += 1;
        let rows = Vec::from_iter(rows);
        self.score(&rows);
        let hopeful = Vec::from_iter(rows.into_iter().filter(|&row| self.choices[row].would_gain));
        for (index, &row) in hopeful.iter().enumerate() {
            if let Some(&later) = hopeful.get(index + AHEAD) {
                self.sums.expect(self.pool.row(later), self.pair_of(later));
            }
            if self.sums.gains(self.pool.row(row), self.pair_of(row)) {
                self.move_to_rival(row);
            }
        }
        Ok(())
    }

    fn score(&mut self, rows: &[usize]) {
        let choices = self.sums.choices(self.job, self.pool, rows, &self.labels);
        rows.iter()
            .zip(choices)
            .for_each(|(&row, choice)| self.choices[row] = choice);
    }

    fn pair_of(&self, row: usize) -> [u32; 2] {
        [self.labels[row], self.choices[row].rival]
    }

    fn move_to_rival(&mut self, row: usize) {
        let [from, to] = self.pair_of(row);
        self.sums.add(self.pool.row(row), from, -1);
        self.sums.add(self.pool.row(row), to, 1);
        self.labels[row] = to;
        let choice = &mut self.choices[row];
        choice.rival = from;
        std::mem::swap(&mut choice.cost, &mut choice.rival_cost);
    }

    pub(super) fn start_spare_groups(&mut self, key: Key) {
        let mut members = self.members();
        let empty = Vec::from_iter((0..members.len()).filter(|&group| members[group].is_empty()));
        let living = members.len() - empty.len();
        // A lone row draws no others if rows of one cluster share few columns. So half of the spare
        // groups instead split one that looks like several.
        members.retain(|rows| {
            2 * rows.len() * living > 3 * self.pool.len()
                && rows.len() * living < MOST_SPLIT * self.pool.len()
        });
        members.sort_by_cached_key(|rows| key.below(rows[0], usize::MAX));
        for (&group, rows) in empty.iter().step_by(2).zip(members) {
            self.split(&rows, group as u32);
        }
        self.start_groups(0..self.pool.len(), usize::MAX, key);
    }

    /// Moves every other one of a group's rows to an empty group, and then improves the two alone.
    fn split(&mut self, rows: &[usize], empty: u32) {
        for (place, &row) in rows.iter().enumerate() {
            self.choices[row].rival = empty;
            self.choices[row].rival_cost = self.choices[row].cost;
            if place % 2 == 1 {
                self.move_to_rival(row);
            }
        }
        for &row in rows.iter().cycle().take(SPLIT_SWEEPS * rows.len()) {
            if self.sums.gains(self.pool.row(row), self.pair_of(row)) {
                self.move_to_rival(row);
            }
        }
    }

    fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.sums.groups.len()];
        (0..self.pool.len()).for_each(|row| members[self.labels[row] as usize].push(row));
        members
    }

    /// Starts up to `count` empty groups, each on one of some rows, drawn by its cost.
    fn start_groups(&mut self, rows: Range<usize>, count: usize, key: Key) {
        let ends = running_totals(rows.clone().map(|row| self.cost_of(row)));
        let empty = (0..self.sums.groups.len()).filter(|&group| self.sums.groups[group].rows == 0);
        for group in Vec::from_iter(empty.take(count)) {
            let draws = (0..8).map(|draw| rows.start + pick(&ends, key.at(group).uniform(draw)));
            let can_leave = |&row: &usize| {
                self.choices[row].cost > 0.0 && self.sums.groups[self.labels[row] as usize].rows > 1
            };
            if let Some(row) = draws.into_iter().find(can_leave) {
                self.choices[row].rival = group as u32;
                self.choices[row].rival_cost = 0.0;
                self.move_to_rival(row);
            }
        }
    }

    /// Dissolves the groups whose rows lose least by going to their rivals.
    pub(super) fn dissolve_down_to(&mut self, k: usize) -> Result<()> {
        loop {
            let members = self.members();
            let mut living =
                Vec::from_iter((0..members.len()).filter(|&group| !members[group].is_empty()));
            let surplus = living.len().saturating_sub(k);
            if surplus == 0 {
                return Ok(());
            }
            self.rank_by_loss(&mut living, &members, surplus);
            // Two halves of one cluster each look cheap while the other stays.
            let mut is_needed = vec![false; members.len()];
            let mut is_gone = vec![false; members.len()];
            for &group in &living[..surplus] {
                let heir = self.main_rival(&members[group]);
                if !is_needed[group] && !is_gone[heir] {
                    is_needed[heir] = true;
                    is_gone[group] = true;
                }
            }
            for group in (0..members.len()).filter(|&group| is_gone[group]) {
                self.dissolve(&members[group], &is_gone);
            }
            self.job.check_cancelled()?;
        }
    }

    /// Sorts some groups by what dissolving them would lose. Scores from early in a sweep can make
    /// a group look cheap, so those of the first `count` are made afresh.
    fn rank_by_loss(&mut self, groups: &mut [usize], members: &[Vec<usize>], count: usize) {
        let mut losses = Vec::from_iter(members.iter().map(|rows| self.loss_of(rows)));
        let mut is_fresh = vec![false; members.len()];
        loop {
            groups.sort_by(|&a, &b| losses[a].total_cmp(&losses[b]));
            let first = groups.iter().copied().take(count);
            let stale = Vec::from_iter(first.filter(|&group| !is_fresh[group]));
            if stale.is_empty() {
                return;
            }
            self.score(&Vec::from_iter(
                stale.iter().flat_map(|&group| &members[group]).copied(),
            ));
            for group in stale {
                losses[group] = self.loss_of(&members[group]);
                is_fresh[group] = true;
            }
        }
    }

    fn dissolve(&mut self, rows: &[usize], is_gone: &[bool]) {
        let heir = self.main_rival(rows) as u32;
        for &row in rows {
            let rival = self.choices[row].rival as usize;
            if is_gone[rival] || self.sums.groups[rival].rows == 0 {
                self.choices[row].rival = heir;
            }
            self.move_to_rival(row);
        }
    }

    fn loss_of(&self, rows: &[usize]) -> f64 {
        let loss = |&row: &usize| {
            let Choice {
                cost, rival_cost, ..
            } = self.choices[row];
            f64::from(self.pool.row(row).weight) * f64::from(rival_cost - cost)
        };
        rows.iter().map(loss).sum()
    }

    /// The other living group that is the rival of most of a group's rows.
    fn main_rival(&self, rows: &[usize]) -> usize {
        let mut votes = vec![0; self.sums.groups.len()];
        rows.iter()
            .for_each(|&row| votes[self.choices[row].rival as usize] += 1);
        let own = self.labels[rows[0]] as usize;
        let others =
            (0..votes.len()).filter(|&group| group != own && self.sums.groups[group].rows > 0);
        others
            .max_by_key(|&group| votes[group])
            .expect("more groups live than are wanted")
    }

    fn cost_of(&self, row: usize) -> f64 {
        f64::from(self.pool.row(row).weight) * f64::from(self.choices[row].cost)
    }

    /// How much lower the objective is than with one group.
    pub(super) fn gain(&self) -> f64 {
        self.sums.merit() - self.first_merit
    }

    /// About the objective.
    pub(super) fn cost(&self) -> f64 {
        (0..self.pool.len()).map(|row| self.cost_of(row)).sum()
    }

    /// The labels, with the living groups numbered from 0.
    pub(super) fn labels_from_zero(&self) -> Vec<u32> {
        let number = |living: &mut u32, group: &Group| {
            Some(std::mem::replace(
                living,
                *living + u32::from(group.rows > 0),
            ))
        };
        let numbers = Vec::from_iter(self.sums.groups.iter().scan(0, number));
        self.labels
            .iter()
            .map(|&label| numbers[label as usize])
            .collect()
    }
}
