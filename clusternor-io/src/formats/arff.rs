//! Weka's ARFF: declared attributes, then rows that are dense or sparse.

use std::io::Read;

use super::lines::Lines;
use super::matrix::COLUMN_BYTES;
use super::translate::{self, push_text};
use crate::Columns;
use crate::error::Fault;
use crate::limits::check_columns;
use crate::reading::Intake;
use crate::table::{Known, Prior, cell};

const COMMENT: Option<u8> = Some(b'%');

pub(super) fn read(intake: &mut Intake<'_, '_>, text: &mut dyn Read) -> Result<Columns, Fault> {
    let mut lines = Lines::new(text, intake.reading);
    let mut memory = intake.claim(0)?;
    let mut held = 0;
    let mut names = Vec::new();
    let mut text_columns = Vec::new();
    // What a sparse row leaves out: 0, or the first of a nominal attribute's values.
    let mut defaults = Vec::new();
    loop {
        if !lines.advance(COMMENT)? {
            return Err("it has no line @data; copy it again".into());
        }
        let mut rest = &lines.line[..];
        match &token(&mut rest, b" \t").to_ascii_lowercase()[..] {
            b"@data" => break,
            b"@relation" => continue,
            b"@attribute" => {}
            _ => return Err(lines.fault("is no @attribute, but comes before @data")),
        }
        names.push(cell::text(&token(&mut rest, b" \t{")).into_owned());
        defaults.push(
            match (
                rest.strip_prefix(b"{"),
                &token(&mut rest, b" \t[").to_ascii_lowercase()[..],
            ) {
                (None, b"numeric" | b"real" | b"integer") => b"0".to_vec(),
                (None, b"relational") => {
                    return Err(lines.fault("has a relational attribute, which is not read"));
                }
                (values, _) => {
                    text_columns.push(names.len() - 1);
                    values.map_or(Vec::new(), |mut values| token(&mut values, b",}"))
                }
            },
        );
        check_columns(names.len())?;
        held += COLUMN_BYTES + lines.line.len();
        memory.grow_to(held)?;
    }
    let width = names.len();
    let mut next_row = |row: &mut Vec<u8>| {
        if !lines.advance(COMMENT)? {
            return Ok(false);
        }
        let cells = match lines.line.trim_ascii_start() {
            [b'{', pairs @ .., b'}'] => sparse_cells(pairs, &defaults),
            line => Some(dense_cells(line)),
        };
        let cells = cells.filter(|cells| cells.len() == width);
        for cell in
            cells.ok_or_else(|| lines.fault(format_args!("does not fit the {width} attributes")))?
        {
            match cell
                .iter()
                .all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
            {
                true => row.extend(cell),
                false => push_text(row, &cell),
            }
            row.push(b',');
        }
        row.pop();
        Ok(true)
    };
    let known = Known {
        names: Some(names),
        text_columns,
        row_word: "instance",
    };
    translate::read(intake, Prior::Translated(&known), &mut next_row)
}

/// Takes a word that is quoted or ends at one of `ends`, and the space after it.
fn token(rest: &mut &[u8], ends: &[u8]) -> Vec<u8> {
    let text = rest.trim_ascii_start();
    let Some(&quote @ (b'"' | b'\'')) = text.first() else {
        let end = text
            .iter()
            .position(|byte| ends.contains(byte))
            .unwrap_or(text.len());
        *rest = text[end..].trim_ascii_start();
        return text[..end].trim_ascii_end().to_vec();
    };
    let mut word = Vec::new();
    let mut bytes = text[1..].iter();
    while let Some(&byte) = bytes.next().filter(|&&byte| byte != quote) {
        word.push(match (byte == b'\\').then(|| bytes.next()).flatten() {
            Some(b'n') => b'\n',
            Some(b't') => b'\t',
            escaped => escaped.copied().unwrap_or(byte),
        });
    }
    *rest = bytes.as_slice().trim_ascii_start();
    word
}

fn dense_cells(mut line: &[u8]) -> Vec<Vec<u8>> {
    let ends: &[u8] = if line.contains(&b',') { b",%" } else { b" \t%" };
    let mut cells = Vec::new();
    while !matches!(line, [] | [b'%', ..]) {
        cells.push(token(&mut line, ends));
        line = line.strip_prefix(b",").unwrap_or(line).trim_ascii_start();
    }
    cells
}

fn sparse_cells(mut pairs: &[u8], defaults: &[Vec<u8>]) -> Option<Vec<Vec<u8>>> {
    let mut cells = defaults.to_vec();
    while !pairs.trim_ascii().is_empty() {
        let column: usize = str::from_utf8(&token(&mut pairs, b" \t"))
            .ok()?
            .parse()
            .ok()?;
        *cells.get_mut(column)? = token(&mut pairs, b",");
        pairs = pairs.strip_prefix(b",").unwrap_or(pairs);
    }
    Some(cells)
}
