//! Chooses the columns to cluster and those to keep, by the same rules for every format.

use std::collections::HashSet;

use super::names::Directory;
use super::{Columns, as_typed, identifiers, listed};
use crate::limits::{MAX_COLUMNS, check_columns_within};
use crate::{Kept, ReadOptions};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Numbers,
    /// Numbers in disguise: amounts of money, percentages, or true and false.
    Amounts,
    /// Lists of this many numbers.
    Vectors(usize),
    /// Lists of numbers that differ in length.
    Ragged,
    Empty,
    Text,
}

impl Content {
    /// The values that it gives a row.
    pub(crate) fn width(self) -> usize {
        match self {
            Self::Vectors(width) => width,
            _ => 1,
        }
    }

    /// Of a column whose first lists have these lengths.
    pub(crate) fn of_lists(mut lengths: Vec<usize>) -> Self {
        lengths.retain(|&length| length > 0);
        lengths.sort_unstable();
        match lengths.chunk_by(usize::eq).max_by_key(|run| run.len()) {
            None => Self::Empty,
            // A few odd ones are faults, which reading them will name.
            Some(run) if 3 * run.len() > 2 * lengths.len() => Self::Vectors(run[0]),
            Some(_) => Self::Ragged,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    pub(crate) content: Content,
    /// Whether it is used only when named, whatever it holds, as pandas' index is.
    pub(crate) is_aside: bool,
    /// Whether its numbers have leading zeros.
    pub(crate) is_code: bool,
}

impl From<Content> for Profile {
    fn from(content: Content) -> Self {
        Self {
            content,
            is_aside: false,
            is_code: false,
        }
    }
}

pub(crate) struct Selection {
    /// The columns to use, in order.
    pub(crate) chosen: Vec<usize>,
    /// Whether the user or a model named them.
    pub(crate) is_named: bool,
    pub(crate) excluded: HashSet<usize>,
    pub(crate) kept: Vec<usize>,
    pub(crate) columns: Columns,
}

impl Selection {
    /// `first_values` gives those of a column of numbers.
    pub(crate) fn new(
        options: &ReadOptions,
        names: Option<&[String]>,
        profiles: &[Profile],
        first_values: &dyn Fn(usize) -> Vec<f64>,
    ) -> Result<Self, String> {
        Self::within(MAX_COLUMNS, options, names, profiles, first_values)
    }

    /// The same, where the chosen columns may give a row up to `limit` values.
    pub(crate) fn within(
        limit: usize,
        options: &ReadOptions,
        names: Option<&[String]>,
        profiles: &[Profile],
        first_values: &dyn Fn(usize) -> Vec<f64>,
    ) -> Result<Self, String> {
        let file = Offer {
            names,
            profiles,
            limit,
        };
        let directory = Directory::new(names, profiles.len());
        let mut chosen = match names {
            _ if !options.columns.is_empty() => directory.find_listed(&options.columns)?,
            Some(_) => directory.find_expected(&options.expected_names)?,
            None => Vec::new(),
        };
        let is_named = !chosen.is_empty();
        let mut excluded = HashSet::from_iter(directory.find_listed(&options.exclude)?);
        let keeps_all = options.expects_edges || (options.keep == ["all"] && !directory.has("all"));
        let mut kept = match &options.keep[..] {
            _ if keeps_all => Vec::from_iter(0..profiles.len()),
            [] if options.names_rows => Vec::from_iter(file.holding(Content::Text).next()),
            listed => directory.find_listed(listed)?,
        };
        let mut notes = Vec::new();
        if !is_named {
            chosen = file.by_default(&excluded)?;
            for &column in kept.iter().filter(|_| !keeps_all) {
                let name = file.name(column);
                let is_id = || {
                    profiles[column].is_code
                        || identifiers::tells_rows_apart(&name, &first_values(column))
                };
                let is_used =
                    profiles[column].content == Content::Numbers && chosen.contains(&column);
                if is_used && chosen.len() > 1 && is_id() {
                    chosen.retain(|&other| other != column);
                    excluded.insert(column);
                    notes.push(format!(
                        "column {name} is kept as an id, and not clustered; to use it, name it in \
                         --columns"
                    ));
                }
            }
            notes.extend(file.advice(&chosen, &excluded));
        }
        let mut seen = excluded.clone();
        chosen.retain(|&column| seen.insert(column));
        seen.clear();
        kept.retain(|&column| seen.insert(column));
        if chosen.is_empty() {
            return Err("--exclude leaves out every column that was named".into());
        }
        let columns = Columns {
            notes,
            ..file.describe(&chosen, &kept, is_named)?
        };
        Ok(Self {
            chosen,
            is_named,
            excluded,
            kept,
            columns,
        })
    }

    /// Fails unless every chosen column holds numbers, for a format whose types are declared.
    pub(crate) fn require_numbers(
        &self,
        names: &[String],
        profiles: &[Profile],
    ) -> Result<(), String> {
        self.chosen.iter().try_for_each(|&column| {
            let fault = match profiles[column].content {
                Content::Ragged => "has lists of different lengths",
                Content::Empty => "has no values",
                Content::Text => "does not hold numbers",
                _ => return Ok(()),
            };
            let name = &names[column];
            Err(format!("column {name} {fault}; leave it out of --columns"))
        })
    }
}

/// The columns of a file.
struct Offer<'a> {
    names: Option<&'a [String]>,
    profiles: &'a [Profile],
    limit: usize,
}

impl Offer<'_> {
    fn name(&self, column: usize) -> String {
        self.names
            .map_or_else(|| (column + 1).to_string(), |names| names[column].clone())
    }

