//! Takes in edges from any reader, and sets them aside with their ids numbered.

use std::fmt::Display;
use std::path::Path;

use clusternor_core::{Claim, Id, Key};

use super::batch::{Batch, Batches, End, Sense, checked_weight};
use super::columns::{EdgeColumns, Head};
use super::file::{CHUNK_EDGES, EdgeFile, Edges, Pile};
use super::names::{names_lengths, taken_as_weights};
use super::numbering::Numbering;
use super::options::EdgeOptions;
use crate::array::HELD_BYTES;
use crate::error::Fault;
use crate::limits::MOST_NOTES;
use crate::table::cell;
use crate::{FileError, Reading};

/// What a source says of an edge that it gives again.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Repeats {
    #[default]
    Unstated,
    /// Its format makes each an edge of its own. Two that lead opposite ways are no such repeats,
    /// even where the user has directions ignored.
    Listed,
    /// It calls itself a multigraph.
    Parallel,
}

/// What a source says of its graph as a whole.
#[derive(Default)]
pub(crate) struct Declared {
    pub(crate) is_directed: bool,
    pub(crate) repeats: Repeats,
    pub(crate) lengths: Option<bool>,
    /// Whether ids are text, even if all look like numbers.
    pub(crate) has_names: bool,
    /// Equally many for each vertex, in the order of their ids.
    pub(super) vertex_weights: Vec<u64>,
}

