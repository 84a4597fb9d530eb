//! One run of an algorithm, from the input file to the summary.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::time::Instant;

use clusternor_algos::on_fastest_view;
use clusternor_core::STREAM_WINDOW_BYTES;
use clusternor_io::{DroppedRows, LabelColumns, MatrixWriter, Output};

use super::algorithms::AlgorithmCommand;
use super::labels::{self, Form, LabelWriter};
use super::load;
use super::outputs::folder::{self, CENTER_TABLE, CENTERS, LABEL_TABLE, LABELS, MODEL};
use super::outputs::{Kind, Outputs, require_folder};
use super::session::{Mpi, Session};
use super::summary::Summary;
use crate::framework::{Footprint, Job, Layout};
use crate::{Dataset, Dtype, Error, Init, Model, ModelFile, Result};
use crate::{report, top_words};

pub(super) fn run(command: &AlgorithmCommand, mpi: Mpi) -> ExitCode {
    let args = command.common();
    let mut builder = args.engine.builder();
    if let Some(path) = &args.checkpoint {
        builder = builder.checkpoint(path);
    }
    if let Some(iterations) = args.checkpoint_every {
        builder = builder.checkpoint_every(iterations);
    }
    Session::run(builder, mpi, args.printing.quiet, |session| {
        fit(session, command)
    })
}

