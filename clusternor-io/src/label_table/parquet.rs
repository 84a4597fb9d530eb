//! A table of labels as Parquet. A kept column is one of numbers if nothing is lost by that.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use parquet::basic::{Compression, ConvertedType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int32Type, Int64Type};
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::{LabelColumns, Sink};
use crate::error::catching;
use crate::{Cell, Kept};

const WRITER: &str = "clusternor labels";
pub(super) const GROUP_BYTES: usize = 4 << 20;

/// Whether the file is a table of labels that was written here.
pub fn is_parquet_of_labels(path: &Path) -> bool {
    let is_ours = || {
        let reader = SerializedFileReader::new(File::open(path)?)?;
        Ok(reader.metadata().file_metadata().created_by() == Some(WRITER))
    };
    path.is_file() && catching("Parquet", is_ours).unwrap_or(false)
}

/// The values of a row group's column.
#[derive(Clone)]
enum Values {
    Labels(Vec<i32>),
    Integers(Vec<i64>),
    Floats(Vec<f64>),
    Texts(Vec<ByteArray>),
}

pub(crate) struct ParquetTable {
    writer: SerializedFileWriter<Sink>,
    /// Each with 1 for a row that has a value, and 0 for a null.
    columns: Vec<(Values, Vec<i16>)>,
    held_bytes: usize,
}

impl ParquetTable {
    pub(super) fn new(out: Sink, columns: LabelColumns<'_>) -> io::Result<Self> {
        let mut kinds = vec![Values::Labels(Vec::new()); columns.width()];
        kinds.resize(
            columns.width() << usize::from(columns.has_distances),
            Values::Floats(Vec::new()),
        );
        kinds.extend(columns.kept.map_or(Ok(Vec::new()), kinds_of)?);
        Self::of_kinds(out, &columns.names(), kinds)
    }

    /// With a column for each name, of the kind of its cell.
    pub(crate) fn like(out: Sink, names: &[String], cells: &[Cell<'_>]) -> io::Result<Self> {
        let kind = |cell: &Cell<'_>| match cell {
            Cell::Integer(_) => Values::Integers(Vec::new()),
            Cell::Float(_) => Values::Floats(Vec::new()),
            Cell::Text(_) => Values::Texts(Vec::new()),
        };
        Self::of_kinds(out, names, cells.iter().map(kind).collect())
    }

    fn of_kinds(out: Sink, names: &[String], kinds: Vec<Values>) -> io::Result<Self> {
        let field = |(name, kind): (&String, &Values)| {
            let (physical, converted) = match kind {
                Values::Labels(_) => (Physical::INT32, ConvertedType::NONE),
                Values::Integers(_) => (Physical::INT64, ConvertedType::NONE),
                Values::Floats(_) => (Physical::DOUBLE, ConvertedType::NONE),
                Values::Texts(_) => (Physical::BYTE_ARRAY, ConvertedType::UTF8),
            };
            let field = Type::primitive_type_builder(name, physical).with_converted_type(converted);
            field
                .with_repetition(Repetition::OPTIONAL)
                .build()
                .map(Arc::new)
        };
        let fields = names
            .iter()
            .zip(&kinds)
            .map(field)
            .collect::<Result<_, _>>()?;
        let schema = Type::group_type_builder("labels")
            .with_fields(fields)
            .build()?;
        let properties = WriterProperties::builder()
            .set_created_by(WRITER.into())
            .set_compression(Compression::SNAPPY);
        Ok(Self {
            writer: SerializedFileWriter::new(out, Arc::new(schema), Arc::new(properties.build()))?,
            columns: kinds.into_iter().map(|kind| (kind, Vec::new())).collect(),
            held_bytes: 0,
        })
    }

    pub(super) fn push(
        &mut self,
        labels: &[u32],
        distances: &[f64],
        cells: &[String],
    ) -> io::Result<()> {
        let mut labels = labels.iter();
        let mut distances = distances.iter().copied();
        let mut cells = cells.iter().map(String::as_str);
        self.push_each(|kind| {
            let mut cell = || cells.next().filter(|cell| !cell.is_empty());
            match kind {
                Values::Labels(_) => labels
                    .next()
                    .map(|&label| Cell::Integer((label as i32).into())),
                Values::Integers(_) => cell().and_then(integer).map(Cell::Integer),
                Values::Floats(_) => distances.next().or_else(|| float(cell()?)).map(Cell::Float),
                Values::Texts(_) => cell().map(Cell::Text),
            }
        })
    }

