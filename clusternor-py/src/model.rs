//! A fitted model, as the estimators hold it.

use std::path::PathBuf;

use clusternor::framework::Job;
use clusternor::{ModelFile, Result};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyType};

use crate::running::{Rows, Settings, notes_on, to_python};

#[pyclass(frozen, name = "Model", module = "clusternor._native")]
pub(crate) struct NativeModel {
    pub(crate) file: ModelFile,
}

impl NativeModel {
    fn apply<T: Send>(
        &self,
        py: Python<'_>,
        rows: &Rows<'_>,
        weights: Option<&PyReadonlyArray1<'_, f64>>,
        settings: &Settings,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> PyResult<T> {
        let input = rows
            .input(weights, self.file.columns.as_deref())?
            .prepared(self.file.preparation.clone());
        let (result, notes) = settings.run(py, rows, |engine| {
            let data = engine.open_to_apply(&self.file.model, input)?;
            Ok((engine.run_once(&data, work)?, notes_on(&data)))
        })?;
        // The caller's line is two frames up, past the estimator's method.
        let warn = |note: String| {
            py.import("warnings")?
                .call_method1("warn", (note, py.get_type::<PyUserWarning>(), 2))
                .map(drop)
        };
        notes.into_iter().try_for_each(warn)?;
        Ok(result)
    }
}

#[pymethods]
impl NativeModel {
    /// Parses the content of a `model.json`.
    #[new]
    fn new(json: &[u8]) -> PyResult<Self> {
        Ok(Self {
            file: ModelFile::from_json(json).map_err(to_python)?,
        })
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyBytes>,))> {
        Ok((py.get_type::<Self>(), (self.to_json(py)?,)))
    }

    fn to_json<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let mut json = Vec::new();
        self.file.write_json(&mut json)?;
        Ok(PyBytes::new(py, &json))
    }

    fn save(&self, path: PathBuf, columns: Option<Vec<String>>) -> PyResult<()> {
        let mut file = self.file.clone();
        file.columns = columns;
        file.save(path).map_err(to_python)
    }

    #[getter]
    fn columns(&self) -> Option<Vec<String>> {
        self.file.columns.clone()
    }

    #[getter]
    fn centers<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        self.file.centers().into_pyarray(py)
    }

    #[getter]
    fn inertia(&self) -> f64 {
        self.file.model.inertia()
    }

    #[getter]
    fn objective(&self) -> Option<f64> {
        self.file.model.objective()
    }

    #[getter]
    fn iterations(&self) -> usize {
        self.file.model.iterations()
    }

    #[getter]
    fn center_rows(&self) -> Option<Vec<usize>> {
        self.file.model.center_rows().map(<[usize]>::to_vec)
    }

    /// The model of a smaller k, and the label in it of each of this one's.
    fn cut(&self, k: usize) -> PyResult<(Self, Vec<u32>)> {
        let mut file = self.file.clone();
        file.model = self.file.model.cut(k).map_err(to_python)?;
        Ok((
            Self { file },
            self.file
                .model
                .tree()
                .map(|tree| tree.coarser_labels(k))
                .unwrap_or_default(),
        ))
    }

    /// The labels of some rows, and their inertia.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        weights: Option<PyReadonlyArray1<'py, f64>>,
        settings: Settings,
    ) -> PyResult<(Bound<'py, PyArray1<i32>>, f64)> {
        let model = self.apply(py, &rows, weights.as_ref(), &settings, |job| {
            self.file.model.clone().evaluate(job)
        })?;
        Ok((
            PyArray1::from_iter(py, model.labels().iter().map(|&label| label as i32)),
            model.inertia(),
        ))
    }

    /// Each row's memberships, or else its distances to the centers.
    fn table<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        memberships: bool,
        settings: Settings,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let model = &self.file.model;
        let mut values = Vec::new();
        self.apply(py, &rows, None, &settings, |job| {
            job.reserve(job.rows().saturating_mul(8 * model.k()), "the result")?;
            values.reserve_exact(job.rows() * model.k());
            let keep = |part: &[f64]| {
                values.extend_from_slice(part);
                Ok(())
            };
            if memberships {
                model.stream_memberships(job, keep)
            } else {
                model.stream_distances(job, keep)
            }
        })?;
        let shape = [values.len() / model.k(), model.k()];
        values.into_pyarray(py).reshape(shape)
    }
}
