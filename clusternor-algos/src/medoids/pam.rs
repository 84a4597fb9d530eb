//! FasterPAM (Schubert and Rousseeuw, "Fast and eager k-medoids clustering", 2021).
//!
//! Knowing each row's two nearest medoids, one look at a candidate's distances prices its swap with
//! all k medoids. The first swap that lowers the cost is made at once.

use clusternor_core::{Job, Result, RowSet};

use crate::centers::position_of_least;
use crate::operations::loops::find_below;

/// Swaps `medoids`, which are positions in the matrix, until no swap helps. Returns false if
/// `max_sweeps` came first.
pub(super) fn improve(
    job: &Job<'_>,
    matrix: &[Vec<f32>],
    weights: &[f64],
    medoids: &mut [usize],
    max_sweeps: usize,
    tol: f64,
) -> Result<bool> {
    let count = weights.len();
    if let [medoid] = medoids {
        let cost = |line: &Vec<f32>| {
            line.iter()
                .zip(weights)
                .map(|(&distance, weight)| f64::from(distance) * weight)
                .sum()
        };
        *medoid = position_of_least(matrix.iter().map(cost));
        return Ok(true);
    }
    let mut pam = Pam {
        matrix,
        weights,
        medoids,
        nearest: vec![[0; 2]; count],
        first: vec![0.0; count],
        second: vec![0.0; count],
    };
    (0..count).for_each(|row| pam.find_nearest(row));
    let (mut removal, mut cost) = pam.removal_losses();
    let mut since_swap = 0;
    let mut affected = RowSet::default();
    for candidate in (0..count).cycle().take(max_sweeps.saturating_mul(count)) {
        job.check_cancelled()?;
        find_below(job, &matrix[candidate], &pam.second, &mut affected);
        let (medoid, change) = pam.best_swap(candidate, &affected, removal.clone());
        // A candidate at distance 0 from a medoid is that medoid, or a copy of it.
        if change < -tol.max(1e-12) * cost && pam.first[candidate] > 0.0 {
            pam.swap(medoid, candidate, &affected);
            (removal, cost) = pam.removal_losses();
            since_swap = 0;
        }
        since_swap += 1;
        if since_swap > count {
            return Ok(true);
        }
    }
    Ok(false)
}

struct Pam<'a> {
    matrix: &'a [Vec<f32>],
    weights: &'a [f64],
    medoids: &'a mut [usize],
    /// For each row, which medoids are its nearest two, and the distances to them.
    nearest: Vec<[usize; 2]>,
    first: Vec<f32>,
    second: Vec<f32>,
}

impl Pam<'_> {
    fn find_nearest(&mut self, row: usize) {
        self.first[row] = f32::INFINITY;
        self.second[row] = f32::INFINITY;
        (0..self.medoids.len())
            .for_each(|medoid| self.offer(row, medoid, self.matrix[row][self.medoids[medoid]]));
    }

    fn offer(&mut self, row: usize, medoid: usize, distance: f32) {
        if distance < self.first[row] {
            self.nearest[row] = [medoid, self.nearest[row][0]];
            self.second[row] = self.first[row];
            self.first[row] = distance;
        } else if distance < self.second[row] {
            self.nearest[row][1] = medoid;
            self.second[row] = distance;
        }
    }

    /// What removing each medoid would add to the cost, and the cost.
    fn removal_losses(&self) -> (Vec<f64>, f64) {
        let mut losses = vec![0.0; self.medoids.len()];
        let mut cost = 0.0;
        for (row, weight) in self.weights.iter().enumerate() {
            losses[self.nearest[row][0]] +=
                weight * (f64::from(self.second[row]) - f64::from(self.first[row]));
            cost += weight * f64::from(self.first[row]);
        }
        (losses, cost)
    }

    /// The medoid that a candidate had best replace, and the change in cost.
    fn best_swap(&self, candidate: usize, affected: &RowSet, mut losses: Vec<f64>) -> (usize, f64) {
        let mut gain = 0.0;
        for row in affected.iter() {
            let [distance, first, second] = [
                self.matrix[candidate][row],
                self.first[row],
                self.second[row],
            ]
            .map(f64::from);
            gain += self.weights[row] * (first - distance).max(0.0);
            losses[self.nearest[row][0]] -= self.weights[row] * (second - distance.max(first));
        }
        let medoid = position_of_least(losses.iter().copied());
        (medoid, losses[medoid] - gain)
    }

    fn swap(&mut self, medoid: usize, candidate: usize, affected: &RowSet) {
        self.medoids[medoid] = candidate;
        for row in 0..self.weights.len() {
            if self.nearest[row].contains(&medoid) {
                self.find_nearest(row);
            } else if affected.contains(row) {
                self.offer(row, medoid, self.matrix[candidate][row]);
            }
        }
    }
}
