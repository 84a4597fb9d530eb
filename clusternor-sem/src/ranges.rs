//! Tasks that each need some ranges of bytes, of any length.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;

use clusternor_core::{Result, Runtime, Stamp, lock};

use crate::ReadMethod;
use crate::bytes::{Errand, Files, Read, Reader, read_ahead, readers};

/// A longer range is read in pieces, and a task with more bytes in several batches.
const PIECE_BYTES: u64 = 1 << 19;

/// Some bytes of a numbered file.
pub type FileRange = (usize, Range<u64>);

/// One worker's tasks. It is asked for later ones while the bytes of earlier ones are on their way.
pub trait RangeTasks {
    /// What a task is known by.
    type Task;

    /// The next task, and the ranges that it needs, in the order of their files.
    fn next(&mut self) -> Option<(Self::Task, Vec<FileRange>)>;

    /// Takes in some of the oldest task's bytes, which start at this place in a file. A range is
    /// cut only at multiples of 512 KB from its start.
    fn take(&mut self, task: &Self::Task, file: usize, place: u64, bytes: &[u8]) -> Result<()>;

    /// Does the oldest task, all of whose bytes have come.
    fn complete(&mut self, task: Self::Task) -> Result<()>;
}

/// Files from which each worker reads what its tasks need.
pub struct DiskRanges {
    readers: Vec<Mutex<Reader>>,
    files: Files,
    notes: Vec<String>,
}

impl DiskRanges {
    /// The memory that each worker takes for reading.
    pub const BYTES_PER_WORKER: usize = 4 << 20;

    /// Opens files, each with how it must stay unless it is a temporary one.
    pub fn open(
        runtime: &Runtime,
        paths: impl IntoIterator<Item = (PathBuf, Option<Stamp>)>,
        method: ReadMethod,
    ) -> Result<Self> {
        let mut files = Files::default();
        for (path, stamp) in paths {
            files.add(path, stamp)?;
        }
        let (readers, notes) = readers(runtime, &files, Self::BYTES_PER_WORKER, method)?;
        Ok(Self {
            readers: readers.into_iter().map(Mutex::new).collect(),
            files,
            notes,
        })
    }

    /// The fallbacks that were taken, for the user to be told once.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Does all of a worker's tasks, and returns the number of bytes that it read.
    pub fn serve(&self, worker: usize, tasks: impl RangeTasks) -> Result<u64> {
        let reader = &mut *lock(&self.readers[worker % self.readers.len()]);
        let before = reader.bytes_read;
        let pass = Pass {
            files: &self.files,
            tasks,
            open: VecDeque::new(),
            unclaimed: VecDeque::new(),
        };
        read_ahead(reader, &self.files, pass)?;
        Ok(reader.bytes_read - before)
    }
}

struct Pass<'a, T: RangeTasks> {
    files: &'a Files,
    tasks: T,
    open: VecDeque<T::Task>,
    /// The newest task's pieces that no batch has yet.
    unclaimed: VecDeque<FileRange>,
}

struct Batch {
    pieces: Vec<FileRange>,
    ends_task: bool,
}

impl<T: RangeTasks> Errand for Pass<'_, T> {
    type Claim = Batch;
    const MOST_CLAIMS: usize = 32;

    fn claim(&mut self) -> Option<(Batch, Vec<Read>)> {
        if self.unclaimed.is_empty() {
            let (task, ranges) = self.tasks.next()?;
            self.open.push_back(task);
            for (file, bytes) in ranges {
                let piece = |start: u64| (file, start..bytes.end.min(start + PIECE_BYTES));
                let starts = bytes.clone().step_by(PIECE_BYTES as usize);
                self.unclaimed.extend(starts.map(piece));
            }
        }
        let mut pieces = Vec::new();
        let mut reads = Vec::new();
        let mut total = 0;
        while total < PIECE_BYTES as usize
            && let Some((file, bytes)) = self.unclaimed.pop_front()
        {
            let read = Read::covering(file, bytes.clone(), self.files[file].alignment());
            total += read.len();
            reads.push(read);
            pieces.push((file, bytes));
        }
        let ends_task = self.unclaimed.is_empty();
        Some((Batch { pieces, ends_task }, reads))
    }

    fn complete(&mut self, reader: &mut Reader, batch: Batch) -> Result<()> {
        let mut outcome = Ok(());
        reader.finish(self.files, |index, bytes| {
            let (file, range) = &batch.pieces[index];
            if outcome.is_ok() {
                outcome = self.tasks.take(&self.open[0], *file, range.start, bytes);
            }
        })?;
        outcome?;
        let ended = self.open.pop_front_if(|_| batch.ends_task);
        ended.map_or(Ok(()), |task| self.tasks.complete(task))
    }
}
