//! An input that is open and ready for any number of fits.

use std::borrow::Cow;
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use clusternor_core::{
    Csr, Data, Dtype, Error, Footprint, Held, InMemory, Layout, Matrix, NarrowRows, Result, RowSet,
    Source, SparseMatrix, Watched, WatchedCsr, lock,
};
use clusternor_io::{ArrayFile, Columns, Reading};
use clusternor_sem::{DiskOptions, DiskRows, SparseDiskRows};

use crate::budget::{HeldRows, Needs, Store};
use crate::copies::{COMPARING_SHARE, Comparison, RowCopy, agree_on_weights};
use crate::files::Files;
use crate::input::{Input, Rows};
use crate::missing::{Gaps, weights_of_kept};
use crate::{Engine, Missing, Mode, Preparation};

/// Rows that an [`Engine`] has opened.
///
/// ```
/// use clusternor::{KMeans, Engine};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let engine = Engine::builder().build()?;
/// let data = engine.open(&rows)?; // a file is read only here
/// for k in 1..=3 {
///     let (model, _) = engine.run(&data, |job| engine.fit_job(&KMeans::new(k), job))?;
///     println!("k = {k}: inertia {}", model.inertia());
/// }
/// # Ok::<(), clusternor::Error>(())
/// ```
pub struct Dataset<'a> {
    pub(crate) source: Box<dyn Source + Send + 'a>,
    pub(crate) weights: Option<Cow<'a, [f64]>>,
    pub(crate) columns: Columns,
    preparation: Preparation,
    dropped_rows: OnceLock<Vec<usize>>,
    mode: Mode,
    notes: Vec<String>,
    /// Where the rows came from. It also keeps temporary files for as long as they are read.
    files: Option<Mutex<Files>>,
    opened: Instant,
}

impl<'a> Dataset<'a> {
    pub(crate) fn open(
        engine: &Engine,
        input: Input<'a>,
        footprint: &dyn Fn(Layout, Dtype) -> Footprint,
    ) -> Result<Self> {
        let Input {
            rows,
            weights,
            preparation,
            is_watched,
            missing,
        } = input;
        engine.ranks().together(|| match rows {
            Rows::Memory(data) => {
                let weights =
                    weights.or_else(|| data.weights().map(|weights| weights.to_vec().into()));
                if let Some(rows) = data.sparse().filter(|_| preparation.keeps_zeros()) {
                    return Self::from_sparse(
                        engine,
                        rows,
                        weights,
                        (preparation, missing),
                        is_watched,
                    );
                }
                if missing != Missing::Error {
                    return Self::from_incomplete(engine, data, weights, preparation, missing);
                }
                let held = data.dtype().into();
                Self::from_memory(
                    engine,
                    (Box::new(data), held),
                    weights,
                    &preparation,
                    is_watched,
                )
            }
            Rows::Narrow {
                bytes,
                layout,
                narrow,
            } => {
                let rows = Box::new(NarrowRows {
                    bytes,
                    layout,
                    narrow,
                    cpu: engine.runtime.cpu(),
                });
                Self::from_memory(
                    engine,
                    (rows, Held::Narrow(narrow)),
                    weights,
                    &preparation,
                    is_watched,
                )
            }
            Rows::Files { paths, options } => {
                let allowance = engine.allowance();
                let reading = engine.reading(&allowance);
                let mut files = Files::open(&paths, &options, reading)?;
                files.agree_with_other_ranks(&engine.runtime, &options)?;
                preparation.check(files.layout().dims())?;
                files.preparation = preparation;
                if options.missing == Missing::Mean {
                    files.fill_gaps(&engine.runtime)?;
                }
                let weights = weights
                    .map(|weights| files.weights_of_kept(weights))
                    .transpose()?;
                Self::from_files(engine, files, weights, footprint, reading)
            }
        })
    }

