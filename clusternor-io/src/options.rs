//! How to read a file, where it cannot say for itself.

use std::sync::Arc;

use clusternor_core::Dtype;

/// What separates a table's fields.
///
/// ```
/// use clusternor::{Delimiter, ReadOptions, Input};
///
/// let mut options = ReadOptions::default();
/// options.delimiter = Some(Delimiter::Byte(b';'));
/// let input = Input::files(["export.csv"], options);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// One ASCII character.
    Byte(u8),
    /// Runs of spaces and tabs.
    Spaces,
    /// Nothing: there is one column.
    None,
}

/// What marks the decimals. The other of the two may then separate thousands.
///
/// ```
/// use clusternor::{Decimal, ReadOptions, Input};
///
/// let mut options = ReadOptions::default();
/// options.decimal = Some(Decimal::Comma);
/// let input = Input::files(["export.csv"], options);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What to do with an empty cell, `NA`, a null or NaN.
///
/// ```
/// use clusternor::{Missing, ReadOptions, Input};
///
/// let mut options = ReadOptions::default();
/// options.missing = Missing::Drop;
/// let input = Input::files(["export.csv"], options);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Refuse the file.
    #[default]
    Error,
    /// Leave the row out.
    Drop,
    /// Use the column's mean.
    Mean,
}

/// How to read a file. Whatever is not set is detected.
///
/// ```
/// use clusternor::{ReadOptions, Input};
///
/// let mut options = ReadOptions::default();
/// options.exclude = vec!["id".into()];
/// let input = Input::files(["export.csv"], options);
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The columns and precision of a file of little-endian rows with no header.
    pub raw: Option<(usize, Dtype)>,
    /// A table's delimiter.
    pub delimiter: Option<Delimiter>,
    /// A table's decimal mark.
    pub decimal: Option<Decimal>,
    /// Whether a table's first row names its columns.
    pub header: Option<bool>,
    /// How many rows a table's header has.
    pub header_rows: Option<usize>,
    /// How many lines at the top of a table are passed over.
    pub skip: usize,
    /// How many lines at its end are, not counting empty ones that come last.
    pub skip_last: usize,
    /// The columns to use, each a name, a number from 1, or a range such as `2-5`. Default: the
    /// numeric ones that are not ids.
    pub columns: Vec<String>,
    /// Columns not to use, given the same way.
    pub exclude: Vec<String>,
    /// Without `columns`, the names to use if the file has names: those that a model was fitted on.
    pub expected_names: Vec<String>,
    /// What to do with missing values.
    pub missing: Missing,
    /// More words that stand for a missing value, or numbers that do, such as `-999`.
    pub na_values: Vec<String>,
    /// A workbook's sheet, by name or by number from 1. Default: the sheet of data.
    pub sheet: Option<String>,
    /// Which of a file's arrays to read, or which member of a zip archive or key of a JSON object.
    pub dataset: Option<String>,
    /// Whether the file's columns are what is clustered.
    pub transpose: bool,
    /// Columns whose cells are set aside as text, to be written beside the labels, or `all`.
    #[doc(hidden)]
    pub keep: Vec<String>,
    /// Without `keep`, whether the first column of text is set aside, to name the rows.
    pub(crate) names_rows: bool,
    /// Names for the columns of a matrix that has none.
    #[doc(hidden)]
    pub given_names: Vec<String>,
    /// The number of columns that the rows should have, for a format that does not state its own.
    #[doc(hidden)]
    pub expected_dims: Option<usize>,
    /// Whether the file should be a graph, whose own reader tells its formats of text apart.
    #[doc(hidden)]
    pub expects_edges: bool,
    /// Whether the text is a workbook's, which quotes the cells that hold text and no others.
    pub(crate) is_sheet: bool,
    /// The columns that are ids, once the first shard has shown them.
    pub(crate) ids: Option<Arc<Vec<String>>>,
}
