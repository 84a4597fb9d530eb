//! Charts as inline SVG.

use super::figures::MOST_LEAVES;
use super::palette::color;
use crate::text::rounded;

pub(super) fn svg(width: f64, height: f64, title: &str, body: &str) -> String {
    format!(r#"<svg viewBox="0 0 {width} {height}" role="img" aria-label="{title}">{body}</svg>"#)
}

/// Maps the range of some values onto an interval. Equal values go to its middle.
pub(super) fn scale(
    values: impl Iterator<Item = f64>,
    from: f64,
    to: f64,
) -> (impl Fn(f64) -> f64, [f64; 2]) {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    (
        move |value: f64| {
            from + (to - from)
                * if high > low {
                    (value - low) / (high - low)
                } else {
                    0.5
                }
        },
        [low, high],
    )
}

/// A curve through points, with one of them marked. A logarithmic one leaves out zeros.
pub(super) fn curve(
    points: &[(usize, f64)],
    marked: Option<usize>,
    x_name: &str,
    logarithmic: bool,
) -> String {
    let points: Vec<(usize, f64)> = points
        .iter()
        .filter(|point| !logarithmic || point.1 > 0.0)
        .map(|&(x, y)| (x, if logarithmic { y.ln() } else { y }))
        .collect();
    if points.is_empty() {
        return "<p>There is nothing to plot.</p>".into();
    }
    let (x, xs) = scale(points.iter().map(|point| point.0 as f64), 85.0, 385.0);
    let (y, ys) = scale(points.iter().map(|point| point.1), 165.0, 15.0);
    let path: String = points
        .iter()
        .map(|&(at, value)| format!("{:.1},{:.1} ", x(at as f64), y(value)))
        .collect();
    let mut body = format!(
        "<path class=\"axis\" d=\"M78 10V172H392\"/><polyline class=\"curve\" points=\"{path}\"/>\
         <text x=\"235\" y=\"198\" text-anchor=\"middle\">{x_name}</text>"
    );
    for &(at, value) in points
        .iter()
        .filter(|point| points.len() <= 40 || Some(point.0) == marked)
    {
        let (class, radius) = if Some(at) == marked {
            ("best", 5)
        } else {
            ("dot", 2)
        };
        body += &format!(
            r#"<circle class="{class}" cx="{:.1}" cy="{:.1}" r="{radius}"/>"#,
            x(at as f64),
            y(value)
        );
    }
    for at in xs.into_iter().chain(marked.map(|marked| marked as f64)) {
        body += &format!(
            r#"<text x="{:.1}" y="186" text-anchor="middle">{at}</text>"#,
            x(at)
        );
    }
    for value in ys {
        body += &format!(
            r#"<text x="74" y="{:.1}" text-anchor="end">{}</text>"#,
            y(value) + 4.0,
            brief(if logarithmic { value.exp() } else { value })
        );
    }
    svg(400.0, 205.0, x_name, &body)
}

/// About four significant digits.
pub(super) fn brief(value: f64) -> String {
    match value.abs() {
        1e3..1e9 => format!("{value:.0}"),
        10.0..1e3 => format!("{value:.1}"),
        0.01..10.0 => format!("{value:.3}"),
        0.001..0.01 => format!("{value:.4}"),
        0.0 => rounded(value),
        _ => format!("{value:.2e}"),
    }
}

/// The top of the tree of `joins`, with the root at the left.
pub(super) fn tree(joins: &[[usize; 2]], sizes: &[u64]) -> String {
    const LINE: f64 = 16.0;
    let k = sizes.len();
    let mut totals = sizes.to_vec();
    let mut counts = vec![1; sizes.len()];
    for &[a, b] in joins {
        totals.push(totals[a] + totals[b]);
        counts.push(counts[a] + counts[b]);
    }
    let shown = k.min(MOST_LEAVES);
    let root = 2 * k - 2;
    let is_open = |node: usize| node + shown > root + 1 && node >= k;
    let mut heights = vec![0.0; root + 1];
    let mut leaves = 0.0;
    let mut pending = vec![root];
    let mut body = String::new();
    while let Some(node) = pending.pop() {
        if is_open(node) {
            pending.extend(joins[node - k].into_iter().rev());
            continue;
        }
        heights[node] = LINE * (leaves + 0.7);
        leaves += 1.0;
        let (fill, name) = if node < k {
            (color(node), format!("cluster {node}"))
        } else {
            ("gray", format!("{} clusters", counts[node]))
        };
        body += &format!(
            "<circle cx=\"470\" cy=\"{0:.1}\" r=\"4\" fill=\"{fill}\"/>\
             <text x=\"480\" y=\"{1:.1}\">{name}: {2} rows</text>",
            heights[node],
            heights[node] + 4.0,
            totals[node]
        );
    }
    // Earlier splits lie further left.
    let across = |node: usize| {
        if is_open(node) {
            10.0 + 456.0 * (root - node) as f64 / (shown - 1) as f64
        } else {
            466.0
        }
    };
    for node in (k..=root).filter(|&node| is_open(node)) {
        let [a, b] = joins[node - k];
        heights[node] = (heights[a] + heights[b]) / 2.0;
        body += &format!(
            r#"<path class="branch" d="M{:.1} {:.1}H{:.1}V{:.1}H{:.1}"/>"#,
            across(a),
            heights[a],
            across(node),
            heights[b],
            across(b)
        );
    }
    svg(640.0, LINE * (leaves + 0.5), "The tree of clusters", &body)
}
