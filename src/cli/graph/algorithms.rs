//! Each algorithm's flags, and its call.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use clusternor_graph::Analysis;

use super::args::{Common, Placement, Report, Table};
use super::partition::PartitionArgs;
use super::results::{Column, Findings};
use super::values::{VertexValues, find_all};
use crate::Result;
use crate::cli::args::{choice, positive};
use crate::cli::outputs::Replacing;
use crate::cli::shapes::Cut;
use crate::graph::{
    Betweenness, Correlation, Embedding, Graph, Leiden, Louvain, Objective, PageRank,
};
use crate::shapes::SingleLinkage;

const OBJECTIVES: &[(&str, Objective)] = &[
    ("modularity", Objective::Modularity),
    ("cpm", Objective::Cpm),
];

#[derive(Subcommand)]
pub(in crate::cli) enum Algorithm {
    /// Finds connected communities: groups with many edges within them and few between
    Leiden(WithTable<CommunityArgs>),
    /// Finds communities more quickly, and a little less well
    Louvain(WithTable<CommunityArgs>),
    /// Ranks the vertices by the time that a random walker spends at each
    Pagerank(WithTable<PageRankArgs>),
    /// Finds the groups of vertices that paths join
    Components(WithTable<ComponentArgs>),
    /// Finds the deepest core that each vertex is in
    Coreness(WithTable<NoArgs>),
    /// Counts triangles, and with -o gives each vertex's and its clustering coefficient
    Triangles(WithTable<NoArgs>),
    /// Finds the most edges on any shortest path
    Diameter(DiameterArgs),
    /// Counts the shortest paths through each vertex
    Betweenness(WithTable<BetweennessArgs>),
    /// Finds the length of the shortest path to each vertex from some sources
    Distances(WithTable<DistanceArgs>),
    /// Joins vertices along the shortest edges (single linkage), and cuts that tree
    Linkage(WithTable<LinkageArgs>),
    /// Finds the clusters that disagree least with the edges, which with --signed may be negative
    Correlation(WithTable<CorrelationArgs>),
    /// Gives each vertex coordinates: the leading eigenvectors of the normalized graph
    Embed(WithTable<EmbedArgs>),
    /// Divides the vertices or the edges into k equal parts, with few edges between them
    Partition(WithTable<PartitionArgs>),
}

#[derive(Args)]
pub(in crate::cli) struct WithTable<Own: Args> {
    #[command(flatten)]
    own: Own,
    #[command(flatten)]
    table: Table,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub(in crate::cli) struct NoArgs {}

#[derive(Args)]
pub(in crate::cli) struct CommunityArgs {
    /// More gives smaller communities [default: 1, but with cpm the density of the graph]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    resolution: Option<f64>,
    /// What to maximize; with cpm, the resolution is the least density of a community
    #[arg(long, default_value = "modularity", value_parser = choice(OBJECTIVES))]
    objective: Objective,
    /// The most times to run the method, each from the last result; or stable, until nothing gains
    #[arg(long, value_name = "N", default_value = "2", value_parser = iterations)]
    iterations: usize,
    /// A table of ids and their communities at the start; any other vertex starts alone
    #[arg(long, value_name = "FILE")]
    start: Option<PathBuf>,
    /// Chooses the order in which vertices move
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    #[command(flatten)]
    page: Report,
}

pub(in crate::cli) fn iterations(text: &str) -> Result<usize, &'static str> {
    match text {
        "stable" => Ok(usize::MAX),
        _ => positive(text).or(Err("it must be a whole number from 1 up, or stable")),
    }
}

#[derive(Args)]
pub(in crate::cli) struct PageRankArgs {
    /// The chance of following an edge rather than jumping
    #[arg(
        long,
        value_name = "X",
        default_value_t = 0.85,
        allow_negative_numbers = true
    )]
    damping: f64,
    /// Stops once another step would change the ranks by about this much in all
    #[arg(
        long,
        value_name = "X",
        default_value = "1e-8",
        allow_negative_numbers = true
    )]
    tol: f64,
    /// Takes exactly so many plain steps from equal ranks instead
    #[arg(long, value_name = "N", conflicts_with = "tol")]
    iterations: Option<usize>,
    /// A table of ids and the relative chance that a jump lands on each; any other has none
    #[arg(long, value_name = "FILE")]
    personalization: Option<PathBuf>,
    #[command(flatten)]
    placement: Placement,
}

#[derive(Args)]
pub(in crate::cli) struct ComponentArgs {
    /// Finds those in which each vertex reaches every other along the edges' directions
    #[arg(long, conflicts_with = "placement")]
    strong: bool,
    #[command(flatten)]
    placement: Placement,
}

