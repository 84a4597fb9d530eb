//! `clusternor neighbors`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use clusternor_io::{LabelTable, is_named_as_table, is_parquet};
use serde_json::json;

use super::args::{Common, SearchEffort};
use super::near_rows::NearRows;
use super::rows::Run;
use crate::cli::args::positive;
use crate::cli::args::refuse_idle;
use crate::cli::outputs::folder::{self, NEIGHBORS, PAIRS};
use crate::cli::outputs::{Kind, Outputs, Replacing, names_a_folder};
use crate::cli::session::Session;
use crate::cli::tally::Tally;
use crate::framework::Algorithm;
use crate::shapes::{NearestNeighbors, PairsWithin};
use crate::text::rounded;
use crate::{Dataset, Effort, Error, Result, report};

#[derive(Args)]
pub(in crate::cli) struct Neighbors {
    /// The number of neighbors of each row
    #[arg(short, default_value_t = 15, value_parser = positive)]
    k: usize,
    /// Finds all pairs of rows at this distance or less instead
    #[arg(
        long,
        value_name = "X",
        conflicts_with = "k",
        allow_negative_numbers = true
    )]
    radius: Option<f64>,
    #[command(flatten)]
    search: SearchEffort,
    /// Writes arrays into this folder, a table of edges to this .csv, .tsv or .parquet file, or a graph to
    /// this .cgraph file
    #[arg(short, long, value_name = "PATH", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    pub(super) common: Common,
}

/// Where the results go.
#[derive(Default)]
struct Places<'a> {
    folder: Option<&'a Path>,
    /// Those of the rows and of the distances.
    arrays: Option<[PathBuf; 2]>,
    table: Option<PathBuf>,
    graph: Option<PathBuf>,
    report: Option<PathBuf>,
}

