//! A graph whose vertices are numbered. Unless it is from a file, its ids are in Python.

use std::path::PathBuf;

use clusternor::Delimiter;
use clusternor::graph::{
    Betweenness, Combine, Correlation, EdgeList, EdgeOptions, Embedding, Graph, Id, Ids, Leiden,
    Louvain, Objective, PageRank, Partitioner,
};
use clusternor::shapes::SingleLinkage;
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::running::Settings;
use crate::shapes::{Edges, edges_of};

/// Another thread is worth starting for this many vertices and edges.
const WORK_PER_THREAD: usize = 1 << 12;

type Array<'py, T> = PyResult<Bound<'py, PyArray1<T>>>;

/// The coordinates in one line, the eigenvalues and any warnings.
type Embedded<'py> = (Bound<'py, PyArray1<f64>>, Vec<f64>, Vec<String>);

/// Ascending, one for each vertex.
#[derive(FromPyObject)]
enum GivenIds<'py> {
    Numbers(PyReadonlyArray1<'py, i64>),
    Names(Vec<String>),
}

/// What some edges mean.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Meaning {
    directed: bool,
    signed: bool,
    lengths: Option<bool>,
    parallel: bool,
    combine: Option<String>,
}

/// The columns of a table of edges.
#[derive(IntoPyObject)]
struct Chosen {
    ends: [usize; 2],
    weight: Option<usize>,
    direction: Option<usize>,
    advised: Option<usize>,
}

/// How to read a file.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Format {
    columns: Vec<String>,
    directed: Option<bool>,
    weighted: bool,
    signed: bool,
    lengths: Option<bool>,
    parallel: Option<bool>,
    combine: Option<String>,
    header: Option<bool>,
    delimiter: Option<char>,
    comments: Option<bool>,
    skip: usize,
    skip_last: usize,
    sheet: Option<String>,
    dataset: Option<String>,
    metis: Option<bool>,
    adjacency: bool,
}

const COMBINES: [(&str, Combine); 3] = [
    ("sum", Combine::Sum),
    ("min", Combine::Min),
    ("max", Combine::Max),
];

fn combine_named(name: &str) -> PyResult<Combine> {
    let found = COMBINES.into_iter().find(|(known, _)| *known == name);
    let refusal = || {
        PyValueError::new_err(format!(
            "combine must be 'sum', 'min' or 'max', not {name:?}"
        ))
    };
    found.map(|(_, combine)| combine).ok_or_else(refusal)
}

#[pyclass(frozen, name = "Graph", module = "clusternor._native")]
pub(crate) struct NativeGraph {
    graph: Graph,
    settings: Settings,
}

impl NativeGraph {
    /// Each call has workers of its own, so that Ctrl-C ends no other and a forked process has
    /// some.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Graph) -> clusternor::Result<T> + Send,
    ) -> PyResult<T> {
        let on_engine = |engine: &clusternor::Engine| work(&engine.adopt(&self.graph));
        self.settings.run_on_blocks(py, self.blocks(), on_engine)
    }

    fn blocks(&self) -> usize {
        1 + (self.graph.vertices() + self.graph.edges()) / WORK_PER_THREAD
    }

    fn for_each_vertex<'py, T: Element + Send>(
        &self,
        py: Python<'py>,
        work: impl FnOnce(&Graph) -> clusternor::Result<Vec<T>> + Send,
    ) -> Array<'py, T> {
        Ok(self.run(py, work)?.into_pyarray(py))
    }
}

#[pymethods]
impl NativeGraph {
    #[new]
    fn new(
        ends: PyReadonlyArray2<'_, u32>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
        vertices: usize,
        meaning: Meaning,
        settings: Settings,
    ) -> PyResult<Self> {
        let pairs = ends.as_slice()?.as_chunks().0;
        let mut edges = EdgeList::new(pairs)
            .vertices(vertices)
            .directed(meaning.directed)
            .signed(meaning.signed)
            .parallel(meaning.parallel);
        edges = meaning.lengths.into_iter().fold(edges, EdgeList::lengths);
        if let Some(name) = &meaning.combine {
            edges = edges.combine(combine_named(name)?);
        }
        if let Some(weights) = &weights {
            edges = edges.weights(weights.as_slice()?);
        }
        let blocks = 1 + pairs.len() / WORK_PER_THREAD;
        let graph = settings.run_on_blocks(ends.py(), blocks, |engine| engine.graph(edges))?;
        Ok(Self { graph, settings })
    }

