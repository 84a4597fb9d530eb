//! One self-contained HTML page about a run. It has no scripts, and its policy forbids any.

mod charts;
mod figures;

use std::path::PathBuf;

use self::charts::{brief, color};
pub(crate) use self::figures::Figures;
use crate::ModelFile;
use crate::text::{abridged, rounded};

/// How every report starts, release 1's too.
pub(crate) const OPENING: &str = "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
    <meta name=\"viewport\" content=\"width=device-width\">\n\
    <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src \
        'unsafe-inline'\">\n";

const MOST_CLUSTERS: usize = 200;
const MOST_COLUMNS: usize = 40;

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
         <h1>{title}</h1>{lead}\n<main>{sections}</main></html>\n"
    )
}

fn section(class: &str, title: &str, caption: &str, body: &str) -> String {
    format!("<section class=\"{class}\"><h2>{title}</h2><p>{caption}</p>{body}</section>\n")
}

pub(crate) fn of_fit(
    inputs: &[PathBuf],
    file: &ModelFile,
    figures: &Figures,
    changes: &[f64],
    warnings: &[String],
) -> String {
    let model = &file.model;
    let dims = file.model.centers().ncols();
    let rows = model.sizes().iter().sum::<u64>();
    let ending = if model.converged() {
        "converged after"
    } else {
        "stopped at"
    };
    let scaled = if file.preparation.scaling.is_some() {
        ", standardized"
    } else {
        ""
    };
    let mut lead = format!(
        "<p>{rows} rows × {dims} columns{scaled} · k = {} · inertia {} · {ending} iteration {}</p>",
        model.k(),
        rounded(model.inertia()),
        model.iterations()
    );
    lead.extend(
        warnings
            .iter()
            .map(|warning| format!("<p class=\"warning\">{}</p>", escaped(warning))),
    );

    let [across, up] = figures.shares.map(|share| 100.0 * share);
    let axes = if dims > 2 {
        "first two principal components"
    } else {
        "columns"
    };
    let caption = format!(
        "{} rows on their {axes}, which hold {across:.0}% and {up:.0}% of the variance.",
        figures.labels.len()
    );
    let mut sections = section("double", "Projection", &caption, &charts::scatter(figures));
    let points: Vec<(usize, f64)> = (1..).zip(changes.iter().copied()).collect();
    let plot = if changes.iter().any(|&change| change > 0.0) {
        charts::curve(&points, None, "iteration", true)
    } else {
        "<p>No movement was recorded.</p>".into()
    };
    sections += &section(
        "",
        "Convergence",
        "The centers' squared movement in the last run that moved any, on a log scale.",
        &plot,
    );
    sections += &profiles(file, figures);
    if !figures.joins.is_empty() {
        let caption = if model.tree().is_some() {
            "The splits, with the earliest at the left."
        } else {
            "The clusters found, joined by Ward's rule."
        };
        sections += &section(
            "wide",
            "Tree",
            caption,
            &charts::tree(&figures.joins, model.sizes()),
        );
    }
    page(model.algorithm(), inputs, &lead, &sections)
}

/// Each cluster's size and center. Of very many, it shows the largest clusters and the columns that
/// differ most.
fn profiles(file: &ModelFile, figures: &Figures) -> String {
    let sizes = file.model.sizes();
    let centers = file.centers();
    let unusual = |cluster: usize, column: usize| {
        let center = file.model.centers().row(cluster).to_owned();
        let length = if file.model.metric() == crate::Metric::Cosine {
            center.dot(&center).sqrt()
        } else {
            1.0
        };
        Some((center[column] / length - figures.means[column]) / figures.deviations[column])
            .filter(|score| score.is_finite())
            .unwrap_or(0.0)
    };
    let top = |count: usize, most: usize, merit: &dyn Fn(usize) -> f64| {
        let mut ranked: Vec<(f64, usize)> = (0..count).map(|index| (merit(index), index)).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen: Vec<usize> = ranked
            .into_iter()
            .take(most)
            .map(|(_, index)| index)
            .collect();
        chosen.sort_unstable();
        chosen
    };
    let clusters = top(sizes.len(), MOST_CLUSTERS, &|cluster| sizes[cluster] as f64);
    let columns = top(centers.ncols(), MOST_COLUMNS, &|column| {
        centers.column(column).var(0.0)
    });
    let name = |column: usize| {
        escaped(
            &file
                .columns
                .as_ref()
                .map_or_else(|| (column + 1).to_string(), |names| names[column].clone()),
        )
    };
    let heads: String = columns
        .iter()
        .map(|&column| format!("<th title=\"{0}\">{0}</th>", name(column)))
        .collect();
    let largest = sizes.iter().copied().max().unwrap_or(0).max(1) as f64;
    let line = |&cluster: &usize| {
        let cell = |&column: &usize| {
            let score = unusual(cluster, column);
            let tint = if score > 0.0 {
                "217 72 15"
            } else {
                "40 115 189"
            };
            let strength = (score.abs() / 4.0).min(0.5);
            format!(
                "<td style=\"background:rgb({tint}/{strength:.2})\">{}</td>",
                brief(centers[[cluster, column]])
            )
        };
        let bar = format!(
            "<div style=\"width:{:.1}%;background:{}\"></div>",
            100.0 * sizes[cluster] as f64 / largest,
            color(cluster)
        );
        format!(
            "<tr><th>{cluster}</th><td>{}</td><td class=\"size\">{bar}</td>{}</tr>",
            sizes[cluster],
            columns.iter().map(cell).collect::<String>()
        )
    };
    let mut caption =
        "Each cluster's size and center. Orange is above the column's mean, and blue below."
            .to_owned();
    if (clusters.len(), columns.len()) != centers.dim() {
        caption += &format!(
            " Shown: the {} largest clusters, and the {} columns in which centers differ most.",
            clusters.len(),
            columns.len()
        );
    }
    section(
        "wide",
        "Clusters",
        &caption,
        &format!(
            "<table><tr><th>Cluster</th><th>Rows</th><th></th>{heads}</tr>{}</table>",
            clusters.iter().map(line).collect::<String>()
        ),
    )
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
