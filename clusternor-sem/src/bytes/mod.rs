//! Ranges of bytes from files, read ahead of the worker that will use them.

mod descriptors;
mod file;
mod read;
mod reader;
mod ring;

pub(crate) use file::Files;
pub(crate) use read::Read;
pub use reader::ReadMethod;
pub(crate) use reader::Reader;
