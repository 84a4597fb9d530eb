//! Neighbors, and the clusterings on them. Each result is plain arrays, so an estimator pickles as those.

use clusternor::framework::{Algorithm, Job};
use clusternor::shapes::{
    Dendrogram, NearestNeighbors, NeighborLeiden, PairsWithin, SingleLinkage, SpectralClustering,
};
use clusternor::{Dataset, Effort, Engine, Metric};
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::running::{Rows, Settings, file_like, notes_on, to_python};

pub(crate) type Line<'py, T> = Bound<'py, PyArray1<T>>;
type Table<'py, T> = Bound<'py, PyArray2<T>>;

/// The ends of some edges, in one line, and their lengths.
pub(crate) type Edges<'py> = (Line<'py, u32>, Line<'py, f64>);

/// What became of the input: the rows that were dropped, what the user should hear, and its columns.
#[derive(IntoPyObject)]
pub(crate) struct Reading {
    dropped: Vec<usize>,
    notes: Vec<String>,
    dims: usize,
    columns: Option<Vec<String>>,
}

impl Reading {
    pub(crate) fn of(data: &Dataset<'_>) -> Self {
        Self {
            dropped: data.dropped_rows().to_vec(),
            notes: notes_on(data),
            dims: data.dims(),
            columns: data.columns().map(<[String]>::to_vec),
        }
    }
}

/// How to search.
#[derive(FromPyObject)]
pub(crate) struct Search {
    is_cosine: bool,
    is_fast: bool,
}

impl Search {
    pub(crate) fn metric(&self) -> Metric {
        if self.is_cosine {
            Metric::Cosine
        } else {
            Metric::Euclidean
        }
    }

    fn effort(&self) -> Effort {
        if self.is_fast {
            Effort::Fast
        } else {
            Effort::Normal
        }
    }
}

fn fit<A: Algorithm>(
    py: Python<'_>,
    algorithm: &A,
    rows: &Rows<'_>,
    settings: &Settings,
) -> PyResult<(A::Model, Reading)> {
    let input = rows.input(None, None, settings)?.watched();
    settings.run(py, rows, |engine| {
        let data = engine.open_for(algorithm, input)?;
        Ok((
            engine.run_once(&data, |job| algorithm.fit_job(job))?,
            Reading::of(&data),
        ))
    })
}

/// Runs work on fitted rows and new ones, which are filled as those were. A new file's columns are matched
/// by name: with the fitted file's, or else with `names`.
pub(crate) fn against<T: Send>(
    py: Python<'_>,
    algorithm: &impl Algorithm,
    [fitted, new]: [&Rows<'_>; 2],
    names: Vec<String>,
    settings: &Settings,
    work: impl FnOnce(&Job<'_>, &Job<'_>) -> clusternor::Result<T> + Send,
) -> PyResult<(T, [Reading; 2])> {
    let new_file = if let Rows::File(path) = new {
        Some(path)
    } else {
        None
    };
    let inputs = (
        fitted.input(None, None, settings)?,
        new.input(None, None, settings)?,
    );
    settings.run_on_blocks(py, fitted.blocks().max(new.blocks()), |engine: &Engine| {
        let fitted = engine.open_for(algorithm, inputs.0)?;
        let names = fitted.columns().map_or(names, <[String]>::to_vec);
        let new = new_file.map_or(inputs.1, |path| {
            settings.reading(file_like(path, names, Some(fitted.dims())))
        });
        let new = engine.open_for(algorithm, new.prepared(fitted.preparation().clone()))?;
        let found = engine.run_once(&fitted, |fitted| {
            engine.run_once(&new, |new| work(fitted, new))
        })?;
        Ok((found, [&fitted, &new].map(Reading::of)))
    })
}

fn line<T: Element>(py: Python<'_>, values: impl IntoIterator<Item = T>) -> Line<'_, T> {
    PyArray1::from_iter(py, values)
}

/// Noise becomes −1.
pub(crate) fn signed(py: Python<'_>, labels: Vec<u32>) -> Line<'_, i32> {
    line(py, labels.into_iter().map(|label| label as i32))
}

pub(crate) fn edges_of<'py>(py: Python<'py>, tree: &Dendrogram) -> Edges<'py> {
    let joins = tree.joins().iter();
    (
        line(py, joins.clone().flat_map(|join| join.rows)),
        line(py, joins.map(|join| join.height)),
    )
}

fn restored(
    ends: &PyReadonlyArray1<'_, u32>,
    heights: &PyReadonlyArray1<'_, f64>,
) -> PyResult<Dendrogram> {
    Dendrogram::restored(ends.as_slice()?.as_chunks().0, heights.as_slice()?).map_err(to_python)
}

/// The distances, the indices and any recall.
type Lists<'py> = (Table<'py, f64>, Table<'py, u32>, Option<f64>);

/// Queries come with the names of the rows' columns. It tells of the rows, and of any queries.
#[pyfunction]
fn neighbors<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    queries: Option<(Rows<'py>, Vec<String>)>,
    k: usize,
    search: Search,
    settings: Settings,
) -> PyResult<(Lists<'py>, Vec<Reading>)> {
    let method = NearestNeighbors::new(k)
        .metric(search.metric())
        .effort(search.effort());
    let (found, readings) = match queries {
        Some((queries, names)) => {
            let (found, readings) = against(
                py,
                &method,
                [&rows, &queries],
                names,
                &settings,
                |rows, queries| method.among(rows, queries),
            )?;
            (found, readings.into())
        }
        None => {
            fit(py, &method, &rows, &settings).map(|(found, reading)| (found, vec![reading]))?
        }
    };
    Ok((
        (
            found.distances.into_pyarray(py),
            found.indices.into_pyarray(py),
            found.recall,
        ),
        readings,
    ))
}

#[pyfunction]
fn pairs_within<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    radius: f64,
    search: Search,
    settings: Settings,
) -> PyResult<(Edges<'py>, Reading)> {
    let (found, reading) = fit(
        py,
        &PairsWithin::new(radius).metric(search.metric()),
        &rows,
        &settings,
    )?;
    Ok((
        (
            found.rows.into_flattened().into_pyarray(py),
            found.distances.into_pyarray(py),
        ),
        reading,
    ))
}

