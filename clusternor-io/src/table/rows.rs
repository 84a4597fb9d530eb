//! Parses records into rows, as a [`Schema`] says.

use std::borrow::Cow;

use super::cell::{self, Unit, is_any_value, is_missing, is_number, is_text, is_value};
use super::records::{Record, Records};
use super::schema::{Role, Schema};
use super::totals::Caption;
use crate::Decimal;
use crate::kept::KeptCells;

/// What some records held.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) values: Vec<f64>,
    pub(super) kept: KeptCells,
    /// The records that are not plain rows, in order.
    pub(super) special: Vec<Special>,
    pub(super) oddities: Oddities,
}

pub(super) struct Special {
    /// How many of the batch's rows of values come before it.
    pub(super) row: usize,
    pub(super) line: usize,
    /// A record with a caption has a row of values. One without is empty, and has none.
    pub(super) caption: Option<Caption>,
    /// Why a record with a caption cannot be a row.
    pub(super) fault: Option<String>,
}

/// What the user should hear of.
#[derive(Clone, Copy, Default)]
pub(super) struct Oddities {
    pub(super) comments: usize,
    pub(super) flagged_values: usize,
}

/// What is wrong, on a line that is counted from 0 at the start of the text.
pub(super) struct RowFault {
    pub(super) line: usize,
    pub(super) cause: String,
    /// Whether the line is so unlike a row that it may be a heading or a note.
    pub(super) may_be_no_row: bool,
}

/// What parsing one row came upon.
#[derive(Default)]
struct Findings {
    caption: Option<Caption>,
    flagged_values: usize,
}

