//! Graphs in arrays: an edge a row, an edge a column, or a square matrix. Any other format of rows is
//! read as it would be for clustering, and then taken as one of those.

use std::path::Path;

use clusternor_core::{Dtype, Id};

use super::columns::MOST_UNNAMED;
use super::numbering::exactly_whole;
use super::{Gatherer, Head, Sense};
use crate::error::Fault;
use crate::table::edges::{SAMPLED_COLUMNS, SAMPLED_ROWS, Sample};
use crate::{ArrayFile, Missing, ReadOptions};

const CHUNK_VALUES: usize = 1 << 15;

pub(super) fn read(array: &ArrayFile, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let is_wide = array.dims() > MOST_UNNAMED && gatherer.options.columns.is_empty();
    if array.sparse_offsets().is_some() || (is_wide && array.rows() == array.dims()) {
        read_matrix(array, gatherer)
    } else if is_wide && array.rows() == 2 {
        read_list(&array.clone().transposed(), gatherer)
    } else if array.rows() > 0 {
        read_list(array, gatherer)
    } else {
        Ok(())
    }
}

pub(super) fn not_square(rows: usize, columns: usize) -> Fault {
    format!("it is a matrix of {rows} × {columns}, and a graph's is square").into()
}

fn read_matrix(array: &ArrayFile, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    if array.rows() != array.dims() {
        return Err(not_square(array.rows(), array.dims()));
    }
    gatherer.options.allow_only("a matrix", &["--dataset"])?;
    gatherer.count_from(0, array.rows())?;
    let mut push = |row: usize, (column, value): (usize, f64)| {
        let weight = gatherer.weight_of_entry(value);
        let weight = weight.map_err(|cause| {
            format!("row {row}, column {column} (counted from 0) {cause}; mend it")
        })?;
        gatherer.push(
            [row, column].map(|end| Id::Number(end as i64)),
            weight,
            Sense::Entry,
        )
    };
    if array.sparse_offsets().is_some() {
        return array.for_each_sparse_row(|row, entries| {
            let mut nonzeros = entries.iter().filter(|&(_, value)| value != 0.0);
            nonzeros.try_for_each(|entry| push(row, entry))
        });
    }
    array.for_each_chunk(|first, values| {
        let mut nonzeros = values
            .iter()
            .enumerate()
            .filter(|(_, value)| **value != 0.0);
        nonzeros.try_for_each(|(place, &value)| {
            push(first + place / array.dims(), (place % array.dims(), value))
        })
    })
}

fn read_list(array: &ArrayFile, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let dims = array.dims();
    let step = CHUNK_VALUES.div_ceil(dims);
    let floats = |first: usize| -> Result<Vec<f64>, Fault> {
        let rows = first..array.rows().min(first + step);
        let mut values = vec![0.0; rows.len() * dims];
        array.read_rows(rows, Dtype::F64, bytemuck::cast_slice_mut(&mut values))?;
        Ok(values)
    };
    let start = floats(0)?;
    let sample =
        |column: usize| Sample::of_numbers(start.iter().skip(column).step_by(dims).copied());
    let columns = gatherer.choose_columns(&Head {
        names: None,
        width: dims,
        samples: &Vec::from_iter((0..dims.min(SAMPLED_COLUMNS)).map(sample)),
    })?;
    let exact_below = if array.dtype() == Dtype::F32 {
        1 << f32::MANTISSA_DIGITS
    } else {
        i64::MAX
    };
    for first in (0..array.rows()).step_by(step) {
        let rows = first..array.rows().min(first + step);
        let integers = array.read_whole(rows.clone())?;
        let values = if integers.is_none() {
            floats(first)?
        } else {
            Vec::new()
        };
        for row in rows {
            let place = |column: usize| (row - first) * dims + column;
            let fault = |cause: String| format!("row {row} (counted from 0) {cause}; mend it");
            let whole = |column: usize| match &integers {
                Some(integers) => Ok(integers[place(column)]),
                None => {
                    let value = values[place(column)];
                    let exact = exactly_whole(value).filter(|id| id.abs() < exact_below);
                    exact.map(i128::from).ok_or_else(|| {
                        fault(format!(
                            "has the id {value:?}, which is no exact whole number"
                        ))
                    })
                }
            };
            let ends = [whole(columns.ends[0])?, whole(columns.ends[1])?];
            let value = |column: usize| {
                integers
                    .as_ref()
                    .map_or_else(|| values[place(column)], |all| all[place(column)] as f64)
            };
            let weight = columns
                .weight
                .map_or(Ok(None), |column| gatherer.weight_of(value(column)))
                .map_err(fault)?;
            if let [Ok(source), Ok(target)] = ends.map(i64::try_from) {
                gatherer.push(
                    [Id::Number(source), Id::Number(target)],
                    weight,
                    Sense::Unstated,
                )?;
            } else {
                let texts = ends.map(|end| end.to_string());
                gatherer.push(
                    [Id::parse(&texts[0]), Id::parse(&texts[1])],
                    weight,
                    Sense::Unstated,
                )?;
            }
        }
    }
    Ok(())
}

