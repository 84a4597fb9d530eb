//! Bounds on input, far above real use. They keep a damaged or hostile file from taking all memory
//! or disk.

pub(crate) const MAX_COLUMNS: usize = 1_000_000;
pub(crate) const MAX_SPARSE_COLUMNS: usize = 1 << 24;
const MAX_SPARSE_ROWS: usize = 1 << 38;
pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;
/// One value: a cell, a string, a name or an attribute.
pub(crate) const MAX_VALUE_BYTES: usize = 16 << 20;
/// Lists, objects, elements or groups within each other.
pub(crate) const MAX_DEPTH: usize = 128;
/// The notes that are shown, since each of thousands of shards could have its own.
pub(crate) const MOST_NOTES: usize = 20;

/// Compressed input may expand to a gigabyte, and beyond that 200-fold.
pub(crate) fn check_expansion(compressed: u64, expanded: u128) -> Result<(), String> {
    if expanded <= (1 << 30) + 200 * u128::from(compressed) {
        return Ok(());
    }
    Err(
        "it expands past the limit of 1 GB plus 200 times its size; if that is right, save it \
        uncompressed"
            .into(),
    )
}

pub(crate) fn check_value_bytes(bytes: usize) -> Result<(), String> {
    if bytes <= MAX_VALUE_BYTES {
        return Ok(());
    }
    Err(format!(
        "one value is longer than the limit of {} MB; shorten it, or leave it out",
        MAX_VALUE_BYTES >> 20
    ))
}

pub(crate) fn check_depth(depth: usize) -> Result<(), String> {
    if depth <= MAX_DEPTH {
        return Ok(());
    }
    Err(format!(
        "it is nested deeper than the limit of {MAX_DEPTH} levels; save it as a flat table"
    ))
}

pub(crate) fn check_columns(columns: usize) -> Result<(), String> {
    check_columns_within(columns, MAX_COLUMNS)
}

pub(crate) fn check_columns_within(columns: usize, limit: usize) -> Result<(), String> {
    if columns <= limit {
        Ok(())
    } else {
        Err(format!(
            "it has {columns} columns, past the limit of {limit}; it may need transposing"
        ))
    }
}

pub(crate) fn check_sparse_shape(rows: usize, columns: usize) -> Result<(), String> {
    if rows > MAX_SPARSE_ROWS {
        return Err(format!(
            "it claims {rows} rows, past the limit of {MAX_SPARSE_ROWS}"
        ));
    }
    if rows > 0 && columns == 0 {
        return Err(format!(
            "it has {rows} rows and no columns; it needs at least one"
        ));
    }
    check_columns_within(columns, MAX_SPARSE_COLUMNS)
}
