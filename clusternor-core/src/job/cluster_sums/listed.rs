//! Sums of sparse rows as lists of their amounts that are not zero, which is how they are stored
//! and sent.
//!
//! MPI adds only arrays that every rank lays out alike. So ranks first merge the places of the
//! amounts that they set aside, and then each gives MPI its own amount, or zero, for all of those.

use serde::{Deserialize, Serialize};

use super::LANES;
use super::sparse::SparseLimbs;
use crate::Result;
use crate::exact::{Addends, Reduce, add_arrays, out_of_step};
use crate::runtime::lock;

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

#[derive(Default, Serialize, Deserialize)]
struct Amounts {
    places: Places,
    values: Vec<i64>,
}

impl Amounts {
    fn iter(&self) -> impl Iterator<Item = (usize, i64)> {
        self.places.iter().zip(self.values.iter().copied())
    }

    /// The same with zeros between, at some places that include their own.
    fn spread_over(self, places: Places) -> Self {
        let mut own = self.iter().peekable();
        let value_at = |place| {
            own.next_if(|&(at, _)| at == place)
                .map_or(0, |(_, value)| value)
        };
        let values = places.iter().map(value_at).collect();
        Self { places, values }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Listed {
    touched: Vec<bool>,
    amounts: Amounts,
    set_aside: Places,
}

/// In all of these, `length` is that of a cluster's limbs.
impl SparseLimbs {
    pub(super) fn listed(&self, length: usize) -> Listed {
        Listed {
            touched: self.touched.clone(),
            amounts: self.amounts(length),
            set_aside: self.set_aside.clone(),
        }
    }

    /// None if a place is beyond the limbs.
    pub(super) fn from_listed(listed: Listed, length: usize) -> Option<Self> {
        // Shares must add to a store apart, or ranks would send these amounts again as changes.
        let mut sums = Self::new(listed.touched.len(), true);
        sums.touched = listed.touched;
        sums.set_aside = listed.set_aside;
        // An outline of places alone needs no limbs yet, and so is quick to merge.
        if sums.set_aside.0.is_empty() || !listed.amounts.values.is_empty() {
            sums.add(&listed.amounts, length)?;
        }
        Some(sums)
    }

    /// Takes out the amounts, if there are many, and leaves their places.
    pub(super) fn set_aside(&mut self, addends: &mut Addends, length: usize) {
        let own = self.amounts(length);
        if addends.are_few(own.values.len()) {
            return addends.put(Amounts::default());
        }
        for limbs in self.store.iter() {
            *lock(limbs) = Vec::new();
        }
        self.set_aside = own.places.clone();
        addends.put(own);
    }

    pub(super) fn add_up(
        &mut self,
        addends: &mut Addends,
        reduce: &dyn Reduce,
        length: usize,
    ) -> Result<()> {
        let own: Amounts = addends.take()?;
        let mut totals = own.spread_over(std::mem::take(&mut self.set_aside));
        add_arrays(reduce, &mut [bytemuck::cast_slice_mut(&mut totals.values)])?;
        self.add(&totals, length).ok_or_else(out_of_step)
    }

    fn amounts(&self, length: usize) -> Amounts {
        let (mut places, mut values) = (Vec::new(), Vec::new());
        for cluster in (0..self.touched.len()).filter(|&cluster| self.touched[cluster]) {
            let limbs = lock(&self.store[cluster]);
            for (place, &value) in (cluster * length * LANES..).zip(limbs.as_flattened()) {
                if value != 0 {
                    places.push(place);
                    values.push(value);
                }
            }
        }
        let places = Places::new(places);
        Amounts { places, values }
    }

    /// Gives every touched cluster its limbs, and adds to them. None if a place is beyond them.
    fn add(&mut self, amounts: &Amounts, length: usize) -> Option<()> {
        let mut clusters = Vec::from_iter(self.store.iter().map(lock));
        for (limbs, &touched) in clusters.iter_mut().zip(&self.touched) {
            if touched && limbs.is_empty() {
                **limbs = vec![[0; LANES]; length];
            }
        }
        let width = length * LANES;
        for (place, value) in amounts.iter() {
            let limbs = clusters.get_mut(place.checked_div(width)?)?;
            let amount = limbs.as_flattened_mut().get_mut(place % width)?;
            *amount = amount.checked_add(value)?;
        }
        Some(())
    }
}
