//! Each clustering's own flags, and what is made of its result.

use std::path::{Path, PathBuf};

use clap::Args;
use clusternor_io::{MatrixWriter, Output};
use serde_json::json;

use super::args::SearchEffort;
use super::clusters::{Clusterer, Found};
use crate::cli::args::refuse_idle;
use crate::cli::args::{choice, positive};
use crate::cli::outputs::folder::{LABELS, LINKAGE, PROBABILITIES};
use crate::cli::session::Session;
use crate::cli::tally::Tally;
use crate::graph::{Communities, Partition};
use crate::shapes::{
    Dendrogram, DenseClusters, Hdbscan, NeighborLeiden, Selection, SingleLinkage,
    SpectralClustering, SpectralClusters,
};
use crate::{Dtype, Error, Metric, Result};

const SELECTIONS: &[(&str, Selection)] = &[
    ("eom", Selection::ExcessOfMass),
    ("leaf", Selection::Leaves),
];

#[derive(Args)]
pub(in crate::cli) struct HdbscanArgs {
    /// The fewest rows that make a cluster
    #[arg(long, value_name = "N", default_value_t = 5)]
    min_cluster_size: usize,
    /// The rows, itself among them, by whose distance a row's density is measured; more leaves more as
    /// noise [default: --min-cluster-size]
    #[arg(long, value_name = "N", value_parser = positive)]
    min_samples: Option<usize>,
    /// Takes the most stable clusters (excess of mass), or those that do not split
    #[arg(long, alias = "selection", value_name = "HOW", default_value = "eom", value_parser = choice(SELECTIONS))]
    cluster_selection_method: Selection,
    /// Clusters that split at less than this distance stay one
    #[arg(
        long,
        alias = "epsilon",
        value_name = "X",
        default_value_t = 0.0,
        allow_negative_numbers = true
    )]
    cluster_selection_epsilon: f64,
    /// With eom, a cluster of more rows gives way to its parts
    #[arg(long, value_name = "N", value_parser = positive)]
    max_cluster_size: Option<usize>,
    /// Lets the result be one cluster
    #[arg(long)]
    allow_single_cluster: bool,
    /// Divides distances, but not core distances, by this
    #[arg(
        long,
        value_name = "X",
        default_value_t = 1.0,
        allow_negative_numbers = true
    )]
    alpha: f64,
    /// Also labels the new rows of this file, as predicted.csv in the output folder
    #[arg(
        long,
        value_name = "FILE",
        requires = "output",
        help_heading = "Output"
    )]
    predict: Option<PathBuf>,
}

impl Clusterer for HdbscanArgs {
    type Algorithm = Hdbscan;
    const NAME: &'static str = "hdbscan";

    fn distance_flag(&self) -> Option<&'static str> {
        (self.cluster_selection_epsilon > 0.0).then_some("--cluster-selection-epsilon")
    }

    fn algorithm(&self, metric: Metric) -> Hdbscan {
        let method = Hdbscan::new(self.min_cluster_size)
            .metric(metric)
            .selection(self.cluster_selection_method)
            .epsilon(self.cluster_selection_epsilon)
            .allow_single_cluster(self.allow_single_cluster)
            .alpha(self.alpha);
        let method = self
            .min_samples
            .into_iter()
            .fold(method, Hdbscan::min_samples);
        self.max_cluster_size
            .into_iter()
            .fold(method, Hdbscan::max_cluster_size)
    }

    fn refuse_idle_flags(&self) -> Result<()> {
        let takes_leaves = self.cluster_selection_method == Selection::Leaves;
        let never_merges = takes_leaves && self.cluster_selection_epsilon == 0.0;
        refuse_idle([
            (
                takes_leaves && self.max_cluster_size.is_some(),
                "--max-cluster-size",
                "on leaves, which have no parts",
            ),
            (
                never_merges && self.allow_single_cluster,
                "--allow-single-cluster",
                "on leaves, without --cluster-selection-epsilon",
            ),
        ])
    }

    fn members(&self) -> &[&'static str] {
        &[LABELS, PROBABILITIES]
    }

    fn new_rows(&self) -> Option<&Path> {
        self.predict.as_deref()
    }

    fn conclude(
        &self,
        model: DenseClusters,
        session: &Session,
        tally: &mut Tally,
    ) -> Result<Found> {
        let rows = model.memberships.labels.len();
        let noise = rows - model.sizes.iter().sum::<usize>();
        tally.extend(json!({"noise": noise}));
        tally.line(
            "noise",
            &format!(
                "{noise} rows ({:.1}%), with label -1",
                100.0 * noise as f64 / rows as f64
            ),
        );
        if model.sizes.is_empty() {
            session.warn("every row is noise; try a smaller --min-cluster-size or --min-samples, or --allow-single-cluster");
        }
        Ok(Found {
            labels: model.memberships.labels,
            probabilities: model.memberships.probabilities,
            sizes: model.sizes,
            dendrogram: Some((model.dendrogram, self.min_cluster_size)),
            predictor: Some(model.predictor),
        })
    }
}

/// Where a dendrogram is cut.
#[derive(Args)]
pub(in crate::cli) struct Cut {
    /// Cuts the tree into so many clusters
    #[arg(short, value_parser = positive, conflicts_with = "distance")]
    k: Option<usize>,
    /// Cuts it so that rows within this distance are in one cluster
    #[arg(long, value_name = "X", value_parser = distance, allow_negative_numbers = true)]
    distance: Option<f64>,
}

