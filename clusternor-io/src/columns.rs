//! Which of a file's columns are features.

use std::collections::{HashMap, HashSet};

use crate::{DroppedRows, ReadOptions};

/// What became of a file's columns and rows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Columns {
    /// Whether the file is a table, rather than an array.
    pub is_table: bool,
    /// The names of the columns used, if the file has names.
    pub names: Option<Vec<String>>,
    /// The columns left out.
    pub ignored: Vec<String>,
    /// The rows left out for a missing value.
    pub dropped_rows: DroppedRows,
    /// How many of the input's files have no rows.
    pub empty_files: usize,
    /// Guesses that the user should know of.
    pub notes: Vec<String>,
    /// What is probably not as the user means it.
    pub warnings: Vec<String>,
}

impl Columns {
    /// The memory that this takes, with the copies of the names that a model and its summary hold.
    pub fn heap_bytes(&self) -> usize {
        let texts = self
            .names
            .iter()
            .chain([&self.ignored, &self.notes, &self.warnings])
            .flatten();
        texts.map(|text| 3 * (text.len() + 56)).sum::<usize>() + self.dropped_rows.heap_bytes()
    }
}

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

/// The columns to use, and whether the user named them. `by_default` says which are used unless
/// they did.
pub(crate) fn choose(
    options: &ReadOptions,
    names: Option<&[String]>,
    by_default: &[bool],
) -> Result<(Vec<usize>, bool), String> {
    let positions: HashMap<&str, usize> = names
        .into_iter()
        .flatten()
        .map(String::as_str)
        .zip(0..)
        .collect();
    let find = |wanted: &String, by_number: bool| {
        let number = |text: &str| {
            text.trim()
                .parse()
                .ok()
                .filter(|number| by_number && (1..=by_default.len()).contains(number))
        };
        let (first, last) = wanted.split_once('-').unwrap_or((wanted, wanted));
        let by_name = positions.get(wanted.trim()).map(|&index| index..index + 1);
        by_name
            .or_else(|| Some(number(first)? - 1..number(last)?).filter(|range| !range.is_empty()))
            .ok_or_else(|| {
                let known = names.map_or(String::new(), |names| {
                    format!(": {}", names[..names.len().min(12)].join(", "))
                });
                format!(
                    "it has no column {wanted:?} among its {}{known}",
                    by_default.len()
                )
            })
    };
    let find_all = |wanted: &[String], by_number: bool| {
        Ok::<Vec<usize>, String>(
            wanted
                .iter()
                .map(|one| find(one, by_number))
                .collect::<Result<Vec<_>, _>>()?
                .into_iter()
                .flatten()
                .collect(),
        )
    };
    let named = match names {
        _ if !options.columns.is_empty() => find_all(&options.columns, true)?,
        Some(_) => find_all(&options.expected_names, false)
            .map_err(|cause| format!("{cause}; the model needs it"))?,
        None => Vec::new(),
    };
    let is_named = !named.is_empty();
    let mut chosen = if is_named {
        named
    } else {
        (0..by_default.len())
            .filter(|&column| by_default[column])
            .collect()
    };
    let mut passed: HashSet<usize> = find_all(&options.exclude, true)?.into_iter().collect();
    chosen.retain(|&column| passed.insert(column));
    if chosen.is_empty() {
        return Err(
            "no column of numbers is left to use; check --columns, --exclude and \
            --delimiter, or give --dims for raw binary"
                .into(),
        );
    }
    Ok((chosen, is_named))
}

/// A warning if a column's name and first values look like an identifier's.
pub(crate) fn identifier_warning(name: &str, values: &[f64]) -> Option<String> {
    let lower = name.to_lowercase();
    let is_called_so = matches!(lower.as_str(), "id" | "index" | "key" | "row" | "no")
        || ["_id", " id", ".id"].iter().any(|end| lower.ends_with(end))
        || name.ends_with("ID")
        || name.ends_with("Id");
    let counts_up = values.len() >= 10 && values.windows(2).all(|pair| pair[1] == pair[0] + 1.0);
    let looks_so = values.iter().all(|value| value.fract() == 0.0) && (is_called_so || counts_up);
    looks_so.then(|| {
        format!("column {name} looks like an id, but is being used; leave it out with --exclude")
    })
}

/// Whether pandas gave this name to an index that had none.
pub(crate) fn is_unnamed_index(name: &str) -> bool {
    name.starts_with("__index_level_") || name.starts_with("Unnamed: 0")
}
