//! Arrow's IPC file and stream formats. Feather, from version 2, is the former.

mod batches;
mod cells;
mod survey;

use std::collections::HashSet;
use std::fmt::Write;
use std::fs::File;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, make_array};
use arrow_buffer::NullBuffer;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, Field};
use base64::Engine;
use clusternor_core::Dtype;

use self::batches::Batches;
use self::survey::Survey;
use super::matrix::COLUMN_BYTES;
use super::typed;
use crate::array::Store;
use crate::columns::{Content, Selection, unique_names};
use crate::error::{Fault, catching};
use crate::kept::KeptCells;
use crate::limits::{MAX_COLUMNS, MAX_VALUE_BYTES, check_value_bytes};
use crate::reading::Intake;
use crate::{CellType, Columns, Missing};

const FORMAT: &str = "Arrow";
const BATCH_VALUES: usize = 1 << 16;

impl From<ArrowError> for Fault {
    fn from(error: ArrowError) -> Self {
        Self::damaged(FORMAT, error)
    }
}

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    store: &Store,
    is_alone: bool,
) -> Result<Columns, Fault> {
    store.with_file(intake.name, |file| {
        catching(FORMAT, || convert(intake, file, is_alone))
    })
}

/// Arrow stores these as integers that measure nothing, such as a period's number.
fn is_disguised(field: &Field) -> bool {
    let is_extended = field
        .extension_type_name()
        .is_some_and(|name| name.starts_with("pandas."));
    let is_binned = matches!(field.data_type(), DataType::Dictionary(_, bins) if bins.is_nested());
    is_extended || is_binned || matches!(field.data_type(), DataType::Duration(_))
}

/// Those columns of the schema that Arrow leaves in a Parquet file.
pub(super) fn disguised_in_parquet(encoded_schema: &str) -> Vec<String> {
    let bytes = base64::prelude::BASE64_STANDARD
        .decode(encoded_schema)
        .unwrap_or_default();
    let schema = catching(FORMAT, || {
        Ok(arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes)?)
    });
    let fields = schema.iter().flat_map(|schema| schema.fields());
    fields
        .filter(|field| is_disguised(field))
        .map(|field| field.name().clone())
        .collect()
}

/// A batch's columns. Those of a struct are named as in `size.width`, unless it is a vector.
fn flattened(batch: &RecordBatch) -> Result<Vec<(String, ArrayRef)>, Fault> {
    let named = batch.schema_ref().fields().iter().zip(batch.columns());
    let mut pending = Vec::from_iter(
        named
            .rev()
            .map(|(field, array)| (field.name().clone(), array.clone())),
    );
    let mut columns = Vec::new();
    while let Some((name, array)) = pending.pop() {
        let Some(members) = array
            .as_struct_opt()
            .filter(|_| !cells::is_spark_vector(array.data_type()))
        else {
            columns.push((name, array));
            continue;
        };
        for (field, mut member) in members
            .fields()
            .iter()
            .zip(members.columns().iter().cloned())
            .rev()
        {
            if members.null_count() > 0 && *member.data_type() != DataType::Null {
                let nulls = NullBuffer::union(members.nulls(), member.nulls());
                member = make_array(member.to_data().into_builder().nulls(nulls).build()?);
            }
            pending.push((format!("{name}.{}", field.name()), member));
        }
    }
    Ok(columns)
}

fn convert(intake: &mut Intake<'_, '_>, file: &File, is_alone: bool) -> Result<Columns, Fault> {
    let mut batches = Batches::open(file, intake.reading)?;
    let Some(first) = batches.next()? else {
        return Ok(Columns::default());
    };
    let named = flattened(&first)?.into_iter();
    let (names, types): (Vec<_>, Vec<_>) = named
        .map(|(name, array)| (name, array.data_type().clone()))
        .unzip();
    let names = unique_names(names);
    let _survey = intake.claim(Survey::COLUMN_BYTES * names.len())?;
    let mut survey = Survey::new(&types, is_alone);
    survey.include(&first)?;
    let mut next = Some(first);
    if !survey.is_complete() && !batches.has_ended() {
        drop(next);
        while !survey.is_complete()
            && let Some(batch) = batches.next()?
        {
            intake.reading.check_cancelled(intake.name)?;
            survey.include(&batch)?;
        }
        batches.rewind();
        next = batches.next()?;
    }
    let contents = survey.contents();
    let mut aside: HashSet<String> =
        typed::set_aside_by_pandas(batches.schema.metadata().get("pandas").map(String::as_str));
    aside.extend(
        batches
            .schema
            .fields()
            .iter()
            .filter(|field| is_disguised(field))
            .map(|field| field.name().clone()),
    );
    let first_values = |column: usize| survey.first_values(column);
    let mut selection = typed::select(intake.options, &names, &contents, &aside, &first_values)?;
    let declared = |&column: &usize| Some(CellType::of_arrow(&types[column]));
    selection.columns.kept.declared = selection.kept.iter().map(declared).collect();
    let dims = selection.columns.dims;
    let _rows = intake.claim(COLUMN_BYTES * dims.max(names.len()) + 32 * BATCH_VALUES)?;
    let is_single = |&column: &usize| {
        matches!(
            cells::element_type(&types[column]).0,
            DataType::Float16 | DataType::Float32
        )
    };
    let dtype = if selection.chosen.iter().all(is_single) {
        Dtype::F32
    } else {
        Dtype::F64
    };

    let step = BATCH_VALUES.div_ceil(dims);
    let allows_missing = intake.options.missing != Missing::Error;
    let mut first_row = 0;
    while let Some(batch) = next {
        let arrays = Vec::from_iter(flattened(&batch)?.into_iter().map(|(_, array)| array));
        for start in (0..batch.num_rows()).step_by(step) {
            let rows = start..batch.num_rows().min(start + step);
            let values = values_of(&arrays, rows, &selection, &contents, allows_missing);
            let mut values = values.map_err(|(row, column, cause)| {
                typed::at_cell(first_row + row, &names[column], &cause)
            })?;
            intake
                .collector
                .push(intake.name, dims, dtype, &mut values)?;
        }
        set_aside(intake, &arrays, batch.num_rows(), &selection.kept)?;
        first_row += batch.num_rows();
        drop((arrays, batch));
        next = batches.next()?;
    }
    Ok(selection.columns)
}

