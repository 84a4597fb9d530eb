//! All pairs of rows within a distance.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};

use clusternor_core::{Error, Result, lock};
use rayon::prelude::*;

use super::{Corpus, Findings, NO_REACH, Points, Search};

/// Two rows, the lower first, and their distance.
type Pair = ([u32; 2], f64);

/// What a pair takes as it is found, sorted and handed on.
pub(crate) const PAIR_BYTES: usize = 56;

/// Room is made for this many pairs at a time, or for an eighth more than there are.
const PAIRS_AT_ONCE: usize = 1 << 16;

/// Counts the pairs, and goes on doing so if the budget has no room to keep them.
struct Tally<'a> {
    corpus: &'a Corpus<'a>,
    pairs: AtomicUsize,
    /// The pairs that the corpus has planned for, and those up to which nothing need be asked.
    planned: usize,
    granted: AtomicUsize,
    is_over_budget: AtomicBool,
    /// Set once no budget would do.
    refusal: OnceLock<Error>,
}

impl Tally<'_> {
    /// Returns whether there is room for so many more.
    fn admit(&self, more: usize) -> bool {
        let pairs = self.pairs.fetch_add(more, Relaxed).saturating_add(more);
        if pairs > self.granted.load(Relaxed) {
            let granted = pairs.saturating_add(PAIRS_AT_ONCE.max(pairs / 8));
            let bytes = (granted - self.planned).saturating_mul(PAIR_BYTES);
            let is_possible = self.corpus.job.reserve(bytes, "pairs").is_ok();
            if !is_possible {
                let cause = format!(
                    "{pairs} pairs or more are within this radius, which no memory here can hold; choose a smaller radius, or k neighbors"
                );
                _ = self.refusal.set(Error::System(cause));
            }
            self.is_over_budget
                .fetch_or(!is_possible || !self.corpus.has_room_for(bytes), Relaxed);
            self.granted.fetch_max(granted, Relaxed);
        }
        !self.is_over_budget.load(Relaxed)
    }
}

struct Found<'a> {
    queries: &'a Points,
    radius: f64,
    tally: &'a Tally<'a>,
    pairs: Vec<Pair>,
}

impl Findings for Found<'_> {
    fn reach(&self, _: usize) -> f64 {
        match self.tally.refusal.get() {
            Some(_) => NO_REACH,
            None => self.tally.corpus.ruler().squared(self.radius) * (1.0 + 4.0 * f64::EPSILON),
        }
    }

    fn offer(&mut self, query: usize, targets: &Points, target: usize, squared: f64) -> bool {
        let distance = self.tally.corpus.ruler().distance(squared);
        let points = [self.queries.before + query, targets.before + target];
        // Each two points meet twice.
        if distance > self.radius || points[0] > points[1] {
            return true;
        }
        let counts = [
            self.queries.rows(query).count(),
            targets.rows(target).count(),
        ];
        let is_itself = points[0] == points[1];
        let more = if is_itself {
            counts[0] * (counts[0] - 1) / 2
        } else {
            counts[0] * counts[1]
        };
        if more > 0 && self.tally.admit(more) {
            for own in self.queries.rows(query) {
                let others = targets
                    .rows(target)
                    .filter(|&other| !is_itself || own < other);
                self.pairs
                    .extend(others.map(|other| ([own.min(other), own.max(other)], distance)));
            }
        }
        true
    }
}

/// The pairs in order of their rows, or else their number, if they are too many for what the budget has
/// left. The corpus has `planned` for some.
pub(crate) fn pairs_within(
    corpus: &Corpus<'_>,
    radius: f64,
    planned: usize,
) -> Result<Result<Vec<Pair>, usize>> {
    let runtime = corpus.job.runtime();
    let mut tally = Tally {
        corpus,
        pairs: 0.into(),
        planned,
        granted: planned.into(),
        is_over_budget: false.into(),
        refusal: OnceLock::new(),
    };
    let mut pairs = Vec::new();
    for slab in corpus.slabs() {
        let queries = &*corpus.index(slab)?;
        let found = |_| {
            Mutex::new(Found {
                queries: &queries.points,
                radius,
                tally: &tally,
                pairs: Vec::new(),
            })
        };
        let findings = Vec::from_iter(queries.groups.iter().map(found));
        for later in slab..corpus.slabs().end {
            let read = (later > slab).then(|| corpus.index(later)).transpose()?;
            let targets = read.as_deref().unwrap_or(queries);
            let search = Search {
                runtime,
                queries,
                targets,
                first_group: 0,
                findings: &findings,
                fence: None,
                probing: None,
            };
            corpus.job.phase("neighbors", || search.run())?;
        }
        findings
            .into_iter()
            .for_each(|found| pairs.append(&mut lock(&found).pairs));
        tally.refusal.take().map_or(Ok(()), Err)?;
    }
    if tally.is_over_budget.into_inner() {
        return Ok(Err(tally.pairs.into_inner()));
    }
    runtime.install(|| pairs.par_sort_unstable_by_key(|pair| pair.0));
    Ok(Ok(pairs))
}