#[pyfunction]
fn linkage<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    search: Search,
    settings: Settings,
) -> PyResult<(Edges<'py>, Reading)> {
    let (tree, reading) = fit(
        py,
        &SingleLinkage::new().metric(search.metric()),
        &rows,
        &settings,
    )?;
    Ok((edges_of(py, &tree), reading))
}

#[pyfunction]
fn linkage_matrix<'py>(
    ends: PyReadonlyArray1<'py, u32>,
    heights: PyReadonlyArray1<'py, f64>,
) -> PyResult<Table<'py, f64>> {
    Ok(restored(&ends, &heights)?
        .linkage_matrix()
        .into_pyarray(ends.py()))
}

/// The labels of the k clusters of a spanning tree.
#[pyfunction]
fn cut<'py>(
    ends: PyReadonlyArray1<'py, u32>,
    heights: PyReadonlyArray1<'py, f64>,
    k: usize,
) -> PyResult<Line<'py, i32>> {
    Ok(signed(
        ends.py(),
        restored(&ends, &heights)?.cut(k).map_err(to_python)?.labels,
    ))
}

#[pyfunction]
fn leiden<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    parameters: (usize, f64, usize, u64),
    search: Search,
    settings: Settings,
) -> PyResult<(Line<'py, i32>, f64, Reading)> {
    let (neighbors, resolution, iterations, seed) = parameters;
    let method = NeighborLeiden::new()
        .neighbors(neighbors)
        .resolution(resolution)
        .iterations(iterations)
        .seed(seed);
    let (found, reading) = fit(
        py,
        &method.metric(search.metric()).effort(search.effort()),
        &rows,
        &settings,
    )?;
    Ok((signed(py, found.partition.labels), found.quality, reading))
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Spectral {
    k: usize,
    neighbors: usize,
    dims: usize,
    tol: Option<f64>,
    restarts: usize,
    seed: u64,
}

/// The coordinates in one line, and the eigenvalues.
type Spectrum<'py> = (Line<'py, f64>, Line<'py, f64>);

#[pyfunction]
fn spectral<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    parameters: Spectral,
    search: Search,
    settings: Settings,
) -> PyResult<(Line<'py, i32>, Spectrum<'py>, Reading)> {
    let Spectral {
        k,
        neighbors,
        dims,
        tol,
        restarts,
        seed,
    } = parameters;
    let method = SpectralClustering::new(k)
        .neighbors(neighbors)
        .dims(dims)
        .restarts(restarts)
        .seed(seed);
    let method = tol.into_iter().fold(method, SpectralClustering::tol);
    let (found, mut reading) = fit(
        py,
        &method.metric(search.metric()).effort(search.effort()),
        &rows,
        &settings,
    )?;
    reading.notes.extend(found.warnings());
    let coordinates = found.coordinates;
    let spectrum = (
        coordinates.values.into_pyarray(py),
        coordinates.eigenvalues.into_pyarray(py),
    );
    Ok((signed(py, found.partition.labels), spectrum, reading))
}

pub(crate) fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(neighbors, module)?)?;
    module.add_function(wrap_pyfunction!(pairs_within, module)?)?;
    module.add_function(wrap_pyfunction!(linkage, module)?)?;
    module.add_function(wrap_pyfunction!(linkage_matrix, module)?)?;
    module.add_function(wrap_pyfunction!(cut, module)?)?;
    module.add_function(wrap_pyfunction!(leiden, module)?)?;
    module.add_function(wrap_pyfunction!(spectral, module)?)
}
