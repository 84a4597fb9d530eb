//! Which of a table's columns hold an edge's ends and its weight.

use clusternor_core::Combine;

use super::Gatherer;
use crate::columns::{Directory, as_typed, is_unnamed_index, listed};

const SOURCES: [&str; 9] = [
    "source", "src", "from", "origin", "start", "sender", "parent", "u", "i",
];
const TARGETS: [&str; 13] = [
    "target",
    "tgt",
    "dst",
    "dest",
    "to",
    "destination",
    "end",
    "receiver",
    "recipient",
    "child",
    "v",
    "j",
    "sink",
];
const WEIGHTS: [&str; 14] = [
    "weight",
    "w",
    "wt",
    "value",
    "count",
    "n",
    "strength",
    "length",
    "distance",
    "dist",
    "cost",
    "score",
    "similarity",
    "frequency",
];

/// These come first where repeats take the least weight, as lengths do.
const LENGTHS: [&str; 5] = ["weight", "length", "distance", "dist", "cost"];

/// Other words that are far likelier in a header than as a vertex's name.
const HEADINGS: [&str; 23] = [
    "node",
    "vertex",
    "id",
    "name",
    "user",
    "item",
    "follower",
    "followed",
    "followee",
    "following",
    "friend",
    "package",
    "depends",
    "author",
    "citing",
    "cited",
    "person",
    "gene",
    "protein",
    "head",
    "tail",
    "subject",
    "object",
];

/// Without a header, more columns than this are features, and not an edge, its weight and its time.
const MOST_UNNAMED: usize = 4;

/// The seconds since 1970, from 1985 to 2128.
const TIMES: std::ops::Range<f64> = 5e8..5e9;

/// A name's words, in lower case: `fromNodeId` has three.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for letter in name.chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(letter);
    }
    let pieces = spaced.split(|letter: char| !letter.is_alphabetic());
    pieces
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// Whether a name is one of some words, perhaps with "id", "node" or the like.
fn is_one_of(known: &[&str], name: &str) -> bool {
    let mut own = words(name);
    own.retain(|word| !["id", "node", "vertex", "name", "edge"].contains(&&**word));
    matches!(&own[..], [word] if known.contains(&&**word) || known.contains(&word.trim_end_matches('s')))
}

/// Whether two cells look like the names of the columns of an edge's ends.
pub(crate) fn is_heading(cells: [&str; 2]) -> bool {
    let all = || SOURCES.iter().chain(&TARGETS).chain(&HEADINGS);
    let is_telling = |name: &str| {
        words(name)
            .iter()
            .any(|word| word.len() > 1 && all().any(|known| known == word))
    };
    cells.into_iter().any(is_telling) || matches!(cells, ["u", "v"] | ["v1", "v2"] | ["V1", "V2"])
}

#[derive(Clone, Copy)]
pub(crate) struct EdgeColumns {
    pub(crate) ends: [usize; 2],
    /// None too if weights are left unread.
    pub(crate) weight: Option<usize>,
}

impl EdgeColumns {
    /// `numbers` gives a column's first values, if most are numbers.
    pub(crate) fn choose(
        gatherer: &mut Gatherer<'_>,
        names: Option<&[String]>,
        width: usize,
        numbers: &dyn Fn(usize) -> Option<Vec<f64>>,
    ) -> Result<Self, String> {
        let is_unweighted = gatherer.options.unweighted;
        let chosen = match Directory::new(names, width).find_listed(&gatherer.options.columns)?[..]
        {
            [] if width < 2 => {
                return Err("it has one column, where an edge needs two; check --delimiter".into());
            }
            [] => match names {
                Some(names) => Self::by_names(gatherer, names, numbers)?,
                None => Self::by_places(gatherer, width, numbers)?,
            },
            [source, target] => Self {
                ends: [source, target],
                weight: None,
            },
            [source, target, weight] => Self {
                ends: [source, target],
                weight: Some(weight),
            },
            _ => return Err("--columns takes a source, a target, and perhaps a weight".into()),
        };
        Ok(Self {
            weight: chosen.weight.filter(|_| !is_unweighted),
            ..chosen
        })
    }

