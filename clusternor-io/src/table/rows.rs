//! Parses records into rows, as a [`Schema`] says.

use super::cell::{self, is_any_value, is_missing, is_number, is_value};
use super::records::{Record, Records};
use super::schema::{Role, Schema};
use super::totals::{Caption, Total};
use crate::Decimal;
use crate::kept::KeptCells;

/// What some records held.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) values: Vec<f64>,
    pub(super) kept: KeptCells,
    /// Rows that call themselves totals, numbered within the batch.
    pub(super) totals: Vec<Total>,
    pub(super) oddities: Oddities,
}

/// What the user should hear of.
#[derive(Clone, Copy, Default)]
pub(super) struct Oddities {
    pub(super) blank_rows: usize,
    pub(super) comments: usize,
    pub(super) flagged_values: usize,
    /// The first line on which a quoted cell starts that takes in what look like rows.
    pub(super) swallowing_line: Option<usize>,
}

/// What is wrong, on a line that is counted from 0 at the start of the text.
pub(super) struct RowFault {
    pub(super) line: usize,
    pub(super) cause: String,
}

/// What parsing one row came upon.
#[derive(Default)]
struct Findings {
    caption: Option<Caption>,
    flagged_values: usize,
}

impl Schema {
    /// Replaces `batch` with the next rows, until it has `enough` values. After a fault it holds
    /// the rows before it.
    pub(super) fn parse(
        &self,
        records: &mut Records<'_>,
        batch: &mut Batch,
        enough: usize,
    ) -> Result<(), RowFault> {
        batch.values.clear();
        batch.kept.bytes.clear();
        batch.totals.clear();
        batch.oddities = Oddities::default();
        while batch.values.len() < enough
            && let Some(record) = records.next()
        {
            if self.row_word.is_none() && !self.is_row(&record, records.line, &mut batch.oddities) {
                continue;
            }
            let start = batch.values.len();
            batch.values.resize(start + self.dims, 0.0);
            let mut findings = Findings::default();
            let outcome = self.parse_row(&record, &mut batch.values[start..], &mut findings);
            let line = record.line;
            if let Err(cause) = outcome {
                // A total has no value for some columns, and its caption may stand among ids.
                let mut cells = record.fields(self.delimiter);
                let caption = cells
                    .find(|cell| !cell.is_empty())
                    .and_then(|cell| Caption::of(&cell));
                if self.row_word.is_some() || caption != Some(Caption::Total) {
                    batch.values.truncate(start);
                    return Err(RowFault { line, cause });
                }
                findings.caption = Some(Caption::Certain);
            }
            if let Some(caption) = findings.caption {
                let row = start / self.dims;
                batch.totals.push(Total { row, line, caption });
            }
            batch.oddities.flagged_values += findings.flagged_values;
            if !self.kept.is_empty() {
                let cells = Vec::from_iter(record.fields(self.delimiter));
                for &column in &self.kept {
                    batch.kept.push(cells.get(column).map_or(b"", |cell| cell));
                }
            }
        }
        Ok(())
    }

    /// Whether a record, which ends before `next_line`, is neither blank nor a comment.
    #[inline]
    fn is_row(&self, record: &Record<'_>, next_line: usize, oddities: &mut Oddities) -> bool {
        // Two quotes are how pandas writes a missing value that is alone on its line.
        if record.is_blank(self.delimiter) && !(self.width() == 1 && record.text == b"\"\"") {
            oddities.blank_rows += 1;
            return false;
        }
        if record.looks_like_a_comment() && !self.is_data_all_the_same(record) {
            oddities.comments += 1;
            return false;
        }
        if next_line > record.line + 1 && self.swallows_rows(record) {
            oddities.swallowing_line.get_or_insert(record.line);
        }
        true
    }

    /// A color or a number sign can start a row of data too.
    fn is_data_all_the_same(&self, record: &Record<'_>) -> bool {
        let cells = Vec::from_iter(record.fields(self.delimiter));
        self.starts_with_text
            && cells.len() == self.width()
            && cells[1..].iter().any(|cell| is_value(cell))
    }

