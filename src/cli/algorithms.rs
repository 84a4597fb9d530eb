//! Each algorithm's own flags.

use std::path::Path;

use clap::{Args, Subcommand};

use super::args::{Common, choice, positive};
use super::fit::read_small;
use crate::framework::Algorithm;
use crate::{Error, Init, KMeans, Model, Pruning, Result};

#[derive(Subcommand)]
pub(super) enum AlgorithmCommand {
    /// Exact k-means
    Kmeans(KMeansArgs),
}

impl AlgorithmCommand {
    pub(super) fn common(&self) -> &Common {
        match self {
            Self::Kmeans(args) => &args.common,
        }
    }

    pub(super) fn build(&self) -> Result<Box<dyn Algorithm<Model = Model>>> {
        let Self::Kmeans(args) = self;
        let (k, init) = start(args.k, &args.init, &args.common)?;
        let kmeans = KMeans::new(k).init(init).max_iter(args.max_iter).tol(args.tol).restarts(args.restarts);
        Ok(Box::new(kmeans.pruning(args.prune).seed(args.common.seed)))
    }
}

const PRUNINGS: &[(&str, Pruning)] = &[("auto", Pruning::Auto), ("mti", Pruning::Mti), ("none", Pruning::None)];

#[derive(Args)]
pub(super) struct KMeansArgs {
    /// The number of clusters; optional with --init FILE
    #[arg(short, value_parser = positive)]
    k: Option<usize>,
    /// auto, kmeans++, kmeans-parallel, forgy, random-partition, or a file of centers
    #[arg(long, default_value = "auto")]
    init: String,
    /// The most updates of the centers
    #[arg(long, default_value_t = 300, value_name = "N")]
    max_iter: usize,
    /// Stops when the centers' squared movement is at most this times the mean column variance
    #[arg(long, default_value_t = 1e-4, value_name = "X", allow_negative_numbers = true)]
    tol: f64,
    /// The number of starts, of which the best is kept
    #[arg(long, default_value_t = 1, value_name = "R", value_parser = positive)]
    restarts: usize,
    /// How to skip distances; never changes the answer
    #[arg(long, default_value = "auto", value_parser = choice(PRUNINGS))]
    prune: Pruning,
    #[command(flatten)]
    common: Common,
}

fn start(k: Option<usize>, init: &str, common: &Common) -> Result<(usize, Init)> {
    let init = match init {
        "auto" => Init::Auto,
        "kmeans++" => Init::KMeansPlusPlus,
        "kmeans-parallel" => Init::KMeansParallel,
        "forgy" => Init::Forgy,
        "random-partition" => Init::RandomPartition,
        file if file.contains(['.', '/']) || Path::new(file).exists() => {
            let centers = read_small(Path::new(file), common.input.raw())?;
            return Ok((k.unwrap_or(centers.nrows()), Init::Centers(centers)));
        }
        other => {
            let choices = "auto, kmeans++, kmeans-parallel, forgy, random-partition or a file";
            return Err(Error::Parameter(format!("--init must be {choices}, not {other:?}")));
        }
    };
    Ok((k.ok_or_else(|| Error::Parameter("the number of clusters is missing; give -k K".into()))?, init))
}
