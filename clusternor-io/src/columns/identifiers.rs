//! Columns of numbers that measure nothing: ids, postal codes, customer numbers.

use super::names::words_of;

/// The values that are judged. Every format offers this many, so all judge alike.
const FIRST_VALUES: usize = 200;
/// With fewer values, a measure is often distinct or counts up by chance.
const FEWEST_VALUES: usize = 10;

/// Last words that name an id, even one that repeats, as a store's does in a table of sales. So does
/// any that ends in `code`.
const ID_WORDS: [&str; 16] = [
    "id",
    "ids",
    "uid",
    "uuid",
    "guid",
    "userid",
    "rowid",
    "identifier",
    "zip",
    "zip5",
    "plz",
    "fips",
    "sku",
    "ean",
    "isbn",
    "timestamp",
];
/// Last words that name an id if its values tell the rows apart. NO is a gas too.
const KEY_WORDS: [&str; 9] = [
    "no", "nr", "#", "key", "ref", "idx", "row", "seqn", "serial",
];
/// Last words that also name measures, such as a price index, or the spending on a phone. Their
/// values must look as if they were issued in turn.
const SERIAL_WORDS: [&str; 21] = [
    "index",
    "number",
    "num",
    "phone",
    "account",
    "customer",
    "employee",
    "order",
    "participant",
    "patient",
    "record",
    "respondent",
    "student",
    "subject",
    "user",
    "case",
    "sample",
    "station",
    "store",
    "item",
    "product",
];
/// Last words of measures that count up, as in a series or on a grid.
const AXIS_WORDS: [&str; 10] = [
    "age", "year", "years", "month", "week", "day", "hour", "time", "depth", "size",
];

/// What shows a column to be an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    Name,
    /// Only how its values run, which does not count if the table has nothing else.
    Values,
}

/// `first_values` is called only if it could matter.
pub(super) fn evidence(
    name: Option<&str>,
    is_first_column: bool,
    first_values: impl FnOnce() -> Vec<f64>,
) -> Option<Evidence> {
    let words = words_of(name.unwrap_or_default());
    let last = words.last().map_or("", String::as_str);
    // Such as `lines of code`, or `revenue per user`.
    let is_quantity = words.iter().any(|word| word == "of" || word == "per");
    let is_among = |list: &[&str]| list.contains(&last) && !is_quantity;
    let is_id = is_among(&ID_WORDS) || (last.ends_with("code") && !is_quantity);
    let is_key = is_among(&KEY_WORDS) || words == ["index"];
    // Such as `customerid` or `casenum`, but also `acid`.
    let is_serial =
        is_among(&SERIAL_WORDS) || last.ends_with("id") || (last.ends_with("num") && !is_quantity);
    if !(is_id || is_key || is_serial || is_first_column) {
        return None;
    }
    let mut values = first_values();
    values.truncate(FIRST_VALUES);
    values.retain(|value| !value.is_nan());
    if values.is_empty() || values.iter().any(|value| value.fract() != 0.0) {
        return None;
    }
    let tell_rows_apart = values.len() >= FEWEST_VALUES && are_nearly_distinct(&values);
    // An id mostly comes first, but so may a price index. A bare `number` is mostly a count.
    let is_plausible = are_equally_long(&values)
        || (is_first_column && (last != "index" && !last.ends_with("id")));
    let are_issued = values.is_sorted() || (is_plausible && words != ["number"]);
    // Two words, as in `order ref`, leave little doubt however few the rows are.
    let is_plain_key = is_key && words.len() > 1 && are_nearly_distinct(&values);
    if is_id || is_plain_key || (tell_rows_apart && (is_key || (is_serial && are_issued))) {
        return Some(Evidence::Name);
    }
    // R calls its row numbers `X` once it has read them back.
    let is_a_letter =
        words.len() == 1 && last.len() == 1 && !(name == Some("X") && values[0] == 1.0);
    let is_axis = AXIS_WORDS.contains(&last) || is_a_letter;
    let is_counter = count_up(&values) && !is_axis && (name.is_some() || values[0] == 1.0);
    let are_hashes = values.iter().any(|value| value.abs() > 2f64.powi(53));
    (is_first_column && tell_rows_apart && (is_counter || are_hashes)).then_some(Evidence::Values)
}

/// A table may list a few things twice.
fn are_nearly_distinct(values: &[f64]) -> bool {
    let mut distinct = values.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    5 * distinct.len() >= 4 * values.len()
}

/// Whether all have the same number of digits, and at least five.
fn are_equally_long(values: &[f64]) -> bool {
    let magnitude = |value: &f64| (*value as u64).checked_ilog10();
    let first = magnitude(&values[0]);
    first >= Some(4) && values.iter().all(|value| magnitude(value) == first)
}

/// In steps of one, but for some rows that were removed.
fn count_up(values: &[f64]) -> bool {
    let steps_of_one = values.windows(2).filter(|pair| pair[1] == pair[0] + 1.0);
    values.is_sorted_by(|one, next| one < next) && 5 * steps_of_one.count() >= 4 * values.len()
}
