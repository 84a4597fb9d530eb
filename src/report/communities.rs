//! The page about a graph's communities: the graph that they form, and a card for each.

use clusternor_core::Ids;
use clusternor_graph::CommunityMap;

use super::charts::{scale, svg};
use super::palette::color;
use super::{Account, escaped, page, section, shortened};
use crate::shapes::Dendrogram;
use crate::text::{clipped, top};

pub(crate) const SHOWN_COMMUNITIES: usize = 40;
pub(crate) const SHOWN_MEMBERS: usize = 5;

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 560.0;
const MOST_RADIUS: f64 = 36.0;
const LAYOUT_STEPS: usize = 400;

/// Each community's links to this many others are drawn, and named on its card.
const SHOWN_LINKS: usize = 3;

/// `sizes` has those of all communities, of which the map has the first. A dendrogram comes with
/// each vertex's label.
pub(crate) fn of_communities(
    algorithm: &str,
    (map, sizes): (&CommunityMap, &[usize]),
    ids: &Ids,
    dendrogram: Option<(&Dendrogram, &[u32])>,
    summary: &str,
    account: &Account<'_>,
) -> String {
    let shown = map.edges.len();
    let which = if shown < sizes.len() {
        format!("The {shown} largest of {}", sizes.len())
    } else {
        "All".into()
    };
    let caption = format!(
        "{which} communities. A circle's area shows its size, and the name below it its most central member. \
         Lines join each to the {SHOWN_LINKS} with which it shares the most edges."
    );
    let mut sections = section("double", "Communities", &caption, &picture(map, sizes, ids));
    sections += &account.run_section(summary);
    sections.extend(
        dendrogram
            .map(|(tree, labels)| super::dendrogram::section_of(tree, tree.rows() / 200, labels)),
    );
    let cards = String::from_iter((0..shown).map(|community| card(map, sizes, ids, community)));
    let caption = "A member is central by the weight of its edges within the community.";
    sections += &section(
        "wide",
        "Members",
        caption,
        &format!("<div class=\"cards\">{cards}</div>"),
    );
    page(
        algorithm,
        account.inputs,
        &account.warning_lines(),
        &sections,
    )
}

/// The others with which a community shares the most edges.
fn closest(map: &CommunityMap, community: usize) -> Vec<usize> {
    let shared = |other: usize| {
        if other == community {
            0
        } else {
            map.edges[community][other]
        }
    };
    let mut others = top(map.edges.len(), SHOWN_LINKS, |other| shared(other) as f64);
    others.retain(|&other| shared(other) > 0);
    others
}

fn card(map: &CommunityMap, sizes: &[usize], ids: &Ids, community: usize) -> String {
    let size = sizes[community];
    let member = |&(vertex, _): &(usize, f64)| {
        format!("<li>{}</li>", shortened(&ids.get(vertex).to_string()))
    };
    let link = |other: usize| {
        format!(
            "<a href=\"#community-{other}\">{other}</a> ({})",
            map.edges[community][other]
        )
    };
    let links = Vec::from_iter(closest(map, community).into_iter().map(link)).join(", ");
    format!(
        "<article id=\"community-{community}\"><h3>Community {community}<small>{size} vertices, {:.1}%</small></h3>\
         <div class=\"size\" style=\"width:{:.1}%;background:{}\"></div>\
         <p>Edges within it: {}.{}</p><ul>{}</ul></article>",
        100.0 * size as f64 / ids.iter().len() as f64,
        100.0 * size as f64 / sizes[0] as f64,
        color(community),
        map.edges[community][community],
        if links.is_empty() {
            links
        } else {
            format!(" Most edges to: {links}.")
        },
        String::from_iter(map.members[community].iter().map(member)),
    )
}

