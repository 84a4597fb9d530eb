//! Merges whole clusters, where no one vertex would gain by going first.

use clusternor_core::Result;

use super::clusters::Clusters;

/// Returns whether any merged.
pub(super) fn merge(clusters: &mut Clusters<'_>) -> Result<bool> {
    let offers = offers(clusters)?;
    if offers.is_empty() {
        return Ok(false);
    }
    let before = clusters.disagreements()?;
    // Many may join one cluster at once, unless they turn out to disagree among themselves.
    for takes_many in [true, false] {
        let merged = Clusters::new(clusters.votes, labels_after(clusters, &offers, takes_many));
        if merged.disagreements()? < before {
            *clusters = merged;
            return Ok(true);
        }
    }
    Ok(false)
}

/// Each cluster that would gain by joining its *partner*, and that partner, greatest gain first. The
/// partner is the one to which a single vertex of it has the strongest vote.
fn offers(clusters: &Clusters<'_>) -> Result<Vec<[u32; 2]>> {
    let Clusters {
        votes,
        labels,
        sizes,
    } = clusters;
    let stronger = |a: (f32, u32), b: (f32, u32)| if b > a { b } else { a };
    let strongest = votes.lists.map(|vertex, list| {
        let outward = votes
            .of(list)
            .filter(|vote| labels[vote.0] != labels[vertex]);
        outward
            .map(|(other, vote)| (vote as f32, labels[other]))
            .fold((-1.0, labels[vertex]), stronger)
    })?;
    let mut partners = Vec::from_iter((0..labels.len() as u32).map(|own| (-1.0, own)));
    for (&label, offer) in labels.iter().zip(strongest) {
        partners[label as usize] = stronger(partners[label as usize], offer);
    }
    let toward_partner = votes.lists.map(|vertex, list| {
        let partner = partners[labels[vertex] as usize].1;
        votes
            .of(list)
            .filter(|vote| labels[vote.0] == partner)
            .map(|vote| vote.1)
            .sum::<f64>()
    })?;
    let cost = |(&size, partner): (&u32, &(f32, u32))| {
        -votes.pair_cost() * f64::from(size) * f64::from(sizes[partner.1 as usize])
    };
    let mut gains = Vec::from_iter(sizes.iter().zip(&partners).map(cost));
    labels
        .iter()
        .zip(toward_partner)
        .for_each(|(&label, sum)| gains[label as usize] += sum);
    let mut offers = Vec::from_iter(
        (0..)
            .zip(partners)
            .map(|(own, (_, partner))| [own, partner])
            .filter(|&[own, partner]| own != partner && gains[own as usize] > 0.0),
    );
    offers.sort_by(|a, b| gains[b[0] as usize].total_cmp(&gains[a[0] as usize]));
    Ok(offers)
}

/// No cluster both joins and is joined.
fn labels_after(clusters: &Clusters<'_>, offers: &[[u32; 2]], takes_many: bool) -> Vec<u32> {
    let mut new_labels = Vec::from_iter(0..clusters.labels.len() as u32);
    let mut is_joined = vec![false; new_labels.len()];
    for &[own, partner] in offers {
        let can_take =
            new_labels[partner as usize] == partner && (takes_many || !is_joined[partner as usize]);
        if can_take && !is_joined[own as usize] {
            new_labels[own as usize] = partner;
            is_joined[partner as usize] = true;
        }
    }
    clusters
        .labels
        .iter()
        .map(|&label| new_labels[label as usize])
        .collect()
}
