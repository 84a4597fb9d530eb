//! A sample of the rows in the plane, on axes that say what they are made of.

use ndarray::Array2;

use super::charts::{brief, scale, svg};
use super::palette::{DISTINCT, mark, swatch};
use super::plane::Plane;
use super::{Units, escaped, section, top};
use crate::shapes::NOISE;

const LEFT: f64 = 70.0;
const RIGHT: f64 = 750.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 420.0;
/// The letters that an axis has room for, in all its columns' names.
const MOST_LETTERS: usize = 38;

/// From each point's label, and each cluster's size and the place of its number.
pub(super) fn plot(
    plane: &Plane,
    units: Units<'_>,
    labels: &[u32],
    (centers, sizes): (&Array2<f64>, &[u64]),
) -> String {
    let k = centers.nrows();
    let dims = plane.means.len();
    let along = |axis: usize| {
        plane
            .points
            .column(axis)
            .into_iter()
            .chain(centers.column(axis))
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
        axis_name(plane, units, 0),
        (TOP + BOTTOM) / 2.0,
        axis_name(plane, units, 1)
    );
    // Components have no units, but columns do.
    for (axis, [low, high]) in [xs, ys]
        .into_iter()
        .enumerate()
        .filter(|(axis, _)| (axis + 1..=2).contains(&dims))
    {
        for value in [low, (low + high) / 2.0, high] {
            let text = brief(units.in_own_units(axis, value * plane.unit + plane.means[axis]));
            let (across, down, anchor) = [
                (x(value), BOTTOM + 15.0, "middle"),
                (LEFT - 4.0, y(value) + 4.0, "end"),
            ][axis];
            body += &format!(
                r#"<text x="{across:.1}" y="{down:.1}" text-anchor="{anchor}">{text}</text>"#
            );
        }
    }
    let radius = if labels.len() > 500 { 2.2 } else { 3.5 };
    for (point, &label) in plane.points.outer_iter().zip(labels) {
        let place = (x(point[0]), y(point[1]));
        body += &match label {
            NOISE => format!(
                r#"<circle class="noise" cx="{:.1}" cy="{:.1}" r="1.6"/>"#,
                place.0, place.1
            ),
            _ => mark(label as usize, "row", place, radius),
        };
    }
    // The largest clusters are numbered first, as far as there is room.
    let mut numbered: Vec<(f64, f64)> = Vec::new();
    for cluster in top(k, 60, |cluster| sizes[cluster] as f64) {
        let center = centers.row(cluster);
        let place = (x(center[0]), y(center[1]));
        if !place.0.is_nan()
            && numbered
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

    let mut caption = format!("{} of the rows.", labels.len());
    if k > 0 && labels.contains(&NOISE) {
        caption += " The small gray ones are noise.";
    }
    if dims > 2 {
        let share = 100.0 * plane.shares.iter().sum::<f64>();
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

fn axis_name(plane: &Plane, units: Units<'_>, axis: usize) -> String {
    let weights = plane.axes.column(axis);
    if weights.len() <= 2 {
        return weights
            .get(axis)
            .map_or_else(String::new, |_| escaped(&units.name_of(axis)));
    }
    let mut heaviest = top(weights.len(), 3, |column| weights[column].abs());
    let least = weights[heaviest[0]].abs() / 3.0;
    heaviest.retain(|&column| weights[column].abs() > least);
    let letters = |column: &usize| units.name_of(*column).chars().count();
    while heaviest.len() > 1 && heaviest.iter().map(letters).sum::<usize>() > MOST_LETTERS {
        heaviest.pop();
    }
    let term = |&column: &usize| {
        let name = crate::text::clipped(&units.name_of(column), MOST_LETTERS);
        format!(
            " {} {}",
            if weights[column] > 0.0 { '+' } else { '−' },
            escaped(&name)
        )
    };
    format!(
        "PC{} ({:.0}%):{}",
        axis + 1,
        100.0 * plane.shares[axis],
        String::from_iter(heaviest.iter().map(term))
    )
}
