//! A file with the name of a column on each line.

use std::path::Path;

use super::lines::Lines;
use crate::error::Fault;
use crate::limits::MAX_SPARSE_COLUMNS;
use crate::recognize::Format;
use crate::stream::Stream;
use crate::table::cell;
use crate::{Delimiter, ReadOptions, Reading, Result};

/// What a name takes in a list that grows by doubling, beside its letters.
const NAME_BYTES: usize = 64;

/// Reads the lines of a file that are not blank.
pub fn read_names(path: &Path, reading: Reading<'_>) -> Result<Vec<String>> {
    let as_text = ReadOptions {
        delimiter: Some(Delimiter::None),
        ..ReadOptions::default()
    };
    let stream = Stream::open(path, &as_text, reading)?;
    names_in(stream, reading).map_err(|fault| fault.in_file(path))
}

fn names_in(mut stream: Stream<'_>, reading: Reading<'_>) -> Result<Vec<String>, Fault> {
    if stream.format != Format::Table {
        return Err("it is not text; give one name on each line".into());
    }
    let mut lines = Lines::new(&mut stream.bytes, reading);
    let mut memory = reading.allowance.claim();
    let (mut names, mut held) = (Vec::new(), 0);
    while lines.advance_to_any()? {
        let name = cell::text(&lines.line);
        if names.len() > MAX_SPARSE_COLUMNS {
            return Err(format!("it has more names than the limit of {MAX_SPARSE_COLUMNS}").into());
        } else if !name.trim().is_empty() {
            held += NAME_BYTES + name.len();
            memory.grow_to(held)?;
            names.push(name.trim().to_owned());
        }
    }
    match names.is_empty() {
        true => Err("it has no names".into()),
        false => Ok(names),
    }
}
