//! Sums weights by community.
//!
//! Where communities are many, the table is hashed, and as large as one vertex's neighbors need. So
//! it stays in the processor's cache, and a worker's memory does not grow with the graph.

use super::units::Units;

/// Up to this many communities, each has a slot of its own.
const FEW_COMMUNITIES: usize = 1 << 18;

/// Up to this many slots, a hashed table has eight for each key, so that few collide.
const ROOMY_SLOTS: usize = 1 << 11;

#[derive(Default)]
pub(super) struct Table<U> {
    /// Zero in a free slot.
    weights: Vec<U>,
    keys: Vec<u32>,
    used: Vec<u32>,
}

/// A table in use. It must be drained.
pub(super) struct Sums<'a, U> {
    weights: &'a mut [U],
    /// Empty unless it is hashed.
    keys: &'a mut [u32],
    used: &'a mut [u32],
    count: usize,
}

fn slots_for(keys: usize, communities: usize) -> usize {
    if communities <= FEW_COMMUNITIES {
        return communities;
    }
    (8 * keys)
        .clamp(64, ROOMY_SLOTS)
        .max(2 * keys)
        .next_power_of_two()
        .min(communities)
}

impl<U: Units> Table<U> {
    /// The memory for so many keys.
    pub(super) fn bytes(keys: usize, communities: usize) -> usize {
        (size_of::<U>() + 4) * slots_for(keys, communities) + 4 * keys.min(communities)
    }

    /// For at most so many keys, among so many communities.
    #[inline(always)]
    pub(super) fn sums(&mut self, keys: usize, communities: usize) -> Sums<'_, U> {
        let keys = keys.min(communities);
        let slots = slots_for(keys, communities);
        let hashed_slots = if slots < communities { slots } else { 0 };
        if self.weights.len() < slots || self.keys.len() < hashed_slots || self.used.len() <= keys {
            self.grow([slots, hashed_slots, keys + 1]);
        }
        Sums {
            weights: &mut self.weights[..slots],
            keys: &mut self.keys[..hashed_slots],
            used: &mut self.used,
            count: 0,
        }
    }

    #[cold]
    fn grow(&mut self, [weights, keys, used]: [usize; 3]) {
        self.weights
            .resize(self.weights.len().max(weights), U::default());
        self.keys.resize(self.keys.len().max(keys), 0);
        self.used.resize(self.used.len().max(used), 0);
    }
}

impl<U: Units> Sums<'_, U> {
    /// Adds a weight for each community.
    #[inline(always)]
    pub(super) fn add_all(&mut self, arcs: impl Iterator<Item = (u32, U)>) {
        let zero = U::default();
        let mut count = self.count;
        // Whether a community is new takes no branch, since it cannot be foreseen.
        let mut add_at = |sums: &mut [U], place: usize, weight: U| {
            self.used[count] = place as u32;
            count += usize::from((sums[place] == zero) & (weight != zero));
            sums[place] += weight;
        };
        if self.keys.is_empty() {
            arcs.for_each(|(community, weight)| add_at(self.weights, community as usize, weight));
        } else {
            let last = self.keys.len() - 1;
            arcs.for_each(|(community, weight)| {
                let mut place = (u64::from(community).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32)
                    as usize
                    & last;
                while self.weights[place].min((self.keys[place] ^ community).into()) != zero {
                    place = (place + 1) & last;
                }
                self.keys[place] = community;
                add_at(self.weights, place, weight);
            });
        }
        self.count = count;
    }

    /// The number of communities that have any weight.
    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// Takes out each of them.
    #[inline(always)]
    pub(super) fn drain(self, mut visit: impl FnMut(u32, U)) {
        for &place in &self.used[..self.count] {
            let community = self.keys.get(place as usize).copied().unwrap_or(place);
            visit(community, std::mem::take(&mut self.weights[place as usize]));
        }
    }
}
