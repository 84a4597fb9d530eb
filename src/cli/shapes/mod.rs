//! The commands that are built on neighbors.

mod args;
mod clusterers;
mod clusters;
mod near_rows;
mod neighbors;
mod new_rows;
mod rows;

use std::process::ExitCode;

use clap::Subcommand;

pub(super) use self::clusterers::{Cut, write_linkage};
use self::clusterers::{HdbscanArgs, LeidenArgs, LinkageArgs, SpectralArgs};
use self::clusters::Clustering;
use super::session::Mpi;

#[derive(Subcommand)]
pub(super) enum ShapeCommand {
    /// Finds each row's nearest others, or all pairs within a distance
    #[command(after_help = "Examples:
  clusternor neighbors embeddings.npy -k 15 --metric cosine -o results
  clusternor neighbors photos.parquet --radius 0.05 --keep file -o pairs.csv")]
    Neighbors(neighbors::Neighbors),
    /// Finds dense clusters of any shape, and leaves the rest as noise
    #[command(
        after_help = "Example:\n  clusternor hdbscan places.csv --min-cluster-size 50 -o results --report"
    )]
    Hdbscan(Clustering<HdbscanArgs>),
    /// Joins the nearest clusters until one is left (single linkage), and cuts that tree
    #[command(
        after_help = "Example:\n  clusternor linkage places.csv --distance 0.5 -o results --report"
    )]
    Linkage(Clustering<LinkageArgs>),
    /// Finds the communities of the graph that joins each row to its neighbors
    #[command(after_help = "Example:\n  clusternor leiden cells.h5ad --resolution 0.5 -o results")]
    Leiden(Clustering<LeidenArgs>),
    /// Cuts that graph into k clusters by its eigenvectors
    #[command(after_help = "Example:\n  clusternor spectral moons.csv -k 2 -o results")]
    Spectral(Clustering<SpectralArgs>),
}

impl ShapeCommand {
    pub(super) fn run(&self, mpi: Mpi) -> ExitCode {
        match self {
            Self::Neighbors(command) => command.common.run(mpi, |session| command.search(session)),
            Self::Hdbscan(command) => command.run(mpi),
            Self::Linkage(command) => command.run(mpi),
            Self::Leiden(command) => command.run(mpi),
            Self::Spectral(command) => command.run(mpi),
        }
    }
}
