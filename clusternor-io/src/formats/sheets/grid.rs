//! A sheet's cells as rows of CSV. A line's number is that of its row.

use std::io::Write;
use std::ops::Range;

use calamine::Data;

use super::damaged;
use crate::Decimal;
use crate::error::Fault;
use crate::formats::padded::Padded;
use crate::formats::translate::push_text;
use crate::limits::{check_expansion, check_value_bytes};
use crate::reading::Intake;
use crate::table::cell;

/// Four times what any spreadsheet program has.
const MOST_ROWS: u32 = 1 << 22;
const MOST_COLUMNS: u32 = 1 << 16;

/// What a sheet holds.
#[derive(Clone, Copy, Default)]
pub(super) struct Census {
    pub(super) numbers: usize,
    pub(super) texts: usize,
    pub(super) rows_with_numbers: usize,
}

pub(super) struct Grid<'a> {
    pub(super) rows: Padded<'a>,
    pub(super) census: Census,
    /// The row that is being written, with its columns so far.
    row: u32,
    columns: Range<u32>,
    text: Vec<u8>,
    has_number: bool,
    decimal: Option<Decimal>,
    file_bytes: u64,
}

impl<'a> Grid<'a> {
    pub(super) fn new(intake: &Intake<'_, 'a>, file_bytes: u64) -> Result<Self, Fault> {
        Ok(Self {
            rows: Padded::new(intake)?,
            census: Census::default(),
            row: 0,
            columns: 0..0,
            text: Vec::new(),
            has_number: false,
            decimal: intake.options.decimal,
            file_bytes,
        })
    }

    /// Fails if so many more cells would pass the limit on expansion.
    pub(super) fn check_room_for(&self, cells: u128) -> Result<(), String> {
        check_expansion(self.file_bytes, self.rows.bytes() + cells)
    }

    pub(super) fn add(&mut self, (row, column): (u32, u32), value: &Data) -> Result<(), Fault> {
        if is_blank(value) {
            return Ok(());
        }
        if (row, column) < (self.row, self.columns.end) || row > MOST_ROWS || column > MOST_COLUMNS
        {
            return Err(damaged(
                "its cells are out of order, or beyond any sheet's end",
            ));
        }
        while self.row < row {
            self.end_row()?;
        }
        if self.columns.is_empty() {
            self.columns = column..column + 1;
        }
        let commas = (column + 1 - self.columns.end) as usize;
        self.text.resize(self.text.len() + commas, b',');
        self.columns.end = column + 1;
        let is_number = match value {
            Data::String(text) => {
                check_value_bytes(text.len())?;
                self.rows.make_room(self.text.len() + text.len())?;
                !cell::is_text(text.trim().as_bytes())
            }
            other => matches!(other, Data::Float(_) | Data::Int(_)),
        };
        self.has_number |= is_number;
        self.census.numbers += usize::from(is_number);
        self.census.texts += usize::from(!is_number);
        match value {
            Data::Float(number) if self.decimal == Some(Decimal::Comma) => {
                push_text(
                    &mut self.text,
                    number.to_string().replace('.', ",").as_bytes(),
                );
            }
            Data::Float(_) | Data::Int(_) | Data::Error(_) => write!(self.text, "{value}")?,
            Data::Bool(truth) => write!(self.text, "{}", if *truth { "TRUE" } else { "FALSE" })?,
            Data::DateTime(time) => self.text.extend(time_text(time).bytes()),
            text => push_text(
                &mut self.text,
                text.to_string().replace(['\r', '\n'], " ").as_bytes(),
            ),
        }
        Ok(())
    }

    /// Ends the last row, if there is any.
    pub(super) fn finish(&mut self) -> Result<(), Fault> {
        match self.columns.is_empty() {
            true => Ok(()),
            false => self.end_row(),
        }
    }

    fn end_row(&mut self) -> Result<(), Fault> {
        self.rows
            .push(std::mem::take(&mut self.columns), &self.text)?;
        self.census.rows_with_numbers += usize::from(std::mem::take(&mut self.has_number));
        self.text.clear();
        self.row += 1;
        Ok(self.check_room_for(0)?)
    }
}

pub(super) fn is_blank(value: &Data) -> bool {
    matches!(value, Data::Empty) || matches!(value, Data::String(text) if text.trim().is_empty())
}

fn time_text(time: &calamine::ExcelDateTime) -> String {
    let days = time.as_f64();
    if time.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as i64;
        return format!(
            "{}:{:02}:{:02}",
            seconds / 3600,
            (seconds / 60 % 60).abs(),
            (seconds % 60).abs()
        );
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
