//! From the input's flags to open rows, with what the user should hear about them.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use clusternor_core::resident_bytes;
use clusternor_io::{Columns, Reading};
use ndarray::Array2;

use super::args::{InputArgs, Weighing};
use super::session::Session;
use crate::files::Files;
use crate::framework::Job;
use crate::text::abridged;
use crate::{Dtype, Error, FileError, Missing, ReadOptions, Result, Scaling};

/// Opens the input, and fills missing values with `fill`, or else with its own means.
pub(super) fn open(
    session: &Session,
    input: &InputArgs,
    options: &ReadOptions,
    fill: Option<&[f64]>,
    reading: Reading<'_>,
) -> Result<Files> {
    session.wait_for("reading");
    let mut files = Files::open(&input.paths, options, reading)?;
    files.agree_with_other_ranks(&session.engine.runtime, options)?;
    if options.missing == Missing::Mean {
        files.preparation.fill = fill
            .filter(|fill| fill.len() == files.layout().dims())
            .map(<[f64]>::to_vec);
        let layout = files.layout();
        let means = resident_bytes::<f64>(layout.dims(), layout.nonzeros().unwrap_or(usize::MAX));
        let _means = reading.claim(&input.paths[0], 3 * means)?;
        files.fill_gaps(reading.runtime)?;
    }
    let columns = &files.columns;
    if columns.empty_files > 0 {
        session.note(format_args!("files with no rows: {}", columns.empty_files));
    }
    columns.notes.iter().for_each(|note| session.note(note));
    if !columns.ignored.is_empty()
        && options.columns.is_empty()
        && options.expected_names.is_empty()
    {
        session.note(format_args!(
            "columns left out: {}",
            abridged(&columns.ignored)
        ));
    }
    if columns.incomplete_rows() > 0 {
        session.note(format_args!(
            "rows left out for a missing value: {}",
            columns.incomplete_rows()
        ));
    }
    columns
        .warnings
        .iter()
        .for_each(|warning| session.warn(warning));
    session.catch_signals()?;
    session.wait_for("working");
    Ok(files)
}

/// [`open`], with weights and standardized if asked.
pub(super) fn for_fitting(
    session: &Session,
    (input, options): (&InputArgs, &ReadOptions),
    weighing: &Weighing,
    reading: Reading<'_>,
) -> Result<(Files, Option<Cow<'static, [f64]>>)> {
    let mut files = open(session, input, options, None, reading)?;
    let _files = reading.claim(&input.paths[0], files.heap_bytes())?;
    let weights = weighing
        .weights
        .as_deref()
        .map(|path| files.weights_of_kept(read_weights(path, reading)?.into()))
        .transpose()?;
    if weighing.standardize {
        files.agree_on_preparation(session.engine.ranks())?;
        let runtime = &session.engine.runtime;
        // Each worker has two exact sums for each column.
        let columns = files.layout_in_use(runtime)?.used_columns();
        let _sums = reading.claim(&input.paths[0], (160 * runtime.threads() + 64) * columns)?;
        let (scaling, _) = runtime.execute(&files, weights.as_deref(), Scaling::measure)?;
        if files.cuts().is_some() {
            session.note(
                "the rows are sparse, so --standardize scales the columns without centering them",
            );
        }
        files.preparation.scaling = Some(scaling);
    }
    Ok((files, weights))
}

/// A warning if one column all but decides the clusters.
pub(super) fn swamping(job: &Job<'_>, columns: &Columns) -> Result<Option<String>> {
    if clusternor_algos::is_sparse(job.layout()) {
        return Ok(None);
    }
    let variances = &job.summary()?.variances;
    let total = variances.iter().sum::<f64>();
    let varying = variances.iter().filter(|&&variance| variance > 0.0).count();
    Ok(variances
        .iter()
        .position(|&variance| varying > 1 && variance > 0.98 * total)
        .map(|column| {
            let name = columns.name_of(column);
            let share = variances[column] / total;
            format!(
                "column {name} has {:.1}% of the variance, and swamps the rest; consider \
            --standardize",
                100.0 * share
            )
        }))
}

/// Reads centers or weights, in any input format.
pub(super) fn read_small(
    path: &Path,
    raw: Option<(usize, Dtype)>,
    reading: Reading<'_>,
) -> Result<Array2<f64>> {
    let mut options = ReadOptions::default();
    options.raw = raw;
    let files = Files::open(&[path.to_owned()], &options, reading)?;
    let shape = (files.layout().rows(), files.layout().dims());
    let _values = reading.claim(
        path,
        (8 * shape.0)
            .saturating_mul(shape.1)
            .saturating_add(2 << 20),
    )?;
    let mut values = Vec::with_capacity(shape.0 * shape.1);
    for part in &files.parts {
        part.for_each_chunk(|_, chunk| {
            values.extend_from_slice(chunk);
            reading.runtime.check_cancelled()
        })?;
    }
    Ok(Array2::from_shape_vec(shape, values).expect("whole rows"))
}

/// Reads the lines of `--names` that are not blank.
pub(super) fn read_names(path: &Path, reading: Reading<'_>) -> Result<Vec<String>> {
    const MOST_BYTES: u64 = 1 << 28;
    let failed = |error| FileError::system(path, "read", &error);
    let file = File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len().min(MOST_BYTES) as usize;
    let _text = reading.claim(path, 2 * size)?;
    let mut text = Vec::new();
    file.take(MOST_BYTES)
        .read_to_end(&mut text)
        .map_err(failed)?;
    let text = str::from_utf8(&text)
        .map_err(|_| FileError::new(path, "it is not UTF-8 text; save it so"))?;
    let lines = text
        .trim_start_matches('\u{feff}')
        .split(['\r', '\n'])
        .map(str::trim)
        .filter(|name| !name.is_empty());
    let _names = reading.claim(path, 64 * lines.clone().count())?;
    match Vec::from_iter(lines.map(str::to_owned)) {
        names if names.is_empty() => Err(FileError::new(path, "it has no names").into()),
        names => Ok(names),
    }
}

/// The word of each column that is used, given the lines of `--names`.
pub(super) fn words_of(files: &Files, names: Vec<String>) -> Result<Option<Vec<String>>> {
    let dims = files.layout().dims();
    match names.len() {
        0 => Ok(None),
        _ if files.columns.has_given_names => Ok(files.columns.names.clone()),
        count if count == dims => Ok(Some(names)),
        count => Err(Error::Data(format!(
            "--names has {count} names for {dims} columns; give one on each line, with no header"
        ))),
    }
}

fn read_weights(path: &Path, reading: Reading<'_>) -> Result<Vec<f64>> {
    let weights = read_small(path, None, reading)?;
    if weights.ncols() != 1 {
        let cause = format!(
            "it has {} numeric columns; weights must be a single one",
            weights.ncols()
        );
        return Err(FileError::new(path, cause).into());
    }
    Ok(weights.into_raw_vec_and_offset().0)
}
