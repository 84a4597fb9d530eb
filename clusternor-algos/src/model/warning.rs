//! What is odd about a fit that still succeeded.

use std::fmt;

/// Something about a fit that its user should know.
///
/// ```
/// use clusternor::{KMeans, Warning};
/// use clusternor::ndarray::array;
///
/// let model = KMeans::new(3).fit(&array![[1.0], [1.0], [5.0]])?;
/// assert!(matches!(model.warnings(), [Warning::FewerDistinctRows { found: 2, .. }]));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// There are fewer distinct rows of nonzero weight than clusters asked for, so each became one
    /// cluster.
    FewerDistinctRows {
        /// The k that was asked for.
        asked: usize,
        /// The number of clusters returned.
        found: usize,
    },
    /// Rows of zeros have no direction. They got label 0, and had no part in the centers or the
    /// inertia.
    ZeroRows {
        /// How many there are.
        count: usize,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FewerDistinctRows { asked, found } => {
                write!(
                    formatter,
                    "k is {asked}, but the number of distinct rows is {found}; each is a cluster"
                )
            }
            Self::ZeroRows { count } => {
                write!(
                    formatter,
                    "rows of zeros have no direction; the {count} found get label 0 and are \
                     otherwise ignored"
                )
            }
        }
    }
}
