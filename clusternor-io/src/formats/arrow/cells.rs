//! The numbers in an Arrow column.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type,
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type,
    UInt32Type, UInt64Type,
};
use arrow_array::{Array, ArrayRef};
use arrow_schema::DataType;

use crate::columns::Content;
use crate::formats::typed::{FIRST_ROWS, decimal, long_decimal};

/// The type of the values, of a list too.
pub(super) fn element_type(datatype: &DataType) -> &DataType {
    match datatype {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            item.data_type()
        }
        other => other,
    }
}

/// `is_whole` says that the array has all the rows of the input.
pub(super) fn content(array: &ArrayRef, is_whole: bool) -> Content {
    let element = element_type(array.data_type());
    let is_list = element != array.data_type();
    if is_whole && array.logical_null_count() == array.len() {
        Content::Empty
    } else if is_list && element.is_numeric() {
        let lengths = (0..array.len()).map(|row| list(array, row).1.len());
        Content::of_lists(
            lengths
                .filter(|&length| length > 0)
                .take(FIRST_ROWS)
                .collect(),
        )
    } else if element.is_numeric() {
        Content::Numbers
    } else if *array.data_type() == DataType::Boolean {
        Content::Amounts
    } else {
        Content::Text
    }
}

/// The array that holds a cell's values, and their places in it, of which a null has none.
pub(super) fn list(array: &ArrayRef, row: usize) -> (&ArrayRef, Range<usize>) {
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
        &DataType::FixedSizeList(_, length) => (
            array.as_fixed_size_list().values(),
            row * length as usize..(row + 1) * length as usize,
        ),
        _ => (array, row..row + 1),
    };
    (values, if array.is_null(row) { 0..0 } else { range })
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
