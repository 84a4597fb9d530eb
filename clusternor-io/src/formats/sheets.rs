//! Workbooks: xlsx, xlsb, xls and ods. A sheet is read as the CSV that it would be exported as, but
//! with each number in full.

use std::fs::File;
use std::io::{BufReader, Read, Seek, Write};
use std::sync::Arc;

use calamine::{Data, Ods, Reader, Sheet, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};

use super::translate::{self, push_text};
use crate::array::{HELD_BYTES, Spool};
use crate::columns::listed;
use crate::error::{Fault, catching};
use crate::limits::check_expansion;
use crate::reading::Intake;
use crate::table::{Prior, cell};
use crate::{Columns, Decimal, Delimiter, ReadOptions};

type Workbook<'a> = Sheets<BufReader<&'a File>>;

const FORMAT: &str = "a workbook";
/// The memory that a byte takes once it is parsed: of an xls file, and of XML that is held whole.
const XLS_EXPANSION: usize = 32;
const XML_EXPANSION: usize = 4;

fn damaged(error: impl Into<calamine::Error>) -> Fault {
    Fault::damaged(FORMAT, error.into())
}

fn rewound(mut file: &File) -> Result<BufReader<&File>, Fault> {
    file.rewind()?;
    Ok(BufReader::new(file))
}

pub(super) fn read_xls(intake: &mut Intake<'_, '_>, file: &File) -> Result<Columns, Fault> {
    let _whole = intake.claim(XLS_EXPANSION * file.metadata()?.len() as usize)?;
    let refusal = |error| {
        format!("it is no Excel workbook, or has a password ({error}); save it as xlsx or CSV")
    };
    read(intake, file, || {
        Ok(Sheets::Xls(Xls::new(rewound(file)?).map_err(refusal)?))
    })
}

/// `members` are the names in the archive, each with its unpacked size.
pub(super) fn read_zipped(
    intake: &mut Intake<'_, '_>,
    file: &File,
    members: &[(String, u64)],
) -> Result<Columns, Fault> {
    check_expansion(
        file.metadata()?.len(),
        members.iter().map(|member| u128::from(member.1)).sum(),
    )?;
    let is_held = |name: &str| {
        !name.starts_with("xl/worksheets/") && (name.ends_with(".xml") || name.ends_with(".bin"))
    };
    let held: u64 = members
        .iter()
        .filter(|member| is_held(&member.0))
        .map(|member| member.1)
        .sum();
    let _held = intake.claim(XML_EXPANSION * held as usize)?;
    let has = |end: &str| members.iter().any(|member| member.0.ends_with(end));
    read(intake, file, || {
        Ok(match rewound(file)? {
            file if has("xl/workbook.xml") => Sheets::Xlsx(Xlsx::new(file).map_err(damaged)?),
            file if has("xl/workbook.bin") => Sheets::Xlsb(Xlsb::new(file).map_err(damaged)?),
            file => Sheets::Ods(Ods::new(file).map_err(damaged)?),
        })
    })
}

fn read<'a>(
    intake: &mut Intake<'_, '_>,
    file: &File,
    open: impl FnOnce() -> Result<Workbook<'a>, Fault>,
) -> Result<Columns, Fault> {
    if intake.options.dataset.is_some() {
        return Err("it is a workbook; give --sheet rather than --dataset".into());
    }
    let _buffers = intake.claim(3 * HELD_BYTES)?;
    let (grid, note) = catching(FORMAT, || choose(intake, &mut open()?))?;
    let width = grid.end.saturating_sub(grid.first_column);
    check_expansion(
        file.metadata()?.len(),
        u128::from(width) * u128::from(grid.row),
    )?;
    let mut rows = BufReader::new(Arc::clone(&grid.rows).reader(0));
    let mut left = grid.row + u32::from(width > 0);
    let mut next_row = |row: &mut Vec<u8>| {
        if left == 0 {
            return Ok(false);
        }
        left -= 1;
        let mut head = [0u32; 3];
        rows.read_exact(bytemuck::cast_slice_mut(&mut head))?;
        let [first, end, bytes] = head;
        row.resize(first.saturating_sub(grid.first_column) as usize, b',');
        rows.by_ref().take(bytes.into()).read_to_end(row)?;
        row.resize(
            row.len() + (grid.end - end.max(grid.first_column + 1)) as usize,
            b',',
        );
        Ok(true)
    };
    let options = ReadOptions {
        delimiter: Some(Delimiter::Byte(b',')),
        ..intake.options.clone()
    };
    let columns = translate::read(&mut intake.with(&options), Prior::Nothing, &mut next_row)?;
    Ok(intake.noted(columns, note))
}

