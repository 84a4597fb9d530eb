//! What can go wrong in a run.

/// A result whose error is the engine's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run could not start or finish. Rows and columns are counted from 0.
///
/// ```
/// use clusternor::{KMeans, Error};
/// use clusternor::ndarray::array;
///
/// let error = KMeans::new(1).fit(&array![[0.0], [f64::NAN]]).unwrap_err();
/// assert!(matches!(error, Error::NotFinite { row: 1, column: 0, .. }));
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A parameter is invalid whatever the data.
    #[error("{0}")]
    Parameter(String),
    /// The rows, weights, centers and parameters do not fit together.
    #[error("{0}")]
    Data(String),
    /// A value is NaN or infinite.
    #[error("row {row}, column {column} (counted from 0) is {value}; remove or replace it")]
    NotFinite {
        /// The first row that holds such a value.
        row: usize,
        /// Its first such column.
        column: usize,
        /// The value.
        value: f64,
    },
    /// The run was cancelled.
    #[error("the run was cancelled")]
    Cancelled,
    /// Reading or writing failed. The inner error names the file and the place.
    #[error(transparent)]
    Io(Box<dyn std::error::Error + Send + Sync>),
    /// One process of several failed.
    #[error("rank {rank}: {cause}")]
    Rank {
        /// The lowest that did.
        rank: usize,
        /// Its own error.
        cause: String,
    },
    /// The system refused threads or memory, or processes could not exchange results.
    #[error("{0}")]
    System(String),
}
