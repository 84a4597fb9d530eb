//! A fitted model, as the estimators hold it.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clusternor::framework::Job;
use clusternor::ndarray::{ArrayView1, Axis, CowArray, aview1};
use clusternor::{Data, Dtype, Metric, Model, ModelFile, Result, Warning};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyType};

use crate::running::{Rows, Settings, notes_on, spread, to_python};

type Lists<'py> = (Bound<'py, PyArray2<f64>>, Bound<'py, PyArray2<i32>>);

#[pyclass(frozen, name = "Model", module = "clusternor._native")]
pub(crate) struct NativeModel {
    pub(crate) file: ModelFile,
    /// The checksum of the centers that were last shown, and their model unless it is this one.
    followed: Mutex<Option<(u64, Option<Py<Self>>)>>,
}

impl From<ModelFile> for NativeModel {
    fn from(file: ModelFile) -> Self {
        Self {
            file,
            followed: Mutex::default(),
        }
    }
}

impl NativeModel {
    /// The rows, if they need no preparation.
    fn plain<'a>(&self, rows: &'a Rows<'_>) -> Option<Data<'a>> {
        rows.data().filter(|_| self.file.preparation.is_none())
    }

    /// The model of some centers, unless they are these but for rounding to their own precision.
    fn with_centers(&self, centers: &Data<'_>) -> PyResult<Option<Self>> {
        let own: CowArray<'_, f64, _> = match self.file.preparation.scaling {
            Some(_) => self.file.centers().into(),
            None => self.file.model.centers().into(),
        };
        let is_single = centers.values().dtype() == Dtype::F32;
        let rounded = own.iter().map(|&value| {
            if is_single {
                f64::from(value as f32)
            } else {
                value
            }
        });
        if centers.row(0).len() == own.ncols() && rounded.eq(centers.values().iter()) {
            return Ok(None);
        }
        if self.file.preparation.scaling.is_some() {
            return Err(PyValueError::new_err(
                "the centers were changed, which a standardized model cannot \
        follow; fit it again",
            ));
        }
        let mut file = self.file.clone();
        file.model = self
            .file
            .model
            .with_centers(centers.to_array())
            .map_err(to_python)?;
        Ok(Some(file.into()))
    }

    /// Also returns the rows that were left out.
    fn apply<T: Send>(
        &self,
        py: Python<'_>,
        rows: &Rows<'_>,
        weights: Option<&PyReadonlyArray1<'_, f64>>,
        settings: &Settings,
        work: impl FnOnce(&Job<'_>) -> Result<T> + Send,
    ) -> PyResult<(T, Vec<usize>)> {
        let input = rows
            .input(weights, Some(&self.file), settings)?
            .prepared(self.file.preparation.clone());
        let (result, notes) = settings.run(py, rows, |engine| {
            let data = engine.open_to_apply(&self.file.model, input)?;
            let result = (engine.run_once(&data, work)?, data.dropped_rows().to_vec());
            Ok((result, notes_on(&data)))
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
        Ok(ModelFile::from_json(json).map_err(to_python)?.into())
    }

    /// The model of centers that a user has given to an estimator that was never fitted.
    #[staticmethod]
    fn from_centers(algorithm: &str, centers: PyReadonlyArray2<'_, f64>) -> PyResult<Self> {
        let metric = if algorithm == "spherical" {
            Metric::Cosine
        } else {
            Metric::Euclidean
        };
        let model = Model::from_centers(algorithm, centers.as_array().to_owned(), metric);
        Ok(ModelFile::new(model.map_err(to_python)?).into())
    }

    /// The same model with its centers repeated until they are `k`. No row goes to a repeat.
    fn repeated_to(&self, k: usize) -> PyResult<Self> {
        let mut file = self.file.clone();
        let order = Vec::from_iter((0..file.model.k()).cycle().take(k));
        let centers = file.model.centers().select(Axis(0), &order);
        file.model = file.model.with_centers(centers).map_err(to_python)?;
        Ok(file.into())
    }

    /// The number of clusters, not counting those that too few distinct rows left over.
    #[getter]
    fn distinct(&self) -> usize {
        let model = &self.file.model;
        if let Some(&Warning::FewerDistinctRows { found, .. }) = model.warnings().first() {
            return found;
        }
        let centers = model.centers();
        let hash = |center: ArrayView1<'_, f64>| Data::from(center.insert_axis(Axis(0))).checksum();
        let mut hashes = Vec::from_iter(centers.outer_iter().map(hash).zip(0..));
        hashes.sort_unstable();
        hashes
            .dedup_by(|next, kept| next.0 == kept.0 && centers.row(next.1) == centers.row(kept.1));
        hashes.len()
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
    fn algorithm(&self) -> &str {
        self.file.model.algorithm()
    }

    /// The number of centers, and of columns.
    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.file.model.centers().dim()
    }

    /// Those of an estimator's arguments that the model knows.
    #[getter]
    fn arguments<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let model = &self.file.model;
        let known = PyDict::new(py);
        known.set_item("n_clusters", model.k())?;
        known.set_item("n_components", model.k())?;
        let metric = Metric::NAMES.iter().find(|named| named.1 == model.metric());
        known.set_item("metric", metric.map(|named| named.0))?;
        known.set_item("fuzziness", model.fuzziness())?;
        known.set_item(
            "doc_topic_prior",
            model.topic_priors().map(|priors| priors[0]),
        )?;
        known.set_item(
            "topic_word_prior",
            model.topic_priors().map(|priors| priors[1]),
        )?;
        Ok(known)
    }

    #[getter]
    fn topic_priors(&self) -> Option<[f64; 2]> {
        self.file.model.topic_priors()
    }

    #[getter]
    fn topic_counts<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray2<f64>>> {
        let totals = aview1(self.file.model.topic_totals()?).insert_axis(Axis(1));
        Some((&self.file.model.centers() * &totals).into_pyarray(py))
    }

    /// The summed logarithm of the words' chances, and their count.
    fn log_likelihood(
        &self,
        py: Python<'_>,
        rows: Rows<'_>,
        settings: Settings,
    ) -> PyResult<[f64; 2]> {
        Ok(self
            .apply(py, &rows, None, &settings, |job| {
                self.file.model.log_likelihood(job)
            })?
            .0)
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
            file.into(),
            self.file
                .model
                .tree()
                .map(|tree| tree.coarser_labels(k))
                .unwrap_or_default(),
        ))
    }

    #[getter]
    fn biases<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray1<f64>>> {
        self.file
            .model
            .biases()
            .map(|biases| PyArray1::from_slice(py, biases))
    }

    /// The model of some centers that a user may have edited, unless that is this one. The same
    /// centers give the same model again, with whatever it has prepared.
    fn following(&self, py: Python<'_>, centers: Rows<'_>) -> PyResult<Option<Py<Self>>> {
        let centers = centers
            .data()
            .filter(|centers| !centers.values().is_empty());
        let centers = centers
            .ok_or_else(|| PyValueError::new_err("cluster_centers_ must be a matrix of numbers"))?;
        let checksum = centers.checksum();
        let followed = || self.followed.lock().unwrap_or_else(PoisonError::into_inner);
        let share = |model: &Option<Py<Self>>| model.as_ref().map(|model| model.clone_ref(py));
        if let Some((_, model)) = followed().as_ref().filter(|known| known.0 == checksum) {
            return Ok(share(model));
        }
        let model = self
            .with_centers(&centers)?
            .map(|model| Py::new(py, model))
            .transpose()?;
        *followed() = Some((checksum, share(&model)));
        Ok(model)
    }

    fn predict<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        settings: Settings,
    ) -> PyResult<Bound<'py, PyArray1<i32>>> {
        let model = &self.file.model;
        let (labels, dropped) = match self
            .plain(&rows)
            .and_then(|data| py.detach(|| model.predict_at_once(&data)))
        {
            Some(labels) => (labels, Vec::new()),
            None => self.apply(py, &rows, None, &settings, |job| model.predict_job(job))?,
        };
        Ok(spread(
            labels.into_iter().map(|label| label as i32),
            1,
            &dropped,
            -1,
        )
        .into_pyarray(py))
    }

    /// The distances to each row's `m` nearest centers, and their labels.
    fn nearest<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        m: usize,
        settings: Settings,
    ) -> PyResult<Lists<'py>> {
        let model = &self.file.model;
        let (found, dropped) = match self
            .plain(&rows)
            .and_then(|data| py.detach(|| model.nearest_at_once(&data, m)))
        {
            Some(found) => (found, Vec::new()),
            None => self.apply(py, &rows, None, &settings, |job| model.nearest_job(job, m))?,
        };
        let shape = [found.labels.nrows() + dropped.len(), m];
        let distances = spread(found.distances, m, &dropped, f64::NAN);
        let labels = spread(
            found.labels.into_iter().map(|label| label as i32),
            m,
            &dropped,
            -1,
        );
        Ok((
            distances.into_pyarray(py).reshape(shape)?,
            labels.into_pyarray(py).reshape(shape)?,
        ))
    }

    fn inertia_of(
        &self,
        py: Python<'_>,
        rows: Rows<'_>,
        weights: Option<PyReadonlyArray1<'_, f64>>,
        settings: Settings,
    ) -> PyResult<f64> {
        let evaluate = |job: &Job<'_>| self.file.model.clone().evaluate(job);
        Ok(self
            .apply(py, &rows, weights.as_ref(), &settings, evaluate)?
            .0
            .inertia())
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
        let ((), dropped) = self.apply(py, &rows, None, &settings, |job| {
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
        let values = spread(values, model.k(), &dropped, f64::NAN);
        let shape = [values.len() / model.k(), model.k()];
        values.into_pyarray(py).reshape(shape)
    }
}
