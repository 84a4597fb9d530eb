//! What `choose-k` concludes from its scores.

use std::ops::RangeInclusive;

use crate::report::Curve;

/// The key of the curve of [`Scores::separation`](crate::Scores::separation).
pub(super) const SEPARATION: &str = "separation";
/// Cuts through uniform noise reach a separation of about 1.8.
const WEAK: f64 = 1.85;
const CLEAR: f64 = 2.2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Clusters {
    None,
    Weak,
    Clear,
    /// Sparse rows have no measure of separation.
    Unmeasured,
}

impl Clusters {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Weak => "weak",
            Self::Clear => "clear",
            Self::Unmeasured => "unmeasured",
        }
    }
}

pub(super) struct Verdict {
    /// It is 1 where there are no clusters.
    pub(super) k: usize,
    pub(super) clusters: Clusters,
    /// The largest k that any score prefers.
    largest_vote: usize,
}

impl Verdict {
    pub(super) fn of(ks: &[usize], curves: &[Curve], is_sparse: bool) -> Self {
        let chosen = vote(curves);
        let separations = curves.iter().find(|curve| curve.key == SEPARATION);
        let separations = separations.map_or(&[][..], |curve| &curve.values);
        let clusters = match separations[chosen] {
            Some(separation) if separation >= CLEAR => Clusters::Clear,
            _ if separations.iter().flatten().any(|&any| any >= WEAK) => Clusters::Weak,
            _ if is_sparse && separations.iter().all(Option::is_none) => Clusters::Unmeasured,
            _ => Clusters::None,
        };
        let k = if clusters == Clusters::None {
            1
        } else {
            ks[chosen]
        };
        let votes = curves.iter().filter_map(|curve| Some(ks[curve.best?]));
        Self {
            k,
            clusters,
            largest_vote: votes.max().unwrap_or(k),
        }
    }

    pub(super) fn advice(&self, tried: &RangeInclusive<usize>) -> String {
        let k = self.k;
        let least = tried.start();
        let most = tried.end();
        if self.clusters == Clusters::None {
            return format!(
                "no clusters: for no k from {least} to {most} are they farther apart than cuts \
                 through noise. Choose the k that suits your purpose, or try xmeans if there may \
                 be many more"
            );
        }
        let mut advice = format!("recommended: k = {k}, by the vote of the scores");
        if self.clusters == Clusters::Weak {
            advice += ". The clusters are weak: they overlap, and another k may serve as well";
        } else if self.clusters == Clusters::Unmeasured {
            advice += ". Whether sparse rows have clusters at all is not measured";
        }
        if k == *most && least < most {
            advice += ". That is the end of the range, so try a longer one";
        } else if self.largest_vote == *most && least < most {
            advice += ". Some prefer the end of the range, so a longer one may find more";
        }
        advice
    }
}

/// The position of the k that most measures prefer. A tie goes to the earliest measure's choice.
fn vote(curves: &[Curve]) -> usize {
    let votes: Vec<usize> = curves.iter().filter_map(|curve| curve.best).collect();
    let support = |vote: &usize| votes.iter().filter(|other| *other == vote).count();
    votes.iter().rev().copied().max_by_key(support).unwrap_or(0)
}
