//! The flags that the commands on graphs share.

use std::path::PathBuf;

use clap::Args;

use crate::cli::args::{DECIMALS, EngineArgs, Printing, choice, delimiter, positive};
use crate::graph::{Combine, EdgeOptions};
use crate::{Decimal, Delimiter};

const COMBINES: &[(&str, Combine)] = &[
    ("sum", Combine::Sum),
    ("min", Combine::Min),
    ("max", Combine::Max),
];

/// The formats that nothing in a text shows.
#[derive(Clone, Copy, PartialEq)]
enum Text {
    Edges,
    Adjacency,
    Metis,
}

const TEXTS: &[(&str, Text)] = &[
    ("edges", Text::Edges),
    ("adjacency", Text::Adjacency),
    ("metis", Text::Metis),
];

const ANSWERS: &[(&str, bool)] = &[("yes", true), ("no", false)];

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub(super) struct Format {
    /// The columns of the sources, the targets and any weights, by name or by number from 1. In GML and
    /// GraphML: source,target,ATTRIBUTE [default: detected]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    pub(super) columns: Vec<String>,
    /// Takes each edge to lead from its source to its target [default: as the input says, or else not]
    #[arg(long, conflicts_with = "undirected")]
    pub(super) directed: bool,
    /// Takes each edge to lead both ways
    #[arg(long)]
    pub(super) undirected: bool,
    /// Leaves any weights unread
    #[arg(long)]
    pub(super) unweighted: bool,
    /// Whether a greater weight means nearer or farther [default: lengths if they have a name such as
    /// length, distance or cost]
    #[arg(long, conflicts_with = "unweighted", value_parser = choice(&[("strengths", false), ("lengths", true)]))]
    pub(super) weights: Option<bool>,
    /// Whether an edge that is given again is one more edge [default: as the input says, or else no]
    #[arg(long, value_parser = choice(ANSWERS))]
    pub(super) parallel: Option<bool>,
    /// Lets weights be negative, for correlation and linkage
    #[arg(long, conflicts_with = "unweighted")]
    pub(super) signed: bool,
    /// The weight of an edge that is given more than once [default: sum, but min for distances and
    /// linkage]
    #[arg(long, value_parser = choice(COMBINES))]
    pub(super) combine: Option<Combine>,
    /// Whether text is an edge list, an adjacency list or in METIS' format [default: by the file's name]
    #[arg(long, value_parser = choice(TEXTS))]
    format: Option<Text>,
    /// A table's delimiter: comma, semicolon, tab, space or a mark [default: detected]
    #[arg(long, value_parser = delimiter)]
    pub(super) delimiter: Option<Delimiter>,
    /// The decimal mark of a table's weights [default: detected]
    #[arg(long, value_parser = choice(DECIMALS))]
    pub(super) decimal: Option<Decimal>,
    /// Whether a table's first row names its columns [default: detected]
    #[arg(long, value_parser = choice(ANSWERS))]
    pub(super) header: Option<bool>,
    /// Whether a line that starts with #, % or // is a comment, where it could be an edge too [default:
    /// detected]
    #[arg(long, value_parser = choice(ANSWERS))]
    comments: Option<bool>,
    /// Passes over this many lines at the top of a table
    #[arg(long, value_name = "N")]
    skip: Option<usize>,
    /// Passes over this many lines at the end of a table
    #[arg(long, value_name = "N")]
    skip_last: Option<usize>,
    /// A workbook's sheet, by name or by number from 1
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// Which array of an .npz, member of a zip or key of a JSON object
    #[arg(long, value_name = "PATH")]
    dataset: Option<String>,
}

impl Format {
    pub(super) fn options(&self) -> EdgeOptions {
        let mut options = EdgeOptions::default();
        options.columns = self.columns.clone();
        options.directed = (self.directed || self.undirected).then_some(self.directed);
        options.unweighted = self.unweighted;
        options.lengths = self.weights;
        options.parallel = self.parallel;
        options.signed = self.signed;
        options.combine = self.combine.unwrap_or_default();
        options.metis = self.format.map(|text| text == Text::Metis);
        options.adjacency = self.format == Some(Text::Adjacency);
        options.delimiter = self.delimiter;
        options.decimal = self.decimal;
        options.header = self.header;
        options.comments = self.comments;
        options.skip = self.skip.unwrap_or(0);
        options.skip_last = self.skip_last.unwrap_or(0);
        options.sheet = self.sheet.clone();
        options.dataset = self.dataset.clone();
        options
    }
}

#[derive(Args)]
pub(super) struct Common {
    /// A graph file; an edge list as text, Parquet or .npy; Matrix Market, METIS, GML, GraphML or Pajek;
    /// or - for standard input. Several are read as one
    #[arg(value_name = "INPUT", required = true)]
    pub(super) paths: Vec<PathBuf>,
    /// Saves progress to this file, and resumes from it if it exists
    #[arg(long, value_name = "FILE")]
    pub(super) checkpoint: Option<PathBuf>,
    /// Saves after this many steps [default: once a minute]
    #[arg(long, value_name = "N", value_parser = positive, requires = "checkpoint")]
    pub(super) checkpoint_every: Option<usize>,
    #[command(flatten)]
    pub(super) printing: Printing,
    #[command(flatten)]
    pub(super) format: Format,
    #[command(flatten)]
    pub(super) engine: EngineArgs,
}

#[derive(Args)]
pub(super) struct Table {
    /// Writes each vertex's result to this .csv, .tsv or .parquet file, into this folder, or with - to
    /// standard output
    #[arg(short, long, value_name = "PATH", help_heading = "Output")]
    pub(super) output: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct Report {
    /// Writes an HTML page about the result [default: report.html, in the output folder if there is one]
    #[arg(long, value_name = "FILE", num_args = 0..=1, help_heading = "Output")]
    pub(super) report: Option<Option<PathBuf>>,
}

#[derive(Args)]
#[group(skip)]
pub(super) struct Placement {
    /// Under mpirun, puts each vertex on the rank that this table from `graph partition` names
    /// [default: runs of ids]
    #[arg(long, value_name = "FILE")]
    pub(super) placement: Option<PathBuf>,
}
