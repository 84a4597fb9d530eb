//! Workbooks: xlsx, xlsb, xls and ods. A sheet is read as the CSV that it would be exported as, but
//! with each number in full.

mod choice;
mod grid;
mod members;
mod ods;
mod xls;
mod xml;

use std::fmt::Display;
use std::fs::File;
use std::io::{BufReader, Seek};

use calamine::{Reader, SheetType, SheetVisible, Sheets, Xls, Xlsb, Xlsx};

use self::choice::Choice;
use self::grid::Grid;
use super::archive::Archive;
use crate::error::{Fault, catching};
use crate::reading::Intake;
use crate::table::Prior;
use crate::{Columns, Delimiter, ReadOptions};

type Workbook<'a> = Sheets<BufReader<&'a File>>;

const FORMAT: &str = "a workbook";

fn damaged(cause: impl Display) -> Fault {
    Fault::damaged(FORMAT, cause)
}

fn rewound(mut file: &File) -> Result<BufReader<&File>, Fault> {
    file.rewind()?;
    Ok(BufReader::new(file))
}

pub(super) fn read_xls(intake: &mut Intake<'_, '_>, file: &File) -> Result<Columns, Fault> {
    let refusal = |error: &dyn Display| {
        format!("it is no Excel workbook, or has a password ({error}); save it as xlsx or CSV")
    };
    read(intake, file, |intake, choice| {
        let bytes = xls::parsed_bytes(intake, rewound(file)?, &refusal)?;
        let _whole = intake.claim(bytes)?;
        let workbook = Xls::new(rewound(file)?).map_err(|error| refusal(&error))?;
        offer_sheets(intake, Sheets::Xls(workbook), choice)
    })
}

/// `names` are those of the archive's members.
pub(super) fn read_zipped(
    intake: &mut Intake<'_, '_>,
    file: &File,
    archive: &mut Archive<'_>,
    names: &[String],
) -> Result<Columns, Fault> {
    let has = |end: &str| names.iter().any(|name| name.ends_with(end));
    read(intake, file, |intake, choice| {
        let _held = intake.claim(members::check(
            intake,
            archive,
            names,
            file.metadata()?.len(),
        )?)?;
        let workbook = if has("xl/workbook.xml") {
            Sheets::Xlsx(Xlsx::new(rewound(file)?).map_err(damaged)?)
        } else if has("xl/workbook.bin") {
            Sheets::Xlsb(Xlsb::new(rewound(file)?).map_err(damaged)?)
        } else {
            return ods::offer_sheets(intake, &mut archive.by_name("content.xml")?, choice);
        };
        offer_sheets(intake, workbook, choice)
    })
}

/// Reads the sheet that is chosen among those that `offer` shows.
fn read<'c>(
    intake: &mut Intake<'_, 'c>,
    file: &File,
    offer: impl FnOnce(&Intake<'_, 'c>, &mut Choice<'c>) -> Result<(), Fault>,
) -> Result<Columns, Fault> {
    if intake.options.dataset.is_some() {
        return Err("it is a workbook; give --sheet rather than --dataset".into());
    }
    if intake.options.delimiter.is_some() {
        return Err("it is a workbook; leave out --delimiter".into());
    }
    let mut choice = Choice::new(intake.options.sheet.clone(), file.metadata()?.len());
    catching(FORMAT, || offer(intake, &mut choice))?;
    let (grid, note) = choice.finish()?;
    let options = ReadOptions {
        delimiter: Some(Delimiter::Byte(b',')),
        is_sheet: true,
        ..intake.options.clone()
    };
    let columns = grid.rows.read(&mut intake.with(&options), Prior::Nothing)?;
    Ok(intake.noted(columns, note))
}

fn offer_sheets<'c>(
    intake: &Intake<'_, 'c>,
    mut workbook: Workbook<'_>,
    choice: &mut Choice<'c>,
) -> Result<(), Fault> {
    for sheet in workbook.sheets_metadata().to_vec() {
        let is_shown = sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
        if let Some(mut grid) = choice.start(intake, &sheet.name, is_shown)? {
            fill(intake, &mut workbook, &sheet.name, &mut grid)?;
            choice.end(grid)?;
        }
    }
    Ok(())
}

fn fill(
    intake: &Intake<'_, '_>,
    workbook: &mut Workbook<'_>,
    name: &str,
    grid: &mut Grid<'_>,
) -> Result<(), Fault> {
    let mut add = |place: (u32, u32), value: &calamine::Data| {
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
    Ok(())
}
