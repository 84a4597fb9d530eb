//! `clusternor graph generate`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::{Args, Subcommand};
use clusternor_graph::{Analysis, Context, Generator, Shape, Storage};
use clusternor_io::{Cell, ResultTable, is_named_as_table, write_npy_header};
use serde_json::json;

use super::build::save;
use crate::cli::args::{Printing, Resources, positive};
use crate::cli::outputs::{Kind, Outputs, Replacing};
use crate::cli::session::{Mpi, Session};
use crate::graph::{Task, storage};
use crate::{FileError, Result};

#[derive(Subcommand)]
pub(in crate::cli) enum Generate {
    /// Graph500's model, in which a few hubs have most of the edges
    #[command(after_help = "Example:\n  clusternor graph generate kronecker big.cgraph --scale 24")]
    Kronecker {
        /// Ids are below 2 to this power, and about half have an edge
        #[arg(long, value_name = "S")]
        scale: u32,
        /// The edges to draw for each id
        #[arg(long, value_name = "N", default_value_t = 16, value_parser = positive)]
        edge_factor: usize,
        #[command(flatten)]
        common: Common,
    },
    /// Communities of equal size: vertex v is in community v modulo their number
    #[command(
        after_help = "Example:\n  clusternor graph generate planted edges.csv --vertices 100000 -k 50"
    )]
    Planted {
        /// The number of vertices
        #[arg(long, value_name = "N", value_parser = positive)]
        vertices: usize,
        /// The number of communities
        #[arg(short = 'k', long, value_name = "K", value_parser = positive)]
        communities: usize,
        /// The mean number of edges at a vertex
        #[arg(long, value_name = "D", default_value_t = 20, value_parser = positive)]
        degree: usize,
        /// The share of the edges that lead to another community
        #[arg(
            long,
            value_name = "X",
            default_value_t = 0.3,
            allow_negative_numbers = true
        )]
        mixing: f64,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Args)]
pub(in crate::cli) struct Common {
    /// The file to write: an edge list if its name ends in .csv, .tsv, .txt, .parquet or .npy, and
    /// otherwise a graph file
    output: PathBuf,
    /// Chooses the random draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    resources: Resources,
}

impl Generate {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        let (generator, common) = match *self {
            Self::Kronecker {
                scale,
                edge_factor,
                ref common,
            } => (Generator::Kronecker { scale, edge_factor }, common),
            Self::Planted {
                vertices,
                communities,
                degree,
                mixing,
                ref common,
            } => (
                Generator::Planted {
                    vertices,
                    communities,
                    degree,
                    mixing,
                },
                common,
            ),
        };
        Session::run_alone(
            common.resources.builder(),
            mpi,
            common.printing.quiet,
            |session| common.generate(session, generator),
        )
    }
}

/// A budget in which a graph file of at most so many vertices and edges can be drawn.
fn enough_for(session: &Session, vertices: usize, edges: usize) -> usize {
    let shape = Shape {
        vertices,
        edges,
        loops: vertices,
        ..Shape::default()
    };
    let task = Task {
        // Each id, and its number.
        held_bytes: 12 * vertices,
        ..Analysis::Nothing.into()
    };
    let [in_memory, on_disk] = task.budgets(&session.engine, shape).enough;
    in_memory.min(on_disk)
}

impl Common {
    fn generate(&self, session: &Session, generator: Generator) -> Result<()> {
        let start = Instant::now();
        let [vertices, edges] = generator.size()?;
        let is_list = is_named_as_table(&self.output)
            || self.output.extension().is_some_and(|own| own == "npy");
        let kind = if is_list { Kind::Edges } else { Kind::Graph };
        let mut outputs = Outputs::new(session, &[]).forced(self.replacing.force);
        outputs.declare(&self.output, kind)?;
        outputs.expect(kind, 4 * edges)?;
        session.catch_signals()?;
        let context = session.engine.graph_context(Storage {
            enough: enough_for(session, vertices, edges),
            ..storage(&session.engine)
        });
        if !is_list {
            let graph = generator.graph(context, self.seed)?;
            return save(
                session,
                &graph,
                (outputs, &self.output),
                (&self.printing, start),
            );
        }
        self.write_list(&context, generator, outputs.files.create(&self.output)?)?;
        outputs.commit()?;
        let plain = format!("wrote {edges} edges to {}", self.output.display());
        self.printing.show(session, json!({"edges": edges}), plain)
    }

    fn write_list(
        &self,
        context: &Context,
        generator: Generator,
        mut out: impl Write + Send + 'static,
    ) -> Result<()> {
        let named = |outcome: io::Result<()>| {
            outcome.map_err(|error| FileError::system(&self.output, "write", &error).into())
        };
        if !is_named_as_table(&self.output) {
            named(write_npy_header::<u32>(
                &mut out,
                generator.size()?[1],
                Some(2),
            ))?;
            generator.stream(context, self.seed, &mut |edges, _| {
                named(out.write_all(bytemuck::cast_slice(edges)))
            })?;
            return named(out.flush());
        }
        let columns = ["source", "target"].map(|name| (name, Cell::Integer(0)));
        let table = ResultTable::new(&self.output, Box::new(out), &columns);
        let mut table = table.map_err(|error| FileError::system(&self.output, "write", &error))?;
        generator.stream(context, self.seed, &mut |edges, _| {
            named(
                edges
                    .iter()
                    .try_for_each(|ends| table.write(&ends.map(|end| Cell::Integer(end.into())))),
            )
        })?;
        named(table.finish())
    }
}
