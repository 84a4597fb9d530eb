//! One run of an algorithm, from the input file to the summary.

use std::path::Path;
use std::time::Instant;

use clusternor_io::Output;
use ndarray::Array2;

use super::algorithms::AlgorithmCommand;
use super::summary::Summary;
use super::{console, results};

use crate::{Dtype, FileError, ModelFile, ReadOptions, Result};

pub(super) fn run(command: &AlgorithmCommand) -> Result<()> {
    let (args, start) = (command.common(), Instant::now());
    let (algorithm, memberships) = (command.build()?, command.memberships()?);
    let builder = args.engine.builder();
    let engine = if args.quiet { builder } else { builder.observer(console::progress()) }.build()?;
    let mut input = args.input.input();
    if let Some(path) = &args.weights {
        input = input.weights(read_weights(path)?);
    }
    let data = engine.open_for(&*algorithm, input)?;
    data.notes().iter().for_each(|note| console::to_stderr(format_args!("note: {note}")));
    if !data.columns.ignored.is_empty() && !args.quiet {
        console::to_stderr(format_args!("note: text columns are left out: {}", data.columns.ignored.join(", ")));
    }
    let load_seconds = start.elapsed().as_secs_f64();

    let mut output = Output::default();
    let (model, mut stats) = engine.run(&data, |job| {
        let model = algorithm.fit_job(job)?;
        if let Some(path) = &memberships {
            job.phase("memberships", || results::write_memberships(&mut output, path, &model, job))?;
        }
        Ok(model)
    })?;
    model.warnings().iter().for_each(|warning| console::to_stderr(format_args!("warning: {warning}")));

    let (file, writing) = (ModelFile { columns: data.columns.names.clone(), model }, Instant::now());
    if let Some(folder) = &args.output {
        results::write(&mut output, folder, &file, data.columns.is_table)?;
    }
    output.commit()?;
    stats.seconds.insert(0, ("load", load_seconds));
    stats.seconds.extend([("write", writing.elapsed().as_secs_f64()), ("total", start.elapsed().as_secs_f64())]);
    let summary = Summary { engine: &engine, data: &data, model: &file.model, stats: &stats, args };
    match (args.json, args.quiet) {
        (true, _) => console::to_stdout(summary.json()),
        (false, false) => console::to_stdout(summary),
        (false, true) => Ok(()),
    }
}

/// Reads centers or weights, in any input format.
pub(super) fn read_small(path: &Path, raw: Option<(usize, Dtype)>) -> Result<Array2<f64>> {
    let is_text = path.extension().is_some_and(|extension| ["csv", "tsv", "txt"].iter().any(|text| extension == *text));
    let mut options = ReadOptions::default();
    options.raw = raw.filter(|_| !is_text);
    let (file, _) = clusternor_io::open(path, &options)?;
    Ok(Array2::from_shape_vec((file.rows(), file.dims()), file.read_all()?).expect("whole rows"))
}

fn read_weights(path: &Path) -> Result<Vec<f64>> {
    let weights = read_small(path, None)?;
    if weights.ncols() != 1 {
        let cause = format!("it has {} numeric columns; weights must be a single one", weights.ncols());
        return Err(FileError::new(path, cause).into());
    }
    Ok(weights.into_raw_vec_and_offset().0)
}
