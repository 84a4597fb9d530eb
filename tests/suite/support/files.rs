//! Reading files through the library.

use std::path::{Path, PathBuf};

use clusternor::{Dtype, ReadOptions};
use clusternor_core::{Allowance, Runtime, RuntimeOptions};
use clusternor_io::{Columns, Reading};
use ndarray::Array2;

pub struct Read {
    pub rows: Array2<f64>,
    pub columns: Columns,
}

pub fn read_file(path: &Path, options: &ReadOptions) -> Result<Read, String> {
    read_within(usize::MAX, &[path.to_owned()], options)
}

/// With a small `budget`, the readers take their frugal ways.
pub fn read_within(
    budget: usize,
    paths: &[PathBuf],
    options: &ReadOptions,
) -> Result<Read, String> {
    static RUNTIME: std::sync::LazyLock<Runtime> =
        std::sync::LazyLock::new(|| Runtime::new(RuntimeOptions::default()).unwrap());
    let reading = Reading {
        runtime: &RUNTIME,
        allowance: &Allowance::new(budget, usize::MAX, 0),
    };
    let opened = clusternor_io::open(paths, options, reading).map_err(|error| error.to_string())?;
    let mut rows = Array2::zeros((0, opened.parts[0].dims()));
    for part in &opened.parts {
        let mut values = Array2::zeros((part.rows(), part.dims()));
        let bytes = bytemuck::cast_slice_mut::<f64, u8>(values.as_slice_mut().unwrap());
        part.read_rows(0..part.rows(), Dtype::F64, bytes)
            .map_err(|error| error.to_string())?;
        rows.append(ndarray::Axis(0), values.view()).unwrap();
    }
    Ok(Read {
        rows,
        columns: opened.columns,
    })
}
