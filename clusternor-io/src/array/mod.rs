//! Binary matrices, whose rows can be read in any order.

mod collector;
mod entries;
mod format;
mod npy;
mod number;
mod sparse;
mod spool;
mod transpose;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use clusternor_core::{Dtype, Held, Narrow, Stamp};

pub(crate) use self::collector::Collector;
pub use self::collector::make_streamable;
pub(crate) use self::entries::Entries;
pub(crate) use self::format::ArrayFormat;
pub(crate) use self::npy::MAGIC as NPY_MAGIC;
pub use self::npy::{NpyValue, write_npy_header};
#[cfg(feature = "compression")]
pub(crate) use self::npy::{lengths_in_header, write_header_of};
pub(crate) use self::number::{Kind, Number};
pub(crate) use self::sparse::SparseSink;
pub(crate) use self::spool::{HELD_BYTES, Spool, SpoolReader};
pub(crate) use self::transpose::transpose;
use crate::{FileError, Result};

/// An open matrix whose header has been checked against the file's size.
#[derive(Clone, Debug)]
pub struct ArrayFile {
    path: Arc<Path>,
    store: Store,
    shape: Shape,
    /// See [`sparse_offsets`](Self::sparse_offsets).
    offsets: Option<Arc<Vec<usize>>>,
}

/// Where a file's bytes are.
#[derive(Clone, Debug)]
pub(crate) enum Store {
    /// Opened for each read, so that thousands of shards need no more descriptors than there are
    /// threads.
    Original(Stamp),
    Spooled(Arc<Spool>),
}

/// Fills a buffer from an offset.
type ReadAt<'a> = &'a dyn Fn(&mut [u8], u64) -> io::Result<()>;

impl Store {
    /// Runs `work` on the file called `name`. If that has changed by the end, the change is the
    /// error.
    pub(crate) fn with_file<T, E: From<FileError>>(
        &self,
        name: &Path,
        work: impl FnOnce(&File) -> Result<T, E>,
    ) -> Result<T, E> {
        let stored = match self {
            Self::Original(_) => name,
            Self::Spooled(spool) => spool.spill()?,
        };
        let file = File::open(stored).map_err(|error| FileError::system(name, "open", &error))?;
        let outcome = work(&file);
        if let Self::Original(stamp) = self {
            stamp
                .check(file.metadata())
                .map_err(|error| FileError::system(name, "read", &error))?;
        }
        outcome
    }

