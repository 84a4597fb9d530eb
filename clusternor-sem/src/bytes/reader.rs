//! One worker's reads: a queue of batches, each for one block, that land in a circular buffer.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use clusternor_core::{Error, Result};

use super::descriptors::Descriptors;
use super::ring::{DEPTH, Ring};
use super::{Files, Read};

/// How rows are read from disk.
///
/// ```no_run
/// use clusternor::{KMeans, ReadMethod, Engine, Input};
///
/// let engine = Engine::builder().reader(ReadMethod::Pread).build()?;
/// let model = engine.fit(&KMeans::new(100), Input::file("rows.npy"))?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReadMethod {
    /// io_uring, with reads in flight while the worker computes. Where it is refused, positioned
    /// reads.
    #[default]
    IoUring,
    /// Positioned reads, one at a time.
    Pread,
}

struct Batch {
    reads: Vec<Read>,
    /// Where each read starts in the buffer, and then where the last ends.
    places: Vec<usize>,
    unfinished: usize,
}

pub(crate) struct Reader {
    // The ring is dropped first, since its reads may still be using the files.
    ring: Ring,
    descriptors: Descriptors,
    has_uring: bool,
    capacity: usize,
    batches: VecDeque<Batch>,
    /// The number of the oldest batch.
    oldest: u64,
    /// Reads that wait for room in the ring, as tokens: the batch's number, then 16 bits of the
    /// read's index.
    unsent: VecDeque<u64>,
    pub(crate) bytes_read: u64,
}

impl Reader {
    pub(crate) fn new(capacity: usize, workers: usize) -> io::Result<Self> {
        let (batches, unsent) = Default::default();
        Ok(Self {
            ring: Ring::new(capacity)?,
            descriptors: Descriptors::for_one_of(workers),
            has_uring: false,
            capacity,
            batches,
            oldest: 0,
            unsent,
            bytes_read: 0,
        })
    }

    pub(crate) fn enable_uring(&mut self) -> io::Result<()> {
        self.ring.enable().inspect(|()| self.has_uring = true)
    }

    /// Forgets what a failed pass left behind. Fails if a file has changed, though all its rows may
    /// be cached.
    pub(crate) fn reset(&mut self, files: &Files) -> Result<()> {
        self.batches.clear();
        self.unsent.clear();
        self.ring.drain().map_err(ring_failure)?;
        self.descriptors.end_all_reads();
        self.descriptors.check_unchanged(files, |_| true)
    }

    /// Whether the drive has enough to do, so that claiming more blocks would only keep them from
    /// other workers.
    pub(crate) fn is_busy(&self) -> bool {
        !self.has_uring || self.unsent.len() + self.ring.in_flight() >= DEPTH
    }

    /// Starts a batch, or hands it back if the buffer has no room until older ones are finished.
    /// Its reads must be in the order of their files.
    pub(crate) fn start(&mut self, reads: Vec<Read>) -> Result<(), Vec<Read>> {
        let Some(start) = self.room_for(reads.iter().map(Read::len).sum()) else {
            return Err(reads);
        };
        let ends = reads.iter().scan(start, |end, read| {
            *end += read.len();
            Some(*end)
        });
        if self.has_uring {
            let number = self.oldest + self.batches.len() as u64;
            self.unsent
                .extend((0..reads.len() as u64).map(|index| number << 16 | index));
        }
        self.batches.push_back(Batch {
            places: [start].into_iter().chain(ends).collect(),
            unfinished: reads.len(),
            reads,
        });
        Ok(())
    }

    /// Completes the oldest batch, and shows `deliver` the number of each of its reads, with the
    /// wanted bytes.
    pub(crate) fn finish(
        &mut self,
        files: &Files,
        mut deliver: impl FnMut(usize, &mut [u8]),
    ) -> Result<()> {
        if self.has_uring {
            while self.batches[0].unfinished > 0 {
                self.exchange(files, true)?;
            }
            // These travel while the worker computes.
            if !self.unsent.is_empty() {
                self.exchange(files, false)?;
            }
        }
        let mut batch = self.batches.pop_front().expect("a batch was started");
        self.oldest += 1;
        let first = batch.places[0];
        let buffer = self
            .ring
            .bytes(batch.places[0]..batch.places[batch.reads.len()]);
        for (index, (read, place)) in batch.reads.iter_mut().zip(&batch.places).enumerate() {
            let bytes = &mut buffer[place - first..][..read.len()];
            let mut complete = self.has_uring;
            while !complete {
                let file = self
                    .descriptors
                    .start_read(files, read.file)?
                    .expect("no read is in flight");
                let result = file.read_at(
                    &mut bytes[read.remaining()],
                    read.bytes.start + read.remaining().start as u64,
                );
                self.bytes_read += *result.as_ref().unwrap_or(&0) as u64;
                self.descriptors.end_read(read.file);
                complete = read
                    .advance(result)
                    .map_err(|error| files[read.file].failure("read", &error))?;
            }
            deliver(index, &mut bytes[read.wanted.clone()]);
        }
        let ends = batch.reads.first().zip(batch.reads.last());
        let is_read =
            |file| ends.is_some_and(|(first, last)| (first.file..=last.file).contains(&file));
        self.descriptors.check_unchanged(files, is_read)
    }

    fn room_for(&self, bytes: usize) -> Option<usize> {
        let mut used = self
            .batches
            .iter()
            .map(|batch| batch.places[0]..batch.places[batch.reads.len()])
            .filter(|part| !part.is_empty());
        let Some(oldest) = used.next().filter(|_| bytes > 0) else {
            return Some(0);
        };
        let newest: Range<usize> = used.next_back().unwrap_or(oldest.clone());
        match newest.start < oldest.start {
            true => (newest.end + bytes <= oldest.start).then_some(newest.end),
            false if newest.end + bytes <= self.capacity => Some(newest.end),
            false => (bytes <= oldest.start).then_some(0),
        }
    }

    fn exchange(&mut self, files: &Files, wait: bool) -> Result<()> {
        let locate = |token: u64| {
            (
                ((token >> 16) - self.oldest) as usize,
                token as usize & 0xffff,
            )
        };
        while self.ring.in_flight() < DEPTH
            && let Some(&token) = self.unsent.front()
        {
            let (batch, index) = locate(token);
            let read = &self.batches[batch].reads[index];
            let place = self.batches[batch].places[index];
            let Range { start, end } = read.remaining();
            let Some(file) = self.descriptors.start_read(files, read.file)? else {
                break;
            };
            self.unsent.pop_front();
            self.ring.queue(
                token,
                file,
                read.bytes.start + start as u64,
                place + start..place + end,
            );
        }
        for (token, result) in self.ring.exchange(wait).map_err(ring_failure)? {
            let (batch, index) = locate(token);
            let Batch {
                reads, unfinished, ..
            } = &mut self.batches[batch];
            self.bytes_read += *result.as_ref().unwrap_or(&0) as u64;
            self.descriptors.end_read(reads[index].file);
            match reads[index]
                .advance(result)
                .map_err(|error| files[reads[index].file].failure("read", &error))?
            {
                true => *unfinished -= 1,
                false => self.unsent.push_front(token),
            }
        }
        Ok(())
    }
}

fn ring_failure(error: io::Error) -> Error {
    Error::System(format!(
        "io_uring failed: {error}; try positioned reads (--reader pread)"
    ))
}
