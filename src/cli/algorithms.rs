//! Each algorithm's own flags. A flag that is not given leaves the library's default.

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use clusternor_algos::is_sparse;
use clusternor_io::Reading;

use super::args::{Common, EFFORTS, choice, positive, refuse_idle, share};
use super::load::read_small;
use super::units::Comparison;
use crate::framework::{Algorithm, Layout};
use crate::{
    BatchSize, Effort, Error, FuzzyCMeans, GMeans, HMeans, Init, KMeans, KMeansPlusPlus, KMedoids,
    LatentDirichletAllocation, Metric, MiniBatchKMeans, Model, Result, SphericalKMeans, XMeans,
};

#[derive(Subcommand)]
pub(super) enum AlgorithmCommand {
    /// Exact k-means, from a near-optimal start
    Kmeans(Refined),
    /// k-means++ seeding on all rows, then k-means; --max-iter 0 returns the seeds
    Kmeanspp(Common),
    /// Mini-batch k-means; --max-iter counts batches
    Minibatch {
        /// Rows in a batch: a count (4096) or a share (0.05, 5%) [default: 4 k, at least 1024]
        #[arg(long, value_name = "B", value_parser = batch_size)]
        batch_size: Option<BatchSize>,
        /// Stops after this many batches without improvement; 0 never does [default: 10]
        #[arg(long, value_name = "N")]
        patience: Option<usize>,
        #[command(flatten)]
        started: Started,
    },
    /// k-means by cosine similarity
    Spherical(Refined),
    /// Fuzzy C-means
    Fuzzy {
        /// The exponent, above 1 [default: 2, or less if the centers would collapse]
        #[arg(long, value_name = "M", allow_negative_numbers = true)]
        fuzziness: Option<f64>,
        /// Writes each row's k memberships to a .npy or .csv file [default: memberships.npy in the
        /// output folder]
        #[arg(long, value_name = "FILE", num_args = 0..=1)]
        memberships: Option<Option<PathBuf>>,
        #[command(flatten)]
        started: Started,
    },
    /// k-medoids by CLARA and FasterPAM: the centers are rows
    Medoids {
        /// How to measure distance; with precomputed, the input is a square matrix of distances
        /// [default: euclidean]
        #[arg(long, value_parser = choice(Metric::NAMES))]
        metric: Option<Metric>,
        /// The number of samples [default: 5]
        #[arg(long, value_name = "N", value_parser = positive)]
        samples: Option<usize>,
        /// The rows in each sample [default: 40 k, within 1000 to 3000]
        #[arg(long, value_name = "N", value_parser = positive)]
        sample_size: Option<usize>,
        #[command(flatten)]
        common: Common,
    },
    /// A tree of 2-means splits, with k leaves
    Hmeans(Common),
    /// Finds k by the Bayesian information criterion; -k is an optional maximum
    Xmeans(Common),
    /// Finds k by a test of normality; -k is an optional maximum
    Gmeans {
        /// The chance of splitting a true Gaussian [default: 0.0001]
        #[arg(long, value_name = "A", allow_negative_numbers = true)]
        alpha: Option<f64>,
        #[command(flatten)]
        common: Common,
    },
    /// Topics in counts of words, by latent Dirichlet allocation
    Topics {
        /// The count that each topic has in a document before any word [default: 1/k]
        #[arg(long, value_name = "A", allow_negative_numbers = true)]
        doc_topic_prior: Option<f64>,
        /// The count that each word has in a topic before any document [default: 1/k]
        #[arg(long, value_name = "E", allow_negative_numbers = true)]
        topic_word_prior: Option<f64>,
        /// Writes each row's share of each topic to a .npy or .csv file [default: memberships.npy
        /// in the output folder]
        #[arg(long, value_name = "FILE", num_args = 0..=1)]
        memberships: Option<Option<PathBuf>>,
        #[command(flatten)]
        common: Common,
    },
}

/// The flags of an algorithm that starts from k centers.
#[derive(Args)]
pub(super) struct Started {
    /// auto, kmeans++, kmeans-parallel, forgy, random-partition, or a file of centers, which makes
    /// -k optional
    #[arg(long)]
    init: Option<String>,
    #[command(flatten)]
    common: Common,
}

/// The flags of k-means and spherical k-means.
#[derive(Args)]
pub(super) struct Refined {
    /// How hard the automatic start tries; labels are exact at each [default: normal]
    #[arg(long, value_parser = choice(EFFORTS))]
    effort: Option<Effort>,
    /// Keeps every cluster's size, or weight, within this share of the mean, such as 0.05 or 5%
    #[arg(long, value_name = "SHARE", value_parser = share, allow_negative_numbers = true)]
    balance: Option<f64>,
    /// The least size, or weight, of a cluster
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    min_size: Option<f64>,
    /// The greatest size, or weight, of a cluster
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    max_size: Option<f64>,
    #[command(flatten)]
    started: Started,
}

