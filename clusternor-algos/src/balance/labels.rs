//! Labels that meet the limits.
//!
//! Biases put nearly every row in its place. The few rows that are near a border, or across one,
//! are gathered on every rank, where a flow moves some of them and corrects the biases. Each of
//! them may stay where it is, so a flow never loses the limits or raises the cost.

use std::collections::BTreeMap;

use clusternor_core::{Error, Job, Result, RowState, Sum};
use ndarray::Array2;

use super::Limits;
use super::borders::{Placed, choices_of, most_candidates, near_borders, rough_sample};
use super::flow::{Candidate, Flow, targets};
use super::repair::repair;
use crate::centers::Centers;
use crate::operations::{Nearest, Norms};

/// The nearest centers that a candidate may move to at first.
const CHOICES: usize = 5;
/// The most flows for centers that stand still.
const ROUNDS: usize = 8;
/// Costs that differ by this share of the rows' variance are tied.
const TIE: f64 = 1e-11;
/// Biases that miss the limits by no more than this share of the weight are a good guide.
const NEAR: f64 = 0.03;

pub(super) struct Balancer<'a> {
    job: &'a Job<'a>,
    limits: Limits,
    /// What flows aim at. With weights it is narrower, since they may split a row.
    aim: Limits,
    /// Whether the rows are directions, so that a row of zeros has label 0.
    are_directions: bool,
    /// The unit of regrets, so that f32 holds them.
    variance: f64,
    pub(super) biases: Vec<f64>,
    pub(super) placed: RowState<Placed>,
    /// Empty until the rows have labels.
    sizes: Vec<f64>,
    /// For each cluster, the rows that the biases would put elsewhere.
    strays: Vec<u64>,
}

impl<'a> Balancer<'a> {
    pub(super) fn new(
        job: &'a Job<'a>,
        biases: Vec<f64>,
        limits: Limits,
        are_directions: bool,
    ) -> Result<Self> {
        let weighted = if job.has_weights() { job.rows() } else { 0 };
        // Weights of 0 and 1 are never split.
        let weights = (0..weighted)
            .map(|row| job.weight(row))
            .filter(|&weight| weight != 1.0);
        Ok(Self {
            job,
            limits,
            aim: limits.with_room_for(
                weights.fold(0.0, f64::max),
                job.total_weight() / biases.len() as f64,
            ),
            are_directions,
            variance: job
                .summary()?
                .variances
                .iter()
                .sum::<f64>()
                .max(f64::MIN_POSITIVE),
            biases,
            placed: job.row_state(Placed::new),
            sizes: Vec::new(),
            strays: Vec::new(),
        })
    }

    /// Makes the limits hold, with biases that account for the labels as far as they can.
    pub(super) fn settle(&mut self, centers: &Array2<f64>) -> Result<()> {
        for round in 0..ROUNDS {
            let is_settled = self.improve(centers)?;
            let has_few_strays = self.strays.iter().sum::<u64>() as usize <= self.job.rows() / 1000;
            if is_settled || (round >= 2 && has_few_strays && self.breach(&self.sizes) == 0.0) {
                break;
            }
        }
        let k = self.biases.len();
        let mut width = 1.0;
        while self.breach(&self.sizes) > 0.0 {
            let before = self.breach(&self.sizes);
            let quotas = self.quotas(&targets(&self.sizes, &vec![0.0; k], self.limits), width);
            let shrink = (most_candidates(k) as f64 / quotas.iter().sum::<f64>()).min(1.0);
            let quotas = Vec::from_iter(quotas.iter().map(|quota| quota * shrink));
            let (candidates, _) = self.candidates(centers, &quotas, 1.0)?;
            self.apply(&repair(
                self.job,
                centers,
                &candidates,
                (&self.sizes, &self.biases),
                self.limits,
            )?)?;
            if self.breach(&self.sizes) >= before {
                if shrink < 1.0 || candidates.len() == self.job.weighted_rows() {
                    return Err(Error::Data(format!(
                        "no way was found to pack these weights into {k} clusters {}; widen the \
                         limits",
                        self.limits
                    )));
                }
                width *= 4.0;
            }
        }
        Ok(())
    }

