//! Finds the rows in a document that is one object: under a key, as its columns, or as its members.

use std::sync::Arc;

use serde_json::Value;

use super::elements;
use super::records::{self, Source};
use super::scanner::Scanner;
use crate::array::Spool;
use crate::columns::listed;
use crate::error::Fault;
use crate::formats::lines::BUFFER_BYTES;
use crate::reading::Intake;
use crate::{Columns, Reading};

/// An object with more members than this has a row in each.
const MOST_MEMBERS: usize = 50_000;
/// The buffer of each column, where all are read side by side.
const COLUMN_BUFFER_BYTES: usize = 1 << 10;
/// Lists of such a length are embeddings rather than columns, unless they are very few.
const EMBEDDING_LENGTHS: [usize; 13] = [
    25, 50, 64, 100, 128, 256, 300, 384, 512, 768, 1024, 1536, 3072,
];

struct Member {
    key: String,
    /// Where its value starts, and with which byte.
    position: u64,
    opening: u8,
    /// Of a value that is an array or an object: how many it holds, and how the first one starts.
    length: usize,
    first_key: String,
    first_opening: u8,
    /// Whether it holds both numbers and text.
    is_mixed: bool,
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
    let mut members = document.members(position)?;
    let wanted = intake.options.dataset.as_deref().unwrap_or_default();
    for key in wanted.split('/').filter(|key| !key.is_empty()) {
        let Some(member) = members.iter().find(|member| member.key == key) else {
            return Err(format!("it has no key {key:?} among {}", keys_of(&members)).into());
        };
        position = member.position;
        if member.opening == b'[' {
            return records::read(intake, elements(document.at(position))?, None);
        }
        members = document.members(position)?;
    }
    let _members = intake.claim(members.len() * (COLUMN_BUFFER_BYTES + 512))?;
    let find = |key: &str| members.iter().find(|member| member.key == key);
    let Some(first) = members.first() else {
        return Ok(Columns::default());
    };
    let is_regular = members
        .iter()
        .all(|member| member.opening == first.opening && member.length > 0);
    let are_equally_long = members.iter().all(|member| member.length == first.length);
    let lists = Vec::from_iter(members.iter().filter(|member| member.holds_rows()));
    let mut names = None;
    let (source, note) = if let (Some(columns), Some(data)) = (
        find("columns"),
        find("data").filter(|data| data.holds_rows()),
    ) {
        names = Some(document.names(columns)?);
        (elements(document.at(data.position))?, None)
    } else if is_regular && are_equally_long && members.len() > 1 && are_columns(&members) {
        let is_doubtful = members
            .iter()
            .all(|member| member.first_key != "0" && !matches!(member.first_opening, b'"' | b'['));
        (
            document.side_by_side(&members)?,
            is_doubtful.then(|| {
                "each key is taken as a column; if each is a row, give --transpose".into()
            }),
        )
    } else if let Some(list) = find("data")
        .filter(|data| data.holds_rows())
        .or(lists.first().copied().filter(|_| lists.len() == 1))
    {
        (
            elements(document.at(list.position))?,
            Some(format!("the rows are taken from the key {:?}", list.key)),
        )
    } else if is_regular && lists.is_empty() && members.len() > 1 {
        (
            document.one_to_a_member(position)?,
            Some("each key is taken as a row; if each is a column, give --transpose".into()),
        )
    } else {
        return Err(format!(
            "it is one JSON object, and no list of rows; choose one of its keys with --dataset: {}",
            keys_of(&members)
        )
        .into());
    };
    let columns = records::read(intake, source, names)?;
    Ok(intake.noted(columns, note.filter(|_| !intake.options.transpose)))
}

fn keys_of(members: &[Member]) -> String {
    listed(&Vec::from_iter(members.iter().map(|member| &member.key)))
}

/// Whether members that are equally long are columns, as pandas writes them, rather than rows.
fn are_columns(members: &[Member]) -> bool {
    let first = &members[0];
    let is_count = |key: &str| key.parse::<u64>().is_ok();
    let are_embeddings =
        first.opening == b'[' && members.len() >= 8 && EMBEDDING_LENGTHS.contains(&first.length);
    if members.len() > MOST_MEMBERS || members.iter().all(|member| member.is_mixed) {
        false
    } else if members
        .iter()
        .any(|member| matches!(member.first_opening, b'"' | b'['))
    {
        true
    } else if first.opening == b'{' && is_count(&first.key) != is_count(&first.first_key) {
        is_count(&first.first_key)
    } else {
        members.len() <= first.length && !are_embeddings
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

    /// The first members of the object at `position`.
    fn members(self, position: u64) -> Result<Vec<Member>, Fault> {
        let mut scanner = self.at(position);
        if !scanner.accept(b'{')? {
            return Err("--dataset names neither a list nor an object".into());
        }
        let mut memory = self.reading.allowance.claim();
        let mut held = 0;
        let mut members = Vec::new();
        while members.len() <= MOST_MEMBERS && scanner.has_more(b'}')? {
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
                    .flat_map(|key| [b",\"key\":", &key[..]].concat()),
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
            // The members of an object without a name keep their own names.
            out.extend_from_slice(if scanner.peek()? == Some(b'{') {
                b",\"\":"
            } else {
                b",\"vector\":"
            });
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
        is_mixed: false,
    };
    let closing = match opening {
        b'[' => b']',
        b'{' => b'}',
        _ => return scanner.value(None).map(|()| member),
    };
    scanner.accept(opening)?;
    let mut has_text = false;
    let mut has_numbers = false;
    while scanner.has_more(closing)? {
        key.clear();
        if opening == b'{' {
            scanner.key(&mut key)?;
        }
        let inner = scanner.peek()?.unwrap_or_default();
        if member.length == 0 {
            member.first_key = unquoted(&key);
            member.first_opening = inner;
        }
        has_text |= inner == b'"';
        has_numbers |= matches!(inner, b'-' | b'0'..=b'9' | b'[');
        member.length += 1;
        scanner.value(None)?;
    }
    member.is_mixed = has_text && has_numbers;
    Ok(member)
}
