//! Runs work without the interpreter's lock, while still answering Ctrl-C.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use clusternor::framework::Layout;
use clusternor::{
    Csr, Data, Dataset, Engine, Error, FileError, Input, Missing, ModelFile, Narrow, ReadOptions,
};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub(crate) enum Rows<'py> {
    Single(PyReadonlyArray2<'py, f32>),
    Double(PyReadonlyArray2<'py, f64>),
    /// The bytes of each row, and NumPy's name for their kind.
    Narrow(PyReadonlyArray2<'py, u8>, String),
    /// The offsets, the columns and the values of SciPy's CSR form, and the number of columns.
    Sparse(Indices<'py>, Indices<'py>, Floats<'py>, usize),
    File(PathBuf),
}

#[derive(FromPyObject)]
pub(crate) enum Indices<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>),
}

#[derive(FromPyObject)]
pub(crate) enum Floats<'py> {
    Single(PyReadonlyArray1<'py, f32>),
    Double(PyReadonlyArray1<'py, f64>),
}

fn csr<'a>(
    dims: usize,
    offsets: &Indices<'_>,
    columns: &'a Indices<'_>,
    values: &'a Floats<'_>,
) -> PyResult<Csr<'a>> {
    let offsets = match offsets {
        Indices::Narrow(offsets) => offsets
            .as_array()
            .iter()
            .map(|&offset| offset.into())
            .collect(),
        Indices::Wide(offsets) => offsets.as_array().to_vec(),
    };
    match (columns, values) {
        (Indices::Narrow(columns), Floats::Single(values)) => {
            Csr::new(dims, &offsets, columns.as_slice()?, values.as_slice()?)
        }
        (Indices::Narrow(columns), Floats::Double(values)) => {
            Csr::new(dims, &offsets, columns.as_slice()?, values.as_slice()?)
        }
        (Indices::Wide(columns), Floats::Single(values)) => {
            Csr::new(dims, &offsets, columns.as_slice()?, values.as_slice()?)
        }
        (Indices::Wide(columns), Floats::Double(values)) => {
            Csr::new(dims, &offsets, columns.as_slice()?, values.as_slice()?)
        }
    }
    .map_err(to_python)
}

impl Rows<'_> {
    /// A file gives the columns of the `model`, if there is one.
    pub(crate) fn input<'a>(
        &'a self,
        weights: Option<&'a PyReadonlyArray1<'_, f64>>,
        model: Option<&ModelFile>,
        settings: &Settings,
    ) -> PyResult<Input<'a>> {
        let input = match self {
            Self::Single(rows) => rows.as_array().into(),
            Self::Double(rows) => rows.as_array().into(),
            Self::Narrow(rows, name) => {
                let narrow = narrow(name)?;
                let dims = rows.as_array().ncols() / narrow.size();
                let bytes = rows.as_slice()?;
                match narrow.size() {
                    1 => Input::narrow(bytes, dims, narrow),
                    _ => Input::narrow(bytes.as_chunks::<2>().0, dims, narrow),
                }
                .map_err(to_python)?
            }
            Self::Sparse(offsets, columns, values, dims) => {
                csr(*dims, offsets, columns, values)?.into()
            }
            Self::File(path) => {
                let names = model.and_then(|file| file.columns.clone());
                file_like(
                    path,
                    names.unwrap_or_default(),
                    model.map(|file| file.model.centers().ncols()),
                )
            }
        };
        let input = settings.reading(input);
        Ok(match weights {
            Some(weights) => input.weights(weights.as_slice()?),
            None => input,
        })
    }

    /// The rows, if they are an array of floats.
    pub(crate) fn data(&self) -> Option<Data<'_>> {
        match self {
            Self::Single(rows) => Some(rows.as_array().into()),
            Self::Double(rows) => Some(rows.as_array().into()),
            _ => None,
        }
    }

    /// More threads than this would find nothing to do.
    pub(crate) fn blocks(&self) -> usize {
        let (rows, dims) = match self {
            Self::Single(rows) => rows.as_array().dim(),
            Self::Double(rows) => rows.as_array().dim(),
            Self::Narrow(rows, name) => {
                let (rows, bytes) = rows.as_array().dim();
                (rows, bytes / narrow(name).map_or(1, Narrow::size))
            }
            Self::Sparse(offsets, _, _, dims) => {
                let offsets = match offsets {
                    Indices::Narrow(offsets) => offsets.as_array().len(),
                    Indices::Wide(offsets) => offsets.as_array().len(),
                };
                (offsets.saturating_sub(1), *dims)
            }
            Self::File(_) => return usize::MAX,
        };
        Layout::new(rows, dims).blocks().max(1)
    }
}

