//! Which of a table's columns hold an edge's ends, its weight and its direction. The program, Python
//! and R all choose here.

use super::EdgeOptions;
use super::doubts::{self, Doubt};
use super::names::{
    WEIGHT_RANK, find_ends, find_ends_of_a_kind, hints_at_weight, is_placeholder, is_plain_length,
    is_telling, lengths_left_out, names_id_or_date, names_lengths, rank_as_weight,
    taken_as_weights, words,
};
use crate::columns::{Directory, as_typed, is_unnamed_index, listed};
use crate::table::edges::Sample;

/// With more columns than an edge, its weight and its time, a table must show that it has edges.
pub(super) const MOST_UNNAMED: usize = 4;

/// The columns of a table of edges, counted from 0.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EdgeColumns {
    /// Those of the sources and the targets.
    pub ends: [usize; 2],
    /// That of the weights, unless there are none or they are left unread.
    pub weight: Option<usize>,
    /// Whether its name says that they are lengths, or that they are strengths.
    pub lengths: Option<bool>,
    /// One that says of each edge whether it is Directed or Undirected, as Gephi's `Type` does.
    pub direction: Option<usize>,
    /// Those that are left out, though they hold neither ids nor dates.
    pub unknown: Vec<usize>,
    /// The likeliest of those to hold weights, if there are no others.
    pub advised: Option<usize>,
    /// Guesses that the user should know of.
    pub notes: Vec<String>,
}

/// What is seen of a table before it is read.
pub(crate) struct Head<'a> {
    pub(crate) names: Option<&'a [String]>,
    pub(crate) width: usize,
    /// Of the first columns.
    pub(crate) samples: &'a [Sample],
}

