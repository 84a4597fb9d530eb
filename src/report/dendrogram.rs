//! The top of a dendrogram, with its joins at their true heights.

use super::charts::{brief, scale, svg};
use super::palette::color;
use super::section;
use crate::shapes::{Dendrogram, Join, NOISE};

const MOST_BRANCHES: usize = 32;
const LINE: f64 = 18.0;
const LEFT: f64 = 20.0;
const RIGHT: f64 = 560.0;

struct Top<'a> {
    tree: &'a Dendrogram,
    /// A branch of fewer rows is left out.
    least: usize,
    /// The nodes whose two branches are drawn.
    forks: Vec<usize>,
}

impl Top<'_> {
    fn join_of(&self, node: usize) -> Option<&Join> {
        node.checked_sub(self.tree.rows())
            .map(|join| &self.tree.joins()[join])
    }

    fn larger_branch(&self, node: usize) -> Option<usize> {
        self.join_of(node)?
            .nodes
            .into_iter()
            .max_by_key(|&branch| self.tree.size_of(branch))
    }

    /// The highest node at or below this one whose branches are both large enough.
    fn fork_below(&self, node: usize) -> Option<usize> {
        let is_large = |&node: &usize| self.tree.size_of(node) >= self.least;
        let mut descent = std::iter::successors(Some(node), |&node| self.larger_branch(node));
        descent.find(|&node| {
            self.join_of(node)
                .is_some_and(|join| join.nodes.iter().all(is_large))
        })
    }

    fn open_from(&mut self, root: usize) {
        let mut closed = std::collections::BinaryHeap::from_iter(self.fork_below(root));
        while self.forks.len() + 1 < MOST_BRANCHES
            && let Some(fork) = closed.pop()
        {
            self.forks.push(fork);
            closed.extend(
                self.join_of(fork)
                    .into_iter()
                    .flat_map(|join| join.nodes)
                    .filter_map(|branch| self.fork_below(branch)),
            );
        }
    }

    /// Draws what hangs from a node, below so many lines, and returns where its stem ends.
    fn draw(
        &self,
        node: usize,
        (x, labels): (&dyn Fn(f64) -> f64, &[u32]),
        lines: &mut usize,
        body: &mut String,
    ) -> (f64, f64) {
        let Some(join) = self
            .fork_below(node)
            .filter(|fork| self.forks.contains(fork))
            .and_then(|fork| self.join_of(fork))
        else {
            *lines += 1;
            let y = LINE * (*lines as f64 + 1.0);
            let core = std::iter::successors(Some(node), |&node| self.larger_branch(node))
                .last()
                .unwrap_or(node);
            let label = labels.get(core).filter(|&&label| label != NOISE);
            let name = label.map_or(String::new(), |label| format!(", around cluster {label}"));
            *body += &format!(
                "<circle cx=\"{RIGHT}\" cy=\"{y:.1}\" r=\"4\" fill=\"{}\"/><text x=\"{}\" y=\"{:.1}\">{} rows{name}</text>",
                label.map_or("gray", |&label| color(label as usize)),
                RIGHT + 10.0,
                y + 4.0,
                self.tree.size_of(node)
            );
            return (RIGHT - 4.0, y);
        };
        let [upper, lower] = join
            .nodes
            .map(|branch| self.draw(branch, (x, labels), lines, body));
        let across = x(join.height);
        *body += &format!(
            r#"<path class="branch" d="M{:.1} {:.1}H{across:.1}V{:.1}H{:.1}"/>"#,
            upper.0, upper.1, lower.1, lower.0
        );
        (across, upper.1.midpoint(lower.1))
    }
}

/// `labels` has each row's, or is empty.
pub(super) fn section_of(tree: &Dendrogram, least: usize, labels: &[u32]) -> String {
    let Some(root) = (tree.rows() + tree.joins().len()).checked_sub(1) else {
        return String::new();
    };
    let mut top = Top {
        tree,
        least: least.max(1),
        forks: Vec::new(),
    };
    top.open_from(root);
    let heights = top
        .forks
        .iter()
        .filter_map(|&fork| top.join_of(fork))
        .map(|join| join.height);
    let (along, [low, high]) = scale(
        heights.filter(|height| height.is_finite()).chain([0.0]),
        RIGHT - 4.0,
        LEFT + 10.0,
    );
    let x = |height: f64| {
        if height.is_finite() {
            along(height)
        } else {
            LEFT
        }
    };
    let mut body = format!("<path class=\"axis\" d=\"M{LEFT} 20H{RIGHT}\"/>");
    for height in (0..=4).map(|quarter| low + (high - low) * f64::from(quarter) / 4.0) {
        body += &format!(
            r#"<text x="{:.1}" y="14" text-anchor="middle">{}</text>"#,
            x(height),
            brief(height)
        );
    }
    let mut lines = 0;
    top.draw(root, (&x, labels), &mut lines, &mut body);
    let mut caption = String::from("The highest joins, each at the distance at which it is made.");
    if least > 1 {
        caption += &format!(" Branches of fewer than {least} rows are left out.");
    }
    section(
        "wide",
        "Dendrogram",
        &caption,
        &svg(760.0, LINE * (lines as f64 + 2.0), "The dendrogram", &body),
    )
}
