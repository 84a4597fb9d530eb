//! `clusternor generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use clusternor_algos::Mixture;
use clusternor_io::{DroppedRows, LabelColumns, MatrixWriter};
use serde_json::json;

use super::args::{DTYPES, Printing, Resources, choice, positive};
use super::labels::{Form, LabelWriter};
use super::outputs::{self, Outputs};
use super::session::{Mpi, Session};
use crate::framework::{Algorithm, Footprint, Key, Layout};
use crate::{Dataset, Dtype, Engine, Error, KMeans, Result};

const MOST_VALUES_IN_MEANS: usize = 1 << 27;
/// The values that a worker draws at a time, and the chunks that each has under way.
const CHUNK_VALUES: usize = 1 << 16;
const CHUNKS_PER_WORKER: usize = 4;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// Gaussians of variance 1, with means from -10 to 10
    Blobs,
    /// Uniform from 0 to 1
    Uniform,
}

#[derive(Args)]
pub(super) struct Generate {
    /// The .npy or .csv file to write
    output: PathBuf,
    /// The number of rows
    #[arg(long, short = 'n', value_name = "N", value_parser = positive)]
    rows: usize,
    /// The number of columns
    #[arg(long, value_name = "D", value_parser = positive, required_unless_present = "like")]
    dims: Option<usize>,
    /// What to draw
    #[arg(long, value_enum, default_value = "blobs")]
    kind: Kind,
    /// Fits a mixture of Gaussians to this file, and draws from that
    #[arg(long, value_name = "INPUT", conflicts_with_all = ["kind", "dims"])]
    like: Option<PathBuf>,
    /// The number of Gaussians [default: 10; with --like, one for each 50 rows, up to 64]
    #[arg(short, value_parser = positive)]
    k: Option<usize>,
    /// Chooses the random draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    /// The precision of a .npy file
    #[arg(long, default_value = "f64", value_parser = choice(DTYPES))]
    dtype: Dtype,
    /// Also writes which Gaussian each row is from, to a .npy file
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Replaces the output even if it looks like one more input, or is of another format
    #[arg(long, help_heading = "Output")]
    force: bool,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    resources: Resources,
}

/// Each chunk has its values, its labels, and a narrowed copy.
fn drawing_bytes(dims: usize) -> usize {
    CHUNKS_PER_WORKER * 16 * (CHUNK_VALUES + dims)
}

impl Generate {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run_alone(
            self.resources.builder(),
            mpi,
            self.printing.quiet,
            |session| {
                let mut outputs = Outputs::new(session, self.like.as_slice()).forced(self.force);
                outputs.declare(&self.output, outputs::Kind::Rows)?;
                self.labels
                    .iter()
                    .try_for_each(|path| outputs.declare(path, outputs::Kind::Labels))?;
                let (mixture, names) = self.mixture(&session.engine)?;
                self.write(session, outputs, &mixture, names.as_deref())
            },
        )
    }

    fn mixture(&self, engine: &Engine) -> Result<(Mixture, Option<Vec<String>>)> {
        let Some(path) = &self.like else {
            let k = self.k.unwrap_or(10);
            let dims = self.dims.unwrap_or(1);
            if k.saturating_mul(dims + 8) > MOST_VALUES_IN_MEANS {
                return Err(Error::Parameter(format!(
                    "k times --dims must be below {MOST_VALUES_IN_MEANS}"
                )));
            }
            let least = engine.allowance().peak()
                + 16 * k * (dims + 8)
                + engine.threads() * drawing_bytes(dims);
            engine.budget().require(least, "for this run", "")?;
            return Ok((Mixture::blobs(k, dims, self.seed), None));
        };
        let k_for = |rows: usize| self.k.unwrap_or((rows / 50).clamp(1, 64));
        let footprint = |layout: Layout, dtype| {
            let k = k_for(layout.rows());
            let fit = KMeans::new(k).footprint(layout, dtype);
            let shapes = Mixture::shape_bytes(k.min(layout.rows()), layout.dims());
            // The model's labels stay while the rows are labelled again.
            let per_worker = fit.per_worker + shapes.max(drawing_bytes(layout.dims()));
            Footprint {
                per_row: fit.per_row.max(12),
                per_worker,
                fixed: fit.fixed + shapes,
                ..fit
            }
        };
        let data = Dataset::open(engine, path.into(), &footprint)?;
        let kmeans = KMeans::new(k_for(data.rows())).seed(self.seed);
        Ok((
            engine.run_once(&data, |job| Mixture::like(&kmeans.fit_job(job)?, job))?,
            data.columns.names.clone(),
        ))
    }

    fn write(
        &self,
        session: &Session,
        mut outputs: Outputs<'_>,
        mixture: &Mixture,
        names: Option<&[String]>,
    ) -> Result<()> {
        session.catch_signals()?;
        let dims = mixture.dims();
        let output = &mut outputs.files;
        let none_dropped = DroppedRows::default();
        let mut labels = LabelWriter::new(self.rows, &none_dropped, LabelColumns::default());
        let mut writer =
            MatrixWriter::new(output, &self.output, (self.rows, dims), self.dtype, names)?;
        self.labels
            .iter()
            .try_for_each(|path| labels.add_file(output, path, Form::LabelArray))?;
        let key = Key::new(self.seed).purpose("generate");
        let chunk_rows = CHUNK_VALUES.div_ceil(dims);
        let draw = |first: usize| {
            let mut values = vec![0.0; chunk_rows.min(self.rows.saturating_sub(first)) * dims];
            let one = |(row, number): (&mut [f64], usize)| match self.kind {
                Kind::Blobs => mixture.draw(key.at(number), row) as u32,
                Kind::Uniform => {
                    row.iter_mut()
                        .enumerate()
                        .for_each(|(column, value)| *value = key.at(number).uniform(column));
                    0
                }
            };
            let sources: Vec<u32> = values.chunks_mut(dims).zip(first..).map(one).collect();
            (values, sources)
        };
        let chunks = CHUNKS_PER_WORKER * session.engine.threads();
        for first in (0..self.rows).step_by(chunks * chunk_rows) {
            for (values, sources) in session
                .engine
                .runtime
                .map(chunks, |chunk| draw(first + chunk * chunk_rows))
            {
                writer.write(&values)?;
                labels.write(&sources, &[])?;
            }
            session.advance("generate", first, self.rows)?;
        }
        writer.finish()?;
        labels.finish()?;
        outputs.commit()?;
        let summary = format!(
            "wrote {} rows × {dims} columns to {}",
            self.rows,
            self.output.display()
        );
        self.printing
            .show(session, json!({ "rows": self.rows, "dims": dims }), summary)
    }
}
