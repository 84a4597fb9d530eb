//! The flags that commands share.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{ArgMatches, Args};

use super::outputs::Replacing;
use super::session::Session;
use super::units::Units;
use crate::{
    CacheMode, Decimal, Delimiter, Dtype, Effort, Engine, EngineBuilder, InstructionSet, Missing,
    Mode, Pruning, ReadMethod, ReadOptions, Schedule,
};

pub(super) const DTYPES: &[(&str, Dtype)] = &[("f32", Dtype::F32), ("f64", Dtype::F64)];
pub(super) const DECIMALS: &[(&str, Decimal)] = &[
    ("point", Decimal::Point),
    (".", Decimal::Point),
    ("comma", Decimal::Comma),
    (",", Decimal::Comma),
];
pub(super) const EFFORTS: &[(&str, Effort)] = &[
    ("fast", Effort::Fast),
    ("normal", Effort::Normal),
    ("best", Effort::Best),
];
const MISSING: &[(&str, Missing)] = &[
    ("error", Missing::Error),
    ("drop", Missing::Drop),
    ("mean", Missing::Mean),
];

pub(super) fn delimiter(text: &str) -> Result<Delimiter, &'static str> {
    Ok(match text.as_bytes() {
        b"comma" => Delimiter::Byte(b','),
        b"semicolon" => Delimiter::Byte(b';'),
        b"tab" | b"\\t" => Delimiter::Byte(b'\t'),
        b"space" | b" " => Delimiter::Spaces,
        b"none" => Delimiter::None,
        &[byte] if !b"\"\r\n.+-".contains(&byte) && !byte.is_ascii_alphanumeric() => {
            Delimiter::Byte(byte)
        }
        _ => return Err("it must be comma, semicolon, tab, space, none or one punctuation mark"),
    })
}

/// A parser that accepts the names in `choices`, and lists them in the help.
pub(super) fn choice<T: Copy + Send + Sync + 'static>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    let value = |name: String| {
        choices
            .iter()
            .find(|choice| choice.0 == name)
            .expect("clap checked the name")
            .1
    };
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).map(value)
}

/// A count of at least 1.
pub(super) fn positive(text: &str) -> Result<usize, &'static str> {
    text.parse()
        .ok()
        .filter(|&count| count > 0)
        .ok_or("it must be a whole number from 1 up")
}

const PRUNINGS: &[(&str, Pruning)] = &[
    ("auto", Pruning::Auto),
    ("mti", Pruning::Mti),
    ("none", Pruning::None),
];

#[derive(Args)]
#[command(after_help = "Example:\n  clusternor kmeans iris.csv -k 3 -o results --report")]
pub(super) struct Common {
    #[command(flatten)]
    pub(super) input: InputArgs,
    /// The number of clusters
    #[arg(short, value_parser = positive)]
    pub(super) k: Option<usize>,
    /// The most updates of the centers [default: 300], or for topics the visits to each row
    /// [default: 30]
    #[arg(long, value_name = "N")]
    pub(super) max_iter: Option<usize>,
    /// Stops when the centers' squared movement is at most this times the mean column variance
    /// [default: 1e-4]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub(super) tol: Option<f64>,
    /// The number of starts, of which the best is kept [default: 1]
    #[arg(long, value_name = "R", value_parser = positive)]
    pub(super) restarts: Option<usize>,
    /// How k-means iterations skip distances; never changes the answer [default: auto]
    #[arg(long, value_parser = choice(PRUNINGS))]
    pub(super) prune: Option<Pruning>,
    /// Chooses the random draws
    #[arg(long, default_value_t = 0, value_name = "S")]
    pub(super) seed: u64,
    /// Saves progress to this file, and resumes from it if it exists
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
    /// Saves after this many iterations [default: once a minute]
    #[arg(long, value_name = "N", value_parser = positive, requires = "checkpoint")]
    pub(super) checkpoint_every: Option<usize>,
    #[command(flatten)]
    pub(super) weighing: Weighing,
    /// A file with each column's word, one a line; the summary and the report then give each
    /// cluster's top words
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub(super) names: Option<PathBuf>,
    /// Writes the labels, the centers and the model into this folder
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    pub(super) output: Option<PathBuf>,
    /// Writes the labels to this .csv, .tsv, .parquet or .npy file
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub(super) labels: Option<PathBuf>,
    #[command(flatten)]
    pub(super) keeping: Keeping,
    /// Writes an HTML page about the clusters [default: report.html, in the output folder if there
    /// is one]
    #[arg(long, value_name = "FILE", num_args = 0..=1, help_heading = "Output")]
    pub(super) report: Option<Option<PathBuf>>,
    #[command(flatten)]
    pub(super) replacing: Replacing,
    #[command(flatten)]
    pub(super) printing: Printing,
    #[command(flatten)]
    pub(super) engine: EngineArgs,
}

