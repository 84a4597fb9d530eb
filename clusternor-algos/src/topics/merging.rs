//! Joining the spare topics to the others.
//!
//! From a random start, some true topics end up sharing one fitted topic while others get two. With
//! spare topics nearly all get their own, and those that got two are then easy to join.

use clusternor_core::{Job, TopK};

/// Topics are compared by this many of their most common words.
const COMPARED_WORDS: usize = 512;

/// The topics there are at first.
pub(super) fn with_spares(k: usize) -> usize {
    if k == 1 { 1 } else { k + k / 3 + 3 }
}

/// Turns `counts` by word for some topics into those for `k`, by joining the pairs that cost least:
/// by Ward's rule, on the square roots of their words' chances.
pub(super) fn merged(job: &Job<'_>, counts: &[f64], k: usize) -> Vec<f64> {
    let topics = counts.len() / job.dims();
    let of_topic = |topic: usize| counts[topic..].iter().step_by(topics);
    let totals = job.map(topics, |topic| {
        of_topic(topic).sum::<f64>().max(f64::MIN_POSITIVE)
    });
    // For each topic, the overlap of its common words with each other topic.
    let overlaps = job.map(topics, |topic| {
        let mut common = TopK::new(COMPARED_WORDS);
        of_topic(topic)
            .enumerate()
            .for_each(|(word, &count)| common.offer(count, word));
        let mut overlaps = vec![0.0; topics];
        for (count, word) in common.into_sorted() {
            for ((overlap, other), total) in overlaps
                .iter_mut()
                .zip(&counts[word * topics..])
                .zip(&totals)
            {
                *overlap += (count / totals[topic] * other / total).sqrt();
            }
        }
        let own = overlaps[topic].max(f64::MIN_POSITIVE);
        Vec::from_iter(overlaps.into_iter().map(|overlap| overlap / own))
    });
    let cost = |&(first, second): &(usize, usize)| {
        let weight = totals[first] / (totals[first] + totals[second]) * totals[second];
        weight * (1.0 - overlaps[first][second].max(overlaps[second][first])).max(0.0)
    };
    let mut pairs = Vec::from_iter(
        (0..topics).flat_map(|second| (0..second).map(move |first| (first, second))),
    );
    pairs.sort_by(|one, other| cost(one).total_cmp(&cost(other)));
    // A topic that has joined another brings no third one along.
    let mut heirs = Vec::from_iter(0..topics);
    let mut left = topics;
    for (first, second) in pairs {
        let (small, large) = if totals[first] < totals[second] {
            (first, second)
        } else {
            (second, first)
        };
        if left > k && heirs[small] == small && heirs[large] == large {
            heirs
                .iter_mut()
                .filter(|heir| **heir == small)
                .for_each(|heir| *heir = large);
            left -= 1;
        }
    }
    let kept = Vec::from_iter((0..topics).filter(|&topic| heirs[topic] == topic));
    let places = Vec::from_iter(
        heirs
            .iter()
            .map(|heir| kept.partition_point(|topic| topic < heir)),
    );
    let mut merged = vec![0.0; job.dims() * k];
    for (merged, counts) in merged.chunks_exact_mut(k).zip(counts.chunks_exact(topics)) {
        places
            .iter()
            .zip(counts)
            .for_each(|(&place, count)| merged[place] += count);
    }
    merged
}