    fn from_memory(
        engine: &Engine,
        (data, held): (Box<dyn InMemory + 'a>, Held),
        weights: Option<Cow<'a, [f64]>>,
        preparation: &Preparation,
        is_watched: bool,
    ) -> Result<Self> {
        agree_on_array(engine, (&&*data, data.dtype()), weights.as_deref())?;
        let dims = data.layout().dims();
        preparation.check(dims)?;
        let source: Box<dyn Source + Send> = match preparation.is_none() {
            true if is_watched => Box::new(Watched::new(&engine.runtime, data, weights.as_deref())),
            true => data,
            false => Box::new(Matrix::load(
                &engine.runtime,
                data.layout(),
                Dtype::F64,
                |rows, out| {
                    let out = bytemuck::cast_slice_mut(out);
                    let all = RowSet::full(rows.len());
                    held.show(
                        engine.runtime.cpu(),
                        (data.bytes_of(rows), dims),
                        &all,
                        |values| values.copy_into(out),
                    );
                    preparation.apply(out);
                    Ok(())
                },
            )?),
        };
        Ok(Self {
            preparation: preparation.clone(),
            ..Self::new(source, weights)
        })
    }

    /// Copies rows that may have NaN, filled or without those that do.
    fn from_incomplete(
        engine: &Engine,
        data: Data<'a>,
        weights: Option<Cow<'a, [f64]>>,
        mut preparation: Preparation,
        missing: Missing,
    ) -> Result<Self> {
        let dims = data.layout().dims();
        preparation.check(dims)?;
        let mut gaps = Gaps::new(dims);
        let mut columns = Columns::default();
        let mut values = vec![0.0; dims];
        let mut kept = Vec::new();
        for row in 0..data.layout().rows() {
            data.row(row).copy_into(&mut values);
            match gaps.include(&values) || missing == Missing::Mean {
                true => kept.push(row),
                false => columns.dropped_rows.insert(row),
            }
        }
        if missing == Missing::Mean {
            columns.notes.extend(gaps.note());
            if preparation.fill.is_none() {
                preparation.fill = Some(
                    gaps.means(|column| columns.name_of(column))
                        .map_err(Error::Data)?,
                );
            }
        }
        if kept.is_empty() || dims == 0 {
            return Err(no_row_is_left());
        }
        let weights = weights
            .map(|weights| weights_of_kept(weights, kept.len(), &columns.dropped_rows))
            .transpose()?;
        agree_on_array(
            engine,
            (&(&data as &dyn InMemory), data.dtype()),
            weights.as_deref(),
        )?;
        let matrix = Matrix::load(
            &engine.runtime,
            Layout::new(kept.len(), dims),
            Dtype::F64,
            |rows, out| {
                let out: &mut [f64] = bytemuck::cast_slice_mut(out);
                kept[rows]
                    .iter()
                    .zip(out.chunks_exact_mut(dims))
                    .for_each(|(&row, out)| data.row(row).copy_into(out));
                preparation.apply(out);
                Ok(())
            },
        )?;
        Ok(Self {
            columns,
            preparation,
            ..Self::new(Box::new(matrix), weights)
        })
    }

    /// The preparation must keep zeros.
    fn from_sparse(
        engine: &Engine,
        rows: &Csr<'a>,
        mut weights: Option<Cow<'a, [f64]>>,
        (mut preparation, missing): (Preparation, Missing),
        is_watched: bool,
    ) -> Result<Self> {
        let count = rows.layout().rows();
        let dims = rows.layout().dims();
        agree_on_array(engine, (rows, rows.dtype()), weights.as_deref())?;
        preparation.check(dims)?;
        let mut columns = Columns::default();
        if missing == Missing::Drop {
            rows.for_each_row(0..count, |row, entries| {
                if entries.values.iter().any(f64::is_nan) {
                    columns.dropped_rows.insert(row);
                }
            });
            let kept = count - columns.dropped_rows.len();
            if kept == 0 {
                return Err(no_row_is_left());
            }
            weights = weights
                .map(|weights| weights_of_kept(weights, kept, &columns.dropped_rows))
                .transpose()?;
        } else if missing == Missing::Mean {
            let gaps = Gaps::of_sparse(dims, |include| {
                rows.for_each_row(0..count, |_, row| include(row));
                Ok::<_, Error>(())
            })?;
            columns.notes.extend(gaps.note());
            if preparation.fill.is_none() {
                preparation.fill = Some(
                    gaps.means(|column| columns.name_of(column))
                        .map_err(Error::Data)?,
                );
            }
        }
        let source: Box<dyn Source + Send> =
            match preparation.is_none() && columns.dropped_rows.is_empty() {
                true if is_watched => Box::new(WatchedCsr::new(rows.clone(), weights.as_deref())),
                true => Box::new(rows.clone()),
                false => {
                    Box::new(preparation.of_sparse(rows, |row| !columns.dropped_rows.contains(row)))
                }
            };
        Ok(Self {
            columns,
            preparation,
            ..Self::new(source, weights)
        })
    }

    fn new(source: Box<dyn Source + Send + 'a>, weights: Option<Cow<'a, [f64]>>) -> Self {
        Self {
            source,
            weights,
            columns: Columns::default(),
            preparation: Preparation::default(),
            dropped_rows: OnceLock::new(),
            mode: Mode::Memory,
            notes: Vec::new(),
            files: None,
            opened: Instant::now(),
        }
    }

    pub(crate) fn from_files(
        engine: &Engine,
        mut files: Files,
        weights: Option<Cow<'a, [f64]>>,
        footprint: &dyn Fn(Layout, Dtype) -> Footprint,
        reading: Reading<'_>,
    ) -> Result<Self> {
        let Engine {
            runtime, storage, ..
        } = engine;
        let layout = files.layout();
        let dtype = files.dtype();
        if files.cuts().is_none() {
            files
                .parts
                .iter()
                .try_for_each(ArrayFile::check_densifiable)?;
        }
        files.agree_on_preparation(engine.ranks())?;
        agree_on_weights(engine.ranks(), weights.as_deref())?;
        let footprint = footprint(files.layout_in_use(runtime)?, dtype);
        let mut needs = Needs::of_files(engine, &files, footprint, reading);
        needs.other_bytes += weights.as_deref().map_or(0, size_of_val);
        let budget = engine.budget();
        let allotment = needs.allot(budget, storage.mode)?;
        let mut notes = Vec::new();
        let options = DiskOptions {
            cache_bytes: allotment.cache_bytes.min(storage.cache_bytes),
            ..storage.disk
        };
        let store = if let Some(cuts) = files.cuts().cloned() {
            if allotment.on_disk {
                let (extents, prepare) = files.sparse_extents()?;
                let rows = SparseDiskRows::open(runtime, cuts, (dtype, prepare), extents, options)?;
                notes.extend_from_slice(rows.notes());
                Store::SparseDisk(rows)
            } else {
                let matrix =
                    SparseMatrix::load(runtime, cuts, dtype, |rows| files.read_sparse(rows))?;
                files.release_copies();
                Store::Memory(Box::new(matrix))
            }
        } else if allotment.on_disk {
            files.make_streamable(reading)?;
            let rows = DiskRows::open(
                runtime,
                layout,
                files.held_on_disk(),
                files.extents()?,
                options,
            )?;
            notes.extend_from_slice(rows.notes());
            Store::Disk(rows)
        } else {
            let matrix = Matrix::load(runtime, layout, files.held(), |rows, out| {
                files.read_as(files.held(), rows, out)
            })?;
            files.release_copies();
            Store::Memory(Box::new(matrix))
        };
        // Each file was whole when it was read, but an early one may have been renewed before a
        // late one.
        files.check_unchanged()?;
        Ok(Self {
            columns: files.take_columns(),
            preparation: files.preparation.clone(),
            mode: if allotment.on_disk {
                Mode::Disk
            } else {
                Mode::Memory
            },
            notes,
            files: Some(Mutex::new(files)),
            ..Self::new(
                Box::new(HeldRows::new(store, storage.mode, budget, needs, allotment)),
                weights,
            )
        })
    }

    /// After a run, fails if more of the ranks' copies turn out to differ.
    pub(crate) fn compare_more_copies(&self, engine: &Engine) -> Result<()> {
        let time = self.opened.elapsed().mul_f64(COMPARING_SHARE);
        self.with_files(|files| files.compare_more(&engine.runtime, time))
    }

    /// Fails if a file has changed since it was opened. What was computed is then of the rows as
    /// they were.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        self.with_files(|files| files.check_unchanged())
    }

