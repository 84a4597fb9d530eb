//! A sample of the rows in the plane, on axes that say what they are made of.

use super::charts::{brief, scale, svg};
use super::palette::{DISTINCT, mark, swatch};
use super::{Fit, escaped, section, top};

const LEFT: f64 = 70.0;
const RIGHT: f64 = 750.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 420.0;
/// The letters that an axis has room for, in all its columns' names.
const MOST_LETTERS: usize = 38;

pub(super) fn plot(fit: &Fit<'_>) -> String {
    let figures = fit.figures;
    let k = figures.projected_centers.nrows();
    let dims = figures.means.len();
    let along = |axis: usize| {
        figures
            .points
            .column(axis)
            .into_iter()
            .chain(figures.projected_centers.column(axis))
            .copied()
    };
    let (x, xs) = scale(along(0), LEFT + 12.0, RIGHT - 12.0);
    let (y, ys) = scale(along(1), BOTTOM - 12.0, TOP + 8.0);
    let mut body = format!(
        "<path class=\"axis\" d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\"/>\
         <text class=\"name\" x=\"{}\" y=\"{}\">{}</text>\
         <text class=\"name\" transform=\"translate(12 {}) rotate(-90)\">{}</text>",
        (LEFT + RIGHT) / 2.0,
        BOTTOM + 34.0,
        axis_name(fit, 0),
        (TOP + BOTTOM) / 2.0,
        axis_name(fit, 1)
    );
    // Components have no units, but columns do.
    for (axis, [low, high]) in [xs, ys]
        .into_iter()
        .enumerate()
        .filter(|(axis, _)| (axis + 1..=2).contains(&dims))
    {
        for value in [low, (low + high) / 2.0, high] {
            let text = brief(fit.in_own_units(axis, value * figures.unit + figures.means[axis]));
            let (across, down, anchor) = [
                (x(value), BOTTOM + 15.0, "middle"),
                (LEFT - 4.0, y(value) + 4.0, "end"),
            ][axis];
            body += &format!(
                r#"<text x="{across:.1}" y="{down:.1}" text-anchor="{anchor}">{text}</text>"#
            );
        }
    }
    let radius = if figures.labels.len() > 500 { 2.2 } else { 3.5 };
    for (point, &label) in figures.points.outer_iter().zip(&figures.labels) {
        body += &mark(label as usize, "row", (x(point[0]), y(point[1])), radius);
    }
    // The largest clusters are numbered first, as far as there is room.
    let sizes = fit.file.model.sizes();
    let mut numbered: Vec<(f64, f64)> = Vec::new();
    for cluster in top(k, 60, |cluster| sizes[cluster] as f64) {
        let center = figures.projected_centers.row(cluster);
        let place = (x(center[0]), y(center[1]));
        if numbered
            .iter()
            .all(|other| (other.0 - place.0).abs() > 26.0 || (other.1 - place.1).abs() > 15.0)
        {
            body += &format!(
                r#"<text class="center" x="{:.1}" y="{:.1}">{cluster}</text>"#,
                place.0, place.1
            );
            numbered.push(place);
        }
    }

    let mut caption = format!("{} of the rows.", figures.labels.len());
    if dims > 2 {
        let share = 100.0 * figures.shares.iter().sum::<f64>();
        caption += &format!(
            " The axes are their first two principal components, each named by the columns that \
             weigh most in it. They hold {share:.0}% of the variance, so clusters that overlap \
             here may be apart in the rest."
        );
    }
    let key = |cluster: usize| {
        format!(
            "<a href=\"#cluster-{cluster}\">{}{cluster}</a> ",
            swatch(cluster)
        )
    };
    let legend = match k {
        ..=DISTINCT => String::from_iter((0..k).map(key)),
        _ => format!("Marks repeat after {DISTINCT} clusters."),
    };
    let chart = svg(
        760.0,
        462.0,
        "A sample of the rows, marked by cluster",
        &body,
    );
    section(
        "double",
        "Projection",
        &caption,
        &format!("{chart}<p class=\"legend\">{legend}</p>"),
    )
}

fn axis_name(fit: &Fit<'_>, axis: usize) -> String {
    let weights = fit.figures.axes.column(axis);
    if weights.len() <= 2 {
        return weights
            .get(axis)
            .map_or_else(String::new, |_| escaped(&fit.name_of(axis)));
    }
    let mut heaviest = top(weights.len(), 3, |column| weights[column].abs());
    let least = weights[heaviest[0]].abs() / 3.0;
    heaviest.retain(|&column| weights[column].abs() > least);
    let letters = |column: &usize| fit.name_of(*column).chars().count();
    while heaviest.len() > 1 && heaviest.iter().map(letters).sum::<usize>() > MOST_LETTERS {
        heaviest.pop();
    }
    let term = |&column: &usize| {
        let name = crate::text::clipped(&fit.name_of(column), MOST_LETTERS);
        format!(
            " {} {}",
            if weights[column] > 0.0 { '+' } else { '−' },
            escaped(&name)
        )
    };
    format!(
        "PC{} ({:.0}%):{}",
        axis + 1,
        100.0 * fit.figures.shares[axis],
        String::from_iter(heaviest.iter().map(term))
    )
}
