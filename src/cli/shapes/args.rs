//! The flags that these commands share.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use crate::cli::args::{EFFORTS, EngineArgs, InputArgs, Keeping, Printing, choice};
use crate::cli::session::{Mpi, Session};
use crate::cli::units::Units;
use crate::{Effort, Metric, Result};

const METRICS: &[(&str, Metric)] = &[("euclidean", Metric::Euclidean), ("cosine", Metric::Cosine)];

#[derive(Args)]
pub(in crate::cli) struct Common {
    /// How far apart two rows are
    #[arg(long, default_value = "euclidean", value_parser = choice(METRICS))]
    pub(super) metric: Metric,
    #[command(flatten)]
    pub(super) input: InputArgs,
    #[command(flatten)]
    pub(super) units: Units,
    #[command(flatten)]
    pub(super) keeping: Keeping,
    /// Writes an HTML page about the result [default: report.html, in the output folder if there is one]
    #[arg(long, value_name = "FILE", num_args = 0..=1, help_heading = "Output")]
    pub(super) report: Option<Option<PathBuf>>,
    #[command(flatten)]
    pub(super) printing: Printing,
    #[command(flatten)]
    engine: EngineArgs,
}

impl Common {
    pub(super) fn run(&self, mpi: Mpi, work: impl FnOnce(&Session) -> Result<()>) -> ExitCode {
        Session::run_alone(self.engine.builder(), mpi, self.printing.quiet, work)
    }
}

#[derive(Args)]
pub(super) struct SearchEffort {
    /// With fast, a search of many columns may miss about one neighbor in twenty; the others are exact
    #[arg(long, default_value = "normal", value_parser = choice(EFFORTS))]
    pub(super) effort: Effort,
}
