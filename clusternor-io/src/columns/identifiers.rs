//! Columns of numbers that measure nothing: ids, postal codes, customer numbers.

use clusternor_core::Dtype;

use super::{Columns, as_typed};
use crate::{ArrayFile, Result};

/// The last word of an id's name.
const ENDINGS: [&str; 12] = [
    "id", "ids", "idx", "index", "key", "no", "nr", "ref", "code", "number", "num", "#",
];
/// Whole names, without their spaces and underscores.
const NAMES: [&str; 14] = [
    "row",
    "rowid",
    "userid",
    "zip",
    "zip5",
    "zipcode",
    "postcode",
    "postalcode",
    "plz",
    "fips",
    "sku",
    "ean",
    "isbn",
    "phone",
];

fn is_called_so(name: &str, are_distinct: bool) -> bool {
    let lower = name.to_lowercase();
    let words = Vec::from_iter(
        lower
            .split(['_', ' ', '.', '-'])
            .filter(|word| !word.is_empty()),
    );
    let last = words.last().copied().unwrap_or_default();
    // These words also end the names of measures, such as a body mass index or a copy number.
    let is_doubtful = matches!(last, "index" | "number" | "num" | "no") && words.len() > 1;
    (ENDINGS.contains(&last) && (are_distinct || !is_doubtful))
        || NAMES.contains(&words.concat().as_str())
        || NAMES.contains(&last)
        || ["ID", "Id", "No", "Code"]
            .iter()
            .any(|end| name.ends_with(end))
}

fn are_distinct(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.windows(2).all(|pair| pair[0] != pair[1])
}

fn are_whole(values: &[f64]) -> bool {
    !values.is_empty() && values.iter().all(|value| value.fract() == 0.0)
}

/// Whether a column's name and first values look like an id's.
fn looks_so(name: &str, values: &[f64]) -> bool {
    let steps_of_one = || values.windows(2).filter(|pair| pair[1] == pair[0] + 1.0);
    let counts_up = || {
        values.len() >= 10
            && values.is_sorted_by(|one, next| one < next)
            && 5 * steps_of_one().count() >= 4 * values.len()
    };
    are_whole(values) && (counts_up() || is_called_so(name, are_distinct(values)))
}

/// Whether a column that the user keeps beside the labels is there to tell the rows apart.
pub(super) fn tells_rows_apart(name: &str, values: &[f64]) -> bool {
    looks_so(name, values) || (values.len() >= 50 && are_whole(values) && are_distinct(values))
}

/// Warns of the columns in use that look like ids, judged by the first rows.
pub(crate) fn warn(columns: &mut Columns, first_part: &ArrayFile) -> Result<()> {
    const MOST_WARNINGS: usize = 10;
    if columns.suspects.is_empty() {
        return Ok(());
    }
    let count = first_part
        .rows()
        .min(2000)
        .min((1usize << 16).div_ceil(columns.dims));
    let mut rows = vec![0f64; count * columns.dims];
    first_part.read_rows(0..count, Dtype::F64, bytemuck::cast_slice_mut(&mut rows))?;
    let mut found = Vec::new();
    for (column, is_code) in std::mem::take(&mut columns.suspects) {
        let values = rows.iter().skip(column).step_by(columns.dims).copied();
        let values = Vec::from_iter(values.filter(|value| !value.is_nan()));
        let name = columns.name_of(column);
        if found.len() < MOST_WARNINGS && (is_code || looks_so(&name, &values)) {
            found.push(name);
        }
    }
    let flag = as_typed(&found.join(","));
    let warning = |name| {
        format!(
            "column {name} looks like an id, but is being used; leave it out with --exclude {flag}"
        )
    };
    columns.warnings.extend(found.iter().map(warning));
    Ok(())
}
