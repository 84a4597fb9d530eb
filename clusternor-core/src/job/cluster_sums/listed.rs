//! Sums of sparse rows as lists of their amounts that are not zero, which is how they are stored
//! and sent.
//!
//! MPI adds only arrays that every rank lays out alike. So ranks first merge the places of their
//! amounts, and then each gives MPI its own amount, or zero, for every one of those places.

use serde::{Deserialize, Serialize};

use super::sparse::SparseLimbs;
use super::{LANES, Limb};
use crate::exact::{Reduce, add_arrays};
use crate::{Error, Result};

/// Ascending places among the amounts of all clusters. Each is kept as its distance from the one
/// before, which encodes in a byte or two.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Places(Vec<usize>);

impl Places {
    fn new(mut ascending: Vec<usize>) -> Self {
        let mut last = 0;
        for place in &mut ascending {
            *place -= std::mem::replace(&mut last, *place);
        }
        Self(ascending)
    }

    fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().scan(0, |place: &mut usize, &distance| {
            *place = place.saturating_add(distance);
            Some(*place)
        })
    }

    pub(super) fn include(&mut self, other: &Self) {
        let mut both = Vec::from_iter(self.iter().chain(other.iter()));
        // The stable sort finds the two ascending runs, and only merges them.
        both.sort();
        both.dedup();
        *self = Self::new(both);
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listed {
    touched: Vec<bool>,
    places: Places,
    /// One for each place. None while they are set aside.
    amounts: Option<Vec<i64>>,
}

impl Listed {
    /// `length` is that of a cluster's limbs.
    pub(super) fn of(sums: &SparseLimbs, length: usize) -> Self {
        let touched = sums.touched.clone();
        if let Some(places) = sums.set_aside.clone() {
            return Self {
                touched,
                places,
                amounts: None,
            };
        }
        let (mut places, mut amounts) = (Vec::new(), Vec::new());
        for cluster in (0..touched.len()).filter(|&cluster| touched[cluster]) {
            sums.with(cluster, |limbs| {
                for (place, &amount) in (cluster * length * LANES..).zip(limbs.as_flattened()) {
                    if amount != 0 {
                        places.push(place);
                        amounts.push(amount);
                    }
                }
            });
        }
        Self {
            touched,
            places: Places::new(places),
            amounts: Some(amounts),
        }
    }

    /// None if a place is beyond the limbs of the touched clusters.
    pub(super) fn into_limbs(self, length: usize) -> Option<SparseLimbs> {
        let mut clusters: Vec<Vec<Limb>> = vec![Vec::new(); self.touched.len()];
        let Some(amounts) = self.amounts else {
            let mut outline = SparseLimbs::holding(clusters, self.touched);
            outline.set_aside = Some(self.places);
            return Some(outline);
        };
        for (limbs, &touched) in clusters.iter_mut().zip(&self.touched) {
            if touched {
                *limbs = vec![[0; LANES]; length];
            }
        }
        let width = length * LANES;
        for (place, amount) in self.places.iter().zip(amounts) {
            let limbs = clusters.get_mut(place.checked_div(width)?)?;
            *limbs.as_flattened_mut().get_mut(place % width)? = amount;
        }
        Some(SparseLimbs::holding(clusters, self.touched))
    }

    /// Takes the amounts out of `sums`, and leaves their places.
    pub(super) fn set_aside(sums: &mut SparseLimbs, length: usize) -> Self {
        let own = Self::of(sums, length);
        sums.free();
        sums.set_aside = Some(own.places.clone());
        own
    }

    /// The totals over all ranks of what each set aside. `outline` has the places of them all.
    pub(super) fn add_up(
        self,
        outline: SparseLimbs,
        length: usize,
        reduce: &dyn Reduce,
    ) -> Result<SparseLimbs> {
        let places = outline.set_aside.unwrap_or_default();
        let mut amounts = self.amounts_at(&places);
        add_arrays(reduce, &mut [bytemuck::cast_slice_mut(&mut amounts)])?;
        let totals = Self {
            touched: outline.touched,
            places,
            amounts: Some(amounts),
        };
        let out_of_step = || Error::System("ranks are out of step in a sum".into());
        totals.into_limbs(length).ok_or_else(out_of_step)
    }

    /// The amount at each of some places, which include this list's own.
    fn amounts_at(self, places: &Places) -> Vec<i64> {
        let amounts = self.amounts.unwrap_or_default();
        let mut own = self.places.iter().zip(amounts).peekable();
        let amount_at = |place| {
            own.next_if(|&(at, _)| at == place)
                .map_or(0, |(_, amount)| amount)
        };
        places.iter().map(amount_at).collect()
    }
}
