//! What can be measured of a graph, or of each of its vertices.

mod betweenness;
mod components;
mod coreness;
mod diameter;
mod distances;
mod pagerank;
mod searches;
mod spanning_forest;
mod strong_components;
mod triangles;

pub use betweenness::Betweenness;
pub use diameter::Diameter;
pub use pagerank::PageRank;
