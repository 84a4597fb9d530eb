//! A mark for each cluster that colour-blind readers can tell from the others.

/// The palette of Okabe and Ito (2008), with its faint yellow last.
const COLORS: [&str; 8] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#333333", "#e6d72a",
];
/// Once the colors have run out, they return as squares, triangles and diamonds.
const CORNERS: [&[(f64, f64)]; 4] = [
    &[(-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)],
    &[(0.0, -1.3), (1.2, 0.9), (-1.2, 0.9)],
    &[(0.0, -1.3), (1.3, 0.0), (0.0, 1.3), (-1.3, 0.0)],
    &[(0.0, 1.3), (1.2, -0.9), (-1.2, -0.9)],
];

/// How many clusters have marks of their own.
pub(super) const DISTINCT: usize = COLORS.len() * (CORNERS.len() + 1);

pub(super) fn color(label: usize) -> &'static str {
    COLORS[label % COLORS.len()]
}

/// An SVG element.
pub(super) fn mark(label: usize, class: &str, (x, y): (f64, f64), radius: f64) -> String {
    let paint = format!(r#"class="{class}" fill="{}""#, color(label));
    let Some(shape) = (label % DISTINCT / COLORS.len()).checked_sub(1) else {
        return format!(r#"<circle {paint} cx="{x:.1}" cy="{y:.1}" r="{radius}"/>"#);
    };
    let corner = |(across, down): &(f64, f64)| {
        format!("{:.1},{:.1} ", x + radius * across, y + radius * down)
    };
    format!(
        r#"<polygon {paint} points="{}"/>"#,
        String::from_iter(CORNERS[shape].iter().map(corner))
    )
}

/// The same, to stand in a line of text.
pub(super) fn swatch(label: usize) -> String {
    format!(
        r#"<svg class="swatch" viewBox="0 0 14 14" aria-hidden="true">{}</svg>"#,
        mark(label, "key", (7.0, 7.0), 5.0)
    )
}
