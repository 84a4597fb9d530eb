//! Random draws that depend on what they are for, never on who makes them.

use serde::{Deserialize, Serialize};

use super::ln;

/// Names an endless table of random numbers.
///
/// Derive a key from the seed, a purpose and an iteration, and index it by global row or block
/// number. Every worker and rank then sees the same draw. The mixing function is SplitMix64's
/// (Steele, Lea and Flood, 2014).
///
/// ```
/// use clusternor::framework::Key;
///
/// let key = Key::new(7).purpose("noise");
/// let noise = |iteration: usize, row: usize| key.at(iteration).normal(row);
/// assert_eq!(noise(3, 1000), noise(3, 1000));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Key(u64);

impl Key {
    /// The root key of a run.
    pub fn new(seed: u64) -> Self {
        Self(Self(0).bits(seed))
    }

    /// An independent key for one purpose.
    pub fn purpose(self, purpose: &str) -> Self {
        purpose
            .bytes()
            .fold(self.at(purpose.len()), |key, byte| key.at(byte.into()))
    }

    /// An independent key for one iteration, restart or block.
    #[inline]
    pub fn at(self, index: usize) -> Self {
        Self(self.bits(!(index as u64)))
    }

    /// Draw number `index`, uniform on the open interval (0, 1).
    #[inline]
    pub fn uniform(self, index: usize) -> f64 {
        ((self.bits(index as u64) >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// Draw number `index`, uniform on `0..bound`.
    #[inline]
    pub fn below(self, index: usize, bound: usize) -> usize {
        ((u128::from(self.bits(index as u64)) * bound as u128) >> 64) as usize
    }

    /// Draw number `index`, exponential with mean 1. Among draws divided by weights, each is least
    /// with a chance proportional to its weight, which makes weighted choice mergeable.
    pub fn exponential(self, index: usize) -> f64 {
        -ln(self.uniform(index))
    }

    /// Draw number `index`, normal with mean 0 and variance 1.
    pub fn normal(self, index: usize) -> f64 {
        // Box and Muller (1958).
        let draws = self.at(index);
        (2.0 * draws.exponential(0)).sqrt() * libm::cos(std::f64::consts::TAU * draws.uniform(1))
    }

    /// Puts values in a random order (Fisher and Yates).
    #[doc(hidden)]
    pub fn shuffle<T>(self, values: &mut [T]) {
        for last in 1..values.len() {
            values.swap(last, self.below(last, last + 1));
        }
    }

    #[inline]
    fn bits(self, index: u64) -> u64 {
        let mut z = self
            .0
            .wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_draws_have_the_normal_shares() {
        let draws = Vec::from_iter((0..200_000).map(|index| Key::new(3).normal(index)));
        for (limit, share) in [
            (-2.0, 0.02275),
            (-1.0, 0.15866),
            (0.0, 0.5),
            (1.0, 0.84134),
            (3.0, 0.99865),
        ] {
            let below =
                draws.iter().filter(|&&draw| draw < limit).count() as f64 / draws.len() as f64;
            assert!(
                (below - share).abs() < 0.003,
                "{below} of the draws are below {limit}"
            );
        }
    }

    #[test]
    fn draws_of_neighboring_keys_are_uniform_and_independent() {
        let root = Key::new(0);
        let pairs = [
            (root, Key::new(1)),
            (root.at(0), root.at(1)),
            (root.purpose("ab"), root.purpose("ba")),
        ];
        for (a, b) in pairs {
            let mut cells = [0.0; 100];
            (0..100_000)
                .for_each(|i| cells[a.below(i, 10) * 10 + (b.uniform(i) * 10.0) as usize] += 1.0);
            let chi_squared: f64 = cells
                .iter()
                .map(|count| (count - 1000.0) * (count - 1000.0) / 1000.0)
                .sum();
            assert!(
                (55.0..160.0).contains(&chi_squared),
                "{chi_squared} with 99 degrees of freedom"
            );
        }
    }
}
