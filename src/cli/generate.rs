//! `clusternor generate`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use clusternor_algos::{Corpus, Mixture};
use clusternor_io::{DroppedRows, LabelColumns, MatrixWriter};
use serde_json::json;

use super::args::{DTYPES, Printing, Resources, choice, positive};
use super::labels::{Form, LabelWriter, bytes_to_write};
use super::outputs::folder::{MODEL, is_model};
use super::outputs::{self, Outputs, Replacing};
use super::predict::load_model;
use super::row_writer::RowWriter;
use super::session::{Mpi, Session};
use crate::framework::{Algorithm, Footprint, Key, Layout};
use crate::{Dataset, Dtype, Engine, Error, FileError, KMeans, Result};

const MOST_VALUES_IN_MEANS: usize = 1 << 27;
/// The values that a worker draws at a time, and the chunks that each has under way.
const CHUNK_VALUES: usize = 1 << 16;
const CHUNKS_PER_WORKER: usize = 4;
const DOCUMENTS_PER_WORKER: usize = 64;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// Gaussians of variance 1, with means from -10 to 10
    Blobs,
    /// Uniform from 0 to 1
    Uniform,
}

#[derive(Args)]
pub(super) struct Generate {
    /// The .npy, .parquet, .csv or .tsv file to write, or the sparse .npz or .mtx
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
    /// Fits a mixture of Gaussians to this file, and draws from that. From the model.json of
    /// topics, or its folder, draws documents
    #[arg(long, value_name = "INPUT", conflicts_with_all = ["kind", "dims"])]
    like: Option<PathBuf>,
    /// The number of Gaussians [default: 10; with --like, one for each 50 rows, up to 64]
    #[arg(short, value_parser = positive)]
    k: Option<usize>,
    /// Chooses the random draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    /// The precision of the values
    #[arg(long, default_value = "f64", value_parser = choice(DTYPES))]
    dtype: Dtype,
    /// Also writes which Gaussian or main topic each row is from, to a .npy, .csv or .parquet file
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    #[command(flatten)]
    replacing: Replacing,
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
                if self.kind == Kind::Uniform && (self.k.is_some() || self.labels.is_some()) {
                    return Err(Error::Parameter(
                        "uniform rows have no clusters; leave out -k and --labels".into(),
                    ));
                }
                let model = self.like.as_deref().and_then(model_at);
                let input = model.clone().or(self.like.clone());
                let mut outputs =
                    Outputs::new(session, input.as_slice()).forced(self.replacing.force);
                outputs.declare(&self.output, outputs::Kind::Drawn)?;
                outputs.declare_any(self.labels.as_deref(), outputs::Kind::Truth)?;
                let (origin, names) = match &model {
                    Some(path) => self.corpus(&session.engine, path)?,
                    None => {
                        let (mixture, names) = self.mixture(session)?;
                        (Origin::Mixture(mixture), names)
                    }
                };
                self.write(session, outputs, &origin, names.as_deref())
            },
        )
    }

    fn writing_bytes(&self, dims: usize) -> usize {
        MatrixWriter::bytes(&self.output, (self.rows, dims))
            + bytes_to_write(self.labels.as_deref())
    }

    fn corpus(&self, engine: &Engine, path: &Path) -> Result<(Origin, Option<Vec<String>>)> {
        let allowance = engine.allowance();
        let file = load_model(path, engine.reading(&allowance))?;
        let corpus = Corpus::like(&file.model).ok_or_else(|| {
            let cause = format!(
                "only a model of topics can be drawn from, and this is of {}; \
                 give the rows that it was fitted on",
                file.model.algorithm()
            );
            FileError::new(path, cause)
        })?;
        if self.k.is_some() {
            return Err(Error::Parameter(
                "the model has its own topics; leave out -k".into(),
            ));
        }
        let least = allowance.peak()
            + 8 * file.model.centers().len()
            + self.writing_bytes(corpus.dims())
            + engine.threads() * drawing_bytes(corpus.dims());
        engine.budget().require(least, "for this run", "")?;
        Ok((Origin::Topics(corpus), file.columns))
    }

    fn mixture(&self, session: &Session) -> Result<(Mixture, Option<Vec<String>>)> {
        let engine = &session.engine;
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
                + self.writing_bytes(dims)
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
                fixed: fit.fixed + shapes + self.writing_bytes(layout.dims()),
                ..fit
            }
        };
        let data = Dataset::open(engine, path.into(), &footprint)?;
        if data.nonzeros().is_some() {
            session.warn(
                "the rows are sparse, but those drawn are Gaussian; \
                 for documents, fit topics and give --like its folder",
            );
        }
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
        origin: &Origin,
        names: Option<&[String]>,
    ) -> Result<()> {
        session.catch_signals()?;
        let dims = match origin {
            Origin::Mixture(mixture) => mixture.dims(),
            Origin::Topics(corpus) => corpus.dims(),
        };
        let output = &mut outputs.files;
        let none_dropped = DroppedRows::default();
        let mut labels = LabelWriter::new(self.rows, &none_dropped, LabelColumns::default());
        let mut writer =
            RowWriter::new(output, &self.output, (self.rows, dims), self.dtype, names)?;
        if let Some(path) = &self.labels {
            labels.add_file(output, path, Form::of(path).unwrap_or(Form::LabelArray))?;
        }
        let key = Key::new(self.seed).purpose("generate");
        match origin {
            Origin::Mixture(mixture) => {
                self.draw_rows(session, (mixture, key), &mut writer, &mut labels)?
            }
            Origin::Topics(corpus) => {
                self.draw_documents(session, (corpus, key), &mut writer, &mut labels)?
            }
        }
        writer.finish()?;
        labels.finish(session)?;
        outputs.commit()?;
        let summary = format!(
            "wrote {} rows × {dims} columns to {}",
            self.rows,
            self.output.display()
        );
        self.printing
            .show(session, json!({ "rows": self.rows, "dims": dims }), summary)
    }

    fn draw_rows(
        &self,
        session: &Session,
        (mixture, key): (&Mixture, Key),
        writer: &mut RowWriter,
        labels: &mut LabelWriter<'_>,
    ) -> Result<()> {
        let dims = mixture.dims();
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
            // Text would otherwise have all the digits of f64.
            if self.dtype == Dtype::F32 {
                values
                    .iter_mut()
                    .for_each(|value| *value = f64::from(*value as f32));
            }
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
        Ok(())
    }

    fn draw_documents(
        &self,
        session: &Session,
        (corpus, key): (&Corpus, Key),
        writer: &mut RowWriter,
        labels: &mut LabelWriter<'_>,
    ) -> Result<()> {
        let at_once = DOCUMENTS_PER_WORKER * session.engine.threads();
        for first in (0..self.rows).step_by(at_once) {
            let draw = |place: usize| {
                let mut counts = Vec::new();
                (
                    corpus.draw(key.at(first + place), &mut counts) as u32,
                    counts,
                )
            };
            for (topic, counts) in session
                .engine
                .runtime
                .map(at_once.min(self.rows - first), draw)
            {
                writer.write_entries(counts.into_iter())?;
                labels.write(&[topic], &[])?;
            }
            session.advance("generate", first, self.rows)?;
        }
        Ok(())
    }
}

/// What rows are drawn from.
enum Origin {
    Mixture(Mixture),
    Topics(Corpus),
}

/// The stored model that a path names, or that its folder holds.
fn model_at(path: &Path) -> Option<PathBuf> {
    let path = if path.is_dir() {
        path.join(MODEL)
    } else {
        path.to_owned()
    };
    is_model(&path).then_some(path)
}
