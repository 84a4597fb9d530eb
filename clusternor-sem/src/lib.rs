//! Semi-external memory: rows stay on disk, and each pass reads only the pages that hold the rows
//! it asks for.
//!
//! `bytes` reads ranges of files. `records` finds the ranges that hold some numbered records, of
//! fixed or varying length. `rows` serves a matrix from them, with a cache, and `sparse` a sparse
//! one. `ranges` serves tasks that plan their own reads, as those on a graph do.

mod bytes;
mod ranges;
mod records;
mod rows;
mod sparse;

pub use bytes::ReadMethod;
pub use ranges::{DiskRanges, FileRange, RangeTasks};
pub use rows::{CacheMode, Decode, DiskOptions, DiskRows, Extent};
pub use sparse::{Prepare, SparseDiskRows, SparseExtent};
