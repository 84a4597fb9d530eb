//! The programs. Nothing here is public API.

mod algorithms;
mod args;
mod console;
mod fit;
mod results;
mod summary;

use std::process::ExitCode;

use clap::Parser;

use self::args::Cli;
use crate::Error;

const BAD_USAGE: u8 = 2;

/// Runs `clusternor` with the process's arguments.
pub fn main() -> ExitCode {
    let outcome = match Cli::try_parse() {
        Ok(cli) => fit::run(&cli.algorithm),
        Err(error) => return explain_usage(&error),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::to_stderr(format_args!("error: {error}"));
            if matches!(error, Error::Parameter(_)) { BAD_USAGE.into() } else { ExitCode::FAILURE }
        }
    }
}

/// Prints help as it is, and a mistake as one line.
fn explain_usage(error: &clap::Error) -> ExitCode {
    if !error.use_stderr() || error.kind() == clap::error::ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        let _ = error.print();
    } else {
        let text = error.to_string();
        let lines = text.lines().take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
        let words: Vec<&str> = lines.flat_map(str::split_whitespace).collect();
        console::to_stderr(format_args!("{}; see --help", words.join(" ")));
    }
    if error.use_stderr() { BAD_USAGE.into() } else { ExitCode::SUCCESS }
}