#[derive(Args)]
pub(in crate::cli) struct DiameterArgs {
    /// Stops after searches from so many vertices, and gives the bounds so far
    #[arg(long, value_name = "N")]
    max_searches: Option<usize>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub(in crate::cli) struct BetweennessArgs {
    /// Counts only the paths from the vertices with these ids
    #[arg(
        long,
        alias = "source",
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    sources: Vec<String>,
    /// Estimates from so many sources, drawn at random [default: exact, from all]
    #[arg(long, value_name = "N", value_parser = positive)]
    samples: Option<usize>,
    /// Chooses the sources that are drawn
    #[arg(long, default_value_t = 0, value_name = "S", requires = "samples")]
    seed: u64,
}

#[derive(Args)]
pub(in crate::cli) struct DistanceArgs {
    /// The ids of the vertices at which paths start
    #[arg(
        long,
        alias = "source",
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true,
        required = true
    )]
    sources: Vec<String>,
    #[command(flatten)]
    placement: Placement,
}

#[derive(Args)]
pub(in crate::cli) struct LinkageArgs {
    #[command(flatten)]
    cut: Cut,
    /// Writes SciPy's linkage matrix to this .npy file; its vertices are numbered in the order of their ids
    #[arg(long, value_name = "FILE", value_parser = npy_path, help_heading = "Output")]
    matrix: Option<PathBuf>,
    #[command(flatten)]
    page: Report,
}

fn npy_path(text: &str) -> Result<PathBuf, &'static str> {
    text.ends_with(".npy")
        .then(|| text.into())
        .ok_or("it must name a .npy file")
}

#[derive(Args)]
pub(in crate::cli) struct CorrelationArgs {
    /// Chooses the order of the pivots
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    #[command(flatten)]
    page: Report,
}

#[derive(Args)]
pub(in crate::cli) struct EmbedArgs {
    /// The number of coordinates
    #[arg(short, value_parser = positive)]
    k: usize,
    /// Stops once each vector's residual is this share of the eigenvalues' range
    #[arg(
        long,
        value_name = "X",
        default_value = "1e-4",
        allow_negative_numbers = true
    )]
    tol: f64,
    /// Stops after about so many passes over the edges
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    max_passes: usize,
    /// Chooses the vectors at the start
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
}

/// What running an algorithm takes, apart from its own flags.
pub(super) struct Needs<'a> {
    pub(super) name: &'static str,
    pub(super) analysis: Analysis,
    pub(super) common: &'a Common,
    pub(super) output: Option<&'a Path>,
    pub(super) is_forced: bool,
    pub(super) report: &'a Option<Option<PathBuf>>,
    /// A table with a value for some vertices.
    pub(super) values: Option<&'a Path>,
    /// Where a linkage matrix goes.
    pub(super) matrix: Option<&'a Path>,
    /// Present if ranks can share the algorithm.
    pub(super) sharing: Option<&'a Placement>,
    pub(super) heeds_directions: bool,
    /// Whether it has steps between which to save a checkpoint.
    pub(super) saves_progress: bool,
}

impl<Own: Args> WithTable<Own> {
    fn needs(&self, name: &'static str, analysis: Analysis) -> Needs<'_> {
        Needs {
            output: self.table.output.as_deref(),
            is_forced: self.replacing.force,
            ..Needs::new(name, analysis, &self.common)
        }
    }
}

impl<'a> Needs<'a> {
    fn new(name: &'static str, analysis: Analysis, common: &'a Common) -> Self {
        use Analysis::{
            Betweenness, Distances, EdgeParts, PageRank, StrongComponents, VertexParts,
        };
        Self {
            name,
            analysis,
            common,
            output: None,
            is_forced: false,
            report: &None,
            values: None,
            matrix: None,
            sharing: None,
            heeds_directions: matches!(
                analysis,
                PageRank
                    | StrongComponents
                    | Betweenness
                    | Distances
                    | VertexParts(_)
                    | EdgeParts(_)
            ),
            saves_progress: true,
        }
    }
}

impl Algorithm {
    pub(super) fn needs(&self) -> Needs<'_> {
        match self {
            Self::Leiden(args) | Self::Louvain(args) => Needs {
                report: &args.own.page.report,
                values: args.own.start.as_deref(),
                ..args.needs(
                    if matches!(self, Self::Leiden(_)) {
                        "leiden"
                    } else {
                        "louvain"
                    },
                    Analysis::Communities,
                )
            },
            Self::Pagerank(args) => Needs {
                values: args.own.personalization.as_deref(),
                sharing: Some(&args.own.placement),
                ..args.needs("pagerank", Analysis::PageRank)
            },
            Self::Components(args) if args.own.strong => {
                args.needs("components", Analysis::StrongComponents)
            }
            Self::Components(args) => Needs {
                sharing: Some(&args.own.placement),
                ..args.needs("components", Analysis::Components)
            },
            Self::Coreness(args) => args.needs("coreness", Analysis::Coreness),
            Self::Triangles(args) => Needs {
                heeds_directions: args.table.output.is_some(),
                ..args.needs("triangles", Analysis::Triangles)
            },
            Self::Diameter(args) => Needs::new("diameter", Analysis::Diameter, &args.common),
            Self::Betweenness(args) => args.needs("betweenness", Analysis::Betweenness),
            Self::Distances(args) => Needs {
                sharing: Some(&args.own.placement),
                ..args.needs("distances", Analysis::Distances)
            },
            Self::Linkage(args) => Needs {
                report: &args.own.page.report,
                matrix: args.own.matrix.as_deref(),
                saves_progress: false,
                ..args.needs("linkage", Analysis::SpanningForest)
            },
            Self::Correlation(args) => Needs {
                report: &args.own.page.report,
                ..args.needs("correlation", Analysis::Correlation)
            },
            Self::Embed(args) => args.needs("embed", Analysis::Embedding(args.own.k)),
            Self::Partition(args) => Needs {
                saves_progress: args.own.is_fennel(),
                ..args.needs("partition", args.own.analysis())
            },
        }
    }

