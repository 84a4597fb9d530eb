//! The file formats of clusternor, in and out.

mod array;
mod columns;
mod error;
mod limits;
mod matrix_writer;
mod open;
mod options;
mod output;
mod parquet;
mod table;

pub use array::{ArrayFile, NpyValue, write_npy_header};
pub use columns::Columns;
pub use error::{FileError, Result};
pub use matrix_writer::MatrixWriter;
pub use open::open;
pub use options::{Decimal, Delimiter, Missing, ReadOptions};
pub use output::Output;
pub use parquet::is_catching_panics;
