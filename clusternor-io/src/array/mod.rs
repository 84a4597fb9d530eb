//! Binary matrices, whose rows can be read in any order.

mod npy;
mod number;
mod spool;

use std::fs::File;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;

pub use self::npy::{NpyValue, write_npy_header};
use self::number::Number;
pub(crate) use self::spool::Spool;
use crate::{FileError, Result};

/// The most columns that any input may have.
pub(crate) const MAX_COLUMNS: usize = 1_000_000;

/// An open matrix whose header has been checked against the file's size.
#[derive(Debug)]
pub struct ArrayFile {
    path: PathBuf,
    store: Store,
    shape: Shape,
}

/// Files are opened for each read, so that thousands of shards need no more descriptors than threads.
#[derive(Debug)]
enum Store {
    Original,
    Temporary(tempfile::TempPath),
    Bytes(Vec<u8>),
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
    /// Whether each row starts with its length, as an i32.
    prefixed: bool,
}

impl ArrayFile {
    /// Whether some leading bytes are those of a `.npy` file.
    pub(crate) fn is_npy(start: &[u8]) -> bool {
        start.starts_with(npy::MAGIC)
    }

    /// Opens a NumPy `.npy` file of one or two dimensions.
    pub(crate) fn open_npy(path: &Path) -> Result<Self> {
        Self::open(path, npy::read_header)
    }