    fn with_files(&self, check: impl FnOnce(&mut Files) -> Result<()>) -> Result<()> {
        self.files
            .as_ref()
            .map_or(Ok(()), |files| check(&mut lock(files)))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.source.layout().rows()
    }

    /// The number of columns used.
    pub fn dims(&self) -> usize {
        self.source.layout().dims()
    }

    /// The number of stored values, if the rows are sparse.
    pub fn nonzeros(&self) -> Option<usize> {
        self.source.layout().nonzeros()
    }

    /// The names of the columns used, if the input names them.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.names.as_deref()
    }

    /// The rows of the input that were left out, for a missing value or as totals. Labels are those
    /// of the others.
    ///
    /// The first call makes the list, which is outside the memory budget.
    pub fn dropped_rows(&self) -> &[usize] {
        self.dropped_rows
            .get_or_init(|| self.columns.dropped_rows.iter().collect())
    }

    /// How the rows were filled and scaled, which a [`ModelFile`](crate::ModelFile) should keep.
    pub fn preparation(&self) -> &Preparation {
        &self.preparation
    }

    /// Where the rows are kept: in memory or on disk.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The fallbacks that reading from disk had to take.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What the reader guessed, such as that a line is a title, and what it doubts, such as a
    /// column of ids.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.columns
            .notes
            .iter()
            .chain(&self.columns.warnings)
            .map(String::as_str)
    }
}

/// Fails unless the other ranks were given the same rows and weights.
fn agree_on_array(
    engine: &Engine,
    (rows, dtype): (&dyn RowCopy, Dtype),
    weights: Option<&[f64]>,
) -> Result<()> {
    if engine.ranks().count() > 1 {
        crate::files::agree_on_shape(engine.ranks(), rows.shape().0, dtype)?;
        agree_on_weights(engine.ranks(), weights)?;
        Comparison::start(&engine.runtime, rows, false)?;
    }
    Ok(())
}

fn no_row_is_left() -> Error {
    Error::Data("no row is left that has no missing value".into())
}
