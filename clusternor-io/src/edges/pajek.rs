//! Pajek's format (Batagelj and Mrvar): sections of vertices, and of edges and arcs as pairs, lists
//! or a matrix.

use clusternor_core::Id;

use super::metis::counted_vertex;
use super::{Gatherer, Repeats, Sense};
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

/// The vertices of a network. In one of two modes, the first few are of one kind, and a matrix has a
/// row for each of those and a column for each of the others.
#[derive(Clone, Copy, Default)]
struct Vertices {
    count: usize,
    first_mode: Option<usize>,
}

impl Vertices {
    /// A matrix's rows and columns.
    fn shape(self) -> (usize, usize) {
        self.first_mode
            .map_or((self.count, self.count), |rows| (rows, self.count - rows))
    }
}

/// What a project's file may hold beside a network. Each has a `*vertices` of its own.
const OTHER_OBJECTS: [&[u8]; 5] = [
    b"*partition",
    b"*vector",
    b"*permutation",
    b"*cluster",
    b"*hierarchy",
];

pub(super) fn is_pajek(text: &[u8]) -> bool {
    let first = tokens(text).next().unwrap_or_default().to_ascii_lowercase();
    matches!(&first[..], b"*vertices" | b"*network") || OTHER_OBJECTS.contains(&&first[..])
}

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    gatherer.declared.repeats = Repeats::Listed;
    let mut vertices = None;
    let mut section = Section::Other;
    let mut is_in_network = true;
    while lines.advance(Some(b'%'))? {
        let line = lines.line.trim_ascii_start();
        if !line.starts_with(b"*") {
            let outcome = read_line(line, &mut section, vertices.unwrap_or_default(), gatherer);
            outcome.map_err(|fault| match fault {
                Fault::Content(cause) => lines.fault(cause),
                named => named,
            })?;
            continue;
        }
        check_whole(section, vertices.unwrap_or_default())?;
        let heading = line.to_ascii_lowercase();
        let mut words = tokens(&heading);
        let word = words.next().unwrap_or_default();
        is_in_network = word == b"*network" || (is_in_network && !OTHER_OBJECTS.contains(&word));
        section = match word {
            b"*vertices" if !is_in_network => Section::Other,
            b"*network" | b"*vertices" if vertices.is_some() => {
                return Err(
                    "it is a Pajek project with a second network, and a file is one graph; \
                            save the one that you want as a .net file"
                        .into(),
                );
            }
            b"*vertices" => {
                let count = words.next().and_then(whole_number);
                let count = count.ok_or_else(|| lines.fault("lacks the number of vertices"))?;
                let first_mode = words.next().and_then(whole_number);
                let first_mode = first_mode.filter(|rows| (1..count).contains(rows));
                vertices = Some(Vertices { count, first_mode });
                gatherer.count_from(1, count)?;
                Section::Vertices
            }
            b"*edges" => Section::Pairs(Sense::Undirected),
            b"*arcs" => Section::Pairs(Sense::Directed),
            b"*edgeslist" => Section::Lists(Sense::Undirected),
            b"*arcslist" => Section::Lists(Sense::Directed),
            b"*matrix" => Section::Matrix(0),
            b"*network" => Section::Other,
            _ if !is_in_network => Section::Other,
            _ => return Err(lines.fault("starts a section that is not known")),
        };
    }
    let vertices = vertices.ok_or("it is a Pajek file with no network; give its .net file")?;
    check_whole(section, vertices)
}

/// Fails if a section that has ended is a matrix with too few entries.
fn check_whole(section: Section, vertices: Vertices) -> Result<(), Fault> {
    let (rows, columns) = vertices.shape();
    match section {
        Section::Matrix(entries) if entries < rows * columns => Err(format!(
            "its matrix has {entries} entries, and needs {rows} × {columns}; copy it again"
        )
        .into()),
        _ => Ok(()),
    }
}

fn read_line(
    line: &[u8],
    section: &mut Section,
    vertices: Vertices,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    // A pair may start with the number of its relation.
    let mut words = tokens(line).skip_while(|word| word.ends_with(b":"));
    let mut vertex = || counted_vertex(words.next().unwrap_or_default(), vertices.count);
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
                gatherer.push(
                    [source, counted_vertex(word, vertices.count)?],
                    None,
                    *sense,
                )
            })
        }
        Section::Matrix(entries) => words.try_for_each(|word| {
            let (rows, columns) = vertices.shape();
            if *entries >= rows * columns {
                return Err("has more entries than the matrix".into());
            }
            let ends = [
                *entries / columns,
                vertices.first_mode.unwrap_or(0) + *entries % columns,
            ];
            let ends = ends.map(|end| Id::Number(end as i64 + 1));
            let sense = vertices
                .first_mode
                .map_or(Sense::Entry, |_| Sense::Undirected);
            *entries += 1;
            match fast_float2::parse::<f64, _>(word) {
                Ok(0.0) => Ok(()),
                Ok(value) => gatherer.push(ends, gatherer.weight_of_entry(value)?, sense),
                Err(_) => Err("has an entry that is no number".into()),
            }
        }),
        Section::Other => Ok(()),
    }
}
