//! What a run prints, for a person or a program.

use std::fmt;

use serde_json::{Map, Value, json};

use super::args::Common;
use crate::text::{abridged, clipped, rounded};
use crate::{Dataset, Engine, Mode, Model, Stats};

pub(super) struct Summary<'a> {
    pub(super) engine: &'a Engine,
    pub(super) data: &'a Dataset<'a>,
    pub(super) model: &'a Model,
    pub(super) stats: &'a Stats,
    pub(super) notes: &'a [String],
    pub(super) warnings: &'a [String],
    pub(super) args: &'a Common,
    pub(super) is_standardized: bool,
    /// Those of each cluster, if the columns are words.
    pub(super) top_words: Option<&'a [Vec<String>]>,
}

impl Summary<'_> {
    pub(super) fn json(&self) -> Value {
        let Self {
            engine,
            data,
            model,
            stats,
            notes,
            warnings,
            args,
            is_standardized,
            top_words,
        } = self;
        json!({
            "algorithm": model.algorithm(),
            "rows": data.rows(),
            "dims": data.dims(),
            "nonzeros": data.nonzeros(),
            "top_words": top_words,
            "columns": data.columns(),
            "ignored_columns": data.columns.ignored,
            "standardized": is_standardized,
            "dropped_rows": data.columns.dropped_rows.len(),
            "filled_values": data.columns.filled_values,
            "k": model.k(),
            "sizes": model.sizes(),
            "inertia": model.inertia(),
            "objective": model.objective(),
            "fuzziness": model.fuzziness(),
            "metric": model.metric(),
            "center_rows": model.center_rows(),
            "iterations": model.iterations(),
            "converged": model.converged(),
            "notes": notes,
            "warnings": warnings,
            "seed": args.seed,
            "mode": if data.mode() == Mode::Disk { "disk" } else { "memory" },
            "ranks": engine.ranks().count(),
            "all_reduces": stats.all_reduces,
            "bytes_sent": stats.bytes_sent,
            "rows_moved": stats.rows_moved,
            "threads": engine.threads(),
            "simd": engine.instruction_set().to_string(),
            "tasks": {
                "own": stats.tasks.own,
                "same_node": stats.tasks.same_node,
                "remote": stats.tasks.remote,
            },
            "distances": stats.distances,
            "bytes_read": stats.traffic.bytes_read,
            "bytes_requested": stats.traffic.bytes_requested,
            "bytes_cached": stats.traffic.bytes_cached,
            "seconds": stats.seconds.iter()
                .map(|&(phase, seconds)| (phase.to_owned(), seconds.into()))
                .collect::<Map<_, _>>(),
        })
    }
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            data,
            model,
            stats,
            args,
            ..
        } = self;
        writeln!(
            out,
            "{}: {} rows × {} columns, k = {}",
            model.algorithm(),
            data.rows(),
            data.dims(),
            model.k()
        )?;
        if let Some(nonzeros) = data.nonzeros() {
            writeln!(out, "nonzeros    {nonzeros}")?;
        }
        if let Some(columns) = data.columns() {
            writeln!(out, "columns     {}", abridged(columns))?;
        }
        if !data.columns.ignored.is_empty() {
            writeln!(out, "left out    {}", abridged(&data.columns.ignored))?;
        }
        if self.is_standardized {
            writeln!(out, "units       standardized")?;
        }
        for (heading, count, what) in [
            (
                "dropped",
                data.columns.incomplete_rows(),
                "rows with a missing value",
            ),
            ("dropped", data.columns.total_rows, "rows of totals"),
            ("filled", data.columns.filled_values, "missing values"),
        ] {
            if count > 0 {
                writeln!(out, "{heading:11} {count} {what}")?;
            }
        }
        writeln!(out, "sizes       {}", abridged(model.sizes()))?;
        let has_topics = model.topic_priors().is_some();
        if !has_topics {
            writeln!(out, "inertia     {}", rounded(model.inertia()))?;
        }
        if let Some(objective) = model.objective() {
            let heading = if has_topics {
                "perplexity"
            } else {
                "objective"
            };
            writeln!(out, "{heading:11} {}", rounded(objective))?;
        }
        if let Some(fuzziness) = model.fuzziness() {
            writeln!(out, "fuzziness   {fuzziness}")?;
        }
        for (cluster, words) in self.top_words.into_iter().flatten().enumerate() {
            let heading = format!("{} {cluster}", if has_topics { "topic" } else { "cluster" });
            let words = Vec::from_iter(words.iter().map(|word| clipped(word, 40)));
            writeln!(out, "{heading:11} {}", words.join(", "))?;
        }
        if let Some(rows) = model.center_rows() {
            writeln!(out, "center rows {} (counted from 0)", abridged(rows))?;
        }
        let ending = if model.converged() {
            "converged"
        } else {
            "stopped by --max-iter"
        };
        match has_topics {
            true => writeln!(out, "iterations  {}", model.iterations())?,
            false => writeln!(out, "iterations  {} ({ending})", model.iterations())?,
        }
        if data.mode() == Mode::Disk {
            writeln!(
                out,
                "from disk   {} read",
                clusternor_core::size_text(stats.traffic.bytes_read as usize)
            )?;
        }
        write!(
            out,
            "seconds     {:.3}",
            stats.seconds.last().map_or(0.0, |total| total.1)
        )?;
        args.output
            .iter()
            .chain(&args.labels)
            .try_for_each(|path| write!(out, "\nwritten to  {}", path.display()))
    }
}
