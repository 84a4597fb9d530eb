//! Gives each id a number as it first appears, in memory that grows with the vertices alone.

use std::hash::BuildHasher;

use clusternor_core::kernel::prefetch_at;
use clusternor_core::{Id, Ids};
use hashbrown::{DefaultHashBuilder, HashTable};

/// Numbers below this many for each id so far are looked up directly, which is far faster.
const DIRECT_PER_ID: usize = 4;
const LEAST_DIRECT: usize = 1 << 16;

/// One number is kept to mean "no vertex".
const UNSEEN: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Numbering {
    /// Each id: its value if it is a number, and otherwise its place among the names.
    values: Vec<i64>,
    is_name: Vec<bool>,
    names: String,
    name_ends: Vec<usize>,
    direct: Vec<u32>,
    /// The ids that `direct` does not have.
    hashed: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Numbering {
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// The most memory that it takes, while its table grows or its ids are sorted.
    pub(super) fn bytes(&self, are_names: bool) -> usize {
        let held = 9 * self.len() + self.names.len() + 8 * self.name_ends.len();
        let tables = 4 * self.direct.len() + 18 * self.hashed.len();
        let sorting = if are_names {
            // Each number is written out twice.
            96 * self.len() + self.names.len()
        } else if self.name_ends.is_empty() {
            16 * self.len()
        } else {
            48 * self.len() + self.names.len()
        };
        held + tables.max(sorting)
    }

    pub(super) fn get(&self, number: usize) -> Id<'_> {
        let value = self.values[number];
        if !self.is_name[number] {
            return Id::Number(value);
        }
        let start = (value as usize)
            .checked_sub(1)
            .map_or(0, |before| self.name_ends[before]);
        Id::Name(&self.names[start..self.name_ends[value as usize]])
    }

    #[inline]
    pub(super) fn prefetch(&self, id: i64) {
        prefetch_at(&self.direct, id as usize);
    }

    #[inline]
    pub(super) fn number(&mut self, id: Id<'_>) -> Result<u32, &'static str> {
        if let Id::Number(value) = id
            && let Some(&number) = self.direct.get(value as usize)
        {
            if number == UNSEEN {
                self.direct[value as usize] = self.len() as u32;
                return self.add(id);
            }
            return Ok(number);
        }
        let hash = self.hasher.hash_one(id);
        if let Some(&number) = self
            .hashed
            .find(hash, |&number| self.get(number as usize) == id)
        {
            return Ok(number);
        }
        let number = self.add(id)?;
        let mut hashed = std::mem::take(&mut self.hashed);
        hashed.insert_unique(hash, number, |&other| {
            self.hasher.hash_one(self.get(other as usize))
        });
        self.hashed = hashed;
        let reach = (DIRECT_PER_ID * self.len()).max(LEAST_DIRECT);
        if matches!(id, Id::Number(value) if (value as usize) < reach)
            && 2 * reach > 3 * self.direct.len()
        {
            self.widen(reach);
        }
        Ok(number)
    }

    fn add(&mut self, id: Id<'_>) -> Result<u32, &'static str> {
        let number = self.len() as u32;
        if number == UNSEEN {
            return Err("it has more than 4294967295 vertices, which is the limit");
        }
        self.is_name.push(!matches!(id, Id::Number(_)));
        match id.number() {
            Ok(value) => self.values.push(value),
            Err(name) => {
                self.values.push(self.name_ends.len() as i64);
                self.names += name;
                self.name_ends.push(self.names.len());
            }
        }
        Ok(number)
    }

    /// Looks up all numbers below `reach` directly from now on.
    fn widen(&mut self, reach: usize) {
        self.direct.resize(reach, UNSEEN);
        let mut hashed = std::mem::take(&mut self.hashed);
        hashed.retain(|&mut number| {
            let value = self.values[number as usize] as usize;
            let slot = self
                .direct
                .get_mut(value)
                .filter(|_| !self.is_name[number as usize]);
            slot.map(|slot| *slot = number).is_none()
        });
        hashed.shrink_to_fit(|&other| self.hasher.hash_one(self.get(other as usize)));
        self.hashed = hashed;
    }

    /// The ids in ascending order, and each number's place among them. With `are_names`, even
    /// those that look like numbers are.
    pub(super) fn sorted(mut self, are_names: bool) -> (Ids, Vec<u32>) {
        self.direct = Vec::new();
        self.hashed = HashTable::new();
        let mut order = Vec::from_iter(0..self.len() as u32);
        let mut places = vec![0; self.len()];
        let whole = |number: usize| match self.get(number) {
            Id::Name(name) => written_as_float(name),
            _ => Some(self.values[number]),
        };
        if are_names || !self.name_ends.is_empty() {
            let values: Option<Vec<i64>> = (0..self.len()).map(whole).collect();
            let Some(values) = values.filter(|_| !are_names) else {
                let text = |number: u32| match self.get(number as usize) {
                    Id::Name(name) => std::borrow::Cow::Borrowed(name),
                    other => other.to_string().into(),
                };
                order.sort_by_cached_key(|&number| text(number));
                order
                    .iter()
                    .zip(0..)
                    .for_each(|(&number, place)| places[number as usize] = place);
                return (Ids::of_names(order.into_iter().map(text)), places);
            };
            self.values = values;
        }
        order.sort_unstable_by_key(|&number| self.values[number as usize]);
        let mut numbers = Vec::with_capacity(order.len());
        for number in order {
            let value = self.values[number as usize];
            if numbers.last() != Some(&value) {
                numbers.push(value);
            }
            places[number as usize] = numbers.len() as u32 - 1;
        }
        (Ids::of_numbers(numbers), places)
    }
}

/// The value of a whole number as NumPy or pandas writes it in a column of floats, or as R writes 100000.
fn written_as_float(name: &str) -> Option<i64> {
    // From here on, a spreadsheet shows a number rounded, with an exponent.
    const ROUNDED_FROM: f64 = 1e11;
    let (whole, rest) = name.split_at(name.find(['.', 'e', 'E'])?);
    let value: f64 = name.parse().ok()?;
    let is_exact = rest
        .split_once(['e', 'E'])
        .is_none_or(|(digits, exponent)| {
            digits.len() > 16 || (exponent.starts_with('+') && value.abs() < ROUNDED_FROM)
        });
    exactly_whole(value).filter(|_| is_exact && matches!(Id::parse(whole), Id::Number(_)))
}

/// From 2⁵³ on, two whole numbers can have been rounded to one float.
pub(super) fn exactly_whole(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && value.abs() < (1u64 << f64::MANTISSA_DIGITS) as f64)
        .then_some(value as i64)
}
