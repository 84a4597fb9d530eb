//! A graph's text in a zip archive, as collections of graphs offer it.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use zip::ZipArchive;

use super::{Gatherer, for_recognizing, texts};
use crate::error::{Fault, catching};
use crate::formats::archive::choose_member;
use crate::recognize::Format;
use crate::stream::Stream;

/// Reads the member that is meant if it is text, and says whether it was.
pub(super) fn read_text_in(file: &File, gatherer: &mut Gatherer<'_>) -> Result<bool, Fault> {
    let options = gatherer.options;
    let open = || Ok(ZipArchive::new(BufReader::new(file))?);
    let mut archive = catching("a zip archive", open)?;
    let names = archive.file_names().map(|name| Ok(name?.into_owned()));
    let names = names.collect::<Result<Vec<String>, Fault>>()?;
    // Otherwise it is a workbook or several arrays, or the reader of rows says what is wrong.
    let Ok((member, note)) = choose_member(&names, options.dataset.as_deref()) else {
        return Ok(false);
    };
    let name = Path::new(&names[member]);
    let bytes = Box::new(archive.by_index(member)?);
    let (size, reading) = (file.metadata()?.len(), gatherer.reading);
    let stream = Stream::of_member(name, bytes, size, &for_recognizing(options), reading)?;
    if !matches!(stream.format, Format::Table | Format::MatrixMarket) {
        return Ok(false);
    }
    note.into_iter().for_each(|note| gatherer.note(note));
    texts::read(name, stream.bytes, gatherer).map(|()| true)
}
