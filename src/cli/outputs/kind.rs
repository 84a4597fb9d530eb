//! What an output is for, and so which formats its name may ask for.

use clusternor_io::TABLE_EXTENSIONS;

/// A file of ours is replaced only by another of its kind. So a command whose output was forgotten
/// does not take the last of its inputs for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::cli) enum Kind {
    Labels,
    Distances,
    Centers,
    Memberships,
    Linkage,
    /// What `neighbors` writes: rows, as an array or a table, and an array of distances.
    NearRows,
    NearDistances,
    Model,
    Report,
    Scores,
    KnorResult,
    Converted,
    /// What `generate` writes: rows, and where each is from.
    Drawn,
    Truth,
    /// A result for each vertex.
    Vertices,
    /// What `graph generate` writes, unless that is a graph file.
    Edges,
    Graph,
}

impl Kind {
    /// What a manifest calls it, which must never change, and what a message does.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Labels => ("labels", "a file of labels"),
            Self::Distances => ("distances", "a file of distances"),
            Self::Centers => ("centers", "a file of centers"),
            Self::Memberships => ("memberships", "a file of memberships"),
            Self::Linkage => ("linkage", "a linkage matrix"),
            Self::NearRows => ("neighbors", "a file of neighbors"),
            Self::NearDistances => ("neighbor-distances", "a file of neighbors' distances"),
            Self::Model => ("model", "a model"),
            Self::Report => ("report", "a report"),
            Self::Scores => ("scores", "a table of scores"),
            Self::KnorResult => ("knor", "a result of knor's"),
            Self::Converted => ("converted", "a file of converted rows"),
            Self::Drawn => ("drawn", "a file of generated rows"),
            Self::Truth => ("truth", "a file of labels of generated rows"),
            Self::Vertices => ("vertices", "a table of vertices"),
            Self::Edges => ("edges", "a generated edge list"),
            Self::Graph => ("graph", "a graph file"),
        }
    }

    pub(super) fn key(self) -> &'static str {
        self.names().0
    }

    pub(super) fn description(self) -> &'static str {
        self.names().1
    }

    /// The formats in which it can be written.
    pub(super) fn extensions(self) -> Vec<&'static str> {
        let with_tables = |others: &[&'static str]| [&TABLE_EXTENSIONS, others].concat();
        match self {
            Self::Model => vec!["json"],
            Self::Report => vec!["html", "htm"],
            Self::KnorResult => vec!["yml"],
            Self::Graph => vec!["cgraph"],
            Self::Scores | Self::Vertices => with_tables(&[]),
            Self::Converted | Self::Drawn => with_tables(&["npy", "npz", "mtx"]),
            _ => with_tables(&["npy"]),
        }
    }
}
