//! From the input's flags to open rows, with what the user should hear about them.

use std::borrow::Cow;
use std::path::Path;

use clusternor_core::resident_bytes;
use clusternor_io::Reading;
use ndarray::Array2;

use super::args::InputArgs;
use super::session::Session;
use super::units::{Comparison, Units};
use crate::files::Files;
use crate::text::abridged;
use crate::{Dtype, Error, FileError, Missing, ReadOptions, Result};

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
        let reason = match options.missing {
            Missing::Drop => "for a missing value",
            _ => "for having no values",
        };
        session.note(format_args!(
            "rows left out {reason}: {}",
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

/// [`open`], with the weights, and in the units in which the rows are to be compared.
pub(super) fn for_fitting(
    session: &Session,
    (input, options): (&InputArgs, &ReadOptions),
    (weights, units): (Option<&Path>, &Units),
    comparison: Comparison,
    reading: Reading<'_>,
) -> Result<(Files, Option<Cow<'static, [f64]>>)> {
    let mut files = open(session, input, options, None, reading)?;
    if options.columns.is_empty() && files.columns.are_edges() {
        let cause = "its columns are those of a graph's edges, and no measures; give it to \
                     `clusternor graph leiden`, or to cluster them as rows, name them in --columns";
        return Err(FileError::new(&input.paths[0], cause).into());
    }
    let _files = reading.claim(&input.paths[0], files.heap_bytes())?;
    let weights = weights
        .map(|path| files.weights_of_kept(read_weights(path, reading)?.into()))
        .transpose()?;
    units.apply(session, &mut files, weights.as_deref(), comparison, reading)?;
    Ok((files, weights))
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
