//! Turns the groups that a method found into clusters: what a gap divides is parted, and what
//! nothing divides is joined.

use clusternor_core::Result;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::gaps::{LEVEL_GROUPS, masses, split_at_gap, weight_of};
use super::links::Links;
use super::normality::Normality;
use super::sample::{Group, Sample, centers_of};
use super::separation::{SLICES, level};
use crate::divisive::{Dendrogram, centers_after};
use crate::survey::Part;

/// What is returned of a mass, since more cuts would only cost time.
const MOST_CUTS: usize = 64;
/// The tails that one cluster may take in. Joining without end would snowball where clusters touch.
const MOST_TAILS: usize = 3;
/// With one mass of this share of the weight, the rest are only its outskirts.
const CONTINUUM: f64 = 0.75;
/// Each round parts one more group from a cluster. Heavy tails never run out of them.
const MOST_GAP_ROUNDS: usize = 8;

/// A mass that has been cut into this many groups will not turn out to be Gaussians. In few
/// columns a grid of them looks level until each has a group, and going on is cheap.
pub(super) fn hopeless_groups(dims: usize) -> usize {
    if dims <= 4 { 256 } else { 32 }
}

/// What the rows turned out to be.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Shape {
    Gaussians,
    /// Masses of other shapes, with gaps between them.
    Islands,
    /// One such mass. Its clusters are the cuts that had been made when the search gave up.
    Continuum,
    /// Gaussians, but more of them than the cap.
    Capped,
}

/// At most `max_k` centers.
pub(super) fn review(
    normality: &Normality<'_>,
    groups: Vec<Group>,
    max_k: usize,
) -> Result<(Array2<f64>, Shape)> {
    let Normality { sample, key, .. } = *normality;
    let mut groups = join(sample, &groups, &normality.unions(&groups)?);
    let mut found = masses(sample, &groups, key);
    if is_continuum(sample, &groups, &found) {
        return Ok((
            at_most(sample, &groups, max_k.min(MOST_CUTS))?,
            Shape::Continuum,
        ));
    }
    let parted = part_at_gaps(normality, &groups)?;
    if parted.len() > groups.len() {
        // Rows that k-means had given to the wrong cluster now return to their own.
        groups = join(sample, &parted, &normality.unions(&parted)?);
        found = masses(sample, &groups, key);
    }
    let shapeless = found.iter().filter(|mass| mass.len() >= LEVEL_GROUPS);
    let shapeless: f64 = shapeless.map(|mass| weight_of(&groups, mass)).sum();
    let mut shape = match 2.0 * shapeless > sample.job.total_weight() {
        true => Shape::Islands,
        false => Shape::Gaussians,
    };
    let taken = found.concat();
    let others = (0..groups.len()).filter(|group| !taken.contains(group));
    let mut clusters = Vec::from_iter(others.map(|group| groups[group].clone()));
    for mass in &found {
        let limit = if mass.len() >= LEVEL_GROUPS {
            level(sample.job.dims())
        } else {
            SLICES
        };
        let members = mass.iter().map(|&group| groups[group].clone()).collect();
        clusters.extend(fuse(sample, members, limit));
    }
    if !found.is_empty() {
        // A long tail can be a mass of its own.
        for _ in 0..MOST_TAILS {
            let pairs = Links::between(sample, &clusters).closest_pairs(SLICES);
            clusters = join(sample, &clusters, &pairs);
        }
        let chains = Links::between(sample, &clusters)
            .chains(level(1))
            .into_iter();
        let level = Vec::from_iter(
            chains
                .map(|chain| chain.members)
                .filter(|chain| chain.len() > 1),
        );
        let is_one_island = shape == Shape::Islands && clusters.len() == 1;
        if is_one_island || is_continuum(sample, &clusters, &level) {
            shape = Shape::Continuum;
        }
    }
    if shape == Shape::Gaussians && clusters.len() > max_k {
        shape = Shape::Capped;
    }
    Ok((at_most(sample, &clusters, max_k)?, shape))
}

/// Joins the closest groups of a mass, again and again. A few rows in a valley can link the mounds
/// on its two sides, so each union is measured anew.
fn fuse(sample: &Sample<'_>, mut groups: Vec<Group>, limit: f64) -> Vec<Group> {
    loop {
        let unions = Links::between(sample, &groups).closest_pairs(limit);
        if unions.len() == groups.len() {
            return groups;
        }
        groups = join(sample, &groups, &unions);
    }
}

fn join(sample: &Sample<'_>, groups: &[Group], unions: &[Vec<usize>]) -> Vec<Group> {
    sample
        .job
        .map(unions.len(), |union| sample.union(groups, &unions[union]))
}

pub(super) fn is_continuum(sample: &Sample<'_>, groups: &[Group], masses: &[Vec<usize>]) -> bool {
    let least = CONTINUUM * sample.job.total_weight();
    masses.iter().any(|mass| weight_of(groups, mass) >= least)
}

fn part_at_gaps(normality: &Normality<'_>, groups: &[Group]) -> Result<Vec<Group>> {
    let Normality { sample, key, .. } = *normality;
    let mut whole = Vec::new();
    let mut open = groups.to_vec();
    for _ in 0..MOST_GAP_ROUNDS {
        sample.job.check_cancelled()?;
        let splits = sample
            .job
            .map(open.len(), |group| split_at_gap(sample, &open[group], key));
        for (group, sides) in std::mem::take(&mut open).into_iter().zip(splits) {
            match sides {
                Some(sides) => open.extend(sides),
                None => whole.push(group),
            }
        }
    }
    whole.extend(open);
    Ok(whole)
}

/// The groups' centers, after Ward's joins if they are more than `max_k`.
fn at_most(sample: &Sample<'_>, groups: &[Group], max_k: usize) -> Result<Array2<f64>> {
    if groups.len() <= max_k {
        return Ok(centers_of(groups));
    }
    let part = |group: &Group| Part {
        center: group.center.clone(),
        size: group.rows.len() as u64,
        weight: group.weight,
        inertia: 0.0,
        drawn_row: None,
        scatter: Vec::new(),
    };
    let parts = Vec::from_iter(groups.iter().map(part));
    let dendrogram = Dendrogram::new(sample.job, &parts, |totals| totals.inertia)?;
    let level = dendrogram.level(max_k).into_iter();
    let joined = Vec::from_iter(level.map(|node| dendrogram.nodes[node].clone()));
    Ok(centers_after(&joined, &[]))
}
