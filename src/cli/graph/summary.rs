//! What a command on a graph prints.

use clusternor_graph::WeightKind;
use serde_json::json;

use super::heeding::Ignored;
use crate::cli::tally::Tally;
use crate::graph::{Graph, Work};

/// The seconds of a run's phases.
pub(super) struct Seconds {
    pub(super) load: f64,
    pub(super) engine: f64,
    pub(super) total: f64,
}

impl Tally {
    pub(super) fn of_graph(heading: &str, graph: &Graph, ignored: Ignored) -> Self {
        let shape = graph.shape();
        let has_counts = shape.weight_kind == WeightKind::Counts;
        let is_weighted = graph.is_weighted() && !has_counts && !ignored.weights;
        let directions = match (graph.is_directed(), ignored.directions) {
            (false, _) => "undirected",
            (true, false) => "directed",
            (true, true) => "directions ignored",
        };
        let weights = match shape.weight_kind {
            _ if ignored.weights => "weights ignored",
            _ if ignored.lengths => "lengths ignored",
            _ if !is_weighted => "unweighted",
            WeightKind::Lengths => "weighted by lengths",
            WeightKind::Strengths => "weighted by strengths",
            _ => "weighted",
        };
        let mut summary = Self::headed(format!(
            "{heading}: {} vertices, {} edges, {directions}, {weights}",
            graph.vertices(),
            graph.edges(),
        ));
        let reversed = graph.reversed();
        let degrees = graph.degrees().zip(reversed.degrees());
        let lone = degrees.filter(|&degrees| degrees == (0, 0)).count();
        let are_loops_ignored = graph.loops() > 0 && (ignored.loops || shape.loops == 0);
        let left_out = [
            ("directions", ignored.directions),
            ("weights", ignored.weights || ignored.lengths),
            ("loops", are_loops_ignored),
        ];
        summary.extend(json!({
            "vertices": graph.vertices(),
            "edges": graph.edges(),
            "directed": graph.is_directed(),
            "weighted": is_weighted,
            "lengths": graph.has_lengths() || ignored.lengths,
            "ignored": Vec::from_iter(left_out.iter().filter(|part| part.1).map(|part| part.0)),
            "loops": graph.loops(),
            "repeats": graph.repeats(),
            "lone_vertices": lone,
        }));
        let loops = if are_loops_ignored {
            "left out"
        } else {
            "counted"
        };
        let repeats = if has_counts {
            "counted as parallel edges"
        } else {
            "merged with an earlier edge"
        };
        for (heading, count, fate) in [
            ("loops", graph.loops(), loops),
            ("repeats", graph.repeats(), repeats),
            ("lone", lone, "vertices with no edge to another"),
        ] {
            if count > 0 {
                summary.line(heading, &format!("{count} {fate}"));
            }
        }
        summary
    }

    pub(super) fn add_costs(&mut self, graph: &Graph, work: Work, seconds: &Seconds) {
        let Seconds {
            load,
            engine,
            total,
        } = *seconds;
        let rates = |count: u64| [engine, total].map(|seconds| count as f64 / seconds.max(1e-9));
        let [updates, edges] = [work.updates, work.edges].map(rates);
        let mode = if graph.is_on_disk() { "disk" } else { "memory" };
        self.extend(json!({
            "mode": mode,
            "updates": work.updates,
            "edges_visited": work.edges,
            "updates_per_second": {"engine": updates[0], "run": updates[1]},
            "edges_per_second": {"engine": edges[0], "run": edges[1]},
            "bytes_read": work.bytes_read,
            "seconds": {"load": load, "engine": engine, "total": total},
        }));
        for (heading, count, rates) in [
            ("updates", work.updates, updates),
            ("edges read", work.edges, edges),
        ] {
            let [engine, run] = rates.map(brief);
            self.line(
                heading,
                &format!(
                    "{}: {engine} a second in the engine, {run} in the whole run",
                    brief(count as f64)
                ),
            );
        }
        self.line(
            "bytes read",
            &format!(
                "{}, with the edges {}",
                brief(work.bytes_read as f64),
                if graph.is_on_disk() {
                    "on disk"
                } else {
                    "in memory"
                }
            ),
        );
        self.line(
            "seconds",
            &format!("{total:.3}: {load:.3} to load, {engine:.3} in the engine"),
        );
    }
}

/// Such as 12.3M.
fn brief(count: f64) -> String {
    let units = [(1e12, 'T'), (1e9, 'G'), (1e6, 'M'), (1e3, 'k')];
    match units.into_iter().find(|&(size, _)| count >= size) {
        Some((size, unit)) => format!("{:.1}{unit}", count / size),
        None => format!("{count:.0}"),
    }
}
