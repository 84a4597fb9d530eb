//! One self-contained HTML page about a run. It has no scripts, and its policy forbids any.

mod centers;
mod charts;
mod clusters;
mod communities;
mod dendrogram;
mod figures;
mod members;
mod palette;
mod plane;
mod projection;
mod shapes;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clusternor_io::Columns;

#[cfg(feature = "cli")]
pub(crate) use self::communities::{SHOWN_COMMUNITIES, SHOWN_MEMBERS, of_communities};
pub(crate) use self::figures::Figures;
#[cfg(feature = "cli")]
pub(crate) use self::{
    plane::Plane,
    shapes::{Shapes, of_neighbors, of_shapes},
};
use crate::text::{abridged, clipped, rounded, top};
use crate::{FileError, ModelFile, Preparation, Result};

/// How every report starts and ends. Those in a folder without a manifest are known by both.
const OPENING: &str = "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width\">\n\
    <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src \
        'unsafe-inline'\">\n";

const CLOSING: &str = "</main></html>\n";

/// One measure, for each k tried.
pub(crate) struct Curve {
    pub(crate) key: &'static str,
    pub(crate) title: &'static str,
    pub(crate) values: Vec<Option<f64>>,
    /// The position of the best value, for a measure that has one.
    pub(crate) best: Option<usize>,
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn page(what: &str, inputs: &[PathBuf], lead: &str, sections: &str) -> String {
    let names: Vec<_> = inputs
        .iter()
        .map(|path| path.file_name().unwrap_or_default().to_string_lossy())
        .collect();
    let title = escaped(&if names.is_empty() {
        what.to_owned()
    } else {
        format!("{what} of {}", abridged(&names))
    });
    let style = include_str!("style.css");
    format!(
        "{OPENING}<title>{title}</title><style>{style}</style>\n\
         <h1>{title}</h1>{lead}\n<main>{sections}{CLOSING}"
    )
}

pub(crate) fn is_whole_page(text: &str) -> bool {
    text.starts_with(OPENING) && text.ends_with(CLOSING)
}

fn section(class: &str, title: &str, caption: &str, body: &str) -> String {
    format!("<section class=\"{class}\"><h2>{title}</h2><p>{caption}</p>{body}</section>\n")
}

/// A user's text, escaped, and cut to a line or two.
fn shortened(text: &str) -> String {
    escaped(&clipped(text, 90))
}

/// What happened in a run, beside its result.
#[derive(Default)]
pub(crate) struct Account<'a> {
    pub(crate) inputs: &'a [PathBuf],
    /// What each iteration changed.
    pub(crate) changes: &'a [f64],
    pub(crate) notes: &'a [String],
    pub(crate) warnings: &'a [String],
    /// Whether the columns are words, of which each cluster's top ones are given.
    pub(crate) has_words: bool,
}

impl Account<'_> {
    fn warning_lines(&self) -> String {
        let line = |warning: &String| format!("<p class=\"warning\">{}</p>", escaped(warning));
        self.warnings.iter().map(line).collect()
    }

    /// The plain summary, and the notes.
    fn run_section(&self, summary: &str) -> String {
        section(
            "",
            "The run",
            "",
            &format!("<pre>{}</pre>{}", escaped(summary), self.note_list()),
        )
    }

    fn note_list(&self) -> String {
        let item = |note: &String| format!("<li class=\"note\">{}</li>", escaped(note));
        format!(
            "<ul>{}</ul>",
            String::from_iter(self.notes.iter().map(item))
        )
    }
}

/// What the sections are made from.
struct Fit<'a> {
    file: &'a ModelFile,
    figures: &'a Figures,
    units: Units<'a>,
    /// What each typical row is called.
    row_names: BTreeMap<usize, String>,
    has_words: bool,
}

/// What the columns are called, and how they were prepared.
#[derive(Clone, Copy)]
pub(crate) struct Units<'a> {
    pub(crate) columns: &'a Columns,
    pub(crate) preparation: &'a Preparation,
}

impl Units<'_> {
    fn name_of(&self, column: usize) -> String {
        match self.columns.names {
            Some(_) => self.columns.name_of(column),
            None => format!("column {}", self.columns.name_of(column)),
        }
    }

    /// A value of a prepared column, as the input would have it.
    fn in_own_units(&self, column: usize, value: f64) -> f64 {
        self.preparation.undo(column, value)
    }
}