/// Sets the parameters that all algorithms have, and each named one whose flag was given.
macro_rules! configure {
    ($algorithm:expr, $common:expr $(, $parameter:ident = $flag:expr)*) => {{
        let algorithm = $algorithm.seed($common.seed);
        configure!(@set algorithm, max_iter = $common.max_iter, tol = $common.tol,
            restarts = $common.restarts $(, $parameter = $flag)*)
    }};
    (@set $algorithm:ident $(, $parameter:ident = $flag:expr)*) => {{
        let mut algorithm = $algorithm;
        $(if let Some(value) = $flag {
            algorithm = algorithm.$parameter(value);
        })*
        Box::new(algorithm)
    }};
}

impl AlgorithmCommand {
    pub(super) fn common(&self) -> &Common {
        match self {
            Self::Kmeans(Refined { started, .. })
            | Self::Spherical(Refined { started, .. })
            | Self::Minibatch { started, .. }
            | Self::Fuzzy { started, .. } => &started.common,
            Self::Kmeanspp(common) | Self::Hmeans(common) | Self::Xmeans(common) => common,
            Self::Medoids { common, .. }
            | Self::Gmeans { common, .. }
            | Self::Topics { common, .. } => common,
        }
    }

    pub(super) fn comparison(&self) -> Comparison {
        let metric = match self {
            Self::Spherical(_) => Some(Metric::Cosine),
            Self::Medoids { metric, .. } => Some(metric.unwrap_or(Metric::Euclidean)),
            Self::Topics { .. } => None,
            _ => Some(Metric::Euclidean),
        };
        Comparison {
            metric,
            distance_flag: None,
        }
    }

    fn started(&self) -> Option<&Started> {
        match self {
            Self::Kmeans(Refined { started, .. })
            | Self::Spherical(Refined { started, .. })
            | Self::Minibatch { started, .. }
            | Self::Fuzzy { started, .. } => Some(started),
            _ => None,
        }
    }

    /// The file that `--init` names, if it names one.
    pub(super) fn init_file(&self) -> Option<&Path> {
        let name = self.started()?.init.as_deref()?;
        let is_file =
            named_init(name).is_none() && (name.contains(['.', '/']) || Path::new(name).exists());
        is_file.then(|| Path::new(name))
    }

    pub(super) fn init(&self, reading: Reading<'_>) -> Result<Option<Init>> {
        if let Some(file) = self.init_file() {
            return Ok(Some(Init::Centers(read_small(
                file,
                self.common().input.options().raw,
                reading,
            )?)));
        }
        let choices = "auto, kmeans++, kmeans-parallel, forgy, random-partition or a file";
        let named = |name: &str| {
            named_init(name)
                .ok_or_else(|| Error::Parameter(format!("--init must be {choices}, not {name:?}")))
        };
        self.started()
            .and_then(|started| started.init.as_deref())
            .map(named)
            .transpose()
    }

    /// Fails if a flag would have no effect, given the others.
    fn refuse_idle_flags(&self, init: Option<&Init>) -> Result<()> {
        let common = self.common();
        let is_topics = matches!(self, Self::Topics { .. });
        let prunes = !is_topics
            && !matches!(
                self,
                Self::Minibatch { .. } | Self::Fuzzy { .. } | Self::Medoids { .. }
            );
        let has_effort =
            matches!(self, Self::Kmeans(flags) | Self::Spherical(flags) if flags.effort.is_some());
        let is_automatic = matches!(init, None | Some(Init::Auto));
        // Mini-batch still draws its batches.
        let draws_nothing =
            matches!(init, Some(Init::Centers(_))) && !matches!(self, Self::Minibatch { .. });
        let stands_still = common.max_iter == Some(0);
        let from_a_file = "from a file of centers, which leaves nothing to chance";
        refuse_idle([
            (
                is_topics && common.tol.is_some(),
                "--tol",
                "on topics, which makes all its --max-iter iterations",
            ),
            (
                !prunes && common.prune.is_some(),
                "--prune",
                "on this algorithm, which keeps no bounds",
            ),
            (
                has_effort && !is_automatic,
                "--effort",
                "with this --init, since it is that of the automatic start",
            ),
            (
                draws_nothing && common.restarts > Some(1),
                "--restarts",
                from_a_file,
            ),
            (draws_nothing && common.seed != 0, "--seed", from_a_file),
            (
                stands_still && common.tol > Some(0.0),
                "--tol",
                "with --max-iter 0",
            ),
        ])
    }