fn picture(map: &CommunityMap, sizes: &[usize], ids: &Ids) -> String {
    let shown = 0..map.edges.len();
    let radii = Vec::from_iter(shown.clone().map(|community| {
        (MOST_RADIUS * (sizes[community] as f64 / sizes[0] as f64).sqrt()).max(3.0)
    }));
    let pairs = shown.clone().flat_map(|one| {
        closest(map, one)
            .into_iter()
            .map(move |other| [one.min(other), one.max(other)])
    });
    let links = Vec::from_iter(std::collections::BTreeSet::from_iter(pairs));
    let most = links
        .iter()
        .map(|&[one, other]| map.edges[one][other])
        .max()
        .unwrap_or(1);
    let strength = |[one, other]: [usize; 2]| (map.edges[one][other] as f64 / most as f64).sqrt();
    let places = layout(
        &radii,
        &Vec::from_iter(links.iter().map(|&link| (link, strength(link)))),
    );
    let mut body = String::new();
    for &link in &links {
        let [[x1, y1], [x2, y2]] = link.map(|end| places[end]);
        let width = 0.5 + 7.0 * strength(link);
        body += &format!(
            r#"<line class="link" x1="{x1:.1}" y1="{y1:.1}" x2="{x2:.1}" y2="{y2:.1}" stroke-width="{width:.1}"/>"#
        );
    }
    let mut names = String::new();
    for community in shown {
        let [x, y] = places[community];
        let radius = radii[community];
        body += &format!(
            "<a href=\"#community-{community}\"><circle class=\"community\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{}\">\
             <title>Community {community}: {} vertices</title></circle></a>",
            color(community),
            sizes[community],
        );
        if radius >= 8.0 {
            let central = map.members[community]
                .first()
                .map(|member| ids.get(member.0).to_string());
            names += &format!(
                r#"<text class="center" x="{x:.1}" y="{y:.1}">{community}</text><text class="member" x="{x:.1}" y="{:.1}">{}</text>"#,
                y + radius + 11.0,
                escaped(&clipped(&central.unwrap_or_default(), 16)),
            );
        }
    }
    svg(WIDTH, HEIGHT, "The graph of communities", &(body + &names))
}

/// Places circles by forces (Fruchterman and Reingold, 1991): all repel each other, and links of some
/// strength attract. Circles that then overlap are pushed apart.
fn layout(radii: &[f64], links: &[([usize; 2], f64)]) -> Vec<[f64; 2]> {
    let count = radii.len();
    // A sunflower's spiral, with the largest in the middle.
    let start = |place: usize| {
        [f64::cos, f64::sin].map(|side| (place as f64).sqrt() * side(2.4 * place as f64))
    };
    let mut places = Vec::from_iter((0..count).map(start));
    let pairs = Vec::from_iter((0..count).flat_map(|one| (0..one).map(move |other| [one, other])));
    for step in 0..LAYOUT_STEPS {
        let limit = 0.3 * (1.0 - step as f64 / LAYOUT_STEPS as f64);
        pairs
            .iter()
            .for_each(|&pair| part(&mut places, pair, |distance| (0.02 / distance).min(limit)));
        for &(pair, strength) in links {
            part(&mut places, pair, |distance| {
                -(0.05 * (0.2 + strength) * distance).min(limit)
            });
        }
        // Without this, what no link holds would drift away.
        places
            .as_flattened_mut()
            .iter_mut()
            .for_each(|coordinate| *coordinate *= 0.98);
    }
    let margin = MOST_RADIUS + 16.0;
    for (axis, size) in [WIDTH, HEIGHT].into_iter().enumerate() {
        let (fitted, _) = scale(
            Vec::from_iter(places.iter().map(|place| place[axis])).into_iter(),
            margin,
            size - margin,
        );
        places
            .iter_mut()
            .for_each(|place| place[axis] = fitted(place[axis]));
    }
    for _ in 0..LAYOUT_STEPS {
        for &[one, other] in &pairs {
            part(&mut places, [one, other], |distance| {
                (radii[one] + radii[other] + 20.0 - distance).max(0.0) / 2.0
            });
        }
        for place in &mut places {
            *place = [
                place[0].clamp(margin, WIDTH - margin),
                place[1].clamp(margin, HEIGHT - margin),
            ];
        }
    }
    places
}

/// Moves each of two places away from the other, by an amount that depends on their distance.
fn part(places: &mut [[f64; 2]], [one, other]: [usize; 2], amount: impl Fn(f64) -> f64) {
    let gap = [0, 1].map(|axis| places[one][axis] - places[other][axis]);
    let distance = gap[0].hypot(gap[1]).max(1e-6);
    for (axis, gap) in gap.into_iter().enumerate() {
        let shift = gap / distance * amount(distance);
        places[one][axis] += shift;
        places[other][axis] -= shift;
    }
}
