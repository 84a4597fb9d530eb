//! Records of JSON as the rows of a table. The first ones decide the columns.
//!
//! A record is an object, whose inner objects give names such as `size.width`; or an array of
//! cells; or one value.

use std::collections::{BTreeSet, HashMap, VecDeque};

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::Columns;
use crate::columns::listed;
use crate::error::Fault;
use crate::formats::matrix::COLUMN_BYTES;
use crate::formats::translate::{self, push_text};
use crate::limits::check_columns;
use crate::reading::Intake;
use crate::recognize::without_python_constants;
use crate::table::{Known, Prior, cell};

/// Appends the text of the next record, and returns false if there is none.
pub(super) type Source<'a> = Box<dyn FnMut(&mut Vec<u8>) -> Result<bool, Fault> + 'a>;

const FIRST_RECORDS: usize = 2000;
const FIRST_BYTES: usize = 1 << 20;
/// Objects deeper than this are text.
const MOST_DEPTH: usize = 8;
const MOST_LATE_KEYS: usize = 20;

/// `names` are those of the cells of records that are arrays.
pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    mut source: Source<'_>,
    names: Option<Vec<String>>,
) -> Result<Columns, Fault> {
    let mut memory = intake.claim(2 * FIRST_BYTES)?;
    let mut schema = Schema::default();
    let mut first = VecDeque::new();
    let mut held = 0;
    let mut has_ended = false;
    while first.len() < FIRST_RECORDS && held < FIRST_BYTES && !has_ended {
        let mut record = Vec::new();
        has_ended = !source(&mut record)?;
        if !has_ended {
            with_cells(&record, first.len(), |cells| schema.include(cells))?;
            held += record.len();
            memory.grow_to(2 * held + COLUMN_BYTES * schema.keys.len())?;
            first.push_back(record);
        }
    }
    let known = schema.known(names)?;
    let mut late_keys = BTreeSet::new();
    let mut count = 0;
    let mut record = Vec::new();
    let mut next_row = |row: &mut Vec<u8>| {
        record.clear();
        match first.pop_front() {
            Some(early) => record = early,
            None if has_ended || !source(&mut record)? => return Ok(false),
            None => {}
        }
        with_cells(&record, count, |cells| {
            schema.write(cells, row, &mut late_keys)
        })?;
        count += 1;
        Ok(true)
    };
    let mut columns = translate::read(intake, Prior::Translated(&known), &mut next_row)?;
    if !late_keys.is_empty() {
        columns.warnings.push(format!(
            "{}: keys that the first records lack are left out: {}",
            intake.name.display(),
            listed(&Vec::from_iter(late_keys))
        ));
    }
    Ok(columns)
}

/// A value's text, and its key unless the record is an array.
type Cell<'a> = (Option<String>, &'a str);

#[derive(Default)]
struct Schema {
    /// None for each cell of records that are arrays.
    keys: Vec<Option<String>>,
    places: HashMap<String, usize>,
    /// Whether each column has a string, and whether it has a number or a list.
    kinds: Vec<(bool, bool)>,
}

impl Schema {
    fn include(&mut self, cells: Vec<Cell<'_>>) -> Result<(), String> {
        for (index, (key, value)) in cells.into_iter().enumerate() {
            let place = match &key {
                Some(key) => *self.places.entry(key.clone()).or_insert(self.keys.len()),
                None => index,
            };
            if place == self.keys.len() {
                self.keys.push(key);
                self.kinds.push((false, false));
            }
            let (has_text, has_numbers) = &mut self.kinds[place];
            *has_text |= value.starts_with('"');
            *has_numbers |= value.starts_with(|first| matches!(first, '-' | '0'..='9' | '['));
        }
        check_columns(self.keys.len())
    }