fn fit(session: &Session, command: &AlgorithmCommand) -> Result<()> {
    let args = command.common();
    let engine = &session.engine;
    let start = Instant::now();
    let memberships = command.memberships()?;
    require_folder(args.output.as_deref(), labels::USE_LABELS)?;
    let report_path = folder::report_path(&args.report, args.output.as_deref());
    let label_file = labels::file_for(
        args.labels.as_deref(),
        !args.keeping.keep.is_empty(),
        [args.output.is_some(), args.report.is_some()],
    )?;
    let allowance = engine.allowance();
    let reading = engine.reading(&allowance);
    let mut init = command.init(reading)?;
    let given_bytes = if let Some(Init::Centers(centers)) = &init {
        8 * centers.len()
    } else {
        0
    };
    // A missing -k is told before the rows are read.
    if given_bytes == 0 {
        command.build(init.clone())?;
    }
    let _given = reading.claim(&args.input.paths[0], given_bytes)?;

    let mut outputs = Outputs::new(session, &args.input.paths)
        .protecting(args.weighing.weights.as_deref())
        .protecting(args.names.as_deref())
        .protecting(command.init_file())
        .in_folder(args.output.as_deref())
        .forced(args.replacing.force);
    outputs.declare_members(&[MODEL, LABELS, CENTERS])?;
    outputs.declare_checkpoint(args.checkpoint.as_deref())?;
    outputs.declare_any(memberships.as_deref(), Kind::Memberships)?;
    outputs.declare_any(report_path.as_deref(), Kind::Report)?;
    outputs.declare_any(args.labels.as_deref(), Kind::Labels)?;

    let mut options = args.input.options();
    options.keep = args.keeping.keep.clone();
    if let Some(path) = &args.names {
        options.given_names = clusternor_io::read_names(path, reading)?;
        options.expected_dims = Some(options.given_names.len());
    }
    let _names = reading.claim(&args.input.paths[0], names_bytes(&options.given_names))?;
    let (files, weights) = load::for_fitting(
        session,
        (&args.input, &options),
        args.weighing.parts(),
        command.comparison(),
        reading,
    )?;
    let words = load::words_of(&files, options.given_names)?;
    let words_bytes = words.as_deref().map_or(0, names_bytes);
    outputs.learn_columns(&files.columns)?;
    if files.columns.wants_table() {
        outputs.declare_members(&[LABEL_TABLE])?;
    }
    if files.columns.is_table {
        outputs.declare_members(&[CENTER_TABLE])?;
    }
    outputs.expect(Kind::Labels, 4 * files.layout().rows())?;
    let rows = files.layout().rows();
    let k = args.k.unwrap_or(1).min(rows);
    outputs.expect(Kind::Memberships, (8 * rows).saturating_mul(k))?;
    let preparation = files.preparation.clone();
    if let Some(Init::Centers(centers)) = &mut init
        && preparation.scaling.is_some()
        && preparation.fits(centers.ncols())
    {
        preparation.apply(centers.as_slice_mut().expect("a new array is row-major"));
    }
    let algorithm = command.build(init)?;
    command.refuse_flags_idle_on(files.layout())?;
    let footprint = |layout: Layout, dtype| {
        // A report works in all the columns, empty or not.
        let layout = match report_path {
            Some(_) => layout.with_used_columns(layout.dims()),
            None => layout,
        };
        let fit = engine.footprint_of(&*algorithm, layout, dtype);
        let report = if report_path.is_some() {
            report::Figures::bytes(layout)
        } else {
            0
        };
        let memberships = memberships.as_ref().map_or(0, |path| {
            STREAM_WINDOW_BYTES.saturating_add(MatrixWriter::bytes(path, (rows, k)))
        });
        Footprint {
            fixed: fit.fixed.saturating_add(
                given_bytes
                    + words_bytes
                    + report
                        .max(memberships)
                        .max(labels::bytes_to_write(args.labels.as_deref())),
            ),
            ..fit
        }
    };
    let data = Dataset::from_files(engine, files, weights, &footprint, reading)?;
    data.notes().iter().for_each(|note| session.note(note));
    let load_seconds = start.elapsed().as_secs_f64();

    let output = &mut outputs.files;
    let work = |job: &Job<'_>| {
        let file = ModelFile {
            columns: data.columns.names.clone(),
            na_values: options.na_values.clone(),
            preparation,
            model: engine.fit_job(&*algorithm, job)?,
        };
        if let Some(path) = &memberships {
            job.phase("memberships", || {
                write_memberships(output, path, &file.model, job, &data.columns.dropped_rows)
            })?;
        }
        let figures = report_path
            .as_ref()
            .map(|_| job.phase("report", || report::Figures::gather(job, &file.model)))
            .transpose()?;
        Ok((file, figures))
    };
    let ((mut file, figures), mut stats) = engine.run(&data, |job| on_fastest_view(job, work))?;
    // The columns of counts and of sparse rows are words or genes, if they have names.
    let has_words = data.nonzeros().is_some() || file.model.topic_priors().is_some();
    let words = words.or_else(|| data.columns.names.clone().filter(|_| has_words));
    file.model
        .renumber_center_rows(|row| data.columns.dropped_rows.input_row(row));
    file.model
        .warnings()
        .iter()
        .for_each(|warning| session.warn(warning));

    let writing = Instant::now();
    write_labels(
        session,
        output,
        (args.output.as_deref(), label_file),
        &file.model,
        &data,
    )?;
    if let Some(folder) = args.output.as_ref().filter(|_| session.is_first_rank()) {
        write_model(output, folder, &file, &data)?;
    }
    if let Some((path, figures)) = report_path
        .as_ref()
        .zip(figures)
        .filter(|_| session.is_first_rank())
    {
        let account = report::Account {
            inputs: &args.input.paths,
            changes: &session.changes(),
            notes: &session.notes(),
            warnings: &session.warnings(),
            has_words: words.is_some(),
        };
        let mut columns = Cow::Borrowed(&data.columns);
        if args.names.is_some() {
            columns.to_mut().names.clone_from(&words);
        }
        let page = report::of_fit(&file, &figures, &columns, &account)?;
        output.write(path, |out| out.write_all(page.as_bytes()))?;
    }
    outputs.commit()?;
    // Every row was read before any change, so the results are sound, and are kept. But they are
    // not of this file.
    let unchanged = data
        .check_unchanged()
        .map_err(|error| Error::Data(format!("{error}. Any results are of its earlier rows")));
    engine.ranks().together(|| unchanged)?;
    stats.seconds.insert(0, ("load", load_seconds));
    stats.seconds.extend([
        ("write", writing.elapsed().as_secs_f64()),
        ("total", start.elapsed().as_secs_f64()),
    ]);
    let top_words = words.map(|words| {
        engine.runtime.map(file.model.k(), |cluster| {
            Vec::from_iter(
                top_words::of_cluster(&file, cluster)
                    .into_iter()
                    .map(|column| words[column].clone()),
            )
        })
    });
    let summary = Summary {
        top_words: top_words.as_deref(),
        is_standardized: file.preparation.scaling.is_some(),
        engine,
        data: &data,
        model: &file.model,
        stats: &stats,
        notes: &session.notes(),
        warnings: &session.warnings(),
        args,
    };
    args.printing.show(session, summary.json(), &summary)
}

