//! Runs an algorithm: checks where its results will go, opens the graph, and writes them.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clusternor_graph::{Analysis, CommunityMap};
use clusternor_io::{LabelTable, is_named_as_table, is_parquet};
use serde_json::json;

use super::algorithms::{Algorithm, Needs};
use super::results::{Column, Findings};
use super::summary::Seconds;
use super::values::VertexValues;
use crate::cli::console::stdout_failure;
use crate::cli::outputs::{Kind, Outputs, folder};
use crate::cli::session::{Mpi, Session};
use crate::cli::shapes::write_linkage;
use crate::cli::signals;
use crate::cli::tally::Tally;
use crate::graph::{Combine, EdgeOptions, Graph, Source};
use crate::{Error, FileError, Result, report};

pub(super) fn run(algorithm: &Algorithm, mpi: Mpi) -> ExitCode {
    let needs = algorithm.needs();
    let common = needs.common;
    let mut builder = common.engine.builder();
    if let Some(path) = &common.checkpoint {
        builder = builder.checkpoint(path);
    }
    if let Some(steps) = common.checkpoint_every {
        builder = builder.checkpoint_every(steps);
    }
    let work = |session: &Session| analyze(session, algorithm, &needs);
    match needs.sharing {
        Some(_) => Session::run(builder, mpi, common.printing.quiet, work),
        None => Session::run_alone(builder, mpi, common.printing.quiet, work),
    }
}

/// Opens a graph, and tells the user what they should know of it.
pub(super) fn open(
    session: &Session,
    paths: &[PathBuf],
    options: &EdgeOptions,
    analysis: Analysis,
) -> Result<Graph> {
    session.wait_for("reading");
    let graph = Source::open(&session.engine, paths, options)?.load(&session.engine, analysis)?;
    graph.notes().iter().for_each(|note| session.note(note));
    if graph.edges() == 0 {
        session.warn("the graph has no edges");
    }
    Ok(graph)
}

/// Where the results go.
struct Places {
    table: Option<PathBuf>,
    prints_table: bool,
    report: Option<PathBuf>,
}

impl Places {
    fn of(needs: &Needs<'_>) -> Result<Self> {
        let prints_table = needs.output == Some(Path::new("-"));
        if prints_table && needs.common.printing.json {
            return Err(Error::Parameter(
                "-o - and --json both write to standard output; choose one".into(),
            ));
        }
        let output = needs.output.filter(|_| !prints_table);
        let directory = output.filter(|path| !is_named_as_table(path) || path.is_dir());
        let is_other_format = |path: &&Path| {
            let formats = ["npy", "npz", "json", "xlsx", "gz", "zst", "html", "feather"];
            !path.is_dir()
                && path
                    .extension()
                    .is_some_and(|own| formats.iter().any(|known| own == *known))
        };
        if let Some(path) = directory.filter(is_other_format) {
            let cause = format!(
                "-o takes a .csv, .tsv or .parquet file, or a folder, and not {}",
                path.display()
            );
            return Err(Error::Parameter(cause));
        }
        Ok(Self {
            table: directory
                .map(|path| path.join(needs.name).with_extension("csv"))
                .or(output.map(Into::into)),
            prints_table,
            report: folder::report_path(needs.report, directory),
        })
    }
}

