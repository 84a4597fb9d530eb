//! Standard output and standard error, which may be closed at any time.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use clusternor_core::lock;
use indicatif::{ProgressBar, ProgressStyle};

use crate::text::printable;
use crate::{Error, FileError};

/// A failure to report has nowhere to be reported. Users' text cannot break the line or drive the
/// terminal.
pub(super) fn to_stderr(line: impl Display) {
    let _ = writeln!(io::stderr(), "{}", printable(&line.to_string()));
}

pub(super) fn stdout_failure(error: io::Error) -> Error {
    FileError::system(Path::new("standard output"), "write", &error).into()
}

/// A reader that stops early, such as `head`, is no failure of ours.
pub(super) fn is_closed_pipe(error: &Error) -> bool {
    matches!(error, Error::Io(inner) if inner
        .downcast_ref::<FileError>()
        .is_some_and(|file| file.kind == Some(ErrorKind::BrokenPipe)))
}

/// Readers turn their libraries' panics on damaged files into errors, which need no second report.
pub(super) fn quiet_caught_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !clusternor_io::is_catching_panics() {
            report(panic);
        }
    }));
}

/// A bar on a terminal, and otherwise a line every few seconds. Short work shows neither.
pub(super) struct Meter {
    bar: Option<ProgressBar>,
    last_line: Mutex<Instant>,
    /// What stands before each phase.
    heading: Mutex<String>,
}

impl Meter {
    pub(super) fn new() -> Self {
        Self {
            bar: io::stderr().is_terminal().then(ProgressBar::no_length),
            last_line: Mutex::new(Instant::now()),
            heading: Mutex::default(),
        }
    }

    /// Names the larger step that the phases from now on belong to.
    pub(super) fn head(&self, heading: String) {
        *lock(&self.heading) = heading + ", ";
    }

    /// Shows that `done` of a `unit` are behind, of at most `limit`.
    pub(super) fn show(&self, phase: &str, unit: &str, done: usize, limit: Option<usize>) {
        let mut last = lock(&self.last_line);
        if last.elapsed() < Duration::from_millis(if self.bar.is_some() { 200 } else { 2000 }) {
            return;
        }
        *last = Instant::now();
        let heading = lock(&self.heading);
        let text = format!(
            "{heading}{phase}: {unit} {done}{}",
            limit
                .map(|limit| format!(" of at most {limit}"))
                .unwrap_or_default()
        );
        let Some(bar) = &self.bar else {
            return to_stderr(text);
        };
        let template = if limit.is_some() {
            "{spinner} {bar:30} {msg}, {elapsed}"
        } else {
            "{spinner} {msg}, {elapsed}"
        };
        bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
        bar.update(|state| {
            state.set_len(limit.unwrap_or(0) as u64);
            state.set_pos(done as u64);
        });
        bar.set_message(text);
    }

    /// Keeps a terminal alive through work that reports no steps.
    pub(super) fn wait_for(&self, work: &'static str) {
        if let Some(bar) = &self.bar {
            bar.set_style(
                ProgressStyle::with_template("{spinner} {msg}, {elapsed}")
                    .expect("the template is valid"),
            );
            bar.set_message(work);
            bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    /// Writes other text with the bar out of its way.
    pub(super) fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    pub(super) fn clear(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
