//! Vertices in numbered groups.

use std::cmp::Reverse;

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
    pub(crate) fn by_size(mut labels: Vec<u32>) -> Self {
        let count = renumber(&mut labels);
        let mut sizes = vec![0; count];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        let mut order = Vec::from_iter(0..count as u32);
        order.sort_by_key(|&label| Reverse(sizes[label as usize]));
        let numbers = inverse(&order);
        for label in &mut labels {
            *label = numbers[*label as usize];
        }
        sizes.sort_unstable_by_key(|&size| Reverse(size));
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

/// The place of each number in a permutation.
pub(crate) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    for (place, &number) in order.iter().enumerate() {
        places[number as usize] = place as u32;
    }
    places
}
