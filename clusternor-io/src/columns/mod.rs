//! Which of a file's columns are features, and what became of the others.

mod defaults;
mod identifiers;
mod names;
mod selection;
mod units;

pub(crate) use self::names::{Directory, is_unnamed_index, unique_names, words_of};
pub(crate) use self::selection::{Content, Profile, Selection};
pub(crate) use self::units::is_unit;
use crate::{DroppedRows, Kept};

/// What became of a file's columns and rows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// Whether the file is a table, rather than an array.
    pub is_table: bool,
    /// Whether its columns have become the rows.
    pub is_transposed: bool,
    /// The names of the columns used, if the file has names.
    pub names: Option<Vec<String>>,
    /// Whether those are from [`given_names`](crate::ReadOptions::given_names).
    pub has_given_names: bool,
    /// The columns left out.
    pub ignored: Vec<String>,
    /// The columns whose cells were set aside.
    pub kept: Kept,
    /// The rows left out, for a missing value or as totals.
    pub dropped_rows: DroppedRows,
    /// How many of those are totals.
    pub total_rows: usize,
    /// How many missing values were filled.
    pub filled_values: usize,
    /// Whether the kept columns belong beside the labels, and do not merely name rows in a report.
    pub is_kept_on_request: bool,
    /// How many of the input's files have no rows.
    pub empty_files: usize,
    /// Guesses that the user should know of.
    pub notes: Vec<String>,
    /// What is probably not as the user means it.
    pub warnings: Vec<String>,
    /// The number of values in a row.
    pub(crate) dims: usize,
    /// Without names, the place in the file of each value's column. Empty if all are used.
    pub(crate) places: Vec<usize>,
    /// The columns that were left out as ids.
    pub(crate) ids: Vec<String>,
}

impl Columns {
    /// What the user calls a column that is used: its name, or the number that `--exclude` takes.
    pub fn name_of(&self, column: usize) -> String {
        match &self.names {
            Some(names) => names[column].clone(),
            None => (self.places.get(column).unwrap_or(&column) + 1).to_string(),
        }
    }

    /// Whether they are named as those of an edge list are: its two ends, and at most a weight.
    pub fn are_edges(&self) -> bool {
        let is = |name: &String, words: [&str; 3]| {
            words_of(name)
                .first()
                .is_some_and(|word| words.contains(&&**word))
        };
        let are_ends = |source, target| {
            is(source, ["source", "src", "from"]) && is(target, ["target", "dst", "to"])
        };
        match (self.names.as_deref().unwrap_or_default(), &self.ignored[..]) {
            ([source, target] | [source, target, _], []) => are_ends(source, target),
            ([weight], [source, target, ..]) => {
                weight.eq_ignore_ascii_case("weight") && are_ends(source, target)
            }
            _ => false,
        }
    }

    /// The columns to write beside the labels.
    pub fn beside_labels(&self) -> Option<&Kept> {
        self.is_kept_on_request.then_some(&self.kept)
    }

    /// Whether labels are written as a table, and not only as an array.
    pub fn wants_table(&self) -> bool {
        self.is_table || self.is_kept_on_request
    }

    /// How many rows were left out for a missing value.
    pub fn incomplete_rows(&self) -> usize {
        self.dropped_rows.len() - self.total_rows
    }

    /// The memory that this takes, with the copies of the names that a model and its summary hold.
    pub fn heap_bytes(&self) -> usize {
        let lists = [&self.ignored, &self.notes, &self.warnings, &self.kept.names];
        let texts = self.names.iter().chain(lists).flatten();
        texts.map(|text| 3 * (text.len() + 56)).sum::<usize>()
            + self.dropped_rows.heap_bytes()
            + self.kept.heap_bytes()
            + size_of_val(&self.places[..])
    }
}

/// The first few of some names, for a message.
pub(crate) fn listed<T: AsRef<str>>(names: &[T]) -> String {
    const SHOWN: usize = 12;
    let shown = Vec::from_iter(names.iter().take(SHOWN).map(T::as_ref)).join(", ");
    match names.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// A value for a flag, as it is typed in a shell.
pub(crate) fn as_typed(value: &str) -> String {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_.,/".contains(letter);
    match value.chars().all(is_plain) {
        true => value.to_owned(),
        false => format!("'{}'", value.replace('\'', r"'\''")),
    }
}
