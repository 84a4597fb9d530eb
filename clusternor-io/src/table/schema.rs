//! Decides what each column is for, and parses rows accordingly.

use std::ops::Range;

use super::cell::{self, is_missing, is_number};
use super::layout::Layout;
use super::records::{Record, Records};
use crate::columns::{choose, identifier_warning, is_unnamed_index, unique_names};
use crate::{Columns, Decimal, Delimiter, Missing, ReadOptions};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// Its place in the output row.
    Feature(usize),
    Ignored,
    /// Left out for having no value at first. A later one is an error, since it would be lost.
    Empty,
}

pub(super) struct Schema {
    pub(super) delimiter: Delimiter,
    pub(super) dims: usize,
    /// None while no number has shown which it is.
    decimal: Option<Decimal>,
    roles: Vec<Role>,
    /// For each column, where in a row go the features that stand side by side from it on.
    runs: Vec<Range<usize>>,
    names: Vec<String>,
    /// Whether a row of data could start as a comment does.
    starts_with_text: bool,
    allows_missing: bool,
}

/// A line, from 0 at the start of the text, and what is wrong there.
pub(super) type Fault = (usize, String);

impl Schema {
    pub(super) fn new(
        layout: &Layout<'_>,
        options: &ReadOptions,
    ) -> Result<(Self, Columns), String> {
        let Layout {
            delimiter,
            width,
            ref header,
            ref numeric,
            ..
        } = *layout;
        let cells = |column: usize| {
            layout
                .rows
                .iter()
                .filter(move |row| row.cells.len() == width)
                .map(move |row| &*row.cells[column])
        };
        let given = |column: usize| header.as_ref().map(|names| names[column].as_str());
        let is_index = |column: usize| {
            given(column)
                .is_some_and(|name| is_unnamed_index(name) || (column == 0 && name.is_empty()))
        };
        let names = header.clone().map_or_else(
            || (1..=width).map(|number| number.to_string()).collect(),
            unique_names,
        );
        let by_default: Vec<bool> = (0..width)
            .map(|column| numeric[column] && !is_index(column))
            .collect();
        let (chosen, is_named) = choose(options, header.as_ref().map(|_| &names[..]), &by_default)?;

        let mut roles = vec![Role::Ignored; width];
        if !is_named
            && let Ok((not_excluded, _)) = choose(
                options,
                header.as_ref().map(|_| &names[..]),
                &vec![true; width],
            )
        {
            not_excluded
                .into_iter()
                .filter(|&column| cells(column).all(is_missing))
                .for_each(|column| roles[column] = Role::Empty);
        }
        chosen
            .iter()
            .enumerate()
            .for_each(|(place, &column)| roles[column] = Role::Feature(place));
        let decimal = options.decimal.map_or_else(
            || decimal_of(chosen.iter().flat_map(|&column| cells(column)), delimiter),
            |given| Ok(Some(given)),
        )?;

        // An empty column without a name is only a delimiter at the end of each line.
        let is_worth_naming = |&column: &usize| {
            roles[column] == Role::Ignored
                || (roles[column] == Role::Empty
                    && given(column).is_some_and(|name| !name.is_empty()))
        };
        let mut columns = Columns {
            is_table: true,
            names: header
                .as_ref()
                .map(|_| chosen.iter().map(|&column| names[column].clone()).collect()),
            ignored: (0..width)
                .filter(is_worth_naming)
                .map(|column| names[column].clone())
                .collect(),
            notes: layout.notes.clone(),
            ..Columns::default()
        };
        if options.delimiter.is_none() {
            let is_two_whole_numbers = width == 2
                && header.is_none()
                && layout
                    .rows
                    .iter()
                    .all(|row| cell::number(row.record.text, Decimal::Comma).is_some());
            columns.notes.extend(match delimiter {
                Delimiter::Byte(b',') if is_two_whole_numbers => Some(
                    "commas are taken to separate two columns; if they mark decimals, give \
                     --delimiter none"
                        .into(),
                ),
                Delimiter::None if cells(0).any(|cell| cell.contains(&b',')) => Some(
                    "it is taken as one column; if commas separate columns, give --delimiter \
                        comma"
                        .into(),
                ),
                _ => None,
            });
        }
        for &column in chosen.iter().filter(|_| !is_named) {
            let values: Vec<f64> = cells(column)
                .filter_map(|cell| cell::number(cell, decimal.unwrap_or(Decimal::Point)))
                .collect();
            columns
                .warnings
                .extend(identifier_warning(&names[column], &values));
        }
        let allows_missing = options.missing != Missing::Error;
        Ok((
            Self {
                delimiter,
                dims: chosen.len(),
                decimal,
                runs: runs_of(&roles),
                roles,
                names,
                starts_with_text: !numeric[0],
                allows_missing,
            },
            columns,
        ))
    }

    /// The number of fields in a row.
    pub(super) fn width(&self) -> usize {
        self.roles.len()
    }

