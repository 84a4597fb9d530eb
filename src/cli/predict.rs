//! `clusternor predict`.

use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use clusternor_io::Output;
use serde_json::json;

use super::args::{EngineArgs, InputArgs, Printing};
use super::labels::{Form, LabelWriter};
use super::load;
use super::session::Session;
use super::summary::abridged;
use crate::{Error, ModelFile, Result};

#[derive(Args)]
pub(super) struct Predict {
    /// A model.json, or the folder that holds one
    model: PathBuf,
    #[command(flatten)]
    input: InputArgs,
    /// Adds each row's distance to its center
    #[arg(long, help_heading = "Output")]
    distances: bool,
    /// A folder, or a .csv or .npy file [default: a table on standard output]
    #[arg(short, long, value_name = "PATH", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    engine: EngineArgs,
}

impl Predict {
    pub(super) fn run(&self) -> ExitCode {
        Session::run(self.engine.builder(), self.printing.quiet, |session| self.predict(session))
    }

    fn predict(&self, session: &Session) -> Result<()> {
        let path = if self.model.is_dir() { self.model.join("model.json") } else { self.model.clone() };
        let (ModelFile { columns, preparation, model }, mut options) = (ModelFile::load(&path)?, self.input.options());
        options.expected_names = columns.unwrap_or_default();
        let training_means =
            preparation.fill.as_deref().or(preparation.scaling.as_ref().map(|scaling| &scaling.means[..]));
        let mut files = load::open(session, &self.input, &options, training_means)?;
        let (rows, dims, expected) = (files.layout().rows(), files.layout().dims(), model.centers().ncols());
        if dims != expected {
            return Err(Error::Data(format!(
                "the model has {expected} columns, but the input has {dims}; choose them with --columns"
            )));
        }
        files.preparation.scaling = preparation.scaling;

        let mut output = Output::protecting(self.input.paths.iter().chain([&path]));
        let (mut labels, mut sizes, mut done) =
            (LabelWriter::new(rows, &files.columns.dropped_rows), vec![0u64; model.k()], 0);
        if session.is_first_rank() {
            self.add_sinks(&mut labels, &mut output, files.columns.is_table)?;
        }
        let write = |pairs: &[[f64; 2]]| {
            let (found, distances): (Vec<u32>, Vec<f64>) =
                pairs.iter().map(|&[label, distance]| (label as u32, distance)).unzip();
            found.iter().for_each(|&label| sizes[label as usize] += 1);
            done += pairs.len();
            session.clear_of_meter(|| labels.write(&found, &distances))?;
            session.advance("predict", done, rows)
        };
        session.engine.runtime.execute(&files, None, |job| model.stream_nearest(job, write))?;
        session.clear_of_meter(|| labels.finish())?;
        output.commit()?;
        if self.output.is_none() && !self.printing.json {
            return Ok(());
        }
        let summary =
            json!({ "algorithm": model.algorithm(), "rows": rows, "dims": dims, "k": model.k(), "sizes": sizes });
        self.printing.show(session, summary, format_args!("labelled {rows} rows\nsizes {}", abridged(&sizes)))
    }

    fn add_sinks(&self, labels: &mut LabelWriter<'_>, output: &mut Output, is_table: bool) -> Result<()> {
        let table = Form::Table { distances: self.distances };
        match self.output.as_deref().map(|path| (path, path.extension().and_then(|extension| extension.to_str()))) {
            None if self.printing.json => Ok(()),
            None => labels.add(Path::new("standard output"), table, Box::new(BufWriter::new(std::io::stdout()))),
            Some((path, Some("csv"))) => labels.add_file(output, path, table),
            Some((_, Some("npy"))) if self.distances => Err(Error::Parameter(
                "a .npy file holds only labels; for --distances give a folder or a .csv file".into(),
            )),
            Some((path, Some("npy"))) => labels.add_file(output, path, Form::LabelArray),
            Some((folder, _)) => labels.add_folder(output, folder, is_table, self.distances),
        }
    }
}
