//! `clusternor graph partition`.

use std::io::{self, Write};
use std::path::Path;

use clap::{Args, ValueEnum};
use clusternor_graph::Analysis;
use clusternor_io::{Cell, CellType, ResultTable};
use serde_json::json;

use super::heeding::refuse_idle;
use super::results::{Column, Findings, cell_of};
use crate::cli::args::{positive, share};
use crate::cli::tally::MOST_SIZES;
use crate::graph::{Division, Graph, Partitioner};
use crate::text::abridged;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Method {
    /// Puts each vertex with its neighbors
    Fennel,
    /// Puts each edge where its ends are, which suits graphs with hubs
    Greedy,
    /// Draws each vertex's part, as a baseline
    Random,
    /// Draws each edge's part
    RandomEdges,
}

#[derive(Args)]
pub(in crate::cli) struct PartitionArgs {
    /// The number of parts
    #[arg(short, value_parser = positive)]
    k: usize,
    /// What is divided, and how
    #[arg(long, value_enum, default_value_t = Method::Fennel)]
    method: Method,
    /// How much larger than the mean a part may be, such as 0.03 or 3% [default: 3%]
    #[arg(
        long,
        value_name = "SHARE",
        value_parser = share,
        allow_negative_numbers = true
    )]
    imbalance: Option<f64>,
    /// Measures a part of the vertices by their edges, as suits a --placement
    #[arg(long)]
    balance_edges: bool,
    /// The most times that fennel lets each vertex choose its part [default: 4]
    #[arg(long, value_name = "N", value_parser = positive)]
    passes: Option<usize>,
    /// Chooses the random parts [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
}

impl PartitionArgs {
    fn divides_edges(&self) -> bool {
        matches!(self.method, Method::Greedy | Method::RandomEdges)
    }

    fn is_random(&self) -> bool {
        matches!(self.method, Method::Random | Method::RandomEdges)
    }

    pub(super) fn is_fennel(&self) -> bool {
        self.method == Method::Fennel
    }

    pub(super) fn check_flags(&self) -> Result<()> {
        refuse_idle([
            (
                self.seed.is_some() && !self.is_random(),
                "--seed",
                "only the random methods draw anything",
            ),
            (
                self.passes.is_some() && !self.is_fennel(),
                "--passes",
                "only fennel takes several",
            ),
            (
                self.imbalance.is_some() && self.is_random(),
                "--imbalance",
                "random parts are equal only by chance",
            ),
            (
                self.balance_edges && !self.is_fennel(),
                "--balance-edges",
                "only fennel has that choice",
            ),
        ])
    }

    pub(super) fn analysis(&self) -> Analysis {
        match self.divides_edges() {
            true => Analysis::EdgeParts(self.k),
            false => Analysis::VertexParts(self.k),
        }
    }

    pub(super) fn apply(&self, graph: &Graph) -> Result<Findings> {
        let partitioner = Partitioner::new(self.k).balance_edges(self.balance_edges);
        let partitioner = self
            .imbalance
            .into_iter()
            .fold(partitioner, Partitioner::imbalance);
        let mut partitioner = self
            .passes
            .into_iter()
            .fold(partitioner, Partitioner::passes);
        if self.is_random() {
            partitioner = partitioner.random(self.seed.unwrap_or_default());
        }
        let mut findings = Findings::default();
        let division = if self.divides_edges() {
            let division = partitioner.divide_edges(graph, |_, _| Ok(()))?;
            findings.edge_parts = Some(partitioner);
            division
        } else {
            let (parts, division) = partitioner.divide_vertices(graph)?;
            findings
                .columns
                .push(("part".into(), Column::Labels(parts)));
            division
        };
        self.describe(graph, &division, &mut findings);
        Ok(findings)
    }

    fn describe(&self, graph: &Graph, division: &Division, findings: &mut Findings) {
        let Division {
            cut,
            balance,
            replication,
            vertices,
            edges,
            ..
        } = division;
        let (all, fate) = match self.divides_edges() {
            true => (graph.vertices(), "vertices are in several parts"),
            false => (graph.edges(), "edges join two parts"),
        };
        let share = *cut as f64 / all.max(1) as f64;
        let balanced = if self.divides_edges() || self.balance_edges {
            "number of edges"
        } else if graph.vertex_weights().is_some() {
            "sum of the vertices' weights"
        } else {
            "number of vertices"
        };
        let method = self.method.to_possible_value();
        let method = method.as_ref().map_or("", |value| value.get_name());
        let listed = self.k.min(MOST_SIZES);
        let tally = &mut findings.tally;
        tally.extend(json!({
            "method": method,
            "parts": self.k,
            "cut": cut,
            "cut_share": share,
            "balance": balance,
            "replication": replication,
            "part_vertices": vertices[..listed],
            "part_edges": edges[..listed],
        }));
        tally.line("parts", &format!("{}, by {method}", self.k));
        tally.line("cut", &format!("{cut} {fate}: {:.1}%", 100.0 * share));
        tally.line(
            "balance",
            &format!("the largest part has {balance:.3} times the mean {balanced}"),
        );
        tally.line(
            "replication",
            &format!("a vertex is needed in {replication:.3} parts on average"),
        );
        tally.line("vertices", &abridged(vertices));
        tally.line("edges", &abridged(edges));
    }
}

/// Writes each edge with its part, for the file at `path`. The parts are found again on the way, so
/// that they are never all held.
pub(super) fn write_edge_parts(
    partitioner: &Partitioner,
    graph: &Graph,
    (path, out): (&Path, impl Write + Send + 'static),
    failure: impl Fn(io::Error) -> Error + Sync,
) -> Result<()> {
    let ids = graph.ids()?;
    let id = CellType::of_ids(ids);
    let mut columns = vec![("source", id), ("target", id)];
    let weight = if graph.has_lengths() {
        "length"
    } else {
        "weight"
    };
    columns.extend(graph.is_weighted().then_some((weight, CellType::Float64)));
    columns.push(("part", CellType::INTEGER));
    let mut table = ResultTable::new(path, Box::new(out), &columns).map_err(&failure)?;
    let mut cells = Vec::new();
    partitioner.divide_edges(graph, |edge, part| {
        cells.clear();
        cells.extend([edge.source, edge.target].map(|end| cell_of(ids.get(end))));
        cells.extend(graph.is_weighted().then_some(Cell::Float(edge.weight)));
        cells.push(Cell::Integer(part as i64));
        table.write(&cells).map_err(&failure)
    })?;
    table.finish().map_err(failure)
}
