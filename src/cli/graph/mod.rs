//! `clusternor graph`.

mod algorithms;
mod args;
mod build;
mod generate;
mod heeding;
mod partition;
mod plan;
mod results;
mod run;
mod summary;
mod values;

use std::process::ExitCode;

use clap::Subcommand;

pub(super) use self::algorithms::iterations;
pub(super) use self::plan::plan_for_files;
use super::session::Mpi;

pub(super) const EXAMPLES: &str = "Examples:
  clusternor graph leiden friends.csv -o communities.csv --report
  clusternor graph pagerank links.txt.gz --directed -o ranks.parquet
  clusternor graph build follows.csv follows.cgraph --memory 4G
  clusternor graph components follows.cgraph --memory 4G -o -";

#[derive(Subcommand)]
pub(super) enum GraphCommand {
    #[command(flatten)]
    Algorithm(algorithms::Algorithm),
    /// Writes any input as a graph file, which opens fastest
    Build(build::Build),
    /// Writes a seeded random graph of any size
    #[command(subcommand)]
    Generate(generate::Generate),
    /// Estimates the memory that each algorithm would take
    Plan(plan::Plan),
}

impl GraphCommand {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        match self {
            Self::Algorithm(algorithm) => run::run(algorithm, mpi),
            Self::Build(command) => command.run(mpi),
            Self::Generate(command) => command.run(mpi),
            Self::Plan(command) => command.run(mpi),
        }
    }
}
