//! A summary that is put together line by line, for programs and for people.

use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::session::Session;
use crate::graph::Coordinates;
use crate::shapes::Dendrogram;
use crate::text::{abridged, rounded};

/// The JSON has the sizes of this many groups.
pub(super) const MOST_SIZES: usize = 10_000;

/// It gives the heights of this many of a tree's last joins.
const LAST_JOINS: usize = 10;

#[derive(Default)]
pub(super) struct Tally {
    pub(super) json: Map<String, Value>,
    pub(super) plain: String,
}

impl Tally {
    pub(super) fn headed(plain: String) -> Self {
        Self {
            json: Map::new(),
            plain,
        }
    }

    pub(super) fn extend(&mut self, object: Value) {
        if let Value::Object(entries) = object {
            self.json.extend(entries);
        }
    }

    pub(super) fn line(&mut self, heading: &str, text: &str) {
        let _ = write!(self.plain, "\n{heading:<12}{text}");
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.json.extend(other.json.clone());
        self.plain += &other.plain;
    }

    pub(super) fn add_heights(&mut self, tree: &Dendrogram) {
        let heights = tree
            .joins()
            .iter()
            .map(|join| join.height)
            .filter(|height| height.is_finite());
        let total = heights.clone().fold(0.0, |sum, height| sum + height);
        let last = Vec::from_iter(heights.rev().take(LAST_JOINS));
        self.line(
            "length",
            &format!("{} in all the edges of the spanning tree", rounded(total)),
        );
        self.line(
            "last joins",
            &abridged(&Vec::from_iter(last.iter().copied().map(rounded))),
        );
        self.extend(json!({"length": total, "last_heights": last}));
    }

    pub(super) fn add_spectrum(&mut self, found: &Coordinates) {
        self.extend(json!({"eigenvalues": found.eigenvalues, "components": found.components, "converged": found.converged}));
        self.line(
            "eigenvalues",
            &abridged(&Vec::from_iter(
                found.eigenvalues.iter().map(|value| format!("{value:.2e}")),
            )),
        );
    }

    /// The JSON, with what the user has been told.
    pub(super) fn finish(mut self, session: &Session) -> (Value, String) {
        self.extend(json!({
            "threads": session.engine.threads(),
            "notes": session.notes(),
            "warnings": session.warnings(),
        }));
        (self.json.into(), self.plain)
    }
}