impl Head<'_> {
    pub(crate) fn choose(&self, options: &EdgeOptions) -> Result<EdgeColumns, String> {
        let given = Directory::new(self.names, self.width).find_listed(&options.columns)?;
        let mut chosen = match given[..] {
            [] => self.detect(options)?,
            [source, target] | [source, target, _] => EdgeColumns {
                ends: [source, target],
                weight: given.get(2).copied(),
                ..EdgeColumns::default()
            },
            _ => return Err("--columns takes a source, a target, and perhaps a weight".into()),
        };
        chosen.weight = chosen.weight.filter(|_| !options.unweighted);
        chosen.lengths = chosen
            .weight
            .and_then(|column| names_lengths(&self.names?[column]));
        chosen.direction = self.direction(chosen.ends);
        Ok(chosen)
    }

    /// What `--columns` calls a column.
    fn name(&self, column: usize) -> String {
        self.names
            .map_or_else(|| (column + 1).to_string(), |names| names[column].clone())
    }

    fn flag(&self, columns: &[usize]) -> String {
        let names = Vec::from_iter(columns.iter().map(|&column| self.name(column)));
        format!("--columns {}", as_typed(&names.join(",")))
    }

    fn holds(&self, column: usize, test: fn(&Sample) -> bool) -> bool {
        self.samples.get(column).is_some_and(test)
    }

    /// Whether a column has no name among those that have, as a data frame's index.
    fn is_index(&self, column: usize) -> bool {
        let name = self.name(column);
        is_unnamed_index(&name) || name == format!("column {}", column + 1)
    }

    fn direction(&self, ends: [usize; 2]) -> Option<usize> {
        let tells = |column: usize| {
            let sample = &self.samples[column];
            sample.holds_directions
                || (sample.holds_truths && words(&self.name(column)) == ["directed"])
        };
        (0..self.samples.len()).find(|&column| !ends.contains(&column) && tells(column))
    }

    fn detect(&self, options: &EdgeOptions) -> Result<EdgeColumns, String> {
        let columns = Vec::from_iter((0..self.width).filter(|&column| !self.is_index(column)));
        if self.width < 2 {
            return Err("it has one column, where an edge needs two; check --delimiter".into());
        } else if columns.len() < 2 {
            return Err("it has one named column, where an edge needs two; give --columns".into());
        }
        let names = Vec::from_iter(columns.iter().map(|&column| self.name(column)));
        let is_named = !names.iter().all(|name| is_placeholder(name));
        let places = match find_ends(&names).filter(|_| is_named) {
            Some(places) => places,
            None => {
                let first = if is_named { first_end(&names) } else { 0 };
                self.check_ends(&columns[first..], is_named)?;
                [first, first + 1]
            }
        };
        let ends = places.map(|place| columns[place]);
        let direction = self.direction(ends);
        let mut others = columns;
        others.retain(|column| !ends.contains(column) && Some(*column) != direction);
        Ok(match is_named {
            true => self.weigh_by_name(ends, others, options),
            false => self.weigh_by_place(ends, others.first().copied(), options),
        })
    }

    /// Fails unless the first two of some columns may well be the ends, which no name has settled.
    fn check_ends(&self, columns: &[usize], is_named: bool) -> Result<(), String> {
        let sampled = columns.iter().map_while(|&column| self.samples.get(column));
        let names = [columns[0], columns[1]].map(|column| self.name(column));
        let is_pair = words(&names[0]) == words(&names[1])
            && columns
                .get(2)
                .is_none_or(|&third| words(&self.name(third)) != words(&names[0]));
        let are_telling = names
            .iter()
            .all(|name| is_telling(name) && words(name) != ["id"]);
        if is_named && is_pair && are_telling {
            return Ok(());
        }
        let has_row_names = self.is_index(0);
        let table = doubts::Table {
            columns: sampled.collect(),
            row_names: self.samples.first().filter(|_| has_row_names),
            is_named,
            names_suggest_ends: is_named && (is_pair || are_telling),
        };
        let flag = self.flag(&columns[..2]);
        let [first, second] = &names;
        let all_names = Vec::from_iter(columns.iter().map(|&column| self.name(column)));
        let rivals = find_ends_of_a_kind(&all_names).filter(|&places| places != [0, 1]);
        // `v` and `w` are a common pair of ends.
        let is_weight = |name: &String| name.len() > 2 && rank_as_weight(name, false).is_some();
        let by_names = rivals
            .map(Doubt::Rivals)
            .or(names.iter().any(is_weight).then_some(Doubt::Features));
        Err(match by_names.or_else(|| table.doubt()) {
            None => return Ok(()),
            Some(Doubt::Matrix) => format!(
                "it looks like a matrix, which is read from .npz or Matrix Market, and not as a \
                 table; give {flag} if it is an edge list"
            ),
            Some(Doubt::Features) => format!(
                "columns {first} and {second}, of {}, do not look like the ends of edges, so it may \
                 be no edge list; give {flag} if they are, or name the right ones there",
                self.width
            ),
            Some(Doubt::Rivals(places)) => format!(
                "columns {} and {} look as much like the ends of edges as {first} and {second} do; \
                 give {} or {flag}, and after those any column of weights",
                self.name(columns[places[0]]),
                self.name(columns[places[1]]),
                self.flag(&places.map(|place| columns[place])),
            ),
        })
    }

    fn weigh_by_name(
        &self,
        ends: [usize; 2],
        mut others: Vec<usize>,
        options: &EdgeOptions,
    ) -> EdgeColumns {
        let ranked = others.iter().filter_map(|&column| {
            let rank = options.rank_as_weight(&self.name(column))?;
            // Text in a column called weight is a fault, which reading it will name.
            (rank == WEIGHT_RANK || self.holds(column, Sample::is_numeric))
                .then_some((rank, column))
        });
        let weight = ranked.min().map(|(_, column)| column);
        others.retain(|&column| Some(column) != weight);
        let mut notes = Vec::new();
        if !others.is_empty() {
            let [source, target] = ends.map(|column| self.name(column));
            let left_out = listed(&Vec::from_iter(
                others.iter().map(|&other| self.name(other)),
            ));
            notes.push(format!(
                "edges lead from {source} to {target}; columns left out: {left_out}"
            ));
        }
        let has_lengths =
            |&at: &usize| is_plain_length(&self.name(at)) && self.holds(at, Sample::is_numeric);
        let lengths = others.iter().copied().find(has_lengths);
        let lengths =
            lengths.filter(|_| !options.unweighted && !weight.as_ref().is_some_and(has_lengths));
        notes.extend(
            lengths.map(|column| format!("column {}", lengths_left_out(&self.name(column)))),
        );
        others.retain(|&column| !names_id_or_date(&self.name(column)));
        let advised = self.advise(ends, &others).filter(|_| weight.is_none());
        match (weight.map(|column| self.name(column)), advised) {
            _ if options.unweighted => {}
            (Some(name), _) if rank_as_weight(&name, false) != Some(WEIGHT_RANK) => {
                notes.push(format!("column {}", taken_as_weights(&name)))
            }
            (_, Some(column)) => notes.push(format!(
                "edges have no weights; to give them some, use {}",
                self.flag(&[ends[0], ends[1], column])
            )),
            _ => {}
        }
        EdgeColumns {
            ends,
            weight,
            unknown: others,
            advised,
            notes,
            ..EdgeColumns::default()
        }
    }

    /// The likeliest of some columns to measure the edges.
    fn advise(&self, ends: [usize; 2], columns: &[usize]) -> Option<usize> {
        let is_measure =
            |sample: &Sample| sample.is_numeric() && sample.distinct() > 1 && !sample.holds_times();
        let is_of_an_end = |name: &str| {
            let is_prefix = |end: &usize| name.starts_with(&format!("{}_", self.name(*end)));
            ends.iter().any(is_prefix)
        };
        let ranked = columns.iter().filter_map(|&column| {
            let name = self.name(column);
            let is_hinted = hints_at_weight(&name);
            let is_fit = self.holds(column, is_measure)
                && !is_of_an_end(&name)
                && (is_hinted || !self.holds(column, Sample::counts_up));
            let is_whole = !self.holds(column, Sample::has_mostly_fractions);
            is_fit.then_some((!is_hinted, is_whole, column))
        });
        ranked.min().map(|(.., column)| column)
    }

    fn weigh_by_place(
        &self,
        ends: [usize; 2],
        third: Option<usize>,
        options: &EdgeOptions,
    ) -> EdgeColumns {
        let mut chosen = EdgeColumns {
            ends,
            ..EdgeColumns::default()
        };
        let Some(third) = third.filter(|_| !options.unweighted) else {
            return chosen;
        };
        let name = self.name(third);
        chosen.notes.push(if self.holds(third, Sample::holds_times) {
            let flag = self.flag(&[ends[0], ends[1], third]);
            format!("column {name} looks like times, and is left out; to use it as weights, give {flag}")
        } else if self.holds(third, Sample::is_numeric) {
            chosen.weight = Some(third);
            format!("column {}", taken_as_weights(&name))
        } else {
            chosen.unknown.push(third);
            format!("column {name} has no numbers, and is left out")
        });
        chosen
    }
}

/// The place of the source among names that do not say source and target: the first, unless that is
/// the edge's own id or weight, and two neighbors are named alike, as node1 and node2 are.
fn first_end(names: &[String]) -> usize {
    let is_of_the_edge = ["id", "edgeid", "index", "weight"].contains(&&*words(&names[0]).concat());
    let are_alike = |pair: &[String]| words(&pair[0]) == words(&pair[1]);
    let alike = names.windows(2).position(are_alike);
    alike.filter(|_| is_of_the_edge).unwrap_or(0)
}
