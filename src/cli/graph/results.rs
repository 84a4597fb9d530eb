//! What an algorithm found: figures for the summary, and columns for the table of vertices.

use std::io::{self, Write};
use std::path::Path;

use clusternor_io::{Cell, CellType, ResultTable};
use serde_json::{Value, json};

use super::partition::write_edge_parts;
use crate::cli::tally::{MOST_SIZES, Tally};
use crate::graph::{
    Agreement, Communities, Coordinates, Diameter, Graph, Id, Ids, Objective, Partition,
    Partitioner,
};
use crate::shapes::Dendrogram;
use crate::text::{abridged, clipped, rounded, top};
use crate::{Error, Result};

/// The summary names this many of the highest vertices.
const TOP_VERTICES: usize = 10;

pub(super) enum Column {
    Labels(Vec<u32>),
    Counts(Vec<u64>),
    Floats(Vec<f64>),
}

impl Column {
    fn cell(&self, vertex: usize) -> Cell<'static> {
        match self {
            Self::Labels(values) => Cell::Integer(values[vertex].into()),
            Self::Counts(values) => Cell::Integer(values[vertex] as i64),
            Self::Floats(values) => Cell::Float(values[vertex]),
        }
    }

    fn kind(&self) -> CellType {
        match self {
            Self::Floats(_) => CellType::Float64,
            _ => CellType::INTEGER,
        }
    }

    fn heap_bytes(&self) -> usize {
        match self {
            Self::Labels(values) => size_of_val(&values[..]),
            Self::Counts(values) => size_of_val(&values[..]),
            Self::Floats(values) => size_of_val(&values[..]),
        }
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub(super) columns: Vec<(String, Column)>,
    pub(super) tally: Tally,
    pub(super) warnings: Vec<String>,
    pub(super) dendrogram: Option<Dendrogram>,
    /// Those of the groups, if the first column numbers some.
    pub(super) sizes: Vec<usize>,
    /// If present, the table is of the edges and the parts that this gives them.
    pub(super) edge_parts: Option<Partitioner>,
    /// Whether the summary names the vertices that are highest in the first column.
    is_ranking: bool,
}

impl Findings {
    fn with(
        mut self,
        key: &'static str,
        value: Value,
        heading: &'static str,
        text: impl ToString,
    ) -> Self {
        self.tally.json.insert(key.into(), value);
        self.tally.line(heading, &text.to_string());
        self
    }

    fn counting(self, key: &'static str, count: usize) -> Self {
        self.with(key, count.into(), key, count)
    }

    fn of_column(name: &'static str, column: Column) -> Self {
        Self {
            columns: vec![(name.into(), column)],
            ..Self::default()
        }
    }

