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

/// Up to `most` of the numbers below `count`, those of greatest merit first, and of equals the
/// least.
pub(crate) fn top(count: usize, most: usize, merit: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut best: Vec<(f64, usize)> = Vec::new();
    for index in 0..count {
        let merit = merit(index);
        let is_before = |known: &(f64, usize)| known.0.total_cmp(&merit).is_ge();
        if best.len() < most || !best.last().is_none_or(is_before) {
            best.insert(best.partition_point(is_before), (merit, index));
            best.truncate(most);
        }
    }
    best.into_iter().map(|(_, index)| index).collect()
}
