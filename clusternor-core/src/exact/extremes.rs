//! Partial results that keep the least or the greatest of what they are offered.

use std::cmp::Ordering;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Merge;

/// The lesser of two findings, either of which may be missing.
pub(crate) fn lesser<T: PartialOrd>(a: Option<T>, b: Option<T>) -> Option<T> {
    a.into_iter()
        .chain(b)
        .reduce(|a, b| if b < a { b } else { a })
}

/// Orders by score, and equal scores by item, so that it does not matter which was seen first.
fn ascending<T: Ord>(a: &(f64, T), b: &(f64, T)) -> Ordering {
    a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1))
}

fn descending<T: Ord>(a: &(f64, T), b: &(f64, T)) -> Ordering {
    b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1))
}

macro_rules! extreme {
    ($(#[$doc:meta])* $name:ident, $order:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub struct $name<T = usize>(Option<(f64, T)>);

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self(None)
            }
        }

        impl<T: Ord> $name<T> {
            /// Keeps this item if its score is the best so far. A score of NaN is passed over.
            #[inline]
            pub fn offer(&mut self, score: f64, item: T) {
                let new = (score, item);
                if !score.is_nan() && self.0.as_ref().is_none_or(|old| $order(&new, old).is_lt()) {
                    self.0 = Some(new);
                }
            }

            /// The best score and its item, unless nothing was offered.
            pub fn get(&self) -> Option<&(f64, T)> {
                self.0.as_ref()
            }
        }

        impl<T: Ord + Send + Serialize + DeserializeOwned> Merge for $name<T> {
            fn merge(&mut self, other: Self) {
                if let Some((score, item)) = other.0 {
                    self.offer(score, item);
                }
            }
        }
    };
}

extreme!(
    /// The item with the least score, such as the row nearest to a point. Of equal scores, the
    /// least item wins.
    ///
    /// ```
    /// use clusternor::framework::Min;
    ///
    /// let mut nearest = Min::default();
    /// for (row, distance) in [2.5, 0.5, 0.5].into_iter().enumerate() {
    ///     nearest.offer(distance, row);
    /// }
    /// assert_eq!(nearest.get(), Some(&(0.5, 1)));
    /// ```
    Min,
    ascending
);

extreme!(
    /// The item with the greatest score, such as the row farthest from its center. Of equal scores,
    /// the least item wins.
    ///
    /// ```
    /// use clusternor::framework::Max;
    ///
    /// let mut farthest = Max::default();
    /// for (row, distance) in [0.5, 2.5, 2.5].into_iter().enumerate() {
    ///     farthest.offer(distance, row);
    /// }
    /// assert_eq!(farthest.get(), Some(&(2.5, 1)));
    /// ```
    Max,
    descending
);

/// The k items with the greatest scores, such as the worst outliers. Of equal scores, the least
/// items win.
///
/// Negate the scores to keep the least.
///
/// ```
/// use clusternor::framework::TopK;
///
/// let mut worst = TopK::new(2);
/// for (row, distance) in [0.5, 7.0, 2.5, 1.0].into_iter().enumerate() {
///     worst.offer(distance, row);
/// }
/// assert_eq!(worst.into_sorted(), [(7.0, 1), (2.5, 2)]);
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TopK<T = usize> {
    k: usize,
    /// Up to 2k entries, in no order. Trimming only when full makes an offer take constant time on
    /// average.
    entries: Vec<(f64, T)>,
    /// No lesser score can be among the greatest k.
    cutoff: f64,
}

impl<T: Ord> TopK<T> {
    /// Keeps up to `k` items.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            entries: Vec::new(),
            cutoff: f64::NEG_INFINITY,
        }
    }

    /// A score below this is not kept, so the caller need not compute one that it knows to be.
    pub fn cutoff(&self) -> f64 {
        self.cutoff
    }

    /// Keeps this item if its score is among the greatest so far. A score of NaN is passed over.
    #[inline]
    pub fn offer(&mut self, score: f64, item: T) {
        if score >= self.cutoff {
            self.entries.push((score, item));
            if self.entries.len() > self.k.saturating_mul(2) {
                self.cutoff = self.entries.select_nth_unstable_by(self.k, descending).1.0;
                self.entries.truncate(self.k);
            }
        }
    }

    /// The scores and their items, greatest first.
    pub fn into_sorted(mut self) -> Vec<(f64, T)> {
        self.entries.sort_unstable_by(descending);
        self.entries.truncate(self.k);
        self.entries
    }
}

impl<T: Ord + Send + Serialize + DeserializeOwned> Merge for TopK<T> {
    fn merge(&mut self, other: Self) {
        other
            .entries
            .into_iter()
            .for_each(|(score, item)| self.offer(score, item));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_tests())]

        #[test]
        fn any_split_keeps_what_sorting_would(
            scores in prop::collection::vec(-3..4i8, 1..60),
            k in 0..9usize,
            parts: u64,
        ) {
            let mut halves = [(); 2].map(|()| (Min::default(), Max::default(), TopK::new(k)));
            for (row, &score) in scores.iter().enumerate().rev() {
                let (min, max, top) = &mut halves[(parts >> row & 1) as usize];
                for score in [score.into(), f64::NAN] {
                    min.offer(score, row);
                    max.offer(score, row);
                    top.offer(score, row);
                }
            }
            let [mut merged, other] = halves;
            merged.merge(other);
            let sorted_by = |sign: i8| {
                let mut rows = Vec::from_iter(0..scores.len());
                rows.sort_by_key(|&row| sign * scores[row]);
                Vec::from_iter(rows.into_iter().map(|row| (f64::from(scores[row]), row)))
            };
            prop_assert_eq!(merged.0.get().copied(), Some(sorted_by(1)[0]));
            prop_assert_eq!(merged.1.get().copied(), Some(sorted_by(-1)[0]));
            prop_assert_eq!(
                merged.2.into_sorted(),
                &sorted_by(-1)[..k.min(scores.len())]
            );
        }
    }
}
