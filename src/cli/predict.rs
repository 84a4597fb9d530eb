//! `clusternor predict`.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use clusternor_io::{ArrayFile, LabelColumns, Output, Reading};
use serde_json::json;

use super::args::{EngineArgs, InputArgs, Keeping, Printing, positive};
use super::labels::{self, Form, LabelWriter};
use super::load;
use super::outputs::folder::{DISTANCES, LABEL_TABLE, LABELS, MODEL};
use super::outputs::{Kind, Outputs, Replacing, names_a_folder};
use super::session::{Mpi, Session};
use crate::budget::Needs;
use crate::copies::{COMPARING_SHARE, agree_on};
use crate::framework::Footprint;
use crate::text::abridged;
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
    /// Gives each row's M nearest centers, its label first, as for probing an index
    #[arg(long, value_name = "M", value_parser = positive, help_heading = "Output")]
    nearest: Option<usize>,
    #[command(flatten)]
    keeping: Keeping,
    /// A folder, or a .csv, .tsv, .parquet or .npy file [default: -, a table on standard output]
    #[arg(short, long, value_name = "PATH", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    engine: EngineArgs,
}

#[derive(Clone, Copy)]
enum Destination<'a> {
    Nowhere,
    StandardOutput,
    File(&'a Path, Form),
    Folder(&'a Path),
}

impl Predict {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run(self.engine.builder(), mpi, self.printing.quiet, |session| {
            self.predict(session)
        })
    }

    fn predict(&self, session: &Session) -> Result<()> {
        let path = if self.model.is_dir() {
            self.model.join(MODEL)
        } else {
            self.model.clone()
        };
        let engine = &session.engine;
        let start = Instant::now();
        let destination = self.destination()?;
        let folder = if let Destination::Folder(folder) = destination {
            Some(folder)
        } else {
            None
        };
        let mut outputs = Outputs::new(session, &self.input.paths)
            .protecting(Some(&path))
            .in_folder(folder)
            .forced(self.replacing.force);
        if let Destination::File(file, _) = destination {
            outputs.declare(file, Kind::Labels)?;
        }
        outputs.declare_members(if self.distances {
            &[LABELS, DISTANCES]
        } else {
            &[LABELS]
        })?;

        let allowance = engine.allowance();
        let reading = engine.reading(&allowance);
        let ModelFile {
            columns,
            na_values,
            preparation,
            model,
        } = load_model(&path, reading)?;
        if let Some(m) = self.nearest.filter(|&m| m > model.k()) {
            let k = model.k();
            return Err(Error::Parameter(format!(
                "--nearest is {m}, but the model has {k} centers"
            )));
        }
        let _model = reading.claim(&path, 40 * model.centers().len())?;
        agree_on(
            engine.ranks(),
            &format!("its copy of {}", path.display()),
            || std::fs::read(&path).unwrap_or_default(),
        )?;
        let mut options = self.input.options();
        options.expected_names = columns.unwrap_or_default();
        options.expected_dims = Some(model.centers().ncols());
        options.na_values.extend(na_values);
        options.keep = self.keeping.keep.clone();
        let training_means = preparation.fill.as_deref().or(preparation
            .scaling
            .as_ref()
            .map(|scaling| &scaling.means[..]));
        let mut files = load::open(session, &self.input, &options, training_means, reading)?;
        let rows = files.layout().rows();
        let dims = files.layout().dims();
        let expected = model.centers().ncols();
        if dims != expected {
            return Err(Error::Data(format!(
                "the model has {expected} columns, but the input has {dims}; choose them with \
                 --columns"
            )));
        }
        files.preparation.scaling = preparation.scaling;
        if files.cuts().is_none() {
            files
                .parts
                .iter()
                .try_for_each(ArrayFile::check_densifiable)?;
        }
        let label_columns = LabelColumns {
            nearest: self.nearest,
            has_distances: self.distances,
            kept: files.columns.beside_labels(),
            ..LabelColumns::default()
        };
        if files.columns.wants_table() {
            outputs.declare_members(&[LABEL_TABLE])?;
        }
        let width = self.nearest.unwrap_or(1);
        outputs.expect(Kind::Labels, 4 * rows * width)?;
        // The rows are streamed, as from disk with no cache, and nothing is kept for each.
        let applying = model.footprint(files.layout(), files.dtype());
        // Lists of several centers fill the window of the stream, and its copies.
        let lists = self
            .nearest
            .map_or(0, |_| 4 * clusternor_core::STREAM_WINDOW_BYTES);
        let footprint = Footprint {
            per_row: 0,
            fixed: applying.fixed + lists + labels::bytes_to_write(self.output.as_deref()),
            ..applying
        };
        Needs::of_files(engine, &files, footprint, reading).require_streaming(engine.budget())?;

        let mut labels = LabelWriter::new(rows, &files.columns.dropped_rows, label_columns);
        let mut sizes = vec![0u64; model.k()];
        let mut done = 0;
        if session.is_first_rank() {
            self.add_sinks(
                destination,
                &mut labels,
                &mut outputs.files,
                files.columns.wants_table(),
            )?;
        }
        let write = |pairs: &[[f64; 2]]| {
            let (found, distances): (Vec<u32>, Vec<f64>) = pairs
                .iter()
                .map(|&[label, distance]| (label as u32, distance))
                .unzip();
            found
                .iter()
                .step_by(width)
                .for_each(|&label| sizes[label as usize] += 1);
            done += pairs.len() / width;
            session.clear_of_meter(|| labels.write(&found, &distances))?;
            session.advance("predict", done, rows)
        };
        session
            .engine
            .runtime
            .execute(&files, None, |job| match self.nearest {
                Some(m) => model.stream_neighbors(job, m, write),
                None => model.stream_nearest(job, write),
            })?;
        labels.finish(session)?;
        files.compare_more(&engine.runtime, start.elapsed().mul_f64(COMPARING_SHARE))?;
        outputs.commit()?;
        if matches!(destination, Destination::StandardOutput) {
            return Ok(());
        }
        let summary = json!({
            "algorithm": model.algorithm(),
            "rows": rows,
            "dims": dims,
            "k": model.k(),
            "sizes": sizes,
            "dropped_rows": files.columns.dropped_rows.len(),
            "filled_values": files.columns.filled_values,
            "notes": session.notes(),
            "warnings": session.warnings(),
        });
        self.printing.show(
            session,
            summary,
            format_args!("labelled {rows} rows\nsizes {}", abridged(&sizes)),
        )
    }

    fn destination(&self) -> Result<Destination<'_>> {
        let Some(path) = self.output.as_deref() else {
            if !self.printing.json {
                return Ok(Destination::StandardOutput);
            }
            if self.distances || self.nearest.is_some() || !self.keeping.keep.is_empty() {
                return Err(Error::Parameter(
                    "--distances, --nearest and --keep need a place for their columns; with \
                     --json, give -o"
                        .into(),
                ));
            }
            return Ok(Destination::Nowhere);
        };
        if path == Path::new("-") {
            if self.printing.json {
                return Err(Error::Parameter(
                    "-o - and --json both write to standard output; choose one".into(),
                ));
            }
            return Ok(Destination::StandardOutput);
        }
        if names_a_folder(path) {
            return Ok(Destination::Folder(path));
        }
        // Declaring the file refuses any other format.
        let form = Form::of(path).unwrap_or(Form::Table);
        form.check_takes("--distances", self.distances)?;
        form.check_takes("--keep", !self.keeping.keep.is_empty())?;
        Ok(Destination::File(path, form))
    }

    fn add_sinks(
        &self,
        destination: Destination<'_>,
        labels: &mut LabelWriter<'_>,
        output: &mut Output,
        is_table: bool,
    ) -> Result<()> {
        match destination {
            Destination::Nowhere => Ok(()),
            Destination::StandardOutput => {
                super::signals::stop_catching();
                labels.add(
                    Path::new("standard output"),
                    Form::Table,
                    Box::new(BufWriter::new(std::io::stdout())),
                )
            }
            Destination::File(path, form) => labels.add_file(output, path, form),
            Destination::Folder(folder) => labels.add_folder(output, folder, is_table),
        }
    }
}

/// Parsing holds the text, and each number several times over.
pub(super) fn load_model(path: &Path, reading: Reading<'_>) -> Result<ModelFile> {
    const BYTES_PER_NUMBER: usize = 80;
    let mut bytes = 0;
    // A pipe can be read only once. Any fault is for the loading to name.
    if let Some(Ok(file)) = path.is_file().then(|| File::open(path)) {
        let mut text = BufReader::new(file);
        while let Ok(chunk @ [_, ..]) = text.fill_buf() {
            let length = chunk.len();
            bytes += length + BYTES_PER_NUMBER * chunk.iter().filter(|&&byte| byte == b',').count();
            text.consume(length);
        }
    }
    let _parsing = reading.claim(path, bytes)?;
    let file = ModelFile::load(path)?;
    clusternor_core::release_freed();
    Ok(file)
}
