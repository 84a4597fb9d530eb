//! Bounds on input, far above real use. They keep a damaged or hostile file from taking all memory
//! or disk.

pub(crate) const MAX_COLUMNS: usize = 1_000_000;
pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;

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

pub(crate) fn check_columns(columns: usize) -> Result<(), String> {
    if columns <= MAX_COLUMNS {
        Ok(())
    } else {
        Err(format!(
            "it has {columns} columns, past the limit of {MAX_COLUMNS}; it may need transposing"
        ))
    }
}
