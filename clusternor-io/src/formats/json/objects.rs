//! Finds the rows in a document that is one object: under a key, as its columns, or as its members.

use std::sync::Arc;

use serde_json::Value;

use super::elements;
use super::records::{self, Source};
use super::scanner::Scanner;
use crate::array::Spool;
use crate::columns::{listed, unique_names};
use crate::error::Fault;
use crate::formats::lines::BUFFER_BYTES;
use crate::limits::{MAX_COLUMNS, check_columns};
use crate::reading::Intake;
use crate::{Columns, Reading};

/// The members that show how an object is laid out.
const FIRST_MEMBERS: usize = 50_000;
/// So many lists of numbers are as often vectors as they are columns.
const MANY_KEYS: usize = 32;
/// The buffer of each column, where all are read side by side, and all that a column then takes.
const COLUMN_BUFFER_BYTES: usize = 1 << 10;
const SIDE_BY_SIDE_BYTES: usize = COLUMN_BUFFER_BYTES + 512;

struct Member {
    key: String,
    /// Where its value starts, and with which byte.
    position: u64,
    opening: u8,
    /// Of a value that is an array or an object: how many it holds, the first key, and how the
    /// first value that is not null starts.
    length: usize,
    first_key: String,
    first_opening: u8,
    has_text: bool,
    has_numbers: bool,
}

impl Member {
    fn holds_rows(&self) -> bool {
        self.opening == b'[' && matches!(self.first_opening, b'[' | b'{')
    }
}

#[derive(Clone, Copy)]
struct Document<'a> {
    text: &'a Arc<Spool>,
    reading: Reading<'a>,
}

pub(super) fn read(intake: &mut Intake<'_, '_>, text: &Arc<Spool>) -> Result<Columns, Fault> {
    let document = Document {
        text,
        reading: intake.reading,
    };
    let mut position = 0;
    let mut members = document.members(position, FIRST_MEMBERS)?;
    let wanted = intake.options.dataset.as_deref().unwrap_or_default();
    for key in wanted.split('/').filter(|key| !key.is_empty()) {
        let Some(member) = members.iter().find(|member| member.key == key) else {
            return Err(format!("it has no key {key:?} among {}", keys_of(&members)).into());
        };
        position = member.position;
        if member.opening == b'[' {
            return records::read(intake, elements(document.at(position))?, None);
        }
        members = document.members(position, FIRST_MEMBERS)?;
    }
    if members.is_empty() {
        return Ok(Columns::default());
    }
    let mut memory = intake.claim(members.len() * 2 * size_of::<Member>())?;
    let layout = layout_of(&members);
    if matches!(layout, Some(Layout::Columns)) && members.len() > FIRST_MEMBERS {
        members = document.members(position, MAX_COLUMNS)?;
        check_columns(members.len())?;
    }
    let mut names = None;
    let (source, note) = match layout {
        Some(Layout::Split { columns, data }) => {
            names = Some(document.names(&members[columns])?);
            (elements(document.at(members[data].position))?, None)
        }
        Some(Layout::Under(list)) => (
            elements(document.at(members[list].position))?,
            Some(format!(
                "the rows are taken from the key {:?}",
                members[list].key
            )),
        ),
        Some(Layout::Columns) if are_alike(&members) => {
            memory.grow_to(members.len() * SIDE_BY_SIDE_BYTES)?;
            let could_be_rows = |member: &Member| member.first_key != "0" && !member.has_text;
            let note = "each key is a column; if each is a row, give --transpose";
            let is_noted = members.iter().all(could_be_rows) && !intake.options.transpose;
            let is_settled = [&intake.options.columns, &intake.options.expected_names]
                .iter()
                .any(|named| !named.is_empty());
            if is_noted
                && members.len() >= MANY_KEYS
                && !is_settled
                && !names_a_column(&members[1].key)
            {
                return Err(format!(
                    "each of its {0} keys could be a row, as a word's vector is, or a column; give \
                     --transpose for rows, or --columns 1-{0} for columns",
                    members.len()
                )
                .into());
            }
            (
                document.side_by_side(&members)?,
                is_noted.then(|| note.into()),
            )
        }
        Some(Layout::Rows) => (document.one_to_a_member(position)?, None),
        _ => {
            return Err(format!(
                "it is one JSON object, and neither a list of rows nor equally long columns; \
                 choose one of its keys with --dataset: {}",
                keys_of(&members)
            )
            .into());
        }
    };
    let columns = records::read(intake, source, names)?;
    Ok(intake.noted(columns, note))
}

