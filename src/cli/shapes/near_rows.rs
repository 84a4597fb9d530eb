//! What `neighbors` found, on its way out. Rows are numbered as in the input, with those that were dropped.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clusternor_core::IdStore;
use clusternor_graph::{Analysis, Shape, Storage, TakeEdges, WeightKind};
use clusternor_io::{
    Cell, CellType, Columns, Kept, NpyValue, Output, ResultTable, write_npy_header,
};

use crate::cli::outputs::note_marks;
use crate::cli::session::Session;
use crate::graph::{Combine, Graph, Ids};
use crate::shapes::{NOISE, NeighborLists, Pairs};
use crate::{Dataset, Engine, FileError, Result};

const EDGES_AT_ONCE: usize = 1 << 16;

pub(super) enum NearRows {
    Lists(NeighborLists),
    Pairs(Pairs),
}

/// Each kept cell of each row, one after another.
struct KeptCells {
    text: String,
    ends: Vec<usize>,
    columns: usize,
}

impl KeptCells {
    fn read(kept: &Kept, rows: usize) -> io::Result<Self> {
        let columns = kept.names.len();
        let mut all = Self {
            text: String::with_capacity(kept.bytes()),
            ends: Vec::with_capacity(rows * columns + 1),
            columns,
        };
        all.ends.push(0);
        let mut reader = kept.rows();
        for _ in 0..rows {
            for cell in reader.next_row()? {
                all.text += cell;
                all.ends.push(all.text.len());
            }
        }
        Ok(all)
    }

    fn of(&self, row: u32) -> impl Iterator<Item = Cell<'_>> {
        let ends = &self.ends[row as usize * self.columns..][..=self.columns];
        ends.windows(2)
            .map(|ends| Cell::Text(&self.text[ends[0]..ends[1]]))
    }
}

fn asked_for(columns: &Columns) -> Option<&Kept> {
    columns.is_kept_on_request.then_some(&columns.kept)
}

/// Each row's number in the input.
fn input_rows(columns: &Columns, rows: usize) -> Vec<u32> {
    (0..)
        .filter(|&row| !columns.dropped_rows.contains(row as usize))
        .take(rows)
        .collect()
}

impl NearRows {
    pub(super) fn kept_bytes(columns: &Columns, rows: usize) -> usize {
        asked_for(columns).map_or(0, |kept| kept.bytes() + 8 * rows * kept.names.len())
    }

    /// The memory with which a graph's edges are sorted, by way of temporary files.
    pub(super) fn graph_bytes(rows: usize, engine: &Engine) -> usize {
        let shape = Shape {
            vertices: rows,
            edges: 64 * rows,
            is_weighted: true,
            ..Shape::default()
        };
        shape.least_budgets(Analysis::Nothing, &Storage::default(), engine.threads())[1]
            + 16 * rows
            + (8 << 20)
    }

