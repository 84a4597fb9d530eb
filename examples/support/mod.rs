//! The command line that the examples share.

use std::process::ExitCode;

use clusternor::framework::Algorithm;
use clusternor::{Engine, Error, Mode, Result};

/// Fits the algorithm for `FILE K [MODE]`, alone or under `mpirun`, and prints its model as JSON.
pub fn run<A: Algorithm<Model: serde::Serialize>>(algorithm: impl FnOnce(usize) -> A) -> ExitCode {
    fit(algorithm)
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn fit<A: Algorithm<Model: serde::Serialize>>(algorithm: impl FnOnce(usize) -> A) -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let (Some(file), Some(Ok(k))) = (args.first(), args.get(1).map(|k| k.parse())) else {
        return Err(Error::Parameter(
            "give a file and a number of clusters".into(),
        ));
    };
    let mode = match args.get(2).map(String::as_str) {
        None => Mode::Auto,
        Some("memory") => Mode::Memory,
        Some("disk") => Mode::Disk,
        Some(other) => {
            return Err(Error::Parameter(format!(
                "the mode is memory or disk, not {other}"
            )));
        }
    };
    let engine = Engine::builder().mode(mode).join_launcher().build()?;
    let model = engine.fit(&algorithm(k), file.as_str())?;
    if engine.ranks().rank() == 0 {
        println!(
            "{}",
            serde_json::to_string_pretty(&model).map_err(|error| Error::Io(error.into()))?
        );
    }
    Ok(())
}
