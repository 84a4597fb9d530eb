//! The DIMACS challenges' format: a line for the problem, and then one for each arc or edge.

use super::metis::counted_vertex;
use super::{Gatherer, Sense};
use crate::error::Fault;
use crate::formats::lines::{Lines, whole_number};
use crate::recognize::tokens;

pub(super) fn is_comment(line: &[u8]) -> bool {
    tokens(line).next() == Some(b"c")
}

/// The numbers of vertices and edges.
fn problem(line: &[u8]) -> Option<(usize, usize)> {
    match Vec::from_iter(tokens(line).take(5))[..] {
        [b"p", b"sp" | b"edge" | b"col" | b"max", vertices, edges] => {
            whole_number(vertices).zip(whole_number(edges))
        }
        _ => None,
    }
}

pub(super) fn is_problem(line: &[u8]) -> bool {
    problem(line).is_some()
}

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    lines.advance(Some(b'c'))?;
    let (vertices, promised) =
        problem(&lines.line).ok_or_else(|| lines.fault("does not state the problem"))?;
    gatherer.count_from(1, vertices)?;
    let mut count = 0;
    while lines.advance(Some(b'c'))? {
        let words = Vec::from_iter(tokens(&lines.line).take(5));
        let (sense, ends, weight) = match words[..] {
            [b"n", ..] => continue,
            [b"a", source, target, weight] => {
                (Sense::Directed, [source, target], gatherer.weight(weight))
            }
            [b"e", source, target, weight] => {
                (Sense::Undirected, [source, target], gatherer.weight(weight))
            }
            [b"e", source, target] => (Sense::Undirected, [source, target], Ok(None)),
            _ => return Err(lines.fault("is no arc or edge")),
        };
        let [source, target] =
            ends.map(|end| counted_vertex(end, vertices).map_err(|cause| lines.fault(cause)));
        gatherer.push(
            [source?, target?],
            weight.map_err(|cause| lines.fault(cause))?,
            sense,
        )?;
        count += 1;
    }
    // Some files count an edge at both its ends.
    if count != promised && 2 * count != promised {
        return Err(format!("it promises {promised} edges, but has {count}; copy it again").into());
    }
    Ok(())
}
