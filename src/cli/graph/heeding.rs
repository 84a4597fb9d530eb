//! What an algorithm heeds of a graph, so that no flag is taken in vain and no summary claims more.

use clusternor_graph::{Analysis, GraphFile, WeightKind};

use super::algorithms::Needs;
use super::args::Format;
use crate::cli::args;
use crate::cli::session::Session;
use crate::graph::{Combine, EdgeOptions, Source};
use crate::{Error, Result};

/// Fails at the first flag that was given and would have no effect. Each comes with the reason.
pub(super) fn refuse_idle<'a>(
    flags: impl IntoIterator<Item = (bool, &'a str, &'a str)>,
) -> Result<()> {
    let flags = flags.into_iter();
    args::refuse_idle(
        flags.map(|(is_idle, flag, reason)| (is_idle, flag, format!("here, as {reason}"))),
    )
}

/// Refuses those that are idle whatever the graph is.
pub(super) fn check_flags(needs: &Needs<'_>) -> Result<()> {
    let Needs {
        name,
        analysis,
        common,
        ..
    } = *needs;
    let format = &common.format;
    let no_directions = match analysis {
        Analysis::Components => "components ignores directions without --strong".into(),
        Analysis::Triangles => {
            "only the clustering coefficients that -o writes heed directions".into()
        }
        _ => format!("{name} ignores directions"),
    };
    let no_weights = format!("{name} ignores weights");
    let are_unread = !analysis.heeds_weights();
    let no_signs = "only correlation and linkage take negative weights";
    let takes_signs = matches!(
        analysis,
        Analysis::Correlation | Analysis::SpanningForest | Analysis::EdgeParts(_)
    );
    let counts_edges = analysis.needs_strengths() || matches!(analysis, Analysis::EdgeParts(_));
    refuse_idle([
        (
            format.directed && !needs.heeds_directions,
            "--directed",
            &*no_directions,
        ),
        (
            format.weights.is_some() && are_unread,
            "--weights",
            &no_weights,
        ),
        (
            format.combine.is_some() && are_unread,
            "--combine",
            &no_weights,
        ),
        (format.signed && !takes_signs, "--signed", no_signs),
        (
            format.parallel == Some(true) && !counts_edges,
            "--parallel",
            &format!("{name} takes parallel edges for one"),
        ),
        (
            common.checkpoint.is_some() && !needs.saves_progress,
            "--checkpoint",
            &format!("this {name} has no steps to save"),
        ),
    ])
}

/// How to read only what an analysis heeds.
pub(super) fn options_for(format: &Format, analysis: Analysis) -> EdgeOptions {
    let mut options = format.options();
    options.unweighted |= !analysis.heeds_weights();
    if analysis.needs_lengths() && format.weights != Some(false) {
        // This also makes the readers prefer a column of lengths.
        options.combine = format.combine.unwrap_or(Combine::Min);
    }
    options
}

/// Settles what a source's weights mean to an analysis, and refuses the flags that it leaves idle.
pub(super) fn settle_weights(
    session: &Session,
    source: &mut Source,
    format: &Format,
    analysis: Analysis,
) -> Result<()> {
    let shape = source.shape;
    let has_weights = shape.is_weighted && shape.weight_kind != WeightKind::Counts;
    let reason = "the edges have no weights";
    let are_no_votes = analysis == Analysis::Correlation && !shape.is_signed;
    let unsigned = "correlation ignores weights without --signed";
    refuse_idle([
        (
            format.weights.is_some() && !has_weights,
            "--weights",
            reason,
        ),
        (
            format.combine.is_some() && !has_weights,
            "--combine",
            reason,
        ),
        (format.signed && !has_weights, "--signed", reason),
        (
            format.weights.is_some() && are_no_votes,
            "--weights",
            unsigned,
        ),
        (
            format.combine.is_some() && are_no_votes,
            "--combine",
            unsigned,
        ),
        (
            format.combine.is_some() && !shape.read_for(analysis).is_weighted,
            "--combine",
            "the weights are lengths, and each edge counts as 1",
        ),
    ])?;
    if !has_weights {
        return Ok(());
    }
    if analysis.needs_lengths() && shape.weight_kind == WeightKind::Unstated {
        source.shape.weight_kind = WeightKind::Lengths;
    }
    let weight_kind = source.shape.weight_kind;
    match source.built() {
        Some(file) => check_repeats(session, file, weight_kind, format.combine),
        None => {
            source.shape.combine = weight_kind.combine(format.combine);
            Ok(())
        }
    }
}

/// Fails if a graph file has its repeats combined in another way than is wanted.
fn check_repeats(
    session: &Session,
    file: &GraphFile,
    weight_kind: WeightKind,
    chosen: Option<Combine>,
) -> Result<()> {
    let built = file.shape();
    // The sum is the default of `build`, which did not know that they are lengths.
    let are_summed_lengths = weight_kind == WeightKind::Lengths
        && built.weight_kind != WeightKind::Lengths
        && built.combine == Combine::Sum;
    let wanted = chosen.or(are_summed_lengths.then_some(Combine::Min));
    let Some(wanted) = wanted.filter(|&wanted| wanted != built.combine && file.repeats() > 0)
    else {
        return Ok(());
    };
    let [built, wanted] = [built.combine, wanted].map(|rule| format!("{rule:?}").to_lowercase());
    let cause = format!(
        "in this file a repeated edge has the {built} of its weights; build it again with --combine {wanted}, or take them so with --combine {built}"
    );
    // Whoever has such a file may no longer have its edges, and it has always been taken as it is.
    if file.is_of_version_1() && chosen.is_none() {
        session.warn(cause);
        return Ok(());
    }
    Err(Error::Data(cause))
}

/// What a graph has, and an algorithm left out.
#[derive(Clone, Copy, Default)]
pub(super) struct Ignored {
    pub(super) directions: bool,
    pub(super) weights: bool,
    /// The weights, because they are lengths and it needs strengths.
    pub(super) lengths: bool,
    pub(super) loops: bool,
}

impl Ignored {
    pub(super) fn of(source: &Source, needs: &Needs<'_>) -> Self {
        let Needs { analysis, .. } = *needs;
        let shape = source.shape;
        let has_weights = shape.is_weighted && shape.weight_kind != WeightKind::Counts;
        let are_no_votes = analysis == Analysis::Correlation && !shape.is_signed;
        Self {
            directions: shape.is_directed && !needs.heeds_directions,
            weights: has_weights && are_no_votes,
            lengths: has_weights
                && shape.weight_kind == WeightKind::Lengths
                && analysis.needs_strengths(),
            loops: !matches!(analysis, Analysis::PageRank | Analysis::Communities),
        }
    }
}
