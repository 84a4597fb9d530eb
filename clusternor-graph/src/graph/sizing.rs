//! The memory that a graph and its algorithms take.

use clusternor_core::Combine;

use super::{WeightKind, sharing};
use crate::communities::worst_level_bytes;
use crate::lists::{ArcSorter, Arcs, DiskArcs, Loops, PAGE, WAVE_BYTES};
use crate::{Embedding, Storage};

/// The arcs of a block, unless one list has more.
const BLOCK_ARCS: usize = 1 << 16;

/// What a partition keeps for each part, beside a word for each worker.
const PART_BYTES: usize = 56;

/// What is known of a graph before its lists are made.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    /// The number of vertices.
    pub vertices: usize,
    /// The number of edges, or more.
    pub edges: usize,
    /// Whether they have directions.
    pub is_directed: bool,
    /// Whether they have weights.
    pub is_weighted: bool,
    /// Whether those may be negative.
    pub is_signed: bool,
    /// What they mean.
    pub weight_kind: WeightKind,
    /// What weight repeats have.
    pub combine: Combine,
    /// The number of vertices that have a loop, or more.
    pub loops: usize,
    /// The most edges at one vertex, or 0 if that is not known.
    pub greatest_degree: usize,
}

/// A family of algorithms that keep the same state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is named as its algorithm is")]
pub enum Analysis {
    /// The graph is only saved.
    Nothing,
    /// Not known yet.
    Any,
    Communities,
    PageRank,
    Components,
    StrongComponents,
    Coreness,
    Triangles,
    Diameter,
    Betweenness,
    Distances,
    SpanningForest,
    Correlation,
    /// With so many coordinates.
    Embedding(usize),
    /// So many.
    VertexParts(usize),
    /// So many.
    EdgeParts(usize),
}

impl Analysis {
    /// The memory for the state of the vertices. More can make it faster.
    pub(crate) fn state_bytes(self, shape: Shape, threads: usize) -> usize {
        let each = match self {
            Self::Nothing => 0,
            Self::Any => 56.max(32 + 4 * threads),
            Self::Communities => 40,
            Self::PageRank if shape.is_directed => 56,
            Self::PageRank if shape.is_weighted || shape.loops > 0 => 40,
            Self::PageRank => 28,
            Self::StrongComponents if shape.is_directed => 56,
            Self::Components | Self::StrongComponents => 24,
            Self::Coreness => 20,
            Self::Triangles => 16 + 4 * threads,
            Self::Diameter => 46,
            Self::Betweenness => 44,
            Self::Distances => 32,
            // The dendrogram that is made of it takes more than the search.
            Self::SpanningForest => 96,
            Self::Correlation => 48,
            Self::VertexParts(k) | Self::EdgeParts(k) => {
                let k = k.min(shape.vertices);
                let each = if matches!(self, Self::VertexParts(_)) {
                    8
                } else {
                    4 + 8 * k.div_ceil(64)
                };
                return each * shape.vertices + (PART_BYTES + 8 * threads) * k;
            }
            Self::Embedding(dims) => {
                return Embedding::bytes_per_vertex(dims) * shape.vertices
                    + Embedding::fixed_bytes(dims);
            }
        };
        each * shape.vertices
    }

    /// The memory for its results, while they are written.
    fn result_bytes(self, shape: Shape, threads: usize) -> usize {
        let each = match self {
            Self::Nothing => 0,
            Self::SpanningForest => 88,
            Self::Embedding(dims) => 8 * dims.min(shape.vertices),
            // Edges are divided again as they are written.
            Self::EdgeParts(_) => return self.state_bytes(shape, threads),
            _ => 16,
        };
        each * shape.vertices
    }

    /// Whether it takes weights for lengths.
    pub fn needs_lengths(self) -> bool {
        matches!(self, Self::Distances | Self::SpanningForest)
    }

    /// Whether it takes weights for strengths, none of which is negative.
    pub fn needs_strengths(self) -> bool {
        matches!(
            self,
            Self::Communities | Self::PageRank | Self::Embedding(_) | Self::VertexParts(_)
        )
    }

    /// Whether it has any use for weights.
    pub fn heeds_weights(self) -> bool {
        use Analysis::{Betweenness, Components, Coreness, Diameter, StrongComponents, Triangles};
        !matches!(
            self,
            Components | StrongComponents | Coreness | Triangles | Diameter | Betweenness
        )
    }

    /// Whether it makes a directed graph's lists again, without their directions.
    fn joins_directions(self) -> bool {
        use Analysis::{
            Any, Communities, Coreness, Correlation, Diameter, Embedding, Triangles, VertexParts,
        };
        matches!(
            self,
            Any | Communities
                | Coreness
                | Triangles
                | Diameter
                | Correlation
                | Embedding(_)
                | VertexParts(_)
        )
    }
}