    fn swallows_rows(&self, record: &Record<'_>) -> bool {
        let is_like_a_row = |line: &&[u8]| {
            let mut cells = line.split(|&byte| self.delimiter.is(byte));
            cells.clone().count() == self.width() && cells.any(|cell| is_number(cell.trim_ascii()))
        };
        self.width() > 1
            && record
                .text
                .split(|&byte| byte == b'\n')
                .filter(is_like_a_row)
                .count()
                > 1
    }

    /// Where the blank lines and notes start that end a table, and how many are not empty.
    pub(super) fn footer(&self, text: &[u8]) -> (usize, usize) {
        let mut start = None;
        let mut notes = 0;
        for record in Records::new(text, self.delimiter, true) {
            let is_blank = record.is_blank(self.delimiter) && record.text != b"\"\"";
            if is_blank || self.is_note(&record, start.is_some()) {
                start.get_or_insert(record.start);
                notes +=
                    usize::from(!record.text.trim_ascii().is_empty() && record.text != b"\x1a");
            } else {
                start = None;
                notes = 0;
            }
        }
        (start.unwrap_or(text.len()), notes)
    }

    /// Whether a record could be a note on sources or methods, rather than a row with a fault.
    fn is_note(&self, record: &Record<'_>, is_set_apart: bool) -> bool {
        const OPENINGS: [&str; 6] = ["source", "note", "*", "(", "©", "copyright"];
        let mut cells = record.fields(self.delimiter);
        let first = cells.next().unwrap_or_default();
        if !cell::is_text(&first) || is_any_value(&first) {
            return false;
        }
        let words = cell::text(&first).to_lowercase();
        let is_marked = OPENINGS.iter().any(|opening| words.starts_with(opening))
            || words.contains(": ")
            || words.ends_with(':');
        (is_marked || is_set_apart) && {
            let rest = Vec::from_iter(cells);
            let is_sentence = self.delimiter == crate::Delimiter::Spaces
                && rest.len() + 1 != self.width()
                && is_marked;
            let is_no_row =
                rest.len() + 1 != self.width() || rest.iter().all(|cell| cell.is_empty());
            is_sentence || (is_no_row && !rest.iter().any(|cell| is_any_value(cell)))
        }
    }

    #[inline]
    fn parse_row(
        &self,
        record: &Record<'_>,
        out: &mut [f64],
        findings: &mut Findings,
    ) -> Result<(), String> {
        let mut fields = record.fields(self.delimiter);
        let mut next = 0;
        while let Some(run) = self.runs.get(next) {
            let column = next + fields.plain_decimals(self.decimal, &mut out[run.clone()]);
            let Some(&role) = self.roles.get(column) else {
                break;
            };
            next = column + 1;
            if let Role::Feature(place) = role
                && let Some(value) = fields.plain_number(self.decimal == Some(Decimal::Point))
            {
                out[place] = value;
                continue;
            }
            let outcome = match (role, fields.next()) {
                (Role::Feature(place), Some(cell)) => {
                    self.value(&cell, column, findings).map(|value| out[place] = value)
                }
                (Role::Vector(place, width), Some(cell)) => {
                    self.vector(&cell, &mut out[place..][..width])
                }
                (Role::Label, Some(cell)) => {
                    findings.caption = Caption::of(&cell);
                    Ok(())
                }
                (Role::Empty, Some(cell)) if is_value(&cell) && !self.is_missing(&cell) => Err(
                    "it has a number, after being empty at first; use --columns with --missing, or \
                     --exclude"
                        .into(),
                ),
                (Role::Empty, _) | (Role::Ignored, Some(_)) => Ok(()),
                (_, None) => return Err(self.ragged(record)),
            };
            if let Err(cause) = outcome {
                // A row of another width puts its cells in the wrong columns, and that is the fault
                // to name.
                return Err(
                    match record.fields(self.delimiter).count() == self.width() {
                        true => {
                            let name = &self.names[column];
                            format!(
                                ", column {}: {cause}",
                                name.strip_prefix("column ").unwrap_or(name)
                            )
                        }
                        false => self.ragged(record),
                    },
                );
            }
        }
        match fields.all(|extra| extra.is_empty()) {
            true => Ok(()),
            false => Err(self.ragged(record)),
        }
    }