    fn known(&self, names: Option<Vec<String>>) -> Result<Known, &'static str> {
        if names
            .as_ref()
            .is_some_and(|names| names.len() != self.keys.len())
        {
            return Err("its \"columns\" and the rows in its \"data\" differ in length; mend it");
        }
        // Some programs write every value as a string. Elsewhere one is text, even if of digits.
        let has_numbers = self.kinds.iter().any(|kinds| kinds.1);
        let is_text = |&column: &usize| has_numbers && self.kinds[column] == (true, false);
        Ok(Known {
            names: names.or_else(|| self.keys.iter().cloned().collect()),
            text_columns: (0..self.keys.len()).filter(is_text).collect(),
            row_word: "record",
        })
    }

    fn write(
        &self,
        cells: Vec<Cell<'_>>,
        row: &mut Vec<u8>,
        late_keys: &mut BTreeSet<String>,
    ) -> Result<(), String> {
        let width = self.keys.len();
        let is_array = cells.first().is_some_and(|(key, _)| key.is_none());
        if !cells.is_empty() && is_array != self.places.is_empty() {
            return Err("it is of another kind than the others".into());
        }
        if is_array && cells.len() != width {
            return Err(format!(
                "it has {} values, where others have {width}",
                cells.len()
            ));
        }
        let mut values = vec!["null"; width];
        for (index, (key, value)) in cells.into_iter().enumerate() {
            match key
                .as_ref()
                .map_or(Some(&index), |key| self.places.get(key))
            {
                Some(&place) => values[place] = value,
                None if late_keys.len() < MOST_LATE_KEYS => late_keys.extend(key),
                None => {}
            }
        }
        for value in values {
            match value.as_bytes() {
                b"null" => {}
                [b'"', inside @ .., b'"'] => match serde_json::from_str::<String>(value) {
                    Ok(text) => push_text(row, text.as_bytes()),
                    // Half of a surrogate pair is no character.
                    Err(_) => push_text(row, inside),
                },
                text @ [b'[' | b'{', ..] => push_text(row, text),
                plain => row.extend_from_slice(plain),
            }
            row.push(b',');
        }
        row.pop();
        Ok(())
    }
}

fn with_cells(
    record: &[u8],
    index: usize,
    work: impl FnOnce(Vec<Cell<'_>>) -> Result<(), String>,
) -> Result<(), String> {
    let text = cell::text(record);
    let mended;
    let cells = match cells_of(&text) {
        Ok(cells) => Ok(cells),
        Err(_) => {
            mended =
                String::from_utf8_lossy(&without_python_constants(text.as_bytes())).into_owned();
            cells_of(&mended)
                .map_err(|error| format!("it is not valid JSON ({error} of the record)"))
        }
    };
    cells
        .and_then(work)
        .map_err(|cause| format!("record {}: {cause}; mend it", index + 1))
}

fn cells_of(record: &str) -> serde_json::Result<Vec<Cell<'_>>> {
    let mut cells = Vec::new();
    match record.as_bytes().first() {
        Some(b'{') => flatten(record, "", 0, &mut cells)?,
        Some(b'[') => {
            let values: Vec<&RawValue> = serde_json::from_str(record)?;
            cells.extend(values.into_iter().map(|value| (None, value.get())));
        }
        _ if record == "null" => {}
        _ => cells.push((None, serde_json::from_str::<&RawValue>(record)?.get())),
    }
    Ok(cells)
}

fn flatten<'a>(
    object: &'a str,
    path: &str,
    depth: usize,
    cells: &mut Vec<Cell<'a>>,
) -> serde_json::Result<()> {
    let Members(members) = serde_json::from_str(object)?;
    for (key, value) in members {
        let key = if path.is_empty() {
            key
        } else {
            format!("{path}.{key}")
        };
        match value.get() {
            inner if inner.starts_with('{') && depth < MOST_DEPTH => {
                flatten(inner, &key, depth + 1, cells)?
            }
            value => cells.push((Some(key), value)),
        }
    }
    Ok(())
}

/// An object's members in their order, with the values as they were written.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
