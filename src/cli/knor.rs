//! The command line of knor (Mhembere et al., 2017): `knori`, `knors` and `knord`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::args::{choice, positive};
use super::outputs::{Kind, Outputs};
use super::session::{Mpi, Session};
use super::{labels, load};
use crate::framework::Algorithm;
use crate::{
    Dtype, Engine, Error, FileError, Init, Input, KMeans, Mode, Model, Pruning, ReadOptions,
    Result, SphericalKMeans,
};

/// k-means on raw row-major f64, with knor's flags
#[derive(Args)]
pub(super) struct Knor {
    /// FILE n d k. knors ignores a FlashGraph configuration before them
    #[arg(value_name = "ARGUMENT", num_args = 0..=5)]
    arguments: Vec<String>,
    /// The data, in place of the first argument
    #[arg(short = 'f', long)]
    datafn: Option<String>,
    /// The number of rows, in place of n
    #[arg(short = 'n', long)]
    nsamples: Option<String>,
    /// The number of columns, in place of d
    #[arg(short = 'm', long)]
    dim: Option<String>,
    /// The number of clusters, in place of k
    #[arg(short = 'k', long)]
    nclust: Option<String>,
    /// How to start
    #[arg(
        short = 't',
        long,
        default_value = "kmeanspp",
        value_parser = ["random", "forgy", "kmeanspp", "none"],
    )]
    init: String,
    /// Raw starting centers, which override -t
    #[arg(short = 'C', long, value_name = "FILE")]
    centersfn: Option<PathBuf>,
    /// The number of threads
    #[arg(short = 'T', long = "num_thread", value_parser = positive)]
    threads: Option<usize>,
    /// The most iterations [default: no limit]
    #[arg(short = 'i', long)]
    iters: Option<usize>,
    /// Euclidean or cosine distance
    #[arg(
        short = 'd',
        long = "dist",
        value_name = "METRIC",
        default_value = "eucl",
        value_parser = choice(&[("eucl", false), ("cos", true)]),
        action = clap::ArgAction::Set,
    )]
    cosine: bool,
    /// Stops when at most this fraction of the rows changed cluster
    #[arg(
        short = 'l',
        long,
        default_value_t = 0.0,
        allow_negative_numbers = true
    )]
    tol: f64,
    /// Does not prune
    #[arg(short = 'P', long)]
    prune: bool,
    /// The number of NUMA nodes to use
    #[arg(short = 'N', long, value_parser = positive)]
    nnodes: Option<usize>,
    /// Accepted and ignored
    #[arg(short = 'O', long)]
    omp: bool,
    /// Writes cluster_t.yml into this folder
    #[arg(short = 'o', long, value_name = "DIR")]
    outdir: Option<PathBuf>,
    /// Replaces a cluster_t.yml that this program did not write
    #[arg(long)]
    force: bool,
    /// For knors, the size of the row cache in GB
    #[arg(short = 'r', value_name = "GB")]
    row_cache: Option<f64>,
    /// For knors, the row cache's interval
    #[arg(short = 'I', default_value_t = 5, value_parser = positive)]
    cache_interval: usize,
}

impl Knor {
    pub(super) fn run(&self, mode: Mode, mpi: Mpi) -> ExitCode {
        let mut builder = Engine::builder()
            .mode(mode)
            .cache(crate::CacheMode::Lazy)
            .cache_interval(self.cache_interval)
            .numa_nodes(self.nnodes.unwrap_or(usize::MAX));
        if let Some(threads) = self.threads {
            builder = builder.threads(threads);
        }
        if let Some(gigabytes) = self.row_cache {
            builder = builder.cache_size(format!("{gigabytes}G"));
        }
        Session::run(builder, mpi, false, |session| self.fit(session, mode))
    }

    /// The file, n, d and k.
    fn positionals(&self, mode: Mode) -> Result<(PathBuf, [usize; 3])> {
        let named = [&self.datafn, &self.nsamples, &self.dim, &self.nclust];
        let has_configuration = mode == Mode::Disk
            && self.arguments.len() + named.iter().copied().flatten().count() == 5;
        let mut rest = self.arguments.iter().skip(has_configuration.into());
        let ([Some(file), Some(rows), Some(dims), Some(k)], None) = (
            named.map(|flag| flag.as_ref().or_else(|| rest.next())),
            rest.next(),
        ) else {
            return Err(Error::Parameter("give FILE n d k; see --help".into()));
        };
        let count = |text: &String| {
            positive(text).map_err(|cause| {
                Error::Parameter(format!("{text:?} stands for n, d or k: {cause}"))
            })
        };
        Ok((file.into(), [count(rows)?, count(dims)?, count(k)?]))
    }

