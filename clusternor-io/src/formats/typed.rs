//! What the tables with declared types, Parquet and Arrow, have in common.

use std::collections::HashSet;

use serde_json::Value;

use crate::ReadOptions;
use crate::columns::{Content, Profile, Selection, is_unnamed_index, listed};

/// The rows that decide the length of a column's lists, and whether it is an id.
pub(super) const FIRST_ROWS: usize = 200;

pub(super) const MISSING: &str =
    "a value is missing; fill it in, or give --missing drop or --missing mean";

/// The members of the struct that is a vector of Spark ML's.
pub(super) const SPARK_VECTOR: [&str; 4] = ["type", "size", "indices", "values"];
pub(super) const SPARK_MISFIT: &str =
    "a sparse vector's size, indices and values do not fit each other or the first; save it again";

/// One of those. Only a sparse one has a size, which is otherwise NaN.
pub(super) struct SparkVector<'a> {
    pub(super) size: f64,
    pub(super) indices: &'a [f64],
    pub(super) values: &'a [f64],
}

impl SparkVector<'_> {
    /// Appends its values, with their zeros. Its size must not exceed `longest`.
    pub(super) fn append_to(&self, out: &mut Vec<f64>, longest: usize) -> Result<(), &'static str> {
        if self.size.is_nan() {
            out.extend_from_slice(self.values);
            return Ok(());
        }
        if self.size > longest as f64 || self.indices.len() != self.values.len() {
            return Err(SPARK_MISFIT);
        }
        let start = out.len();
        out.resize(start + self.size as usize, 0.0);
        for (&index, &value) in self.indices.iter().zip(self.values) {
            let place = out[start..]
                .get_mut(index as usize)
                .filter(|_| index >= 0.0);
            *place.ok_or(SPARK_MISFIT)? = value;
        }
        Ok(())
    }
}

/// The columns that pandas says are its index, spans or categories, which it may store as numbers.
pub(super) fn set_aside_by_pandas(metadata: Option<&str>) -> HashSet<String> {
    let described: Value = metadata
        .and_then(|text| serde_json::from_str(text).ok())
        .unwrap_or_default();
    let list = |key: &str| described[key].as_array().into_iter().flatten();
    let measures_nothing = |column: &&Value| {
        let kind = column["numpy_type"].as_str().unwrap_or_default();
        ["timedelta", "period", "duration", "interval"]
            .iter()
            .any(|start| kind.starts_with(start))
            || column["pandas_type"] == "categorical"
    };
    let others = list("columns")
        .filter(measures_nothing)
        .map(|column| &column["field_name"]);
    list("index_columns")
        .chain(others)
        .filter_map(|name| Some(name.as_str()?.to_owned()))
        .collect()
}

/// `aside` are the names that are used only when asked for.
pub(super) fn select(
    options: &ReadOptions,
    names: &[String],
    contents: &[Content],
    aside: &HashSet<String>,
    first_values: &dyn Fn(usize) -> Vec<f64>,
) -> Result<Selection, String> {
    let profile = |(name, &content): (&String, &Content)| Profile {
        is_aside: aside.contains(name)
            || [".left", ".right"].iter().any(|end| {
                name.strip_suffix(end)
                    .is_some_and(|interval| aside.contains(interval))
            })
            || is_unnamed_index(name),
        ..content.into()
    };
    let profiles = Vec::from_iter(names.iter().zip(contents).map(profile));
    let mut selection = Selection::new(options, Some(names), &profiles, first_values)?;
    selection.require_numbers(names, &profiles)?;
    let truths = selection
        .chosen
        .iter()
        .filter(|&&column| contents[column] == Content::Truths);
    let truths = Vec::from_iter(truths.map(|&column| &names[column]));
    let columns = &mut selection.columns;
    columns.notes.extend(
        (!truths.is_empty())
            .then(|| format!("true is read as 1, and false as 0, in: {}", listed(&truths))),
    );
    let is_text = |&place: &usize| contents[selection.kept[place]] == Content::Text;
    columns.kept.text_columns = (0..selection.kept.len()).filter(is_text).collect();
    Ok(selection)
}

/// Copies a cell's values, of which a null has none, to their place in a row.
#[inline]
pub(super) fn fill(place: &mut [f64], values: &[f64], allows_missing: bool) -> Result<(), String> {
    if values.len() != place.len() && !values.is_empty() {
        return Err(misfit(values.len(), place.len()));
    }
    if !allows_missing && (values.is_empty() || values.iter().any(|value| value.is_nan())) {
        return Err(MISSING.into());
    }
    match values {
        [] => place.fill(f64::NAN),
        _ => place.copy_from_slice(values),
    }
    Ok(())
}

pub(super) fn misfit(length: usize, width: usize) -> String {
    format!("the list has {length} values, where the first has {width}; mend it")
}

pub(super) fn at_cell(row: usize, column: &str, cause: &str) -> String {
    format!("row {row} (counted from 0), column {column}: {cause}")
}

/// A decimal's nearest f64. Dividing would round twice, unless both numbers are exact.
pub(super) fn decimal(digits: i128, scale: i32) -> f64 {
    const POWERS: [f64; 16] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
    ];
    match POWERS.get(scale as usize) {
        Some(power) if digits.unsigned_abs() <= 1 << 53 => digits as i64 as f64 / power,
        _ => long_decimal(digits, scale),
    }
}

pub(super) fn long_decimal(digits: impl std::fmt::Display, scale: i32) -> f64 {
    fast_float2::parse(format!("{digits}e{}", -i64::from(scale))).unwrap_or(f64::NAN)
}
