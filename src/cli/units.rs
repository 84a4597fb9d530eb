//! Whether the columns are standardized, and doing it.

use clap::Args;
use clusternor_io::Reading;

use super::session::Session;
use crate::files::Files;
use crate::{Error, Metric, Result, Scaling};

/// A table's units are judged on this many runs of rows, evenly spread, and of at most this length.
const RUNS: usize = 32;
const RUN_ROWS: usize = 64;
/// The values that are judged. A table too wide for a row in each run is an array in all but name.
const MOST_VALUES: usize = 1 << 17;

#[derive(Args)]
pub(super) struct Units {
    /// Scales each column to mean 0 and variance 1, or only divides sparse ones [default: if one
    /// of a table's named columns would decide alone]
    #[arg(long, help_heading = "Input")]
    pub(super) standardize: bool,
    /// Keeps the columns' units, however unlike they are
    #[arg(long, conflicts_with = "standardize", help_heading = "Input")]
    no_standardize: bool,
}

/// How a run compares rows.
#[derive(Clone, Copy)]
pub(super) struct Comparison {
    /// None for counts.
    pub(super) metric: Option<Metric>,
    /// A flag that was given a distance, whose meaning depends on the units.
    pub(super) distance_flag: Option<&'static str>,
}

impl Comparison {
    pub(super) fn by(metric: Metric) -> Self {
        Self {
            metric: Some(metric),
            distance_flag: None,
        }
    }
}

impl Units {
    /// Standardizes the rows if that was asked for, or if one column would decide alone.
    pub(super) fn apply(
        &self,
        session: &Session,
        files: &mut Files,
        weights: Option<&[f64]>,
        comparison: Comparison,
        reading: Reading<'_>,
    ) -> Result<()> {
        let adds_columns = matches!(
            comparison.metric,
            Some(Metric::Euclidean | Metric::Manhattan)
        );
        let is_open = adds_columns && !self.standardize && !self.no_standardize;
        let is_wanted = is_open && are_unlike(session, files, weights, comparison, reading)?;
        if !(self.standardize || is_wanted) {
            return Ok(());
        }
        files.agree_on_preparation(session.engine.ranks())?;
        let runtime = &session.engine.runtime;
        // Each worker has two exact sums for each column.
        let columns = files.layout_in_use(runtime)?.used_columns();
        let _sums = reading.claim(
            files.parts[0].path(),
            (160 * runtime.threads() + 64) * columns,
        )?;
        let (scaling, _) = runtime.execute(&*files, weights, Scaling::measure)?;
        if files.cuts().is_some() {
            session.note(
                "the rows are sparse, so --standardize scales the columns without centering them",
            );
        }
        files.preparation.scaling = Some(scaling);
        Ok(())
    }
}

/// Whether a table's columns are in units so unlike that they must be standardized. It says so.
fn are_unlike(
    session: &Session,
    files: &Files,
    weights: Option<&[f64]>,
    comparison: Comparison,
    reading: Reading<'_>,
) -> Result<bool> {
    let columns = &files.columns;
    let run_rows = RUN_ROWS.min(MOST_VALUES / RUNS / files.layout().dims());
    if !columns.is_table || columns.is_transposed || files.cuts().is_some() || run_rows == 0 {
        return Ok(false);
    }
    let _sample = reading.claim(files.parts[0].path(), 12 * MOST_VALUES)?;
    let deciding = columns.deciding_column(&sample(files, weights, run_rows)?);
    let Some(column) = deciding.filter(|&column| !columns.shares_unit(column)) else {
        return Ok(false);
    };
    let cause = format!(
        "column {} would drown others in the distances",
        columns.name_of(column)
    );
    match (&columns.names, comparison.distance_flag) {
        // Without names, nothing tells unlike units from coordinates or components.
        (None, _) => session.note(format_args!(
            "{cause}; if its unit is unlike the others', give --standardize"
        )),
        (Some(_), None) => session.note(format_args!(
            "the columns are standardized, since {cause}; --no-standardize keeps their units"
        )),
        (Some(_), Some(flag)) => {
            return Err(Error::Data(format!(
                "{cause}, so say in which units {flag} is: --standardize for standard deviations, \
                 or --no-standardize for the table's own"
            )));
        }
    }
    Ok(columns.names.is_some())
}

/// Rows from all over the table, but none of weight zero.
fn sample(files: &Files, weights: Option<&[f64]>, run_rows: usize) -> Result<Vec<f64>> {
    let (rows, dims) = (files.layout().rows(), files.layout().dims());
    let mut sample = Vec::with_capacity(rows.min(RUNS * run_rows) * dims);
    for run in 0..RUNS {
        let start = run * rows / RUNS;
        let run = start..((run + 1) * rows / RUNS).min(start + run_rows);
        let mut values = vec![0f64; run.len() * dims];
        files.read_as(
            crate::Dtype::F64.into(),
            run.clone(),
            bytemuck::cast_slice_mut(&mut values),
        )?;
        let counts = |&(row, _): &(usize, &[f64])| weights.is_none_or(|all| all[row] != 0.0);
        sample.extend(
            run.zip(values.chunks_exact(dims))
                .filter(counts)
                .flat_map(|(_, row)| row),
        );
    }
    Ok(sample)
}