    fn fit(&self, session: &Session, mode: Mode) -> Result<()> {
        let (file, [rows, dims, k]) = self.positionals(mode)?;
        let mut options = ReadOptions::default();
        options.raw = Some((dims, Dtype::F64));
        let bytes = file
            .metadata()
            .map_err(|error| FileError::system(&file, "open", &error))?
            .len();
        if u128::from(bytes) != (rows as u128 * dims as u128).saturating_mul(8) {
            return Err(FileError::new(
                &file,
                format_args!(
                    "it has {bytes} bytes, which is not {rows} × {dims} raw f64; check n and d"
                ),
            )
            .into());
        }
        let result = self
            .outdir
            .as_ref()
            .map(|folder| folder.join("cluster_t.yml"));
        let mut outputs = Outputs::new(session, std::slice::from_ref(&file))
            .protecting(self.centersfn.as_deref())
            .forced(self.force);
        result
            .iter()
            .try_for_each(|path| outputs.declare(path, Kind::KnorResult))?;
        let allowance = session.engine.allowance();
        let init = match (&self.centersfn, self.init.as_str()) {
            (Some(path), _) => Init::Centers(load::read_small(
                path,
                options.raw,
                session.engine.reading(&allowance),
            )?),
            (None, "none") => {
                return Err(Error::Parameter(
                    "-t none needs the centers; give -C FILE".into(),
                ));
            }
            (None, "random") => Init::RandomPartition,
            (None, "forgy") => Init::Forgy,
            (None, _) => Init::KMeansPlusPlus,
        };
        let iterations = self.iters.unwrap_or(usize::MAX);
        let pruning = if self.prune {
            Pruning::None
        } else {
            Pruning::Auto
        };
        macro_rules! configured {
            ($algorithm:ident) => {
                Box::new(
                    $algorithm::new(k)
                        .init(init)
                        .max_iter(iterations)
                        .tol(0.0)
                        .changed_share(self.tol.max(0.0))
                        .pruning(pruning),
                )
            };
        }
        let algorithm: Box<dyn Algorithm<Model = Model>> = if self.cosine {
            configured!(SphericalKMeans)
        } else {
            configured!(KMeans)
        };
        let data = session
            .engine
            .open_for(&*algorithm, Input::files([&file], options))?;
        data.notes().iter().for_each(|note| session.note(note));
        session.catch_signals()?;
        let model = session
            .engine
            .run_once(&data, |job| session.engine.fit_job(&*algorithm, job))?;
        model
            .warnings()
            .iter()
            .for_each(|warning| session.warn(warning));
        match result {
            Some(path) => write_yaml(session, outputs, path, &model, rows)?,
            None => session.warn("nothing is saved without -o DIR"),
        }
        session.print(format_args!(
            "{} iterations; sizes {}",
            model.iterations(),
            crate::text::abridged(model.sizes())
        ))
    }
}

fn write_yaml(
    session: &Session,
    mut outputs: Outputs<'_>,
    path: PathBuf,
    model: &Model,
    rows: usize,
) -> Result<()> {
    let mut out = session
        .is_first_rank()
        .then(|| outputs.files.create(&path))
        .transpose()?;
    let mut put = |text: String| {
        let written = out
            .iter_mut()
            .try_for_each(|out| out.write_all(text.as_bytes()).and_then(|()| out.flush()));
        Ok(written.map_err(|error| FileError::system(&path, "write", &error))?)
    };
    let k = model.k();
    let dims = model.centers().ncols();
    let mut separator = "";
    put(format!(
        "k: {k}\nniter: {}\nnsamples: {rows}\ndim: {dims}\nsize: [{}]\ncluster: [",
        model.iterations(),
        joined(model.sizes())
    ))?;
    labels::relay(session.engine.ranks(), model.labels(), |piece| {
        put(format!(
            "{}{}",
            std::mem::replace(&mut separator, ","),
            joined(piece)
        ))
    })?;
    // Without an exponent, since YAML 1.1 reads 1e-7 as text.
    put(format!(
        "]\ncentroids: [{}]\n",
        joined(
            model
                .centers()
                .outer_iter()
                .map(|center| format!("[{}]", joined(center)))
        )
    ))?;
    drop(out);
    outputs.commit()
}

fn joined(items: impl IntoIterator<Item = impl ToString>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(",")
}