    fn by_names(
        gatherer: &mut Gatherer<'_>,
        names: &[String],
        numbers: &dyn Fn(usize) -> Option<Vec<f64>>,
    ) -> Result<Self, String> {
        let is_index = |column: usize| {
            is_unnamed_index(&names[column]) || names[column] == format!("column {}", column + 1)
        };
        let columns = (0..names.len()).filter(|&column| !is_index(column));
        let find = |known: &[&str]| {
            columns
                .clone()
                .find(|&column| is_one_of(known, &names[column]))
        };
        // Two neighbors with one name, such as node1 and node2, are the ends wherever they stand.
        let all = Vec::from_iter(columns.clone());
        let are_alike = |pair: &&[usize]| words(&names[pair[0]]) == words(&names[pair[1]]);
        let starts_with_an_end = all.first().is_some_and(|&first| {
            !["id", "edgeid", "index", "weight"].contains(&&*words(&names[first]).concat())
        });
        let candidates = all
            .windows(2)
            .find(are_alike)
            .filter(|_| !starts_with_an_end)
            .unwrap_or(&all);
        let ends = match (find(&SOURCES).zip(find(&TARGETS)), candidates) {
            (Some((source, target)), _) | (None, &[source, target, ..]) => [source, target],
            _ => {
                return Err(
                    "it has one named column, where an edge needs two; give --columns".into(),
                );
            }
        };
        let others = columns.filter(|column| !ends.contains(column));
        let is_weight = |word: &str, column: usize| {
            is_one_of(&[word], &names[column]) && (word == "weight" || numbers(column).is_some())
        };
        let lengths = LENGTHS
            .iter()
            .filter(|_| gatherer.options.combine == Combine::Min);
        let weight = lengths
            .chain(&WEIGHTS)
            .find_map(|word| others.clone().find(|&column| is_weight(word, column)));
        let unused = Vec::from_iter(others.filter(|&column| Some(column) != weight));
        let [source, target] = ends.map(|column| &names[column]);
        if !unused.is_empty() {
            let left_out = listed(&Vec::from_iter(unused.iter().map(|&column| &names[column])));
            gatherer.note(format_args!(
                "edges lead from {source} to {target}; columns left out: {left_out}"
            ));
        }
        match (
            weight,
            unused.iter().find(|&&column| numbers(column).is_some()),
        ) {
            _ if gatherer.options.unweighted => {}
            (Some(column), _) if words(&names[column]) != ["weight"] => {
                gatherer.note(format_args!(
                    "column {} is taken as weights; --unweighted leaves it out",
                    names[column]
                ));
            }
            (None, Some(&column)) => {
                let flag = as_typed(&format!("{source},{target},{}", names[column]));
                gatherer.note(format_args!(
                    "edges have no weights; to give them some, use --columns {flag}"
                ));
            }
            _ => {}
        }
        Ok(Self { ends, weight })
    }

    fn by_places(
        gatherer: &mut Gatherer<'_>,
        width: usize,
        numbers: &dyn Fn(usize) -> Option<Vec<f64>>,
    ) -> Result<Self, String> {
        if width > MOST_UNNAMED {
            return Err(format!(
                "it has {width} columns and no header, so it may be no edge list; if it is, give --columns 1,2"
            ));
        }
        let third = (width > 2).then(|| numbers(2)).flatten();
        if width > 2 && third.is_none() {
            gatherer.note("edges lead from column 1 to column 2, and column 3 is left out; if it has the targets, give --columns 1,3");
        }
        let third = third.filter(|_| !gatherer.options.unweighted);
        let is_time = |value: &f64| {
            value.fract() == 0.0
                && [1.0, 1e3]
                    .iter()
                    .any(|unit| TIMES.contains(&(value / unit)))
        };
        let weight = third.and_then(|values| {
            let are_times = values.iter().all(is_time);
            gatherer.note(match are_times {
                true => "column 3 looks like times, and is left out; to use it as weights, give --columns 1,2,3",
                false => "column 3 is taken as weights; --unweighted leaves it out",
            });
            (!are_times).then_some(2)
        });
        Ok(Self {
            ends: [0, 1],
            weight,
        })
    }
}
