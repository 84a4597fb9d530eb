//! Decompression of whatever gzip, zstd, bzip2 and xz themselves open.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::rc::Rc;

use clusternor_core::{Claim, Runtime};
use zstd::zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use crate::Reading;
use crate::limits::check_expansion;

type Compressed<'a> = BufReader<Box<dyn Read + 'a>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Codec {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Codec {
    pub(super) const EXTENSIONS: [&str; 4] = ["gz", "zst", "bz2", "xz"];

    pub(super) fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, 0x08, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which all of pzstd's files start.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    pub(super) fn decoder<'a>(
        self,
        compressed: Box<dyn Read + 'a>,
        reading: Reading<'a>,
    ) -> io::Result<Box<dyn Read + 'a>> {
        let compressed = BufReader::with_capacity(1 << 16, compressed);
        let memory = reading.allowance.claim();
        Ok(match self {
            Self::Gzip => Box::new(Members {
                member: Some(flate2::bufread::GzDecoder::new(compressed)),
                open: flate2::bufread::GzDecoder::new,
                close: flate2::bufread::GzDecoder::into_inner,
                _memory: memory,
            }),
            Self::Zstd => Box::new(Zstd::new(compressed, memory)?),
            #[cfg(feature = "compression")]
            Self::Bzip2 => {
                let mut memory = memory;
                // Four bytes for each of a block's 900,000.
                memory.grow_to(4 << 20).map_err(io::Error::other)?;
                Box::new(Members {
                    member: Some(bzip2::bufread::BzDecoder::new(compressed)),
                    open: bzip2::bufread::BzDecoder::new,
                    close: bzip2::bufread::BzDecoder::into_inner,
                    _memory: memory,
                })
            }
            #[cfg(feature = "compression")]
            Self::Xz => Box::new(Xz {
                compressed,
                decoder: lzma_rust2::XzStream::new_mem_limit(true, 0),
                has_ended: false,
                dictionary: memory,
            }),
            #[cfg(not(feature = "compression"))]
            Self::Bzip2 | Self::Xz => {
                return Err(io::Error::other(crate::recognize::needs_feature(
                    "compression",
                )));
            }
        })
    }
}

/// Compressed members one after another, as `cat` joins them, with any padding of zeros.
struct Members<'a, D> {
    member: Option<D>,
    open: fn(Compressed<'a>) -> D,
    close: fn(D) -> Compressed<'a>,
    _memory: Claim<'a>,
}

impl<D: Read> Read for Members<'_, D> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = member.read(buffer)? {
                return Ok(count);
            }
            let mut rest = (self.close)(self.member.take().expect("it was just read"));
            while let [0, more @ ..] = rest.fill_buf()? {
                let zeros = 1 + more.iter().take_while(|&&byte| byte == 0).count();
                rest.consume(zeros);
            }
            self.member = (!rest.fill_buf()?.is_empty()).then(|| (self.open)(rest));
        }
        Ok(0)
    }
}

/// An xz decoder that claims its dictionary, which each block sizes anew.
#[cfg(feature = "compression")]
struct Xz<'a> {
    compressed: Compressed<'a>,
    decoder: lzma_rust2::XzStream,
    has_ended: bool,
    dictionary: Claim<'a>,
}

#[cfg(feature = "compression")]
impl Read for Xz<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use lzma_rust2::{Action, Status};
        while !self.has_ended && !buffer.is_empty() {
            let input = self.compressed.fill_buf()?;
            let is_last = input.is_empty();
            let action = if is_last { Action::Finish } else { Action::Run };
            let before = (self.decoder.total_in(), self.decoder.total_out());
            let outcome = self.decoder.process(input, buffer, action);
            let produced = (self.decoder.total_out() - before.1) as usize;
            self.compressed
                .consume((self.decoder.total_in() - before.0) as usize);
            let needed = self.decoder.memory_usage().unwrap_or(0);
            match outcome {
                Err(_) if needed > self.decoder.mem_limit() => {
                    self.dictionary
                        .grow_to((needed as usize) << 10)
                        .map_err(io::Error::other)?;
                    self.decoder.set_mem_limit(needed);
                }
                Err(error) => return Err(error),
                Ok(step) if step.status == Status::StreamEnd => self.has_ended = true,
                Ok(_) if is_last && produced == 0 => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(_) => {}
            }
            if produced > 0 {
                return Ok(produced);
            }
        }
        Ok(0)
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

/// A decoder's output, within the limit on expansion and with its errors explained.
pub(super) struct Expanded<'a> {
    pub(super) inner: Box<dyn Read + 'a>,
    pub(super) consumed: Rc<Cell<u64>>,
    pub(super) produced: u128,
    pub(super) runtime: &'a Runtime,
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