#[derive(Args)]
pub(super) struct Keeping {
    /// Columns of the input to write beside each label, and not to cluster; or all, which leaves
    /// the choice of columns as it is
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Output"
    )]
    pub(super) keep: Vec<String>,
}

#[derive(Args)]
pub(super) struct Weighing {
    /// A file with one weight for each row
    #[arg(long, value_name = "FILE", help_heading = "Input")]
    pub(super) weights: Option<PathBuf>,
    #[command(flatten)]
    pub(super) units: Units,
}

impl Weighing {
    pub(super) fn parts(&self) -> (Option<&std::path::Path>, &Units) {
        (self.weights.as_deref(), &self.units)
    }
}

#[derive(Args)]
pub(super) struct Printing {
    /// Prints the summary as one JSON object
    #[arg(long, help_heading = "Output")]
    pub(super) json: bool,
    /// Prints no progress, notes or plain summary
    #[arg(short, long, help_heading = "Output")]
    pub(super) quiet: bool,
}

impl Printing {
    pub(super) fn show(
        &self,
        session: &Session,
        json: serde_json::Value,
        plain: impl std::fmt::Display,
    ) -> crate::Result<()> {
        match (self.json, self.quiet) {
            (true, _) => session.print(json),
            (false, false) => session.print(plain),
            (false, true) => Ok(()),
        }
    }
}

#[derive(Args, Clone)]
pub(super) struct InputArgs {
    /// A table, workbook, Parquet, .npy, HDF5, JSON, sparse or other file, a folder of parts, or -
    /// for standard input. Several are read as one
    #[arg(value_name = "INPUT", required = true)]
    pub(super) paths: Vec<PathBuf>,
    /// The columns to use, by name, by number from 1, or as a range such as 2-5 [default: the
    /// numeric ones, but for ids and kept columns]
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        help_heading = "Input"
    )]
    columns: Vec<String>,
    /// Columns to leave out
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        help_heading = "Input"
    )]
    exclude: Vec<String>,
    /// What to do with missing values; a dropped row gets label -1
    #[arg(long, default_value = "error", value_parser = choice(MISSING), help_heading = "Input")]
    missing: Missing,
    /// More words or numbers that mean a missing value, such as -999,unknown
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Input"
    )]
    na_values: Vec<String>,
    /// Clusters the file's columns rather than its rows
    #[arg(long, help_heading = "Input")]
    transpose: bool,
    /// A workbook's sheet, by name or by number from 1 [default: the one with data]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    sheet: Option<String>,
    /// Which array of an HDF5, .npz or safetensors file, member of a zip or key of a JSON object
    /// [default: the only matrix]
    #[arg(long, value_name = "PATH", help_heading = "Input")]
    dataset: Option<String>,
    /// A table's delimiter: comma, semicolon, tab, space, none or a mark [default: detected]
    #[arg(long, value_parser = delimiter, help_heading = "Input")]
    delimiter: Option<Delimiter>,
    /// A table's decimal mark [default: detected]
    #[arg(long, value_parser = choice(DECIMALS), help_heading = "Input")]
    decimal: Option<Decimal>,
    /// Whether a table's first row names its columns [default: detected]
    #[arg(long, value_parser = choice(&[("yes", true), ("no", false)]), help_heading = "Input")]
    header: Option<bool>,
    /// How many rows a table's header has [default: detected]
    #[arg(long, value_name = "N", value_parser = positive, conflicts_with = "header", help_heading = "Input")]
    header_rows: Option<usize>,
    /// Passes over this many lines at the top of a table
    #[arg(long, value_name = "N", help_heading = "Input")]
    skip: Option<usize>,
    /// Passes over this many lines at its end
    #[arg(long, value_name = "N", help_heading = "Input")]
    skip_last: Option<usize>,
    /// The number of columns of a raw row-major file
    #[arg(long, value_name = "D", value_parser = positive, help_heading = "Input")]
    dims: Option<usize>,
    /// The precision of a raw file [default: f64]
    #[arg(long, requires = "dims", value_parser = choice(DTYPES), help_heading = "Input")]
    dtype: Option<Dtype>,
}

