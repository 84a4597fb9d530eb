//! Vertices that the user names: in a list, or in a table with a value for each.

use std::path::{Path, PathBuf};

use clusternor_io::{EdgeFile, read_edges, unmarked};

use crate::cli::session::Session;
use crate::graph::{EdgeOptions, Graph, Id, Ids};
use crate::text::clipped;
use crate::{Error, FileError, Result};

/// A vertex's value, and whether it was given.
const VALUE_BYTES: usize = 9;

/// The vertex with an id. A name that a spreadsheet would run is written with a leading `'`.
fn find(ids: &Ids, text: &str) -> Option<usize> {
    ids.find(text)
        .or_else(|| ids.find(unmarked(text)))
        .or_else(|| ids.find(text.trim()))
}

/// The vertices in a list that was cut at its commas, though a name may have some.
pub(super) fn find_all(graph: &Graph, mut pieces: &[String]) -> Result<Vec<usize>> {
    graph.using_ids(|ids| {
        let mut vertices = Vec::new();
        while let Some(first) = pieces.first() {
            let joined = |count: usize| Some((find(ids, &pieces[..count].join(","))?, count));
            let (vertex, count) = (1..=pieces.len().min(8))
                .rev()
                .find_map(joined)
                .ok_or_else(|| {
                    let example = ids
                        .iter()
                        .next()
                        .map(|id| format!("; one is {:?}", clipped(&id.to_string(), 40)));
                    Error::Data(format!(
                        "no vertex has the id {first:?}{}",
                        example.unwrap_or_default()
                    ))
                })?;
            vertices.push(vertex);
            pieces = &pieces[count..];
        }
        Ok(vertices)
    })
}

/// A table of ids and values, which is read as if each led to the other.
pub(super) struct VertexValues {
    path: PathBuf,
    file: EdgeFile,
    /// The budget that reading it took.
    pub(super) reading_bytes: usize,
}

impl VertexValues {
    /// From its first two columns.
    pub(super) fn read(session: &Session, path: &Path) -> Result<Self> {
        Self::read_columns(session, path, ["1", "2"])
    }

    /// From the columns that `graph partition` writes, wherever they are, or else the first two.
    pub(super) fn read_parts(session: &Session, path: &Path) -> Result<Self> {
        let named = |columns| match Self::read_columns(session, path, columns) {
            Err(Error::Io(cause))
                if cause.downcast_ref().is_some_and(FileError::lacks_a_column) =>
            {
                Ok(None)
            }
            outcome => outcome.map(Some),
        };
        if let Some(parts) = named(["id", "part"])? {
            return Ok(parts);
        }
        if named(["source", "part"])?.is_some() {
            let cause = "it divides edges, and a placement divides vertices; partition with --method fennel";
            return Err(FileError::new(path, cause).into());
        }
        Self::read(session, path)
    }

    fn read_columns(session: &Session, path: &Path, columns: [&str; 2]) -> Result<Self> {
        let mut options = EdgeOptions::default();
        options.columns = columns.map(Into::into).into();
        options.metis = Some(false);
        let allowance = session.engine.allowance();
        let file = read_edges(
            &[path.to_owned()],
            &options,
            session.engine.reading(&allowance),
        )?;
        Ok(Self {
            path: path.to_owned(),
            file,
            reading_bytes: allowance.peak(),
        })
    }

    /// The memory that it and its values take, in a graph of so many vertices.
    pub(super) fn heap_bytes(&self, vertices: usize) -> usize {
        self.file.ids.heap_bytes() + self.file.edges.heap_bytes() + VALUE_BYTES * vertices
    }

    /// Gives `take` each vertex, and its value with a number that only equal ones share.
    fn for_each(
        &self,
        graph: &Graph,
        mut take: impl FnMut(usize, Id<'_>, u32) -> Result<(), String>,
    ) -> Result<()> {
        let refusal = |cause: String| Error::from(FileError::new(&self.path, cause));
        let _memory = graph.hold(self.heap_bytes(graph.vertices()))?;
        let mut is_given = vec![false; graph.vertices()];
        graph.using_ids(|ids| {
            self.file.edges.for_each_chunk(|pairs, _| {
                pairs.iter().try_for_each(|&[id, value]| {
                    let id = self.file.ids.get(id as usize).to_string();
                    let vertex = find(ids, &id).ok_or_else(|| {
                        refusal(format!("no vertex has its id {id:?}; remove that row"))
                    })?;
                    if std::mem::replace(&mut is_given[vertex], true) {
                        return Err(refusal(format!("it has the id {id:?} twice; remove one")));
                    }
                    take(vertex, self.file.ids.get(value as usize), value)
                        .map_err(|cause| refusal(format!("{id:?} {cause}")))
                })
            })
        })
    }

    /// Each vertex's label. One that the table lacks has one of its own.
    pub(super) fn labels(self, graph: &Graph) -> Result<Vec<u32>> {
        let mut labels = Vec::from_iter(0..graph.vertices() as u32);
        // A label is the first vertex that has its value.
        let mut firsts = vec![None; self.file.ids.iter().len()];
        self.for_each(graph, |vertex, _, value| {
            labels[vertex] = *firsts[value as usize].get_or_insert(vertex as u32);
            Ok(())
        })?;
        Ok(labels)
    }

    /// Each vertex's part, which all must have.
    pub(super) fn parts(self, graph: &Graph) -> Result<Vec<u32>> {
        let mut parts = vec![None; graph.vertices()];
        self.for_each(graph, |vertex, value, _| {
            // A spreadsheet may have written 3 as 3.0.
            let number = value.to_string().parse().ok();
            let part = number.filter(|&number: &f64| f64::from(number as u32) == number);
            let refusal = || format!("has the part {value}; give a whole number from 0 up");
            parts[vertex] = Some(part.ok_or_else(refusal)? as u32);
            Ok(())
        })?;
        let Some(vertex) = parts.iter().position(Option::is_none) else {
            return Ok(parts.into_iter().flatten().collect());
        };
        let id = graph.ids()?.get(vertex).to_string();
        let cause = format!("it has no part for the vertex {id:?}; partition this graph again");
        Err(FileError::new(&self.path, cause).into())
    }

    /// Each vertex's number, or 0.
    pub(super) fn chances(self, graph: &Graph) -> Result<Vec<f64>> {
        let mut chances = vec![0.0; graph.vertices()];
        self.for_each(graph, |vertex, value, _| {
            let chance = value
                .to_string()
                .parse()
                .ok()
                .filter(|chance| (0.0..=1e100).contains(chance));
            chances[vertex] =
                chance.ok_or_else(|| format!("has the value {value}; give a number from 0 up"))?;
            Ok(())
        })?;
        Ok(chances)
    }
}