    /// Replaces `values` with those of the next rows, until there are `enough`. Returns whether
    /// there were any.
    pub(super) fn parse(
        &self,
        records: &mut Records<'_>,
        values: &mut Vec<f64>,
        enough: usize,
    ) -> Result<bool, Fault> {
        values.clear();
        for record in records
            .by_ref()
            .filter(|record| !record.is_blank(self.delimiter) && !self.is_comment(record))
        {
            let start = values.len();
            values.resize(start + self.dims, 0.0);
            self.parse_row(&record, &mut values[start..])
                .map_err(|cause| (record.line, cause))?;
            if values.len() >= enough {
                return Ok(true);
            }
        }
        if !records.has_ended() {
            return Err((
                records.line,
                ": a quote opens and never closes; mend it".into(),
            ));
        }
        Ok(!values.is_empty())
    }

    /// A color or a number sign can start a row of data too.
    #[inline]
    fn is_comment(&self, record: &Record<'_>) -> bool {
        let is_a_row = || {
            let cells: Vec<_> = record.fields(self.delimiter).collect();
            cells.len() == self.roles.len()
                && cells[0].len() > 1
                && cells[1..].iter().any(|cell| is_number(cell))
        };
        record.looks_like_a_comment() && !(self.starts_with_text && is_a_row())
    }

    #[inline]
    fn parse_row(&self, record: &Record<'_>, out: &mut [f64]) -> Result<(), String> {
        let mut fields = record.fields(self.delimiter);
        let ragged = || {
            let found = record.fields(self.delimiter).count();
            let expected = self.roles.len();
            let fields = if found == 1 { "field" } else { "fields" };
            format!(
                " has {found} {fields}, where others have {expected}; mend it, or give --delimiter"
            )
        };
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
            let in_column = |cause: String| format!(", column {}: {cause}", self.names[column]);
            match (role, fields.next()) {
                (Role::Feature(place), Some(cell)) => {
                    // A row of another width puts its cells in the wrong columns, and that is the
                    // fault to name.
                    let fault = |cause| {
                        if record.fields(self.delimiter).count() == self.roles.len() {
                            in_column(cause)
                        } else {
                            ragged()
                        }
                    };
                    out[place] = self.value(&cell).map_err(fault)?;
                }
                (Role::Empty, Some(cell)) if is_number(&cell) => {
                    return Err(in_column(
                        "it has a number, after being empty at first; use --columns with \
                         --missing, or --exclude"
                            .into(),
                    ));
                }
                (Role::Feature(_) | Role::Ignored, None) => return Err(ragged()),
                _ => {}
            }
        }
        if fields.all(|extra| extra.is_empty()) {
            Ok(())
        } else {
            Err(ragged())
        }
    }

    fn value(&self, cell: &[u8]) -> Result<f64, String> {
        let number = match self.decimal.map_or_else(
            || cell::readings(cell),
            |decimal| [cell::number(cell, decimal), None],
        ) {
            [Some(point), Some(comma)] if point != comma => return Err(cell::ambiguity(cell)),
            [point, comma] => point.or(comma),
        };
        match number {
            Some(value) if value.is_finite() => Ok(value),
            None if is_missing(cell) && self.allows_missing => Ok(f64::NAN),
            None if is_missing(cell) => Err(
                "the value is missing; fill it in, or give --missing drop or --missing mean".into(),
            ),
            None if is_number(cell) => Err(format!(
                "{:?} has another decimal mark than the rest; mend it, or give --decimal",
                cell::text(cell)
            )),
            _ => Err(format!(
                "{:?} is not a finite number; mend it, or leave the column out with --exclude",
                cell::text(&cell[..cell.len().min(40)])
            )),
        }
    }
}

fn runs_of(roles: &[Role]) -> Vec<Range<usize>> {
    let mut runs = vec![0..0; roles.len()];
    let mut after = 0..0;
    for (run, &role) in runs.iter_mut().zip(roles).rev() {
        after = match role {
            Role::Feature(place) if after.start == place + 1 => place..after.end,
            Role::Feature(place) => place..place + 1,
            _ => 0..0,
        };
        *run = after.clone();
    }
    runs
}

/// The decimal mark that some cells show.
fn decimal_of<'a>(
    cells: impl Iterator<Item = &'a [u8]>,
    delimiter: Delimiter,
) -> Result<Option<Decimal>, String> {
    // Semicolons mostly go with decimal commas, so only there is 1.234 in doubt.
    let presumed = (delimiter != Delimiter::Byte(b';')).then_some(Decimal::Point);
    let mut points = 0;
    let mut commas = 0;
    let mut doubtful = None;
    for cell in cells {
        match cell::readings(cell) {
            [Some(_), None] => points += 1,
            [None, Some(_)] => commas += 1,
            [point, comma] if point != comma && (presumed.is_none() || cell.contains(&b',')) => {
                doubtful = doubtful.or(Some(cell))
            }
            _ => {}
        }
    }
    match doubtful {
        _ if points + commas > 0 => Ok(Some(if commas > points {
            Decimal::Comma
        } else {
            Decimal::Point
        })),
        Some(cell) => Err(cell::ambiguity(cell)),
        None => Ok(presumed),
    }
}
