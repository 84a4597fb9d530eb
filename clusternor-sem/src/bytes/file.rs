//! The files that are read, and how their devices want to be.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::ops::Index;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clusternor_core::{Error, Result, Stamp};

/// The least that is read at once.
const PAGE: usize = 4096;

/// Files, known by their numbers.
#[derive(Default)]
pub(crate) struct Files {
    files: Vec<DiskFile>,
    alignment_by_device: HashMap<u64, io::Result<usize>>,
}

pub(crate) struct DiskFile {
    path: PathBuf,
    /// How it must stay. None for a file of our own.
    stamp: Option<Stamp>,
    /// The alignment of reads that bypass the page cache, if the file system has them.
    direct_alignment: Option<usize>,
}

impl Files {
    pub(crate) fn add(&mut self, path: PathBuf, stamp: Option<Stamp>) -> Result<()> {
        let file = DiskFile {
            path,
            stamp,
            direct_alignment: None,
        };
        let device = file
            .path
            .metadata()
            .map_err(|error| file.failure("open", &error))?
            .dev();
        let direct = self
            .alignment_by_device
            .entry(device)
            .or_insert_with(|| direct_alignment(&file.path));
        self.files.push(DiskFile {
            direct_alignment: direct.as_ref().ok().copied(),
            ..file
        });
        Ok(())
    }

    /// Why the reads of some file go through the page cache, if they do.
    pub(crate) fn direct_refusal(&self) -> Option<&io::Error> {
        self.alignment_by_device
            .values()
            .find_map(|direct| direct.as_ref().err())
    }
}

impl Index<usize> for Files {
    type Output = DiskFile;

    fn index(&self, file: usize) -> &DiskFile {
        &self.files[file]
    }
}

impl DiskFile {
    /// Reads start and end on multiples of this.
    pub(crate) fn alignment(&self) -> usize {
        self.direct_alignment.unwrap_or(PAGE)
    }

    pub(super) fn open(&self) -> Result<File> {
        let opened = if self.direct_alignment.is_some() {
            open_direct(&self.path)
        } else {
            File::open(&self.path)
        };
        opened.map_err(|error| self.failure("open", &error))
    }

    pub(super) fn check_unchanged(&self, file: &File) -> Result<()> {
        let checked = self
            .stamp
            .map_or(Ok(()), |stamp| stamp.check(file.metadata()));
        checked.map_err(|error| self.failure("read", &error))
    }

    pub(super) fn failure(&self, action: &str, error: &io::Error) -> Error {
        Error::Io(
            io::Error::new(
                error.kind(),
                format!("{}: cannot {action} it: {error}", self.path.display()),
            )
            .into(),
        )
    }
}

#[cfg(target_os = "linux")]
fn open_direct(path: &Path) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags};

    Ok(rustix::fs::open(
        path,
        OFlags::RDONLY | OFlags::DIRECT | OFlags::CLOEXEC,
        Mode::empty(),
    )?
    .into())
}

/// The alignment of direct reads on a file's device, or why there are none.
#[cfg(target_os = "linux")]
fn direct_alignment(path: &Path) -> io::Result<usize> {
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
fn direct_alignment(path: &Path) -> io::Result<usize> {
    open_direct(path).map(|_| PAGE)
}
