//! A file's bytes in order, decompressed.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;

use clusternor_core::{Claim, Runtime, Stamp};
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::fs::{Mode, OFlags};
use zstd::zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use crate::array::Format;
use crate::limits::check_expansion;
use crate::{FileError, ReadOptions, Reading, Result};

const GZIP: &[u8] = &[0x1f, 0x8b, 0x08];
const ZSTD: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

pub(crate) struct Stream<'a> {
    pub(crate) name: &'a Path,
    pub(crate) bytes: Box<dyn Read + 'a>,
    pub(crate) format: Format,
    pub(crate) is_empty: bool,
    /// None for a pipe or standard input.
    pub(crate) stamp: Option<Stamp>,
    pub(crate) is_compressed: bool,
}

impl<'a> Stream<'a> {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(
        path: &'a Path,
        options: &ReadOptions,
        reading: Reading<'a>,
    ) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin {
            Path::new("standard input")
        } else {
            path
        };
        let unreadable = |error: io::Error| FileError::system(name, "read", &error);
        let source = Source::open(path, is_stdin, reading.runtime);
        let source = source.map_err(|error| FileError::system(name, "open", &error))?;
        let stamp = source.stamp.filter(|_| !is_stdin);
        let consumed = Rc::clone(&source.consumed);
        let (start, mut bytes) = peek(Box::new(source)).map_err(unreadable)?;
        // Raw numbers can start with any bytes, so only their name can say that they are
        // compressed.
        let named_so = path
            .extension()
            .is_some_and(|extension| extension == "gz" || extension == "zst");
        let may_be_compressed =
            named_so || is_stdin || matches!(Format::of(name, &[], options), Ok(Format::Table));
        let is_compressed =
            may_be_compressed && (start.starts_with(GZIP) || start.starts_with(ZSTD));
        if is_compressed {
            let compressed = BufReader::with_capacity(1 << 16, bytes);
            let inner: Box<dyn Read> = match start.starts_with(GZIP) {
                true => Box::new(flate2::bufread::MultiGzDecoder::new(compressed)),
                false => {
                    Box::new(Zstd::new(compressed, reading.allowance.claim()).map_err(unreadable)?)
                }
            };
            bytes = Box::new(Expanded {
                inner,
                consumed,
                produced: 0,
                runtime: reading.runtime,
            });
        }
        let (start, bytes) = peek(bytes).map_err(unreadable)?;
        let inner_name = if named_so {
            name.with_extension("")
        } else {
            name.to_owned()
        };
        let format = Format::of(&inner_name, &start, options)
            .map_err(|cause| FileError::new(name, cause))?;
        Ok(Self {
            name,
            bytes,
            format,
            is_empty: start.is_empty(),
            stamp,
            is_compressed,
        })
    }
}

/// The first few bytes, and the stream with them put back.
pub(crate) fn peek<'a>(
    mut stream: Box<dyn Read + 'a>,
) -> io::Result<(Vec<u8>, Box<dyn Read + 'a>)> {
    let mut start = Vec::new();
    stream.by_ref().take(64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(stream))))
}

/// A file that must not change while it is read, or a pipe whose silence must not hold up a
/// cancellation.
struct Source<'a> {
    file: File,
    stamp: Option<Stamp>,
    consumed: Rc<Cell<u64>>,
    runtime: &'a Runtime,
}

impl<'a> Source<'a> {
    fn open(path: &Path, is_stdin: bool, runtime: &'a Runtime) -> io::Result<Self> {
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

/// A zstd decoder that claims its window, which each frame sizes anew, up to 2 GiB.
struct Zstd<'a, R> {
    compressed: R,
    context: DCtx<'static>,
    window: Claim<'a>,
    is_between_frames: bool,
}

impl<'a, R: BufRead> Zstd<'a, R> {
    fn new(compressed: R, window: Claim<'a>) -> io::Result<Self> {
        let mut context = DCtx::try_create().ok_or(ErrorKind::OutOfMemory)?;
        context
            .set_parameter(DParameter::WindowLogMax(31))
            .map_err(zstd_failure)?;
        Ok(Self {
            compressed,
            context,
            window,
            is_between_frames: true,
        })
    }
}

fn zstd_failure(code: usize) -> io::Error {
    let cause = zstd::zstd_safe::get_error_name(code);
    match cause.starts_with("Allocation error") {
        true => io::Error::other("there is no memory for its zstd window; decompress it first"),
        false => io::Error::new(ErrorKind::InvalidData, cause),
    }
}

impl<R: BufRead> Read for Zstd<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let mut input = InBuffer::around(self.compressed.fill_buf()?);
            let has_ended = input.src.is_empty();
            if buffer.is_empty() || (has_ended && self.is_between_frames) {
                return Ok(0);
            }
            let mut output = OutBuffer::around(&mut *buffer);
            let left = self
                .context
                .decompress_stream(&mut output, &mut input)
                .map_err(zstd_failure)?;
            let taken = input.pos();
            let produced = output.pos();
            self.compressed.consume(taken);
            self.is_between_frames = left == 0;
            // The window has been reserved by now, but takes memory only as it fills.
            self.window
                .grow_to(self.context.sizeof())
                .map_err(io::Error::other)?;
            match produced {
                0 if has_ended && !self.is_between_frames => {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                0 => {}
                _ => return Ok(produced),
            }
        }
    }
}

struct Expanded<'a> {
    inner: Box<dyn Read + 'a>,
    consumed: Rc<Cell<u64>>,
    produced: u128,
    runtime: &'a Runtime,
}

impl Read for Expanded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let explained = |error: io::Error| match error.kind() {
            kind
            @ (ErrorKind::InvalidData | ErrorKind::InvalidInput | ErrorKind::UnexpectedEof) => {
                io::Error::new(
                    kind,
                    format!("its compression is damaged or truncated ({error}); copy it again"),
                )
            }
            _ => error,
        };
        self.runtime.check_cancelled().map_err(io::Error::other)?;
        let count = self.inner.read(buffer).map_err(explained)?;
        self.produced += count as u128;
        check_expansion(self.consumed.get(), self.produced)
            .map(|()| count)
            .map_err(io::Error::other)
    }
}
