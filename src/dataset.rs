//! An input that is open and ready for any number of fits.

use std::borrow::Cow;

use clusternor_core::{Dtype, Footprint, Layout, Matrix, Result, Source};
use clusternor_io::Columns;
use clusternor_sem::{DiskOptions, DiskRows};

use crate::budget::Needs;
use crate::files::Files;
use crate::input::{Input, Rows};
use crate::{Engine, Missing, Mode};

/// Rows that an [`Engine`] has opened.
pub struct Dataset<'a> {
    pub(crate) source: Box<dyn Source + Send + 'a>,
    pub(crate) weights: Option<Cow<'a, [f64]>>,
    pub(crate) columns: Columns,
    mode: Mode,
    notes: Vec<String>,
    /// Keeps temporary files for as long as they are read.
    _files: Option<Files>,
}

impl<'a> Dataset<'a> {
    pub(crate) fn open(
        engine: &Engine,
        input: Input<'a>,
        footprint: &dyn Fn(Layout, Dtype) -> Footprint,
    ) -> Result<Self> {
        engine.ranks().together(|| match input.rows {
            Rows::Memory(data) => {
                agree_on_shape(engine, data.layout(), data.dtype())?;
                let weights = input.weights.or_else(|| data.weights().map(|weights| weights.to_vec().into()));
                input.preparation.check(data.layout().dims())?;
                let source: Box<dyn Source + Send> = match input.preparation.is_none() {
                    true => Box::new(data),
                    false => Box::new(Matrix::load(&engine.runtime, data.layout(), Dtype::F64, |rows, out| {
                        let (dims, out) = (data.layout().dims(), bytemuck::cast_slice_mut(out));
                        data.values().slice(rows.start * dims..rows.end * dims).copy_into(out);
                        input.preparation.apply(out);
                        Ok(())
                    })?),
                };
                Ok(Self {
                    source,
                    weights,
                    columns: Columns::default(),
                    mode: Mode::Memory,
                    notes: Vec::new(),
                    _files: None,
                })
            }
            Rows::Files { paths, options } => {
                let mut files = Files::open(&paths, &options)?;
                input.preparation.check(files.layout().dims())?;
                files.preparation = input.preparation;
                if options.missing == Missing::Mean && files.preparation.fill.is_none() {
                    files.preparation.fill = Some(files.means_of_present()?);
                }
                let weights = input.weights.map(|weights| files.weights_of_kept(weights)).transpose()?;
                Self::from_files(engine, files, weights, footprint)
            }
        })
    }

    pub(crate) fn from_files(
        engine: &Engine,
        mut files: Files,
        weights: Option<Cow<'a, [f64]>>,
        footprint: &dyn Fn(Layout, Dtype) -> Footprint,
    ) -> Result<Self> {
        let (runtime, settings, layout, dtype) = (&engine.runtime, &engine.storage, files.layout(), files.dtype());
        agree_on_shape(engine, layout, dtype)?;
        let allotment =
            Needs::of(engine, (layout, dtype), &files.extents(), footprint(layout, dtype), weights.as_deref())
                .allot(engine.budget(), settings.mode)?;
        let columns = files.columns.clone();
        if !allotment.on_disk {
            let matrix = Matrix::load(runtime, layout, dtype, |rows, out| files.read_rows(rows, out))?;
            let source = Box::new(matrix.with_spare_bytes_per_row(allotment.spare_bytes_per_row));
            return Ok(Self { source, weights, columns, mode: Mode::Memory, notes: Vec::new(), _files: None });
        }
        files.make_streamable()?;
        let cache_bytes = allotment.cache_bytes.min(settings.cache_bytes);
        let options = DiskOptions { cache_bytes, spare_bytes_per_row: allotment.spare_bytes_per_row, ..settings.disk };
        let rows = DiskRows::open(runtime, layout, dtype, files.extents(), options)?;
        Ok(Self {
            notes: rows.notes().to_vec(),
            source: Box::new(rows),
            weights,
            columns,
            mode: Mode::Disk,
            _files: Some(files),
        })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.source.layout().rows()
    }

    /// The number of columns used.
    pub fn dims(&self) -> usize {
        self.source.layout().dims()
    }

    /// The names of the columns used, if the input names them.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.names.as_deref()
    }

    /// The rows of the input that were left out for a missing value. Labels are those of the others.
    pub fn dropped_rows(&self) -> &[usize] {
        &self.columns.dropped_rows
    }

    /// Where the rows are kept: in memory or on disk.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The fallbacks that reading from disk had to take.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// Also the point at which a file that is missing on one rank stops the others, before they load anything.
pub(crate) fn agree_on_shape(engine: &Engine, layout: Layout, dtype: Dtype) -> Result<()> {
    engine.ranks().agree("input", format!("{} × {} of {dtype:?}", layout.rows(), layout.dims()))
}
