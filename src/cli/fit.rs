//! One run of an algorithm, from the input file to the summary.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use clusternor_io::{MatrixWriter, Output};

use super::algorithms::AlgorithmCommand;
use super::labels::{self, LabelWriter};
use super::session::Session;
use super::summary::Summary;
use super::{load, report};
use crate::framework::Job;
use crate::{Dataset, Dtype, Metric, Mode, Model, ModelFile, Preparation, Result};

const FOLDER_FILES: [&str; 5] = ["labels.npy", "centers.npy", "model.json", "labels.csv", "centers.csv"];

pub(super) fn run(command: &AlgorithmCommand) -> ExitCode {
    let args = command.common();
    let mut builder = args.engine.builder();
    if let Some(path) = &args.checkpoint {
        builder = builder.checkpoint(path);
    }
    if let Some(iterations) = args.checkpoint_every {
        builder = builder.checkpoint_every(iterations);
    }
    Session::run(builder, args.printing.quiet, |session| fit(session, command))
}

fn fit(session: &Session, command: &AlgorithmCommand) -> Result<()> {
    let (args, engine, start) = (command.common(), &session.engine, Instant::now());
    let mut algorithm = command.build(&Preparation::default())?;
    let (memberships, report_path) = (command.memberships()?, report::path(&args.report, args.output.as_deref()));
    let mut output = Output::protecting(args.input.paths.iter().chain(&args.weighing.weights));
    let (files, weights) = load::for_fitting(session, &args.input, &args.weighing)?;
    let (preparation, is_table) = (files.preparation.clone(), files.columns.is_table);
    if session.is_first_rank() {
        let in_folder = args
            .output
            .iter()
            .flat_map(|folder| FOLDER_FILES[..if is_table { 5 } else { 3 }].iter().map(|name| folder.join(name)));
        in_folder.chain(memberships.clone()).chain(report_path.clone()).try_for_each(|path| output.check(&path))?;
    }
    if preparation.scaling.is_some() {
        algorithm = command.build(&preparation)?;
    }
    let data = Dataset::from_files(engine, files, weights, &|layout, dtype| algorithm.footprint(layout, dtype))?;
    data.notes().iter().for_each(|note| session.note(note));
    let load_seconds = start.elapsed().as_secs_f64();

    let ((mut file, swamping, figures), mut stats) = engine.run(&data, |job| {
        let file =
            ModelFile { columns: data.columns.names.clone(), preparation, model: engine.fit_job(&*algorithm, job)? };
        if let Some(path) = &memberships {
            job.phase("memberships", || {
                write_memberships(&mut output, path, &file.model, job, &data.columns.dropped_rows)
            })?;
        }
        // Algorithms that work on samples have not measured the columns, and on disk that would cost a pass.
        let measures = job.ranks().all_reduce(u64::from(data.mode() == Mode::Disk))? == 0
            || !matches!(file.model.algorithm(), "minibatch" | "medoids");
        let swamping =
            if measures && file.model.metric() != Metric::Cosine { load::swamping(job, data.columns())? } else { None };
        let figures = report_path
            .as_ref()
            .map(|_| job.phase("report", || report::Figures::gather(job, &file.model)))
            .transpose()?;
        Ok((file, swamping, figures))
    })?;
    file.model.renumber_center_rows(|row| data.columns.input_row(row));
    let warnings: Vec<String> = file.model.warnings().iter().map(ToString::to_string).chain(swamping).collect();
    warnings.iter().for_each(|warning| session.warn(warning));

    let writing = Instant::now();
    if let Some(folder) = &args.output {
        write_folder(session, &mut output, folder, &file, &data)?;
    }
    let warnings = [&data.columns.warnings[..], &warnings].concat();
    if let Some((path, figures)) = report_path.as_ref().zip(figures).filter(|_| session.is_first_rank()) {
        let page = report::of_fit(&args.input.paths, &file, &figures, &session.changes(), &warnings);
        output.write(path, |out| out.write_all(page.as_bytes()))?;
    }
    output.commit()?;
    stats.seconds.insert(0, ("load", load_seconds));
    stats.seconds.extend([("write", writing.elapsed().as_secs_f64()), ("total", start.elapsed().as_secs_f64())]);
    let summary = Summary { engine, data: &data, model: &file.model, stats: &stats, warnings: &warnings, args };
    args.printing.show(session, summary.json(), &summary)
}

/// The files of `-o DIR`. Only the first rank writes, so hosts need share no folder.
fn write_folder(
    session: &Session,
    output: &mut Output,
    folder: &Path,
    file: &ModelFile,
    data: &Dataset<'_>,
) -> Result<()> {
    let mut labels = LabelWriter::new(data.rows(), data.dropped_rows());
    if session.is_first_rank() {
        labels.add_folder(output, folder, data.columns.is_table, false)?;
        output.write(&folder.join("model.json"), |out| file.write_json(out))?;
        // One center a line and nothing else, so that either file can be given to `--init`.
        let centers = file.centers();
        for name in ["centers.npy"].into_iter().chain(data.columns.is_table.then_some("centers.csv")) {
            let mut writer = MatrixWriter::new(output, &folder.join(name), centers.dim(), Dtype::F64, data.columns())?;
            writer.write(centers.as_slice().expect("centers are row-major"))?;
            writer.finish()?;
        }
    }
    labels::relay(session.engine.ranks(), file.model.labels(), |piece| labels.write(piece, &[]))?;
    labels.finish()
}

/// A row that was dropped gets NaN.
fn write_memberships(output: &mut Output, path: &Path, model: &Model, job: &Job<'_>, dropped: &[usize]) -> Result<()> {
    let (names, shape) = (
        (0..model.k()).map(|label| format!("cluster_{label}")).collect::<Vec<_>>(),
        (job.rows() + dropped.len(), model.k()),
    );
    let mut writer = (job.ranks().rank() == 0)
        .then(|| MatrixWriter::new(output, path, shape, Dtype::F64, Some(&names)))
        .transpose()?;
    let (mut written, mut dropped, blank) = (0, dropped.iter().peekable(), vec![f64::NAN; model.k()]);
    let mut write = |row: &[f64]| {
        while dropped.next_if_eq(&&written).is_some() {
            writer.iter_mut().try_for_each(|writer| writer.write(&blank))?;
            written += 1;
        }
        written += 1;
        Ok(writer.iter_mut().try_for_each(|writer| writer.write(row))?)
    };
    model.stream_memberships(job, |memberships| memberships.chunks(model.k()).try_for_each(&mut write))?;
    write(&[])?;
    Ok(writer.into_iter().try_for_each(MatrixWriter::finish)?)
}