/// The sheet that is wanted, or else the first visible one with numbers in two rows.
fn choose(
    intake: &Intake<'_, '_>,
    workbook: &mut Workbook<'_>,
) -> Result<(Grid, Option<String>), Fault> {
    let all = workbook.sheet_names();
    if let Some(wanted) = &intake.options.sheet {
        let numbered = || all.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        let name = all.iter().find(|name| *name == wanted).or_else(numbered);
        let name =
            name.ok_or_else(|| format!("it has no sheet {wanted:?}, only {}", listed(&all)))?;
        return Ok((Grid::of(intake, workbook, name)?, None));
    }
    let is_shown =
        |sheet: &Sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
    let mut best: Option<(Grid, String)> = None;
    for Sheet { name, .. } in workbook
        .sheets_metadata()
        .to_vec()
        .into_iter()
        .filter(is_shown)
    {
        let rows_so_far = best.as_ref().map(|(grid, _)| grid.rows_with_numbers);
        if rows_so_far >= Some(2) {
            break;
        }
        let grid = Grid::of(intake, workbook, &name)?;
        if Some(grid.rows_with_numbers) > rows_so_far {
            best = Some((grid, name));
        }
    }
    let (grid, name) = best.ok_or_else(|| {
        format!(
            "it has no visible sheet; choose one with --sheet: {}",
            listed(&all)
        )
    })?;
    let note = (all.len() > 1).then(|| {
        format!(
            "the sheet {name} is read; --sheet chooses among {}",
            listed(&all)
        )
    });
    Ok((grid, note))
}

/// A sheet's rows as CSV, in temporary storage until their common width is known. Before each are
/// its first column, the one after its last, and its bytes.
struct Grid {
    rows: Arc<Spool>,
    first_column: u32,
    end: u32,
    rows_with_numbers: usize,
    /// The row that is being written, with its columns so far.
    row: u32,
    columns: std::ops::Range<u32>,
    text: Vec<u8>,
    has_number: bool,
    decimal: Option<Decimal>,
}

impl Grid {
    fn of(intake: &Intake<'_, '_>, workbook: &mut Workbook<'_>, name: &str) -> Result<Self, Fault> {
        let mut grid = Self {
            rows: Arc::default(),
            first_column: u32::MAX,
            end: 0,
            rows_with_numbers: 0,
            row: 0,
            columns: 0..0,
            text: Vec::new(),
            has_number: false,
            decimal: intake.options.decimal,
        };
        let mut add = |place: (u32, u32), value: &Data| {
            intake.reading.check_cancelled(intake.name)?;
            grid.add(place, value)
        };
        match workbook {
            Sheets::Xlsx(workbook) => {
                let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
                while let Some(cell) = cells.next_cell().map_err(damaged)? {
                    add(cell.get_position(), &cell.get_value().clone().into())?;
                }
            }
            Sheets::Xlsb(workbook) => {
                let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
                while let Some(cell) = cells.next_cell().map_err(damaged)? {
                    add(cell.get_position(), &cell.get_value().clone().into())?;
                }
            }
            whole => {
                let range = whole.worksheet_range(name).map_err(damaged)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    add((top + row as u32, left + column as u32), value)?;
                }
            }
        }
        grid.end_row()?;
        Ok(grid)
    }

    fn add(&mut self, (row, column): (u32, u32), value: &Data) -> Result<(), Fault> {
        /// Four times what any spreadsheet program has.
        const MOST: (u32, u32) = (1 << 22, 1 << 16);
        if matches!(value, Data::Empty)
            || matches!(value, Data::String(text) if text.trim().is_empty())
        {
            return Ok(());
        }
        if (row, column) < (self.row, self.columns.end) || row > MOST.0 || column > MOST.1 {
            return Err(Fault::damaged(FORMAT, "its cells are out of order"));
        }
        while self.row < row {
            self.end_row()?;
            self.row += 1;
        }
        if self.columns.is_empty() {
            self.columns = column..column + 1;
        }
        self.text.resize(
            self.text.len() + (column + 1 - self.columns.end) as usize,
            b',',
        );
        self.columns.end = column + 1;
        self.first_column = self.first_column.min(column);
        self.end = self.end.max(column + 1);
        self.has_number |= match value {
            Data::String(text) => !cell::is_text(text.trim().as_bytes()),
            other => matches!(other, Data::Float(_) | Data::Int(_)),
        };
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
            // Without line breaks, a line's number is that of its row.
            text => push_text(
                &mut self.text,
                text.to_string().replace(['\r', '\n'], " ").as_bytes(),
            ),
        }
        Ok(())
    }

    fn end_row(&mut self) -> Result<(), Fault> {
        let head = [self.columns.start, self.columns.end, self.text.len() as u32];
        self.text
            .splice(..0, bytemuck::cast_slice(&head).iter().copied());
        self.rows.append(&self.text)?;
        self.rows_with_numbers += usize::from(std::mem::take(&mut self.has_number));
        self.text.clear();
        self.columns = 0..0;
        Ok(())
    }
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