/// A file that should have the columns of some other rows.
pub(crate) fn file_like(path: &Path, names: Vec<String>, dims: Option<usize>) -> Input<'static> {
    let mut options = ReadOptions::default();
    options.expected_names = names;
    options.expected_dims = dims;
    Input::files([path], options)
}

fn narrow(name: &str) -> PyResult<Narrow> {
    match name {
        "float16" => Ok(Narrow::F16),
        "bfloat16" => Ok(Narrow::Bf16),
        "uint8" => Ok(Narrow::U8),
        "int8" => Ok(Narrow::I8),
        other => Err(PyValueError::new_err(format!(
            "rows cannot be held as {other}"
        ))),
    }
}

#[derive(FromPyObject)]
pub(crate) struct Settings {
    threads: Option<usize>,
    /// A limit on the default number of threads.
    thread_limit: Option<usize>,
    memory: Option<String>,
    verbose: bool,
    missing: String,
}

impl Settings {
    pub(crate) fn reading<'a>(&self, input: Input<'a>) -> Input<'a> {
        input.missing(match &*self.missing {
            "drop" => Missing::Drop,
            "mean" => Missing::Mean,
            _ => Missing::Error,
        })
    }

    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        rows: &Rows<'_>,
        work: impl FnOnce(&Engine) -> clusternor::Result<T> + Send,
    ) -> PyResult<T> {
        self.run_on_blocks(py, rows.blocks(), work)
    }

    /// With no more threads than `blocks`.
    pub(crate) fn run_on_blocks<T: Send>(
        &self,
        py: Python<'_>,
        blocks: usize,
        work: impl FnOnce(&Engine) -> clusternor::Result<T> + Send,
    ) -> PyResult<T> {
        let allowed = || {
            std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(self.thread_limit.unwrap_or(usize::MAX))
        };
        let threads = if blocks == 1 {
            1
        } else {
            self.threads.unwrap_or_else(allowed).min(blocks)
        };
        let cancel = Arc::new(AtomicBool::new(false));
        let (lines, progress) = mpsc::channel();
        let mut builder = Engine::builder().threads(threads).cancel_on(cancel.clone());
        if let Some(memory) = &self.memory {
            builder = builder.memory(memory);
        }
        if self.verbose {
            builder = builder.observer(move |step| {
                _ = lines.send(format!("{}: iteration {}", step.phase, step.iteration))
            });
        }
        // The channel closes when the work ends, however it does.
        let (alive, ended) = mpsc::channel::<()>();
        let ended = Mutex::new(ended);
        std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                let _alive = alive;
                work(&builder.build()?)
            })?;
            let mut interruption = Ok(());
            loop {
                let wait = py.detach(|| {
                    ended
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .recv_timeout(Duration::from_millis(50))
                });
                let print = |line: String| {
                    py.import("builtins")?
                        .call_method1("print", (line,))
                        .map(drop)
                };
                interruption = interruption
                    .and_then(|()| py.check_signals())
                    .and_then(|()| progress.try_iter().try_for_each(print));
                cancel.fetch_or(interruption.is_err(), Ordering::Relaxed);
                if wait == Err(mpsc::RecvTimeoutError::Disconnected) {
                    break;
                }
            }
            let outcome = worker.join().map_err(|_| {
                PyRuntimeError::new_err("clusternor met a fault of its own; please report it")
            });
            interruption.and(outcome?.map_err(to_python))
        })
    }
}

/// What the user should hear about how a file was read.
pub(crate) fn notes_on(data: &Dataset<'_>) -> Vec<String> {
    let dropped = data.dropped_rows().len();
    data.warnings()
        .map(str::to_owned)
        .chain((dropped > 0).then(|| format!("rows left out, which get label -1: {dropped}")))
        .chain(data.notes().iter().cloned())
        .collect()
}

/// Lines up results of `width` values a row with the input, where the `dropped` rows get `blank`.
pub(crate) fn spread<T: Copy>(
    values: impl IntoIterator<Item = T>,
    width: usize,
    dropped: &[usize],
    blank: T,
) -> Vec<T> {
    let mut values = values.into_iter();
    if dropped.is_empty() {
        return values.collect();
    }
    let mut all = Vec::new();
    for &row in dropped {
        all.extend(values.by_ref().take(row * width - all.len()));
        all.resize(all.len() + width, blank);
    }
    all.extend(values);
    all
}

pub(crate) fn to_python(error: Error) -> PyErr {
    let kind = match &error {
        Error::Io(inner) => inner
            .downcast_ref::<FileError>()
            .map_or(Some(std::io::ErrorKind::Other), |file| file.kind),
        _ => None,
    };
    match (kind, &error) {
        (Some(kind), _) => std::io::Error::new(kind, error.to_string()).into(),
        (None, Error::System(_) | Error::Cancelled) => PyRuntimeError::new_err(error.to_string()),
        (None, _) => PyValueError::new_err(error.to_string()),
    }
}