/// Each row's first cells of those that the user kept, or else its number in the input.
fn row_names(
    rows: impl Iterator<Item = usize>,
    columns: &Columns,
) -> Result<BTreeMap<usize, String>> {
    let mut names = BTreeMap::from_iter(rows.map(|row| (row, String::new())));
    let failed = |error| FileError::system(Path::new("a temporary file"), "read", &error);
    let mut kept = columns.kept.rows();
    let mut next = 0;
    for (&row, name) in &mut names {
        let row = columns.dropped_rows.input_row(row);
        if columns.is_kept_on_request {
            (next..row)
                .try_for_each(|_| kept.next_row().map(drop))
                .map_err(failed)?;
            let cells = kept
                .next_row()
                .map_err(failed)?
                .iter()
                .filter(|cell| !cell.is_empty());
            *name = Vec::from_iter(cells.take(3).map(|cell| clipped(cell, 200))).join(" · ");
            next = row + 1;
        }
        if name.is_empty() {
            *name = format!("row {row}");
        }
    }
    Ok(names)
}

pub(crate) fn of_fit(
    file: &ModelFile,
    figures: &Figures,
    columns: &Columns,
    account: &Account<'_>,
) -> Result<String> {
    let typical = figures.members.iter().flat_map(|members| &members.typical);
    let row_names = row_names(typical.map(|&(_, row)| row), columns)?;
    let fit = Fit {
        file,
        figures,
        units: Units {
            columns,
            preparation: &file.preparation,
        },
        row_names,
        has_words: account.has_words,
    };
    let model = &file.model;
    let mut sections = projection::plot(
        &figures.plane,
        fit.units,
        &figures.labels,
        (&figures.projected_centers, model.sizes()),
    );
    sections += &about_the_run(&fit, account);
    sections += &clusters::cards(&fit);
    sections += &centers::tables(&fit);
    if !figures.joins.is_empty() {
        let caption = match model.tree() {
            Some(_) => "The splits, with the earliest at the left.",
            None => "The clusters found, joined by Ward's rule.",
        };
        sections += &section(
            "wide",
            "Tree",
            caption,
            &charts::tree(&figures.joins, model.sizes()),
        );
    }
    let mut lead = format!(
        "<p>{} rows × {} columns{} · k = {}</p>",
        model.sizes().iter().sum::<u64>(),
        model.centers().ncols(),
        if file.preparation.scaling.is_some() {
            ", standardized"
        } else {
            ""
        },
        model.k()
    );
    lead += &account.warning_lines();
    Ok(page(model.algorithm(), account.inputs, &lead, &sections))
}

fn about_the_run(fit: &Fit<'_>, account: &Account<'_>) -> String {
    let model = &fit.file.model;
    let perplexity = model.topic_priors().and(model.objective());
    let caption = format!(
        "It {} iteration {}, with {} of {}. Rows are counted from 0.",
        if model.converged() {
            "converged after"
        } else {
            "stopped at"
        },
        model.iterations(),
        if perplexity.is_some() {
            "a perplexity"
        } else {
            "an inertia"
        },
        rounded(perplexity.unwrap_or(model.inertia()))
    );
    let mut body = account.note_list();
    let moves = account.changes.iter().filter(|&&change| change > 0.0);
    if moves.count().min(model.iterations()) > 1 {
        let points = Vec::from_iter((1..).zip(account.changes.iter().copied()));
        body += "<h2>Convergence</h2><p>The centers' squared movement, on a log scale.</p>";
        body += &charts::curve(&points, None, "iteration", true);
    }
    section("", "The run", &caption, &body)
}

pub(crate) fn of_curves(
    inputs: &[PathBuf],
    ks: &[usize],
    curves: &[Curve],
    advice: &str,
) -> String {
    let chart = |curve: &Curve| {
        let points: Vec<(usize, f64)> = ks
            .iter()
            .zip(&curve.values)
            .filter_map(|(&k, value)| Some((k, (*value)?)))
            .collect();
        let best = curve.best.map(|index| ks[index]);
        section(
            "",
            curve.title,
            &best.map_or("It has no vote.".into(), |k| format!("Best at k = {k}.")),
            &charts::curve(&points, best, "k", false),
        )
    };
    page(
        "choose-k",
        inputs,
        &format!("<p><b>{}.</b></p>", escaped(advice)),
        &curves.iter().map(chart).collect::<String>(),
    )
}
