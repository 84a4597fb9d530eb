//! The files that hold the rows.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use clusternor_core::{Error, Stamp};

/// The least that is read at once.
const PAGE: usize = 4096;

/// Turns whole stored rows, which it may scramble, into the matrix's numbers in the machine's byte order.
pub type Decode = Box<dyn Fn(&mut [u8], &mut [u8]) + Send + Sync>;

/// Consecutive rows of the matrix, stored one after another in a file.
pub struct Extent {
    /// The file.
    pub path: PathBuf,
    /// How it must stay. None for a file of our own.
    pub stamp: Option<Stamp>,
    /// The bytes before the first row.
    pub offset: u64,
    /// The number of rows.
    pub rows: usize,
    /// The stored size of a row.
    pub row_bytes: usize,
    /// Needed unless rows are stored as they are used.
    pub decode: Option<Decode>,
}

pub(crate) struct OpenExtent {
    pub(crate) extent: Extent,
    /// Its rows' numbers in the matrix.
    pub(crate) rows: Range<usize>,
    /// Reads start and end on multiples of this.
    pub(crate) alignment: usize,
    /// Whether reads bypass the page cache.
    pub(crate) is_direct: bool,
}

impl OpenExtent {
    /// `alignment` is that of direct reads, if the file system has them.
    pub(crate) fn new(extent: Extent, first_row: usize, alignment: Option<usize>) -> Self {
        let rows = first_row..first_row + extent.rows;
        Self { extent, rows, alignment: alignment.unwrap_or(PAGE), is_direct: alignment.is_some() }
    }

    pub(crate) fn open_file(&self) -> Result<File, Error> {
        let path = &self.extent.path;
        if self.is_direct { open_direct(path) } else { File::open(path) }
            .map_err(|error| self.extent.failure("open", &error))
    }

    pub(crate) fn check_unchanged(&self, file: &File) -> Result<(), Error> {
        let checked = self.extent.stamp.map_or(Ok(()), |stamp| stamp.check(file.metadata()));
        checked.map_err(|error| self.extent.failure("read", &error))
    }

    /// Where a row of the matrix starts in the file.
    pub(crate) fn start_of(&self, row: usize) -> u64 {
        self.extent.offset + (row - self.rows.start) as u64 * self.extent.row_bytes as u64
    }

    /// The rows that lie wholly within some bytes.
    pub(crate) fn rows_within(&self, bytes: &Range<u64>) -> Range<usize> {
        let (offset, size) = (self.extent.offset, self.extent.row_bytes as u64);
        let row = |count: u64| self.rows.start + (count as usize).min(self.rows.len());
        row(bytes.start.saturating_sub(offset).div_ceil(size))..row(bytes.end.saturating_sub(offset) / size)
    }
}

impl Extent {
    pub(crate) fn failure(&self, action: &str, error: &io::Error) -> Error {
        Error::Io(io::Error::new(error.kind(), format!("{}: cannot {action} it: {error}", self.path.display())).into())
    }
}

#[cfg(target_os = "linux")]
fn open_direct(path: &Path) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags};

    Ok(rustix::fs::open(path, OFlags::RDONLY | OFlags::DIRECT | OFlags::CLOEXEC, Mode::empty())?.into())
}

/// The alignment of direct reads on a file's device, or why there are none.
#[cfg(target_os = "linux")]
pub(crate) fn direct_alignment(path: &Path) -> io::Result<usize> {
    use std::os::unix::fs::FileExt;

    use rustix::fs::{AtFlags, StatxFlags};

    let file = open_direct(path)?;
    // Kernels before 6.1 do not tell, and report 0.
    let device = rustix::fs::statx(&file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN)
        .map_or(0, |found| found.stx_dio_offset_align);
    let alignment = PAGE.max(device as usize);
    // Some file systems accept the flag and refuse the reads.
    file.read_at(&mut memmap2::MmapMut::map_anon(alignment)?, 0)?;
    Ok(alignment)
}

#[cfg(not(target_os = "linux"))]
fn open_direct(_path: &Path) -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn direct_alignment(path: &Path) -> io::Result<usize> {
    open_direct(path).map(|_| PAGE)
}