/// Whether a key is such as `col7` or `x7`.
fn names_a_column(key: &str) -> bool {
    const STEMS: [&str; 9] = [
        "c", "col", "column", "f", "feature", "x", "v", "dim", "pixel",
    ];
    let stem = key.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_');
    stem != key && STEMS.iter().any(|known| stem.eq_ignore_ascii_case(known))
}

fn keys_of(members: &[Member]) -> String {
    listed(&Vec::from_iter(members.iter().map(|member| &member.key)))
}

/// Where an object has its rows. The numbers are those of its members.
#[derive(Clone, Copy)]
enum Layout {
    /// As pandas' `orient="split"` has them.
    Split {
        columns: usize,
        data: usize,
    },
    Under(usize),
    /// Each member is a column.
    Columns,
    /// Each member is a record.
    Rows,
}

/// The numbers of members and of their values never decide.
fn layout_of(members: &[Member]) -> Option<Layout> {
    let find = |key: &str| members.iter().position(|member| member.key == key);
    let data = find("data").filter(|&data| members[data].holds_rows());
    let lists = Vec::from_iter((0..members.len()).filter(|&list| members[list].holds_rows()));
    let are_records = members
        .iter()
        .all(|member| matches!(member.opening, b'{' | b'n'));
    if let Some((columns, data)) = find("columns").zip(data) {
        Some(Layout::Split { columns, data })
    } else if are_alike(members)
        && match are_records {
            true => are_columns(members),
            false => members.len() > 1 || lists.is_empty(),
        }
    {
        Some(Layout::Columns)
    } else if are_records && members.len() > 1 {
        Some(Layout::Rows)
    } else {
        data.or(lists.first().copied().filter(|_| lists.len() == 1))
            .map(Layout::Under)
    }
}

/// Whether all are lists, or all are objects, and of one length.
fn are_alike(members: &[Member]) -> bool {
    let kind = |member: &Member| (member.opening, member.length);
    members[0].length > 0
        && members
            .iter()
            .all(|member| kind(member) == kind(&members[0]))
}

/// Whether objects that are equally long are columns, as pandas writes them unless it is told
/// otherwise, rather than records.
fn are_columns(objects: &[Member]) -> bool {
    let first = &objects[0];
    let is_count = |key: &str| key.parse::<u64>().is_ok();
    let is_mixed = |object: &Member| object.has_text && object.has_numbers;
    if objects
        .iter()
        .any(|object| object.first_key != first.first_key)
        || objects.iter().all(is_mixed)
    {
        false
    } else if objects
        .iter()
        .any(|object| object.has_text && !object.has_numbers)
    {
        true
    } else if is_count(&first.key) != is_count(&first.first_key) {
        is_count(&first.first_key)
    } else {
        // A table has few columns of vectors, and a lone member is more often a wrapper.
        objects.len() > 1 && objects.iter().any(|object| object.first_opening != b'[')
    }
}

fn unquoted(key: &[u8]) -> String {
    serde_json::from_slice(key).unwrap_or_else(|_| String::from_utf8_lossy(key).into_owned())
}