    /// Refuses any of its own flags that its others leave without effect.
    pub(super) fn check_own_flags(&self) -> Result<()> {
        match self {
            Self::Partition(args) => args.own.check_flags(),
            _ => Ok(()),
        }
    }

    pub(super) fn apply(&self, graph: &Graph, values: Option<VertexValues>) -> Result<Findings> {
        macro_rules! communities {
            ($method:ident, $args:expr) => {{
                let method = $method::new().objective($args.objective);
                let method = $args
                    .resolution
                    .into_iter()
                    .fold(method, $method::resolution);
                let method = method.iterations($args.iterations).seed($args.seed);
                let start = values.map(|values| values.labels(graph)).transpose()?;
                Findings::of_communities(
                    start.into_iter().fold(method, $method::start).fit(graph)?,
                    $args.objective,
                )
            }};
        }
        Ok(match self {
            Self::Leiden(args) => communities!(Leiden, args.own),
            Self::Louvain(args) => communities!(Louvain, args.own),
            Self::Pagerank(WithTable { own, .. }) => {
                let method = PageRank::new().damping(own.damping).tol(own.tol);
                let method = own
                    .iterations
                    .into_iter()
                    .fold(method, PageRank::iterations);
                let chances = values.map(|values| values.chances(graph)).transpose()?;
                let method = chances.into_iter().fold(method, PageRank::personalization);
                Findings::ranking("pagerank", Column::Floats(method.fit(graph)?))
            }
            Self::Components(args) if args.own.strong => {
                Findings::of_components(graph.strong_components()?)
            }
            Self::Components(_) => Findings::of_components(graph.components()?),
            Self::Coreness(_) => Findings::of_cores(graph.coreness()?),
            Self::Triangles(args) if args.table.output.is_none() => {
                Findings::of_triangle_count(graph.triangle_count()?)
            }
            Self::Triangles(_) => {
                let (triangles, coefficients) = graph.triangles_and_coefficients()?;
                Findings::of_triangles(triangles, coefficients)
            }
            Self::Diameter(args) => Findings::of_diameter(
                graph.diameter_within(args.max_searches.unwrap_or(usize::MAX))?,
            ),
            Self::Betweenness(WithTable { own, .. }) => {
                let mut method = own
                    .samples
                    .into_iter()
                    .fold(Betweenness::new().seed(own.seed), Betweenness::samples);
                if !own.sources.is_empty() {
                    method = method.sources(find_all(graph, &own.sources)?);
                }
                Findings::ranking("betweenness", Column::Floats(method.fit(graph)?))
            }
            Self::Linkage(args) => {
                let tree = SingleLinkage::of_graph(graph)?;
                let cut = args.own.cut.of(&tree)?;
                Findings::of_dendrogram(tree, cut)
            }
            Self::Correlation(args) => {
                Findings::of_agreement(Correlation::new().seed(args.own.seed).fit(graph)?)
            }
            Self::Embed(WithTable { own, .. }) => {
                let method = Embedding::new(own.k)
                    .tol(own.tol)
                    .max_passes(own.max_passes);
                Findings::of_coordinates(&method.seed(own.seed).fit(graph)?)
            }
            Self::Partition(args) => args.own.apply(graph)?,
            Self::Distances(args) => {
                Findings::of_distances(graph.distances(&find_all(graph, &args.own.sources)?)?)
            }
        })
    }
}