/// Some rows, or the row and the column of a fault, and its cause.
fn values_of(
    arrays: &[ArrayRef],
    rows: Range<usize>,
    selection: &Selection,
    contents: &[Content],
    allows_missing: bool,
) -> Result<Vec<f64>, (usize, usize, String)> {
    let dims = selection.columns.dims;
    let mut values = vec![0.0; rows.len() * dims];
    let mut numbers = Vec::new();
    let mut offset = 0;
    for &column in &selection.chosen {
        let array = &arrays[column];
        let width = contents[column].width();
        let is_list = matches!(contents[column], Content::Vectors(_));
        if !is_list {
            cells::numbers(array, rows.clone(), &mut numbers);
        }
        for (row, place) in rows.clone().zip(values.chunks_exact_mut(dims)) {
            let cell = if is_list {
                cells::vector(array, row, width, &mut numbers)
                    .map_err(|cause| (row, column, cause))?;
                &numbers
            } else {
                &numbers[row - rows.start..][..1]
            };
            typed::fill(&mut place[offset..][..width], cell, allows_missing)
                .map_err(|cause| (row, column, cause))?;
        }
        offset += width;
    }
    Ok(values)
}

fn set_aside(
    intake: &mut Intake<'_, '_>,
    arrays: &[ArrayRef],
    rows: usize,
    kept: &[usize],
) -> Result<(), Fault> {
    let options = FormatOptions::default();
    let shown = kept
        .iter()
        .map(|&column| in_utc(&arrays[column]))
        .collect::<Result<Vec<_>, _>>()?;
    let formatters = shown
        .iter()
        .map(|array| ArrayFormatter::try_new(array, &options));
    let formatters = formatters.collect::<Result<Vec<_>, _>>()?;
    let mut cells = KeptCells::default();
    let mut text = Bounded(String::new());
    let mut vector = Vec::new();
    let mut memory = intake.claim(0)?;
    for row in (0..rows).take_while(|_| !kept.is_empty()) {
        for (formatter, array) in formatters.iter().zip(&shown) {
            text.0.clear();
            let written = if cells::is_spark_vector(array.data_type()) {
                cells::vector(array, row, MAX_COLUMNS, &mut vector)?;
                write!(
                    text,
                    "[{}]",
                    Vec::from_iter(vector.iter().map(f64::to_string)).join(", ")
                )
            } else {
                write!(text, "{}", formatter.value(row))
            };
            check_value_bytes(text.0.len())?;
            written.map_err(|error| Fault::damaged(FORMAT, error))?;
            memory.grow_to(2 * (cells.bytes.len() + 2 * text.0.len()))?;
            cells.push(text.0.as_bytes());
        }
        if cells.bytes.len() >= BATCH_VALUES {
            intake.collector.keep(intake.name, &mut cells)?;
        }
    }
    Ok(intake.collector.keep(intake.name, &mut cells)?)
}

/// Text that stops growing one byte past the limit on a value.
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        let room = (MAX_VALUE_BYTES + 1).saturating_sub(self.0.len());
        self.0.push_str(&text[..text.ceil_char_boundary(room)]);
        check_value_bytes(self.0.len()).map_err(|_| std::fmt::Error)
    }
}

/// Showing a time in a named zone would take the database of zones.
fn in_utc(array: &ArrayRef) -> Result<ArrayRef, Fault> {
    let &DataType::Timestamp(unit, Some(_)) = array.data_type() else {
        return Ok(array.clone());
    };
    let utc = DataType::Timestamp(unit, Some("+00:00".into()));
    Ok(make_array(
        array.to_data().into_builder().data_type(utc).build()?,
    ))
}
