//! The centers as tables, cut so that none is wider than the page.

use super::charts::brief;
use super::palette::swatch;
use super::{Fit, escaped, section, top};

const MOST_COLUMNS: usize = 40;
const MOST_ACROSS: usize = 10;
/// Tables of more lines than this start folded.
const MOST_OPEN_LINES: usize = 100;

pub(super) fn tables(fit: &Fit<'_>) -> String {
    let figures = fit.figures;
    let dims = figures.centers.ncols();
    let mut columns = top(dims, MOST_COLUMNS, |column| {
        figures.contrasts.column(column).pow2().sum()
    });
    columns.sort_unstable();
    let of_clusters = Vec::from_iter(
        figures
            .clusters
            .iter()
            .map(|&cluster| format!("<th>{}{cluster}</th>", swatch(cluster))),
    );
    let of_columns = Vec::from_iter(columns.iter().map(|&column| {
        format!(
            "<th title=\"{0}\">{0}</th>",
            escaped(&fit.units.name_of(column))
        )
    }));
    let centers = fit.file.centers();
    let cell = |place: usize, column: usize| {
        let contrast = figures.contrasts[[place, column]];
        let tint = if contrast > 0.0 {
            "213 94 0"
        } else {
            "0 114 178"
        };
        let strength = (contrast.abs() / 4.0).min(0.5);
        let value = brief(centers[[figures.clusters[place], column]]);
        format!("<td style=\"background:rgb({tint}/{strength:.2})\">{value}</td>")
    };
    let (lines, mut body) = if of_clusters.len() <= of_columns.len() {
        cut(&of_columns, &of_clusters, |down, across| {
            cell(across, columns[down])
        })
    } else {
        cut(&of_clusters, &of_columns, |down, across| {
            cell(down, columns[across])
        })
    };
    if lines > MOST_OPEN_LINES {
        body = format!("<details><summary>Show the centers</summary>{body}</details>");
    }
    let mut caption = "Orange is above the column's mean, and blue below.".to_owned();
    if columns.len() < dims {
        caption += &format!(
            " Of {dims} columns, these are the {MOST_COLUMNS} in which the centers differ most."
        );
    }
    section("wide", "Centers", &caption, &body)
}

/// The number of lines, and the tables.
fn cut(
    down: &[String],
    across: &[String],
    cell: impl Fn(usize, usize) -> String,
) -> (usize, String) {
    let count = across.len().div_ceil(MOST_ACROSS);
    let width = across.len().div_ceil(count);
    let table = |(index, heads): (usize, &[String])| {
        let line = |(line, head): (usize, &String)| {
            let cells = (0..heads.len()).map(|place| cell(line, index * width + place));
            format!("<tr>{head}{}</tr>", String::from_iter(cells))
        };
        format!(
            "<table class=\"centers\"><tr><th></th>{}</tr>{}</table>",
            heads.concat(),
            String::from_iter(down.iter().enumerate().map(line))
        )
    };
    (
        count * down.len(),
        across.chunks(width).enumerate().map(table).collect(),
    )
}