    /// Improves the labels and the biases by one flow. Returns whether another would gain nothing.
    pub(super) fn improve(&mut self, centers: &Array2<f64>) -> Result<bool> {
        let is_first = self.sizes.is_empty();
        self.rank(centers)?;
        let has_many_strays =
            self.strays.iter().sum::<u64>() as usize > most_candidates(self.biases.len()) / 2;
        if is_first || has_many_strays {
            self.follow_biases()?;
            self.correct_biases(centers)?;
        }
        let (quotas, chance) = self.needs();
        let (mut candidates, unseen_regret) = self.candidates(centers, &quotas, chance)?;
        let (choices, biases) = self.flow(centers, &mut candidates)?;
        let changes = biases.iter().zip(&self.biases).map(|(new, old)| new - old);
        let shift = changes.clone().fold(f64::MIN, f64::max) - changes.fold(f64::MAX, f64::min);
        // A few of the rows that should move say little of the biases that the rest need.
        if chance == 1.0 {
            self.biases = biases;
        }
        let moved = candidates
            .iter()
            .zip(choices)
            .filter(|&(_, choice)| choice > 0);
        let moves = BTreeMap::from_iter(
            moved.map(|(candidate, choice)| (candidate.row, candidate.choices[choice].0)),
        );
        self.apply(&moves)?;
        let has_seen_all = shift <= unseen_regret.clamp(1e3 * TIE, 1e-3) * self.variance;
        Ok(chance == 1.0 && has_seen_all && (moves.is_empty() || self.breach(&self.sizes) == 0.0))
    }

    /// Whether the biases alone come close to the limits.
    pub(super) fn has_good_biases(&mut self, centers: &Array2<f64>) -> Result<bool> {
        let sizes = self.rank(centers)?;
        Ok(self.is_near(&sizes))
    }

    pub(super) fn is_near_limits(&self) -> bool {
        self.is_near(&self.sizes)
    }

    fn is_near(&self, sizes: &[f64]) -> bool {
        self.breach(sizes) <= NEAR * self.job.total_weight()
    }

    fn breach(&self, sizes: &[f64]) -> f64 {
        sizes.iter().map(|&size| self.limits.breach(size)).sum()
    }

    /// While too many rows must move to gather them all, a sample stands for the rest, and the rows
    /// follow the biases that it gives.
    fn correct_biases(&mut self, centers: &Array2<f64>) -> Result<()> {
        for _ in 0..ROUNDS {
            let (quotas, mut chance) = self.needs();
            if !self.is_near_limits() {
                // Far from the limits nearly every row moves, and a rough answer will do.
                let rough = rough_sample(quotas.len());
                chance = chance.min(rough as f64 / self.job.weighted_rows() as f64);
            }
            if chance == 1.0 {
                break;
            }
            let (mut sample, _) = self.candidates(centers, &quotas, chance)?;
            sample
                .iter_mut()
                .for_each(|candidate| candidate.weight /= chance);
            let corrected = self.flow(centers, &mut sample)?.1;
            let old = std::mem::replace(&mut self.biases, corrected);
            let sizes = self.rank(centers)?;
            if self.breach(&sizes) >= 0.75 * self.breach(&self.sizes) {
                self.biases = old;
                return self.rank(centers).map(drop);
            }
            self.follow_biases()?;
        }
        Ok(())
    }

    /// Each candidate's choice, and the biases under which that is its best. New biases can bring
    /// other centers within its reach, and the flow is then found again with those.
    fn flow(
        &mut self,
        centers: &Array2<f64>,
        candidates: &mut [Candidate],
    ) -> Result<(Vec<usize>, Vec<f64>)> {
        let rows = Vec::from_iter(candidates.iter().map(|candidate| candidate.row));
        let mut biases = self.biases.clone();
        let mut rounds_left = ROUNDS;
        loop {
            let mut flow = Flow::new(candidates, &self.sizes, &biases, self.aim);
            flow.solve(|| self.job.check_cancelled())?;
            let choices = flow.choices();
            biases = flow.biases(TIE * self.variance);
            let cost = |&(center, squared): &(u32, f64)| squared + biases[center as usize];
            let mut misplaced = 0;
            let nearest = choices_of(
                self.job,
                &mut self.placed,
                &rows,
                (centers, &biases),
                (2, &[]),
            )?;
            for ((candidate, &choice), near) in candidates.iter_mut().zip(&choices).zip(nearest) {
                let own = cost(&candidate.choices[choice]) - 1e3 * TIE * self.variance;
                let better = near.choices.into_iter().filter(|other| cost(other) < own);
                let new = Vec::from_iter(
                    better.filter(|other| candidate.choices.iter().all(|known| known.0 != other.0)),
                );
                misplaced += usize::from(!new.is_empty());
                candidate.choices.extend(new);
            }
            rounds_left -= 1;
            if misplaced <= rows.len() / 200 || rounds_left == 0 {
                return Ok((choices, biases));
            }
        }
    }