    pub(crate) fn push_cells(&mut self, cells: &[Cell<'_>]) -> io::Result<()> {
        let mut cells = cells.iter().copied();
        self.push_each(|_| cells.next())
    }

    /// Appends a row, with the cell that `next` gives for each column's kind, or else a null.
    fn push_each<'a>(
        &mut self,
        mut next: impl FnMut(&Values) -> Option<Cell<'a>>,
    ) -> io::Result<()> {
        for (values, levels) in &mut self.columns {
            let cell = next(values);
            let mut level = 1;
            match (cell, values) {
                (Some(Cell::Integer(label)), Values::Labels(all)) => all.push(label as i32),
                (Some(Cell::Integer(value)), Values::Integers(all)) => all.push(value),
                (Some(Cell::Float(value)), Values::Floats(all)) => all.push(value),
                (Some(Cell::Text(text)), Values::Texts(all)) => {
                    all.push(text.into());
                    self.held_bytes += 56 + text.len();
                }
                _ => level = 0,
            }
            levels.push(level);
            self.held_bytes += 10;
        }
        if self.held_bytes >= GROUP_BYTES {
            self.end_group()
        } else {
            Ok(())
        }
    }

    fn end_group(&mut self) -> io::Result<()> {
        use std::mem::take;
        let mut group = self.writer.next_row_group()?;
        for (values, levels) in &mut self.columns {
            let mut column = group.next_column()?.expect("the schema has these columns");
            let levels = Some(&take(levels)[..]);
            match values {
                Values::Labels(values) => {
                    column
                        .typed::<Int32Type>()
                        .write_batch(&take(values), levels, None)
                }
                Values::Integers(values) => {
                    column
                        .typed::<Int64Type>()
                        .write_batch(&take(values), levels, None)
                }
                Values::Floats(values) => {
                    column
                        .typed::<DoubleType>()
                        .write_batch(&take(values), levels, None)
                }
                Values::Texts(values) => {
                    column
                        .typed::<ByteArrayType>()
                        .write_batch(&take(values), levels, None)
                }
            }?;
            column.close()?;
        }
        group.close()?;
        self.held_bytes = 0;
        Ok(())
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        if self.held_bytes > 0 {
            self.end_group()?;
        }
        self.writer.into_inner()?.flush()
    }
}

/// A code such as `007` is none.
fn integer(cell: &str) -> Option<i64> {
    cell.parse()
        .ok()
        .filter(|value: &i64| value.to_string() == cell)
}

fn float(cell: &str) -> Option<f64> {
    cell.parse().ok()
}

/// A version such as `1.10` is none.
fn is_plain_float(cell: &str) -> bool {
    float(cell).is_some_and(|value| {
        value.is_finite() && (value.to_string() == cell || format!("{value:?}") == cell)
    })
}

fn kinds_of(kept: &Kept) -> io::Result<Vec<Values>> {
    let mut are_integers = vec![true; kept.names.len()];
    kept.text_columns
        .iter()
        .for_each(|&column| are_integers[column] = false);
    let mut are_floats = are_integers.clone();
    let mut are_features = vec![false; kept.names.len()];
    kept.feature_columns
        .iter()
        .for_each(|&column| are_features[column] = true);
    let mut rows = kept.rows();
    while are_floats.iter().chain(&are_integers).any(|&may_be| may_be) && !rows.has_ended()? {
        for (column, cell) in rows
            .next_row()?
            .iter()
            .enumerate()
            .filter(|(_, cell)| !cell.is_empty())
        {
            are_integers[column] = are_integers[column] && integer(cell).is_some();
            are_floats[column] = are_floats[column]
                && (is_plain_float(cell) || (are_features[column] && float(cell).is_some()));
        }
    }
    let kind = |column: usize| match (are_integers[column], are_floats[column]) {
        (true, _) => Values::Integers(Vec::new()),
        (_, true) => Values::Floats(Vec::new()),
        _ => Values::Texts(Vec::new()),
    };
    Ok((0..kept.names.len()).map(kind).collect())
}
