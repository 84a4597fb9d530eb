//! A table of results as Parquet.

use std::io::{self, Write};
use std::mem::take;
use std::sync::Arc;

use parquet::basic::{
    Compression, LogicalType, Repetition, TimeUnit as ParquetUnit, Type as Physical,
};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FixedLenByteArray,
    FixedLenByteArrayType, FloatType, Int32Type, Int64Type,
};
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::cell_type::Number;
use super::{Cell, CellType, Sink, TimeUnit};

/// The least size of a row group, as it is held.
pub(super) const GROUP_BYTES: usize = 4 << 20;
/// What is held of a number and its level, and what more of bytes beside those.
const VALUE_BYTES: usize = 10;
const BYTE_ARRAY_BYTES: usize = 56;
/// What is held, until the file ends, about each column of each row group.
const CHUNK_BYTES: usize = 1 << 10;

/// The size of a row group at which a matrix's group and all its metadata take about as much.
pub(super) fn group_bytes(rows: usize, columns: usize) -> usize {
    let values = (VALUE_BYTES * columns).saturating_mul(rows);
    let balanced = (values as f64 * (CHUNK_BYTES * columns) as f64).sqrt();
    GROUP_BYTES.max(balanced as usize)
}

/// The values of a row group's column, as they are stored.
enum Values {
    Truths(Vec<bool>),
    Int32(Vec<i32>),
    Int64(Vec<i64>),
    Float32(Vec<f32>),
    Float64(Vec<f64>),
    Int128(Vec<FixedLenByteArray>),
    Texts(Vec<ByteArray>),
}

struct Column {
    kind: CellType,
    values: Values,
    /// 1 for a row that has a value, and 0 for a null.
    levels: Vec<i16>,
}

impl Column {
    /// With its field of the schema.
    fn new(name: &str, kind: CellType) -> Result<(Self, Arc<Type>)> {
        let of = |physical| Type::primitive_type_builder(name, physical);
        let wide = || of(Physical::FIXED_LEN_BYTE_ARRAY).with_length(size_of::<i128>() as i32);
        let int32 = |logical| (Values::Int32(Vec::new()), of(Physical::INT32), logical);
        let int64 = |logical| (Values::Int64(Vec::new()), of(Physical::INT64), logical);
        let (values, field, logical) = match kind {
            CellType::Text => (
                Values::Texts(Vec::new()),
                of(Physical::BYTE_ARRAY),
                Some(LogicalType::String),
            ),
            CellType::Truth => (Values::Truths(Vec::new()), of(Physical::BOOLEAN), None),
            CellType::Float32 => (Values::Float32(Vec::new()), of(Physical::FLOAT), None),
            CellType::Float64 => (Values::Float64(Vec::new()), of(Physical::DOUBLE), None),
            CellType::Integer { bits, is_signed } => {
                let logical = Some(LogicalType::integer(bits as i8, is_signed));
                if bits > 32 {
                    int64(logical)
                } else {
                    int32(logical)
                }
            }
            CellType::Decimal { precision, scale } => (
                Values::Int128(Vec::new()),
                wide().with_precision(precision).with_scale(scale),
                Some(LogicalType::decimal(scale, precision)),
            ),
            CellType::Uuid => (Values::Int128(Vec::new()), wide(), Some(LogicalType::Uuid)),
            CellType::Date => int32(Some(LogicalType::Date)),
            CellType::Timestamp { unit, is_utc } => {
                let unit = match unit {
                    TimeUnit::Millis => ParquetUnit::MILLIS,
                    TimeUnit::Micros => ParquetUnit::MICROS,
                    TimeUnit::Nanos => ParquetUnit::NANOS,
                };
                int64(Some(LogicalType::timestamp(is_utc, unit)))
            }
        };
        let field = field
            .with_logical_type(logical)
            .with_repetition(Repetition::OPTIONAL);
        let column = Self {
            kind,
            values,
            levels: Vec::new(),
        };
        Ok((column, field.build()?.into()))
    }