impl Batch {
    /// Its size, in values.
    fn size(&self) -> usize {
        self.values.len() + self.special.len() * size_of::<Special>() / 8
    }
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
        batch.special.clear();
        batch.oddities = Oddities::default();
        while batch.size() < enough
            && let Some(record) = records.next()
        {
            let is_plain = records.line == record.line + 1
                && matches!(record.text.first(), Some(b'-' | b'0'..=b'9'));
            if !is_plain && self.row_word.is_none() {
                // In a single column, an empty line is an empty cell.
                if self.width() > 1 && record.is_empty_line(self.delimiter) {
                    continue;
                } else if self.is_comment(&record) {
                    batch.oddities.comments += 1;
                    continue;
                } else if records.line > record.line + 1 {
                    self.check_quotes(&record)?;
                }
            }
            if self.add(&record, batch)? && !self.kept.is_empty() {
                self.keep(&record, &mut batch.kept);
            }
        }
        Ok(())
    }

    /// Returns whether the line is a record.
    #[inline]
    fn add(&self, record: &Record<'_>, batch: &mut Batch) -> Result<bool, RowFault> {
        let start = batch.values.len();
        batch.values.resize(start + self.dims, 0.0);
        let row = &mut batch.values[start..];
        let mut findings = Findings::default();
        let fault = self.parse_row(record, row, &mut findings).err();
        let special = |caption, fault| Special {
            row: start / self.dims,
            line: record.line,
            caption,
            fault,
        };
        if (fault.is_some() || row[0].is_nan()) && self.is_empty(record) {
            batch.values.truncate(start);
            batch.special.push(special(None, None));
        } else if fault.is_some()
            && self.row_word.is_none()
            && (record.is_rule() || self.repeats_header(record))
        {
            batch.values.truncate(start);
            return Ok(false);
        } else if let Some(cause) = fault {
            // A total may lack some values, and its caption may stand among numbers.
            let first = record.fields(self.delimiter).find(|cell| !cell.is_empty());
            let caption = findings.caption.or_else(|| Caption::of(&first?));
            if self.row_word.is_some() || caption.is_none() {
                batch.values.truncate(start);
                let is_ragged = record.fields(self.delimiter).count() != self.width();
                return Err(RowFault {
                    line: record.line,
                    cause,
                    may_be_no_row: is_ragged || !self.has_data(record),
                });
            }
            self.salvage(record, row);
            batch.special.push(special(caption, Some(cause)));
        } else if findings.caption.is_some() {
            batch.special.push(special(findings.caption, None));
        }
        batch.oddities.flagged_values += findings.flagged_values;
        Ok(true)
    }

    fn keep(&self, record: &Record<'_>, kept: &mut KeptCells) {
        let needed = self.kept.iter().max().map_or(0, |last| last + 1);
        let fields = Vec::from_iter(record.fields(self.delimiter).untrimmed().take(needed));
        for &column in &self.kept {
            let field = fields.get(column);
            kept.push(&field.map_or(Cow::default(), |field| {
                field.exact(self.is_padded, self.marks)
            }));
        }
    }

    /// Whether a record has nothing to cluster: only empty cells, or those and a caption.
    fn is_empty(&self, record: &Record<'_>) -> bool {
        let cells = Vec::from_iter(record.fields(self.delimiter));
        let is_only_a_caption = match Vec::from_iter(cells.iter().filter(|cell| !cell.is_empty()))[..]
        {
            [caption] => is_text(caption) && !is_any_value(caption) && !caption.starts_with(b"\""),
            _ => false,
        };
        self.row_word.is_none()
            && (record.is_blank(self.delimiter)
                || (is_only_a_caption && self.dims > 1 && cells.len() >= self.width().max(3)))
    }

    /// As in files that were joined end to end.
    fn repeats_header(&self, record: &Record<'_>) -> bool {
        let cells = record.fields(self.delimiter);
        cells
            .map(Cow::into_owned)
            .eq(self.names.iter().map(String::as_bytes))
    }

    /// The numbers that a faulty record does have.
    fn salvage(&self, record: &Record<'_>, out: &mut [f64]) {
        out.fill(f64::NAN);
        for (column, (cell, role)) in record.fields(self.delimiter).zip(&self.roles).enumerate() {
            if let Role::Feature(place) = *role {
                let value = self.value(&cell, column, &mut Findings::default());
                out[place] = value.unwrap_or(f64::NAN);
            }
        }
    }

    /// A color or a number sign can start a row of data too.
    #[inline]
    pub(super) fn is_comment(&self, record: &Record<'_>) -> bool {
        record.looks_like_a_comment() && {
            let cells = Vec::from_iter(record.fields(self.delimiter));
            let is_a_name =
                self.width() > 1 && matches!(&*cells[0], [b'#', next, ..] if *next != b' ');
            let is_a_row = self.starts_with_text
                && cells.len() == self.width()
                && (is_a_name || cells[1..].iter().any(|cell| is_value(cell)));
            !is_a_row
        }
    }

    /// Refuses a record of several lines, if each would be a row but for a stray quote.
    fn check_quotes(&self, record: &Record<'_>) -> Result<(), RowFault> {
        let is_like_a_row = |line: &[u8]| {
            let cells = line.split(|&byte| self.delimiter.is(byte));
            let fits = |(cell, role): (&[u8], &Role)| match role {
                Role::Feature(_) => is_number(cell.trim_ascii()) || is_missing(cell.trim_ascii()),
                _ => true,
            };
            cells.clone().count() == self.width() && cells.zip(&self.roles).all(fits)
        };
        let mut lines = record.text.split(|&byte| byte == b'\n');
        if self.width() == 1 || lines.clone().count() < 2 || !lines.all(is_like_a_row) {
            return Ok(());
        }
        Err(RowFault {
            line: record.line,
            cause: " opens a quote that takes in later rows; remove it, or if they are text, save \
                    the table as JSON or Parquet"
                .into(),
            may_be_no_row: false,
        })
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
                    findings.caption = findings.caption.or(Caption::of(&cell));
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
            } else if let Some((bare, unit)) = cell::amount(cell) {
                let fits = match self.units[column] {
                    Some(usual) => unit == usual || unit == Unit::Loss,
                    None => self.is_named,
                };
                number = self.number(&bare)?.filter(|_| fits);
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
            None if cell::amount(cell).is_some() && self.units[column].is_some() => Err(format!(
                "{:?} has another currency or unit than the rest; convert it, or leave the column \
                 out with --exclude",
                shown()
            )),
            None if cell::amount(cell).is_some() && !self.is_named => Err(format!(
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
