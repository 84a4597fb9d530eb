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
    /// X-means or G-means gave up: most rows are one mass, which is no mixture of Gaussians. The
    /// clusters are cuts through it.
    #[non_exhaustive]
    NoNaturalK {
        /// The number of clusters when it gave up.
        k: usize,
    },
    /// X-means or G-means found groups with gaps between them, but most are not Gaussian. Each
    /// became one cluster.
    #[non_exhaustive]
    NotGaussian {
        /// The number of clusters.
        k: usize,
    },
    /// Some centers of fuzzy C-means came to lie on each other.
    #[non_exhaustive]
    CollapsedCenters {
        /// The number of centers.
        k: usize,
        /// The number of different places that they are in.
        distinct: usize,
    },
    /// X-means or G-means found more clusters than it may return, and joined the closest.
    #[non_exhaustive]
    Capped {
        /// The number of clusters returned.
        k: usize,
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
            Self::NoNaturalK { k } => write!(
                formatter,
                "the rows have no natural k: no gaps divide most of them, and they are no mixture \
                 of Gaussians. The search stopped at {k} clusters, which are arbitrary cuts; use \
                 k-means with a k that suits your purpose"
            ),
            Self::NotGaussian { k } => write!(
                formatter,
                "the rows are no mixture of Gaussians, so k = {k} only counts the groups that \
                 gaps divide; for finer clusters, use k-means with a k that suits your purpose"
            ),
            Self::CollapsedCenters { k, distinct } => write!(
                formatter,
                "the {k} centers collapsed onto {distinct}, as they do when the fuzziness is too \
                 high for the number of columns, or two start in one cluster; lower it toward 1, \
                 such as to 1.2, or lower k, or try more starts"
            ),
            Self::Capped { k } => write!(
                formatter,
                "there are more clusters than the cap of {k}, so some were joined; raise it to see \
                 them"
            ),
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