    /// Opens a file of little-endian rows with no header.
    pub(crate) fn open_raw(path: &Path, dims: usize, dtype: Dtype) -> Result<Self> {
        Self::open(path, |_, bytes| {
            let row_bytes = (dims.max(1) as u64).saturating_mul(dtype.size() as u64);
            if bytes % row_bytes != 0 {
                return Err(format!(
                    "its {bytes} bytes end inside row {} of {dims} × {} bytes; check --dims and --dtype, and that it is whole",
                    bytes / row_bytes,
                    dtype.size(),
                ));
            }
            Ok(Shape::plain((bytes / row_bytes) as usize, dims, dtype.into()))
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
        Ok(Self {
            path: path.to_owned(),
            store: Store::Original,
            shape: shape.map_err(|cause| FileError::new(path, cause))?,
        })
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

    /// The file that holds the rows, which may be a temporary one.
    pub fn stored_path(&self) -> &Path {
        if let Store::Temporary(path) = &self.store { path } else { &self.path }
    }

    /// The bytes before the first row.
    pub fn offset(&self) -> u64 {
        self.shape.offset
    }

    /// The stored size of a row.
    pub fn row_bytes(&self) -> usize {
        self.shape.row_bytes()
    }

    /// What turns stored rows, which it may scramble, into `dtype` in the machine's byte order, unless they are so.
    pub fn decoder(&self, dtype: Dtype) -> Option<impl Fn(&mut [u8], &mut [u8]) + Send + Sync + use<>> {
        let shape = self.shape;
        (shape.number != dtype.into() || shape.prefixed || cfg!(target_endian = "big")).then_some(
            move |stored: &mut [u8], out: &mut [u8]| {
                for (row, out) in
                    stored.chunks_exact_mut(shape.row_bytes()).zip(out.chunks_exact_mut(shape.dims * dtype.size()))
                {
                    let (prefix, values) = row.split_at_mut(4 * usize::from(shape.prefixed));
                    shape.number.convert(values, dtype, out);
                    // A row of another length throws all later ones out of step. As NaN it is refused, with its number.
                    if shape.prefixed && *prefix != (shape.dims as u32).to_le_bytes() {
                        out.fill(0xff);
                    }
                }
            },
        )
    }

    /// Copies the rows to a temporary file, unless they already lie one after another in a file.
    pub fn make_streamable(&mut self) -> Result<()> {
        if self.shape.column_major || matches!(self.store, Store::Bytes(_)) {
            let mut spool = Spool::new(&self.path);
            spool.spill()?;
            self.for_each_chunk(|bytes| spool.write(bytes))?;
            *self = spool.finish(self.dims(), self.dtype())?;
        }
        Ok(())
    }

    /// Shows `take` all rows in order, a few megabytes at a time, as [`dtype`](Self::dtype).
    pub fn for_each_chunk(&self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let (row_bytes, mut chunk) = (self.dims() * self.dtype().size(), Vec::<f64>::new());
        let chunk_rows = (4usize << 20).div_ceil(row_bytes);
        (0..self.rows()).step_by(chunk_rows).try_for_each(|first| {
            let rows = first..self.rows().min(first + chunk_rows);
            chunk.resize((rows.len() * row_bytes).div_ceil(8), 0.0);
            let bytes = &mut bytemuck::cast_slice_mut(&mut chunk)[..rows.len() * row_bytes];
            self.read_rows(rows, self.dtype(), bytes).and_then(|()| take(bytes))
        })
    }

    /// Fills `out` with some rows, row-major, as `dtype` in the machine's byte order.
    pub fn read_rows(&self, rows: Range<usize>, dtype: Dtype, out: &mut [u8]) -> Result<()> {
        let Some(decode) = self.decoder(dtype) else { return self.read_stored(rows, out) };
        let mut stored = vec![0; rows.len() * self.row_bytes()];
        self.read_stored(rows, &mut stored)?;
        decode(&mut stored, out);
        Ok(())
    }

    /// All rows, row-major. For small files, such as centers or weights.
    pub fn read_all(&self) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.rows() * self.dims()];
        let chunk_rows = (1usize << 17).div_ceil(self.dims());
        for (index, out) in values.chunks_mut(chunk_rows * self.dims()).enumerate() {
            let first = index * chunk_rows;
            self.read_rows(first..first + out.len() / self.dims(), Dtype::F64, bytemuck::cast_slice_mut(out))?;
        }
        Ok(values)
    }

    /// Fills `out` with some rows as they are stored, but row-major.
    fn read_stored(&self, rows: Range<usize>, out: &mut [u8]) -> Result<()> {
        if let Store::Bytes(bytes) = &self.store {
            out.copy_from_slice(&bytes[rows.start * self.row_bytes()..][..out.len()]);
            return Ok(());
        }
        let file = File::open(self.stored_path()).map_err(|error| FileError::system(&self.path, "open", &error))?;
        let read = |start: usize, out: &mut [u8]| {
            let end = self.offset() + (start + out.len()) as u64;
            file.read_exact_at(out, self.offset() + start as u64).map_err(|error| match error.kind() {
                ErrorKind::UnexpectedEof => FileError::new(
                    &self.path,
                    format_args!("it was cut short during the run, before byte {end}; restore it"),
                ),
                _ => FileError::system(&self.path, "read", &error),
            })
        };
        if !self.shape.column_major {
            return read(rows.start * self.row_bytes(), out);
        }
        let (size, mut column_bytes) = (self.shape.number.size, vec![0; rows.len() * self.shape.number.size]);
        (0..self.dims()).try_for_each(|column| {
            read((column * self.rows() + rows.start) * size, &mut column_bytes)?;
            let places = out.chunks_exact_mut(size).skip(column).step_by(self.dims());
            places.zip(column_bytes.chunks_exact(size)).for_each(|(place, value)| place.copy_from_slice(value));
            Ok(())
        })
    }
}

impl Shape {
    fn plain(rows: usize, dims: usize, number: Number) -> Self {
        Self { rows, dims, number, offset: 0, column_major: false, prefixed: false }
    }

    fn row_bytes(&self) -> usize {
        self.dims * self.number.size + 4 * usize::from(self.prefixed)
    }

    fn check(self, file_bytes: u64) -> Result<Self, String> {
        let Self { rows, dims, .. } = self;
        if rows == 0 || dims == 0 {
            return Err(format!("it has {rows} rows and {dims} columns; it needs at least one of each"));
        }
        if dims > MAX_COLUMNS {
            return Err(format!("it has {dims} columns, past the limit of {MAX_COLUMNS}; it may need transposing"));
        }
        let (row_bytes, held) = (self.row_bytes() as u128, u128::from(file_bytes - self.offset));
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
