//! `clusternor plan`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::{ArgGroup, Args};
use clusternor_algos::{Mixture, on_used_columns};
use clusternor_core::{SparseBuffer, size_text};
use clusternor_graph::GraphFile;
use clusternor_io::{EdgeOptions, is_named_as_graph};
use ndarray::Array2;
use serde_json::json;

use super::args::{DTYPES, EngineArgs, Printing, choice, positive};
use super::graph;
use super::session::{Mpi, Session};
use crate::budget::{Budget, Needs, parse_size};
use crate::files::Files;
use crate::framework::{Algorithm, Assigner, Job, Key, Layout};
use crate::{Csr, Dtype, Error, Init, KMeans, Mode, ReadOptions, Result};

const TRIAL_VALUES: usize = 1 << 23;
const LEAST_TRIAL_ROWS: usize = 16;
const TRIAL_ITERATIONS: usize = 10;
/// The share of each host's memory to plan for.
const HEADROOM: f64 = 0.7;

#[derive(Args)]
#[command(group = ArgGroup::new("stated").args(["shape", "dims"]))]
pub(super) struct Plan {
    /// The input of the run
    #[arg(value_name = "INPUT", required_unless_present = "shape")]
    paths: Vec<PathBuf>,
    /// Plans for data of this shape instead, such as 1000000x128
    #[arg(
        long,
        value_name = "ROWSxDIMS",
        value_parser = shape,
        conflicts_with_all = ["paths", "dims"],
    )]
    shape: Option<(usize, usize)>,
    /// The number of clusters. Without it, the input must be a graph
    #[arg(short, value_parser = positive)]
    k: Option<usize>,
    /// Plans for the input as a graph, as `graph plan` does, though its name does not show it
    #[arg(long, conflicts_with_all = ["k", "shape", "dims"])]
    graph: bool,
    /// The number of columns of a raw file
    #[arg(long, value_name = "D", value_parser = positive, requires = "k")]
    dims: Option<usize>,
    /// The precision of a raw file, or of the shape [default: f64]
    #[arg(long, requires = "stated", value_parser = choice(DTYPES))]
    dtype: Option<Dtype>,
    /// Each host's memory, such as 256G [default: this machine's]
    #[arg(long, value_name = "SIZE", requires = "k")]
    host_memory: Option<String>,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    engine: EngineArgs,
}

fn shape(text: &str) -> Result<(usize, usize), &'static str> {
    let sides = text
        .split_once(['x', '×', ','])
        .and_then(|(rows, dims)| positive(rows).ok().zip(positive(dims).ok()));
    sides
        .filter(|&(rows, dims)| dims <= 1_000_000 && rows <= 1 << 40)
        .ok_or("it must be rows and columns, such as 1000000x128")
}

