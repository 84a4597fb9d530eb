//! Graphs, and algorithms on them that give one answer on any number of threads or ranks, in memory
//! or from disk. Each layer imports only those before it, except that `graph` asks some algorithms
//! for the size of their state.
//!
//! | Layer | Job |
//! |---|---|
//! | `context` | The workers, the memory budget and checkpoints |
//! | `lists` | Adjacency lists in memory or on disk, and passes over them |
//! | `graph` | A graph: how it is built, saved, opened and shared among ranks |
//! | `generators` | Seeded random graphs |
//! | `program`, `partition` | Vertex programs, and the numbered groups that algorithms return |
//! | `measures`, `communities`, `correlation`, `embedding`, `partitioning` | The algorithms |

mod communities;
mod context;
mod correlation;
mod embedding;
mod generators;
mod graph;
mod lists;
mod measures;
mod partition;
mod partitioning;
mod program;

pub use communities::{Communities, CommunityMap, Leiden, Louvain, Objective};
pub use context::{Checkpoints, Context, Identity, StatePart, Storage, Work};
pub use correlation::{Agreement, Correlation};
pub use embedding::{Coordinates, Embedding};
pub use generators::Generator;
pub use graph::{Analysis, EdgeList, Graph, GraphFile, Shape, TakeEdges, WeightKind};
pub use measures::{Betweenness, Diameter, PageRank};
pub use partition::Partition;
pub use partitioning::{Division, Partitioner};
pub use program::{Edge, Message, VertexProgram};
