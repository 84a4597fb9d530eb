//! An input that is open and ready for any number of fits.

use std::borrow::Cow;

use clusternor_core::{Dtype, Footprint, Layout, Matrix, Result, Source};
use clusternor_io::{ArrayFile, Columns};
use clusternor_sem::{DiskOptions, DiskRows, Extent};

use crate::budget::Needs;
use crate::files::Files;
use crate::input::{Input, Rows};
use crate::{Engine, Mode};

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
        match input.rows {
            Rows::Memory(data) => {
                let weights = input.weights.or_else(|| data.weights().map(|weights| weights.to_vec().into()));
                Ok(Self {
                    source: Box::new(data),
                    weights,
                    columns: Columns::default(),
                    mode: Mode::Memory,
                    notes: Vec::new(),
                    _files: None,
                })
            }
            Rows::Files { paths, options } => {
                Self::from_files(engine, Files::open(&paths, &options)?, input.weights, footprint)
            }
        }
    }

    pub(crate) fn from_files(
        engine: &Engine,
        mut files: Files,
        weights: Option<Cow<'a, [f64]>>,
        footprint: &dyn Fn(Layout, Dtype) -> Footprint,
    ) -> Result<Self> {
        let (runtime, settings, layout, dtype) = (&engine.runtime, &engine.storage, files.layout(), files.dtype());
        let needs = Needs {
            footprint: footprint(layout, dtype),
            threads: runtime.threads(),
            rows: layout.rows_of(runtime.local_blocks(layout)).len(),
            row_bytes: layout.dims() * dtype.size(),
            other_bytes: weights.as_deref().map_or(0, size_of_val),
            reader_bytes: DiskRows::bytes_per_worker(layout, dtype, &extents(&files)),
        };
        let allotment = needs.allot(engine.budget(), settings.mode)?;
        let columns = files.columns.clone();
        if !allotment.on_disk {
            let matrix = Matrix::load(runtime, layout, dtype, |rows, out| files.read_rows(rows, out))?;
            let source = Box::new(matrix.with_spare_bytes_per_row(allotment.spare_bytes_per_row));
            return Ok(Self { source, weights, columns, mode: Mode::Memory, notes: Vec::new(), _files: None });
        }
        files.make_streamable()?;
        let cache_bytes = allotment.cache_bytes.min(settings.cache_bytes);
        let options = DiskOptions { cache_bytes, spare_bytes_per_row: allotment.spare_bytes_per_row, ..settings.disk };
        let rows = DiskRows::open(runtime, layout, dtype, extents(&files), options)?;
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

    /// Where the rows are kept: in memory or on disk.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// The fallbacks that reading from disk had to take.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

fn extents(files: &Files) -> Vec<Extent> {
    let extent = |file: &ArrayFile| Extent {
        path: file.stored_path().to_owned(),
        offset: file.offset(),
        rows: file.rows(),
        row_bytes: file.row_bytes(),
        decode: file.decoder(files.dtype()).map(|decode| Box::new(decode) as _),
    };
    files.parts.iter().map(extent).collect()
}
