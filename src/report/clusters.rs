//! A card for each cluster: what sets it apart, its typical rows, and how well it is separated.

use super::charts::brief;
use super::members::Members;
use super::palette::{color, swatch};
use super::{Fit, escaped, section, shortened, top};
use crate::top_words;

const MOST_TRAITS: usize = 4;
/// In standard deviations: less than this does not set a cluster apart, and more fills a bar.
const LEAST_CONTRAST: f64 = 0.25;
const FULL_BAR: f64 = 3.0;

pub(super) fn cards(fit: &Fit<'_>) -> String {
    let figures = fit.figures;
    let sizes = fit.file.model.sizes();
    let mut places = Vec::from_iter(0..figures.clusters.len());
    places.sort_by_key(|&place| std::cmp::Reverse(sizes[figures.clusters[place]]));
    let cards = String::from_iter(places.into_iter().map(|place| card(fit, place)));
    let which = match figures.clusters.len() {
        shown if shown < sizes.len() => format!("The {shown} largest of {}.", sizes.len()),
        _ => "The largest first.".into(),
    };
    let caption = format!(
        "{which} A column's bar shows how far the cluster's center lies above or below the mean of \
         all rows, up to {FULL_BAR} standard deviations. Separation is how far its rows lie from \
         the border with their next cluster, in standard deviations: a cut through one mass gives \
         less than 2."
    );
    section(
        "wide",
        "Clusters",
        &caption,
        &format!("<div class=\"cards\">{cards}</div>"),
    )
}

fn card(fit: &Fit<'_>, place: usize) -> String {
    let figures = fit.figures;
    let cluster = figures.clusters[place];
    let sizes = fit.file.model.sizes();
    let size = sizes[cluster];
    let share = 100.0 * size as f64 / sizes.iter().sum::<u64>().max(1) as f64;
    let width = 100.0 * size as f64 / sizes.iter().copied().fold(1, u64::max) as f64;
    let contrasts = figures.contrasts.row(place);
    let mut traits = top(contrasts.len(), MOST_TRAITS, |column| {
        contrasts[column].abs()
    });
    traits.retain(|&column| contrasts[column].abs() >= LEAST_CONTRAST);
    let in_words = |&column: &usize| {
        format!(
            "{} <em>{}</em>",
            degree(contrasts[column]),
            shortened(&fit.units.name_of(column))
        )
    };
    let word = |column: usize| format!("<em>{}</em>", shortened(&fit.units.name_of(column)));
    let words = match fit.has_words {
        true => Vec::from_iter(
            top_words::of_cluster(fit.file, cluster)
                .into_iter()
                .map(word),
        ),
        false => Vec::from_iter(traits.iter().take(3).map(in_words)),
    };
    let words = match words.join(", ") {
        words if words.is_empty() => "near the mean in every column".into(),
        words => words,
    };
    let line = |&column: &usize| {
        let contrast = contrasts[column];
        let length = 50.0 * (contrast.abs() / FULL_BAR).min(1.0);
        let (class, left) = if contrast > 0.0 {
            ("above", 50.0)
        } else {
            ("below", 50.0 - length)
        };
        format!(
            "<tr><th title=\"{0}\">{0}</th><td class=\"contrast\"><div class=\"{class}\" \
             style=\"margin-left:{left:.1}%;width:{length:.1}%\"></div></td><td>{1}</td><td \
             class=\"faint\">{2}</td></tr>",
            escaped(&fit.units.name_of(column)),
            brief(
                fit.units
                    .in_own_units(column, figures.centers[[cluster, column]])
            ),
            brief(fit.units.in_own_units(column, figures.plane.means[column]))
        )
    };
    let table = match traits.is_empty() {
        true => String::new(),
        false => format!(
            "<table><tr class=\"faint\"><th></th><td class=\"contrast\"></td>\
             <td>here</td><td>all</td></tr>{}</table>",
            String::from_iter(traits.iter().map(line))
        ),
    };
    let members = &figures.members[place];
    let typical = members
        .typical
        .iter()
        .map(|(_, row)| format!("<li>{}</li>", shortened(&fit.row_names[row])));
    format!(
        "<article id=\"cluster-{cluster}\"><h3>{}Cluster {cluster} <small>{size} {}, \
         {share:.1}%</small></h3><div class=\"size\" \
         style=\"width:{width:.1}%;background:{}\"></div><p class=\"words\">{words}</p>\
         {table}<p>{}</p><p>Most typical:</p><ul>{}</ul></article>\n",
        swatch(cluster),
        if size == 1 { "row" } else { "rows" },
        color(cluster),
        if fit.file.model.topic_priors().is_some() {
            String::new()
        } else {
            separation(members)
        },
        String::from_iter(typical)
    )
}

fn degree(contrast: f64) -> &'static str {
    match contrast {
        1.5.. => "very high",
        0.6.. => "high",
        0.0.. => "somewhat high",
        ..-1.5 => "very low",
        ..-0.6 => "low",
        _ => "somewhat low",
    }
}

fn separation(members: &Members) -> String {
    let Some(neighbor) = members.neighbor() else {
        return String::new();
    };
    let neighbor = format!("<a href=\"#cluster-{neighbor}\">cluster {neighbor}</a>");
    let Some(separation) = members.separation() else {
        return format!("Too few rows to tell its separation. Nearest is {neighbor}.");
    };
    let verdict = match separation {
        2.5.. => "<strong>Well separated</strong>, even from",
        2.0.. => "<strong>Distinct</strong>, but touches",
        _ => "<strong>Blends</strong> into",
    };
    let figure = if separation < 100.0 {
        format!("{separation:.1}")
    } else {
        "over 100".into()
    };
    format!("{verdict} {neighbor} (separation {figure}).")
}
