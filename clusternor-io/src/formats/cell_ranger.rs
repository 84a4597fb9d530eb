//! The folder that 10x Genomics' Cell Ranger writes: a Matrix Market file with a column for each
//! cell, beside lists of the cells' barcodes and of the features.

use std::path::Path;

use super::lines::Lines;
use super::matrix::{COLUMN_BYTES, Names};
use crate::columns::unique_names;
use crate::error::Fault;
use crate::folders::cell_ranger_files;
use crate::kept::KeptCells;
use crate::reading::Intake;
use crate::stream::Stream;
use crate::{ArrayFile, Kept};

/// The names for a matrix that was read from the file of such a folder, with a row for each cell.
pub(super) fn names(intake: &Intake<'_, '_>, array: &ArrayFile) -> Result<Names, Fault> {
    let [_, barcodes, features] = intake
        .name
        .parent()
        .and_then(cell_ranger_files)
        .ok_or("its barcodes or its features are gone")?;
    let _names = intake.claim(COLUMN_BYTES * array.dims())?;
    let mut columns = Vec::new();
    // A feature's id comes first, and then its name.
    for_each_line(intake, &features, array.dims(), |line| {
        let name = line
            .split(|&byte| byte == b'\t')
            .take(2)
            .last()
            .unwrap_or_default();
        columns.push(String::from_utf8_lossy(name).into_owned());
        Ok(())
    })?;
    let rows = Kept::named(vec![String::new()]);
    let mut cells = KeptCells::default();
    for_each_line(intake, &barcodes, array.rows(), |line| {
        cells.push(line);
        if cells.bytes.len() >= 1 << 16 {
            rows.cells.append(&std::mem::take(&mut cells.bytes))?;
        }
        Ok(())
    })?;
    rows.cells.append(&cells.bytes)?;
    Ok(Names {
        columns: Some(unique_names(columns)),
        rows: Some(("barcode".into(), rows)),
    })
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
