//! Opens the rows for one of these commands, and ends its run.

use std::time::Instant;

use clusternor_io::Reading;
use serde_json::json;

use super::args::Common;
use crate::cli::load;
use crate::cli::outputs::Outputs;
use crate::cli::session::Session;
use crate::cli::tally::Tally;
use crate::cli::units::Comparison;
use crate::files::Files;
use crate::framework::{Algorithm, Footprint, Job, Layout};
use crate::{Dataset, Error, Mode, Result, Stats};

/// For a report, each worker has two exact sums for each column.
const REPORT_BYTES_PER_COLUMN: usize = 160;

pub(super) struct Run<'a> {
    pub(super) session: &'a Session,
    pub(super) common: &'a Common,
    pub(super) name: &'static str,
    pub(super) start: Instant,
}

impl Run<'_> {
    /// `distance_flag` is any flag that was given a distance.
    pub(super) fn read(
        &self,
        distance_flag: Option<&'static str>,
        reading: Reading<'_>,
    ) -> Result<Files> {
        let Common { input, units, .. } = self.common;
        let mut options = input.options();
        options.keep = self.common.keeping.keep.clone();
        let comparison = Comparison {
            metric: Some(self.common.metric),
            distance_flag,
        };
        let opened = load::for_fitting(
            self.session,
            (input, &options),
            (None, units),
            comparison,
            reading,
        );
        Ok(opened?.0)
    }

    /// Leaves room for the algorithm, and for so many bytes more.
    pub(super) fn hold(
        &self,
        files: Files,
        algorithm: &impl Algorithm,
        more: usize,
        reading: Reading<'_>,
    ) -> Result<Dataset<'static>> {
        let footprint = |layout: Layout, dtype| {
            let own = algorithm.footprint(layout, dtype);
            let report = self
                .common
                .report
                .as_ref()
                .map_or(0, |_| crate::report::Plane::bytes(layout));
            let sums = if report > 0 {
                REPORT_BYTES_PER_COLUMN * layout.dims()
            } else {
                0
            };
            Footprint {
                per_worker: own.per_worker.max(sums),
                fixed: own.fixed.max(report + sums / 2).saturating_add(more),
                ..own
            }
        };
        let data = Dataset::from_files(&self.session.engine, files, None, &footprint, reading)?;
        data.notes().iter().for_each(|note| self.session.note(note));
        Ok(data)
    }

    /// Fits the algorithm, and adds the time that it took to load the rows to the cost.
    pub(super) fn fit<T: Send>(
        &self,
        data: &Dataset<'_>,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> Result<(T, Stats)> {
        let load_seconds = self.start.elapsed().as_secs_f64();
        let (found, mut stats) = self.session.engine.run(data, work)?;
        stats.seconds.insert(0, ("load", load_seconds));
        Ok((found, stats))
    }

    /// The start of the summary.
    pub(super) fn tally(&self, data: &Dataset<'_>) -> Tally {
        let mut tally = Tally::headed(format!(
            "{}: {} rows × {} columns",
            self.name,
            data.rows(),
            data.dims()
        ));
        tally.extend(json!({
            "algorithm": self.name,
            "metric": self.common.metric,
            "rows": data.rows(),
            "dims": data.dims(),
            "dropped_rows": data.columns.dropped_rows.len(),
        }));
        tally
    }

    /// Puts the files in place, and prints the summary.
    pub(super) fn finish(
        &self,
        outputs: Outputs<'_>,
        data: &Dataset<'_>,
        mut tally: Tally,
        stats: &Stats,
    ) -> Result<()> {
        outputs.commit()?;
        data.check_unchanged().map_err(|error| {
            Error::Data(format!("{error}. Any results are of its earlier rows"))
        })?;
        let total = self.start.elapsed().as_secs_f64();
        let seconds = stats.seconds.iter().copied().chain([("total", total)]);
        let is_on_disk = data.mode() == Mode::Disk;
        tally.extend(json!({
            "mode": if is_on_disk { "disk" } else { "memory" },
            "bytes_read": stats.traffic.bytes_read,
            "seconds": serde_json::Map::from_iter(seconds.map(|(phase, seconds)| (phase.into(), seconds.into()))),
        }));
        let phases = Vec::from_iter(
            stats
                .seconds
                .iter()
                .map(|(phase, seconds)| format!("{phase} {seconds:.3}")),
        );
        let place = if is_on_disk { ", from disk" } else { "" };
        tally.line(
            "seconds",
            &format!("{total:.3}{place}: {}", phases.join(", ")),
        );
        let (json, plain) = tally.finish(self.session);
        self.common.printing.show(self.session, json, plain)
    }
}