impl Shape {
    /// The same, without any weights that an analysis has no use for.
    #[must_use]
    pub fn read_for(self, analysis: Analysis) -> Self {
        let are_misleading = match self.weight_kind {
            WeightKind::Lengths => analysis.needs_strengths(),
            WeightKind::Counts => analysis.needs_lengths() || analysis == Analysis::Correlation,
            WeightKind::Unstated | WeightKind::Strengths => false,
        };
        Self {
            is_weighted: self.is_weighted && analysis.heeds_weights() && !are_misleading,
            ..self
        }
    }

    fn sets_of_lists(self) -> usize {
        1 + usize::from(self.is_directed)
    }

    pub(crate) fn offset_bytes(self) -> usize {
        self.sets_of_lists() * (self.vertices + 1) * size_of::<usize>()
    }

    /// The memory that the edges take, which is also about the size of a graph file.
    pub fn edge_bytes(self) -> usize {
        2 * self.edges * Arcs::bytes_each(self.is_weighted)
    }

    /// The arcs of the largest block of its own lists.
    fn largest_block(self) -> usize {
        self.greatest_degree.max(BLOCK_ARCS).min(2 * self.edges)
    }

    /// What reading one set of lists takes. In those that are made on the way, a hub's list is guessed
    /// at a sixteenth of the vertices.
    fn reading_bytes(self, threads: usize) -> usize {
        let largest_block = (self.vertices / 16)
            .min(2 * self.edges)
            .max(self.largest_block());
        DiskArcs::bytes(threads, self.is_weighted, largest_block) + self.edge_bytes() / PAGE * 5
    }

    /// What one set of lists that is made on the way takes beside its offsets, on disk if that is less.
    fn scratch_bytes(self, threads: usize) -> usize {
        let made = Self {
            is_weighted: true,
            ..self
        };
        made.reading_bytes(threads).min(4 * made.edge_bytes())
    }

    /// What the lists of a directed graph take once they are made again without directions.
    pub fn joined_bytes(self, threads: usize) -> usize {
        // A hub's edges are on their way in half of the room, as the sorter takes the other.
        let bytes = 8 * self.vertices + self.scratch_bytes(threads) + 2 * 16 * self.largest_block();
        if self.is_directed { bytes } else { 0 }
    }

    /// What a rank holds for the vertices of a graph that it shares.
    pub fn sharing_bytes(self) -> usize {
        sharing::VERTEX_BYTES * self.vertices
    }

    /// What an analysis needs beside the graph, even if all that it makes goes to disk.
    pub fn working_bytes(self, analysis: Analysis, threads: usize) -> usize {
        let arc_bytes = Arcs::bytes_each(true);
        let joined = usize::from(analysis.joins_directions()) * self.joined_bytes(threads);
        let made = match analysis {
            Analysis::Any | Analysis::Communities => 2 * self.scratch_bytes(threads),
            // With their offsets, those of the part of them that it holds, and that part.
            Analysis::Triangles => {
                self.scratch_bytes(threads) + 16 * self.vertices + arc_bytes * self.edges / 64
            }
            // The checksums of the file.
            Analysis::Nothing => self.edge_bytes() / PAGE * 8,
            _ => 0,
        };
        let waves = (threads * WAVE_BYTES).max(arc_bytes * self.largest_block());
        let waves = waves.min(4 * arc_bytes * self.edges + 8 * self.vertices);
        analysis.state_bytes(self, threads) + joined + made + waves.max(ArcSorter::LEAST_BYTES)
    }

    /// What it may need besides, which only a run can tell: the later levels of a search for
    /// communities are at worst as large as the first.
    pub fn margin_bytes(self, analysis: Analysis, threads: usize) -> usize {
        match analysis {
            Analysis::Communities => {
                worst_level_bytes(self.vertices, self.largest_block(), threads)
            }
            _ => 0,
        }
    }

    /// What its results and `later_bytes` take beyond its state, which is gone by then.
    pub fn writing_bytes(self, analysis: Analysis, later_bytes: usize, threads: usize) -> usize {
        let results = analysis.result_bytes(self, threads) + later_bytes;
        results.saturating_sub(analysis.state_bytes(self, threads))
    }

    /// What the graph and an analysis take, with the edges on disk or in memory.
    fn bytes(self, analysis: Analysis, on_disk: bool, threads: usize) -> usize {
        let edges = if on_disk {
            self.sets_of_lists() * self.reading_bytes(threads)
        } else {
            self.edge_bytes()
        };
        let loops = Loops::BYTES_EACH * self.loops;
        self.offset_bytes() + edges + loops + self.working_bytes(analysis, threads)
    }

    /// The least budgets for an analysis, with the edges in memory and on disk.
    pub fn least_budgets(
        self,
        analysis: Analysis,
        storage: &Storage,
        threads: usize,
    ) -> [usize; 2] {
        let read = self.read_for(analysis);
        [false, true].map(|on_disk| storage.fixed_bytes() + read.bytes(analysis, on_disk, threads))
    }
}
