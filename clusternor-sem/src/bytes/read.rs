//! One read, which may take several attempts.

use std::io;
use std::ops::Range;

/// An aligned run of bytes from one file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Read {
    pub(crate) file: usize,
    pub(crate) bytes: Range<u64>,
    /// The part of them that must arrive. The file may end before the rest.
    pub(crate) wanted: Range<usize>,
    alignment: usize,
    arrived: usize,
}

impl Read {
    /// The read that covers the `wanted` bytes of a file.
    pub(crate) fn covering(file: usize, wanted: Range<u64>, alignment: usize) -> Self {
        let bytes = Self::aligned(&wanted, alignment);
        let wanted = (wanted.start - bytes.start) as usize..(wanted.end - bytes.start) as usize;
        Self {
            file,
            bytes,
            wanted,
            alignment,
            arrived: 0,
        }
    }

    /// Some bytes, widened to multiples of an alignment.
    pub(crate) fn aligned(bytes: &Range<u64>, alignment: usize) -> Range<u64> {
        let alignment = alignment as u64;
        bytes.start / alignment * alignment..bytes.end.next_multiple_of(alignment)
    }

    pub(crate) fn len(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }

    /// The part to ask for next, from the start of the read. Direct reads must resume on a
    /// boundary.
    pub(crate) fn remaining(&self) -> Range<usize> {
        self.arrived / self.alignment * self.alignment..self.len()
    }

    /// Takes in the result of asking for the [remaining](Self::remaining) part. Returns whether
    /// that was enough.
    pub(crate) fn advance(&mut self, result: io::Result<usize>) -> io::Result<bool> {
        let arrived = match result {
            Ok(count) => self.remaining().start + count,
            Err(error)
                if matches!(
                    error.kind(),
                    io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock
                ) =>
            {
                return Ok(false);
            }
            Err(error) => return Err(error),
        };
        if arrived <= self.arrived {
            let cause = format!(
                "it was cut short during the run, before byte {}; restore it",
                self.bytes.start + self.wanted.end as u64
            );
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, cause));
        }
        self.arrived = arrived;
        Ok(arrived >= self.wanted.end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_interrupted_reads_resume_on_a_boundary_until_the_bytes_are_in() {
        let mut read = Read::covering(0, 0..10_000, 4096);
        assert!(
            !read
                .advance(Err(io::ErrorKind::Interrupted.into()))
                .unwrap()
                && read.remaining() == (0..12_288)
        );
        assert!(!read.advance(Ok(5000)).unwrap() && read.remaining() == (4096..12_288));
        assert!(
            read.clone()
                .advance(Ok(904))
                .unwrap_err()
                .to_string()
                .contains("cut short during the run, before byte 10000")
        );
        assert!(read.advance(Ok(10_000 - 4096)).unwrap());
    }
}
