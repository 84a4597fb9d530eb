//! The bytes of a file or a pipe, as they are stored.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use clusternor_core::{Runtime, Stamp};
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::{Mode, OFlags};

/// A file that must not change while it is read, or a pipe whose silence must not hold up a
/// cancellation.
pub(super) struct Source<'a> {
    file: File,
    pub(super) stamp: Option<Stamp>,
    pub(super) consumed: Rc<Cell<u64>>,
    runtime: &'a Runtime,
}

impl<'a> Source<'a> {
    pub(super) fn open(path: &Path, is_stdin: bool, runtime: &'a Runtime) -> io::Result<Self> {
        // A plain open of a named pipe would wait for its writer.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let descriptor = match is_stdin {
            true => io::stdin().as_fd().try_clone_to_owned()?,
            false => rustix::fs::open(path, flags, Mode::empty())?,
        };
        let file = File::from(descriptor);
        let metadata = file.metadata()?;
        Ok(Self {
            file,
            stamp: metadata.is_file().then(|| Stamp::of(&metadata)),
            consumed: Rc::default(),
            runtime,
        })
    }

    fn is_ready(&self) -> io::Result<bool> {
        let patience = Timespec {
            tv_sec: 0,
            tv_nsec: 50_000_000,
        };
        Ok(rustix::event::poll(
            &mut [PollFd::new(&self.file, PollFlags::IN)],
            Some(&patience),
        )? > 0)
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.runtime.check_cancelled().map_err(io::Error::other)?;
            let attempt = match self.stamp {
                Some(stamp) => self
                    .file
                    .read(buffer)
                    .and_then(|count| stamp.check(self.file.metadata()).map(|()| count)),
                None => match self.is_ready() {
                    Ok(true) => self.file.read(buffer),
                    Ok(false) => continue,
                    Err(error) => Err(error),
                },
            };
            match attempt {
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                outcome => {
                    return outcome
                        .inspect(|&count| self.consumed.update(|before| before + count as u64));
                }
            }
        }
    }
}
