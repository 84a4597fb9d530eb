//! The pages about clusters without centers, and about neighbors.

use std::collections::BTreeMap;

use ndarray::Array2;

use super::charts::{brief, scale, svg};
use super::palette::{color, swatch};
use super::plane::Plane;
use super::{Account, Units, dendrogram, page, projection, row_names, section, shortened};
use crate::Result;
use crate::shapes::{Dendrogram, NOISE};
use crate::text::top;

const SHOWN_CLUSTERS: usize = 60;
const SHOWN_ROWS: usize = 5;

/// Whatever an algorithm does not give is empty.
pub(crate) struct Shapes<'a> {
    pub(crate) plane: &'a Plane,
    pub(crate) units: Units<'a>,
    pub(crate) labels: &'a [u32],
    pub(crate) probabilities: &'a [f64],
    pub(crate) sizes: &'a [usize],
    /// With the rows of the smallest branch that is worth drawing.
    pub(crate) dendrogram: Option<(&'a Dendrogram, usize)>,
}

pub(crate) fn of_shapes(
    algorithm: &str,
    shapes: &Shapes<'_>,
    summary: &str,
    account: &Account<'_>,
) -> Result<String> {
    let labels = Vec::from_iter(
        shapes
            .plane
            .rows
            .iter()
            .map(|&row| shapes.labels.get(row).copied().unwrap_or(NOISE)),
    );
    let sizes = Vec::from_iter(shapes.sizes.iter().map(|&size| size as u64));
    let middles = middles(shapes.plane, &labels, sizes.len());
    let mut sections = projection::plot(shapes.plane, shapes.units, &labels, (&middles, &sizes));
    sections += &account.run_section(summary);
    if let Some((tree, least)) = shapes.dendrogram {
        sections += &dendrogram::section_of(tree, least, shapes.labels);
    }
    if !sizes.is_empty() {
        sections += &cards(shapes)?;
    }
    Ok(page(
        algorithm,
        account.inputs,
        &account.warning_lines(),
        &sections,
    ))
}

/// Where each cluster's number goes: on its point that is nearest to the mean of them, which for a ring is
/// not the mean itself. NaN for one that has no point.
fn middles(plane: &Plane, labels: &[u32], clusters: usize) -> Array2<f64> {
    let mut members: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (point, &label) in labels.iter().enumerate().filter(|pair| *pair.1 != NOISE) {
        members.entry(label).or_default().push(point);
    }
    let mut middles = Array2::from_elem((clusters, 2), f64::NAN);
    for (label, points) in members {
        let points = plane.points.select(ndarray::Axis(0), &points);
        let mean = points.sum_axis(ndarray::Axis(0)) / points.nrows() as f64;
        let nearest = top(points.nrows(), 1, |point| {
            -(&points.row(point) - &mean).pow2().sum()
        });
        middles
            .row_mut(label as usize)
            .assign(&points.row(nearest[0]));
    }
    middles
}

fn cards(shapes: &Shapes<'_>) -> Result<String> {
    let mut shown = top(shapes.sizes.len(), SHOWN_CLUSTERS, |cluster| {
        shapes.sizes[cluster] as f64
    });
    shown.sort_unstable();
    let mut examples =
        BTreeMap::from_iter(shown.iter().map(|&cluster| (cluster as u32, Vec::new())));
    for (row, label) in shapes.labels.iter().enumerate() {
        let is_sure = shapes
            .probabilities
            .get(row)
            .is_none_or(|&probability| probability == 1.0);
        examples
            .get_mut(label)
            .filter(|rows| is_sure && rows.len() < SHOWN_ROWS)
            .into_iter()
            .for_each(|rows| rows.push(row));
    }
    let names = row_names(examples.values().flatten().copied(), shapes.units.columns)?;
    let card = |(&label, rows): (&u32, &Vec<usize>)| {
        let cluster = label as usize;
        let size = shapes.sizes[cluster];
        let share = 100.0 * size as f64 / shapes.labels.len() as f64;
        format!(
            "<article id=\"cluster-{cluster}\"><h3>{}Cluster {cluster}<small>{size} rows, {share:.1}%</small></h3>\
             <div class=\"size\" style=\"width:{share:.1}%;background:{}\"></div><ul>{}</ul></article>",
            swatch(cluster),
            color(cluster),
            String::from_iter(
                rows.iter()
                    .map(|row| format!("<li>{}</li>", shortened(&names[row])))
            )
        )
    };
    let which = if shown.len() < shapes.sizes.len() {
        format!("The {} largest, each", shown.len())
    } else {
        "Each".into()
    };
    let rows = if shapes.probabilities.is_empty() {
        "its first rows"
    } else {
        "some of its densest rows"
    };
    let cards = String::from_iter(examples.iter().map(card));
    Ok(section(
        "wide",
        "Clusters",
        &format!("{which} with {rows}, counted from 0."),
        &format!("<div class=\"cards\">{cards}</div>"),
    ))
}

/// From some distances, ascending, and the words that say which.
pub(crate) fn of_neighbors(
    (distances, what): (&[f64], &str),
    summary: &str,
    account: &Account<'_>,
) -> String {
    let caption = format!(
        "The distances {what}, in order. A bend shows where dense regions end and stray rows begin."
    );
    let sections = section("double", "Distances", &caption, &quantiles(distances))
        + &account.run_section(summary);
    page(
        "neighbors",
        account.inputs,
        &account.warning_lines(),
        &sections,
    )
}

fn quantiles(ascending: &[f64]) -> String {
    const STEPS: usize = 400;
    let Some(last) = ascending.len().checked_sub(1) else {
        return "<p>There is nothing to plot.</p>".into();
    };
    let (y, range) = scale([0.0, ascending[last]].into_iter(), 330.0, 15.0);
    let x = |step: usize| 85.0 + 650.0 * step as f64 / STEPS as f64;
    let path = String::from_iter(
        (0..=STEPS).map(|step| format!("{:.1},{:.1} ", x(step), y(ascending[last * step / STEPS]))),
    );
    let mut body = format!(
        "<path class=\"axis\" d=\"M78 10V337H742\"/><polyline class=\"curve\" points=\"{path}\"/>"
    );
    for quarter in 0..=4 {
        let value = range[1] * quarter as f64 / 4.0;
        body += &format!(
            "<text x=\"{:.1}\" y=\"352\" text-anchor=\"middle\">{}%</text><text x=\"74\" y=\"{:.1}\" text-anchor=\"end\">{}</text>",
            x(quarter * STEPS / 4),
            25 * quarter,
            y(value) + 4.0,
            brief(value)
        );
    }
    svg(760.0, 360.0, "The distances in order", &body)
}
