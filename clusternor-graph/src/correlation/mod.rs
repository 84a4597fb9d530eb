//! Correlation clustering (Bansal, Blum and Chawla, 2004): the clusters that disagree least with what is
//! said of pairs of vertices.
//!
//! Clusters start around random [`pivots`]. Then vertices move, and whole clusters merge, for as long as
//! that lowers the disagreements. Memory is 48 bytes a vertex.

mod clusters;
mod merging;
mod pivots;

use clusternor_core::{Error, Key, Result};

use self::clusters::Clusters;
use self::pivots::around_pivots;
use crate::lists::{Adjacency, List};
use crate::{Analysis, Graph, Partition};

/// Clusters the vertices of a graph whose edges say which pairs belong together, such as records that
/// match. It needs neither a number of clusters nor a resolution.
///
/// An edge says that its ends belong together, and a missing one that they do not. But in a graph with
/// [signed](crate::EdgeList::signed) weights, each says how strongly they belong together or apart, and a
/// missing edge says nothing. Other weights are ignored, and so are directions.
///
/// ```
/// use clusternor::graph::{Correlation, EdgeList, Graph};
///
/// let edges = EdgeList::new(&[[0, 1], [1, 2], [0, 2]]).weights(&[3.0, 1.0, -2.0]).signed(true);
/// let found = Correlation::new().fit(&Graph::new(edges)?)?;
/// assert_eq!((found.partition.labels, found.disagreements), (vec![0, 0, 1], 1.0));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Correlation {
    seed: u64,
}

/// The clusters that correlation clustering found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agreement {
    /// Each vertex's cluster, and their sizes.
    pub partition: Partition,
    /// The number or weight of the pairs that are apart and should be together, and the reverse.
    pub disagreements: f64,
}

impl Correlation {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the order of the pivots. Default: 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Finds the clusters.
    pub fn fit(&self, graph: &Graph) -> Result<Agreement> {
        let votes = Votes {
            lists: graph.undirected()?,
            is_signed: graph.shape().is_signed,
        };
        if votes.is_signed && graph.has_lengths() {
            let cause = "the weights are lengths, which are no votes; leave them out, or say that they are strengths";
            return Err(Error::Data(cause.into()));
        }
        let _state = graph.reserve(Analysis::Correlation)?;
        graph.drive(|| {
            let mut course = graph.course("correlation", || self.parameters(graph))?;
            let mut labels = Vec::new();
            course.resume(&mut [&mut labels])?;
            if course.steps == 0 {
                labels = around_pivots(votes, Key::new(self.seed).purpose("pivots"))?;
            }
            let mut clusters = Clusters::new(votes, labels);
            while clusters.sweep()? || merging::merge(&mut clusters)? {
                course.advance(&mut [&mut clusters.labels])?;
            }
            let disagreements = clusters.disagreements()?;
            Ok(Agreement {
                partition: Partition::by_size(clusters.labels),
                disagreements,
            })
        })
    }

    fn parameters(&self, graph: &Graph) -> Vec<(&'static str, String)> {
        let mut parameters = vec![("the seed", self.seed.to_string())];
        if graph.is_weighted() {
            parameters.push(("signed", graph.shape().is_signed.to_string()));
        }
        parameters
    }
}

/// What a graph says of its pairs.
#[derive(Clone, Copy)]
struct Votes<'a> {
    lists: Adjacency<'a>,
    is_signed: bool,
}

impl Votes<'_> {
    /// Each neighbor, and how strongly it belongs with the vertex.
    fn of(self, list: List<'_>) -> impl Iterator<Item = (usize, f64)> {
        List {
            weights: list.weights.filter(|_| self.is_signed),
            ..list
        }
        .arcs()
    }

    /// What each pair in one cluster costs, against the votes for it. Half a vote makes a missing edge
    /// count as much as an edge does.
    fn pair_cost(self) -> f64 {
        if self.is_signed { 0.0 } else { 0.5 }
    }
}
