//! Text with a vertex and then its neighbors on each line: NetworkX's adjacency lists, and Cytoscape's
//! SIF, which has the kind of the edges between them.

use clusternor_core::Id;

use super::foreign::refusal;
use super::{Gatherer, Sense};
use crate::error::Fault;
use crate::formats::lines::Lines;
use crate::recognize::tokens;
use crate::table::cell;
use crate::table::edges::doubtful_comment;

/// Whether text starts with the comments that NetworkX puts above an adjacency list.
pub(super) fn is_from_networkx(start: &[u8]) -> bool {
    let mut lines = start.split(|&byte| byte == b'\n');
    start.starts_with(b"#") && lines.nth(1).is_some_and(|line| line.starts_with(b"# GMT "))
}

pub(super) fn read_adjacency(
    lines: &mut Lines<'_>,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    let mut is_at_top = true;
    while lines.advance(None)? {
        let line = lines.line.trim_ascii_start();
        if line.ends_with(b"}") {
            let remedy =
                "load it with networkx.read_multiline_adjlist, and save it with write_graphml";
            return Err(refusal("NetworkX's multiline adjacency list", remedy).into());
        }
        let is_marked = matches!(line, [b'#' | b'%', ..]);
        is_at_top &= is_marked;
        let is_prose = is_at_top || line.get(1).is_none_or(u8::is_ascii_whitespace);
        match gatherer.options.comments.filter(|_| !is_at_top) {
            Some(false) => {}
            _ if !is_marked => {}
            None if !is_prose => return Err(format!("a line {}", doubtful_comment(line)).into()),
            _ => continue,
        }
        let mut words = tokens(line).flat_map(|word| word.split(|&byte| byte == b','));
        // As in `1: 2, 3`.
        let source = words.next().unwrap_or_default();
        let source = source.strip_suffix(b":").unwrap_or(source);
        push_all(source, words.filter(|word| *word != b":"), gatherer)?;
    }
    Ok(())
}

/// In a file that has tabs, names may have spaces.
pub(super) fn read_sif(
    lines: &mut Lines<'_>,
    has_tabs: bool,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    while lines.advance(None)? {
        if lines.line.starts_with(b"# ") {
            continue;
        }
        let cells = lines
            .line
            .split(|&byte| byte == b'\t' || (byte == b' ' && !has_tabs));
        let cells = cells
            .map(<[u8]>::trim_ascii)
            .filter(|cell| has_tabs || !cell.is_empty());
        match Vec::from_iter(cells)[..] {
            [] | [[], ..] | [_, _] => {
                let cause = "is not a source, a kind of edge and its targets, as in SIF (--format edges reads an edge list)";
                return Err(lines.fault(cause));
            }
            [source] => push_all(source, std::iter::empty(), gatherer)?,
            [source, _, ref targets @ ..] => push_all(source, targets.iter().copied(), gatherer)?,
        }
    }
    Ok(())
}

fn push_all<'a>(
    source: &[u8],
    targets: impl Iterator<Item = &'a [u8]>,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    let source = cell::text(source);
    gatherer.add_vertex(Id::parse(&source))?;
    targets
        .filter(|target| !target.is_empty())
        .try_for_each(|target| {
            let target = cell::text(target);
            gatherer.push(
                [Id::parse(&source), Id::parse(&target)],
                None,
                Sense::Unstated,
            )
        })
}
