//! Ranges of bytes from files, read ahead of the worker that will use them.

mod ahead;
mod descriptors;
mod file;
mod read;
mod reader;
mod ring;

use clusternor_core::{Error, Result, Runtime};

pub(crate) use ahead::{Errand, read_ahead};
pub(crate) use file::Files;
pub(crate) use read::Read;
pub use reader::ReadMethod;
pub(crate) use reader::Reader;

/// A reader of `capacity` bytes for each worker, and notes on the fallbacks that were taken.
pub(crate) fn readers(
    runtime: &Runtime,
    files: &Files,
    capacity: usize,
    method: ReadMethod,
) -> Result<(Vec<Reader>, Vec<String>)> {
    let mut notes =
        Vec::from_iter(files.direct_refusal().map(|error| {
            format!("O_DIRECT is refused ({error}), so reads go through the page cache")
        }));
    let mut readers = Vec::new();
    let mut wants_uring = method == ReadMethod::IoUring;
    for _ in 0..runtime.threads() {
        let mut reader = Reader::new(capacity, runtime.threads())
            .map_err(|error| Error::System(format!("cannot allocate a read buffer: {error}")))?;
        if wants_uring && let Err(error) = reader.enable_uring() {
            notes.push(format!(
                "io_uring is unavailable ({error}), so positioned reads are used"
            ));
            wants_uring = false;
        }
        readers.push(reader);
    }
    Ok((readers, notes))
}