    /// Returns the memory that the cell takes. Empty text is a null.
    fn push(&mut self, cell: Cell<'_>) -> usize {
        use Number::{Float, Whole};
        let (number, text) = match cell {
            Cell::Integer(value) => (Some(Whole(value.into())), ""),
            Cell::Float(value) => (Some(Float(value)), ""),
            Cell::Text(text) => (self.kind.parse(text), text),
        };
        let mut level = 1;
        // Unsigned numbers are stored with the bits that they have.
        match (&mut self.values, number) {
            (Values::Truths(all), Some(Whole(value))) => all.push(value != 0),
            (Values::Int32(all), Some(Whole(value))) => all.push(value as i32),
            (Values::Int64(all), Some(Whole(value))) => all.push(value as i64),
            (Values::Float32(all), Some(Float(value))) => all.push(value as f32),
            (Values::Float64(all), Some(Float(value))) => all.push(value),
            (Values::Int128(all), Some(Whole(digits))) => {
                all.push(digits.to_be_bytes().to_vec().into());
            }
            (Values::Texts(all), _) if !text.is_empty() => all.push(text.into()),
            _ => level = 0,
        }
        self.levels.push(level);
        match self.values {
            Values::Texts(_) | Values::Int128(_) => VALUE_BYTES + BYTE_ARRAY_BYTES + text.len(),
            _ => VALUE_BYTES,
        }
    }

    fn drain_into(&mut self, mut out: SerializedColumnWriter<'_>) -> Result<()> {
        fn drain<Stored: DataType>(
            values: &mut Vec<Stored::T>,
            levels: &[i16],
            out: &mut SerializedColumnWriter<'_>,
        ) -> Result<usize> {
            out.typed::<Stored>()
                .write_batch(&take(values), Some(levels), None)
        }
        let levels = take(&mut self.levels);
        match &mut self.values {
            Values::Truths(all) => drain::<BoolType>(all, &levels, &mut out),
            Values::Int32(all) => drain::<Int32Type>(all, &levels, &mut out),
            Values::Int64(all) => drain::<Int64Type>(all, &levels, &mut out),
            Values::Float32(all) => drain::<FloatType>(all, &levels, &mut out),
            Values::Float64(all) => drain::<DoubleType>(all, &levels, &mut out),
            Values::Int128(all) => drain::<FixedLenByteArrayType>(all, &levels, &mut out),
            Values::Texts(all) => drain::<ByteArrayType>(all, &levels, &mut out),
        }?;
        out.close()
    }
}

pub(super) struct ParquetTable {
    writer: SerializedFileWriter<Sink>,
    columns: Vec<Column>,
    held_bytes: usize,
    group_bytes: usize,
}

impl ParquetTable {
    pub(super) fn new(
        out: Sink,
        columns: &[(&str, CellType)],
        group_bytes: usize,
    ) -> io::Result<Self> {
        let (columns, fields) = columns
            .iter()
            .map(|&(name, kind)| Column::new(name, kind))
            .collect::<Result<(Vec<_>, Vec<_>)>>()?;
        let schema = Type::group_type_builder("table")
            .with_fields(fields)
            .build()?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
        Ok(Self {
            writer: SerializedFileWriter::new(out, schema.into(), properties.build().into())?,
            columns,
            held_bytes: 0,
            group_bytes,
        })
    }

    pub(super) fn push<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) -> io::Result<()> {
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            self.held_bytes += column.push(cell);
        }
        if self.held_bytes >= self.group_bytes {
            self.end_group()?;
        }
        Ok(())
    }

    fn end_group(&mut self) -> Result<()> {
        let mut group = self.writer.next_row_group()?;
        for column in &mut self.columns {
            column.drain_into(group.next_column()?.expect("the schema has these columns"))?;
        }
        group.close()?;
        self.held_bytes = 0;
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if self.held_bytes > 0 {
            self.end_group()?;
        }
        self.writer.into_inner()?.flush()
    }
}
