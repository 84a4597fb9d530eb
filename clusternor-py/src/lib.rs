//! `clusternor._native`: hands arrays and parameters to the library, and models back. The
//! estimators are in Python.

mod algorithms;
mod graph;
mod hdbscan;
mod model;
mod running;
mod shapes;

use clusternor::ModelFile;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::model::NativeModel;
use crate::running::{Rows, Settings, notes_on, spread};

type Fitted<'py> = (NativeModel, Bound<'py, PyArray1<i32>>, Vec<String>);

/// Fits an algorithm by its command-line name. With `partial` it learns from one piece, from
/// `previous` if given. Returns the model, the labels and the warnings.
#[pyfunction]
#[pyo3(signature = (name, parameters, rows, weights, settings, partial = false, previous = None))]
fn fit<'py>(
    name: &str,
    parameters: &Bound<'py, PyDict>,
    rows: Rows<'py>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    settings: Settings,
    partial: bool,
    previous: Option<&NativeModel>,
) -> PyResult<Fitted<'py>> {
    let py = parameters.py();
    let algorithm = algorithms::by_name(name, parameters)?;
    let stepper = partial
        .then(|| algorithms::stepper(name, parameters))
        .transpose()?;
    let input = rows.input(weights.as_ref(), None, &settings)?;
    // Later steps fill as the first one did.
    let preparation = previous.map(|previous| previous.file.preparation.clone());
    let input = input.prepared(preparation.unwrap_or_default()).watched();
    let (file, labels, notes) = settings.run(py, &rows, |engine| {
        let data = engine.open_for(&*algorithm, input)?;
        let mut model = engine.run_once(&data, |job| match &stepper {
            Some(stepper) => stepper(previous.map(|previous| &previous.file.model), job),
            None => algorithm.fit_job(job),
        })?;
        let dropped = data.dropped_rows();
        model.renumber_center_rows(|row| {
            dropped
                .iter()
                .fold(row, |row, &gap| row + usize::from(gap <= row))
        });
        let labels = spread(
            model.take_labels().into_iter().map(|label| label as i32),
            1,
            dropped,
            -1,
        );
        let notes = model
            .warnings()
            .iter()
            .map(ToString::to_string)
            .chain(notes_on(&data))
            .collect();
        let mut file = ModelFile::new(model);
        file.columns = data.columns().map(<[String]>::to_vec);
        file.preparation = data.preparation().clone();
        Ok((file, labels, notes))
    })?;
    Ok((file.into(), labels.into_pyarray(py), notes))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<NativeModel>()?;
    module.add_class::<graph::NativeGraph>()?;
    shapes::add_to(module)?;
    hdbscan::add_to(module)?;
    module.add_function(wrap_pyfunction!(fit, module)?)
}