    fn names_of(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns
            .into_iter()
            .map(|column| self.name(column))
            .collect()
    }

    fn holding(&self, content: Content) -> impl Iterator<Item = usize> {
        (0..self.profiles.len()).filter(move |&column| self.profiles[column].content == content)
    }

    /// Beside an embedding, other numbers are ids and labels. Without either, whatever else can be
    /// read as numbers will do.
    fn by_default(&self, excluded: &HashSet<usize>) -> Result<Vec<usize>, String> {
        let rank = |column: usize| match self.profiles[column] {
            _ if excluded.contains(&column) => None,
            Profile {
                content, is_aside, ..
            } => match content {
                Content::Vectors(_) if !is_aside => Some(0),
                Content::Numbers if !is_aside => Some(1),
                Content::Vectors(_) | Content::Amounts => Some(2),
                _ => None,
            },
        };
        let all = 0..self.profiles.len();
        if let Some(best) = all.clone().filter_map(rank).min() {
            return Ok(all.filter(|&column| rank(column) == Some(best)).collect());
        }
        Err(match self.holding(Content::Ragged).next() {
            Some(column) => format!(
                "the lists in column {} differ in length; make them equally long",
                self.name(column)
            ),
            None => "no column of numbers is left to use; check --columns, --exclude and \
                     --delimiter, or give --dims for raw binary"
                .into(),
        })
    }

    /// Notes on the columns that were left out, though a user might expect them to be used.
    fn advice(&self, chosen: &[usize], excluded: &HashSet<usize>) -> Vec<String> {
        let passed_over = |content: Content| {
            let is_passed_over = |column: &usize| {
                !excluded.contains(column) && chosen.binary_search(column).is_err()
            };
            Vec::from_iter(self.holding(content).filter(is_passed_over))
        };
        let mut notes = Vec::new();
        let amounts = passed_over(Content::Amounts);
        if !amounts.is_empty() {
            let mut all = [chosen, &amounts].concat();
            all.sort_unstable();
            let flag = match all.len() {
                ..=20 => format!("give --columns {}", as_typed(&self.names_of(all).join(","))),
                _ => "name them in --columns".into(),
            };
            notes.push(format!(
                "columns of money, percentages, flagged numbers or true and false are left out: \
                 {}; to use them, {flag}",
                listed(&self.names_of(amounts))
            ));
        }
        let ragged = self.names_of(passed_over(Content::Ragged));
        if !ragged.is_empty() {
            let ragged = listed(&ragged);
            notes.push(format!(
                "columns whose lists differ in length are left out: {ragged}"
            ));
        }
        let empty = passed_over(Content::Empty);
        let empty = self.names_of(empty.into_iter().filter(|&column| !self.is_padding(column)));
        if !empty.is_empty() {
            notes.push(format!(
                "columns with no values are left out: {}",
                listed(&empty)
            ));
        }
        notes
    }

    /// An empty column without a name is only a delimiter at the end of each line.
    fn is_padding(&self, column: usize) -> bool {
        self.profiles[column].content == Content::Empty
            && self
                .names
                .is_none_or(|names| names[column] == format!("column {}", column + 1))
    }

    fn describe(
        &self,
        chosen: &[usize],
        kept: &[usize],
        is_named: bool,
    ) -> Result<Columns, String> {
        let widths = chosen
            .iter()
            .map(|&column| self.profiles[column].content.width());
        let dims = widths.fold(0, usize::saturating_add);
        check_columns_within(dims, self.limit)?;
        let used: HashSet<&usize> = chosen.iter().collect();
        let is_ignored = |column: &usize| !used.contains(column) && !self.is_padding(*column);
        let kept_name = |&column: &usize| match self.names {
            Some(names) => names[column].clone(),
            None => format!("column {}", column + 1),
        };
        let mut columns = Columns {
            is_table: true,
            dims,
            ignored: self.names_of((0..self.profiles.len()).filter(is_ignored)),
            kept: Kept {
                feature_columns: (0..kept.len())
                    .filter(|&place| used.contains(&kept[place]))
                    .collect(),
                ..Kept::named(kept.iter().map(kept_name).collect())
            },
            ..Columns::default()
        };
        let mut names = Vec::new();
        let mut offset = 0;
        for &column in chosen {
            let Profile {
                content, is_code, ..
            } = self.profiles[column];
            match (self.names, content) {
                (None, _) => columns
                    .places
                    .extend(std::iter::repeat_n(column, content.width())),
                (Some(all), Content::Vectors(width)) => {
                    names.extend((0..width).map(|place| format!("{}[{place}]", all[column])));
                }
                (Some(all), _) => names.push(all[column].clone()),
            }
            if content == Content::Numbers && !is_named {
                columns.suspects.push((offset, is_code));
            }
            offset += content.width();
        }
        columns.names = self.names.map(|_| names);
        Ok(columns)
    }
}
