//! Chooses the columns to cluster and those to keep, by the same rules for every format.

use std::collections::HashSet;

use super::Columns;
use super::defaults::Defaults;
use super::names::Directory;
use crate::limits::{MAX_COLUMNS, check_columns_within};
use crate::{Kept, ReadOptions};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Numbers,
    /// True and false.
    Truths,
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
    /// Whether its numbers are filled up with leading zeros, as codes are.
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
        let excluded = HashSet::from_iter(directory.find_listed(&options.exclude)?);
        let keeps_all = options.expects_edges || (options.keep == ["all"] && !directory.has("all"));
        let mut kept = match &options.keep[..] {
            _ if keeps_all => Vec::from_iter(0..profiles.len()),
            [] if options.names_rows => Vec::from_iter(
                file.holding(Content::Text)
                    .find(|at| !excluded.contains(at)),
            ),
            listed => directory.find_listed(listed)?,
        };
        let (mut ids, mut notes) = (Vec::new(), Vec::new());
        if !is_named {
            let named = kept.iter().copied().filter(|_| !keeps_all).collect();
            Defaults { chosen, ids, notes } =
                file.defaults(options, &excluded, &named, first_values)?;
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
            ids,
            ..file.describe(&chosen, &kept)?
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
pub(super) struct Offer<'a> {
    pub(super) names: Option<&'a [String]>,
    pub(super) profiles: &'a [Profile],
    limit: usize,
}

impl Offer<'_> {
    pub(super) fn name(&self, column: usize) -> String {
        self.names
            .map_or_else(|| (column + 1).to_string(), |names| names[column].clone())
    }

    pub(super) fn names_of(&self, columns: impl IntoIterator<Item = usize>) -> Vec<String> {
        columns
            .into_iter()
            .map(|column| self.name(column))
            .collect()
    }

    pub(super) fn holding(&self, content: Content) -> impl Iterator<Item = usize> {
        (0..self.profiles.len()).filter(move |&column| self.profiles[column].content == content)
    }

    /// An empty column without a name is only a delimiter at the end of each line.
    pub(super) fn is_padding(&self, column: usize) -> bool {
        self.profiles[column].content == Content::Empty
            && self
                .names
                .is_none_or(|names| names[column] == format!("column {}", column + 1))
    }

    fn describe(&self, chosen: &[usize], kept: &[usize]) -> Result<Columns, String> {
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
        for &column in chosen {
            let content = self.profiles[column].content;
            match (self.names, content) {
                (None, _) => columns
                    .places
                    .extend(std::iter::repeat_n(column, content.width())),
                (Some(all), Content::Vectors(width)) => {
                    names.extend((0..width).map(|place| format!("{}[{place}]", all[column])));
                }
                (Some(all), _) => names.push(all[column].clone()),
            }
        }
        columns.names = self.names.map(|_| names);
        Ok(columns)
    }
}
