//! Writes labels as a table, with any distances and kept columns after them.

use std::io;
use std::path::Path;

use crate::columns::unique_names;
use crate::result_table::Sink;
use crate::{Cell, CellType, Kept, KeptRows, ResultTable};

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

    /// The names of the columns.
    pub fn names(&self) -> Vec<String> {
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

/// A table on its way to a file.
pub struct LabelTable {
    width: usize,
    distance_width: usize,
    kept: Option<KeptRows>,
    table: ResultTable,
}

impl LabelTable {
    /// The most memory that writing one takes.
    pub const BYTES: usize = ResultTable::BYTES;

    /// Starts the table for the file at `path`.
    pub fn new(path: &Path, out: Sink, columns: LabelColumns<'_>) -> io::Result<Self> {
        let width = columns.width();
        let distance_width = width * usize::from(columns.has_distances);
        let mut types = vec![CellType::integer(32, true); width];
        types.resize(width + distance_width, CellType::Float64);
        if let Some(kept) = columns.kept {
            types.extend(kept.types_in(path)?);
        }
        let names = columns.names();
        let typed = Vec::from_iter(names.iter().map(String::as_str).zip(types));
        Ok(Self {
            width,
            distance_width,
            kept: columns.kept.map(Kept::rows),
            table: ResultTable::new(path, out, &typed)?,
        })
    }

    /// Appends whole rows. `distances` may be empty if the table has none.
    pub fn write(&mut self, labels: &[u32], distances: &[f64]) -> io::Result<()> {
        for (row, labels) in labels.chunks(self.width).enumerate() {
            let distances = &distances[row * self.distance_width..][..self.distance_width];
            let kept = self.kept.as_mut().map_or(Ok(&[][..]), KeptRows::next_row)?;
            let cells = labels
                .iter()
                .map(|&label| Cell::Integer((label as i32).into()))
                .chain(distances.iter().copied().map(Cell::Float))
                .chain(kept.iter().map(|text| Cell::Text(text)));
            self.table.write_row(cells)?;
        }
        Ok(())
    }

    /// Ends the file, and returns whether it [has marks](ResultTable::has_marks).
    pub fn finish(self) -> io::Result<bool> {
        let has_marks = self.table.has_marks();
        self.table.finish().map(|()| has_marks)
    }
}
