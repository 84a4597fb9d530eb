//! The file formats of clusternor, in and out.

mod array;
mod error;
mod matrix_writer;
mod open;
mod output;
mod table;

pub use array::{ArrayFile, NpyValue, write_npy_header};
pub use error::{FileError, Result};
pub use matrix_writer::MatrixWriter;
pub use open::{Columns, ReadOptions, open};
pub use output::{Output, csv_text};