fn distance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|distance: &f64| !distance.is_nan())
        .ok_or("it must be a number")
}

impl Cut {
    pub(in crate::cli) fn is_given(&self) -> bool {
        self.k.is_some() || self.distance.is_some()
    }

    pub(in crate::cli) fn of(&self, tree: &Dendrogram) -> Result<Option<Partition>> {
        self.k
            .map(|k| tree.cut(k))
            .or(self.distance.map(|distance| Ok(tree.cut_at(distance))))
            .transpose()
    }
}

/// Writes SciPy's linkage matrix.
pub(in crate::cli) fn write_linkage(
    output: &mut Output,
    path: &Path,
    tree: &Dendrogram,
) -> Result<()> {
    let mut writer = MatrixWriter::new(output, path, (tree.joins().len(), 4), Dtype::F64, None)?;
    writer.write(
        tree.linkage_matrix()
            .as_slice()
            .expect("a new array is row-major"),
    )?;
    Ok(writer.finish()?)
}

#[derive(Args)]
pub(in crate::cli) struct LinkageArgs {
    #[command(flatten)]
    cut: Cut,
}

impl Clusterer for LinkageArgs {
    type Algorithm = SingleLinkage;
    const NAME: &'static str = "linkage";

    fn distance_flag(&self) -> Option<&'static str> {
        self.cut.distance.map(|_| "--distance")
    }

    fn algorithm(&self, metric: Metric) -> SingleLinkage {
        SingleLinkage::new().metric(metric)
    }

    fn members(&self) -> &[&'static str] {
        if self.cut.is_given() {
            &[LABELS, LINKAGE]
        } else {
            &[LINKAGE]
        }
    }

    fn conclude(&self, tree: Dendrogram, _: &Session, tally: &mut Tally) -> Result<Found> {
        tally.add_heights(&tree);
        let found = self.cut.of(&tree)?.map(Found::from).unwrap_or_default();
        let least_branch = tree.rows() / 200;
        Ok(Found {
            dendrogram: Some((tree, least_branch)),
            ..found
        })
    }
}

#[derive(Args)]
pub(in crate::cli) struct LeidenArgs {
    /// The others that each row is joined to
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = positive)]
    neighbors: usize,
    /// More gives smaller communities
    #[arg(
        long,
        value_name = "X",
        default_value_t = 1.0,
        allow_negative_numbers = true
    )]
    resolution: f64,
    /// The most times to run the method, each from the last result; or stable, until nothing gains
    #[arg(long, value_name = "N", default_value = "2", value_parser = crate::cli::graph::iterations)]
    iterations: usize,
    #[command(flatten)]
    search: SearchEffort,
    /// Chooses the order in which rows move
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
}

impl Clusterer for LeidenArgs {
    type Algorithm = NeighborLeiden;
    const NAME: &'static str = "leiden";

    fn algorithm(&self, metric: Metric) -> NeighborLeiden {
        let method = NeighborLeiden::new()
            .metric(metric)
            .neighbors(self.neighbors)
            .effort(self.search.effort);
        method
            .resolution(self.resolution)
            .iterations(self.iterations)
            .seed(self.seed)
    }

    fn conclude(&self, found: Communities, _: &Session, tally: &mut Tally) -> Result<Found> {
        tally.extend(json!({"modularity": found.quality}));
        tally.line("modularity", &format!("{:.4}", found.quality));
        Ok(found.partition.into())
    }
}

#[derive(Args)]
pub(in crate::cli) struct SpectralArgs {
    /// The number of clusters
    #[arg(short, value_parser = positive)]
    k: usize,
    /// The others that each row is joined to
    #[arg(long, value_name = "N", default_value_t = 9, value_parser = positive)]
    neighbors: usize,
    /// The number of eigenvectors [default: k]
    #[arg(long, value_name = "N", value_parser = positive)]
    eigenvectors: Option<usize>,
    /// The starts of k-means, of which the best is kept
    #[arg(long, value_name = "R", default_value_t = 3, value_parser = positive)]
    restarts: usize,
    #[command(flatten)]
    search: SearchEffort,
    /// Chooses the random draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    seed: u64,
}

impl Clusterer for SpectralArgs {
    type Algorithm = SpectralClustering;
    const NAME: &'static str = "spectral";

    fn algorithm(&self, metric: Metric) -> SpectralClustering {
        let method = SpectralClustering::new(self.k)
            .metric(metric)
            .neighbors(self.neighbors);
        let method = method
            .restarts(self.restarts)
            .effort(self.search.effort)
            .seed(self.seed);
        self.eigenvectors
            .into_iter()
            .fold(method, SpectralClustering::dims)
    }

    fn conclude(
        &self,
        found: SpectralClusters,
        session: &Session,
        tally: &mut Tally,
    ) -> Result<Found> {
        tally.add_spectrum(&found.coordinates);
        found
            .warnings()
            .into_iter()
            .for_each(|warning| session.warn(warning));
        Ok(found.partition.into())
    }
}

/// The refusal of a flag that needs labels, where a tree is not cut.
pub(super) fn needs_a_cut(flag: &str) -> Error {
    Error::Parameter(format!(
        "{flag} needs labels; cut the tree with -k or --distance"
    ))
}
