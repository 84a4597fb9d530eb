//! JSON and JSON Lines. Each shape of document is brought to a sequence of [records].

mod objects;
mod records;
mod scanner;

use std::io::Read;
use std::sync::Arc;

use self::records::Source;
use self::scanner::Scanner;
use super::lines::BUFFER_BYTES;
use crate::Columns;
use crate::array::{HELD_BYTES, Spool};
use crate::error::Fault;
use crate::reading::Intake;

pub(super) fn read_lines(
    intake: &mut Intake<'_, '_>,
    text: &mut dyn Read,
) -> Result<Columns, Fault> {
    let scanner = Scanner::new(text, 0, BUFFER_BYTES, intake.reading);
    records::read(intake, sequence(scanner), None)
}

pub(super) fn read_document(
    intake: &mut Intake<'_, '_>,
    text: &mut dyn Read,
) -> Result<Columns, Fault> {
    // Its shape shows only at its end, so it is read twice.
    let _held = intake.claim(HELD_BYTES + 4 * BUFFER_BYTES)?;
    let document = Arc::new(Spool::default());
    document.append_all(intake.name, text)?;
    let reading = intake.reading;
    let from_the_start = || Scanner::new(Arc::clone(&document).reader(0), 0, BUFFER_BYTES, reading);
    let mut scanner = from_the_start();
    let opening = scanner.peek()?;
    scanner.value(None)?;
    let is_single = scanner.peek()?.is_none();
    if is_single && opening == Some(b'{') {
        return objects::read(intake, &document);
    }
    if intake.options.dataset.is_some() {
        return Err(
            "it is a list of records; leave out --dataset, and choose with --columns".into(),
        );
    }
    let source = match is_single {
        true => elements(from_the_start())?,
        false => sequence(from_the_start()),
    };
    records::read(intake, source, None)
}

/// Values one after another.
fn sequence(mut scanner: Scanner<'_>) -> Source<'_> {
    Box::new(move |out| {
        scanner.accept(b',')?;
        let has_more = scanner.peek()?.is_some();
        if has_more {
            scanner.value(Some(out))?;
        }
        Ok(has_more)
    })
}

/// The elements of the array that comes next.
fn elements(mut scanner: Scanner<'_>) -> Result<Source<'_>, Fault> {
    if !scanner.accept(b'[')? {
        return Err(scanner.unexpected());
    }
    Ok(Box::new(move |out| {
        let has_more = scanner.has_more(b']')?;
        if has_more {
            scanner.value(Some(out))?;
        }
        Ok(has_more)
    }))
}
