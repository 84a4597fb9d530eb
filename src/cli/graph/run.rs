//! Runs an algorithm: checks where its results will go, opens the graph, and writes them.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clusternor_graph::{Analysis, CommunityMap, GraphFile};
use clusternor_io::{LabelTable, is_parquet};
use serde_json::json;

use super::algorithms::{Algorithm, Needs};
use super::args::Format;
use super::heeding::{Ignored, check_flags, options_for, settle_weights};
use super::results::{Column, Findings};
use super::summary::Seconds;
use super::values::VertexValues;
use crate::cli::console::stdout_failure;
use crate::cli::outputs::{Kind, Outputs, folder, names_a_folder, note_marked_ids};
use crate::cli::session::{Mpi, Session};
use crate::cli::shapes::write_linkage;
use crate::cli::signals;
use crate::cli::tally::Tally;
use crate::graph::{Graph, Source, Task};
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

/// Opens a graph for a task. `inspect` sees its source first.
pub(super) fn open<T>(
    session: &Session,
    paths: &[PathBuf],
    format: &Format,
    analysis: Analysis,
    inspect: impl FnOnce(&Source) -> Result<(Task, T)>,
) -> Result<(Graph, T)> {
    session.wait_for("reading");
    let mut source = Source::open(&session.engine, paths, &options_for(format, analysis))?;
    settle_weights(session, &mut source, format, analysis)?;
    let (task, seen) = inspect(&source)?;
    let graph = source.load(&session.engine, task)?;
    graph.notes().iter().for_each(|note| session.note(note));
    if graph.edges() == 0 && graph.loops() == 0 {
        session.warn("the graph has no edges");
    }
    Ok((graph, seen))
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
        let directory = output.filter(|path| names_a_folder(path));
        Ok(Self {
            table: directory
                .map(|path| path.join(needs.name).with_extension("csv"))
                .or(output.map(Into::into)),
            prints_table,
            report: folder::report_path(needs.report, directory),
        })
    }

    /// The memory of the table's writer.
    fn writer_bytes(&self, vertices: usize) -> usize {
        let is_buffered = self.table.as_deref().is_some_and(is_parquet);
        usize::from(is_buffered) * LabelTable::BYTES.min(256 * vertices)
    }
}

fn analyze(session: &Session, algorithm: &Algorithm, needs: &Needs<'_>) -> Result<()> {
    let start = Instant::now();
    let common = needs.common;
    check_flags(needs)?;
    algorithm.check_own_flags()?;
    let places = Places::of(needs)?;
    let placement = needs
        .sharing
        .and_then(|sharing| sharing.placement.as_deref());
    let mut outputs = Outputs::new(session, &common.paths)
        .protecting(placement)
        .protecting(needs.values)
        .forced(needs.is_forced);
    outputs.declare_checkpoint(common.checkpoint.as_deref())?;
    outputs.declare_any(places.table.as_deref(), Kind::Vertices)?;
    outputs.declare_any(places.report.as_deref(), Kind::Report)?;
    outputs.declare_any(needs.matrix, Kind::Linkage)?;
    session.catch_signals()?;
    let values = needs
        .values
        .map(|path| VertexValues::read(session, path))
        .transpose()?;
    let parts = placement
        .map(|path| VertexValues::read_parts(session, path))
        .transpose()?;
    let inspect = |source: &Source| {
        if needs.analysis == Analysis::StrongComponents && !source.shape.is_directed {
            let cause = "--strong would have no effect, as the graph is undirected; give --directed too, or leave it out";
            return Err(Error::Parameter(cause.into()));
        }
        let task = task_of(session, needs, &places, source, [&values, &parts]);
        Ok((task, Ignored::of(source, needs)))
    };
    let (graph, ignored) = open(
        session,
        &common.paths,
        &common.format,
        needs.analysis,
        inspect,
    )?;
    note_ignored(session, &graph, ignored);
    let graph = share(session, graph, parts, needs.analysis)?;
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
    let _results = graph.hold(findings.heap_bytes() + places.writer_bytes(graph.vertices()))?;
    if findings.needs_ids() {
        findings = findings.name_the_top(graph.ids()?);
    }
    let mut summary = Tally::of_graph(needs.name, &graph, ignored);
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
        note_marked_ids(session, path, graph.ids()?);
    }
    outputs.commit()?;
    signals::stop_catching();
    if places.prints_table {
        note_marked_ids(session, Path::new("-"), graph.ids()?);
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
    placement: Option<VertexValues>,
    analysis: Analysis,
) -> Result<Graph> {
    let parts = placement.map(|table| table.parts(&graph)).transpose()?;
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

/// All that the run will hold, so that one refusal can name a budget for it.
fn task_of(
    session: &Session,
    needs: &Needs<'_>,
    places: &Places,
    source: &Source,
    tables: [&Option<VertexValues>; 2],
) -> Task {
    let shape = source.shape;
    let mut task = Task::from(needs.analysis);
    task.later_bytes = places.writer_bytes(shape.vertices);
    if places.report.is_some() && needs.analysis == Analysis::SpanningForest {
        task.later_bytes += shape.joined_bytes(session.engine.threads());
    }
    for table in tables.into_iter().flatten() {
        let id_bytes = source.built().map_or(0, GraphFile::id_bytes);
        task.held_bytes += table.heap_bytes(shape.vertices) + id_bytes;
        task.reading_bytes = task.reading_bytes.max(table.reading_bytes);
    }
    task
}

/// Tells of what the algorithm leaves out, where a flag or a new graph file would bring it in.
fn note_ignored(session: &Session, graph: &Graph, ignored: Ignored) {
    if ignored.lengths {
        session.note(
            "the weights are lengths, so each edge counts as 1; --weights strengths takes them for strengths",
        );
    }
    if ignored.weights && !graph.has_lengths() {
        session.note("the weights are left out; --signed takes them");
    }
    if !ignored.loops && graph.loops() > 0 && graph.shape().loops == 0 {
        session.warn("an earlier release built this file without its loops; build it again for them to count");
    }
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
