//! What every command runs within: an engine, the other ranks, signals and messages.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use clap::ValueEnum;
use clusternor_core::{Collective, lock};
use clusternor_dist::Launcher;

use super::console::{self, Meter};
use crate::report::Account;
use crate::{Engine, EngineBuilder, Error, Progress, Result};

pub(super) const BAD_USAGE: u8 = 2;

/// The copies of each argument that outlast its parsing: the system's, and the command's.
const ARGUMENT_COPIES: usize = 2;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Mpi {
    /// If a launcher started this process as one of several
    Auto,
    /// Always, for a launcher that is not recognized
    On,
    /// Never: each process runs on its own
    Off,
}

impl Mpi {
    /// Whether this is the first process, so far as that can be told without MPI.
    pub(super) fn is_first(self) -> bool {
        self == Self::Off || Launcher::detect().is_none_or(|launcher| launcher.rank() == 0)
    }

    fn join(self) -> Result<Option<Arc<dyn Collective>>> {
        match self {
            Self::Auto => Launcher::detect()
                .map(|launcher| launcher.join())
                .transpose(),
            Self::On => clusternor_dist::start_mpi().map(Some),
            Self::Off => Ok(None),
        }
    }
}

/// Only the first rank speaks.
pub(super) struct Session {
    pub(super) engine: Engine,
    /// None where progress and notes are not shown.
    meter: Option<Arc<Meter>>,
    stop: Arc<AtomicBool>,
    changes: Arc<Mutex<Vec<f64>>>,
    warnings: Arc<Mutex<Vec<String>>>,
    notes: Mutex<Vec<String>>,
}

impl Session {
    /// For a command too light to share: under a launcher the first process does it, and MPI never
    /// starts.
    pub(super) fn run_alone(
        builder: EngineBuilder,
        mpi: Mpi,
        quiet: bool,
        work: impl FnOnce(&Self) -> Result<()>,
    ) -> ExitCode {
        if mpi.is_first() {
            return Self::run(builder, Mpi::Off, quiet, work);
        }
        if !quiet {
            console::to_stderr(format_args!(
                "note: only the first rank runs this command; give --mpi off to run it on each"
            ));
        }
        ExitCode::SUCCESS
    }

    pub(super) fn run(
        builder: EngineBuilder,
        mpi: Mpi,
        quiet: bool,
        work: impl FnOnce(&Self) -> Result<()>,
    ) -> ExitCode {
        let collective = mpi.join();
        let is_first = match &collective {
            Ok(Some(collective)) => collective.rank() == 0,
            _ => mpi.is_first(),
        };
        let has_joined = collective.is_ok();
        let meter = (is_first && !quiet).then(|| Arc::new(Meter::new()));
        let (stop, changes, warnings) = Default::default();
        let builder = builder
            .cancel_on(Arc::clone(&stop))
            .observer(observer(meter.clone(), Arc::clone(&changes)))
            .on_warning(listener(meter.clone(), Arc::clone(&warnings)));
        let mut engine =
            match collective.and_then(|collective| builder.collective(collective).build()) {
                Ok(engine) => engine,
                Err(error) => {
                    if !is_first {
                        let_the_first_rank_speak();
                    }
                    return conclude(Err(error), is_first || !has_joined);
                }
            };
        engine.held_bytes = std::env::args_os()
            .map(|argument| ARGUMENT_COPIES * (argument.len() + 40))
            .sum();
        let session = Self {
            engine,
            meter,
            stop,
            changes,
            warnings,
            notes: Mutex::default(),
        };
        session.warn_of_idle_cores();
        let outcome = session.engine.ranks().together(|| work(&session));
        session.meter.iter().for_each(|meter| meter.clear());
        // MPI ends when the session is dropped, which holds the other ranks until this has been
        // said.
        conclude(outcome, is_first)
    }

    pub(super) fn is_first_rank(&self) -> bool {
        self.engine.ranks().rank() == 0
    }

    /// From here on, a signal stops work cleanly. A second one ends the process at once.
    pub(super) fn catch_signals(&self) -> Result<()> {
        // A launcher follows the first signal with others of its own.
        let second_is_fatal = self.engine.ranks().count() == 1;
        super::signals::catch(&self.stop, second_is_fatal)
            .map_err(|error| Error::System(format!("cannot catch signals: {error}")))
    }