    /// The same, for flags that have no effect on such rows.
    pub(super) fn refuse_flags_idle_on(&self, layout: Layout) -> Result<()> {
        let Self::Minibatch {
            batch_size,
            patience,
            started,
        } = self
        else {
            return Ok(());
        };
        let common = &started.common;
        let has_own_start = started
            .init
            .as_deref()
            .is_some_and(|name| named_init(name) != Some(Init::KMeansPlusPlus));
        let regroups = is_sparse(layout) && !has_own_start && common.max_iter.is_none();
        let unless = "on sparse rows, unless --max-iter asks for the classic method";
        refuse_idle([
            (regroups && batch_size.is_some(), "--batch-size", unless),
            (regroups && patience.is_some(), "--patience", unless),
            (regroups && common.tol.is_some(), "--tol", unless),
        ])
    }

    pub(super) fn build(&self, init: Option<Init>) -> Result<Box<dyn Algorithm<Model = Model>>> {
        let common = self.common();
        self.refuse_idle_flags(init.as_ref())?;
        let k = match (common.k, &init) {
            (Some(k), _) => Ok(k),
            (None, Some(Init::Centers(centers))) => Ok(centers.nrows()),
            (None, _) => Err(Error::Parameter(
                "the number of clusters is missing; give -k K".into(),
            )),
        };
        let prune = common.prune;
        Ok(match *self {
            Self::Kmeans(ref flags) => configure!(
                KMeans::new(k?),
                common,
                effort = flags.effort,
                balance = flags.balance,
                min_size = flags.min_size,
                max_size = flags.max_size,
                init = init,
                pruning = prune
            ),
            Self::Kmeanspp(_) => configure!(KMeansPlusPlus::new(k?), common, pruning = prune),
            Self::Minibatch {
                batch_size,
                patience,
                ..
            } => {
                configure!(
                    MiniBatchKMeans::new(k?),
                    common,
                    init = init,
                    batch_size = batch_size,
                    patience = patience
                )
            }
            Self::Spherical(ref flags) => configure!(
                SphericalKMeans::new(k?),
                common,
                effort = flags.effort,
                balance = flags.balance,
                min_size = flags.min_size,
                max_size = flags.max_size,
                init = init,
                pruning = prune
            ),
            Self::Fuzzy { fuzziness, .. } => {
                configure!(
                    FuzzyCMeans::new(k?),
                    common,
                    init = init,
                    fuzziness = fuzziness
                )
            }
            Self::Medoids {
                metric,
                samples,
                sample_size,
                ..
            } => {
                configure!(
                    KMedoids::new(k?),
                    common,
                    metric = metric,
                    samples = samples,
                    sample_size = sample_size
                )
            }
            Self::Topics {
                doc_topic_prior,
                topic_word_prior,
                ..
            } => {
                if common.weighing.units.standardize {
                    return Err(Error::Parameter(
                        "topics needs the counts as they are; leave out --standardize".into(),
                    ));
                }
                let topics = LatentDirichletAllocation::new(k?).seed(common.seed);
                configure!(@set topics, max_iter = common.max_iter, restarts = common.restarts,
                    doc_topic_prior = doc_topic_prior, topic_word_prior = topic_word_prior)
            }
            Self::Hmeans(_) => configure!(HMeans::new(k?), common, pruning = prune),
            Self::Xmeans(_) => configure!(XMeans::new(), common, max_k = common.k, pruning = prune),
            Self::Gmeans { alpha, .. } => {
                configure!(
                    GMeans::new(),
                    common,
                    max_k = common.k,
                    alpha = alpha,
                    pruning = prune
                )
            }
        })
    }

    /// Where to write the memberships, if they were asked for.
    pub(super) fn memberships(&self) -> Result<Option<PathBuf>> {
        let (Self::Fuzzy { memberships, .. } | Self::Topics { memberships, .. }) = self else {
            return Ok(None);
        };
        match (memberships, &self.common().output) {
            (None, _) => Ok(None),
            (Some(Some(path)), _) => Ok(Some(path.clone())),
            (Some(None), Some(folder)) => {
                Ok(Some(folder.join(super::outputs::folder::MEMBERSHIPS)))
            }
            (Some(None), None) => Err(Error::Parameter(
                "--memberships needs a file, or -o DIR".into(),
            )),
        }
    }
}

fn named_init(name: &str) -> Option<Init> {
    Some(match name {
        "auto" => Init::Auto,
        "kmeans++" => Init::KMeansPlusPlus,
        "kmeans-parallel" => Init::KMeansParallel,
        "forgy" => Init::Forgy,
        "random-partition" => Init::RandomPartition,
        _ => return None,
    })
}

fn batch_size(text: &str) -> Result<BatchSize, &'static str> {
    text.parse()
        .map(BatchSize::Rows)
        .or(share(text).map(BatchSize::Share))
        .map_err(|_| "it must be a count or a share, such as 4096 or 0.05")
}
