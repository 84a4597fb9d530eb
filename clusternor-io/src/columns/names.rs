//! Columns' names, and finding the columns that a user asks for.

use std::collections::{HashMap, HashSet};

use super::listed;
use crate::error::NO_COLUMN;

/// The most commas in a name that a list can be rejoined to.
const MOST_COMMAS: usize = 16;

/// Makes names unique, as pandas does: the second `x` becomes `x.1`. An empty name becomes the
/// column's number.
pub(crate) fn unique_names(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut copies = HashMap::new();
    let unique = |(index, name): (usize, String)| {
        let name = if name.is_empty() {
            format!("column {}", index + 1)
        } else {
            name
        };
        let mut candidate = name.clone();
        while !taken.insert(candidate.clone()) {
            let copy = copies
                .entry(name.clone())
                .and_modify(|copy| *copy += 1)
                .or_insert(1usize);
            candidate = format!("{name}.{copy}");
        }
        candidate
    };
    names.into_iter().enumerate().map(unique).collect()
}

/// Whether pandas gave this name to an index that had none.
pub(crate) fn is_unnamed_index(name: &str) -> bool {
    name.starts_with("__index_level_") || name.starts_with("Unnamed: 0")
}

/// The words of a name, in lower case. `CustomerID` has two, and `COVID` one.
pub(crate) fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut was_lower = false;
    for letter in name.chars() {
        if letter == '#' || (was_lower && letter.is_uppercase()) {
            spaced.push(' ');
        }
        was_lower = letter.is_lowercase();
        spaced.extend(letter.to_lowercase());
    }
    let words = spaced.split(|letter: char| !letter.is_alphanumeric() && letter != '#');
    words
        .filter(|word| !word.is_empty())
        .map(str::to_owned)
        .collect()
}

pub(crate) struct Directory<'a> {
    names: Option<&'a [String]>,
    places: HashMap<&'a str, usize>,
    width: usize,
}

impl<'a> Directory<'a> {
    pub(crate) fn new(names: Option<&'a [String]>, width: usize) -> Self {
        let all = names.into_iter().flatten().map(String::as_str);
        Self {
            names,
            places: all.zip(0..).collect(),
            width,
        }
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.place(name).is_some()
    }

    /// A name that a spreadsheet would run is written with a leading `'`, and is the same name.
    fn place(&self, name: &str) -> Option<usize> {
        let exactly = |name: &str| self.places.get(name).copied();
        exactly(name)
            .or_else(|| exactly(name.trim()))
            .or_else(|| exactly(&format!("'{}", name.trim())))
    }

    /// The columns in a user's list of names, numbers from 1 and ranges.
    pub(crate) fn find_listed(&self, mut wanted: &[String]) -> Result<Vec<usize>, String> {
        let mut found = Vec::new();
        while let Some(first) = wanted.first() {
            let (columns, pieces) = match self.rejoined(wanted) {
                Some((place, pieces)) => (place..place + 1, pieces),
                None => (self.named_or_numbered(first)?, 1),
            };
            found.extend(columns);
            wanted = &wanted[pieces..];
        }
        Ok(found)
    }

    /// A name with commas, which the list has cut into its first few pieces.
    fn rejoined(&self, wanted: &[String]) -> Option<(usize, usize)> {
        (2..=wanted.len().min(MOST_COMMAS + 1))
            .rev()
            .filter(|&count| !wanted[..count].iter().all(|piece| self.has(piece)))
            .find_map(|count| Some((self.place(&wanted[..count].join(","))?, count)))
    }

    fn named_or_numbered(&self, wanted: &str) -> Result<std::ops::Range<usize>, String> {
        let number = |text: &str| {
            let number = text.trim().parse().ok();
            number.filter(|number| (1..=self.width).contains(number))
        };
        let (first, last) = wanted.split_once('-').unwrap_or((wanted, wanted));
        let by_name = || Some(self.place(first)?..self.place(last)? + 1);
        self.place(wanted)
            .map(|place| place..place + 1)
            .or_else(|| Some(number(first)? - 1..number(last)?))
            .or_else(by_name)
            .filter(|range| !range.is_empty())
            .ok_or_else(|| self.lacks(wanted))
    }

    /// The columns that a model was fitted on. It knows a vector's values as `name[0]`, `name[1]`.
    pub(super) fn find_expected(&self, expected: &[String]) -> Result<Vec<usize>, String> {
        let find = |name: &String| {
            self.place(name)
                .or_else(|| self.place(name.rsplit_once('[')?.0))
                .ok_or_else(|| format!("{}; the model needs it", self.lacks(name)))
        };
        expected.iter().map(find).collect()
    }

    fn lacks(&self, wanted: &str) -> String {
        let known = self.names.map(|names| format!(": {}", listed(names)));
        format!(
            "{NO_COLUMN} {wanted:?} among its {}{}",
            self.width,
            known.unwrap_or_default()
        )
    }
}