    /// Each row or pair, and a row that is near.
    fn edges(&self) -> Box<dyn Iterator<Item = ([u32; 2], f64)> + '_> {
        match self {
            Self::Lists(lists) => {
                let each = lists.indices.indexed_iter().zip(&lists.distances);
                Box::new(
                    each.map(|(((row, _), &neighbor), &distance)| {
                        ([row as u32, neighbor], distance)
                    }),
                )
            }
            Self::Pairs(pairs) => Box::new(
                pairs
                    .rows
                    .iter()
                    .copied()
                    .zip(pairs.distances.iter().copied()),
            ),
        }
    }

    /// A row that was dropped has −1 for its neighbors, and NaN for their distances.
    pub(super) fn write_arrays(
        &self,
        output: &mut Output,
        paths: &[PathBuf; 2],
        columns: &Columns,
    ) -> Result<()> {
        let dropped = &columns.dropped_rows;
        let in_input = |row: &u32| dropped.input_row(*row as usize) as u32;
        match self {
            Self::Lists(NeighborLists {
                indices, distances, ..
            }) => {
                let (kept, k) = indices.dim();
                let shape = (kept + dropped.len(), Some(k));
                let lines = || {
                    let mut next = 0..;
                    (0..shape.0).map(move |row| {
                        if dropped.contains(row) {
                            None
                        } else {
                            next.next()
                        }
                    })
                };
                let rows = lines().map(|line| {
                    line.map_or(vec![NOISE; k], |line| {
                        indices.row(line).iter().map(in_input).collect()
                    })
                });
                write_array(output, &paths[0], shape, rows)?;
                let rows = lines().map(|line| {
                    line.map_or(vec![f64::NAN; k], |line| distances.row(line).to_vec())
                });
                write_array(output, &paths[1], shape, rows)
            }
            Self::Pairs(Pairs {
                rows, distances, ..
            }) => {
                write_array(
                    output,
                    &paths[0],
                    (rows.len(), Some(2)),
                    rows.iter().map(|pair| pair.each_ref().map(in_input)),
                )?;
                write_array(
                    output,
                    &paths[1],
                    (rows.len(), None),
                    [distances].into_iter(),
                )
            }
        }
    }

    pub(super) fn write_table(
        &self,
        session: &Session,
        output: &mut Output,
        path: &Path,
        data: &Dataset<'_>,
    ) -> Result<()> {
        let numbers = input_rows(&data.columns, data.rows());
        let none = Kept::default();
        let kept = asked_for(&data.columns).unwrap_or(&none);
        let names = ["source", "target"]
            .map(|end| kept.names.iter().map(move |name| format!("{end}_{name}")));
        let names = Vec::from_iter(names.into_iter().flatten());
        let out = Box::new(output.create(path)?);
        let write = || {
            let mut columns = vec![
                ("source", CellType::INTEGER),
                ("target", CellType::INTEGER),
                ("distance", CellType::Float64),
            ];
            let types = kept.types_in(path)?.repeat(2);
            columns.extend(names.iter().map(String::as_str).zip(types));
            let kept = KeptCells::read(kept, data.rows() + data.columns.dropped_rows.len())?;
            let mut table = ResultTable::new(path, out, &columns)?;
            let mut cells = Vec::new();
            for (ends, distance) in self.edges() {
                let ends = ends.map(|end| numbers[end as usize]);
                cells.clear();
                cells.extend(ends.map(|end| Cell::Integer(end.into())));
                cells.push(Cell::Float(distance));
                cells.extend(ends.into_iter().flat_map(|end| kept.of(end)));
                table.write(&cells)?;
            }
            if table.has_marks() {
                note_marks(session, path);
            }
            table.finish()
        };
        Ok(write().map_err(|error| FileError::system(path, "write", &error))?)
    }

    /// An undirected graph of all the input's rows, whose weights are the distances.
    pub(super) fn write_graph(
        &self,
        output: &mut Output,
        path: &Path,
        data: &Dataset<'_>,
        engine: &Engine,
    ) -> Result<()> {
        let numbers = input_rows(&data.columns, data.rows());
        let as_edge = |(ends, distance): ([u32; 2], f64)| {
            (
                ends.map(|end| numbers[end as usize]),
                if distance < 1e-100 { 0.0 } else { distance },
            )
        };
        let vertices = data.rows() + data.columns.dropped_rows.len();
        let edges = match self {
            Self::Lists(lists) => lists.indices.len(),
            Self::Pairs(pairs) => pairs.rows.len(),
        };
        let source = |take: TakeEdges<'_>| {
            let mut all = self.edges().map(as_edge).peekable();
            while all.peek().is_some() {
                let (ends, weights): (Vec<_>, Vec<_>) = all.by_ref().take(EDGES_AT_ONCE).unzip();
                take(&ends, &weights)?;
            }
            Ok(())
        };
        let shape = Shape {
            vertices,
            edges,
            is_weighted: true,
            weight_kind: WeightKind::Lengths,
            combine: Combine::Min,
            ..Shape::default()
        };
        // A page of edges has a checksum, and a run of them a window. Both fit in what their search has freed.
        let budget = Self::graph_bytes(vertices, engine) + edges;
        let context = engine.graph_context(Storage {
            budget,
            ..Storage::default()
        });
        let ids = Ids(IdStore::Counted(0..vertices as i64));
        let graph = Graph::sort(context, (shape, ids), Some(0), (16 * EDGES_AT_ONCE, source))?;
        graph.write(path, output.create(path)?)
    }
}

fn write_array<T: NpyValue>(
    output: &mut Output,
    path: &Path,
    (rows, dims): (usize, Option<usize>),
    mut parts: impl Iterator<Item = impl AsRef<[T]>>,
) -> Result<()> {
    Ok(output.write(path, |out| {
        write_npy_header::<T>(out, rows, dims)?;
        parts.try_for_each(|part| T::write_all(part.as_ref(), out))?;
        out.flush()
    })?)
}
