//! Writes any table of results: Parquet, or text with commas or tabs.

use std::io::{self, Write};
use std::path::Path;

use crate::is_parquet;
use crate::label_table::{ParquetTable, Sink};
use crate::matrix_writer::csv_text;
use crate::recognize::extension;

/// A value in a table.
#[derive(Clone, Copy, Debug)]
pub enum Cell<'a> {
    /// A whole number.
    Integer(i64),
    /// Written so that it reads back the same.
    Float(f64),
    /// A user's text.
    Text(&'a str),
}

/// Whether a file's name is that of a table that can be written.
pub fn is_named_as_table(path: &Path) -> bool {
    ["csv", "tsv", "txt", "parquet"].contains(&&*extension(path))
}

/// A table on its way to a file.
pub struct ResultTable(Out);

enum Out {
    Text(Sink, &'static str),
    Parquet(Box<ParquetTable>),
}

impl ResultTable {
    /// Starts the table for the file at `path`. Each column has a name, and a cell of its kind.
    pub fn new(path: &Path, mut out: Sink, columns: &[(&str, Cell<'_>)]) -> io::Result<Self> {
        let (names, kinds): (Vec<_>, Vec<_>) = columns
            .iter()
            .map(|&(name, kind)| (name.to_owned(), kind))
            .unzip();
        if is_parquet(path) {
            return Ok(Self(Out::Parquet(Box::new(ParquetTable::like(
                out, &names, &kinds,
            )?))));
        }
        let delimiter = if matches!(&*extension(path), "tsv" | "txt") {
            "\t"
        } else {
            ","
        };
        writeln!(
            out,
            "{}",
            Vec::from_iter(names.iter().map(|name| csv_text(name))).join(delimiter)
        )?;
        Ok(Self(Out::Text(out, delimiter)))
    }

    /// Appends a row.
    pub fn write(&mut self, cells: &[Cell<'_>]) -> io::Result<()> {
        let (out, delimiter) = match &mut self.0 {
            Out::Text(out, delimiter) => (out, *delimiter),
            Out::Parquet(table) => return table.push_cells(cells),
        };
        for (column, cell) in cells.iter().enumerate() {
            match cell {
                Cell::Integer(value) => write!(out, "{value}"),
                Cell::Float(value) => write!(out, "{value:?}"),
                Cell::Text(text) => out.write_all(csv_text(text).as_bytes()),
            }?;
            out.write_all(
                if column + 1 < cells.len() {
                    delimiter
                } else {
                    "\n"
                }
                .as_bytes(),
            )?;
        }
        Ok(())
    }

    /// Ends the file.
    pub fn finish(self) -> io::Result<()> {
        match self.0 {
            Out::Text(mut out, _) => out.flush(),
            Out::Parquet(table) => table.finish(),
        }
    }
}
