//! Word vectors as text, from word2vec, GloVe and fastText: a word and its values on each line.
//!
//! A word can be anything, such as `"`, `#` or `3`, so no rule of tables applies to it.

use std::io::Read;

use super::lines::Lines;
use super::translate::{self, push_text};
use crate::Columns;
use crate::error::Fault;
use crate::reading::Intake;
use crate::recognize::{sizes, word_and_values};
use crate::table::{Known, Prior};

/// The columns have only numbers, but the first can be kept by this name.
const WORD: &str = "word";

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    text: &mut dyn Read,
    dims: usize,
    has_sizes: bool,
) -> Result<Columns, Fault> {
    let mut lines = Lines::new(text, intake.reading);
    let promised = (has_sizes && lines.advance(None)?)
        .then(|| sizes(&lines.line))
        .flatten();
    let mut count = 0;
    let mut next_row = |row: &mut Vec<u8>| {
        if !lines.advance(None)? {
            return match promised.filter(|&(rows, _)| rows != count) {
                Some((rows, _)) => Err(format!(
                    "its first line promises {rows} vectors, but it has {count}; copy it again"
                )
                .into()),
                None => Ok(false),
            };
        }
        let (word, values) = word_and_values(&lines.line, dims)
            .filter(|(word, _)| !ends_with_a_value(word))
            .ok_or_else(|| {
                lines.fault(format_args!(
                    "is not a word and {dims} values, as the others are"
                ))
            })?;
        push_text(row, word);
        row.push(b',');
        row.extend(values.iter().map(|&byte| {
            if byte == b' ' || byte == b'\t' {
                b','
            } else {
                byte
            }
        }));
        count += 1;
        Ok(true)
    };
    let mut options = intake.options.clone();
    options
        .keep
        .iter_mut()
        .filter(|name| *name == WORD)
        .for_each(|name| *name = "1".into());
    let known = Known {
        names: None,
        text_columns: vec![0],
        row_word: "vector",
        ..Known::default()
    };
    let mut columns = translate::read(
        &mut intake.with(&options),
        Prior::Translated(&known),
        &mut next_row,
    )?;
    columns
        .kept
        .names
        .iter_mut()
        .filter(|name| *name == "column 1")
        .for_each(|name| *name = WORD.into());
    Ok(columns)
}

/// Whether the line had a value too many, rather than a word with a space in it.
fn ends_with_a_value(word: &[u8]) -> bool {
    let last = memchr::memrchr(b' ', word).map_or(&[][..], |space| &word[space + 1..]);
    last.contains(&b'.') && fast_float2::parse::<f64, _>(last).is_ok()
}
