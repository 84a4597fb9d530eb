//! `clusternor choose-k`.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use clusternor_algos::on_used_columns;
use serde_json::{Value, json};

use super::args::{EngineArgs, InputArgs, Printing, Weighing, positive};
use super::load;
use super::outputs::folder;
use super::outputs::{Kind, Outputs, Replacing, require_folder};
use super::session::{Mpi, Session};
use super::units::Comparison;
use super::verdict::{SEPARATION, Verdict};
use crate::Metric;
use crate::framework::{Algorithm, Footprint, Job, Layout};
use crate::report::{self, Curve};
use crate::{Dataset, Error, KMeans, Model, Result, Scores};

const SCORES: &str = "scores.csv";

#[derive(Args)]
pub(super) struct ChooseK {
    #[command(flatten)]
    input: InputArgs,
    /// The least and greatest k to try
    #[arg(short, value_name = "FROM..TO", default_value = "2..10", value_parser = range)]
    k: RangeInclusive<usize>,
    /// The number of starts for each k
    #[arg(long, default_value_t = 1, value_name = "R", value_parser = positive)]
    restarts: usize,
    /// Chooses the random draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
    #[command(flatten)]
    weighing: Weighing,
    /// Writes scores.csv into this folder
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Writes a page with the curves [default: report.html, in the output folder if there is one]
    #[arg(long, value_name = "FILE", num_args = 0..=1, help_heading = "Output")]
    report: Option<Option<PathBuf>>,
    #[command(flatten)]
    replacing: Replacing,
    #[command(flatten)]
    printing: Printing,
    #[command(flatten)]
    engine: EngineArgs,
}

fn range(text: &str) -> Result<RangeInclusive<usize>, &'static str> {
    let ends = text.split_once("..").and_then(|(from, to)| {
        Some(positive(from).ok()?..=positive(to.trim_start_matches('=')).ok()?)
    });
    ends.filter(|range| !range.is_empty())
        .ok_or("it must be a rising range, such as 2..20")
}

/// Only the first `eligible` results can be the best.
fn curves(results: &[(f64, Scores)], eligible: usize) -> Vec<Curve> {
    let curve = |key, title, direction: f64, value: fn(&(f64, Scores)) -> Option<f64>| {
        let values: Vec<Option<f64>> = results.iter().map(value).collect();
        let ranked = values[..eligible]
            .iter()
            .enumerate()
            .filter_map(|(index, value)| Some((index, direction * (*value)?)));
        let best = ranked
            .rev()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|_| direction != 0.0)
            .map(|(index, _)| index);
        Curve {
            key,
            title,
            values,
            best,
        }
    };
    vec![
        curve("inertia", "Inertia (look for a bend)", 0.0, |result| {
            Some(result.0)
        }),
        curve(
            "calinski_harabasz",
            "Calinski-Harabasz (more is better)",
            1.0,
            |result| result.1.calinski_harabasz,
        ),
        curve("silhouette", "Silhouette (more is better)", 1.0, |result| {
            result.1.silhouette
        }),
        curve(
            "davies_bouldin",
            "Davies-Bouldin (less is better)",
            -1.0,
            |result| result.1.davies_bouldin,
        ),
        curve("bic", "BIC (less is better)", -1.0, |result| {
            Some(result.1.bic)
        }),
        curve(
            SEPARATION,
            "Separation (above 2.5, gaps divide the clusters)",
            0.0,
            |result| result.1.separation,
        ),
    ]
}

