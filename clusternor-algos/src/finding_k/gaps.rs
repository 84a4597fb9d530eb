//! Looks within groups for gaps and valleys, and among them for masses that have neither.

use clusternor_core::Key;

use super::links::Links;
use super::sample::{Group, Sample};
use super::separation::{GAP, SLICES, VALLEY, is_tail, level, separation};

/// Fewer rows than this show gaps by chance.
const LEAST_EVIDENCE: f64 = 8.0;
/// With many columns one row is a poor start, so the mean of this many far ones is tried too.
const FAR_ROWS: usize = 16;
/// A few Gaussians can overlap enough to look level, but not this many in a chain.
pub(super) const LEVEL_GROUPS: usize = 16;

/// Two sides of a group with a gap between them, the heavier first, if a few tries find such.
pub(super) fn split_at_gap(sample: &Sample<'_>, group: &Group, key: Key) -> Option<[Group; 2]> {
    if group.evidence < LEAST_EVIDENCE {
        return None;
    }
    let has_gap = |[first, second]: &[Group; 2]| {
        separation(sample, first, second) > GAP && !is_tail(sample, first, second)
    };
    // 2-means would rather halve a large cluster than part a small one from it.
    let around_far_rows = || {
        let squared = |&row: &u32| (sample.squared_distance(row, &group.center), row);
        let mut farthest = Vec::from_iter(group.rows.iter().map(squared));
        farthest.sort_by(|a, b| b.0.total_cmp(&a.0));
        [FAR_ROWS, 1].into_iter().find_map(|count| {
            let far = sample.group(farthest.iter().take(count).map(|far| far.1).collect())?;
            let sides = sample.two_means(group, [&group.center, &far.center], 3);
            sides.filter(has_gap)
        })
    };
    let sides = sample.bisect(group, key).filter(has_gap);
    sides.or_else(around_far_rows).map(heavier_first)
}

fn heavier_first([first, second]: [Group; 2]) -> [Group; 2] {
    if first.weight >= second.weight {
        [first, second]
    } else {
        [second, first]
    }
}

/// Whether halving a group again and again comes upon a valley. Many clusters together show none
/// until only a few are left.
pub(super) fn has_valley(sample: &Sample<'_>, group: &Group, least: f64, key: Key) -> bool {
    if group.evidence < 4.0 * LEAST_EVIDENCE {
        return false;
    }
    let Some([heavier, lighter]) = sample.bisect(group, key).map(heavier_first) else {
        return false;
    };
    let is_apart =
        || separation(sample, &heavier, &lighter) > least && !is_tail(sample, &heavier, &lighter);
    (lighter.evidence >= LEAST_EVIDENCE && is_apart())
        || (lighter.weight > 0.01 * group.weight && has_valley(sample, &heavier, least, key.at(0)))
}

/// Sets of groups with no valley between them or within them. Such groups are only cuts through
/// one mass.
pub(super) fn masses(sample: &Sample<'_>, groups: &[Group], key: Key) -> Vec<Vec<usize>> {
    let links = Links::between(sample, groups);
    let mut masses: Vec<Vec<usize>> = Vec::new();
    for (limit, least_groups) in [(level(sample.job.dims()), LEVEL_GROUPS), (SLICES, 2)] {
        let is_even = |chain: &Vec<usize>| {
            let uneven = sample.job.map(chain.len(), |index| {
                let group = &groups[chain[index]];
                has_valley(sample, group, limit.max(VALLEY), key.at(chain[index]))
                    .then_some(group.weight)
            });
            2.0 * uneven.into_iter().flatten().sum::<f64>() < weight_of(groups, chain)
        };
        let taken = masses.concat();
        let chains = links.chains(limit).into_iter().map(|chain| chain.members);
        let long = chains.filter(|chain| chain.len() >= least_groups && !taken.contains(&chain[0]));
        masses.extend(long.filter(is_even));
    }
    masses
}

pub(super) fn weight_of(groups: &[Group], members: &[usize]) -> f64 {
    members.iter().map(|&group| groups[group].weight).sum()
}
