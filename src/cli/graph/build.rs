//! `clusternor graph build`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use clusternor_graph::Analysis;
use serde_json::json;

use super::args::Format;
use super::heeding::Ignored;
use super::run::open;
use crate::cli::args::{Printing, Resources};
use crate::cli::outputs::{Kind, Outputs, Replacing};
use crate::cli::session::{Mpi, Session};
use crate::cli::tally::Tally;
use crate::graph::{Graph, Source};
use crate::{Error, Result};

#[derive(Args)]
#[command(
    after_help = "Example:\n  clusternor graph build follows.csv follows.cgraph --directed --memory 4G"
)]
pub(in crate::cli) struct Build {
    /// The inputs, as any algorithm takes them, and then the graph file to write unless -o names it
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// The graph file to write
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    resources: Resources,
}

impl Build {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run_alone(
            self.resources.builder(),
            mpi,
            self.printing.quiet,
            |session| {
                let start = Instant::now();
                let (inputs, output) = match (&self.output, &self.paths[..]) {
                    (Some(output), inputs) | (None, [inputs @ .., output])
                        if !inputs.is_empty() =>
                    {
                        (inputs, output)
                    }
                    _ => {
                        return Err(Error::Parameter(
                            "give an input and then the file to write; see --help".into(),
                        ));
                    }
                };
                let mut outputs = Outputs::new(session, inputs).forced(self.replacing.force);
                outputs.declare(output, Kind::Graph)?;
                session.catch_signals()?;
                let task = |_: &Source| Ok((Analysis::Nothing.into(), ()));
                let (graph, ()) = open(session, inputs, &self.format, Analysis::Nothing, task)?;
                save(session, &graph, (outputs, output), (&self.printing, start))
            },
        )
    }
}

/// Writes the declared graph file, and the summary of a run that began at `start`.
pub(super) fn save(
    session: &Session,
    graph: &Graph,
    (mut outputs, path): (Outputs<'_>, &Path),
    (printing, start): (&Printing, Instant),
) -> Result<()> {
    session.wait_for("writing");
    outputs.expect(Kind::Graph, graph.shape().edge_bytes())?;
    graph.write(path, outputs.files.create(path)?)?;
    outputs.commit()?;
    let mut summary = Tally::of_graph(
        &format!("wrote {}", path.display()),
        graph,
        Ignored::default(),
    );
    summary.extend(json!({
        "bytes": path.metadata().ok().map(|file| file.len()),
        "seconds": {"total": start.elapsed().as_secs_f64()},
    }));
    let (json, plain) = summary.finish(session);
    printing.show(session, json, plain)
}
