//! Semi-external memory: rows stay on disk, and each pass reads only the pages that hold the rows it asks for.

mod cache;
mod descriptors;
mod extent;
mod plan;
mod reader;
mod ring;
mod source;

pub use cache::CacheMode;
pub use extent::{Decode, Extent};
pub use reader::ReadMethod;
pub use source::{DiskOptions, DiskRows};
