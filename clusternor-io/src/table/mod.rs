//! Plain CSV, with or without a header.

use std::path::Path;

use clusternor_core::Dtype;

use crate::array::Spool;
use crate::{ArrayFile, Columns, FileError, Result};

fn number(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell).ok()
}

/// Reads a whole file. A column is numeric if any cell below the first line is.
pub(crate) fn read(path: &Path) -> Result<(ArrayFile, Columns)> {
    let fault = |cause: String| FileError::new(path, cause);
    let bytes = std::fs::read(path).map_err(|error| FileError::system(path, "read", &error))?;
    let records = || {
        let reader =
            csv::ReaderBuilder::new().has_headers(false).flexible(true).trim(csv::Trim::All).from_reader(&bytes[..]);
        reader.into_byte_records().map(|record| record.map_err(|error| fault(error.to_string())))
    };
    let line = |record: &csv::ByteRecord| record.position().map_or(0, csv::Position::line);
    let first = records().next().ok_or_else(|| fault("the file is empty; it needs at least one row".into()))??;
    let mut numeric = vec![false; first.len()];
    for record in records().skip(usize::from(records().nth(1).is_some())) {
        let record = record?;
        if record.len() != first.len() {
            let counts = format!("has {} fields, but the first has {}", record.len(), first.len());
            return Err(fault(format!("line {} {counts}; mend that line", line(&record))));
        }
        numeric.iter_mut().zip(&record).for_each(|(numeric, cell)| *numeric |= number(cell).is_some());
    }
    let used: Vec<usize> = (0..first.len()).filter(|&column| numeric[column]).collect();
    if used.is_empty() {
        return Err(fault("no column holds numbers; for raw binary rows, give --dims".into()));
    }
    let has_header = used.iter().all(|&column| number(&first[column]).is_none());
    let name = |column: usize| match has_header {
        true => String::from_utf8_lossy(&first[column]).into_owned(),
        false => (column + 1).to_string(),
    };
    let mut values = Vec::new();
    for record in records().skip(usize::from(has_header)) {
        let record = record?;
        for &column in &used {
            values.push(number(&record[column]).filter(|value| value.is_finite()).ok_or_else(|| {
                let (place, cell) = (line(&record), String::from_utf8_lossy(&record[column]));
                fault(format!("line {place}, column {}: {cell:?} is not a finite number; mend it", name(column)))
            })?);
        }
    }
    let mut spool = Spool::new(path);
    values.iter().try_for_each(|value| spool.write(&value.to_le_bytes()))?;
    let names = has_header.then(|| used.iter().map(|&column| name(column)).collect());
    let ignored = (0..first.len()).filter(|&column| !numeric[column]).map(name).collect();
    Ok((spool.finish(used.len(), Dtype::F64)?, Columns { is_table: true, names, ignored }))
}
