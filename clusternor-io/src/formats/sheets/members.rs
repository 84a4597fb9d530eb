//! Goes through a zipped workbook before the library does, which stops short of each member's
//! checksum, and allocates whatever it finds.

use std::io::{self, BufRead, BufReader, Read};

use quick_xml::events::Event;

use super::damaged;
use super::xml::{COPIES_OF_A_VALUE, Xml};
use crate::error::Fault;
use crate::formats::archive::Archive;
use crate::formats::varint::varint;
use crate::limits::{check_expansion, check_value_bytes};
use crate::reading::Intake;

/// What the library holds for an element or a record, beside its text: of the shared strings, and
/// of the members that describe the workbook.
const STRING_BYTES: usize = 48;
const DESCRIPTION_BYTES: usize = 256;

#[derive(Default)]
struct Survey {
    /// Elements of XML, or binary records.
    pieces: usize,
    longest: usize,
}

/// Verifies every checksum, and returns the memory that the library will take.
pub(super) fn check(
    intake: &Intake<'_, '_>,
    archive: &mut Archive<'_>,
    names: &[String],
    file_bytes: u64,
) -> Result<usize, Fault> {
    let sizes = (0..names.len()).map(|index| Ok(u128::from(archive.by_index_raw(index)?.size())));
    check_expansion(file_bytes, sizes.sum::<Result<_, Fault>>()?)?;
    let mut held = 0;
    let mut longest = 0;
    for (index, name) in names.iter().enumerate() {
        intake.reading.check_cancelled(intake.name)?;
        let member = archive.by_index(index)?;
        let size = member.size();
        let mut bytes = member.take(size + 1);
        let name = name.to_ascii_lowercase();
        let piece_bytes = bytes_of_a_piece(&name);
        let survey = match piece_bytes {
            None => Survey::default(),
            Some(_) if name.ends_with(".bin") => survey_records(&mut bytes)?,
            Some(_) => survey_xml(intake, &mut bytes)?,
        };
        io::copy(&mut bytes, &mut io::sink()).map_err(damaged)?;
        if bytes.limit() == 0 {
            return Err(damaged("a member is longer than it says"));
        }
        longest = survey.longest.max(longest);
        if let Some(piece_bytes @ 1..) = piece_bytes {
            held += size as usize + piece_bytes * survey.pieces;
        }
    }
    Ok(held + COPIES_OF_A_VALUE * longest)
}

/// None for a member that the library does not parse. It holds nothing of a worksheet.
fn bytes_of_a_piece(name: &str) -> Option<usize> {
    let (_, part) = name.rsplit_once("xl/")?;
    let stem = [".xml", ".bin", ".rels"]
        .iter()
        .find_map(|end| part.strip_suffix(end))?;
    match stem.split_once('/') {
        None if stem == "sharedstrings" => Some(STRING_BYTES),
        None if stem == "styles" || stem == "workbook" => Some(DESCRIPTION_BYTES),
        Some(("_rels" | "theme", _)) => Some(DESCRIPTION_BYTES),
        Some(("worksheets", sheet)) if sheet.starts_with("sheet") || part.ends_with(".xml") => {
            Some(0)
        }
        _ => None,
    }
}

fn survey_xml(intake: &Intake<'_, '_>, text: &mut dyn Read) -> Result<Survey, Fault> {
    let mut xml = Xml::new(text, intake.reading);
    let mut pieces = 0;
    while let Some((event, _)) = xml.next()? {
        pieces += usize::from(matches!(event, Event::Start(_)));
    }
    let longest = xml.longest();
    Ok(Survey { pieces, longest })
}

/// A record of xlsb is its type, its size and its bytes ([MS-XLSB], section 2.1.4).
fn survey_records(bytes: &mut dyn Read) -> Result<Survey, Fault> {
    let mut bytes = BufReader::new(bytes);
    let mut survey = Survey::default();
    while !bytes.fill_buf().map_err(damaged)?.is_empty() {
        let _kind = varint(&mut bytes).map_err(damaged)?;
        let size = varint(&mut bytes).map_err(damaged)? as usize;
        check_value_bytes(size)?;
        io::copy(&mut bytes.by_ref().take(size as u64), &mut io::sink()).map_err(damaged)?;
        survey.pieces += 1;
        survey.longest = size.max(survey.longest);
    }
    Ok(survey)
}