/// Reads a format that has no reader of edges: a table as the text of its cells, and an array as it is.
pub(super) fn read_as_rows(path: &Path, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let given = gatherer.options;
    let heeded = [
        "--columns",
        "--header",
        "--skip",
        "--skip-last",
        "--sheet",
        "--dataset",
    ];
    given.allow_only("not text", &heeded)?;
    let options = ReadOptions {
        missing: Missing::Mean,
        header: given.header,
        skip: given.skip,
        skip_last: given.skip_last,
        sheet: given.sheet.clone(),
        dataset: given.dataset.clone(),
        expects_edges: true,
        ..ReadOptions::default()
    };
    let opened = crate::open(&[path.to_owned()], &options, gatherer.reading).map_err(|mut error| {
        if ["no column of numbers", "no row of numbers", "no numbers"].iter().any(|phrase| error.cause.contains(phrase)) {
            error.cause = "an edge list without any number is read from text or Parquet alone; save it as one of those".into();
        }
        error
    })?;
    let kept = &opened.columns.kept;
    if !opened.columns.is_table {
        return opened
            .parts
            .iter()
            .try_for_each(|array| read(array, gatherer));
    }
    let names = opened.columns.names.as_ref().map(|_| &kept.names[..]);
    let count = opened.shards[0].end;
    let sample = |column: usize| -> Result<Sample, Fault> {
        let mut rows = kept.rows();
        let cells = (0..count.min(SAMPLED_ROWS)).map(|_| Ok(rows.next_row()?[column].clone()));
        Ok(Sample::of_cells(cells.collect::<Result<Vec<_>, Fault>>()?))
    };
    let width = kept.names.len();
    let samples = (0..width.min(SAMPLED_COLUMNS)).map(sample);
    let columns = gatherer.choose_columns(&Head {
        names,
        width,
        samples: &samples.collect::<Result<Vec<_>, _>>()?,
    })?;
    gatherer.declared.has_names |= columns
        .ends
        .iter()
        .all(|end| kept.text_columns.contains(end));
    let mut rows = kept.rows();
    for row in 0..count {
        let cells = rows.next_row()?;
        let fault = |cause: &str| format!("row {row} (counted from 0) {cause}; mend it");
        let ends = columns.ends.map(|column| &*cells[column]);
        if ends.contains(&"") {
            return Err(fault("lacks a vertex").into());
        }
        let weight = columns
            .weight
            .map_or(Ok(None), |column| gatherer.weight(cells[column].as_bytes()));
        let sense = columns.direction.map_or(Ok(Sense::Unstated), |column| {
            Sense::of_cell(cells[column].as_bytes())
        });
        gatherer.push(
            ends.map(Id::parse),
            weight.map_err(|cause| fault(&cause))?,
            sense.map_err(fault)?,
        )?;
    }
    Ok(())
}