impl Neighbors {
    fn places(&self) -> Result<Places<'_>> {
        let keeps = !self.common.keeping.keep.is_empty();
        let mut places = Places::default();
        match self.output.as_deref() {
            Some(path) if names_a_folder(path) => {
                let [rows, distances, table] = if self.radius.is_some() {
                    PAIRS
                } else {
                    NEIGHBORS
                }
                .map(|name| path.join(name));
                places.arrays = Some([rows, distances]);
                places.table = keeps.then_some(table);
                places.folder = Some(path);
            }
            Some(path) if is_named_as_table(path) => places.table = Some(path.into()),
            Some(path)
                if path
                    .extension()
                    .is_some_and(|own| own.eq_ignore_ascii_case("cgraph")) =>
            {
                places.graph = Some(path.into())
            }
            Some(path) => {
                let cause = format!(
                    "-o takes a folder, or a .csv, .tsv, .parquet or .cgraph file, and not {}",
                    path.display()
                );
                return Err(Error::Parameter(cause));
            }
            None => {}
        }
        if keeps && places.table.is_none() {
            return Err(Error::Parameter("--keep needs a table for its columns; give -o a folder, or a .csv or .parquet file".into()));
        }
        places.report = folder::report_path(&self.common.report, places.folder);
        Ok(places)
    }

    pub(super) fn search(&self, session: &Session) -> Result<()> {
        let is_idle = self.radius.is_some() && self.search.effort == Effort::Fast;
        refuse_idle([(
            is_idle,
            "--effort fast",
            "with --radius, which finds every pair",
        )])?;
        let metric = self.common.metric;
        match self.radius {
            Some(radius) => self.run(
                session,
                &PairsWithin::new(radius).metric(metric),
                NearRows::Pairs,
            ),
            None => self.run(
                session,
                &NearestNeighbors::new(self.k)
                    .metric(metric)
                    .effort(self.search.effort),
                NearRows::Lists,
            ),
        }
    }

    fn run<A: Algorithm>(
        &self,
        session: &Session,
        algorithm: &A,
        wrap: fn(A::Model) -> NearRows,
    ) -> Result<()> {
        let run = Run {
            session,
            common: &self.common,
            name: "neighbors",
            start: Instant::now(),
        };
        let places = self.places()?;
        let mut outputs = Outputs::new(session, &self.common.input.paths)
            .in_folder(places.folder)
            .forced(self.replacing.force);
        let arrays = places
            .arrays
            .iter()
            .flat_map(|paths| paths.iter().zip([Kind::NearRows, Kind::NearDistances]));
        let files = [
            (&places.table, Kind::NearRows),
            (&places.graph, Kind::Graph),
            (&places.report, Kind::Report),
        ];
        let files = files
            .into_iter()
            .filter_map(|(path, kind)| Some((path.as_ref()?, kind)));
        arrays
            .chain(files)
            .try_for_each(|(path, kind)| outputs.declare(path, kind))?;

        let allowance = session.engine.allowance();
        let reading = session.engine.reading(&allowance);
        let files = run.read(self.radius.map(|_| "--radius"), reading)?;
        let rows = files.layout().rows() + files.columns.dropped_rows.len();

        let writing = match (&places.table, &places.graph) {
            (Some(path), _) => {
                usize::from(is_parquet(path)) * LabelTable::BYTES
                    + NearRows::kept_bytes(&files.columns, rows)
            }
            (_, Some(_)) => NearRows::graph_bytes(rows, &session.engine),
            _ => 0,
        };
        let data = run.hold(files, algorithm, writing, reading)?;
        let (found, stats) = run.fit(&data, |job| algorithm.fit_job(job).map(wrap))?;

        clusternor_core::release_freed();
        session.wait_for("writing");
        let mut tally = run.tally(&data);
        let farthest = self.conclude(session, &found, &data, &mut tally);
        let output = &mut outputs.files;
        places
            .arrays
            .iter()
            .try_for_each(|paths| found.write_arrays(output, paths, &data.columns))?;
        places
            .table
            .iter()
            .try_for_each(|path| found.write_table(session, output, path, &data))?;
        places
            .graph
            .iter()
            .try_for_each(|path| found.write_graph(output, path, &data, &session.engine))?;
        if let Some(path) = &places.report {
            let what = if self.radius.is_some() {
                "between the rows of each pair"
            } else {
                "from each row to its farthest neighbor"
            };
            let page = session.with_account(&self.common.input.paths, |account| {
                report::of_neighbors((&farthest, what), &tally.plain, account)
            });
            output.write(path, |out| out.write_all(page.as_bytes()))?;
        }
        run.finish(outputs, &data, tally, &stats)
    }

    /// Adds to the summary, and returns the distances that it describes, ascending.
    fn conclude(
        &self,
        session: &Session,
        found: &NearRows,
        data: &Dataset<'_>,
        tally: &mut Tally,
    ) -> Vec<f64> {
        let mut distances = match found {
            NearRows::Lists(lists) => {
                let k = lists.indices.ncols();
                if k < self.k {
                    session.warn(format_args!(
                        "there are only {} rows, so each has {k} neighbors",
                        data.rows()
                    ));
                }
                tally.extend(json!({"k": k, "exact": lists.recall.is_none(), "recall": lists.recall.unwrap_or(1.0)}));
                let how = lists.recall.map_or("exact".into(), |recall| {
                    format!("with a recall of {recall:.3} on a sample")
                });
                tally.line("neighbors", &format!("{k} for each row, {how}"));
                Vec::from_iter(
                    lists
                        .distances
                        .outer_iter()
                        .filter_map(|list| list.last().copied()),
                )
            }
            NearRows::Pairs(pairs) => {
                tally.extend(json!({"radius": self.radius, "pairs": pairs.rows.len()}));
                tally.line("pairs", &pairs.rows.len().to_string());
                pairs.distances.clone()
            }
        };
        distances.sort_unstable_by(f64::total_cmp);
        if let [least, .., most] | [least @ most] = distances[..] {
            let [least, median, most] = [least, distances[distances.len() / 2], most].map(rounded);
            let heading = if self.radius.is_some() {
                "distances"
            } else {
                "farthest"
            };
            tally.line(
                heading,
                &format!("from {least} to {most}, with a median of {median}"),
            );
        }
        distances
    }
}
