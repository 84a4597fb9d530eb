//! Names and numbers, as summaries and reports show them.

use std::fmt;

pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub(crate) fn abridged(items: &[impl fmt::Display]) -> String {
    const SHOWN: usize = 20;
    let shown = items
        .iter()
        .take(SHOWN)
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(", ");
    let shown = printable(&shown);
    if items.len() > SHOWN {
        format!("{shown} and {} more", items.len() - SHOWN)
    } else {
        shown
    }
}

pub(crate) fn rounded(value: f64) -> String {
    if value == 0.0 || (0.1..1e12).contains(&value.abs()) {
        format!("{value:.3}")
    } else {
        format!("{value:.5e}")
    }
}

/// At most `letters` of a text, on one line.
pub(crate) fn clipped(text: &str, letters: usize) -> String {
    match text.char_indices().nth(letters) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}
