//! The library's errors and warnings, in the terms of an R user.

use clusternor::{Error, Warning};
use savvy::NotAvailableValue;

/// A message, with R's arguments in place of the program's flags and the library's parameters.
pub(crate) fn in_r_terms(message: &str) -> String {
    let message = message
        .replace("--memory", "`memory`")
        .replace("--threads", "`nthread`")
        .replace("--dims", "`ncol`")
        .replace(
            "min_samples, which by default is the least size of a cluster",
            "`min.samples`, which by default is `minPts`",
        );
    if message.contains(" --") {
        return format!(
            "{message}\n(Flags are those of the clusternor program. In R, read the file yourself \
             and pass its rows.)"
        );
    }
    message
}

pub(crate) fn of_warning(warning: &Warning) -> String {
    match warning {
        Warning::ZeroRows { .. } => warning.to_string().replace("label 0", "label 1"),
        _ => warning.to_string(),
    }
}

/// `column_names` is empty if the rows have none.
pub(crate) fn of_error(error: &Error, column_names: &[String]) -> String {
    let &Error::NotFinite { row, column, value } = error else {
        return in_r_terms(&error.to_string());
    };
    let value = match value {
        f64::INFINITY => "Inf",
        f64::NEG_INFINITY => "-Inf",
        _ if value.is_na() => "NA",
        _ => "NaN",
    };
    let column = match column_names.get(column).filter(|name| !name.is_empty()) {
        Some(name) => format!("'{name}'"),
        None => (column + 1).to_string(),
    };
    let row = row + 1;
    format!("row {row}, column {column} is {value}; remove or replace it")
}
