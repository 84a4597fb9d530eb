//! The Graph Modelling Language (Himsolt, 1997): keys, each with a number, a string or a list in
//! brackets. Keys that differ in case are different keys.

use clusternor_core::Id;

use super::attributes::Attributes;
use super::{Gatherer, Repeats, Sense};
use crate::error::Fault;
use crate::formats::lines::Lines;
use crate::limits::{check_depth, check_value_bytes};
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

/// A list whose end has not come.
#[derive(Clone, Copy, PartialEq)]
enum List {
    Graph,
    Node,
    Edge,
    Other,
}

/// The values of a node's or an edge's keys.
#[derive(Default)]
struct Item {
    id: Option<String>,
    label: Option<String>,
    name: Option<String>,
    source: Option<String>,
    target: Option<String>,
    is_directed: Option<bool>,
}

struct Parser<'a> {
    open: Vec<List>,
    key: Option<Vec<u8>>,
    item: Item,
    attributes: Attributes<'a>,
    is_directed: bool,
    /// Whether any edge has followed the graph in its direction.
    has_plain_edges: bool,
    has_graph: bool,
}

/// The copies of a value: as it is gathered, decoded, unescaped and kept.
const MEMORY_PER_BYTE: usize = 8;

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let mut parser = Parser {
        open: Vec::new(),
        key: None,
        item: Item::default(),
        attributes: Attributes::new(gatherer.options)?,
        is_directed: false,
        has_plain_edges: false,
        has_graph: false,
    };
    // igraph writes multigraphs without saying so.
    gatherer.declared.repeats = Repeats::Listed;
    let mut memory = gatherer.reading.allowance.claim();
    // A line, after the start of any string that goes on in it.
    let mut text = Vec::new();
    while lines.advance(None)? {
        let is_within_string = !text.is_empty() && !lines.line.contains(&b'"');
        check_value_bytes(text.len())?;
        memory.grow_to(MEMORY_PER_BYTE * text.len())?;
        text.extend_from_slice(&lines.line);
        if is_within_string {
            text.push(b' ');
            continue;
        }
        let mut unclosed = Vec::new();
        for word in Words(&text) {
            check_value_bytes(word.len())?;
            if word[0] == b'"' && (word.len() == 1 || !word.ends_with(b"\"")) {
                unclosed = [word, b" "].concat();
                break;
            }
            check_depth(parser.open.len())?;
            parser.take(word, gatherer).map_err(|fault| match fault {
                Fault::Content(cause) => lines.fault(cause),
                named => named,
            })?;
        }
        text.clear();
        text.append(&mut unclosed);
    }
    if !parser.open.is_empty() || !text.is_empty() {
        return Err("it ends within a list or a string; copy it again".into());
    }
    parser.attributes.finish(gatherer)?;
    gatherer.require_declared()
}

impl Parser<'_> {
    fn take(&mut self, word: &[u8], gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match (self.key.take(), word) {
            (None, b"]") => self.close(gatherer),
            (None, _) if word[0].is_ascii_alphabetic() || word[0] == b'_' => {
                self.key = Some(word.to_vec());
                Ok(())
            }
            (None, _) | (Some(_), b"]") => {
                Err("has a key without a value, or a value without a key".into())
            }
            (Some(key), b"[") => self.open(&key),
            (Some(key), value) => self.set(&key, value, gatherer),
        }
    }

    fn open(&mut self, key: &[u8]) -> Result<(), Fault> {
        let list = match (&self.open[..], key) {
            ([], b"graph") if self.has_graph => {
                return Err("starts a second graph, and a file is one graph".into());
            }
            ([], b"graph") => List::Graph,
            ([List::Graph], b"node") => List::Node,
            ([List::Graph], b"edge") => List::Edge,
            ([List::Graph], b"Node" | b"Edge" | b"NODE" | b"EDGE") => {
                return Err("has a node or an edge in capitals, which GML does not".into());
            }
            _ => List::Other,
        };
        self.has_graph |= list == List::Graph;
        self.open.push(list);
        Ok(())
    }

    fn set(&mut self, key: &[u8], value: &[u8], gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        let inner = value
            .strip_prefix(b"\"")
            .map_or(value, |rest| rest.strip_suffix(b"\"").unwrap_or(rest));
        let is_true = inner != b"0" && !inner.eq_ignore_ascii_case(b"false");
        let text = || {
            let text = cell::text(inner);
            quick_xml::escape::unescape(&text).map_or_else(|_| text.to_string(), Into::into)
        };
        let item = &mut self.item;
        match (&self.open[..], key) {
            ([List::Graph], b"directed") if is_true && self.has_plain_edges => {
                return Err("says that the graph is directed, after some of its edges".into());
            }
            ([List::Graph], b"directed") => {
                self.is_directed = is_true;
                gatherer.declared.is_directed |= is_true;
            }
            ([List::Graph], b"multigraph") if is_true => {
                gatherer.declared.repeats = Repeats::Parallel
            }
            ([List::Graph], b"multigraph") => gatherer.declared.repeats = Repeats::Unstated,
            ([_, List::Node], b"id") => item.id = Some(text()),
            ([_, List::Node], b"label") => item.label = Some(text()),
            ([_, List::Node], b"name") => item.name = Some(text()),
            ([_, List::Edge], b"source") => item.source = Some(text()),
            ([_, List::Edge], b"target") => item.target = Some(text()),
            ([_, List::Edge], b"directed") => item.is_directed = Some(is_true),
            ([_, List::Edge], b"label") => {}
            ([_, List::Edge], _) => self.attributes.offer(&cell::text(key), &cell::text(inner)),
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match self.open.pop().ok_or("closes a list that is not open")? {
            List::Node => {
                let Item {
                    id, label, name, ..
                } = std::mem::take(&mut self.item);
                let id = id.ok_or("ends a node without an id")?;
                gatherer.declare(Id::parse(&id), label.or(name).as_deref())
            }
            List::Edge => {
                let edge = std::mem::take(&mut self.item);
                let ends = edge.source.zip(edge.target);
                let (source, target) = ends.ok_or("ends an edge without both its ends")?;
                self.has_plain_edges |= edge.is_directed.is_none();
                let sense = Sense::stated(edge.is_directed.unwrap_or(self.is_directed));
                let weight = self.attributes.weight(gatherer)?;
                gatherer.push([Id::parse(&source), Id::parse(&target)], weight, sense)
            }
            List::Graph | List::Other => Ok(()),
        }
    }
}