impl ChooseK {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        Session::run(self.engine.builder(), mpi, self.printing.quiet, |session| {
            self.choose(session)
        })
    }

    fn choose(&self, session: &Session) -> Result<()> {
        let output = self.output.as_deref();
        require_folder(output, "give a folder's name, for scores.csv")?;
        let mut outputs = Outputs::new(session, &self.input.paths)
            .protecting(self.weighing.weights.as_deref())
            .in_folder(output)
            .forced(self.replacing.force);
        let scores = output.map(|folder| folder.join(SCORES));
        outputs.declare_any(scores.as_deref(), Kind::Scores)?;
        let report = folder::report_path(&self.report, output);
        outputs.declare_any(report.as_deref(), Kind::Report)?;
        let allowance = session.engine.allowance();
        let reading = session.engine.reading(&allowance);
        let (files, weights) = load::for_fitting(
            session,
            (&self.input, &self.input.options()),
            self.weighing.parts(),
            Comparison::by(Metric::Euclidean),
            reading,
        )?;
        let most = *self.k.end();
        let rows = files.layout().rows();
        if most > rows {
            return Err(Error::Data(format!(
                "k goes up to {most}, but there are only {rows} rows; give a shorter range"
            )));
        }
        // Scoring measures the clusters' shapes, as X-means does.
        let footprint = |layout: Layout, dtype| {
            let shapes = crate::XMeans::new().max_k(most).footprint(layout, dtype);
            // The model's labels stay while the rows are labelled again.
            let scoring = Footprint {
                per_row: shapes.per_row + 4,
                fixed: shapes.fixed + Scores::sample_bytes(layout, self.weighing.weights.is_some()),
                ..shapes
            };
            KMeans::new(most).footprint(layout, dtype).or(scoring)
        };
        let data = Dataset::from_files(&session.engine, files, weights, &footprint, reading)?;
        let score_all = |job: &Job<'_>| {
            let mut smaller: Option<Model> = None;
            let score = |k: usize| {
                session.head_progress(format_args!("k = {k} of {most}"));
                let kmeans = KMeans::new(k).seed(self.seed).restarts(self.restarts);
                let model = match &smaller {
                    Some(smaller) => kmeans.fit_after(smaller, job)?,
                    None => kmeans.fit_job(job)?,
                };
                let model = smaller.insert(model.without_labels());
                Ok((
                    model.inertia(),
                    job.phase("score", || model.scores(job, self.seed))?,
                ))
            };
            self.k.clone().map(score).collect::<Result<Vec<_>>>()
        };
        let results = session
            .engine
            .run_once(&data, |job| on_used_columns(job, |job, _| score_all(job)))?;
        let ks = Vec::from_iter(self.k.clone());
        // With a cluster for every row or two, most scores are perfect whatever the rows.
        let curves = curves(&results, ks.partition_point(|&k| 3 * k <= rows).max(1));
        let verdict = Verdict::of(&ks, &curves, data.nonzeros().is_some());
        let advice = verdict.advice(&self.k);
        if session.is_first_rank() {
            self.write(outputs, &ks, &curves, &advice)?;
        }
        let entry = |index: usize| {
            Value::from_iter(
                curves
                    .iter()
                    .map(|curve| (curve.key, json!(curve.values[index])))
                    .chain([("k", json!(ks[index]))]),
            )
        };
        let summary = json!({
            "rows": rows,
            "dims": data.dims(),
            "scores": Vec::from_iter((0..ks.len()).map(entry)),
            "recommended_k": verdict.k,
            "clusters": verdict.clusters.name(),
        });
        let cell = |curve: &Curve, index: usize| {
            let value = curve.values[index].map_or("–".into(), crate::text::rounded);
            format!(
                "{value:>18}{}",
                if curve.best == Some(index) { '*' } else { ' ' }
            )
        };
        let line = |index: usize| {
            format!(
                "{:>4}{}\n",
                ks[index],
                curves
                    .iter()
                    .map(|curve| cell(curve, index))
                    .collect::<String>()
            )
        };
        let names = String::from_iter(curves.iter().map(|curve| format!("{:>18} ", curve.key)));
        let lines = String::from_iter((0..ks.len()).map(line));
        self.printing.show(
            session,
            summary,
            format_args!("   k{names}\n{lines}{advice}"),
        )
    }

    fn write(
        &self,
        mut outputs: Outputs<'_>,
        ks: &[usize],
        curves: &[Curve],
        advice: &str,
    ) -> Result<()> {
        let output = &mut outputs.files;
        if let Some(folder) = &self.output {
            output.write(&folder.join(SCORES), |out| {
                writeln!(
                    out,
                    "k{}",
                    curves
                        .iter()
                        .map(|curve| format!(",{}", curve.key))
                        .collect::<String>()
                )?;
                let cell =
                    |value: Option<f64>| value.map_or(",".into(), |value| format!(",{value:?}"));
                (0..ks.len()).try_for_each(|index| {
                    writeln!(
                        out,
                        "{}{}",
                        ks[index],
                        curves
                            .iter()
                            .map(|curve| cell(curve.values[index]))
                            .collect::<String>()
                    )
                })
            })?;
        }
        if let Some(path) = folder::report_path(&self.report, self.output.as_deref()) {
            output.write(&path, |out| {
                out.write_all(report::of_curves(&self.input.paths, ks, curves, advice).as_bytes())
            })?;
        }
        outputs.commit()
    }
}
