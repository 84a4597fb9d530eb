//! Edges as a reader finds them, before their ids are numbered.

use std::ops::Range;

use clusternor_core::{Id, is_edge_weight};

/// What a format says of an edge's direction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sense {
    Unstated,
    Directed,
    /// It leads both ways, even in a directed graph.
    Undirected,
    /// It is an entry of a matrix, which is directed unless it is symmetric.
    Entry,
}

impl Sense {
    pub(crate) const ALL: [Self; 4] = [
        Self::Unstated,
        Self::Directed,
        Self::Undirected,
        Self::Entry,
    ];

    pub(crate) fn stated(is_directed: bool) -> Self {
        match is_directed {
            true => Self::Directed,
            false => Self::Undirected,
        }
    }

    /// What a cell of a column of directions says, or else the end of a sentence about its place.
    pub(crate) fn of_cell(cell: &[u8]) -> Result<Self, &'static str> {
        let says = |word: &str| cell.eq_ignore_ascii_case(word.as_bytes());
        match says("directed") || says("true") {
            false if !(says("undirected") || says("false")) => {
                Err("is called neither Directed nor Undirected")
            }
            is_directed => Ok(Self::stated(is_directed)),
        }
    }
}

/// Some edges of one sense.
#[derive(Default)]
pub(crate) struct Batch {
    pub(super) ends: Vec<End>,
    pub(super) names: String,
    /// For as many of the first edges as reach the last that has one.
    pub(super) weights: Vec<f64>,
}

/// A batch for each of [`Sense::ALL`].
pub(crate) type Batches = [Batch; 4];

pub(super) enum End {
    Number(i64),
    Name(Range<u32>),
}

impl Batch {
    pub(crate) fn len(&self) -> usize {
        self.ends.len() / 2
    }

    #[inline]
    pub(crate) fn push(&mut self, ends: [Id<'_>; 2], weight: Option<f64>) {
        if let Some(weight) = weight {
            self.weights.resize(self.len(), 1.0);
            self.weights.push(weight);
        }
        for id in ends {
            let start = self.names.len() as u32;
            self.ends.push(match id.number() {
                Ok(number) => End::Number(number),
                Err(name) => {
                    self.names += name;
                    End::Name(start..self.names.len() as u32)
                }
            });
        }
    }
}

/// A weight, or why it cannot be one, as the end of a sentence about its place.
#[inline]
pub(crate) fn checked_weight(
    value: Option<f64>,
    is_signed: bool,
    text: impl FnOnce() -> String,
) -> Result<f64, String> {
    value.filter(|&weight| is_edge_weight(weight, is_signed)).ok_or_else(|| {
        format!(
            "has the weight {:?}, which is not 0 or from 1e-100 to 1e100 ({}--unweighted leaves weights out)",
            String::from_iter(text().chars().take(40)),
            if value < Some(0.0) && value.is_some() && !is_signed { "correlation and linkage take --signed, and " } else { "" }
        )
    })
}
