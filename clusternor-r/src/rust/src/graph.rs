//! Communities in a graph that is given as numbered edges or as a file.

use std::path::PathBuf;

use clusternor::graph::{Communities, EdgeList, EdgeOptions, Leiden, Objective};
use savvy::{IntegerSexp, ListSexp, RealSexp, Result, Sexp, savvy_err};

use crate::reply::{Reply, Value};
use crate::request::{FromR, Request, configure, named};
use crate::running::run;

/// Another thread is worth starting for this many edges.
const EDGES_PER_THREAD: usize = 1 << 12;

impl FromR for Objective {
    fn from_r(value: Sexp) -> Result<Self> {
        let choices = [("modularity", Self::Modularity), ("cpm", Self::Cpm)];
        named(value, &choices)
    }
}

pub(crate) fn describe(found: Communities, reply: &mut Reply) {
    reply.set("labels", Value::Labels(found.partition.labels));
    reply.set("quality", Value::number(found.quality));
}

/// The options for a table of edges.
fn options(request: &Request) -> Result<EdgeOptions> {
    let mut options = EdgeOptions::default();
    options.columns = request.optional("columns")?.unwrap_or_default();
    Ok(options)
}

/// Chooses among the columns of a `table`, a named list of their first cells as text.
pub(crate) fn choose_columns(request: &Request) -> Result<Reply> {
    let table: ListSexp = request.required("table")?;
    let column = |(name, cells): (&str, Sexp)| Ok((name.into(), Vec::from_r(cells)?));
    let table = table.iter().map(column).collect::<Result<Vec<_>>>()?;
    let chosen = options(request)?.choose_columns(&table);
    let chosen = chosen.map_err(|error| {
        let message = error.to_string();
        let cause = message.split("; ").next().unwrap_or_default();
        savvy_err!("{cause}; name the source, the target and any weight in `columns`")
    })?;
    let mut reply = Reply::default();
    reply.set("ends", Value::rows(&chosen.ends));
    reply.set("weight", Value::rows(chosen.weight.as_slice()));
    reply.set("unknown", Value::rows(&chosen.unknown));
    reply.set("advised", Value::rows(chosen.advised.as_slice()));
    Ok(reply)
}

pub(crate) fn leiden(request: &Request) -> Result<Reply> {
    let method = configure!(Leiden::new(), request: objective, resolution, iterations, seed);
    let graph: Request = request.required("graph")?;
    match graph.optional("path")? {
        Some(path) => of_file(request, &method, path),
        None => of_edges(request, &method, &graph),
    }
}

fn of_file(request: &Request, method: &Leiden, path: PathBuf) -> Result<Reply> {
    let options = options(request)?;
    run(request, usize::MAX, &[], |engine| {
        let graph = engine.open_graph_with(&[path], &options)?;
        let mut reply = Reply::default();
        describe(method.fit(&graph)?, &mut reply);
        let ids = graph.using_ids(|ids| Ok(ids.iter().map(|id| id.to_string()).collect()))?;
        reply.set("ids", Value::Strings(ids));
        graph.notes().iter().for_each(|note| reply.warn(note));
        Ok(reply)
    })
}

/// The vertices of `graph` are numbered from 1.
fn of_edges(request: &Request, method: &Leiden, graph: &Request) -> Result<Reply> {
    let sources: IntegerSexp = graph.required("sources")?;
    let targets: IntegerSexp = graph.required("targets")?;
    let from_zero = |(source, target): (&i32, &i32)| [source, target].map(|end| (end - 1) as u32);
    let ends = Vec::from_iter(sources.iter().zip(targets.iter()).map(from_zero));
    let weights = graph.optional::<RealSexp>("weights")?;
    let mut edges = EdgeList::new(&ends)
        .vertices(graph.required("vertices")?)
        .directed(graph.required("is_directed")?);
    if let Some(weights) = &weights {
        edges = edges.weights(weights.as_slice());
    }
    let weight_name = graph.optional::<String>("weight_name")?;
    if let Some(are_lengths) = weight_name.as_deref().and_then(EdgeOptions::names_lengths) {
        edges = edges.lengths(are_lengths);
    }
    run(request, 1 + ends.len() / EDGES_PER_THREAD, &[], |engine| {
        let mut reply = Reply::default();
        describe(method.fit(&engine.graph(edges)?)?, &mut reply);
        Ok(reply)
    })
}
