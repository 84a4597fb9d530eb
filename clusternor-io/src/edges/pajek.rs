//! Pajek's format (Batagelj and Mrvar): sections of vertices, and of edges and arcs as pairs, lists
//! or a matrix.

use clusternor_core::Id;

use super::metis::counted_vertex;
use super::{Gatherer, Sense};
use crate::error::Fault;
use crate::formats::lines::{Lines, whole_number};
use crate::recognize::tokens;
use crate::table::cell;

#[derive(Clone, Copy)]
enum Section {
    Vertices,
    Pairs(Sense),
    Lists(Sense),
    /// With the number of entries so far.
    Matrix(usize),
    /// Such as a partition, in a project's file.
    Other,
}

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let mut vertices = None;
    let mut section = Section::Other;
    while lines.advance(Some(b'%'))? {
        let line = lines.line.trim_ascii_start();
        if !line.starts_with(b"*") {
            let outcome = read_line(line, &mut section, vertices.unwrap_or(0), gatherer);
            outcome.map_err(|fault| match fault {
                Fault::Content(cause) => lines.fault(cause),
                named => named,
            })?;
            continue;
        }
        check_whole(section, vertices.unwrap_or(0))?;
        let heading = line.to_ascii_lowercase();
        let mut words = tokens(&heading);
        section = match words.next().unwrap_or_default() {
            b"*vertices" if vertices.is_none() => {
                let count = words
                    .next()
                    .and_then(whole_number)
                    .ok_or_else(|| lines.fault("lacks the number of vertices"))?;
                gatherer.count_from(1, *vertices.insert(count))?;
                Section::Vertices
            }
            b"*edges" => Section::Pairs(Sense::Undirected),
            b"*arcs" => Section::Pairs(Sense::Directed),
            b"*edgeslist" => Section::Lists(Sense::Undirected),
            b"*arcslist" => Section::Lists(Sense::Directed),
            b"*matrix" => Section::Matrix(0),
            b"*network" if vertices.is_some() => {
                return Err(lines.fault("starts a second network, and a file is one graph"));
            }
            b"*network" | b"*vertices" | b"*partition" | b"*vector" | b"*permutation"
            | b"*cluster" => Section::Other,
            _ => return Err(lines.fault("starts a section that is not known")),
        };
    }
    check_whole(section, vertices.unwrap_or(0))
}

/// Fails if a section that has ended is a matrix with too few entries, as one of two modes has.
fn check_whole(section: Section, vertices: usize) -> Result<(), Fault> {
    match section {
        Section::Matrix(entries) if entries < vertices * vertices => Err(format!(
            "its matrix has {entries} entries, and needs {vertices} × {vertices}; copy it again, \
             or save it as a list of edges"
        )
        .into()),
        _ => Ok(()),
    }
}

fn read_line(
    line: &[u8],
    section: &mut Section,
    vertices: usize,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    // A pair may start with the number of its relation.
    let mut words = tokens(line).skip_while(|word| word.ends_with(b":"));
    let mut vertex = || counted_vertex(words.next().unwrap_or_default(), vertices);
    match section {
        Section::Vertices => {
            let id = vertex()?;
            let rest = line[tokens(line).next().map_or(0, <[u8]>::len)..].trim_ascii_start();
            let label = match rest.strip_prefix(b"\"") {
                Some(quoted) => quoted.split(|&byte| byte == b'"').next(),
                None => tokens(rest).next(),
            };
            gatherer.declare(id, label.map(cell::text).as_deref())
        }
        Section::Pairs(sense) => {
            let ends = [vertex()?, vertex()?];
            // Other words say how it is drawn.
            let weight = words
                .next()
                .filter(|word| !word[0].is_ascii_alphabetic() || word.eq_ignore_ascii_case(b"nan"));
            let weight = weight.map_or(Ok(None), |word| gatherer.weight(word))?;
            gatherer.push(ends, weight, *sense)
        }
        Section::Lists(sense) => {
            let source = vertex()?;
            words.try_for_each(|word| {
                gatherer.push([source, counted_vertex(word, vertices)?], None, *sense)
            })
        }
        Section::Matrix(entries) => words.try_for_each(|word| {
            if *entries >= vertices * vertices {
                return Err("has more entries than the matrix".into());
            }
            let ends =
                [*entries / vertices, *entries % vertices].map(|end| Id::Number(end as i64 + 1));
            *entries += 1;
            match fast_float2::parse::<f64, _>(word) {
                Ok(0.0) => Ok(()),
                Ok(value) => gatherer.push(ends, gatherer.weight_of(value)?, Sense::Entry),
                Err(_) => Err("has an entry that is no number".into()),
            }
        }),
        Section::Other => Ok(()),
    }
}
