//! The distinct rows of a slab. Copies of a row all tie, so no index could tell them apart.

use rayon::prelude::*;

const NO_COPY: u32 = u32::MAX;

pub(crate) struct Points {
    /// Each point's lowest row, numbered within the slab.
    pub(super) places: Vec<u32>,
    first_row: u32,
    /// The next row that equals each. Empty if none does.
    next_copies: Vec<u32>,
    /// The number of points in earlier slabs.
    pub(crate) before: usize,
}

impl Points {
    /// From a hash of each of some rows, and whether two are equal. Both number them from 0.
    pub(super) fn distinct(
        rows: &std::ops::Range<usize>,
        hash: impl Fn(usize) -> u64 + Sync,
        are_equal: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let keyed = |place: usize| hash(place) << 32 | place as u64;
        let mut keys: Vec<u64> = (0..rows.len()).into_par_iter().map(keyed).collect();
        keys.par_sort_unstable();
        let mut is_copy = vec![false; rows.len()];
        let mut next_copies = Vec::new();
        for alike in keys
            .chunk_by(|a, b| a >> 32 == b >> 32)
            .filter(|alike| alike.len() > 1)
        {
            let mut rest = Vec::from_iter(alike.iter().map(|&key| key as u32 as usize));
            while let Some(&first) = rest.first() {
                let mut last = first;
                for copy in rest
                    .extract_if(.., |&mut place| are_equal(first, place))
                    .skip(1)
                {
                    next_copies.resize(rows.len(), NO_COPY);
                    next_copies[last] = copy as u32;
                    is_copy[copy] = true;
                    last = copy;
                }
            }
        }
        Self {
            places: (0..rows.len() as u32)
                .filter(|&place| !is_copy[place as usize])
                .collect(),
            first_row: rows.start as u32,
            next_copies,
            before: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.places.len()
    }

    /// The lowest of a point's rows.
    #[inline(always)]
    pub(crate) fn row(&self, point: usize) -> u32 {
        self.first_row + self.places[point]
    }

    /// All its rows, ascending.
    #[inline(always)]
    pub(crate) fn rows(&self, point: usize) -> impl Iterator<Item = u32> + Clone {
        let next = |&place: &u32| {
            self.next_copies
                .get(place as usize)
                .copied()
                .filter(|&next| next != NO_COPY)
        };
        std::iter::successors(Some(self.places[point]), next).map(|place| self.first_row + place)
    }
}

/// A hash of some numbers, which is the same for 0 and −0.
pub(super) fn hash_of(seed: u64, values: impl Iterator<Item = f64>) -> u64 {
    let mix = |hash: u64, value: f64| {
        (hash ^ (value + 0.0).to_bits())
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
    };
    xxhash_rust::xxh3::xxh3_64(&values.fold(seed, mix).to_le_bytes())
}
