//! The DIMACS challenges' format: a line for the problem, and then one for each arc or edge.

use super::foreign::{BY_HAND, refusal};
use super::metis::counted_vertex;
use super::{Gatherer, Sense};
use crate::error::Fault;
use crate::formats::lines::{Lines, whole_number};
use crate::recognize::tokens;
use crate::table::cell;

/// Whether the first line that is no comment states a problem, such as `p sp 4 3`.
pub(super) fn is_dimacs(text: &[u8]) -> bool {
    let lines = text.split(|byte| b"\n\r".contains(byte));
    let mut words = lines.map(|line| Vec::from_iter(tokens(line).take(5)));
    let first = words.find(|words| !matches!(words[..], [] | [b"c", ..]));
    matches!(first.as_deref(), Some(&[b"p", kind, vertices, edges, ..])
        if kind[0].is_ascii_alphabetic() && whole_number(vertices).and(whole_number(edges)).is_some())
}

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    while lines.advance(Some(b'c'))? && matches!(lines.line[0], b'#' | b'%') {}
    let words = Vec::from_iter(tokens(&lines.line).skip(1).take(3));
    let [kind, vertices, edges] = words[..] else {
        return Err(lines.fault("does not state the problem"));
    };
    gatherer.declared.lengths = match kind {
        b"sp" | b"asn" => Some(true),
        b"edge" | b"edges" | b"col" | b"max" | b"tw" | b"ds" => None,
        _ => {
            let kind = format!("DIMACS' format for the problem {:?}", cell::text(kind));
            return Err(refusal(&kind, BY_HAND).into());
        }
    };
    let sizes = whole_number(vertices).zip(whole_number(edges));
    let (vertices, promised) = sizes.ok_or_else(|| lines.fault("does not state the sizes"))?;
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
            // The PACE challenges leave the letter out.
            [b"e", source, target] | [source, target] => {
                (Sense::Undirected, [source, target], Ok(None))
            }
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
