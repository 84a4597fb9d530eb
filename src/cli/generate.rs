//! `clusternor generate`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use clusternor_algos::Mixture;
use clusternor_io::{MatrixWriter, Output};
use serde_json::json;

use super::args::{DTYPES, Printing, choice, positive};
use super::labels::{Form, LabelWriter};
use super::session::Session;
use crate::framework::{Algorithm, Key};
use crate::{Dtype, Engine, Error, KMeans, Result};

const MOST_VALUES_IN_MEANS: usize = 1 << 27;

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
    #[command(flatten)]
    printing: Printing,
}

impl Generate {
    pub(super) fn run(&self) -> ExitCode {
        Session::run(Engine::builder(), self.printing.quiet, |session| {
            let (mixture, names) = self.mixture(&session.engine)?;
            if session.is_first_rank() { self.write(session, &mixture, names.as_deref()) } else { Ok(()) }
        })
    }

    fn mixture(&self, engine: &Engine) -> Result<(Mixture, Option<Vec<String>>)> {
        let Some(path) = &self.like else {
            let (k, dims) = (self.k.unwrap_or(10), self.dims.unwrap_or(1));
            if k.saturating_mul(dims + 8) > MOST_VALUES_IN_MEANS {
                return Err(Error::Parameter(format!("k times --dims must be below {MOST_VALUES_IN_MEANS}")));
            }
            return Ok((Mixture::blobs(k, dims, self.seed), None));
        };
        let data = engine.open(path)?;
        let kmeans = KMeans::new(self.k.unwrap_or((data.rows() / 50).clamp(1, 64))).seed(self.seed);
        Ok((engine.run(&data, |job| Mixture::like(&kmeans.fit_job(job)?, job))?.0, data.columns.names.clone()))
    }

    fn write(&self, session: &Session, mixture: &Mixture, names: Option<&[String]>) -> Result<()> {
        session.catch_signals()?;
        let (dims, mut output, mut labels) =
            (mixture.dims(), Output::protecting(&self.like), LabelWriter::new(self.rows, &[]));
        let mut writer = MatrixWriter::new(&mut output, &self.output, (self.rows, dims), self.dtype, names)?;
        self.labels.iter().try_for_each(|path| labels.add_file(&mut output, path, Form::LabelArray))?;
        let (key, chunk_rows) = (Key::new(self.seed).purpose("generate"), (1usize << 16).div_ceil(dims));
        let draw = |first: usize| {
            let mut values = vec![0.0; chunk_rows.min(self.rows.saturating_sub(first)) * dims];
            let one = |(row, number): (&mut [f64], usize)| match self.kind {
                Kind::Blobs => mixture.draw(key.at(number), row) as u32,
                Kind::Uniform => {
                    row.iter_mut().enumerate().for_each(|(column, value)| *value = key.at(number).uniform(column));
                    0
                }
            };
            let sources: Vec<u32> = values.chunks_mut(dims).zip(first..).map(one).collect();
            (values, sources)
        };
        let chunks = 4 * session.engine.threads();
        for first in (0..self.rows).step_by(chunks * chunk_rows) {
            for (values, sources) in session.engine.runtime.map(chunks, |chunk| draw(first + chunk * chunk_rows)) {
                writer.write(&values)?;
                labels.write(&sources, &[])?;
            }
            session.advance("generate", first, self.rows)?;
        }
        writer.finish()?;
        labels.finish()?;
        output.commit()?;
        let summary = format!("wrote {} rows × {dims} columns to {}", self.rows, self.output.display());
        self.printing.show(session, json!({ "rows": self.rows, "dims": dims }), summary)
    }
}