impl InputArgs {
    /// The same flags for another file.
    pub(super) fn of(&self, path: &std::path::Path) -> Self {
        Self {
            paths: vec![path.into()],
            ..self.clone()
        }
    }

    pub(super) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.raw = self
            .dims
            .map(|dims| (dims, self.dtype.unwrap_or(Dtype::F64)));
        options.columns = self.columns.clone();
        options.exclude = self.exclude.clone();
        options.missing = self.missing;
        options.delimiter = self.delimiter;
        options.decimal = self.decimal;
        options.header = self.header;
        options.header_rows = self.header_rows;
        options.skip = self.skip.unwrap_or(0);
        options.skip_last = self.skip_last.unwrap_or(0);
        options.na_values = self.na_values.clone();
        options.transpose = self.transpose;
        options.sheet = self.sheet.clone();
        options.dataset = self.dataset.clone();
        options
    }
}

const MODES: &[(&str, Mode)] = &[
    ("auto", Mode::Auto),
    ("memory", Mode::Memory),
    ("disk", Mode::Disk),
];
const CACHES: &[(&str, CacheMode)] = &[
    ("lazy", CacheMode::Lazy),
    ("lru", CacheMode::Lru),
    ("off", CacheMode::Off),
];
const READERS: &[(&str, ReadMethod)] = &[
    ("io-uring", ReadMethod::IoUring),
    ("pread", ReadMethod::Pread),
];
const SCHEDULES: &[(&str, Schedule)] = &[
    ("priority", Schedule::Priority),
    ("static", Schedule::Static),
    ("fifo", Schedule::Fifo),
];

const INSTRUCTION_SETS: &[(&str, InstructionSet)] = &[
    ("portable", InstructionSet::Portable),
    ("neon", InstructionSet::Neon),
    ("avx2", InstructionSet::Avx2),
    ("avx512", InstructionSet::Avx512),
];

#[derive(Args)]
#[command(next_help_heading = "Engine (never changes the answer)")]
pub(super) struct Resources {
    /// The number of workers [default: all allowed cores]
    #[arg(long, value_name = "T", value_parser = positive)]
    threads: Option<usize>,
    /// The memory budget of the process, such as 512M or 2G [default: most of what is free]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
}

impl Resources {
    pub(super) fn builder(&self) -> EngineBuilder {
        let mut builder = Engine::builder();
        if let Some(size) = &self.memory {
            builder = builder.memory(size);
        }
        if let Some(threads) = self.threads {
            builder = builder.threads(threads);
        }
        builder
    }
}

