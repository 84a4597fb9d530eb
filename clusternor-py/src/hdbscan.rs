//! HDBSCAN, which needs the fitted rows to label new ones.

use clusternor::Data;
use clusternor::framework::{Algorithm, Job, Values};
use clusternor::shapes::{Hdbscan, Predictor, Selection};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::running::{Rows, Settings};
use crate::shapes::{Edges, Line, Reading, Search, against, edges_of, signed};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Density {
    min_cluster_size: usize,
    min_samples: usize,
    takes_leaves: bool,
    epsilon: f64,
    max_cluster_size: Option<usize>,
    allow_single_cluster: bool,
    alpha: f64,
}

impl Density {
    fn method(&self, search: &Search) -> Hdbscan {
        Hdbscan::new(self.min_cluster_size)
            .min_samples(self.min_samples)
            .selection(if self.takes_leaves {
                Selection::Leaves
            } else {
                Selection::ExcessOfMass
            })
            .epsilon(self.epsilon)
            .max_cluster_size(self.max_cluster_size.unwrap_or(usize::MAX))
            .allow_single_cluster(self.allow_single_cluster)
            .alpha(self.alpha)
            .metric(search.metric())
    }
}

/// The labels and the probabilities.
type Memberships<'py> = (Line<'py, i32>, Line<'py, f64>);

/// The core distances, and each cluster's two limits in one line.
type Densities<'py> = (Line<'py, f64>, Line<'py, f64>);

/// A copy of a file's rows: their values in one line and, if they are sparse, CSR's other two arrays.
#[derive(IntoPyObject)]
struct Copied<'py> {
    values: Bound<'py, PyAny>,
    indices: Option<(Line<'py, u32>, Line<'py, usize>)>,
}

impl<'py> Copied<'py> {
    fn of(py: Python<'py>, rows: &Data<'_>) -> Self {
        let sparse = rows.sparse_values();
        let values = match sparse.map_or_else(|| rows.values(), |sparse| sparse.values()) {
            Values::F32(values) => PyArray1::from_slice(py, values).into_any(),
            Values::F64(values) => PyArray1::from_slice(py, values).into_any(),
        };
        let indices = sparse.map(|sparse| {
            let mut columns = Vec::with_capacity(sparse.values().len());
            let mut offsets = vec![0];
            for row in 0..sparse.rows() {
                columns.extend_from_slice(sparse.row(row).columns);
                offsets.push(columns.len());
            }
            (columns.into_pyarray(py), offsets.into_pyarray(py))
        });
        Self { values, indices }
    }
}

#[derive(IntoPyObject)]
struct Found<'py> {
    memberships: Memberships<'py>,
    tree: Edges<'py>,
    densities: Densities<'py>,
    digest: Option<u64>,
    /// None for an array, and for a file that the budget cannot hold.
    rows: Option<Copied<'py>>,
    reading: Reading,
}

#[pyfunction]
fn hdbscan<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    parameters: Density,
    search: Search,
    settings: Settings,
) -> PyResult<Found<'py>> {
    let method = parameters.method(&search);
    let input = rows.input(None, None, &settings)?.watched();
    let is_file = matches!(rows, Rows::File(_));
    let (found, copy, reading) = settings.run(py, &rows, |engine| {
        let data = engine.open_for(&method, input)?;
        let found = engine.run_once(&data, |job| method.fit_job(job))?;
        let copy = if is_file {
            engine.copy_rows(&data)?
        } else {
            None
        };
        Ok((found, copy, Reading::of(&data)))
    })?;
    let predictor = found.predictor;
    Ok(Found {
        memberships: (
            signed(py, found.memberships.labels),
            found.memberships.probabilities.into_pyarray(py),
        ),
        tree: edges_of(py, &found.dendrogram),
        densities: (
            predictor.core_distances.into_pyarray(py),
            predictor.limits.into_flattened().into_pyarray(py),
        ),
        digest: predictor.digest,
        rows: copy.map(|copy| Copied::of(py, &copy)),
        reading,
    })
}

/// Fails if they no longer have the digest. None if the budget cannot hold them.
#[pyfunction]
fn read_fitted_rows<'py>(
    py: Python<'py>,
    rows: Rows<'py>,
    digest: Option<u64>,
    settings: Settings,
) -> PyResult<Option<Copied<'py>>> {
    let input = rows.input(None, None, &settings)?;
    let copy = settings.run(py, &rows, |engine| {
        let data = engine.open(input)?;
        engine.run_once(&data, |job| Predictor::check_rows(digest, job))?;
        engine.copy_rows(&data)
    })?;
    Ok(copy.map(|copy| Copied::of(py, &copy)))
}

#[pyfunction]
fn hdbscan_predict<'py>(
    rows: (Rows<'py>, Rows<'py>, Vec<String>),
    labels: PyReadonlyArray1<'py, i32>,
    densities: (PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>),
    digest: Option<u64>,
    parameters: Density,
    search: Search,
    settings: Settings,
) -> PyResult<(Memberships<'py>, Reading)> {
    let py = labels.py();
    let (fitted, new, names) = rows;
    let (core_distances, limits) = densities;
    let predictor = Predictor {
        metric: search.metric(),
        min_samples: parameters.min_samples,
        alpha: parameters.alpha,
        core_distances: core_distances.as_slice()?.to_vec(),
        limits: limits.as_slice()?.as_chunks().0.to_vec(),
        digest,
    };
    let labels = Vec::from_iter(labels.as_array().iter().map(|&label| label as u32));
    let predict = |fitted: &Job<'_>, new: &Job<'_>| predictor.predict(&labels, fitted, new);
    let (found, [_, reading]) = against(
        py,
        &parameters.method(&search),
        [&fitted, &new],
        names,
        &settings,
        predict,
    )?;
    Ok((
        (
            signed(py, found.labels),
            found.probabilities.into_pyarray(py),
        ),
        reading,
    ))
}

pub(crate) fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(hdbscan, module)?)?;
    module.add_function(wrap_pyfunction!(hdbscan_predict, module)?)?;
    module.add_function(wrap_pyfunction!(read_fitted_rows, module)?)
}
