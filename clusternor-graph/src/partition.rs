//! Vertices in numbered groups.

use std::cmp::Reverse;

use rayon::prelude::*;

/// Groups of vertices, numbered from the largest down. Of two of a size, the one with the lowest
/// vertex comes first.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    /// Each vertex's group.
    pub labels: Vec<u32>,
    /// The number of vertices in each group.
    pub sizes: Vec<usize>,
}

impl Partition {
    /// From labels that are below the number of vertices.
    #[doc(hidden)]
    pub fn by_size(mut labels: Vec<u32>) -> Self {
        let mut counts: Vec<u32> = vec![0; labels.len()];
        let mut order = Vec::new();
        for run in labels.chunk_by(u32::eq) {
            let count = &mut counts[run[0] as usize];
            if *count == 0 {
                order.push(run[0]);
            }
            *count += run.len() as u32;
        }
        order.sort_by_key(|&label| Reverse(counts[label as usize]));
        let sizes = order
            .iter()
            .map(|&label| counts[label as usize] as usize)
            .collect();
        let mut numbers = counts;
        order
            .into_iter()
            .zip(0..)
            .for_each(|(label, number)| numbers[label as usize] = number);
        let renumber = |label: &mut u32| *label = numbers[*label as usize];
        // Outside an engine, a parallel loop would start a pool of its own.
        match rayon::current_thread_index() {
            Some(_) => labels
                .par_iter_mut()
                .with_min_len(1 << 15)
                .for_each(renumber),
            None => labels.iter_mut().for_each(renumber),
        }
        Self { labels, sizes }
    }
}

/// Numbers labels from 0 in the order in which they first appear, and returns how many there are.
pub(crate) fn renumber(labels: &mut [u32]) -> usize {
    const UNSEEN: u32 = u32::MAX;
    let bound = labels.iter().max().map_or(0, |&most| most as usize + 1);
    let mut numbers = vec![UNSEEN; bound];
    let mut count = 0;
    for label in labels {
        let number = &mut numbers[*label as usize];
        if *number == UNSEEN {
            *number = count;
            count += 1;
        }
        *label = *number;
    }
    count as usize
}
