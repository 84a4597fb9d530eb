//! The numbers in an Arrow column.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type,
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, RunEndIndexType,
    UInt8Type, UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrayRef, StructArray};
use arrow_schema::DataType;

use crate::columns::Content;
use crate::formats::typed::{SPARK_VECTOR, SparkVector, decimal, long_decimal, misfit};

/// The type of a column's values, and whether a cell has a list of them.
pub(super) fn element_type(datatype: &DataType) -> (&DataType, bool) {
    match datatype {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _) => (decoded(item.data_type()), true),
        DataType::Struct(members) if is_spark_vector(datatype) => {
            element_type(members[3].data_type())
        }
        other => (decoded(other), false),
    }
}

/// The type that a dictionary or a run stands for.
fn decoded(datatype: &DataType) -> &DataType {
    match datatype {
        DataType::Dictionary(_, values) => values,
        DataType::RunEndEncoded(_, values) => values.data_type(),
        plain => plain,
    }
}

pub(super) fn is_spark_vector(datatype: &DataType) -> bool {
    matches!(datatype, DataType::Struct(members)
        if members.iter().map(|member| member.name()).eq(SPARK_VECTOR)
            && element_type(members[3].data_type()).1)
}

/// What a column of this type holds. Of a list, its length is yet to be found.
pub(super) fn content(datatype: &DataType) -> Content {
    match element_type(datatype) {
        (DataType::Null, _) => Content::Empty,
        (DataType::Boolean, false) => Content::Truths,
        (element, false) if element.is_numeric() => Content::Numbers,
        (element, true) if element.is_numeric() => Content::Vectors(0),
        _ => Content::Text,
    }
}

/// The number of values in a cell of a column of vectors.
pub(super) fn length(array: &ArrayRef, row: usize) -> usize {
    match array.as_struct_opt() {
        Some(_) if array.is_null(row) => 0,
        Some(spark) => match size(spark, row) {
            size if size.is_nan() => length(spark.column(3), row),
            size => size as usize,
        },
        None => list(array, row).1.len(),
    }
}

fn size(spark: &StructArray, row: usize) -> f64 {
    let mut size = Vec::new();
    numbers(spark.column(1), row..row + 1, &mut size);
    size[0]
}

/// Replaces `out` with the values in a cell of a column of vectors, which may have up to `width`.
pub(super) fn vector(
    array: &ArrayRef,
    row: usize,
    width: usize,
    out: &mut Vec<f64>,
) -> Result<(), String> {
    let Some(spark) = array.as_struct_opt() else {
        let (elements, range) = list(array, row);
        if range.len() > width {
            return Err(misfit(range.len(), width));
        }
        numbers(elements, range, out);
        return Ok(());
    };
    out.clear();
    if array.is_null(row) {
        return Ok(());
    }
    let (mut indices, mut values) = (Vec::new(), Vec::new());
    vector(spark.column(2), row, width, &mut indices)?;
    vector(spark.column(3), row, width, &mut values)?;
    let sparse = SparkVector {
        size: size(spark, row),
        indices: &indices,
        values: &values,
    };
    Ok(sparse.append_to(out, width)?)
}

/// The array that holds a cell's values, and their places in it, of which a null has none.
fn list(array: &ArrayRef, row: usize) -> (&ArrayRef, Range<usize>) {
    let (values, range) = match array.data_type() {
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            (
                lists.values(),
                lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize,
            )
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            (
                lists.values(),
                lists.offsets()[row] as usize..lists.offsets()[row + 1] as usize,
            )
        }
        DataType::ListView(_) => {
            let lists = array.as_list_view::<i32>();
            let start = lists.offsets()[row] as usize;
            (lists.values(), start..start + lists.sizes()[row] as usize)
        }
        DataType::LargeListView(_) => {
            let lists = array.as_list_view::<i64>();
            let start = lists.offsets()[row] as usize;
            (lists.values(), start..start + lists.sizes()[row] as usize)
        }
        &DataType::FixedSizeList(_, length) => (
            array.as_fixed_size_list().values(),
            row * length as usize..(row + 1) * length as usize,
        ),
        _ => (array, row..row + 1),
    };
    (values, if array.is_null(row) { 0..0 } else { range })
}

