//! An error that names its file.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// How the cause starts when a table lacks a column that was asked for.
pub(crate) const NO_COLUMN: &str = "it has no column";

/// A result whose error names a file.
pub type Result<T, E = FileError> = std::result::Result<T, E>;

/// A file could not be read or written.
///
/// ```
/// use clusternor::{Error, FileError, ModelFile};
///
/// let Err(Error::Io(cause)) = ModelFile::load("absent.json") else { panic!() };
/// let cause = cause.downcast_ref::<FileError>().unwrap();
/// assert_eq!(cause.kind, Some(std::io::ErrorKind::NotFound));
/// ```
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// What is wrong, where, and what to do about it.
    pub cause: String,
    /// The system's reason, if the system gave one.
    pub kind: Option<std::io::ErrorKind>,
}

impl FileError {
    /// The content of `path` is at fault.
    #[doc(hidden)]
    pub fn new(path: &Path, cause: impl Display) -> Self {
        Self {
            path: path.to_owned(),
            cause: cause.to_string(),
            kind: None,
        }
    }

    /// Whether the fault is that a column which was asked for is not there.
    #[doc(hidden)]
    pub fn lacks_a_column(&self) -> bool {
        self.cause.contains(NO_COLUMN)
    }

    /// The system refused an `action` on `path`, such as "open" or "write".
    #[doc(hidden)]
    pub fn system(path: &Path, action: &str, error: &std::io::Error) -> Self {
        // Our own refusals travel through readers as such errors, and are whole sentences.
        if error.kind() == std::io::ErrorKind::Other && error.raw_os_error().is_none() {
            return Self::new(path, error);
        }
        let remedy = match error.kind() {
            std::io::ErrorKind::NotFound => "; check the path",
            std::io::ErrorKind::StorageFull => "; free some space",
            _ => "",
        };
        Self {
            kind: Some(error.kind()),
            ..Self::new(path, format_args!("cannot {action} it: {error}{remedy}"))
        }
    }
}

impl From<FileError> for clusternor_core::Error {
    fn from(error: FileError) -> Self {
        Self::Io(Box::new(error))
    }
}

/// Why a reader gave up. What is wrong with the content gets the file's name later.
#[derive(Debug)]
pub(crate) enum Fault {
    Content(String),
    Named(FileError),
}

impl Fault {
    pub(crate) fn in_file(self, name: &Path) -> FileError {
        match self {
            Self::Content(cause) => FileError::new(name, cause),
            Self::Named(error) => error,
        }
    }

    /// A library could not make sense of a file of this format.
    pub(crate) fn damaged(format: &str, cause: impl Display) -> Self {
        Self::Content(format!(
            "it cannot be read as {format} ({cause}); save it again"
        ))
    }
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::Content(cause)
    }
}

impl From<&str> for Fault {
    fn from(cause: &str) -> Self {
        Self::Content(cause.into())
    }
}

impl From<FileError> for Fault {
    fn from(error: FileError) -> Self {
        Self::Named(error)
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        Self::Content(FileError::system(Path::new(""), "read", &error).cause)
    }
}

thread_local! {
    static CATCHING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether a panic on this thread is about to become an error, so that a panic hook need not report
/// it.
pub fn is_catching_panics() -> bool {
    CATCHING.get()
}

/// Runs a library's decoder, which may assert on some kinds of damage.
pub(crate) fn catching<T>(
    format: &str,
    decode: impl FnOnce() -> Result<T, Fault>,
) -> Result<T, Fault> {
    let before = CATCHING.replace(true);
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode));
    CATCHING.set(before);
    outcome.unwrap_or_else(|_| Err(Fault::damaged(format, "it is damaged")))
}
