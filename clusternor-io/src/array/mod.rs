//! Binary matrices, whose rows can be read in any order.

mod format;
mod npy;
mod number;
mod spool;

use std::fs::File;
use std::io::ErrorKind;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use clusternor_core::Dtype;

pub(crate) use self::format::Format;
pub use self::npy::{NpyValue, write_npy_header};
use self::number::Number;
pub(crate) use self::spool::{Spool, Store};
use crate::{FileError, Result};

/// An open matrix whose header has been checked against the file's size.
#[derive(Debug)]
pub struct ArrayFile {
    path: PathBuf,
    store: Store,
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
    /// Whether each row starts with its length, as an i32.
    prefixed: bool,
}

impl ArrayFile {
    /// Opens the file called `name`, whose bytes are in `store`.
    pub(crate) fn open(name: &Path, store: Store, format: Format) -> Result<Self> {
        let refused = |error| FileError::system(name, "open", &error);
        let file = File::open(store.path(name)).map_err(refused)?;
        let bytes = file.metadata().map_err(refused)?.len();
        let shape = format.shape(&file, bytes).and_then(|shape| shape.check(bytes));
        Ok(Self { path: name.to_owned(), store, shape: shape.map_err(|cause| FileError::new(name, cause))? })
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
        self.store.path(&self.path)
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
            self.for_each_chunk(|_, values| spool.write_as(self.dtype(), values))?;
            *self = spool.finish(self.dims(), self.dtype())?;
        }
        Ok(())
    }

    /// A copy of some columns of the rows that `keep` accepts, given their number and those values.
    pub(crate) fn rewritten(&self, columns: &[usize], mut keep: impl FnMut(usize, &[f64]) -> bool) -> Result<Self> {
        let mut spool = Spool::new(&self.path);
        self.for_each_chunk(|first, values| {
            let mut kept = Vec::new();
            for (row, values) in (first..).zip(values.chunks_exact(self.dims())) {
                let start = kept.len();
                kept.extend(columns.iter().map(|&column| values[column]));
                if !keep(row, &kept[start..]) {
                    kept.truncate(start);
                }
            }
            spool.write_as(self.dtype(), &kept)
        })?;
        spool.finish(columns.len(), self.dtype())
    }

    /// Shows `take` all rows in order, about a megabyte at a time, with the number of the first.
    pub fn for_each_chunk<E: From<FileError>>(
        &self,
        mut take: impl FnMut(usize, &[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (chunk_rows, mut chunk) = ((1usize << 17).div_ceil(self.dims()), Vec::new());
        (0..self.rows()).step_by(chunk_rows).try_for_each(|first| {
            let rows = first..self.rows().min(first + chunk_rows);
            chunk.resize(rows.len() * self.dims(), 0.0);
            self.read_rows(rows, Dtype::F64, bytemuck::cast_slice_mut(&mut chunk))?;
            take(first, &chunk)
        })
    }

    /// Fills `out` with some rows, row-major, as `dtype` in the machine's byte order.
    pub fn read_rows(&self, rows: Range<usize>, dtype: Dtype, out: &mut [u8]) -> Result<()> {
        let Some(decode) = self.decoder(dtype) else { return self.read_stored(rows, out) };
        let mut stored = vec![0; rows.len() * self.row_bytes()];
        self.read_stored(rows.clone(), &mut stored)?;
        let has_other_length =
            |row: &[u8]| self.shape.prefixed && !row.starts_with(&(self.dims() as u32).to_le_bytes());
        if let Some(index) = stored.chunks_exact(self.row_bytes()).position(has_other_length) {
            let cause = format!(
                "row {} (counted from 0) has another length than the first row's {}; mend it",
                rows.start + index,
                self.dims()
            );
            return Err(FileError::new(&self.path, cause));
        }
        decode(&mut stored, out);
        Ok(())
    }

    /// All rows, row-major. For small files, such as centers or weights.
    pub fn read_all(&self) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(self.rows() * self.dims());
        self.for_each_chunk(|_, chunk| {
            values.extend_from_slice(chunk);
            Ok::<(), FileError>(())
        })?;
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
        crate::limits::check_columns(dims)?;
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