fn analyze(session: &Session, algorithm: &Algorithm, needs: &Needs<'_>) -> Result<()> {
    let start = Instant::now();
    let common = needs.common;
    let places = Places::of(needs)?;
    let placement = needs
        .sharing
        .and_then(|sharing| sharing.placement.as_deref());
    let mut outputs = Outputs::new(session, &common.paths)
        .protecting(placement)
        .beside(common.checkpoint.as_deref());
    for (path, kind) in [
        (&places.table, Kind::Vertices),
        (&places.report, Kind::Report),
        (&needs.matrix.map(Into::into), Kind::Linkage),
    ] {
        path.iter()
            .try_for_each(|path| outputs.declare(path, kind))?;
    }
    session.catch_signals()?;
    let values = needs
        .values
        .map(|path| VertexValues::read(session, path))
        .transpose()?;
    let graph = open_for(session, needs)?;
    let graph = share(session, graph, placement, needs.analysis)?;
    let load = start.elapsed().as_secs_f64();

    session.wait_for(needs.name);
    let mut findings = algorithm.apply(&graph, values)?;
    let engine = start.elapsed().as_secs_f64() - load;
    let mut work = graph.work();
    let counts = (work.updates, work.edges, work.bytes_read);
    (work.updates, work.edges, work.bytes_read) = session.engine.ranks().all_reduce(counts)?;
    if !session.is_first_rank() {
        return Ok(());
    }

    session.wait_for("writing");
    let parquet_bytes = if places.table.as_deref().is_some_and(is_parquet) {
        LabelTable::BYTES
    } else {
        0
    };
    let _results = graph.hold(findings.heap_bytes() + parquet_bytes.min(256 * graph.vertices()))?;
    if findings.needs_ids() {
        findings = findings.name_the_top(graph.ids()?);
    }
    let mut summary = Tally::of_graph(needs.name, &graph);
    summary.json.insert("algorithm".into(), needs.name.into());
    summary.append(&findings.tally);
    findings
        .warnings
        .iter()
        .for_each(|warning| session.warn(warning));
    if let Some((path, tree)) = needs.matrix.zip(findings.dendrogram.as_ref()) {
        write_linkage(&mut outputs.files, path, tree)?;
    }
    if let Some(path) = &places.report {
        let page = draw(session, &graph, needs, (&findings, &summary.plain))?;
        outputs
            .files
            .write(path, |out| out.write_all(page.as_bytes()))?;
    }
    if let Some(path) = &places.table {
        let failure = |error| FileError::system(path, "write", &error).into();
        findings.write(&graph, (path, outputs.files.create(path)?), failure)?;
    }
    outputs.commit()?;
    signals::stop_catching();
    if places.prints_table {
        let out = (Path::new("-"), BufWriter::new(std::io::stdout()));
        return session.clear_of_meter(|| findings.write(&graph, out, stdout_failure));
    }
    let total = start.elapsed().as_secs_f64();
    summary.add_costs(
        &graph,
        work,
        &Seconds {
            load,
            engine,
            total,
        },
    );
    if let Some(path) = &places.report {
        summary.line("written to", &path.display().to_string());
    }
    let ranks = session.engine.ranks();
    summary.extend(json!({"ranks": ranks.count(), "bytes_sent": ranks.bytes_sent()}));
    let (json, plain) = summary.finish(session);
    common.printing.show(session, json, plain)
}

/// Shares the graph among the ranks, as any table of a `placement` says.
fn share(
    session: &Session,
    graph: Graph,
    placement: Option<&Path>,
    analysis: Analysis,
) -> Result<Graph> {
    let read = |path| VertexValues::read_parts(session, path)?.parts(&graph);
    let parts = placement.map(read).transpose()?;
    let ranks = session.engine.ranks().count();
    if let Some(count) = parts.iter().flatten().max().map(|&last| last as usize + 1)
        && !count.is_multiple_of(ranks)
    {
        session.warn(format_args!(
            "the placement has {count} parts, which {ranks} ranks cannot share equally; partition with -k {ranks}"
        ));
    }
    graph.shared(parts.as_deref(), analysis)
}

/// Opens the graph with only what the algorithm heeds of it.
fn open_for(session: &Session, needs: &Needs<'_>) -> Result<Graph> {
    use Analysis::{Distances, SpanningForest, StrongComponents};
    let format = &needs.common.format;
    let mut options = format.options();
    options.unweighted |= !needs.analysis.heeds_weights();
    let has_lengths = matches!(needs.analysis, Distances | SpanningForest);
    if has_lengths {
        options.combine = format.combine.unwrap_or(Combine::Min);
    }
    let graph = open(session, &needs.common.paths, &options, needs.analysis)?;
    let combine = graph.shape().combine;
    let is_chosen = format.combine.is_some() || has_lengths;
    if is_chosen && combine != options.combine && graph.is_weighted() && graph.repeats() > 0 {
        let [built, wanted] =
            [combine, options.combine].map(|rule| format!("{rule:?}").to_lowercase());
        session.warn(format_args!(
            "in this file a repeated edge has the {built} of its weights; build it again with --combine {wanted}"
        ));
    }
    if needs.analysis == Analysis::Correlation && graph.is_weighted() && !graph.shape().is_signed {
        session
            .note("the weights are left out; --signed takes them, when the graph is read or built");
    }
    if matches!(needs.analysis, StrongComponents) && !graph.is_directed() {
        session.warn(
            "the graph is undirected, so its strong components are its weak ones; see --directed",
        );
    }
    Ok(graph)
}

fn draw(
    session: &Session,
    graph: &Graph,
    needs: &Needs<'_>,
    (findings, summary): (&Findings, &str),
) -> Result<String> {
    let labels = match &findings.columns[..] {
        [(_, Column::Labels(labels))] => &labels[..],
        _ => &[],
    };
    let shown = findings.sizes.len().min(report::SHOWN_COMMUNITIES);
    let map = CommunityMap::of(graph, labels, [shown, report::SHOWN_MEMBERS])?;
    let ids = graph.ids()?;
    let dendrogram = findings.dendrogram.as_ref().map(|tree| (tree, labels));
    Ok(session.with_account(&needs.common.paths, |account| {
        report::of_communities(
            needs.name,
            (&map, &findings.sizes),
            ids,
            dendrogram,
            summary,
            account,
        )
    }))
}
