//! The file formats of clusternor, in and out.

mod array;
mod columns;
mod dropped;
mod edges;
mod error;
mod folders;
mod formats;
mod kept;
mod label_table;
mod limits;
mod marks;
mod matrix_writer;
mod open;
mod options;
mod output;
mod reading;
mod recognize;
mod result_table;
mod sparse_writer;
mod stream;
mod table;
mod transposed;

pub use array::{ArrayFile, NpyValue, make_streamable, write_npy_header};
pub use columns::Columns;
pub use dropped::DroppedRows;
pub use edges::{EdgeFile, EdgeOptions, Edges, is_named_as_graph, read_edges};
pub use error::{FileError, Result, is_catching_panics};
pub use folders::files_of;
pub use formats::names::read_names;
pub use kept::{Kept, KeptRows};
pub use label_table::{LabelColumns, LabelTable};
pub use marks::{Marks, needs_mark, unmarked};
pub use matrix_writer::MatrixWriter;
pub use open::{Opened, Shard, open};
pub use options::{Decimal, Delimiter, Missing, ReadOptions};
pub use output::{FolderLock, Output, Written, folder_of};
pub use reading::Reading;
pub use result_table::{
    Cell, CellType, ResultTable, TABLE_EXTENSIONS, TimeUnit, is_named_as_table, is_parquet,
};
pub use sparse_writer::{SparseWriter, is_sparse_file};