#[derive(Args)]
#[command(next_help_heading = "Engine (never changes the answer)")]
pub(super) struct EngineArgs {
    #[command(flatten)]
    resources: Resources,
    /// Where the rows or edges are kept; auto is memory if they fit
    #[arg(long, default_value = "auto", value_parser = choice(MODES))]
    mode: Mode,
    /// Which rows disk mode keeps in memory
    #[arg(long, default_value = "lru", value_parser = choice(CACHES))]
    cache: CacheMode,
    /// A lazy cache is refreshed at iterations I, 2I, 4I and so on
    #[arg(long, value_name = "I", default_value_t = 5, value_parser = positive)]
    cache_interval: usize,
    /// Keeps the cache smaller than the budget allows
    #[arg(long, value_name = "SIZE")]
    cache_size: Option<String>,
    /// How disk mode reads
    #[arg(long, default_value = "io-uring", value_parser = choice(READERS))]
    reader: ReadMethod,
    /// How workers find blocks of rows
    #[arg(long, default_value = "priority", value_parser = choice(SCHEDULES))]
    schedule: Schedule,
    /// The vector instructions to use [default: the widest]
    #[arg(long, value_parser = choice(INSTRUCTION_SETS))]
    simd: Option<InstructionSet>,
    /// Under mpirun, leaves each rank its rows, however slow it is
    #[arg(long)]
    no_rebalance: bool,
}

impl EngineArgs {
    pub(super) fn builder(&self) -> EngineBuilder {
        let mut builder = self
            .resources
            .builder()
            .schedule(self.schedule)
            .mode(self.mode)
            .rebalance(!self.no_rebalance)
            .reader(self.reader);
        builder = builder
            .cache(self.cache)
            .cache_interval(self.cache_interval);
        if let Some(size) = &self.cache_size {
            builder = builder.cache_size(size);
        }
        if let Some(set) = self.simd {
            builder = builder.instruction_set(set);
        }
        builder
    }
}

/// Fails at the first flag that is idle, and says when it is so.
pub(super) fn refuse_idle<'a>(
    flags: impl IntoIterator<Item = (bool, &'a str, impl std::fmt::Display)>,
) -> crate::Result<()> {
    match flags.into_iter().find(|(is_idle, ..)| *is_idle) {
        Some((_, flag, when)) => Err(crate::Error::Parameter(format!(
            "{flag} has no effect {when}; leave it out"
        ))),
        None => Ok(()),
    }
}

/// Fails if a flag about the disk would have no effect, in whichever command has such flags.
pub(super) fn refuse_idle_engine_flags(matches: &ArgMatches) -> Result<(), clap::Error> {
    if let Some((_, command)) = matches.subcommand() {
        return refuse_idle_engine_flags(command);
    }
    // knor's programs have flags of their own, and no mode.
    if !matches.ids().any(|id| id == "mode") {
        return Ok(());
    }
    let is_given = |id: &str| matches.value_source(id) == Some(ValueSource::CommandLine);
    let is_in_memory = matches.get_one("mode") == Some(&Mode::Memory);
    let cache = matches.get_one("cache");
    let in_memory = |id| (id, is_in_memory, "with --mode memory");
    let idle = [
        in_memory("cache"),
        in_memory("cache_size"),
        in_memory("reader"),
        (
            "cache_size",
            cache == Some(&CacheMode::Off),
            "with --cache off",
        ),
        (
            "cache_interval",
            cache != Some(&CacheMode::Lazy),
            "without --cache lazy",
        ),
    ];
    match idle
        .into_iter()
        .find(|&(id, is_idle, _)| is_idle && is_given(id))
    {
        None => Ok(()),
        Some((id, _, when)) => Err(clap::Error::raw(
            ErrorKind::ArgumentConflict,
            format!("--{} has no effect {when}", id.replace('_', "-")),
        )),
    }
}

pub(super) fn share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text
        .strip_suffix('%')
        .map_or((text, 1.0), |percent| (percent, 100.0));
    number
        .parse()
        .map(|number: f64| number / whole)
        .map_err(|_| "it must be a share, such as 0.05 or 5%")
}
