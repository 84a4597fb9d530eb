//! Runs one of the clusterings, from the input file to the summary.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use clusternor_io::{Columns, LabelColumns, Output};
use serde_json::json;

use super::args::Common;
use super::clusterers::{needs_a_cut, write_linkage};
use super::new_rows::NewRows;
use super::rows::Run;
use crate::cli::labels::{self, Form, LabelWriter};
use crate::cli::outputs::folder::{self, LABEL_TABLE, LABELS, LINKAGE, PREDICTED, PROBABILITIES};
use crate::cli::outputs::{Kind, Outputs, Replacing, require_folder};
use crate::cli::session::{Mpi, Session};
use crate::cli::tally::{MOST_SIZES, Tally};
use crate::framework::Algorithm;
use crate::graph::Partition;
use crate::shapes::{Dendrogram, Predictor};
use crate::text::abridged;
use crate::{Dataset, Metric, Result, report};

/// An algorithm's own flags.
pub(in crate::cli) trait Clusterer: Args + Sync {
    type Algorithm: Algorithm;
    const NAME: &'static str;

    fn algorithm(&self, metric: Metric) -> Self::Algorithm;

    /// Fails if a flag would have no effect, given the others.
    fn refuse_idle_flags(&self) -> Result<()> {
        Ok(())
    }

    /// A flag of its own that was given a distance.
    fn distance_flag(&self) -> Option<&'static str> {
        None
    }

    /// The arrays that it writes into the output folder.
    fn members(&self) -> &[&'static str] {
        &[LABELS]
    }

    /// A file of other rows to label.
    fn new_rows(&self) -> Option<&Path> {
        None
    }

    /// Adds what is its own to the summary.
    fn conclude(
        &self,
        model: <Self::Algorithm as Algorithm>::Model,
        session: &Session,
        tally: &mut Tally,
    ) -> Result<Found>;
}

/// Whatever an algorithm does not give is empty.
#[derive(Default)]
pub(in crate::cli) struct Found {
    pub(super) labels: Vec<u32>,
    pub(super) probabilities: Vec<f64>,
    pub(super) sizes: Vec<usize>,
    /// With the rows of the smallest branch that is worth drawing.
    pub(super) dendrogram: Option<(Dendrogram, usize)>,
    pub(super) predictor: Option<Predictor>,
}

impl From<Partition> for Found {
    fn from(Partition { labels, sizes, .. }: Partition) -> Self {
        Self {
            labels,
            sizes,
            ..Self::default()
        }
    }
}

#[derive(Args)]
pub(in crate::cli) struct Clustering<Own: Args> {
    #[command(flatten)]
    own: Own,
    /// Writes the labels, and what else it finds, into this folder
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Writes the labels to this .csv, .tsv, .parquet or .npy file
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    labels: Option<PathBuf>,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    common: Common,
}

