//! What a user may say of a graph's source.

use clusternor_core::Combine;

use super::columns::{EdgeColumns, Head};
use super::names::{names_lengths, rank_as_weight};
use crate::columns::unique_names;
use crate::table::edges::{SAMPLED_COLUMNS, SAMPLED_ROWS, Sample};
use crate::{Decimal, Delimiter};

/// How to read a graph. Whatever is not set is detected.
///
/// ```no_run
/// use clusternor::Engine;
/// use clusternor::graph::EdgeOptions;
///
/// let mut options = EdgeOptions::default();
/// options.columns = vec!["follower".into(), "followed".into()];
/// options.directed = Some(true);
/// let graph = Engine::builder().build()?.open_graph_with(&["follows.csv"], &options)?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EdgeOptions {
    /// The columns of the sources, the targets and any weights, each a name or a number from 1. In
    /// GML and GraphML they are `source`, `target` and any attribute of the edges.
    pub columns: Vec<String>,
    /// Whether edges have directions. Default: as the source says, and otherwise not.
    pub directed: Option<bool>,
    /// Whether any weights are left unread.
    pub unweighted: bool,
    /// Whether weights are lengths, and not strengths. Default: as their name says, such as `length`,
    /// `distance`, `cost` or `similarity`.
    pub lengths: Option<bool>,
    /// Whether an edge that is given again is one more edge, as in a multigraph. Default: as the
    /// source says, and otherwise not.
    pub parallel: Option<bool>,
    /// Whether weights may be negative, as for correlation clustering.
    pub signed: bool,
    /// What weight an edge has if it is given more than once. A graph file has each edge once, with
    /// the weight that it was built with.
    pub combine: Combine,
    /// Whether text is in METIS' format, which nothing in it shows, or else an edge list. Default:
    /// by the file's name.
    pub metis: Option<bool>,
    /// Whether text has a vertex and all its neighbors on each line, whatever the file's name.
    pub adjacency: bool,
    /// A table's delimiter.
    pub delimiter: Option<Delimiter>,
    /// The decimal mark of a table's weights.
    pub decimal: Option<Decimal>,
    /// Whether a table's first row names its columns.
    pub header: Option<bool>,
    /// Whether a line that starts with `#`, `%` or `//` is a comment, where it could be an edge too.
    pub comments: Option<bool>,
    /// How many lines at the top of a table are passed over.
    pub skip: usize,
    /// How many lines at its end are, not counting empty ones that come last.
    pub skip_last: usize,
    /// A workbook's sheet, by name or by number from 1.
    pub sheet: Option<String>,
    /// An array of an `.npz`, a member of a zip archive, or a key of a JSON object.
    pub dataset: Option<String>,
}

impl EdgeOptions {
    /// How many of a table's first rows [`choose_columns`](Self::choose_columns) looks at.
    pub const SAMPLED_ROWS: usize = SAMPLED_ROWS;

    /// Chooses among the columns of a table in memory, as among those of a file. Each has a name and
    /// its first cells as text, which are empty if they are missing.
    ///
    /// ```
    /// use clusternor::graph::EdgeOptions;
    ///
    /// let table = [("cost", "2.5"), ("from", "a"), ("to", "b")];
    /// let table = table.map(|(name, cell)| (name.into(), vec![cell.into()]));
    /// let chosen = EdgeOptions::default().choose_columns(&table)?;
    /// assert_eq!((chosen.ends, chosen.weight, chosen.lengths), ([1, 2], Some(0), Some(true)));
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    pub fn choose_columns(
        &self,
        table: &[(String, Vec<String>)],
    ) -> clusternor_core::Result<EdgeColumns> {
        let names = unique_names(table.iter().map(|(name, _)| name.clone()));
        let samples = table.iter().take(SAMPLED_COLUMNS);
        let head = Head {
            names: Some(&names),
            width: names.len(),
            samples: &Vec::from_iter(samples.map(|(_, cells)| Sample::of_cells(cells))),
        };
        head.choose(self).map_err(clusternor_core::Error::Parameter)
    }

    /// Whether weights of this name are lengths or else strengths, if it tells.
    pub fn names_lengths(name: &str) -> Option<bool> {
        names_lengths(name)
    }

    /// The program's flag for the first option that is set and says only how to parse a source.
    pub fn parsing_flag(&self) -> Option<&'static str> {
        self.parsing_flags().next()
    }

    fn parsing_flags(&self) -> impl Iterator<Item = &'static str> {
        let flags = [
            ("--columns", !self.columns.is_empty()),
            ("--format", self.metis.is_some() || self.adjacency),
            ("--delimiter", self.delimiter.is_some()),
            ("--decimal", self.decimal.is_some()),
            ("--header", self.header.is_some()),
            ("--comments", self.comments.is_some()),
            ("--skip", self.skip > 0),
            ("--skip-last", self.skip_last > 0),
            ("--sheet", self.sheet.is_some()),
            ("--dataset", self.dataset.is_some()),
        ];
        flags
            .into_iter()
            .filter_map(|(flag, is_set)| is_set.then_some(flag))
    }

    /// Fails if a flag is set that a kind of source has no use for.
    pub(crate) fn allow_only(&self, kind: &str, heeded: &[&str]) -> Result<(), String> {
        // Whatever has a graph has edges.
        let says_edges = self.metis == Some(false) && !self.adjacency;
        let is_idle = |flag: &&str| !(heeded.contains(flag) || (says_edges && *flag == "--format"));
        match self.parsing_flags().find(is_idle) {
            Some(flag) => Err(format!("it is {kind}; leave out {flag}")),
            None => Ok(()),
        }
    }

    /// Whether a name is that of weights, and if so how many are preferred to it. Lengths come
    /// first where repeats take the least weight.
    pub(crate) fn rank_as_weight(&self, name: &str) -> Option<usize> {
        rank_as_weight(name, self.lengths.unwrap_or(self.combine == Combine::Min))
    }
}
