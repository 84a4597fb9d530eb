//! The file formats of clusternor, in and out.

mod array;
mod columns;
mod dropped;
mod error;
mod limits;
mod matrix_writer;
mod open;
mod options;
mod output;
mod parquet;
mod reading;
mod stream;
mod table;

pub use array::{ArrayFile, NpyValue, make_streamable, write_npy_header};
pub use columns::Columns;
pub use dropped::DroppedRows;
pub use error::{FileError, Result};
pub use matrix_writer::{MatrixWriter, is_csv};
pub use open::{Opened, Shard, open};
pub use options::{Decimal, Delimiter, Missing, ReadOptions};
pub use output::{FolderLock, Output, folder_of};
pub use parquet::is_catching_panics;
pub use reading::Reading;