impl Plan {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run_alone(self.engine.builder(), mpi, self.printing.quiet, |session| {
            let is_graph = |path: &PathBuf| {
                is_named_as_graph(path) || !matches!(GraphFile::open(path), Ok(None))
            };
            match self.k {
                Some(k) => self.plan(session, k),
                None if self.graph || self.paths.iter().any(is_graph) => graph::plan_for_files(
                    session,
                    &self.paths,
                    &EdgeOptions::default(),
                    &self.printing,
                ),
                None => Err(Error::Parameter(
                    "give -k, or --graph if the input is a graph; see --help".into(),
                )),
            }
        })
    }

    fn plan(&self, session: &Session, k: usize) -> Result<()> {
        let engine = &session.engine;
        let mut options = ReadOptions::default();
        let stated_dtype = self.dtype.unwrap_or(Dtype::F64);
        options.raw = self.dims.map(|dims| (dims, stated_dtype));
        let allowance = engine.allowance();
        let reading = engine.reading(&allowance);
        let files = self
            .shape
            .is_none()
            .then(|| Files::open(&self.paths, &options, reading))
            .transpose()?;
        let (rows, dims) = self.shape.unwrap_or_default();
        let (layout, dtype) = match &files {
            Some(files) => (files.layout_in_use(&engine.runtime)?, files.dtype()),
            None => (Layout::new(rows, dims), stated_dtype),
        };
        let rows = layout.rows();
        let dims = layout.dims();
        let bytes = match layout.nonzeros() {
            Some(nonzeros) => nonzeros * SparseBuffer::entry_bytes(dtype),
            None => rows * dims * dtype.size(),
        };
        if k > rows {
            return Err(Error::Data(format!(
                "k is {k}, but there are only {rows} rows; choose a smaller k"
            )));
        }
        let footprint = KMeans::new(k).footprint(layout, dtype);
        let needs = match &files {
            Some(files) => Needs::of_files(engine, files, footprint, reading),
            None => Needs::of(engine, layout, dtype.into(), footprint),
        };
        let here = needs.allot(engine.budget(), engine.storage.mode).ok();
        let in_memory = |rows: usize| {
            needs
                .for_rows(rows)
                .allot(Budget::UNLIMITED, Mode::Memory)
                .map(|allotment| allotment.expected_bytes)
        };
        let host = self
            .host_memory
            .as_deref()
            .map_or_else(|| Ok(crate::budget::machine_memory()), parse_size)?;
        let fits = |hosts: &usize| {
            in_memory(rows.div_ceil(*hosts))
                .is_ok_and(|bytes| bytes as f64 <= HEADROOM * host as f64)
        };
        let hosts = (1..=1_000_000).find(fits);

        session.wait_for("timing a trial");
        let seconds = match files.as_ref().filter(|files| files.cuts().is_some()) {
            Some(files) => self.sparse_trial(session, k, files, here.is_some())?,
            None => self.trial(session, k, files.as_ref(), layout, dtype)?,
        };
        let mode = here.map(|allotment| if allotment.on_disk { "disk" } else { "memory" });
        let summary = json!({
            "rows": rows,
            "dims": dims,
            "nonzeros": layout.nonzeros(),
            "k": k,
            "mode": mode,
            "memory_bytes": here.map(|allotment| allotment.expected_bytes),
            "in_memory_bytes": in_memory(rows)?,
            "least_budget_bytes": needs.least(true).min(needs.least(false)),
            "host_memory_bytes": host,
            "hosts": hosts,
            "seconds_per_iteration": seconds,
        });
        let on_this_machine = here.zip(mode).map_or_else(
            || {
                let on_disk = engine.storage.mode != Mode::Memory;
                let way = if on_disk { "even disk" } else { "memory" };
                let least = size_text(needs.least(on_disk));
                format!("too large: {way} mode needs {least}")
            },
            |(allotment, mode)| {
                format!(
                    "{mode} mode, with a peak of about {}",
                    size_text(allotment.expected_bytes)
                )
            },
        );
        let lines = [
            format!(
                "k-means of {rows} rows × {dims} columns ({}), k = {k}",
                size_text(bytes)
            ),
            format!("here       {on_this_machine}"),
            format!(
                "in memory  {}, on {} of {} each, at most 70% full",
                size_text(in_memory(rows)?),
                hosts.map_or("no number of hosts".into(), |hosts| format!(
                    "{hosts} host(s)"
                )),
                size_text(host)
            ),
            format!(
                "iteration  about {seconds:.3} s on {} threads, early in the run and without \
                 reading from disk",
                engine.threads()
            ),
        ];
        self.printing.show(session, summary, lines.join("\n"))
    }

    /// Times the first iterations on runs of rows from all over the input, with fewer centers
    /// unless the whole run `fits`, and scales to all entries and centers.
    fn sparse_trial(&self, session: &Session, k: usize, files: &Files, fits: bool) -> Result<f64> {
        const RUNS: usize = 64;
        let layout = files.layout();
        let count = layout
            .rows()
            .min((TRIAL_VALUES / 8 / layout.values_per_row()).max(LEAST_TRIAL_ROWS));
        let mut sample = SparseBuffer::new(files.dtype(), 0);
        for run in 0..RUNS {
            let first = layout.rows() * run / RUNS;
            let length = count * (run + 1) / RUNS - count * run / RUNS;
            let rows = files.read_sparse(first..layout.rows().min(first + length))?;
            (0..rows.view().rows()).for_each(|row| sample.push_row(rows.view().row(row)));
        }
        let count = sample.view().rows();
        let sample = Csr::owning(layout.dims(), sample);
        let trial_k = if fits { k.min(count.div_ceil(8)) } else { 1 };
        let kmeans = KMeans::new(trial_k)
            .init(Init::RandomPartition)
            .max_iter(3)
            .tol(0.0);
        let more_rows = layout.rows() as f64 / count as f64 - 1.0;
        let time = |job: &Job<'_>| {
            let start = Instant::now();
            let model = kmeans.fit_job(job)?;
            let whole = start.elapsed().as_secs_f64() / (model.iterations() + 2) as f64;
            // Only the labelling grows with the rows. The rest is work on the centers.
            let assigner = Assigner::for_labels(job, model.centers().to_owned());
            let start = Instant::now();
            job.scan(|| (), |block, ()| drop(assigner.label(block)))?;
            Ok(whole + start.elapsed().as_secs_f64() * more_rows)
        };
        let engine = &session.engine;
        let seconds = engine.run_once(&engine.open(&sample)?, |job| {
            on_used_columns(job, |job, _| time(job))
        })?;
        Ok(seconds * k as f64 / trial_k as f64)
    }

    /// Times the first iterations on a sample, or on blobs of that shape, and scales to all rows
    /// and centers.
    fn trial(
        &self,
        session: &Session,
        k: usize,
        files: Option<&Files>,
        layout: Layout,
        dtype: Dtype,
    ) -> Result<f64> {
        let dims = layout.dims();
        let key = Key::new(0);
        let mut count = layout
            .rows()
            .min((TRIAL_VALUES / dims).clamp(LEAST_TRIAL_ROWS, 200_000));
        // The sample is held in both precisions.
        let bytes = |count: usize| {
            let sample = Layout::new(count, dims);
            let footprint = KMeans::new(k.min(count.div_ceil(8)))
                .init(Init::Forgy)
                .footprint(sample, dtype);
            Needs::of(&session.engine, sample, Dtype::F64.into(), footprint).least(false)
                + 8 * count * dims
        };
        let budget = session
            .engine
            .budget()
            .bytes
            .saturating_sub(files.map_or(0, Files::heap_bytes));
        while count >= 2 * LEAST_TRIAL_ROWS && bytes(count) > budget {
            count /= 2;
        }
        let trial_k = k.min(count.div_ceil(8));
        let mut sample = Array2::zeros((count, dims));
        let values = sample.as_slice_mut().expect("a new array is row-major");
        if let Some(files) = files {
            // Runs of rows from all over the file.
            let run = count.div_ceil(64);
            for (index, out) in values.chunks_mut(run * dims).enumerate() {
                let first = index * run * (layout.rows() / count);
                let mut stored = vec![0f64; out.len()];
                let bytes = &mut bytemuck::cast_slice_mut(&mut stored)[..out.len() * dtype.size()];
                files.read_rows(first..first + out.len() / dims, bytes)?;
                crate::framework::Values::from_bytes(dtype, bytes).copy_into(out);
            }
        } else {
            let blobs = Mixture::blobs(2 * trial_k, dims, 0);
            values
                .chunks_mut(dims)
                .enumerate()
                .for_each(|(row, out)| _ = blobs.draw(key.at(row), out));
        }
        let kmeans = KMeans::new(trial_k)
            .init(Init::Forgy)
            .max_iter(TRIAL_ITERATIONS)
            .tol(0.0);
        let narrow = sample.mapv(|value| value as f32);
        let start = Instant::now();
        let model = if dtype == Dtype::F32 {
            session.engine.fit(&kmeans, &narrow)
        } else {
            session.engine.fit(&kmeans, &sample)
        }?;
        let scale = layout.rows() as f64 / count as f64 * k as f64 / trial_k as f64;
        Ok(start.elapsed().as_secs_f64() / (model.iterations() + 1) as f64 * scale)
    }
}
