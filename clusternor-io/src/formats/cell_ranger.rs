//! The folder that 10x Genomics' Cell Ranger writes: a Matrix Market file with a column for each
//! cell, beside lists of the cells' barcodes and of the features.

use std::path::Path;

use super::lines::Lines;
use super::matrix::{COLUMN_BYTES, Names, RowNames};
use crate::error::Fault;
use crate::folders::CellRanger;
use crate::reading::Intake;
use crate::stream::Stream;
use crate::table::cell;
use crate::{ArrayFile, CellType};

/// The names for the matrix of such a folder, which was read with a row for each cell.
pub(super) fn names(
    intake: &Intake<'_, '_>,
    files: &CellRanger,
    array: &ArrayFile,
) -> Result<Names, Fault> {
    let _names = intake.claim(COLUMN_BYTES * array.dims())?;
    let mut columns = Vec::new();
    let mut types = Vec::new();
    for_each_line(intake, &files.features, array.dims(), |line| {
        let line = cell::text(line);
        let mut fields = line.split('\t');
        let id = fields.next().unwrap_or_default();
        columns.push(fields.next().unwrap_or(id).to_owned());
        types.push(fields.next().unwrap_or_default().to_owned());
        Ok(())
    })?;
    let mut barcodes = RowNames::new("barcode", Some(CellType::Text));
    for_each_line(intake, &files.barcodes, array.rows(), |line| {
        barcodes.push(line)
    })?;
    let mut names = Names::new(columns, Some(barcodes));
    // Peaks are listed as in a BED file, whose third field is a position.
    if types
        .first()
        .is_some_and(|kind| cell::is_text(kind.as_bytes()))
    {
        names.feature_types = types;
    }
    Ok(names)
}

fn for_each_line(
    intake: &Intake<'_, '_>,
    path: &Path,
    expected: usize,
    mut take: impl FnMut(&[u8]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut read = || {
        let mut stream = Stream::open(path, intake.options, intake.reading)?;
        let mut lines = Lines::new(&mut stream.bytes, intake.reading);
        let mut count = 0;
        while count <= expected && lines.advance(None)? {
            take(&lines.line)?;
            count += 1;
        }
        if count != expected {
            return Err(format!("it must have {expected} lines, to match its matrix").into());
        }
        Ok(())
    };
    read().map_err(|fault: Fault| fault.in_file(path).into())
}