    /// For loops over rows outside the engine.
    pub(super) fn advance(&self, phase: &str, rows: usize, of: usize) -> Result<()> {
        self.meter
            .iter()
            .for_each(|meter| meter.show(phase, "row", rows, Some(of)));
        if self.stop.load(Ordering::Relaxed) {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }

    pub(super) fn head_progress(&self, heading: impl Display) {
        self.meter
            .iter()
            .for_each(|meter| meter.head(heading.to_string()));
    }

    pub(super) fn wait_for(&self, work: &'static str) {
        self.meter.iter().for_each(|meter| meter.wait_for(work));
    }

    pub(super) fn notes(&self) -> Vec<String> {
        lock(&self.notes).clone()
    }

    /// Notes are kept for the summary and the report, also with `--quiet`.
    pub(super) fn note(&self, text: impl Display) {
        lock(&self.notes).push(text.to_string());
        self.meter
            .iter()
            .for_each(|meter| meter.suspend(|| console::to_stderr(format_args!("note: {text}"))));
    }

    /// Warnings show even with `--quiet`, and are kept for the summary.
    pub(super) fn warn(&self, text: impl Display) {
        if self.is_first_rank() {
            self.clear_of_meter(|| give_warning(&self.warnings, &text.to_string()));
        }
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        lock(&self.warnings).clone()
    }

    /// Shows `draw` what the user has been told, for a report.
    pub(super) fn with_account<T>(
        &self,
        inputs: &[std::path::PathBuf],
        draw: impl FnOnce(&Account<'_>) -> T,
    ) -> T {
        draw(&Account {
            inputs,
            notes: &self.notes(),
            warnings: &self.warnings(),
            ..Account::default()
        })
    }

    pub(super) fn print(&self, text: impl Display) -> Result<()> {
        if !self.is_first_rank() {
            return Ok(());
        }
        self.clear_of_meter(|| writeln!(std::io::stdout(), "{text}"))
            .map_err(console::stdout_failure)
    }

    /// What each iteration of the last run changed.
    pub(super) fn changes(&self) -> Vec<f64> {
        lock(&self.changes).clone()
    }

    pub(super) fn clear_of_meter<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.meter {
            Some(meter) => meter.suspend(write),
            None => write(),
        }
    }

    /// Open MPI binds each rank to one core when there are two or fewer.
    fn warn_of_idle_cores(&self) {
        if std::env::var_os("OMPI_MCA_orte_bound_at_launch")
            .or_else(|| std::env::var_os("PRTE_LAUNCHED"))
            .is_none()
        {
            return;
        }
        let Ok(mut system) = sysinfo::System::new() else {
            return;
        };
        system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
        let usable = std::thread::available_parallelism().map_or(1, usize::from)
            * self.engine.runtime.ranks_on_host();
        if usable < system.cpus().len() {
            self.warn(format_args!(
                "the ranks on this host are bound to {usable} of its {} cores; give mpirun \
                 --bind-to none",
                system.cpus().len()
            ));
        }
    }
}

/// A launcher ends all ranks once the first has said why it failed. A process that outlives this
/// wait is on its own.
pub(super) fn let_the_first_rank_speak() {
    std::thread::sleep(std::time::Duration::from_secs(3));
}

fn give_warning(given: &Mutex<Vec<String>>, text: &str) {
    console::to_stderr(format_args!("warning: {text}"));
    lock(given).push(text.to_owned());
}

/// The engine's warnings are of one rank's own disk, so each rank gives its own.
fn listener(
    meter: Option<Arc<Meter>>,
    given: Arc<Mutex<Vec<String>>>,
) -> impl Fn(&str) + Send + Sync {
    move |text| match &meter {
        Some(meter) => meter.suspend(|| give_warning(&given, text)),
        None => give_warning(&given, text),
    }
}

fn observer(
    meter: Option<Arc<Meter>>,
    changes: Arc<Mutex<Vec<f64>>>,
) -> impl Fn(&Progress) + Send + Sync {
    move |progress| {
        meter.iter().for_each(|meter| {
            meter.show(
                progress.phase,
                match progress.phase {
                    "searching" => "percent",
                    phase if phase.ends_with(" edges") => "edge",
                    _ => "iteration",
                },
                progress.iteration,
                progress.max_iterations,
            )
        });
        // Where the start is already the answer, the run that found it is the one to show.
        if let Some(change) = progress
            .change
            .filter(|&change| change > 0.0 || progress.iteration > 1)
        {
            let mut changes = lock(&changes);
            changes.truncate(progress.iteration - 1);
            changes.push(change);
        }
    }
}

fn conclude(outcome: Result<()>, speaks: bool) -> ExitCode {
    let Some(error) = outcome
        .err()
        .filter(|error| !console::is_closed_pipe(error))
    else {
        return ExitCode::SUCCESS;
    };
    if speaks {
        let remedy = if matches!(error, Error::Cancelled) {
            "; if it has a --checkpoint, run the same command to resume"
        } else {
            ""
        };
        console::to_stderr(format_args!("error: {error}{remedy}"));
    }
    if matches!(error, Error::Parameter(_)) {
        BAD_USAGE.into()
    } else {
        ExitCode::FAILURE
    }
}