/// The values of a dictionary or of runs, and the place of each row's among them, unless it is null.
/// Arrow's own cast would do, and add ten megabytes to the program.
fn encoding(array: &ArrayRef, rows: Range<usize>) -> Option<(&ArrayRef, Vec<Option<usize>>)> {
    fn runs<T: RunEndIndexType>(
        array: &ArrayRef,
        rows: Range<usize>,
    ) -> Option<(&ArrayRef, Vec<Option<usize>>)> {
        let runs = array.as_run_opt::<T>()?;
        let places = rows.map(|row| Some(runs.get_physical_index(row)));
        Some((runs.values(), places.collect()))
    }
    match array.data_type() {
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let mut keys = Vec::new();
            numbers(
                &dictionary.keys().slice(rows.start, rows.len()),
                0..rows.len(),
                &mut keys,
            );
            let places = keys
                .iter()
                .map(|key| (!key.is_nan()).then_some(*key as usize));
            Some((dictionary.values(), places.collect()))
        }
        DataType::RunEndEncoded(..) => runs::<Int16Type>(array, rows.clone())
            .or_else(|| runs::<Int32Type>(array, rows.clone()))
            .or_else(|| runs::<Int64Type>(array, rows)),
        _ => None,
    }
}

/// Replaces `out` with some values of an array, with NaN for a null.
pub(super) fn numbers(array: &ArrayRef, range: Range<usize>, out: &mut Vec<f64>) {
    fn each<T: ArrowPrimitiveType>(
        array: &ArrayRef,
        range: Range<usize>,
        out: &mut Vec<f64>,
        number: impl Fn(T::Native) -> f64,
    ) {
        out.extend(
            array.as_primitive::<T>().values()[range]
                .iter()
                .copied()
                .map(number),
        );
    }
    out.clear();
    if let Some((values, places)) = encoding(array, range.clone()) {
        let mut value = Vec::new();
        return out.extend(places.into_iter().map(|place| {
            place.map_or(f64::NAN, |place| {
                numbers(values, place..place + 1, &mut value);
                value[0]
            })
        }));
    }
    let rows = range.clone();
    match *array.data_type() {
        DataType::Float16 => each::<Float16Type>(array, range, out, f64::from),
        DataType::Float32 => each::<Float32Type>(array, range, out, f64::from),
        DataType::Float64 => each::<Float64Type>(array, range, out, f64::from),
        DataType::Int8 => each::<Int8Type>(array, range, out, f64::from),
        DataType::Int16 => each::<Int16Type>(array, range, out, f64::from),
        DataType::Int32 => each::<Int32Type>(array, range, out, f64::from),
        DataType::Int64 => each::<Int64Type>(array, range, out, |value| value as f64),
        DataType::UInt8 => each::<UInt8Type>(array, range, out, f64::from),
        DataType::UInt16 => each::<UInt16Type>(array, range, out, f64::from),
        DataType::UInt32 => each::<UInt32Type>(array, range, out, f64::from),
        DataType::UInt64 => each::<UInt64Type>(array, range, out, |value| value as f64),
        DataType::Decimal32(_, scale) => each::<Decimal32Type>(array, range, out, |digits| {
            decimal(digits.into(), scale.into())
        }),
        DataType::Decimal64(_, scale) => each::<Decimal64Type>(array, range, out, |digits| {
            decimal(digits.into(), scale.into())
        }),
        DataType::Decimal128(_, scale) => {
            each::<Decimal128Type>(array, range, out, |digits| decimal(digits, scale.into()))
        }
        DataType::Decimal256(_, scale) => each::<Decimal256Type>(array, range, out, |digits| {
            long_decimal(digits, scale.into())
        }),
        DataType::Boolean => out.extend(range.map(|row| f64::from(array.as_boolean().value(row)))),
        _ => out.resize(range.len(), f64::NAN),
    }
    if let Some(nulls) = array.nulls() {
        let missing = out
            .iter_mut()
            .zip(rows)
            .filter(|(_, row)| nulls.is_null(*row));
        missing.for_each(|(value, _)| *value = f64::NAN);
    }
}