    fn ragged(&self, record: &Record<'_>) -> String {
        let found = record.fields(self.delimiter).count();
        let fields = if found == 1 { "field" } else { "fields" };
        let has_open_quote = memchr::memchr_iter(b'"', record.text).count() % 2 == 1;
        let remedy = match self.row_word {
            Some(_) => "mend it",
            None if has_open_quote => "a quote on it never closes; mend it",
            None => "mend it, or give --delimiter",
        };
        format!(
            " has {found} {fields}, where others have {}; {remedy}",
            self.width()
        )
    }

    fn is_missing(&self, cell: &[u8]) -> bool {
        is_missing(cell) || self.na_values.iter().any(|word| word.as_bytes() == cell)
    }

    fn missing(&self) -> Result<f64, String> {
        let cause = "the value is missing; fill it in, or give --missing drop or --missing mean";
        self.allows_missing
            .then_some(f64::NAN)
            .ok_or_else(|| cause.into())
    }

    fn number(&self, cell: &[u8]) -> Result<Option<f64>, String> {
        match self.decimal {
            Some(decimal) => Ok(cell::number(cell, decimal)),
            None => match cell::readings(cell) {
                [Some(point), Some(comma)] if point != comma => Err(cell::ambiguity(cell)),
                [point, comma] => Ok(point.or(comma)),
            },
        }
    }

    fn value(&self, cell: &[u8], column: usize, findings: &mut Findings) -> Result<f64, String> {
        let mut number = self.number(cell)?;
        if number.is_none() {
            if self.is_missing(cell) {
                return self
                    .missing()
                    .map_err(|cause| match cell::is_spreadsheet_error(cell) {
                        true => format!("it is {}, so {cause}", cell::text(cell)),
                        false => cause,
                    });
            } else if let Some(bare) = cell::without_flag(cell) {
                number = self.number(bare)?;
                findings.flagged_values += 1;
            } else if let Some((bare, _)) =
                cell::amount(cell).filter(|_| self.takes_amounts[column])
            {
                number = self.number(&bare)?;
            }
        }
        let shown = || cell::text(&cell[..cell.len().min(40)]);
        match number {
            Some(value) if value.is_finite() => Ok(value),
            None if cell.starts_with(b"\"") => Err("a quote in it never closes; mend it".into()),
            None if is_number(cell) => Err(format!(
                "{:?} has another decimal mark than the rest; mend it, or give --decimal",
                shown()
            )),
            None if cell::amount(cell).is_some() && !self.takes_amounts[column] => Err(format!(
                "{:?} is not a plain number; mend it, or name the column in --columns to read it",
                shown()
            )),
            _ => Err(format!(
                "{:?} is not a finite number; mend it, list it in --na-values, or leave the column \
                 out with --exclude",
                shown()
            )),
        }
    }

    fn vector(&self, cell: &[u8], out: &mut [f64]) -> Result<(), String> {
        let mut count = 0;
        for piece in cell::elements(cell).into_iter().flatten() {
            let value = match cell::element(piece) {
                Some(value) if value.is_finite() => value,
                Some(value) if value.is_nan() => self.missing()?,
                None if piece == b"..." => {
                    return Err(
                        "the vector was abridged with ... when it was printed; save it with \
                                .tolist(), or as Parquet"
                            .into(),
                    );
                }
                _ => {
                    return Err(format!(
                        "{:?} in the vector is not a finite number; mend it",
                        cell::text(&piece[..piece.len().min(40)])
                    ));
                }
            };
            if let Some(slot) = out.get_mut(count) {
                *slot = value;
            }
            count += 1;
        }
        match count {
            0 if self.is_missing(cell) || cell::elements(cell).is_some() => {
                out.fill(self.missing()?)
            }
            0 => {
                return Err(format!(
                    "{:?} is no vector; mend it",
                    cell::text(&cell[..cell.len().min(40)])
                ));
            }
            _ if count == out.len() => {}
            _ => {
                return Err(format!(
                    "the vector has {count} values, where others have {}; mend it",
                    out.len()
                ));
            }
        }
        Ok(())
    }
}
