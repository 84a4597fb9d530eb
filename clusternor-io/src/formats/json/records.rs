//! Records of JSON as the rows of a table, with a column for every key that any of them has.
//!
//! A record is an object, whose inner objects give names such as `size.width`; or an array of
//! cells; or one value. One that is null or empty is a row of missing values.

use clusternor_core::Claim;
use hashbrown::HashMap;
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::Columns;
use crate::columns::Content;
use crate::error::Fault;
use crate::formats::matrix::COLUMN_BYTES;
use crate::formats::padded::Padded;
use crate::formats::translate::push_text;
use crate::limits::{check_columns, check_expansion};
use crate::reading::Intake;
use crate::recognize::without_python_constants;
use crate::table::{Known, Prior, cell};

/// Appends the text of the next record, and returns false if there is none.
pub(super) type Source<'a> = Box<dyn FnMut(&mut Vec<u8>) -> Result<bool, Fault> + 'a>;

/// Objects deeper than this are text.
const MOST_DEPTH: usize = 8;

/// `names` are those of the cells of records that are arrays.
pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    mut source: Source<'_>,
    names: Option<Vec<String>>,
) -> Result<Columns, Fault> {
    let mut schema = Schema {
        keys: Vec::new(),
        places: HashMap::new(),
        kinds: Vec::new(),
        array_length: None,
        held: 0,
        memory: intake.claim(0)?,
    };
    let mut rows = Padded::new(intake)?;
    let mut record = Vec::new();
    let mut row = Vec::new();
    let mut count = 0;
    let mut json_bytes = 0;
    while source(&mut record)? {
        count += 1;
        json_bytes += record.len() as u64;
        let cells = schema
            .translate(&record, &mut row)
            .map_err(|stop| match stop {
                Stop::Invalid(error) => {
                    format!("record {count}: it is not valid JSON ({error} of the record); mend it")
                }
                Stop::Refused(cause) => format!("record {count}: {cause}"),
            })?;
        rows.push(0..cells as u32, &row)?;
        check_expansion(json_bytes, rows.bytes()).map_err(|_| {
            "its records have too few of their keys in common for a table; save them as a sparse \
             matrix, with scipy.sparse.save_npz"
        })?;
        record.clear();
    }
    // The table's reader needs about as much for the longest row as the source did.
    drop((source, record, row));
    let known = schema.known(names)?;
    rows.read(intake, Prior::Translated(&known))
}

/// Why a record gives no row.
enum Stop {
    Invalid(serde_json::Error),
    Refused(String),
}

/// What has been seen in a column.
#[derive(Clone, Copy, Default)]
struct Kinds {
    strings: bool,
    numbers: bool,
    truths: bool,
    /// What its lists are, if it has any with values.
    lists: Option<Content>,
}

impl Kinds {
    fn include(&mut self, value: &str) {
        match value.as_bytes() {
            [b'"', ..] => self.strings = true,
            [b't' | b'f', ..] => self.truths = true,
            [b'-' | b'0'..=b'9', ..] => self.numbers = true,
            b"[]" => {}
            [b'[', inside @ ..] => {
                let list = match memchr::memchr3(b'"', b'[', b'{', inside) {
                    None => Content::Vectors(memchr::memchr_iter(b',', inside).count() + 1),
                    Some(_) => Content::Text,
                };
                let is_alike = self.lists.is_none_or(|earlier| earlier == list);
                self.lists = Some(if is_alike { list } else { Content::Ragged });
            }
            _ => {}
        }
    }

    /// Strings alone could be numbers, and are left to the table's reader.
    fn content(&self) -> Content {
        match self.lists {
            _ if self.numbers => Content::Numbers,
            Some(lists) => lists,
            None if self.truths => Content::Truths,
            None => Content::Empty,
        }
    }
}

struct Schema<'a> {
    /// Empty if the records are arrays.
    keys: Vec<String>,
    places: HashMap<String, usize>,
    kinds: Vec<Kinds>,
    array_length: Option<usize>,
    held: usize,
    memory: Claim<'a>,
}

