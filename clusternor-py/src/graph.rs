//! A graph whose vertices are numbered. Its ids are in Python.

use clusternor::graph::{EdgeList, Graph, Leiden, Louvain, Objective, PageRank};
use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::running::Settings;

/// Another thread is worth starting for this many vertices and edges.
const WORK_PER_THREAD: usize = 1 << 12;

type Array<'py, T> = PyResult<Bound<'py, PyArray1<T>>>;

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
        let blocks = 1 + (self.graph.vertices() + self.graph.edges()) / WORK_PER_THREAD;
        let on_engine = |engine: &clusternor::Engine| work(&engine.adopt(&self.graph));
        self.settings.run_on_blocks(py, blocks, on_engine)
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
        directed: bool,
        settings: Settings,
    ) -> PyResult<Self> {
        let pairs = ends.as_slice()?.as_chunks().0;
        let mut edges = EdgeList::new(pairs).vertices(vertices).directed(directed);
        if let Some(weights) = &weights {
            edges = edges.weights(weights.as_slice()?);
        }
        let blocks = 1 + pairs.len() / WORK_PER_THREAD;
        let graph = settings.run_on_blocks(ends.py(), blocks, |engine| engine.graph(edges))?;
        Ok(Self { graph, settings })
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
        resolution: f64,
        iterations: usize,
        start: Option<PyReadonlyArray1<'py, u32>>,
        seed: u64,
    ) -> Array<'py, u32> {
        let start = start.map(|labels| labels.as_array().to_vec());
        let objective = if is_cpm {
            Objective::Cpm
        } else {
            Objective::Modularity
        };
        macro_rules! fit {
            ($method:ident, $graph:ident) => {{
                let method = $method::new().objective(objective).resolution(resolution);
                let method = method.iterations(iterations).seed(seed);
                start.into_iter().fold(method, $method::start).fit($graph)
            }};
        }
        self.for_each_vertex(py, |graph| {
            let found = if refines {
                fit!(Leiden, graph)
            } else {
                fit!(Louvain, graph)
            };
            Ok(found?.partition.labels)
        })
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

    fn distances<'py>(&self, py: Python<'py>, sources: Vec<usize>) -> Array<'py, f64> {
        self.for_each_vertex(py, |graph| graph.distances(&sources))
    }
}