    #[staticmethod]
    fn open(
        py: Python<'_>,
        paths: Vec<PathBuf>,
        format: Format,
        settings: Settings,
    ) -> PyResult<Self> {
        let mut options = EdgeOptions::default();
        options.columns = format.columns;
        options.directed = format.directed;
        options.unweighted = !format.weighted;
        if let Some(name) = &format.combine {
            options.combine = combine_named(name)?;
        }
        options.lengths = format.lengths;
        options.parallel = format.parallel;
        options.comments = format.comments;
        options.skip = format.skip;
        options.skip_last = format.skip_last;
        options.sheet = format.sheet;
        options.dataset = format.dataset;
        options.adjacency = format.adjacency;
        options.signed = format.signed;
        options.header = format.header;
        options.metis = format.metis;
        options.delimiter = match format.delimiter {
            None => None,
            Some(' ') => Some(Delimiter::Spaces),
            Some(mark) if mark.is_ascii() => Some(Delimiter::Byte(mark as u8)),
            Some(mark) => {
                return Err(PyValueError::new_err(format!(
                    "the delimiter {mark:?} is not ASCII"
                )));
            }
        };
        let graph = settings.run_on_blocks(py, usize::MAX, |engine| {
            engine.open_graph_with(&paths, &options)
        })?;
        Ok(Self { graph, settings })
    }

    #[classattr]
    const SAMPLED_ROWS: usize = EdgeOptions::SAMPLED_ROWS;

