//! The files that hold the rows.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;

use clusternor_core::Error;

/// The least that is read at once.
const PAGE: usize = 4096;

/// Turns whole stored rows, which it may scramble, into the matrix's numbers in the machine's byte order.
pub type Decode = Box<dyn Fn(&mut [u8], &mut [u8]) + Send + Sync>;

/// Consecutive rows of the matrix, stored one after another in a file.
pub struct Extent {
    /// The file.
    pub path: PathBuf,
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
    pub(crate) file: File,
    /// Its rows' numbers in the matrix.
    pub(crate) rows: Range<usize>,
    /// Reads start and end on multiples of this.
    pub(crate) alignment: usize,
    /// Why reads go through the page cache, if they do.
    pub(crate) direct_refusal: Option<io::Error>,
}

impl OpenExtent {
    pub(crate) fn open(extent: Extent, first_row: usize) -> Result<Self, Error> {
        let (file, alignment, direct_refusal) = match open_direct(&extent.path) {
            Ok((file, alignment)) => (file, alignment, None),
            Err(refusal) => {
                (File::open(&extent.path).map_err(|error| extent.failure("open", &error))?, PAGE, Some(refusal))
            }
        };
        Ok(Self { rows: first_row..first_row + extent.rows, extent, file, alignment, direct_refusal })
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
fn open_direct(path: &std::path::Path) -> io::Result<(File, usize)> {
    use std::os::unix::fs::FileExt;

    use rustix::fs::{AtFlags, Mode, OFlags, StatxFlags};

    let file = File::from(rustix::fs::open(path, OFlags::RDONLY | OFlags::DIRECT | OFlags::CLOEXEC, Mode::empty())?);
    // Kernels before 6.1 do not tell, and report 0.
    let device = rustix::fs::statx(&file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN)
        .map_or(0, |found| found.stx_dio_offset_align);
    let alignment = PAGE.max(device as usize);
    // Some file systems accept the flag and refuse the reads.
    file.read_at(&mut memmap2::MmapMut::map_anon(alignment)?, 0)?;
    Ok((file, alignment))
}

#[cfg(not(target_os = "linux"))]
fn open_direct(_path: &std::path::Path) -> io::Result<(File, usize)> {
    Err(io::ErrorKind::Unsupported.into())
}