/// With the copy that a reader or the report makes.
fn names_bytes(names: &[String]) -> usize {
    names.iter().map(|name| 2 * (name.len() + 56)).sum()
}

/// Only the first rank writes, so hosts need share no folder.
fn write_labels(
    session: &Session,
    output: &mut Output,
    (folder, file): (Option<&Path>, Option<(&Path, Form)>),
    model: &Model,
    data: &Dataset<'_>,
) -> Result<()> {
    if folder.is_none() && file.is_none() {
        return Ok(());
    }
    let mut labels = LabelWriter::new(
        data.rows(),
        &data.columns.dropped_rows,
        LabelColumns {
            kept: data.columns.beside_labels(),
            ..LabelColumns::default()
        },
    );
    if session.is_first_rank() {
        folder.map_or(Ok(()), |folder| {
            labels.add_folder(output, folder, data.columns.wants_table())
        })?;
        file.map_or(Ok(()), |(path, form)| labels.add_file(output, path, form))?;
    }
    labels::relay(session.engine.ranks(), model.labels(), |piece| {
        labels.write(piece, &[])
    })?;
    labels.finish(session)
}

/// The rest of `-o DIR`.
fn write_model(
    output: &mut Output,
    folder: &Path,
    file: &ModelFile,
    data: &Dataset<'_>,
) -> Result<()> {
    output.start_syncing();
    // One center a line and nothing else, so that either file can be given to `--init`.
    let centers = file.centers();
    for name in [CENTERS]
        .into_iter()
        .chain(data.columns.is_table.then_some(CENTER_TABLE))
    {
        let mut writer = MatrixWriter::new(
            output,
            &folder.join(name),
            centers.dim(),
            Dtype::F64,
            data.columns(),
        )?;
        writer.write(centers.as_slice().expect("centers are row-major"))?;
        writer.finish()?;
    }
    output.start_syncing();
    output.write(&folder.join(MODEL), |out| file.write_json(out))?;
    output.start_syncing();
    Ok(())
}

/// A row that was dropped gets NaN.
fn write_memberships(
    output: &mut Output,
    path: &Path,
    model: &Model,
    job: &Job<'_>,
    dropped: &DroppedRows,
) -> Result<()> {
    let names = (0..model.k())
        .map(|label| format!("cluster_{label}"))
        .collect::<Vec<_>>();
    let shape = (job.rows() + dropped.len(), model.k());
    let mut writer = (job.ranks().rank() == 0)
        .then(|| MatrixWriter::new(output, path, shape, Dtype::F64, Some(&names)))
        .transpose()?;
    let mut written = 0;
    let blank = vec![f64::NAN; model.k()];
    let mut write = |row: &[f64]| {
        while dropped.contains(written) {
            writer
                .iter_mut()
                .try_for_each(|writer| writer.write(&blank))?;
            written += 1;
        }
        written += 1;
        Ok(writer.iter_mut().try_for_each(|writer| writer.write(row))?)
    };
    model.stream_memberships(job, |memberships| {
        memberships.chunks(model.k()).try_for_each(&mut write)
    })?;
    write(&[])?;
    Ok(writer.into_iter().try_for_each(MatrixWriter::finish)?)
}