    /// Given each column's name and first cells.
    #[staticmethod]
    fn choose_columns(
        table: Vec<(String, Vec<String>)>,
        lengths: Option<bool>,
    ) -> PyResult<Chosen> {
        let mut options = EdgeOptions::default();
        options.lengths = lengths;
        let chosen = options.choose_columns(&table);
        let chosen = chosen.map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Chosen {
            ends: chosen.ends,
            weight: chosen.weight,
            direction: chosen.direction,
            advised: chosen.advised,
        })
    }

    #[staticmethod]
    fn names_lengths(name: &str) -> Option<bool> {
        EdgeOptions::names_lengths(name)
    }

    fn save(&self, py: Python<'_>, path: PathBuf, ids: Option<GivenIds<'_>>) -> PyResult<()> {
        let ids = ids.map(|ids| match ids {
            GivenIds::Numbers(numbers) => Ids::of_numbers(numbers.as_array().to_vec()),
            GivenIds::Names(names) => Ids::of_names(names.iter()),
        });
        self.settings.run_on_blocks(py, self.blocks(), |engine| {
            let named = ids.map(|ids| self.graph.with_ids(ids)).transpose()?;
            engine.save_graph(named.as_ref().unwrap_or(&self.graph), path)
        })
    }

    /// An array of numbers, or a list of names.
    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let ids = self.run(py, |graph| graph.using_ids(|ids| Ok(ids.clone())))?;
        let number = |id: Id<'_>| id.number().ok();
        Ok(match ids.iter().map(number).collect::<Option<Vec<i64>>>() {
            Some(numbers) => numbers.into_pyarray(py).into_any(),
            None => PyList::new(py, ids.iter().map(|id| id.to_string()))?.into_any(),
        })
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.graph.notes().to_vec()
    }

    /// Whether it is directed, weighted and on disk, and whether its weights are known to be lengths.
    #[getter]
    fn kind(&self) -> (bool, bool, bool, bool) {
        let graph = &self.graph;
        (
            graph.is_directed(),
            graph.is_weighted(),
            graph.is_on_disk(),
            graph.has_lengths(),
        )
    }

    /// Whether repeats have the sum of weights that could be lengths.
    #[getter]
    fn may_have_summed_lengths(&self) -> bool {
        let shape = self.graph.shape();
        let is_unstated = shape.weight_kind == Default::default();
        shape.is_weighted
            && is_unstated
            && shape.combine == Combine::Sum
            && self.graph.repeats() > 0
    }

    fn degrees<'py>(&self, py: Python<'py>, incoming: bool) -> Bound<'py, PyArray1<u32>> {
        let graph = if incoming {
            self.graph.reversed()
        } else {
            self.graph.clone()
        };
        PyArray1::from_iter(py, graph.degrees().map(|degree| degree as u32))
    }

    /// The numbers of vertices, edges, loops and repeats.
    #[getter]
    fn size(&self) -> (usize, usize, usize, usize) {
        let graph = &self.graph;
        (
            graph.vertices(),
            graph.edges(),
            graph.loops(),
            graph.repeats(),
        )
    }

    fn has_lone_vertex(&self) -> bool {
        let reversed = self.graph.reversed();
        let mut degrees = self.graph.degrees().zip(reversed.degrees());
        degrees.any(|degrees| degrees == (0, 0))
    }

    #[expect(clippy::too_many_arguments, reason = "one for each of Python's")]
    fn communities<'py>(
        &self,
        py: Python<'py>,
        refines: bool,
        is_cpm: bool,
        resolution: Option<f64>,
        iterations: usize,
        start: Option<PyReadonlyArray1<'py, u32>>,
        seed: u64,
    ) -> PyResult<(Bound<'py, PyArray1<u32>>, f64)> {
        let start = start.map(|labels| labels.as_array().to_vec());
        let objective = if is_cpm {
            Objective::Cpm
        } else {
            Objective::Modularity
        };
        macro_rules! fit {
            ($method:ident, $graph:ident) => {{
                let method = $method::new().objective(objective);
                let method = resolution.into_iter().fold(method, $method::resolution);
                let method = method.iterations(iterations).seed(seed);
                start.into_iter().fold(method, $method::start).fit($graph)
            }};
        }
        let found = self.run(py, |graph| {
            if refines {
                fit!(Leiden, graph)
            } else {
                fit!(Louvain, graph)
            }
        })?;
        Ok((found.partition.labels.into_pyarray(py), found.quality))
    }

    fn pagerank<'py>(
        &self,
        py: Python<'py>,
        damping: f64,
        tol: f64,
        iterations: Option<usize>,
        jumps: Option<PyReadonlyArray1<'py, f64>>,
    ) -> Array<'py, f64> {
        let mut method = PageRank::new().damping(damping).tol(tol);
        if let Some(iterations) = iterations {
            method = method.iterations(iterations);
        }
        if let Some(jumps) = jumps {
            method = method.personalization(jumps.as_array().to_vec());
        }
        self.for_each_vertex(py, |graph| method.fit(graph))
    }

    fn components<'py>(&self, py: Python<'py>, strong: bool) -> Array<'py, u32> {
        let find = if strong {
            Graph::strong_components
        } else {
            Graph::components
        };
        self.for_each_vertex(py, |graph| Ok(find(graph)?.labels))
    }

    fn partition<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        imbalance: f64,
        passes: usize,
        balances_edges: bool,
    ) -> Array<'py, u32> {
        let method = Partitioner::new(k).imbalance(imbalance).passes(passes);
        let method = method.balance_edges(balances_edges);
        self.for_each_vertex(py, |graph| Ok(method.divide_vertices(graph)?.0))
    }

    fn coreness<'py>(&self, py: Python<'py>) -> Array<'py, u32> {
        self.for_each_vertex(py, Graph::coreness)
    }

    fn triangle_count(&self, py: Python<'_>) -> PyResult<u64> {
        self.run(py, Graph::triangle_count)
    }

    fn triangles<'py>(&self, py: Python<'py>) -> Array<'py, u64> {
        self.for_each_vertex(py, Graph::triangles)
    }

    fn clustering_coefficients<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        self.for_each_vertex(py, Graph::clustering_coefficients)
    }

    fn diameter(&self, py: Python<'_>, searches: usize) -> PyResult<(usize, usize)> {
        let bounds = self.run(py, |graph| graph.diameter_within(searches))?;
        Ok((bounds.at_least, bounds.at_most))
    }

    fn betweenness<'py>(
        &self,
        py: Python<'py>,
        sources: Option<Vec<usize>>,
        samples: Option<usize>,
        seed: u64,
    ) -> Array<'py, f64> {
        let method = sources
            .into_iter()
            .fold(Betweenness::new().seed(seed), Betweenness::sources);
        let method = samples.into_iter().fold(method, Betweenness::samples);
        self.for_each_vertex(py, |graph| method.fit(graph))
    }

    fn linkage<'py>(&self, py: Python<'py>) -> PyResult<Edges<'py>> {
        Ok(edges_of(py, &self.run(py, SingleLinkage::of_graph)?))
    }

    fn correlation<'py>(
        &self,
        py: Python<'py>,
        seed: u64,
    ) -> PyResult<(Bound<'py, PyArray1<u32>>, f64)> {
        let found = self.run(py, |graph| Correlation::new().seed(seed).fit(graph))?;
        Ok((found.partition.labels.into_pyarray(py), found.disagreements))
    }

    fn embed<'py>(
        &self,
        py: Python<'py>,
        dims: usize,
        tol: f64,
        max_passes: usize,
        seed: u64,
    ) -> PyResult<Embedded<'py>> {
        let method = Embedding::new(dims)
            .tol(tol)
            .max_passes(max_passes)
            .seed(seed);
        let found = self.run(py, |graph| method.fit(graph))?;
        let warnings = found.warnings();
        Ok((found.values.into_pyarray(py), found.eigenvalues, warnings))
    }

    fn distances<'py>(&self, py: Python<'py>, sources: Vec<usize>) -> Array<'py, f64> {
        self.for_each_vertex(py, |graph| graph.distances(&sources))
    }
}
