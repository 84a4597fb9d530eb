//! Writes labels as a table, with any distances and kept columns after them: CSV or Parquet.

mod parquet;

use std::io::{self, Write};
use std::path::Path;

pub(crate) use self::parquet::ParquetTable;
pub use self::parquet::is_parquet_of_labels;
use crate::columns::unique_names;
use crate::matrix_writer::csv_text;
use crate::{Kept, KeptRows};

/// What a table of labels has in each row.
#[derive(Clone, Copy, Default)]
pub struct LabelColumns<'a> {
    /// The labels of a row, if a number of nearest centers was asked for.
    pub nearest: Option<usize>,
    /// Whether each label's distance follows.
    pub has_distances: bool,
    /// Whether those are probabilities instead.
    pub has_probabilities: bool,
    /// The columns of the input that come last.
    pub kept: Option<&'a Kept>,
}

impl LabelColumns<'_> {
    /// The number of labels in a row.
    pub fn width(&self) -> usize {
        self.nearest.unwrap_or(1)
    }

    /// The first line of its CSV.
    pub fn header(&self) -> String {
        Vec::from_iter(self.names().iter().map(|name| csv_text(name))).join(",")
    }

    fn names(&self) -> Vec<String> {
        let kinds = [
            "label",
            if self.has_probabilities {
                "probability"
            } else {
                "distance"
            },
        ]
        .into_iter()
        .take(1 + usize::from(self.has_distances));
        let own = kinds.flat_map(|kind| match self.nearest {
            Some(count) => Vec::from_iter((1..=count).map(|rank| format!("{kind}_{rank}"))),
            None => vec![kind.to_owned()],
        });
        unique_names(own.chain(self.kept.iter().flat_map(|kept| kept.names.clone())))
    }
}

/// Whether a table that is written to `path` is Parquet.
pub fn is_parquet(path: &Path) -> bool {
    crate::recognize::extension(path) == "parquet"
}

pub(crate) type Sink = Box<dyn Write + Send>;

/// A table on its way to a file.
pub struct LabelTable {
    width: usize,
    has_distances: bool,
    kept: Option<KeptRows>,
    out: Out,
}

enum Out {
    Csv(Sink),
    Parquet(Box<ParquetTable>),
}

impl LabelTable {
    /// The most memory that writing one takes.
    pub const BYTES: usize = 4 * parquet::GROUP_BYTES;

    /// Starts the table for the file at `path`.
    pub fn new(path: &Path, mut out: Sink, columns: LabelColumns<'_>) -> io::Result<Self> {
        let out = match is_parquet(path) {
            true => Out::Parquet(Box::new(ParquetTable::new(out, columns)?)),
            false => writeln!(out, "{}", columns.header()).map(|()| Out::Csv(out))?,
        };
        Ok(Self {
            width: columns.width(),
            has_distances: columns.has_distances,
            kept: columns.kept.map(Kept::rows),
            out,
        })
    }

    /// Appends whole rows. `distances` may be empty if the table has none.
    pub fn write(&mut self, labels: &[u32], distances: &[f64]) -> io::Result<()> {
        let distance_width = self.width * usize::from(self.has_distances);
        for (row, labels) in labels.chunks(self.width).enumerate() {
            let distances = &distances[row * distance_width..][..distance_width];
            let cells = self.kept.as_mut().map_or(Ok(&[][..]), KeptRows::next_row)?;
            match &mut self.out {
                Out::Csv(out) => write_line(out, labels, distances, cells)?,
                Out::Parquet(table) => table.push(labels, distances, cells)?,
            }
        }
        Ok(())
    }

    /// Ends the file.
    pub fn finish(self) -> io::Result<()> {
        match self.out {
            Out::Csv(mut out) => out.flush(),
            Out::Parquet(table) => table.finish(),
        }
    }
}

fn write_line(
    out: &mut Sink,
    labels: &[u32],
    distances: &[f64],
    cells: &[String],
) -> io::Result<()> {
    write!(out, "{}", labels[0] as i32)?;
    labels[1..]
        .iter()
        .try_for_each(|&label| write!(out, ",{}", label as i32))?;
    distances
        .iter()
        .try_for_each(|distance| write!(out, ",{distance:?}"))?;
    cells
        .iter()
        .try_for_each(|cell| write!(out, ",{}", csv_text(cell)))?;
    writeln!(out)
}