pub(crate) struct Gatherer<'a> {
    pub(crate) options: &'a EdgeOptions,
    pub(crate) reading: Reading<'a>,
    numbering: Numbering,
    /// The edges that lead as they are given, and those that lead both ways.
    piles: [Pile; 2],
    pub(crate) declared: Declared,
    /// How many files make up the graph.
    pub(crate) files: usize,
    /// The sums of hashes of a matrix's entries, and of their mirror images.
    entry_hashes: Option<[u64; 2]>,
    /// Whether the first pile has edges that are not entries of a matrix.
    has_listed_edges: bool,
    pending: Batches,
    /// What the file calls the vertices that it has declared, beside their ids, by their numbers.
    labels: Vec<Option<String>>,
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
        files: usize,
    ) -> Result<Self, FileError> {
        Ok(Self {
            options,
            reading,
            numbering: Numbering::default(),
            piles: Default::default(),
            declared: Declared::default(),
            files,
            entry_hashes: None,
            has_listed_edges: false,
            pending: Batches::default(),
            labels: Vec::new(),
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

    /// Chooses a table's columns, and heeds what they say.
    pub(crate) fn choose_columns(&mut self, head: &Head<'_>) -> Result<EdgeColumns, String> {
        let columns = head.choose(self.options)?;
        columns.notes.iter().for_each(|note| self.note(note));
        self.declared.lengths = columns.lengths.or(self.declared.lengths);
        Ok(columns)
    }

    /// Heeds the name of the attribute that was found to hold the weights.
    pub(crate) fn take_as_weights(&mut self, name: &str) {
        self.declared.lengths = names_lengths(name);
        if self.options.columns.len() < 3
            && self.options.rank_as_weight(name) != Some(super::WEIGHT_RANK)
        {
            self.note(format_args!("the edges' {}", taken_as_weights(name)));
        }
    }

    /// How many there are so far, apart from those of pending edges.
    pub(crate) fn vertices(&self) -> usize {
        self.numbering.len()
    }

    /// The weight that a word gives, unless weights are left unread.
    pub(crate) fn weight(&self, word: &[u8]) -> Result<Option<f64>, String> {
        let read = || {
            checked_weight(fast_float2::parse(word).ok(), self.options.signed, || {
                cell::text(word).into()
            })
        };
        (!self.options.unweighted).then(read).transpose()
    }

    /// The same for a number.
    pub(crate) fn weight_of(&self, value: f64) -> Result<Option<f64>, String> {
        let read = || checked_weight(Some(value), self.options.signed, || format!("{value:?}"));
        (!self.options.unweighted).then(read).transpose()
    }

    /// Adds a vertex, which need have no edge.
    pub(super) fn add_vertex(&mut self, id: Id<'_>) -> Result<(), Fault> {
        self.numbering.number(id)?;
        self.claim()
    }

    /// The same in a format that lists its vertices.
    pub(super) fn declare(&mut self, id: Id<'_>, label: Option<&str>) -> Result<(), Fault> {
        let number = self.numbering.number(id)? as usize;
        self.labels.resize(self.labels.len().max(number + 1), None);
        self.label_bytes += label.map_or(0, str::len);
        self.labels[number] = Some(label.unwrap_or_default().to_owned());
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
        let is_stray = |&number: &usize| self.labels.get(number).is_none_or(Option::is_none);
        match (0..self.numbering.len()).find(is_stray) {
            Some(stray) => Err(format!(
                "an edge has the vertex {}, which no node declares; mend it",
                self.numbering.get(stray)
            )
            .into()),
            None => Ok(()),
        }
    }

    pub(crate) fn push(
        &mut self,
        ends: [Id<'_>; 2],
        weight: Option<f64>,
        sense: Sense,
    ) -> Result<(), Fault> {
        let batch = &mut self.pending[sense as usize];
        batch.push(ends, weight);
        if batch.len() >= CHUNK_EDGES || batch.names.len() > HELD_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// The weight of a matrix's entry that is not zero. A matrix of ones has none, since it only says
    /// where the edges are.
    pub(super) fn weight_of_entry(&self, value: f64) -> Result<Option<f64>, String> {
        Ok(self.weight_of(value)?.filter(|&weight| weight != 1.0))
    }

    /// Numbers and sets aside the edges that were pushed and are still pending.
    pub(super) fn flush(&mut self) -> Result<(), Fault> {
        let batches = std::mem::take(&mut self.pending);
        self.take(batches)
    }

    pub(crate) fn take(&mut self, batches: Batches) -> Result<(), Fault> {
        self.reading
            .runtime
            .check_cancelled()
            .map_err(|cancelled| cancelled.to_string())?;
        let filled = batches
            .iter()
            .zip(Sense::ALL)
            .filter(|(batch, _)| batch.len() > 0);
        for (batch, sense) in filled {
            self.take_batch(batch, sense)?;
        }
        self.claim()
    }

    fn take_batch(&mut self, batch: &Batch, sense: Sense) -> Result<(), Fault> {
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
        self.declared.is_directed |= sense == Sense::Directed;
        self.has_listed_edges |= matches!(sense, Sense::Unstated | Sense::Directed);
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
        Ok(())
    }

    fn claim(&mut self) -> Result<(), Fault> {
        // Labels are numbered in their turn.
        let labels = 128 * self.labels.len() + 3 * self.label_bytes;
        // Their vector may be half empty.
        let weights = 2 * size_of_val(&self.declared.vertex_weights[..]);
        Ok(self
            .memory
            .grow_to(self.numbering.bytes(self.declared.has_names) + labels + weights)?)
    }

    /// Whether each entry of a matrix so far has its mirror image.
    pub(super) fn is_symmetric(&self) -> bool {
        self.entry_hashes
            .is_none_or(|[entries, mirrored]| entries == mirrored)
    }

    /// The declared labels, if every vertex has one of its own.
    fn numbered_labels(&mut self) -> Result<Option<Numbering>, Fault> {
        let mut labels = Numbering::default();
        for label in self
            .labels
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
        let labels = self.numbered_labels()?;
        let is_symmetric = self.is_symmetric();
        let has_directions = self.declared.is_directed || !is_symmetric;
        let is_directed = self.options.directed.unwrap_or(has_directions);
        let is_multigraph = match self.declared.repeats {
            Repeats::Unstated => false,
            Repeats::Listed => is_directed || !has_directions,
            Repeats::Parallel => true,
        };
        let is_halved = self.entry_hashes.is_some() && is_symmetric && !is_directed;
        // Halving would drop each listed edge whose source comes after its target.
        if is_halved && self.has_listed_edges {
            let cause = "a symmetric matrix and a list of edges cannot be read as one undirected \
                         graph; save both as lists of edges";
            return Err(cause.into());
        }
        if !self.declared.vertex_weights.is_empty() && self.files > 1 {
            return Err("weights of vertices are read only from a file that is given alone".into());
        }
        let (ids, places) = labels
            .unwrap_or(self.numbering)
            .sorted(self.declared.has_names);
        let is_weighted = self.piles.iter().any(|pile| pile.weighed() > 0);
        let lengths = self.options.lengths.or(self.declared.lengths);
        Ok(EdgeFile {
            ids,
            is_directed,
            is_multigraph: self.options.parallel.unwrap_or(is_multigraph),
            lengths: lengths.filter(|_| is_weighted),
            vertex_weights: self.declared.vertex_weights,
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
