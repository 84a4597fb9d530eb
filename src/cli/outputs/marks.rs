//! Tells the user of cells that were marked for spreadsheets, since those no longer join.

use std::path::Path;

use clusternor_io::{is_parquet, needs_mark};

use crate::cli::session::Session;
use crate::graph::Ids;

/// For a table that has marks.
pub(in crate::cli) fn note_marks(session: &Session, table: &Path) {
    let name = match table.to_string_lossy() {
        name if name == "-" => "standard output".into(),
        name => name,
    };
    session.note(format_args!(
        "in {name}, text that a spreadsheet would run has a leading apostrophe; a .parquet file \
         has no such marks"
    ));
}

/// For a table of a graph's ids.
pub(in crate::cli) fn note_marked_ids(session: &Session, table: &Path, ids: &Ids) {
    if !is_parquet(table) && ids.iter().any(|id| id.number().is_err_and(needs_mark)) {
        note_marks(session, table);
    }
}