impl<'a> Document<'a> {
    fn at(self, position: u64) -> Scanner<'a> {
        self.buffered_at(position, BUFFER_BYTES)
    }

    fn buffered_at(self, position: u64, bytes: usize) -> Scanner<'a> {
        Scanner::new(
            Arc::clone(self.text).reader(position),
            position,
            bytes,
            self.reading,
        )
    }

    /// The members of the object at `position`, up to one more than `most`.
    fn members(self, position: u64, most: usize) -> Result<Vec<Member>, Fault> {
        let mut scanner = self.at(position);
        if !scanner.accept(b'{')? {
            return Err("--dataset names neither a list nor an object".into());
        }
        let mut memory = self.reading.allowance.claim();
        let mut held = 0;
        let mut members = Vec::new();
        while members.len() <= most && scanner.has_more(b'}')? {
            let member = describe(&mut scanner)?;
            held += 3 * size_of::<Member>() + member.key.len() + member.first_key.len();
            memory.grow_to(held)?;
            members.push(member);
        }
        Ok(members)
    }

    fn names(self, list: &Member) -> Result<Vec<String>, Fault> {
        let mut text = Vec::new();
        self.at(list.position).value(Some(&mut text))?;
        let names: Vec<Value> =
            serde_json::from_slice(&text).map_err(|error| Fault::damaged("JSON", error))?;
        Ok(names
            .iter()
            .map(|name| {
                name.as_str()
                    .map_or_else(|| name.to_string(), str::to_owned)
            })
            .collect())
    }

    fn side_by_side(self, members: &[Member]) -> Result<Source<'a>, Fault> {
        let opening = members[0].opening;
        let names_rows = opening == b'{' && members[0].first_key != "0";
        let names = members.iter().map(|member| member.key.clone());
        let key_name = unique_names(names.chain(["key".into()])).pop();
        let key_name = format!(",{}:", Value::from(key_name));
        let mut left = members[0].length;
        let column = |member: &Member| {
            (
                Value::from(&*member.key).to_string(),
                self.buffered_at(member.position + 1, COLUMN_BUFFER_BYTES),
            )
        };
        let mut columns = Vec::from_iter(members.iter().map(column));
        Ok(Box::new(move |out| {
            if left == 0 {
                return Ok(false);
            }
            left -= 1;
            let mut row_key = None;
            out.push(b'{');
            for (name, scanner) in &mut columns {
                scanner.accept(b',')?;
                let mut key = Vec::new();
                if opening == b'{' {
                    scanner.key(&mut key)?;
                }
                if *row_key.get_or_insert_with(|| key.clone()) != key {
                    let remedy = "save it as a list of records";
                    return Err(
                        format!("the keys in {name} differ from the others'; {remedy}").into(),
                    );
                }
                out.extend([name.as_bytes(), b":"].concat());
                scanner.value(Some(out))?;
                out.push(b',');
            }
            out.pop();
            out.extend(
                row_key
                    .filter(|_| names_rows)
                    .into_iter()
                    .flat_map(|key| [key_name.as_bytes(), &key].concat()),
            );
            out.push(b'}');
            Ok(true)
        }))
    }

    fn one_to_a_member(self, position: u64) -> Result<Source<'a>, Fault> {
        let mut scanner = self.at(position);
        scanner.accept(b'{')?;
        Ok(Box::new(move |out| {
            if !scanner.has_more(b'}')? {
                return Ok(false);
            }
            out.extend_from_slice(b"{\"key\":");
            scanner.key(out)?;
            if scanner.peek()? == Some(b'n') {
                out.push(b'}');
                return scanner.value(None).map(|()| true);
            }
            // The members of an object without a name keep their own names.
            out.extend_from_slice(b",\"\":");
            scanner.value(Some(out))?;
            out.push(b'}');
            Ok(true)
        }))
    }
}

/// Takes the next member.
fn describe(scanner: &mut Scanner<'_>) -> Result<Member, Fault> {
    let mut key = Vec::new();
    scanner.key(&mut key)?;
    let opening = scanner.peek()?.unwrap_or_default();
    let mut member = Member {
        key: unquoted(&key),
        position: scanner.position,
        opening,
        length: 0,
        first_key: String::new(),
        first_opening: 0,
        has_text: false,
        has_numbers: false,
    };
    let closing = match opening {
        b'[' => b']',
        b'{' => b'}',
        _ => return scanner.value(None).map(|()| member),
    };
    scanner.accept(opening)?;
    while scanner.has_more(closing)? {
        key.clear();
        if opening == b'{' {
            scanner.key(&mut key)?;
        }
        let inner = scanner.peek()?.unwrap_or_default();
        if member.length == 0 {
            member.first_key = unquoted(&key);
        }
        if matches!(member.first_opening, 0 | b'n') {
            member.first_opening = inner;
        }
        member.has_text |= inner == b'"';
        member.has_numbers |= matches!(inner, b'-' | b'0'..=b'9' | b'[');
        member.length += 1;
        scanner.value(None)?;
    }
    Ok(member)
}