    fn with_reader<T>(&self, name: &Path, work: impl FnOnce(ReadAt<'_>) -> Result<T>) -> Result<T> {
        match self {
            Self::Original(_) => self.with_file(name, |file| {
                work(&|out, offset| file.read_exact_at(out, offset))
            }),
            Self::Spooled(spool) => work(&|out, offset| spool.read_at(out, offset)),
        }
    }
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
    /// Opens the file called `name`, which is some `bytes` of `store`.
    pub(crate) fn open(
        name: &Arc<Path>,
        store: Store,
        bytes: Range<u64>,
        format: ArrayFormat,
    ) -> Result<Self> {
        let length = bytes.end - bytes.start;
        let mut shape = store.with_reader(name, |read_at| {
            let within = |out: &mut [u8], offset: u64| read_at(out, bytes.start + offset);
            let shape = format
                .shape(&within, length)
                .and_then(|shape| shape.check(length));
            shape.map_err(|cause| FileError::new(name, cause))
        })?;
        shape.offset += bytes.start;
        Ok(Self {
            path: Arc::clone(name),
            store,
            shape,
            offsets: None,
        })
    }

    /// A matrix whose place a container's own index has given.
    #[cfg(any(feature = "hdf5", feature = "safetensors"))]
    pub(crate) fn within(
        name: &Arc<Path>,
        store: Store,
        bytes: Range<u64>,
        (rows, dims): (usize, usize),
        number: Number,
    ) -> Result<Self, String> {
        crate::limits::check_columns(dims.min(rows))?;
        let held = (rows as u128 * dims as u128).saturating_mul(number.size as u128);
        if held != u128::from(bytes.end - bytes.start) {
            return Err(format!(
                "its {rows} × {dims} values do not fill their place; save it again"
            ));
        }
        let shape = Shape {
            offset: bytes.start,
            ..Shape::plain(rows, dims, number)
        };
        Ok(Self {
            path: Arc::clone(name),
            store,
            shape,
            offsets: None,
        })
    }

    /// The same values with rows and columns exchanged. Nothing moves.
    pub(crate) fn transposed(mut self) -> Self {
        let shape = &mut self.shape;
        std::mem::swap(&mut shape.rows, &mut shape.dims);
        shape.column_major = !shape.column_major && shape.rows > 1 && shape.dims > 1;
        self
    }

    /// Some rows of a row-major array.
    fn slice(&self, rows: Range<usize>) -> Self {
        let mut slice = self.clone();
        match &mut slice.offsets {
            Some(offsets) => *offsets = offsets[rows.start..=rows.end].to_vec().into(),
            None => slice.shape.offset += (rows.start * self.row_bytes()) as u64,
        }
        slice.shape.rows = rows.len();
        slice
    }

    /// Opens a regular file that must be a plain `.npy` file.
    pub fn open_npy(path: &Path) -> Result<Self> {
        let metadata = path
            .metadata()
            .map_err(|error| FileError::system(path, "open", &error))?;
        if !metadata.is_file() {
            return Err(FileError::new(path, "it is not a regular file"));
        }
        Self::open(
            &path.into(),
            Store::Original(Stamp::of(&metadata)),
            0..metadata.len(),
            ArrayFormat::Npy,
        )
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

    /// The kind of its values, if they can be held as they are in less than an f32.
    pub fn narrow(&self) -> Option<Narrow> {
        self.shape.number.narrow()
    }

    /// Whether the values are int32, as labels are.
    pub fn holds_labels(&self) -> bool {
        (self.shape.number.kind, self.shape.number.size) == (Kind::Signed, 4)
    }

    /// The file that holds the rows, with its stamp unless it is a temporary one.
    pub fn stored(&self) -> Result<(&Path, Option<Stamp>)> {
        match &self.store {
            Store::Original(stamp) => Ok((&self.path, Some(*stamp))),
            Store::Spooled(spool) => Ok((spool.spill()?, None)),
        }
    }

    /// Whether the rows are in temporary storage.
    pub fn is_copy(&self) -> bool {
        matches!(self.store, Store::Spooled(_))
    }

    /// The bytes before the first row.
    pub fn offset(&self) -> u64 {
        self.shape.offset
    }

    /// The stored size of a row.
    pub fn row_bytes(&self) -> usize {
        self.shape.row_bytes()
    }

    /// What turns stored rows, which it may scramble, into how they are held, unless they are so.
    /// They can be held narrow only as [their own kind](Self::narrow).
    pub fn decoder(
        &self,
        held: Held,
    ) -> Option<impl Fn(&mut [u8], &mut [u8]) + Send + Sync + use<>> {
        let shape = self.shape;
        let conversion = match held {
            Held::Plain(dtype) if shape.number != dtype.into() || cfg!(target_endian = "big") => {
                Some(dtype)
            }
            _ => None,
        };
        (conversion.is_some() || shape.prefixed).then_some(
            move |stored: &mut [u8], out: &mut [u8]| {
                for (row, out) in stored
                    .chunks_exact_mut(shape.row_bytes())
                    .zip(out.chunks_exact_mut(shape.dims * held.size()))
                {
                    let (prefix, values) = row.split_at_mut(4 * usize::from(shape.prefixed));
                    match conversion {
                        Some(dtype) => shape.number.convert(values, dtype, out),
                        None => out.copy_from_slice(values),
                    }
                    // A row of another length throws all later ones out of step. As NaN it is
                    // refused, with its number.
                    if shape.prefixed && *prefix != (shape.dims as u32).to_le_bytes() {
                        out.fill(0xff);
                    }
                }
            },
        )
    }

    /// Whether each row starts with its length. A wrong one cannot be marked in bytes, so such rows
    /// are held narrow only where [`read_rows`](Self::read_rows) checks them.
    pub fn is_prefixed(&self) -> bool {
        self.shape.prefixed
    }

    /// Whether `next` is stored right after this, and in the same way.
    fn is_continued_by(&self, next: &Self) -> bool {
        let is_plain = |shape: &Shape| !shape.column_major && !shape.prefixed;
        matches!((&self.store, &next.store),
            (Store::Spooled(one), Store::Spooled(other)) if Arc::ptr_eq(one, other))
            && (self.dims(), self.shape.number) == (next.dims(), next.shape.number)
            && self.offsets.is_none()
            && next.offsets.is_none()
            && is_plain(&self.shape)
            && is_plain(&next.shape)
            && self.offset() + (self.rows() * self.row_bytes()) as u64 == next.offset()
    }

    /// Shows `take` all rows in order, about a megabyte at a time, with the number of the first.
    pub fn for_each_chunk<E: From<FileError>>(
        &self,
        mut take: impl FnMut(usize, &[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.check_densifiable()?;
        let chunk_rows = (1usize << 17).div_ceil(self.dims());
        let mut chunk = Vec::new();
        (0..self.rows()).step_by(chunk_rows).try_for_each(|first| {
            let rows = first..self.rows().min(first + chunk_rows);
            chunk.resize(rows.len() * self.dims(), 0.0);
            self.read_rows(rows, Dtype::F64, bytemuck::cast_slice_mut(&mut chunk))?;
            take(first, &chunk)
        })
    }

    /// Fills `out` with some rows, row-major, in the machine's byte order.
    pub fn read_rows(
        &self,
        rows: Range<usize>,
        held: impl Into<Held>,
        out: &mut [u8],
    ) -> Result<()> {
        let Some(decode) = self.decoder(held.into()) else {
            return self.read_stored(rows, out);
        };
        let mut stored = vec![0; rows.len() * self.row_bytes()];
        self.read_stored(rows.clone(), &mut stored)?;
        let has_other_length = |row: &[u8]| {
            self.shape.prefixed && !row.starts_with(&(self.dims() as u32).to_le_bytes())
        };
        if let Some(index) = stored
            .chunks_exact(self.row_bytes())
            .position(has_other_length)
        {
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

    /// Some rows' values as whole numbers, if that is their kind. No float holds them all.
    pub(crate) fn read_whole(&self, rows: Range<usize>) -> Result<Option<Vec<i128>>> {
        let Shape {
            number, prefixed, ..
        } = self.shape;
        if !matches!(number.kind, Kind::Signed | Kind::Unsigned) || prefixed {
            return Ok(None);
        }
        let mut stored = vec![0; rows.len() * self.row_bytes()];
        self.read_stored(rows, &mut stored)?;
        Ok(Some(
            stored
                .chunks_exact(number.size)
                .map(|bytes| number.whole(bytes))
                .collect(),
        ))
    }

    /// Fills `out` with some rows as they are stored, but row-major.
    fn read_stored(&self, rows: Range<usize>, out: &mut [u8]) -> Result<()> {
        if self.offsets.is_some() {
            return self.read_densified(rows, out);
        }
        self.store.with_reader(&self.path, |read_at| {
            let read = |start: usize, out: &mut [u8]| {
                read_at(out, self.offset() + start as u64)
                    .map_err(|error| FileError::system(&self.path, "read", &error))
            };
            if !self.shape.column_major {
                return read(rows.start * self.row_bytes(), out);
            }
            let size = self.shape.number.size;
            let mut column_bytes = vec![0; rows.len() * size];
            (0..self.dims()).try_for_each(|column| {
                read(
                    (column * self.rows() + rows.start) * size,
                    &mut column_bytes,
                )?;
                let places = out.chunks_exact_mut(size).skip(column).step_by(self.dims());
                places
                    .zip(column_bytes.chunks_exact(size))
                    .for_each(|(place, value)| place.copy_from_slice(value));
                Ok(())
            })
        })
    }
}

impl Shape {
    fn plain(rows: usize, dims: usize, number: Number) -> Self {
        Self {
            rows,
            dims,
            number,
            offset: 0,
            column_major: false,
            prefixed: false,
        }
    }

    fn row_bytes(&self) -> usize {
        self.dims * self.number.size + 4 * usize::from(self.prefixed)
    }

    fn check(self, file_bytes: u64) -> Result<Self, String> {
        let Self { rows, dims, .. } = self;
        if rows > 0 && dims == 0 {
            return Err(format!(
                "it has {rows} rows and no columns; it needs at least one"
            ));
        }
        // More are sound if they are about to become the rows.
        if rows == 0 || dims as u64 > file_bytes {
            crate::limits::check_columns(dims)?;
        }
        let row_bytes = self.row_bytes() as u128;
        let held = u128::from(file_bytes - self.offset);
        match held.cmp(&(rows as u128 * row_bytes)) {
            std::cmp::Ordering::Equal => Ok(self),
            std::cmp::Ordering::Less => Err(format!(
                "it is truncated at byte {file_bytes}: the header promises {rows} rows, but it \
                 holds {}; copy it again",
                held / row_bytes
            )),
            std::cmp::Ordering::Greater => Err(format!(
                "{} bytes follow the {rows} rows that its header promises; save one array to a \
                 file",
                held - rows as u128 * row_bytes
            )),
        }
    }
}
