//! Weka's ARFF: declared attributes, then rows that are dense or sparse.

mod sparse;

use std::io::Read;

use clusternor_core::Claim;

use super::lines::{Lines, whole_number};
use super::matrix::COLUMN_BYTES;
use super::translate::{self, push_text};
use crate::Columns;
use crate::error::Fault;
use crate::limits::{check_columns, check_value_bytes};
use crate::reading::Intake;
use crate::table::{Known, Prior, cell};

const COMMENT: Option<u8> = Some(b'%');

/// The cells that a line has, each with its attribute, in their order.
type Instance = Vec<(usize, Vec<u8>)>;

#[derive(Default)]
struct Attributes {
    names: Vec<String>,
    text_columns: Vec<usize>,
    /// What a sparse row leaves out: 0, or the first of a nominal attribute's values.
    defaults: Vec<Vec<u8>>,
}

/// A file whose first row is sparse gives sparse rows.
pub(super) fn read(intake: &mut Intake<'_, '_>, text: &mut dyn Read) -> Result<Columns, Fault> {
    let mut lines = Lines::new(text, intake.reading);
    let mut memory = intake.claim(0)?;
    let attributes = Attributes::read(&mut lines, &mut memory)?;
    let mut first = attributes.next_instance(&mut lines)?;
    let is_sparse = lines.line.trim_ascii_start().starts_with(b"{");
    let mut next = || match first.take() {
        Some(first) => Ok(Some(first)),
        None => attributes.next_instance(&mut lines),
    };
    if is_sparse {
        return sparse::read(intake, &attributes, &mut next);
    }
    let mut next_row = |row: &mut Vec<u8>| {
        let Some(instance) = next()? else {
            return Ok(false);
        };
        for column in 0..attributes.names.len() {
            let cell = attributes.cell(&instance, column);
            match cell
                .iter()
                .all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
            {
                true => row.extend(cell),
                false => push_text(row, cell),
            }
            row.push(b',');
        }
        row.pop();
        Ok(true)
    };
    let known = Known {
        names: Some(attributes.names.clone()),
        text_columns: attributes.text_columns.clone(),
        row_word: "instance",
        ..Known::default()
    };
    translate::read(intake, Prior::Translated(&known), &mut next_row)
}

impl Attributes {
    /// Reads up to the line `@data`.
    fn read(lines: &mut Lines<'_>, memory: &mut Claim<'_>) -> Result<Self, Fault> {
        let mut all = Self::default();
        let mut held = 0;
        while lines.advance(COMMENT)? {
            let mut rest = &lines.line[..];
            match &token(&mut rest, b" \t").to_ascii_lowercase()[..] {
                b"@data" => return Ok(all),
                b"@relation" => continue,
                b"@attribute" => {}
                _ => return Err(lines.fault("is no @attribute, but comes before @data")),
            }
            check_columns(all.names.len() + 1)?;
            held += COLUMN_BYTES + lines.line.len();
            memory.grow_to(held)?;
            all.names
                .push(cell::text(&token(&mut rest, b" \t{")).into_owned());
            let values = rest.strip_prefix(b"{");
            let default = match (values, &token(&mut rest, b" \t[").to_ascii_lowercase()[..]) {
                (None, b"numeric" | b"real" | b"integer") => b"0".to_vec(),
                (None, b"relational") => {
                    return Err(lines.fault("has a relational attribute, which is not read"));
                }
                (values, _) => {
                    all.text_columns.push(all.defaults.len());
                    values.map_or(Vec::new(), |mut values| token(&mut values, b",}"))
                }
            };
            all.defaults.push(default);
        }
        Err("it has no line @data; copy it again".into())
    }

    fn next_instance(&self, lines: &mut Lines<'_>) -> Result<Option<Instance>, Fault> {
        if !lines.advance(COMMENT)? {
            return Ok(None);
        }
        let width = self.names.len();
        let instance = match lines.line.trim_ascii_start() {
            [b'{', pairs @ .., b'}'] => sparse_cells(pairs, width),
            line => dense_cells(line, width),
        };
        let instance = instance
            .ok_or_else(|| lines.fault(format_args!("does not fit the {width} attributes")))?;
        instance
            .iter()
            .try_for_each(|(_, cell)| check_value_bytes(cell.len()))?;
        Ok(Some(instance))
    }

    fn cell<'a>(&'a self, instance: &'a Instance, column: usize) -> &'a [u8] {
        if instance.len() == self.names.len() {
            return &instance[column].1;
        }
        let place = instance.binary_search_by_key(&column, |&(column, _)| column);
        place.map_or(&self.defaults[column], |place| &instance[place].1)
    }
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

fn dense_cells(mut line: &[u8], width: usize) -> Option<Instance> {
    let ends: &[u8] = if line.contains(&b',') { b",%" } else { b" \t%" };
    let mut cells = Vec::new();
    while !matches!(line, [] | [b'%', ..]) && cells.len() <= width {
        cells.push((cells.len(), token(&mut line, ends)));
        line = line.strip_prefix(b",").unwrap_or(line).trim_ascii_start();
    }
    (cells.len() == width).then_some(cells)
}

/// None if an attribute is unknown, or is given twice.
fn sparse_cells(mut pairs: &[u8], width: usize) -> Option<Instance> {
    let mut cells = Vec::new();
    while !pairs.trim_ascii().is_empty() && cells.len() <= width {
        let column = whole_number(&token(&mut pairs, b" \t")).filter(|&column| column < width)?;
        cells.push((column, token(&mut pairs, b",")));
        pairs = pairs.strip_prefix(b",").unwrap_or(pairs);
    }
    cells.sort_by_key(|&(column, _)| column);
    cells
        .is_sorted_by(|one, next| one.0 < next.0)
        .then_some(cells)
}
