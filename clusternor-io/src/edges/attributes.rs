//! Finds the weight among an edge's named attributes, by the names that a table's columns go by.

use std::collections::HashMap;

use super::names::{WEIGHT_RANK, is_plain_length, lengths_left_out, names_id_or_date};
use super::{EdgeOptions, Gatherer};
use crate::columns::as_typed;
use crate::error::Fault;

/// No longer name is that of weights, and no more names than this are remembered.
const MOST_NAME_BYTES: usize = 256;
const MOST_NAMES: usize = 1000;

/// An attribute that could be the weight. The least is the best.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    rank: usize,
    has_capitals: bool,
    name: String,
}

pub(super) struct Attributes<'a> {
    options: &'a EdgeOptions,
    ranks: HashMap<String, Option<usize>>,
    /// The best that the current edge has, with its value.
    offered: Option<(Candidate, String)>,
    /// The best that the file gives a default for.
    default: Option<(Candidate, String)>,
    /// That of the earlier edges.
    chosen: Option<Candidate>,
    /// One with numbers and an unknown name.
    advised: Option<String>,
}

impl<'a> Attributes<'a> {
    pub(super) fn new(options: &'a EdgeOptions) -> Result<Self, Fault> {
        match Vec::from_iter(options.columns.iter().map(String::as_str))[..] {
            [] | ["source", "target"] | ["source", "target", _] => Ok(Self {
                options,
                ranks: HashMap::new(),
                offered: None,
                default: None,
                chosen: None,
                advised: None,
            }),
            _ => Err(
                "it is not a table; give --columns source,target and any attribute of its edges"
                    .into(),
            ),
        }
    }

    fn rank(&mut self, name: &str) -> Option<usize> {
        if !self.options.columns.is_empty() {
            return (self.options.columns.get(2)? == name).then_some(WEIGHT_RANK);
        }
        if let Some(&rank) = self.ranks.get(name) {
            return rank;
        }
        let rank = self.options.rank_as_weight(name);
        if self.ranks.len() < MOST_NAMES {
            self.ranks.insert(name.into(), rank);
        }
        rank
    }

    /// Considers an attribute of the current edge.
    pub(super) fn offer(&mut self, name: &str, value: &str) {
        if self.options.unweighted || name.len() > MOST_NAME_BYTES {
            return;
        }
        let value = value.trim();
        let is_number = || value.parse::<f64>().is_ok();
        let Some(rank) = self
            .rank(name)
            .filter(|&rank| rank == WEIGHT_RANK || is_number())
        else {
            if self.advised.is_none() && is_number() && !names_id_or_date(name) {
                self.advised = Some(name.into());
            }
            return;
        };
        let candidate = Candidate {
            rank,
            has_capitals: name.contains(char::is_uppercase),
            name: name.into(),
        };
        if self
            .offered
            .as_ref()
            .is_none_or(|(best, _)| candidate <= *best)
        {
            self.offered = Some((candidate, value.into()));
        }
    }

    /// Considers the value that edges have if they lack an attribute.
    pub(super) fn offer_default(&mut self, name: &str, value: &str) {
        self.offered = self.default.take();
        self.offer(name, value);
        self.default = self.offered.take();
    }

    /// Ends the current edge, and returns its weight if it has one.
    pub(super) fn weight(&mut self, gatherer: &Gatherer<'_>) -> Result<Option<f64>, String> {
        let offered = self.offered.take();
        let both = offered.iter().chain(&self.default);
        let Some((candidate, value)) = both.min_by_key(|(candidate, _)| candidate) else {
            return Ok(None);
        };
        let chosen = &*self.chosen.get_or_insert_with(|| candidate.clone());
        if candidate < chosen {
            return Err(format!(
                "has a {}, where earlier edges have only a {} ({} chooses one)",
                candidate.name,
                chosen.name,
                flag_for(&candidate.name)
            ));
        }
        match candidate == chosen {
            true => gatherer.weight(value.as_bytes()),
            false => Ok(None),
        }
    }

    /// Tells what the weights were, once all edges are read.
    pub(super) fn finish(self, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        let is_guessed = self.options.columns.is_empty();
        let lengths = self.ranks.keys().filter(|name| is_plain_length(name)).min();
        if let (Some(lengths), Some(chosen)) = (lengths, &self.chosen)
            && !is_plain_length(&chosen.name)
        {
            gatherer.note(format_args!("the edges' {}", lengths_left_out(lengths)));
        }
        match (self.chosen, self.options.columns.get(2), self.advised) {
            _ if self.options.unweighted => {}
            (Some(chosen), ..) => gatherer.take_as_weights(&chosen.name),
            (None, Some(name), _) => {
                return Err(format!("no edge has the attribute {name:?}; check --columns").into());
            }
            (None, None, Some(name)) if is_guessed => gatherer.note(format_args!(
                "edges have no weights; to give them some, use {}",
                flag_for(&name)
            )),
            _ => {}
        }
        Ok(())
    }
}

fn flag_for(name: &str) -> String {
    format!("--columns {}", as_typed(&format!("source,target,{name}")))
}
