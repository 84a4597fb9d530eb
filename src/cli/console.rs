//! Standard output and standard error, which may be closed at any time.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::{FileError, Progress, Result};

/// A failure to report has nowhere to be reported.
pub(super) fn to_stderr(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// A reader that stops early, such as `head`, is no error.
pub(super) fn to_stdout(text: impl Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(FileError::system(Path::new("standard output"), "write", &error).into())
        }
        _ => Ok(()),
    }
}

/// An observer that prints a line every few seconds, so short runs print none.
pub(super) fn progress() -> impl Fn(&Progress) + Send + Sync {
    let last = Mutex::new(Instant::now());
    move |progress| {
        if let Ok(mut last) = last.lock()
            && last.elapsed() > Duration::from_secs(2)
        {
            *last = Instant::now();
            let limit = progress.max_iterations.map(|limit| format!(" of at most {limit}")).unwrap_or_default();
            to_stderr(format_args!("{}: iteration {}{limit}", progress.phase, progress.iteration));
        }
    }
}
