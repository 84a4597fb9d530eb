//! Partial results.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A result that each worker builds for its own blocks, and that merges into one.
///
/// Which worker gets which block varies, so `merge` must be exactly commutative and associative.
/// Plain floats are not: use [`Sum`](crate::Sum).
///
/// Counts, sums, [`Min`](crate::Min), [`Max`](crate::Max) and [`TopK`](crate::TopK) implement
/// it, and so do tuples, vectors and maps of them. A struct of your own merges each field, and
/// derives serde's traits to travel between ranks.
///
/// ```
/// use clusternor::framework::Merge;
///
/// let mut mine = (2u64, vec![1u64, 0]);
/// Merge::merge(&mut mine, (3, vec![0, 4]));
/// assert_eq!(mine, (5, vec![1, 4]));
/// ```
pub trait Merge: Send + Serialize + DeserializeOwned {
    /// Takes in another worker's result.
    fn merge(&mut self, other: Self);
}

impl Merge for () {
    fn merge(&mut self, (): Self) {}
}

/// Counts add.
impl Merge for u64 {
    fn merge(&mut self, other: Self) {
        *self += other;
    }
}

/// Element by element. The longer vector's tail is kept.
impl<T: Merge> Merge for Vec<T> {
    fn merge(&mut self, other: Self) {
        let mut other = other.into_iter();
        self.iter_mut()
            .zip(&mut other)
            .for_each(|(mine, theirs)| mine.merge(theirs));
        self.extend(other);
    }
}

/// The union. A key, such as a row's number, must determine its value.
impl<K, V> Merge for BTreeMap<K, V>
where
    K: Ord + Send + Serialize + DeserializeOwned,
    V: Send + Serialize + DeserializeOwned,
{
    fn merge(&mut self, mut other: Self) {
        self.append(&mut other);
    }
}

impl<A: Merge, B: Merge> Merge for (A, B) {
    fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
        self.1.merge(other.1);
    }
}

impl<A: Merge, B: Merge, C: Merge> Merge for (A, B, C) {
    fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
        self.1.merge(other.1);
        self.2.merge(other.2);
    }
}