impl Schema<'_> {
    /// Replaces `row` with a record's cells, and returns their number.
    fn translate(&mut self, record: &[u8], row: &mut Vec<u8>) -> Result<usize, Stop> {
        let text = cell::text(record);
        let mended;
        let values = match self.values_of(&text) {
            Err(Stop::Invalid(_)) => {
                mended = without_python_constants(text.as_bytes());
                self.values_of(str::from_utf8(&mended).expect("only ASCII was replaced"))?
            }
            outcome => outcome?,
        };
        row.clear();
        for value in &values {
            match value.as_bytes() {
                b"null" | b"[]" => {}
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
        Ok(values.len())
    }

    /// The text of a record's values, each at the place of its column.
    fn values_of<'r>(&mut self, record: &'r str) -> Result<Vec<&'r str>, Stop> {
        let mut walk = Walk {
            schema: self,
            values: Vec::new(),
            path: String::new(),
            depth: 0,
            refusal: None,
        };
        let outcome = match record.as_bytes() {
            b"null" => Ok(()),
            [b'{' | b'[', ..] => walk.through(record),
            _ => serde_json::from_str(record).and_then(|value| walk.take(false, value)),
        };
        let Walk {
            values, refusal, ..
        } = walk;
        outcome.map_err(|error| refusal.map_or(Stop::Invalid(error), Stop::Refused))?;
        if !record.starts_with('{') && !values.is_empty() {
            let usual = *self.array_length.get_or_insert(values.len());
            if usual != values.len() {
                let count = values.len();
                let cause = format!("it has {count} values, where others have {usual}; mend it");
                return Err(Stop::Refused(cause));
            }
        }
        Ok(values)
    }

    /// The place of the column of a key, or of an array's value at `index`. It may be a new one.
    fn place(&mut self, key: Option<&str>, index: usize) -> Result<usize, String> {
        if !self.kinds.is_empty() && key.is_none() != self.keys.is_empty() {
            return Err("it is of another kind than the others; mend it".into());
        }
        let known = match key {
            Some(key) => self.places.get(key).copied(),
            None => (index < self.kinds.len()).then_some(index),
        };
        if let Some(place) = known {
            return Ok(place);
        }
        let place = self.kinds.len();
        check_columns(place + 1)?;
        self.held += COLUMN_BYTES + 2 * key.map_or(0, str::len);
        self.memory.grow_to(self.held)?;
        self.kinds.push(Kinds::default());
        if let Some(key) = key {
            self.keys.push(key.to_owned());
            self.places.insert(key.to_owned(), place);
        }
        Ok(place)
    }

    fn known(&mut self, names: Option<Vec<String>>) -> Result<Known, &'static str> {
        let width = self.kinds.len();
        if names.as_ref().is_some_and(|names| names.len() != width) {
            return Err("its \"columns\" and the rows in its \"data\" differ in length; mend it");
        }
        // Some programs write every value as a string. Elsewhere one is text, even if of digits.
        let is_numeric = |kinds: &Kinds| kinds.numbers || kinds.lists.is_some();
        let has_numbers = self.kinds.iter().any(is_numeric);
        let is_text = |&column: &usize| {
            has_numbers && self.kinds[column].strings && !is_numeric(&self.kinds[column])
        };
        let text_columns = (0..width).filter(is_text).collect();
        let keys = std::mem::take(&mut self.keys);
        Ok(Known {
            names: names.or(self.array_length.is_none().then_some(keys)),
            text_columns,
            contents: self.kinds.iter().map(Kinds::content).collect(),
            row_word: "record",
        })
    }
}

/// Goes through one record, and leaves its values as they were written.
struct Walk<'s, 'a, 'r> {
    schema: &'s mut Schema<'a>,
    values: Vec<&'r str>,
    /// The keys that lead to the current value.
    path: String,
    depth: usize,
    /// The cause, if it was not the parser that ended the walk.
    refusal: Option<String>,
}

impl<'r> Walk<'_, '_, 'r> {
    fn through(&mut self, text: &'r str) -> serde_json::Result<()> {
        let mut parser = serde_json::Deserializer::from_str(text);
        parser.deserialize_any(self)?;
        parser.end()
    }

    fn take<E: Error>(&mut self, is_named: bool, value: &'r RawValue) -> Result<(), E> {
        let value = value.get();
        let key = is_named.then_some(&*self.path);
        let place = self.schema.place(key, self.values.len()).map_err(|cause| {
            self.refusal = Some(cause);
            E::custom("refused")
        })?;
        self.schema.kinds[place].include(value);
        self.values.resize(self.values.len().max(place + 1), "null");
        self.values[place] = value;
        Ok(())
    }
}

impl<'r> Visitor<'r> for &mut Walk<'_, '_, 'r> {
    type Value = ();

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("an object or an array")
    }

    fn visit_seq<S: SeqAccess<'r>>(self, mut array: S) -> Result<(), S::Error> {
        while let Some(value) = array.next_element()? {
            self.take(false, value)?;
        }
        Ok(())
    }

    fn visit_map<M: MapAccess<'r>>(self, mut object: M) -> Result<(), M::Error> {
        let outer = self.path.len();
        while let Some((key, value)) = object.next_entry::<String, &RawValue>()? {
            self.path.extend((outer > 0).then_some('.'));
            self.path.push_str(&key);
            if value.get().starts_with('{') && self.depth < MOST_DEPTH {
                self.depth += 1;
                self.through(value.get()).map_err(M::Error::custom)?;
                self.depth -= 1;
            } else {
                self.take(true, value)?;
            }
            self.path.truncate(outer);
        }
        Ok(())
    }
}