    fn of_groups(
        [name, plural]: [&'static str; 2],
        Partition { labels, sizes, .. }: Partition,
    ) -> Self {
        let found = Self::of_column(name, Column::Labels(labels)).counting(plural, sizes.len());
        let found = found.with(
            "sizes",
            sizes[..sizes.len().min(MOST_SIZES)].into(),
            "sizes",
            abridged(&sizes),
        );
        Self { sizes, ..found }
    }

    pub(super) fn of_communities(found: Communities, objective: Objective) -> Self {
        let name = if objective == Objective::Cpm {
            "cpm"
        } else {
            "modularity"
        };
        let mut groups = Self::of_groups(["community", "communities"], found.partition);
        groups.tally.json.insert("objective".into(), name.into());
        groups.tally.json.insert(name.into(), found.quality.into());
        groups
            .tally
            .json
            .insert("resolution".into(), found.resolution.into());
        if objective == Objective::Cpm {
            groups.tally.line("resolution", &rounded(found.resolution));
        }
        groups.with(
            "quality",
            found.quality.into(),
            name,
            format!("{:.4}", found.quality),
        )
    }

    pub(super) fn of_components(found: Partition) -> Self {
        Self::of_groups(["component", "components"], found)
    }

    pub(super) fn of_agreement(
        Agreement {
            partition,
            disagreements,
            ..
        }: Agreement,
    ) -> Self {
        let found = Self::of_groups(["cluster", "clusters"], partition);
        found.with(
            "disagreements",
            disagreements.into(),
            "disagree",
            disagreements,
        )
    }

    /// Without a cut, its clusters are the components.
    pub(super) fn of_dendrogram(tree: Dendrogram, cut: Option<Partition>) -> Self {
        let mut found = Self::of_groups(
            ["cluster", "clusters"],
            cut.unwrap_or_else(|| tree.cut_at(f64::MAX)),
        );
        found.tally.add_heights(&tree);
        Self {
            dendrogram: Some(tree),
            ..found
        }
    }

    pub(super) fn of_coordinates(coordinates: &Coordinates) -> Self {
        let dims = coordinates.eigenvalues.len();
        let column = |own: usize| {
            let values = coordinates.values[own..]
                .iter()
                .step_by(dims)
                .copied()
                .collect();
            (format!("eigenvector_{}", own + 1), Column::Floats(values))
        };
        let mut found = Self {
            columns: (0..dims).map(column).collect(),
            warnings: coordinates.warnings(),
            ..Self::default()
        };
        found.tally.add_spectrum(coordinates);
        found
    }

    pub(super) fn ranking(name: &'static str, column: Column) -> Self {
        Self {
            is_ranking: true,
            ..Self::of_column(name, column)
        }
    }

    pub(super) fn of_cores(cores: Vec<u32>) -> Self {
        let deepest = cores.iter().copied().max().unwrap_or(0);
        let size = cores.iter().filter(|&&core| core == deepest).count();
        let text = format!("{deepest}, with {size} vertices");
        Self::of_column("coreness", Column::Labels(cores)).with(
            "max_core",
            deepest.into(),
            "max core",
            text,
        )
    }

    pub(super) fn of_triangle_count(count: u64) -> Self {
        Self::default().with("triangles", count.into(), "triangles", count)
    }

    pub(super) fn of_triangles(triangles: Vec<u64>, coefficients: Vec<f64>) -> Self {
        let mean =
            coefficients.iter().fold(0.0, |sum, own| sum + own) / coefficients.len().max(1) as f64;
        let found = Self::of_triangle_count(triangles.iter().sum::<u64>() / 3);
        Self {
            columns: vec![
                ("triangles".into(), Column::Counts(triangles)),
                ("clustering".into(), Column::Floats(coefficients)),
            ],
            ..found.with(
                "mean_clustering",
                mean.into(),
                "clustering",
                format!("{mean:.4} on average"),
            )
        }
    }

    pub(super) fn of_diameter(
        Diameter {
            at_least, at_most, ..
        }: Diameter,
    ) -> Self {
        let is_exact = at_least == at_most;
        let text = if is_exact {
            at_least.to_string()
        } else {
            format!("from {at_least} to {at_most}")
        };
        let mut found = Self::default().with(
            "diameter",
            is_exact.then_some(at_least).into(),
            "diameter",
            text,
        );
        found.tally.json.extend([
            ("at_least".into(), at_least.into()),
            ("at_most".into(), at_most.into()),
        ]);
        found
    }

    pub(super) fn of_distances(distances: Vec<f64>) -> Self {
        let finite = distances
            .iter()
            .copied()
            .filter(|distance| distance.is_finite());
        let reached = finite.clone().count();
        let farthest = finite.fold(0.0, f64::max);
        let found =
            Self::of_column("distance", Column::Floats(distances)).counting("reached", reached);
        found.with(
            "farthest",
            farthest.into(),
            "farthest",
            format!("{farthest:?}"),
        )
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.columns
            .iter()
            .map(|(_, column)| column.heap_bytes())
            .sum::<usize>()
            + size_of_val(&self.sizes[..])
            + self
                .dendrogram
                .as_ref()
                .map_or(0, |tree| 9 * size_of_val(tree.joins()) / 5)
    }

    pub(super) fn needs_ids(&self) -> bool {
        self.is_ranking
    }

    /// Adds the highest vertices to the summary, if it is of a ranking.
    pub(super) fn name_the_top(mut self, ids: &Ids) -> Self {
        let [(name, Column::Floats(values))] = &self.columns[..] else {
            return self;
        };
        let highest = top(values.len(), TOP_VERTICES, |vertex| values[vertex]);
        let entry = |&vertex: &usize| match ids.get(vertex).number() {
            Ok(id) => json!({"id": id, name: values[vertex]}),
            Err(id) => json!({"id": id, name: values[vertex]}),
        };
        self.tally
            .json
            .insert("top".into(), highest.iter().map(entry).collect());
        for (place, vertex) in highest.into_iter().enumerate() {
            let text = format!(
                "{:>11}  {}",
                rounded(values[vertex]),
                clipped(&ids.get(vertex).to_string(), 80)
            );
            self.tally
                .line(if place == 0 { "highest" } else { "" }, &text);
        }
        self
    }

    /// Writes the table for the file at `path`.
    pub(super) fn write(
        &self,
        graph: &Graph,
        (path, out): (&Path, impl Write + Send + 'static),
        failure: impl Fn(io::Error) -> Error + Sync,
    ) -> Result<()> {
        match &self.edge_parts {
            Some(partitioner) => write_edge_parts(partitioner, graph, (path, out), failure),
            None => self
                .write_vertices(graph.ids()?, path, out)
                .map_err(failure),
        }
    }

    fn write_vertices(
        &self,
        ids: &Ids,
        path: &Path,
        out: impl Write + Send + 'static,
    ) -> io::Result<()> {
        let id_kind = CellType::of_ids(ids);
        let kinds = self
            .columns
            .iter()
            .map(|(name, column)| (&**name, column.kind()));
        let kinds = Vec::from_iter([("id", id_kind)].into_iter().chain(kinds));
        let mut table = ResultTable::new(path, Box::new(out), &kinds)?;
        let mut cells = Vec::new();
        for (vertex, id) in ids.iter().enumerate() {
            cells.clear();
            cells.push(cell_of(id));
            cells.extend(self.columns.iter().map(|(_, column)| column.cell(vertex)));
            table.write(&cells)?;
        }
        table.finish()
    }
}

pub(super) fn cell_of(id: Id<'_>) -> Cell<'_> {
    id.number().map_or_else(Cell::Text, Cell::Integer)
}
