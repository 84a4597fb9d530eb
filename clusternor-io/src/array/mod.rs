//! Binary matrices, whose rows can be read in any order.

mod npy;
mod number;

use std::fs::File;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;

pub use self::npy::{NpyValue, write_npy_header};
use self::number::Number;
use crate::{FileError, Result};

/// The most columns that any input may have.
pub(crate) const MAX_COLUMNS: usize = 1_000_000;

/// An open matrix whose header has been checked against the file's size.
#[derive(Debug)]
pub struct ArrayFile {
    path: PathBuf,
    file: File,
    shape: Shape,
}

/// Where and how the values lie.
#[derive(Clone, Copy, Debug)]
struct Shape {
    rows: usize,
    dims: usize,
    number: Number,
    /// The bytes before the first value.
    offset: u64,
    column_major: bool,
}

impl ArrayFile {
    /// Whether some leading bytes are those of a `.npy` file.
    pub fn is_npy(start: &[u8]) -> bool {
        start.starts_with(npy::MAGIC)
    }

    /// Opens a NumPy `.npy` file of one or two dimensions.
    pub fn open_npy(path: &Path) -> Result<Self> {
        Self::open(path, npy::read_header)
    }

    /// Opens a file of little-endian rows with no header.
    pub fn open_raw(path: &Path, dims: usize, dtype: Dtype) -> Result<Self> {
        Self::open(path, |_, bytes| {
            let row_bytes = (dims.max(1) as u64).saturating_mul(dtype.size() as u64);
            if bytes % row_bytes != 0 {
                return Err(format!(
                    "its {bytes} bytes end inside row {} of {dims} × {} bytes; check --dims and --dtype, and that it is whole",
                    bytes / row_bytes,
                    dtype.size(),
                ));
            }
            Ok(Shape { rows: (bytes / row_bytes) as usize, dims, number: dtype.into(), offset: 0, column_major: false })
        })
    }

    fn open(path: &Path, describe: impl FnOnce(&File, u64) -> Result<Shape, String>) -> Result<Self> {
        let refused = |error| FileError::system(path, "open", &error);
        let metadata = path.metadata().map_err(refused)?;
        if !metadata.is_file() {
            return Err(FileError::new(path, "a binary matrix must be a regular file, not a folder or a pipe"));
        }
        if metadata.len() == 0 {
            return Err(FileError::new(path, "the file is empty; it needs at least one row"));
        }
        let file = File::open(path).map_err(refused)?;
        let shape = describe(&file, metadata.len()).and_then(|shape| shape.check(metadata.len()));
        Ok(Self { path: path.to_owned(), file, shape: shape.map_err(|cause| FileError::new(path, cause))? })
    }

    /// The file's name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.shape.rows
    }

    /// The number of columns.
    pub fn dims(&self) -> usize {
        self.shape.dims
    }

    /// The narrowest precision that holds the file's kind of number.
    pub fn dtype(&self) -> Dtype {
        self.shape.number.dtype()
    }

    /// Fills `out` with some rows, row-major, as `dtype` in the machine's byte order.
    pub fn read_rows(&self, rows: Range<usize>, dtype: Dtype, out: &mut [u8]) -> Result<()> {
        let Shape { dims, number, column_major, .. } = self.shape;
        if number == dtype.into() && cfg!(target_endian = "little") && !column_major {
            return self.read_values(rows.start * dims, out);
        }
        let mut stored = vec![0; rows.len() * dims * number.size];
        if column_major {
            let mut column_bytes = vec![0; rows.len() * number.size];
            for column in 0..dims {
                self.read_values(column * self.rows() + rows.start, &mut column_bytes)?;
                let places = stored.chunks_exact_mut(number.size).skip(column).step_by(dims);
                places
                    .zip(column_bytes.chunks_exact(number.size))
                    .for_each(|(place, value)| place.copy_from_slice(value));
            }
        } else {
            self.read_values(rows.start * dims, &mut stored)?;
        }
        number.convert(&mut stored, dtype, out);
        Ok(())
    }

    /// All rows, row-major. For small files, such as centers or weights.
    pub fn read_all(&self) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.rows() * self.dims()];
        self.read_rows(0..self.rows(), Dtype::F64, bytemuck::cast_slice_mut(&mut values))?;
        Ok(values)
    }

    fn read_values(&self, first_value: usize, out: &mut [u8]) -> Result<()> {
        let start = self.shape.offset + (first_value * self.shape.number.size) as u64;
        self.file.read_exact_at(out, start).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => {
                let end = start + out.len() as u64;
                FileError::new(
                    &self.path,
                    format_args!("it was cut short during the run, before byte {end}; restore it"),
                )
            }
            _ => FileError::system(&self.path, "read", &error),
        })
    }
}

impl Shape {
    fn check(self, file_bytes: u64) -> Result<Self, String> {
        let Self { rows, dims, .. } = self;
        if rows == 0 || dims == 0 {
            return Err(format!("it has {rows} rows and {dims} columns; it needs at least one of each"));
        }
        if dims > MAX_COLUMNS {
            return Err(format!("it has {dims} columns, past the limit of {MAX_COLUMNS}; it may need transposing"));
        }
        let (row_bytes, held) = ((dims * self.number.size) as u128, u128::from(file_bytes - self.offset));
        match held.cmp(&(rows as u128 * row_bytes)) {
            std::cmp::Ordering::Equal => Ok(self),
            std::cmp::Ordering::Less => Err(format!(
                "it is truncated at byte {file_bytes}: the header promises {rows} rows, but it holds {}; copy it again",
                held / row_bytes
            )),
            std::cmp::Ordering::Greater => Err(format!(
                "{} bytes follow the {rows} rows that its header promises; save one array to a file",
                held - rows as u128 * row_bytes
            )),
        }
    }
}
