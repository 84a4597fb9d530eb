//! Partial results.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Addends, Reduce};
use crate::Result;

/// A result that each worker builds for its own blocks, and that merges into one.
///
/// Which worker gets which block varies, so `merge` must be exactly commutative and associative.
/// Plain floats are not: use [`Sum`](crate::Sum).
///
/// Counts, sums, [`Min`](crate::Min), [`Max`](crate::Max) and [`TopK`](crate::TopK) implement
/// it, and so do pairs, triples and vectors of them. A `BTreeMap` merges by union, and does not
/// add up the values of a key that two workers have.
///
/// A struct of your own merges each field, and derives serde's traits to travel between ranks. It
/// then travels whole, while MPI itself adds the [`ClusterSums`](crate::ClusterSums) in a tuple,
/// which is faster if they are large.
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

    /// Before a merge over ranks, takes out the arrays that MPI can add.
    #[doc(hidden)]
    fn set_aside(&mut self, _addends: &mut Addends) {}

    /// After that merge, adds those arrays over the ranks and puts them back.
    #[doc(hidden)]
    fn add_up(&mut self, _addends: &mut Addends, _reduce: &dyn Reduce) -> Result<()> {
        Ok(())
    }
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

macro_rules! merge_each {
    ($($part:ident $place:tt),*) => {
        impl<$($part: Merge),*> Merge for ($($part),*) {
            fn merge(&mut self, other: Self) {
                $(self.$place.merge(other.$place);)*
            }

            fn set_aside(&mut self, addends: &mut Addends) {
                $(self.$place.set_aside(addends);)*
            }

            fn add_up(&mut self, addends: &mut Addends, reduce: &dyn Reduce) -> Result<()> {
                $(self.$place.add_up(addends, reduce)?;)*
                Ok(())
            }
        }
    };
}
merge_each!(A 0, B 1);
merge_each!(A 0, B 1, C 2);
