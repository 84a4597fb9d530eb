//! METIS' format (Karypis, 2013): the sizes, and then a line of neighbors for each vertex from 1.

use clusternor_core::Id;

use super::{Gatherer, Sense};
use crate::error::Fault;
use crate::formats::lines::{Lines, whole_number};
use crate::recognize::tokens;

const REMEDY: &str = "if it is an edge list, give --format edges";

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    lines.advance(Some(b'%'))?;
    let sizes: Option<Vec<usize>> = tokens(&lines.line).map(whole_number).collect();
    let (vertices, edges, kinds, constraints) = match sizes.as_deref() {
        Some(&[vertices, edges]) => (vertices, edges, 0, 0),
        Some(&[vertices, edges, kinds]) => (vertices, edges, kinds, 1),
        Some(&[vertices, edges, kinds, constraints]) => (vertices, edges, kinds, constraints),
        _ => return Err(format!("it does not start with METIS' sizes; {REMEDY}").into()),
    };
    // The three digits say whether there are sizes of vertices, weights of them, and weights of edges.
    let has_sizes = kinds / 100 % 10 > 0;
    // METIS takes a count of 0 for one.
    let vertex_weights = if kinds / 10 % 10 > 0 {
        constraints.max(1)
    } else {
        0
    };
    let is_weighted = kinds % 10 > 0;
    gatherer.count_from(1, vertices)?;
    let mut source = 0;
    let mut arcs = 0;
    while lines.advance_to_any()? {
        if lines.line.trim_ascii_start().starts_with(b"%")
            || (source == vertices && lines.line.is_empty())
        {
            continue;
        }
        source += 1;
        if source > vertices {
            return Err(
                format!("it promises {vertices} vertices, but has more lines; {REMEDY}").into(),
            );
        }
        gatherer.add_vertex(Id::Number(source as i64))?;
        let mut words = tokens(&lines.line).skip(has_sizes.into());
        for _ in 0..vertex_weights {
            let weight = words.next().and_then(whole_number);
            let weight =
                weight.ok_or_else(|| lines.fault("lacks a whole number as its vertex's weight"))?;
            if !gatherer.options.unweighted {
                gatherer.declared.vertex_weights.push(weight as u64);
            }
        }
        while let Some(word) = words.next() {
            let target = counted_vertex(word, vertices).map_err(|cause| lines.fault(cause))?;
            let weight = match is_weighted {
                true => words
                    .next()
                    .map_or(Err("lacks its last weight".into()), |word| {
                        gatherer.weight(word)
                    }),
                false => Ok(None),
            };
            let weight = weight.map_err(|cause| lines.fault(cause))?;
            gatherer.push([Id::Number(source as i64), target], weight, Sense::Entry)?;
            arcs += 1;
        }
    }
    gatherer.flush()?;
    if vertex_weights > 0 && source < vertices {
        return Err(
            format!("it promises {vertices} vertices, but has {source}; copy it again").into(),
        );
    }
    // A directed variant counts each arc.
    if arcs / 2 != edges && (arcs != edges || gatherer.is_symmetric()) {
        return Err(format!(
            "it promises {edges} edges, but lists {arcs} ends of them; copy it again, or {REMEDY}"
        )
        .into());
    }
    if arcs != edges && !gatherer.is_symmetric() {
        return Err("an edge is not listed alike at both its ends; mend it".into());
    }
    Ok(())
}

/// The id of a vertex among so many, which are numbered from 1.
pub(super) fn counted_vertex(word: &[u8], vertices: usize) -> Result<Id<'static>, String> {
    let number = whole_number(word).filter(|number| (1..=vertices).contains(number));
    number
        .map(|number| Id::Number(number as i64))
        .ok_or_else(|| {
            let shown = String::from_utf8_lossy(&word[..word.len().min(40)]);
            format!("has the vertex {shown:?}, which is not from 1 to {vertices}")
        })
}
