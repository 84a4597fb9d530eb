//! Graphs, and algorithms on them that give one answer on any number of threads.
//!
//! `structure` holds a graph and hands its edges to the workers. `program` runs vertex programs on
//! it. `measures` and `communities` have one algorithm a file.

mod communities;
mod measures;
mod partition;
mod program;
mod structure;

pub use communities::{Communities, Leiden, Louvain, Objective};
pub use measures::{Diameter, PageRank};
pub use partition::Partition;
pub use program::{Edge, Message, VertexProgram};
pub use structure::{EdgeList, Graph};
