//! Communities by the Louvain method (Blondel and others, 2008) and the Leiden method (Traag,
//! Waltman and van Eck, 2019).
//!
//! Both maximize the weight of the edges within communities, less a penalty on the square of each
//! one's size. Vertices *move* to their neighbors' communities while that gains. Then the graph is
//! *contracted*, so that each group of vertices is one vertex of the next *level*, and those move
//! in turn. Louvain's groups are the communities. Leiden first *refines* each into connected parts.
//!
//! A sweep reads each edge at most once. The first level is the graph itself, and the later ones
//! take up to 24 bytes an edge, in memory if they fit. The state takes about 40 bytes a vertex.

mod buckets;
mod contraction;
mod level;
mod map;
mod moving;
mod refinement;
mod search;
mod table;
mod units;
mod view;

use clusternor_core::{Error, Result};

pub(crate) use self::contraction::worst_level_bytes;
pub use self::map::CommunityMap;
use crate::graph::digest;
use crate::{Graph, Partition};

/// What a community's size is, and so what communities maximize.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The share of the weight that is within communities, less the resolution times the share that
    /// random edges would put there (Newman and Girvan, 2004). A loop is within its vertex's
    /// community, and has both its ends there.
    #[default]
    Modularity,
    /// The constant Potts model: the weight within communities, less the resolution for each pair
    /// of vertices in one (Traag, Van Dooren and Nesterov, 2011). The resolution is then the least
    /// density of a community.
    Cpm,
}

/// The communities that were found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Communities {
    /// Each vertex's community, and their sizes.
    pub partition: Partition,
    /// The value of the objective. More is better.
    pub quality: f64,
    /// The resolution that it had.
    pub resolution: f64,
}

#[derive(Clone, Debug)]
struct Method {
    refines: bool,
    objective: Objective,
    resolution: Option<f64>,
    iterations: usize,
    start: Option<Vec<u32>>,
    seed: u64,
}

macro_rules! method {
    ($(#[$doc:meta])* $name:ident, refines: $refines:literal, iterations: $iterations:literal) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        #[must_use]
        pub struct $name(Method);

        impl Default for $name {
            fn default() -> Self {
                Self::new()
            }
        }

        impl $name {
            /// The default settings.
            pub fn new() -> Self {
                Self(Method {
                    refines: $refines,
                    objective: Objective::default(),
                    resolution: None,
                    iterations: $iterations,
                    start: None,
                    seed: 0,
                })
            }

            /// What to maximize. Default: modularity.
            pub fn objective(mut self, objective: Objective) -> Self {
                self.0.objective = objective;
                self
            }

            /// More gives smaller communities. Default: 1 for modularity, and for CPM the density of
            /// the graph: twice the weight between vertices, over the square of their number.
            pub fn resolution(mut self, resolution: f64) -> Self {
                self.0.resolution = Some(resolution);
                self
            }

            /// The most times to run the method, each from the last one's result. It stops sooner
            /// once that gains nothing, so `usize::MAX` runs it until it is stable.
            #[doc = concat!("Default: ", $iterations, ".")]
            pub fn iterations(mut self, iterations: usize) -> Self {
                self.0.iterations = iterations;
                self
            }

            /// Each vertex's community at the start. Default: each is alone.
            pub fn start(mut self, labels: impl Into<Vec<u32>>) -> Self {
                self.0.start = Some(labels.into());
                self
            }

            /// Fixes the order in which vertices move. Default: 0.
            pub fn seed(mut self, seed: u64) -> Self {
                self.0.seed = seed;
                self
            }

            /// Finds communities. The directions of edges are ignored.
            pub fn fit(&self, graph: &Graph) -> Result<Communities> {
                graph.drive(|| self.0.fit(graph))
            }
        }
    };
}

method!(
    /// Finds groups of vertices with many edges within them and few between. Each is connected.
    ///
    /// ```
    /// use clusternor::graph::{EdgeList, Graph, Leiden};
    ///
    /// let two_triangles = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 3]];
    /// let found = Leiden::new().fit(&Graph::new(EdgeList::new(&two_triangles))?)?;
    /// assert_eq!(found.partition.labels, [0, 0, 0, 1, 1, 1]);
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    Leiden, refines: true, iterations: 2
);

method!(
    /// A quicker forerunner of [`Leiden`], whose communities are a little worse and may be in
    /// pieces.
    ///
    /// ```
    /// use clusternor::graph::{EdgeList, Graph, Louvain};
    ///
    /// let found = Louvain::new().fit(&Graph::new(EdgeList::new(&[[0, 1], [2, 3]]))?)?;
    /// assert_eq!(found.quality, 0.5);
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    Louvain, refines: false, iterations: 2
);

impl Method {
    fn fit(&self, graph: &Graph) -> Result<Communities> {
        if let Some(resolution) = self
            .resolution
            .filter(|given| !(0.0..=1e100).contains(given))
        {
            let cause = format!("resolution must be from 0 to 1e100, not {resolution}");
            return Err(Error::Parameter(cause));
        }
        if self.iterations == 0 {
            return Err(Error::Parameter(
                "iterations must be at least 1, not 0".into(),
            ));
        }
        if let Some(given) = &self.start {
            graph.check_one_each("starting labels", given.len())?;
        }
        let name = if self.refines { "leiden" } else { "louvain" };
        let graph = &graph.with_strengths(name)?;
        search::find(self, graph, graph.course(name, || self.parameters(graph))?)
    }

    /// None stands for the density of the graph.
    fn resolution(&self) -> Option<f64> {
        self.resolution
            .or((self.objective == Objective::Modularity).then_some(1.0))
    }

    fn parameters(&self, graph: &Graph) -> Vec<(&'static str, String)> {
        let resolution = self
            .resolution()
            .map_or("the density".into(), |given| given.to_string());
        let mut parameters = vec![
            ("the objective", format!("{:?}", self.objective)),
            ("resolution", resolution),
            ("iterations", self.iterations.to_string()),
            ("the seed", self.seed.to_string()),
            (
                "the digest of the starting labels",
                digest(self.start.as_deref().unwrap_or_default()),
            ),
        ];
        parameters.extend(graph.loop_parameter());
        parameters
    }
}
