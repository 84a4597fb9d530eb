//! Greedy k-means++ (Arthur and Vassilvitskii, 2007) in a few passes rather than k.
//!
//! Each seed is the best of several candidates, and each candidate is an exact draw from all rows,
//! by weight times squared distance to the nearest seed so far. Large data gets there by rejection:
//! one pass draws a pool by the distances of that moment, and a pooled row is later accepted with
//! the share of its distance that is left. The pool also judges the candidates, and is drawn afresh
//! once most of its cost is gone.

use std::collections::BTreeMap;

use clusternor_core::{Job, Key, Result};

use super::coverage::{Cover, Coverage};
use super::greedy::Greedy;
use crate::sampling::{Draw, sample_size};

/// The share of a pool's cost below which it is drawn afresh.
const WORN_OUT: f64 = 0.25;

/// Twice the usual 2 + ln k, which pruning makes affordable.
pub(crate) fn default_trials(k: usize) -> usize {
    2 * (2 + libm::log(k as f64) as usize)
}

/// The numbers of k seed rows, or of fewer if they are all the distinct rows.
pub(crate) fn rows(job: &Job<'_>, k: usize, key: Key) -> Result<Vec<usize>> {
    Ok(Seeds::draw(job, k, default_trials(k), key)?.rows())
}

/// Seeds, of which the last have yet to be measured against all rows.
pub(crate) struct Seeds<'a> {
    coverage: Coverage<'a>,
    latest: Vec<usize>,
}

impl<'a> Seeds<'a> {
    pub(crate) fn draw(job: &'a Job<'a>, k: usize, trials: usize, key: Key) -> Result<Self> {
        // Rows whose squared distances underflow would all look equal, and the summary refuses
        // them.
        job.summary()?;
        let key = key.purpose("k-means++");
        let mut coverage = Coverage::new(job, key)?;
        let choose = if job.rows() <= sample_size(job, k) {
            on_all_rows
        } else {
            from_pools
        };
        Ok(Self {
            latest: choose(job, &mut coverage, k, trials, key)?,
            coverage,
        })
    }

    pub(crate) fn rows(&self) -> Vec<usize> {
        [&self.coverage.seed_rows[..], &self.latest].concat()
    }

    pub(super) fn into_coverage(mut self) -> Result<Coverage<'a>> {
        if !self.latest.is_empty() {
            self.coverage.extend(&self.latest)?;
        }
        Ok(self.coverage)
    }
}

/// Returns the seeds that the coverage does not have yet.
fn from_pools(
    job: &Job<'_>,
    coverage: &mut Coverage<'_>,
    k: usize,
    trials: usize,
    key: Key,
) -> Result<Vec<usize>> {
    let pool_size = sample_size(job, k);
    while coverage.seed_rows.len() < k {
        let key = key.at(coverage.seed_rows.len());
        let pool = coverage.draw(pool_size, key.purpose("pool"))?;
        if pool.is_empty() {
            break;
        }
        let (kept, places) = held_draws(job, &pool);
        let rows = job.fetch(&kept.iter().map(|draw| draw.row).collect::<Vec<_>>())?;
        let (nearest, squared) = kept.iter().map(|draw| draw.note).unzip();
        let mut weights = vec![0.0; kept.len()];
        for (draw, &place) in pool.iter().zip(&places) {
            weights[place] += draw.stands_for / pool_size as f64;
        }
        let mut greedy = Greedy::new(
            job,
            &rows,
            weights,
            Cover { nearest, squared },
            coverage.seeds.clone(),
        );

        let fresh_cost = greedy.cost();
        let accept = key.purpose("accept");
        let mut proposals = 0..pool_size;
        let mut chosen = Vec::new();
        while coverage.seed_rows.len() + chosen.len() < k
            && (chosen.is_empty() || greedy.cost() > WORN_OUT * fresh_cost)
        {
            job.check_cancelled()?;
            let accepted = |&draw: &usize| {
                accept.uniform(draw) < greedy.squared(places[draw]) / pool[draw].note.1
            };
            let draws = proposals.by_ref().filter(accepted).take(trials);
            let candidates = Vec::from_iter(draws.map(|draw| places[draw]));
            if candidates.len() < trials {
                break;
            }
            chosen.push(kept[greedy.add_best(&candidates)].row);
        }
        if coverage.seed_rows.len() + chosen.len() == k {
            return Ok(chosen);
        }
        coverage.extend(&chosen)?;
    }
    Ok(Vec::new())
}

/// The draws whose rows are held, and each draw's place among them. A sparse row is held once,
/// since the longest are far from every seed and would fill the memory with their copies.
fn held_draws<'a, T>(job: &Job<'_>, pool: &'a [Draw<T>]) -> (Vec<&'a Draw<T>>, Vec<usize>) {
    if !job.is_sparse() {
        return (pool.iter().collect(), (0..pool.len()).collect());
    }
    let mut held = Vec::new();
    let mut place_of_row = BTreeMap::new();
    let place = |draw: &'a Draw<T>| {
        *place_of_row.entry(draw.row).or_insert_with(|| {
            held.push(draw);
            held.len() - 1
        })
    };
    let places = pool.iter().map(place).collect();
    (held, places)
}

/// Data no larger than a pool is its own pool, and never wears out.
fn on_all_rows(
    job: &Job<'_>,
    coverage: &mut Coverage<'_>,
    k: usize,
    trials: usize,
    key: Key,
) -> Result<Vec<usize>> {
    let by_block = job.pass(
        &mut coverage.state,
        |_, _, _| {},
        BTreeMap::new,
        |block, cover, by_block| {
            let entry = |row: usize| (block.weight(row), (cover.nearest[row], cover.squared[row]));
            by_block.insert(block.index, (0..block.len).map(entry).collect::<Vec<_>>());
        },
    )?;
    let (weights, (nearest, squared)) = by_block.into_values().flatten().unzip();
    let rows = job.fetch(&Vec::from_iter(0..job.rows()))?;
    let mut greedy = Greedy::new(
        job,
        &rows,
        weights,
        Cover { nearest, squared },
        coverage.seeds.clone(),
    );
    let mut seeds = Vec::new();
    while 1 + seeds.len() < k && greedy.cost() > 0.0 {
        job.check_cancelled()?;
        seeds.push(greedy.add_best(&greedy.draw(trials, key.at(seeds.len()))));
    }
    Ok(seeds)
}