    /// Finds each row's best cluster under the biases. Returns the sizes that those would make.
    fn rank(&mut self, centers: &Array2<f64>) -> Result<Vec<f64>> {
        let k = self.biases.len();
        let m = k.min(2);
        let nearest = Nearest::new(self.job, centers, &self.biases);
        let norms = Norms::new(k);
        let cost =
            |center: u32, squared: f64| (squared + self.biases[center as usize]) / self.variance;
        let (sizes, strays) = self.job.pass(
            &mut self.placed,
            |_, _, wanted| wanted.insert_all(),
            || (vec![Sum::default(); k], vec![0; k]),
            |block, placed, (sizes, strays)| {
                let own = norms.squared_distances(block, centers.flat(), &placed.labels);
                for (row, best) in nearest.of(block, m).chunks(m).enumerate() {
                    let [first, second] =
                        [best[0], best[m - 1]].map(|near| cost(near.center, near.squared));
                    let has_no_direction = self.are_directions && block.is_zero(row);
                    placed.best[row] = if has_no_direction { 0 } else { best[0].center };
                    placed.gaps[row] = (second - first) as f32;
                    if block.weight(row) == 0.0 {
                        placed.labels[row] = placed.best[row];
                    }
                    let label = placed.labels[row];
                    let is_stray =
                        label != placed.best[row] && cost(label, own[row]) > first + 1e3 * TIE;
                    strays[label as usize] += u64::from(is_stray);
                    sizes[placed.best[row] as usize].add(block.weight(row));
                }
            },
        )?;
        self.strays = strays;
        Ok(sizes.iter().map(Sum::value).collect())
    }

    fn follow_biases(&mut self) -> Result<()> {
        self.job.pass(
            &mut self.placed,
            |_, _, _| {},
            || (),
            |_, placed, ()| placed.labels.copy_from_slice(&placed.best),
        )?;
        self.strays.fill(0);
        self.apply(&BTreeMap::new())
    }

    /// Gives some rows new labels, and weighs the clusters.
    fn apply(&mut self, moves: &BTreeMap<usize, u32>) -> Result<()> {
        let k = self.biases.len();
        let sizes = self.job.pass(
            &mut self.placed,
            |_, _, _| {},
            || vec![Sum::default(); k],
            |block, placed, sizes| {
                for (row, &label) in moves.range(block.first_row..block.first_row + block.len) {
                    placed.labels[row - block.first_row] = label;
                }
                for (row, &label) in placed.labels.iter().enumerate() {
                    sizes[label as usize].add(block.weight(row));
                }
            },
        )?;
        self.sizes = sizes.iter().map(Sum::value).collect();
        Ok(())
    }

    /// The quotas for a flow, and the share of those rows for which there is room.
    fn needs(&self) -> (Vec<f64>, f64) {
        let quotas = self.quotas(&targets(&self.sizes, &self.biases, self.aim), 1.0);
        let needed = quotas
            .iter()
            .sum::<f64>()
            .min(self.job.weighted_rows() as f64);
        let chance = (most_candidates(quotas.len()) as f64 / needed).min(1.0);
        (quotas, chance)
    }

    /// How many of each cluster's rows to look at: its strays, its excess, and what may pass
    /// through it.
    fn quotas(&self, targets: &[f64], width: f64) -> Vec<f64> {
        let rows = self.job.weighted_rows() as f64;
        let per_weight = rows / self.job.total_weight();
        let error = |center: usize| {
            (self.sizes[center] - targets[center]).abs() * per_weight
                + self.strays[center] as f64 / 2.0
        };
        let errors = Vec::from_iter((0..targets.len()).map(error));
        let passing = 2.0 * errors.iter().sum::<f64>() / errors.len() as f64;
        let least = if rows <= 4096.0 { rows } else { 32.0 };
        errors
            .iter()
            .map(|error| width * (2.0 * error + passing + least))
            .collect()
    }

    /// Rows near borders with their choices, and the least regret of any row that was left out.
    fn candidates(
        &mut self,
        centers: &Array2<f64>,
        quotas: &[f64],
        chance: f64,
    ) -> Result<(Vec<Candidate>, f64)> {
        let draws = self
            .biases
            .iter()
            .chain(&self.sizes)
            .fold(0u64, |hash, value| hash.rotate_left(7) ^ value.to_bits());
        let (rows, unseen_regret) =
            near_borders(self.job, &mut self.placed, quotas, (chance, draws))?;
        let k = self.sizes.len();
        let below =
            |limit: f64| Vec::from_iter((0..k).filter(|&center| self.sizes[center] < limit));
        let wanting = [below(self.limits.least), below(self.limits.most)]
            .into_iter()
            .find(|centers| !centers.is_empty());
        let wanting = wanting.unwrap_or_else(|| Vec::from_iter(0..k));
        Ok((
            choices_of(
                self.job,
                &mut self.placed,
                &rows,
                (centers, &self.biases),
                (CHOICES, &wanting),
            )?,
            unseen_regret,
        ))
    }
}
