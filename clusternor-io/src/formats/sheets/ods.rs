//! The sheets of an OpenDocument spreadsheet, a row at a time (ODF 1.3, part 3, section 9.1).
//!
//! The library would hold all their cells, and a few bytes can repeat one a billion times.

use std::collections::HashSet;
use std::io::Read;
use std::ops::Range;

use calamine::Data;
use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::choice::Choice;
use super::damaged;
use super::grid::{Grid, is_blank};
use super::xml::Xml;
use crate::error::Fault;
use crate::limits::check_value_bytes;
use crate::reading::Intake;

/// What a name takes, beside its letters.
const ITEM_BYTES: usize = 128;

pub(super) fn offer_sheets<'c>(
    intake: &Intake<'_, 'c>,
    content: &mut dyn Read,
    choice: &mut Choice<'c>,
) -> Result<(), Fault> {
    let mut xml = Xml::new(content, intake.reading);
    let mut memory = intake.claim(0)?;
    let mut held = 0;
    let mut style = None;
    let mut hidden_styles = HashSet::new();
    let mut sheet_depth = None;
    while let Some((event, depth)) = xml.next()? {
        let Event::Start(element) = event else {
            continue;
        };
        match element.name().as_ref() {
            "style:style" => style = attribute(&element, "style:name")?,
            "style:table-properties"
                if attribute(&element, "table:display")?.is_some_and(|shown| shown == "false") =>
            {
                held += ITEM_BYTES + element.len() + style.as_ref().map_or(0, String::len);
                hidden_styles.extend(style.take());
            }
            "office:spreadsheet" => sheet_depth = Some(depth + 1),
            "table:table" if sheet_depth == Some(depth) => {
                held += ITEM_BYTES + element.len();
                let name = attribute(&element, "table:name")?.unwrap_or_default();
                let style = attribute(&element, "table:style-name")?;
                let is_shown = style.is_none_or(|style| !hidden_styles.contains(&style));
                if let Some(mut grid) = choice.start(intake, &name, is_shown)? {
                    read_sheet(intake, &mut xml, depth, &mut grid)?;
                    choice.end(grid)?;
                }
            }
            _ => {}
        }
        memory.grow_to(held)?;
    }
    match sheet_depth {
        Some(_) => Ok(()),
        None => {
            Err("it is no spreadsheet, or has a password; save its table as xlsx or CSV".into())
        }
    }
}

/// Reads to the end of the sheet whose element is at `sheet_depth`.
fn read_sheet(
    intake: &Intake<'_, '_>,
    xml: &mut Xml<'_>,
    sheet_depth: usize,
    grid: &mut Grid<'_>,
) -> Result<(), Fault> {
    let mut first_row = 0u32;
    while let Some((event, depth)) = xml.next()?.filter(|(_, depth)| *depth >= sheet_depth) {
        let repeats = match event {
            Event::Start(row) if row.name().as_ref() == "table:table-row" => {
                count(&row, "table:number-rows-repeated")?
            }
            _ => continue,
        };
        let rows = first_row..first_row.saturating_add(repeats);
        first_row = rows.end;
        let cells = read_row(xml, depth, grid)?;
        let width: usize = cells.iter().map(|(columns, _)| columns.len()).sum();
        grid.check_room_for(width as u128 * u128::from(repeats))?;
        for row in rows.take_while(|_| width > 0) {
            intake.reading.check_cancelled(intake.name)?;
            for (columns, value) in &cells {
                columns
                    .clone()
                    .try_for_each(|column| grid.add((row, column), value))?;
            }
        }
    }
    Ok(())
}

/// The values that a row has, each with the columns that repeat it.
fn read_row(
    xml: &mut Xml<'_>,
    row_depth: usize,
    grid: &mut Grid<'_>,
) -> Result<Vec<(Range<u32>, Data)>, Fault> {
    let mut cells = Vec::new();
    let mut first_column = 0u32;
    let mut bytes = 0;
    while let Some((event, depth)) = xml.next()?.filter(|(_, depth)| *depth >= row_depth) {
        let Event::Start(cell) = event else { continue };
        let repeats = count(&cell, "table:number-columns-repeated")?;
        let columns = first_column..first_column.saturating_add(repeats);
        first_column = columns.end;
        let stated = stated_value(&cell)?;
        let text = read_text(xml, depth)?;
        let value = stated.unwrap_or(Data::String(text));
        if !is_blank(&value) {
            bytes += match &value {
                Data::String(text) => size_of::<f64>() + text.len(),
                _ => size_of::<f64>(),
            };
            grid.rows.make_room(bytes)?;
            cells.push((columns, value));
        }
    }
    Ok(cells)
}

/// A cell's value, unless that is its text, as it is for a string or an error.
fn stated_value(cell: &BytesStart<'_>) -> Result<Option<Data>, Fault> {
    let mut value = None;
    for attribute in cell.attributes().with_checks(false) {
        let attribute = attribute.map_err(damaged)?;
        let text = || {
            attribute
                .normalized_value(XmlVersion::Implicit1_0)
                .map_err(damaged)
        };
        value = match attribute.key.as_ref() {
            "office:value" => Some(Data::Float(fast_float2::parse(&*text()?).map_err(damaged)?)),
            "office:boolean-value" => Some(Data::Bool(text()?.eq_ignore_ascii_case("true"))),
            "office:string-value" | "office:date-value" | "office:time-value" => {
                Some(Data::String(text()?.into_owned())).filter(|text| !is_blank(text))
            }
            "office:value-type" | "calcext:value-type" if text()? == "error" => return Ok(None),
            _ => value,
        };
    }
    Ok(value)
}

/// The paragraphs of the cell at `cell_depth`, without the comments and drawings on it.
fn read_text(xml: &mut Xml<'_>, cell_depth: usize) -> Result<String, Fault> {
    let mut text = String::new();
    let mut is_in_paragraph = false;
    while let Some((event, depth)) = xml.next()?.filter(|(_, depth)| *depth >= cell_depth) {
        match event {
            Event::Start(child) if depth == cell_depth + 1 => {
                is_in_paragraph = child.name().as_ref() == "text:p";
                text.extend((is_in_paragraph && !text.is_empty()).then_some('\n'));
            }
            _ if !is_in_paragraph || depth == cell_depth => {}
            Event::Start(mark) => match mark.name().as_ref() {
                "text:s" => {
                    let spaces = count(&mark, "text:c")? as usize;
                    check_value_bytes(text.len() + spaces)?;
                    text.extend(std::iter::repeat_n(' ', spaces));
                }
                "text:tab" => text.push('\t'),
                "text:line-break" => text.push('\n'),
                _ => {}
            },
            Event::Text(piece) => text += &piece.xml10_content(),
            Event::CData(piece) => text += &piece.xml10_content(),
            Event::GeneralRef(entity) => match entity.resolve_char_ref().map_err(damaged)? {
                Some(letter) => text.push(letter),
                None => text += resolve_predefined_entity(&entity).unwrap_or_default(),
            },
            _ => {}
        }
    }
    Ok(text)
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Result<Option<String>, Fault> {
    let Some(found) = element.try_get_attribute(name).map_err(damaged)? else {
        return Ok(None);
    };
    let value = found.normalized_value(XmlVersion::Implicit1_0);
    Ok(Some(value.map_err(damaged)?.into_owned()))
}

/// An attribute that counts something, and is 1 unless it is given.
fn count(element: &BytesStart<'_>, name: &str) -> Result<u32, Fault> {
    attribute(element, name)?.map_or(Ok(1), |count| count.parse().map_err(damaged))
}
