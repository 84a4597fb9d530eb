//! The Graph Modelling Language (Himsolt, 1997): keys, each with a number, a string or a list in
//! brackets.

use clusternor_core::Id;

use super::{Gatherer, Sense};
use crate::error::Fault;
use crate::formats::lines::Lines;
use crate::table::cell;

/// Whether the key `graph` opens a list, after at most a few others.
pub(super) fn is_gml(start: &[u8]) -> bool {
    let lines = start.split(|&byte| byte == b'\n');
    let words = Vec::from_iter(lines.flat_map(Words).take(16));
    let mut pairs = words.as_chunks().0.iter();
    let is_preamble = |[key, _]: &&[&[u8]; 2]| {
        key.first().is_some_and(u8::is_ascii_alphabetic) && *key != b"graph"
    };
    pairs.find(|pair| !is_preamble(pair)) == Some(&[b"graph", b"["])
}

/// The words of a line. A string keeps its first quote, and its last if the line has it.
struct Words<'a>(&'a [u8]);

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.0.trim_ascii_start();
        let length = match rest.first()? {
            b'#' => return None,
            b'[' | b']' => Some(1),
            b'"' => memchr::memchr(b'"', &rest[1..]).map(|inner| inner + 2),
            _ => rest
                .iter()
                .position(|byte| byte.is_ascii_whitespace() || b"[]".contains(byte)),
        };
        let (word, later) = rest.split_at(length.unwrap_or(rest.len()));
        self.0 = later;
        Some(word)
    }
}

/// The values of a node's or an edge's keys.
#[derive(Default)]
struct Item {
    /// A node's id and label, or an edge's source and target.
    names: [Option<String>; 2],
    /// A node's name, or an edge's value: what stands in for a label or a weight.
    stand_in: Option<String>,
    weight: Option<String>,
}

#[derive(Default)]
struct Parser {
    /// The keys of the lists that are open.
    open: Vec<Vec<u8>>,
    key: Option<Vec<u8>>,
    item: Item,
    is_directed: bool,
    has_edges: bool,
    graphs: usize,
}

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let mut parser = Parser::default();
    let mut text = Vec::new();
    while lines.advance(None)? {
        text.extend_from_slice(&lines.line);
        // A string may go on in the next line.
        let is_open = |word: &[u8]| word[0] == b'"' && (word.len() == 1 || !word.ends_with(b"\""));
        if Words(&text).last().is_some_and(is_open) && text.len() < 1 << 16 {
            text.push(b' ');
            continue;
        }
        for word in Words(&text) {
            parser.take(word, gatherer).map_err(|fault| match fault {
                Fault::Content(cause) => lines.fault(cause),
                named => named,
            })?;
        }
        text.clear();
    }
    if !parser.open.is_empty() || !text.is_empty() {
        return Err("it ends within a list or a string; copy it again".into());
    }
    gatherer.require_declared()
}

impl Parser {
    fn take(&mut self, word: &[u8], gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match (self.key.take(), word) {
            (None, b"]") => return self.close(gatherer),
            (None, _) if word[0].is_ascii_alphabetic() || word[0] == b'_' => {
                self.key = Some(word.to_ascii_lowercase())
            }
            (None, _) | (Some(_), b"]") => {
                return Err("has a key without a value, or a value without a key".into());
            }
            (Some(key), b"[") => {
                self.graphs += usize::from(self.open.is_empty() && key == b"graph");
                if self.graphs > 1 || self.open.len() > 100 {
                    return Err("starts a second graph, or a list too deep".into());
                }
                self.open.push(key);
            }
            (Some(key), value) if key == b"directed" && self.open.len() == 1 && value != b"0" => {
                if self.has_edges {
                    return Err("says that the graph is directed, after some of its edges".into());
                }
                self.is_directed = true;
                gatherer.declare_directed();
            }
            (Some(key), value) => self.set(&key, value),
        }
        Ok(())
    }

    fn set(&mut self, key: &[u8], value: &[u8]) {
        let slot = match (
            &Vec::from_iter(self.open.iter().map(Vec::as_slice))[..],
            key,
        ) {
            ([b"graph", b"node"], b"id") | ([b"graph", b"edge"], b"source") => {
                &mut self.item.names[0]
            }
            ([b"graph", b"node"], b"label") | ([b"graph", b"edge"], b"target") => {
                &mut self.item.names[1]
            }
            ([b"graph", b"node"], b"name") | ([b"graph", b"edge"], b"value") => {
                &mut self.item.stand_in
            }
            ([b"graph", b"edge"], b"weight") => &mut self.item.weight,
            _ => return,
        };
        let inner = value
            .strip_prefix(b"\"")
            .map_or(value, |rest| rest.strip_suffix(b"\"").unwrap_or(rest));
        let text = cell::text(inner);
        *slot =
            Some(quick_xml::escape::unescape(&text).map_or_else(|_| text.to_string(), Into::into));
    }

    fn close(&mut self, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        let key = self.open.pop().ok_or("closes a list that is not open")?;
        if self.open.len() != 1 {
            return Ok(());
        }
        let Item {
            names,
            stand_in,
            weight,
        } = std::mem::take(&mut self.item);
        match (&key[..], names) {
            (b"node", [Some(id), label]) => {
                gatherer.declare(Id::parse(&id), label.or(stand_in).as_deref())
            }
            (b"edge", [Some(source), Some(target)]) => {
                let weight = weight.or(stand_in.filter(|value| value.parse::<f64>().is_ok()));
                let weight = weight.map_or(Ok(None), |text| gatherer.weight(text.as_bytes()))?;
                self.has_edges = true;
                let sense = if self.is_directed {
                    Sense::Directed
                } else {
                    Sense::Undirected
                };
                gatherer.push([Id::parse(&source), Id::parse(&target)], weight, sense)
            }
            (b"node" | b"edge", _) => {
                Err("ends a node without an id, or an edge without both its ends".into())
            }
            _ => Ok(()),
        }
    }
}
