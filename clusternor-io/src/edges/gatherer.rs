//! Takes in edges from any reader, and sets them aside with their ids numbered.

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use clusternor_core::{Claim, Id, Key, is_edge_weight};

use super::EdgeOptions;
use super::file::{CHUNK_EDGES, EdgeFile, Edges, Pile};
use super::numbering::Numbering;
use crate::array::HELD_BYTES;
use crate::error::Fault;
use crate::limits::MOST_NOTES;
use crate::table::cell;
use crate::{FileError, Reading};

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

/// Some edges whose ids have not been numbered.
#[derive(Default)]
pub(crate) struct Batch {
    ends: Vec<End>,
    names: String,
    /// For as many of the first edges as reach the last that has one.
    weights: Vec<f64>,
}

enum End {
    Number(i64),
    Name(Range<u32>),
}

impl Batch {
    #[inline]
    pub(crate) fn push(&mut self, ends: [Id<'_>; 2], weight: Option<f64>) {
        if let Some(weight) = weight {
            self.weights.resize(self.ends.len() / 2, 1.0);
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

pub(crate) struct Gatherer<'a> {
    pub(crate) options: &'a EdgeOptions,
    pub(crate) reading: Reading<'a>,
    numbering: Numbering,
    /// The edges that lead as they are given, and those that lead both ways.
    piles: [Pile; 2],
    is_directed: bool,
    /// The sums of hashes of a matrix's entries, and of their mirror images.
    entry_hashes: Option<[u64; 2]>,
    /// Whether the first pile has edges that are not entries of a matrix.
    has_listed_edges: bool,
    pending: (Batch, Sense),
    /// What the file calls the vertices that it has declared, beside their ids, by their numbers.
    declared: Vec<Option<String>>,
    label_bytes: usize,
    notes: Vec<String>,
    memory: Claim<'a>,
    _buffers: Claim<'a>,
}

impl<'a> Gatherer<'a> {
    pub(super) fn new(
        options: &'a EdgeOptions,
        reading: Reading<'a>,
        name: &Path,
    ) -> Result<Self, FileError> {
        Ok(Self {
            options,
            reading,
            numbering: Numbering::default(),
            piles: Default::default(),
            is_directed: false,
            entry_hashes: None,
            has_listed_edges: false,
            pending: (Batch::default(), Sense::Unstated),
            declared: Vec::new(),
            label_bytes: 0,
            notes: Vec::new(),
            memory: reading.allowance.claim(),
            _buffers: reading.claim(name, 4 * HELD_BYTES)?,
        })
    }

    pub(crate) fn note(&mut self, note: impl Display) {
        let note = note.to_string();
        if self.notes.len() < MOST_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// The weight that a word gives, unless weights are left unread.
    pub(super) fn weight(&self, word: &[u8]) -> Result<Option<f64>, String> {
        let read = || {
            checked_weight(fast_float2::parse(word).ok(), self.options.signed, || {
                cell::text(word).into()
            })
        };
        (!self.options.unweighted).then(read).transpose()
    }

    /// The same for a number.
    pub(super) fn weight_of(&self, value: f64) -> Result<Option<f64>, String> {
        let read = || checked_weight(Some(value), self.options.signed, || format!("{value:?}"));
        (!self.options.unweighted).then(read).transpose()
    }

    /// Adds a vertex, which need have no edge.
    pub(super) fn declare(&mut self, id: Id<'_>, label: Option<&str>) -> Result<(), Fault> {
        let number = self.numbering.number(id)? as usize;
        self.declared
            .resize(self.declared.len().max(number + 1), None);
        self.label_bytes += label.map_or(0, str::len);
        self.declared[number] = Some(label.unwrap_or_default().to_owned());
        self.claim()
    }

    /// Adds so many vertices, numbered from `first`.
    pub(super) fn count_from(&mut self, first: i64, count: usize) -> Result<(), Fault> {
        if count > u32::MAX as usize {
            return Err(format!("it has {count} vertices, and the limit is {}", u32::MAX).into());
        }
        self.memory.grow_to(25 * count)?;
        (first..first + count as i64)
            .try_for_each(|id| self.numbering.number(Id::Number(id)).map(drop))?;
        Ok(())
    }

    /// Fails if an edge has a vertex that was not declared.
    pub(super) fn require_declared(&mut self) -> Result<(), Fault> {
        self.flush()?;
        let is_stray = |&number: &usize| self.declared.get(number).is_none_or(Option::is_none);
        match (0..self.numbering.len()).find(is_stray) {
            Some(stray) => Err(format!(
                "an edge has the vertex {}, which no node declares; mend it",
                self.numbering.get(stray)
            )
            .into()),
            None => Ok(()),
        }
    }

    pub(super) fn declare_directed(&mut self) {
        self.is_directed = true;
    }

    pub(crate) fn push(
        &mut self,
        ends: [Id<'_>; 2],
        weight: Option<f64>,
        sense: Sense,
    ) -> Result<(), Fault> {
        let (batch, its_sense) = &self.pending;
        if *its_sense != sense
            || batch.ends.len() >= 2 * CHUNK_EDGES
            || batch.names.len() > HELD_BYTES
        {
            self.flush()?;
            self.pending.1 = sense;
        }
        self.pending.0.push(ends, weight);
        Ok(())
    }

    /// Numbers and sets aside the edges that were pushed and are still pending.
    pub(super) fn flush(&mut self) -> Result<(), Fault> {
        let batch = std::mem::take(&mut self.pending.0);
        self.take(batch, self.pending.1)
    }

    pub(crate) fn take(&mut self, batch: Batch, sense: Sense) -> Result<(), Fault> {
        self.reading
            .runtime
            .check_cancelled()
            .map_err(|cancelled| cancelled.to_string())?;
        let mut numbers = Vec::with_capacity(batch.ends.len());
        for (place, end) in batch.ends.iter().enumerate() {
            if let Some(&End::Number(soon)) = batch.ends.get(place + 16) {
                self.numbering.prefetch(soon);
            }
            numbers.push(self.numbering.number(match end {
                End::Number(number) => Id::Number(*number),
                End::Name(bytes) => {
                    Id::Name(&batch.names[bytes.start as usize..bytes.end as usize])
                }
            })?);
        }
        self.is_directed |= sense == Sense::Directed && !numbers.is_empty();
        self.has_listed_edges |=
            matches!(sense, Sense::Unstated | Sense::Directed) && !numbers.is_empty();
        if sense == Sense::Entry {
            let hashes = self.entry_hashes.get_or_insert_default();
            for (edge, ends) in numbers.as_chunks::<2>().0.iter().enumerate() {
                let key = Key::new(
                    batch
                        .weights
                        .get(edge)
                        .map_or(1.0, |weight| weight + 0.0)
                        .to_bits(),
                );
                for (hash, end) in hashes.iter_mut().zip([0, 1]) {
                    let draw = key
                        .at(ends[end] as usize)
                        .below(ends[1 - end] as usize, usize::MAX);
                    *hash = hash.wrapping_add(draw as u64);
                }
            }
        }
        let pile = &self.piles[usize::from(sense == Sense::Undirected)];
        while !batch.weights.is_empty() && pile.weighed() < pile.len() {
            let ones = vec![1.0f64; CHUNK_EDGES.min(pile.len() - pile.weighed())];
            pile.weights.append(bytemuck::cast_slice(&ones))?;
        }
        pile.weights.append(bytemuck::cast_slice(&batch.weights))?;
        pile.ends.append(bytemuck::cast_slice(&numbers))?;
        self.claim()
    }

    fn claim(&mut self) -> Result<(), Fault> {
        // Labels are numbered in their turn.
        let labels = 128 * self.declared.len() + 3 * self.label_bytes;
        Ok(self.memory.grow_to(self.numbering.bytes() + labels)?)
    }

    /// Whether each entry of a matrix so far has its mirror image.
    pub(super) fn is_symmetric(&self) -> bool {
        self.entry_hashes
            .is_none_or(|[entries, mirrored]| entries == mirrored)
    }

    /// The declared labels, if every vertex has one of its own.
    fn labels(&mut self) -> Result<Option<Numbering>, Fault> {
        let mut labels = Numbering::default();
        for label in self
            .declared
            .iter()
            .flatten()
            .filter(|label| !label.is_empty())
        {
            labels.number(Id::parse(label))?;
        }
        let is_whole = labels.len() == self.numbering.len();
        if labels.len() > 0 && !is_whole {
            self.note("vertices are known by their ids, since some labels are missing or repeated");
        }
        Ok(is_whole.then_some(labels))
    }

    pub(super) fn finish(mut self) -> Result<EdgeFile, Fault> {
        let labels = self.labels()?;
        let is_symmetric = self.is_symmetric();
        let is_directed = self
            .options
            .directed
            .unwrap_or(self.is_directed || !is_symmetric);
        let is_halved = self.entry_hashes.is_some() && is_symmetric && !is_directed;
        // Halving would drop each listed edge whose source comes after its target.
        if is_halved && self.has_listed_edges {
            let cause = "a symmetric matrix and a list of edges cannot be read as one undirected \
                         graph; save both as lists of edges";
            return Err(cause.into());
        }
        let (ids, places) = labels.unwrap_or(self.numbering).sorted();
        Ok(EdgeFile {
            ids,
            is_directed,
            is_multigraph: self.options.parallel == Some(true),
            lengths: self.options.lengths,
            vertex_weights: Vec::new(),
            notes: self.notes,
            edges: Edges {
                is_directed,
                is_halved,
                places,
                piles: self.piles,
            },
        })
    }
}