impl<Own: Clusterer> Clustering<Own> {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        self.common.run(mpi, |session| self.cluster(session))
    }

    fn writes(&self, member: &str) -> bool {
        self.own.members().contains(&member)
    }

    fn label_columns<'a>(&self, columns: &'a Columns) -> LabelColumns<'a> {
        let has_probabilities = self.writes(PROBABILITIES);
        LabelColumns {
            kept: columns.beside_labels(),
            has_distances: has_probabilities,
            has_probabilities,
            ..LabelColumns::default()
        }
    }

    fn label_file(&self) -> Result<Option<(&Path, Form)>> {
        let Common {
            keeping, report, ..
        } = &self.common;
        let keeps = !keeping.keep.is_empty();
        require_folder(self.output.as_deref(), labels::USE_LABELS)?;
        match (self.writes(LABELS), &self.labels) {
            (false, Some(_)) => Err(needs_a_cut("--labels")),
            (false, None) if keeps => Err(needs_a_cut("--keep")),
            _ => labels::file_for(
                self.labels.as_deref(),
                keeps,
                [self.output.is_some(), report.is_some()],
            ),
        }
    }

    fn cluster(&self, session: &Session) -> Result<()> {
        self.own.refuse_idle_flags()?;
        let common = &self.common;
        let run = Run {
            session,
            common,
            name: Own::NAME,
            start: Instant::now(),
        };
        let folder = self.output.as_deref();
        let label_file = self.label_file()?;
        let report_path = folder::report_path(&common.report, folder);
        let mut outputs = Outputs::new(session, &common.input.paths)
            .protecting(self.own.new_rows())
            .in_folder(folder)
            .forced(self.replacing.force);
        outputs.declare_members(self.own.members())?;
        outputs.declare_any(report_path.as_deref(), Kind::Report)?;
        outputs.declare_any(self.labels.as_deref(), Kind::Labels)?;

        let allowance = session.engine.allowance();
        let reading = session.engine.reading(&allowance);
        let files = run.read(self.own.distance_flag(), reading)?;
        let has_table = self.writes(LABELS) && files.columns.wants_table();
        outputs.declare_members(if has_table { &[LABEL_TABLE] } else { &[] })?;
        outputs.expect(Kind::Labels, 4 * files.layout().rows())?;
        let new_rows = self
            .own
            .new_rows()
            .map(|path| NewRows::open(&run, path, &files, reading))
            .transpose()?;
        outputs.declare_members(if new_rows.is_some() {
            &[PREDICTED]
        } else {
            &[]
        })?;
        let algorithm = self.own.algorithm(common.metric);
        let more = labels::bytes_to_write(self.labels.as_deref())
            + new_rows.as_ref().map_or(0, NewRows::bytes);
        let data = run.hold(files, &algorithm, more, reading)?;

        let (model, stats) = run.fit(&data, |job| algorithm.fit_job(job))?;
        let mut tally = run.tally(&data);
        let found = self.own.conclude(model, session, &mut tally)?;
        session.wait_for("writing");
        if self.writes(LABELS) {
            tally.extend(json!({"k": found.sizes.len(), "sizes": found.sizes[..found.sizes.len().min(MOST_SIZES)]}));
            tally.line("clusters", &found.sizes.len().to_string());
            tally.line("sizes", &abridged(&found.sizes));
            self.write_labels(session, &mut outputs.files, &data, &found, label_file)?;
        }
        if let Some((folder, (tree, _))) = folder
            .zip(found.dendrogram.as_ref())
            .filter(|_| self.writes(LINKAGE))
        {
            write_linkage(&mut outputs.files, &folder.join(LINKAGE), tree)?;
        }
        if let (Some(new_rows), Some(predictor), Some(folder)) =
            (new_rows, &found.predictor, folder)
        {
            new_rows.label(
                session,
                &data,
                (predictor, &found.labels),
                (&mut outputs.files, &folder.join(PREDICTED)),
            )?;
        }
        if let Some(path) = &report_path {
            let page = draw(&run, &data, &found, &tally.plain)?;
            outputs
                .files
                .write(path, |out| out.write_all(page.as_bytes()))?;
        }
        run.finish(outputs, &data, tally, &stats)
    }

    fn write_labels(
        &self,
        session: &Session,
        output: &mut Output,
        data: &Dataset<'_>,
        found: &Found,
        file: Option<(&Path, Form)>,
    ) -> Result<()> {
        let mut writer = LabelWriter::new(
            data.rows(),
            &data.columns.dropped_rows,
            self.label_columns(&data.columns),
        );
        if let Some(folder) = &self.output {
            writer.add_folder(output, folder, data.columns.wants_table())?;
        }
        file.map_or(Ok(()), |(path, form)| writer.add_file(output, path, form))?;
        writer.write(&found.labels, &found.probabilities)?;
        writer.finish(session)
    }
}

fn draw(run: &Run<'_>, data: &Dataset<'_>, found: &Found, summary: &str) -> Result<String> {
    let is_angular = run.common.metric == Metric::Cosine;
    let plane = run
        .session
        .engine
        .run_once(data, |job| report::Plane::gather(job, is_angular))?;
    let shapes = report::Shapes {
        plane: &plane,
        units: report::Units {
            columns: &data.columns,
            preparation: data.preparation(),
        },
        labels: &found.labels,
        probabilities: &found.probabilities,
        sizes: &found.sizes,
        dendrogram: found
            .dendrogram
            .as_ref()
            .map(|(tree, least)| (tree, *least)),
    };
    run.session
        .with_account(&run.common.input.paths, |account| {
            report::of_shapes(run.name, &shapes, summary, account)
        })
}
