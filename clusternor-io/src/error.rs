//! An error that names its file.

use std::fmt::Display;
use std::path::{Path, PathBuf};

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
            std::io::ErrorKind::IsADirectory if action == "read" => {
                "; name a file in it, or all its parts with /*"
            }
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
