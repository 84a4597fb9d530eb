//! The programs. Nothing here is public API.

mod algorithms;
mod allocator;
mod args;
mod choose_k;
mod console;
mod convert;
mod fit;
mod generate;
mod graph;
mod help;
mod knor;
mod labels;
mod load;
mod outputs;
mod plan;
mod predict;
mod row_writer;
mod session;
mod shapes;
mod signals;
mod summary;
mod tally;
mod units;
mod verdict;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

pub use self::allocator::Allocator;
use self::session::{BAD_USAGE, Mpi, Session};

const EXAMPLES: &str = "Examples:
  clusternor kmeans iris.csv -k 3 -o results --report
  clusternor choose-k customers.csv -k 2..12
  clusternor predict results/model.json new-customers.csv
  clusternor spherical embeddings.parquet -k 1000 --memory 4G
  clusternor hdbscan places.csv --min-cluster-size 50 -o results
  clusternor graph leiden follows.csv -o communities.csv
  mpirun -n 8 clusternor kmeans vectors.npy -k 1000 --checkpoint run.ckpt -o results";

/// Fast, exact clustering of large numeric data.
#[derive(Parser)]
#[command(name = "clusternor", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Whether to join other processes through MPI; auto does under mpirun or srun
    #[arg(
        long,
        global = true,
        value_enum,
        default_value = "auto",
        help_heading = "Engine (never changes the answer)"
    )]
    mpi: Mpi,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process makes only one")]
enum Command {
    #[command(flatten)]
    Fit(algorithms::AlgorithmCommand),
    #[command(flatten)]
    Shape(shapes::ShapeCommand),
    /// Labels new rows with a saved model
    #[command(
        after_help = "Example:\n  clusternor predict results/model.json new.csv --distances -o \
            labelled"
    )]
    Predict(predict::Predict),
    /// Scores k-means for a range of k, and recommends one
    #[command(
        after_help = "Example:\n  clusternor choose-k iris.csv -k 2..10 --report curves.html"
    )]
    ChooseK(choose_k::ChooseK),
    /// Finds the communities of a graph, or measures it
    #[command(subcommand, after_help = graph::EXAMPLES)]
    Graph(graph::GraphCommand),
    /// Writes any input as a .npy file, which loads fastest, as a table, or as a sparse matrix
    #[command(after_help = "Example:\n  clusternor convert export.csv.gz rows.npy --exclude age")]
    Convert(convert::Convert),
    /// Writes seeded synthetic data of any size
    #[command(
        after_help = "Examples:\n  clusternor generate blobs.npy --rows 1000000 --dims 32 -k 50\n  \
            clusternor generate more.npy --rows 1000000 --like iris.csv"
    )]
    Generate(generate::Generate),
    /// Estimates the memory, hosts and time that k-means would take, or the memory for a graph
    #[command(
        after_help = "Example:\n  clusternor plan --shape 1000000000x128 --dtype f32 -k 1000 \
            --host-memory 256G"
    )]
    Plan(plan::Plan),
    /// Prints a shell's completion script
    #[command(after_help = "Example:\n  clusternor completions bash > \
            ~/.local/share/bash-completion/completions/clusternor")]
    Completions { shell: clap_complete::Shell },
    #[command(hide = true)]
    Knori(knor::Knor),
    #[command(hide = true)]
    Knors(knor::Knor),
    #[command(hide = true)]
    Knord(knor::Knor),
}

/// Runs `clusternor` with the process's arguments.
pub fn main() -> ExitCode {
    console::quiet_caught_panics();
    allocator::spare_address_space();
    signals::survive_file_size_limit();
    let Cli { command, mpi } = match parse(arguments()) {
        Ok(cli) => cli,
        Err(error) => return explain_usage(&error),
    };
    let code = run(command, mpi);
    // By now MPI has ended, and every temporary file is gone.
    signals::die_if_caught();
    code
}

fn parse(arguments: Vec<OsString>) -> Result<Cli, clap::Error> {
    let matches = help::with_groups(Cli::command()).try_get_matches_from(arguments)?;
    args::refuse_idle_engine_flags(&matches)?;
    Cli::from_arg_matches(&matches)
}

fn run(command: Command, mpi: Mpi) -> ExitCode {
    match command {
        Command::Fit(command) => fit::run(&command, mpi),
        Command::Shape(command) => command.run(mpi),
        Command::Predict(command) => command.run(mpi),
        Command::ChooseK(command) => command.run(mpi),
        Command::Graph(command) => command.run(mpi),
        Command::Convert(command) => command.run(mpi),
        Command::Generate(command) => command.run(mpi),
        Command::Plan(command) => command.run(mpi),
        Command::Knori(command) => command.run(crate::Mode::Memory, mpi),
        Command::Knors(command) => command.run(crate::Mode::Disk, mpi),
        Command::Knord(command) => command.run(crate::Mode::Auto, mpi),
        Command::Completions { shell } => {
            Session::run_alone(crate::Engine::builder().threads(1), mpi, true, |session| {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "clusternor", &mut script);
                session.print(String::from_utf8_lossy(&script))
            })
        }
    }
}

/// A link named `clusternor-kmeans` stands for `clusternor kmeans`.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    let name = arguments.first().and_then(|program| {
        Path::new(program)
            .file_name()?
            .to_str()?
            .strip_prefix("clusternor-")
    });
    if let Some(command) = name
        .filter(|name| Cli::command().find_subcommand(name).is_some())
        .map(OsString::from)
    {
        arguments.splice(..1, ["clusternor".into(), command]);
    }
    arguments
}

/// Prints help as it is, and a mistake as one line.
fn explain_usage(error: &clap::Error) -> ExitCode {
    if !Mpi::Auto.is_first() {
        if !error.use_stderr() {
            return ExitCode::SUCCESS;
        }
        session::let_the_first_rank_speak();
    }
    if !error.use_stderr()
        || error.kind() == clap::error::ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand
    {
        let _ = error.print();
    } else {
        let text = error.to_string();
        let lines = text
            .lines()
            .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
        console::to_stderr(format_args!(
            "{}; see --help",
            lines
                .flat_map(str::split_whitespace)
                .collect::<Vec<_>>()
                .join(" ")
        ));
    }
    if error.use_stderr() {
        BAD_USAGE.into()
    } else {
        ExitCode::SUCCESS
    }
}
