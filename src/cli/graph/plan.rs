//! `clusternor graph plan`.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use clusternor_core::size_text;
use clusternor_graph::{Analysis, Shape};
use serde_json::{Map, json};

use super::args::Format;
use crate::Result;
use crate::cli::args::{Printing, Resources};
use crate::cli::session::{Mpi, Session};
use crate::graph::{EdgeOptions, Source, Task};

const ANALYSES: [(&str, Analysis); 15] = [
    ("build", Analysis::Nothing),
    ("leiden", Analysis::Communities),
    ("louvain", Analysis::Communities),
    ("pagerank", Analysis::PageRank),
    ("components", Analysis::Components),
    ("components --strong", Analysis::StrongComponents),
    ("coreness", Analysis::Coreness),
    ("triangles", Analysis::Triangles),
    ("diameter", Analysis::Diameter),
    ("betweenness", Analysis::Betweenness),
    ("distances", Analysis::Distances),
    ("linkage", Analysis::SpanningForest),
    ("correlation", Analysis::Correlation),
    ("embed -k 10", Analysis::Embedding(10)),
    ("partition -k 8", Analysis::VertexParts(8)),
];

/// A run counts its own arguments against the budget, and has more of them than its plan.
const ARGUMENT_BYTES: usize = 16 << 10;

#[derive(Args)]
#[command(
    after_help = "Example:\n  clusternor graph plan --vertices 100000000 --edges 3000000000 --memory 16G"
)]
pub(in crate::cli) struct Plan {
    /// The input of the run, which is read through unless it is a graph file
    #[arg(value_name = "INPUT", required_unless_present = "vertices")]
    paths: Vec<PathBuf>,
    /// Plans for a graph file of so many vertices instead
    #[arg(long, value_name = "N", requires = "edges", conflicts_with = "paths")]
    vertices: Option<u32>,
    /// Its number of edges
    #[arg(long, value_name = "M", requires = "vertices", value_parser = clap::value_parser!(u64).range(..1 << 48))]
    edges: Option<u64>,
    /// Its edges have weights
    #[arg(long, requires = "vertices")]
    weighted: bool,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    resources: Resources,
}

impl Plan {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run_alone(
            self.resources.builder(),
            mpi,
            self.printing.quiet,
            |session| {
                let Some((vertices, edges)) = self.vertices.zip(self.edges) else {
                    return plan_for_files(
                        session,
                        &self.paths,
                        &self.format.options(),
                        &self.printing,
                    );
                };
                let shape = Shape {
                    vertices: vertices as usize,
                    edges: edges as usize,
                    is_directed: self.format.directed,
                    is_weighted: self.weighted,
                    ..Shape::default()
                };
                let least = |analysis| Task::from(analysis).budgets(&session.engine, shape).enough;
                show(session, shape, &least, &self.printing)
            },
        )
    }
}

pub(in crate::cli) fn plan_for_files(
    session: &Session,
    paths: &[PathBuf],
    options: &EdgeOptions,
    printing: &Printing,
) -> Result<()> {
    session.wait_for("reading");
    let mut source = Source::open(&session.engine, paths, options)?;
    source.survey()?;
    show(
        session,
        source.shape,
        &|analysis| source.budgets(&session.engine, analysis.into()).enough,
        printing,
    )
}

/// `least` gives the least budgets in memory and from disk.
fn show(
    session: &Session,
    shape: Shape,
    least: &dyn Fn(Analysis) -> [usize; 2],
    printing: &Printing,
) -> Result<()> {
    let budget = session.engine.budget().bytes;
    let mut plain = format!(
        "{} vertices, and at most {} edges, which take {}\n{:<21}{:>10}{:>11}   with --memory {}",
        shape.vertices,
        shape.edges,
        size_text(shape.edge_bytes()),
        "least budget",
        "in memory",
        "from disk",
        size_text(budget >> 20 << 20),
    );
    let mut algorithms = Map::new();
    for (name, analysis) in ANALYSES {
        let [in_memory, on_disk] =
            least(analysis).map(|bytes| (bytes + ARGUMENT_BYTES).next_multiple_of(1 << 20));
        let mode = [("memory", in_memory), ("disk", on_disk)]
            .into_iter()
            .find(|mode| mode.1 <= budget)
            .map(|mode| mode.0);
        let sizes = [in_memory, on_disk].map(size_text);
        let _ = write!(
            plain,
            "\n{name:<21}{:>10}{:>11}   {}",
            sizes[0],
            sizes[1],
            mode.unwrap_or("does not fit")
        );
        algorithms.insert(
            name.into(),
            json!({"memory_bytes": in_memory, "disk_mode_bytes": on_disk, "mode": mode}),
        );
    }
    let summary = json!({
        "vertices": shape.vertices,
        "edges": shape.edges,
        "directed": shape.is_directed,
        "weighted": shape.is_weighted,
        "edge_bytes": shape.edge_bytes(),
        "budget": budget,
        "algorithms": algorithms,
    });
    printing.show(session, summary, plain)
}
