//! GraphML (Brandes and others, 2002): nodes and edges in XML, with data under declared keys. Nested
//! graphs are taken as one.

use std::collections::HashMap;
use std::io::{self, Read};

use clusternor_core::Id;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::attributes::Attributes;
use super::{Gatherer, Repeats, Sense};
use crate::error::Fault;
use crate::formats::metered::Metered;
use crate::limits::{check_depth, check_value_bytes};

/// A key's place in the table of keys.
const KEY_BYTES: usize = 128;

impl From<quick_xml::Error> for Fault {
    fn from(error: quick_xml::Error) -> Self {
        Self::Content(format!("is not sound XML ({error})"))
    }
}

/// What a node may be known by, from the most wanted.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Naming {
    /// A name under the key `name` itself, which is how Cytoscape writes it.
    OfCytoscape,
    Name,
    Label,
    /// What yEd draws on it.
    Drawn,
}

/// An element whose end has not come.
enum Open {
    /// With the sense of its edges.
    Graph(Sense),
    /// A key that edges may have, with its attribute's name.
    Key(String),
    /// With its id, and then any name.
    Node(String, Option<(Naming, String)>),
    Edge([String; 2], Sense),
    /// Data whose text is wanted, with that so far.
    Wanted(Wanted, String),
    Other,
}

enum Wanted {
    Name(Naming),
    /// Each with the name of an attribute of edges.
    Value(String),
    Default(String),
}

struct Parser<'a> {
    /// Each with the bytes that it keeps.
    open: Vec<(Open, usize)>,
    /// The name of the attribute under each key.
    keys: HashMap<String, String>,
    key_bytes: usize,
    attributes: Attributes<'a>,
    has_graph: bool,
}

pub(super) fn read(text: &mut dyn Read, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let mut reader = Reader::from_reader(Metered::new(text, gatherer.reading));
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser {
        open: Vec::new(),
        keys: HashMap::new(),
        key_bytes: 0,
        attributes: Attributes::new(gatherer.options)?,
        has_graph: false,
    };
    gatherer.declared.repeats = Repeats::Listed;
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        let outcome = match reader.read_event_into(&mut buffer) {
            Ok(Event::Eof) if parser.open.is_empty() => break,
            Ok(Event::Eof) => return Err("it ends within an element; copy it again".into()),
            Ok(event) => parser.take(event, gatherer),
            Err(quick_xml::Error::Io(error)) => {
                return Err(io::Error::other(error.to_string()).into());
            }
            Err(error) => Err(error.into()),
        };
        outcome.map_err(|fault| match fault {
            Fault::Content(cause) => format!(
                "what ends at byte {} {cause}; mend it",
                reader.buffer_position()
            )
            .into(),
            named => named,
        })?;
        check_depth(parser.open.len())?;
        if let Some((Open::Wanted(_, text), _)) = parser.open.last() {
            check_value_bytes(text.len())?;
        }
        let metered = reader.get_mut();
        metered.kept_bytes =
            parser.key_bytes + parser.open.iter().map(|(_, bytes)| bytes).sum::<usize>();
        metered.value_bytes = 0;
    }
    parser.attributes.finish(gatherer)?;
    gatherer.require_declared()
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Result<Option<String>, Fault> {
    let found = element
        .try_get_attribute(name)
        .map_err(quick_xml::Error::from)?;
    let value = found.map(|found| {
        found
            .normalized_value(XmlVersion::Implicit1_0)
            .map(Into::into)
    });
    Ok(value.transpose()?)
}

impl Parser<'_> {
    fn take(&mut self, event: Event<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match (event, self.open.last_mut()) {
            (Event::Start(element), _) => {
                let opened = self.start(&element, gatherer)?;
                self.open.push((opened, element.len()));
            }
            (Event::End(_), _) => self.end(gatherer)?,
            (event, Some((Open::Wanted(_, all), bytes))) => {
                let before = all.len();
                match event {
                    Event::Text(text) => *all += &text.xml10_content(),
                    Event::CData(text) => *all += &text.xml10_content(),
                    Event::GeneralRef(entity) => match entity.resolve_char_ref()? {
                        Some(letter) => all.push(letter),
                        None => {
                            *all += resolve_predefined_entity(&entity.xml10_content())
                                .unwrap_or_default()
                        }
                    },
                    _ => {}
                }
                *bytes += all.len() - before;
            }
            _ => {}
        }
        Ok(())
    }

    fn start(
        &mut self,
        element: &BytesStart<'_>,
        gatherer: &mut Gatherer<'_>,
    ) -> Result<Open, Fault> {
        let optional = |name: &str| attribute(element, name).map(Option::unwrap_or_default);
        let required = |name: &str| {
            attribute(element, name)?.ok_or_else(|| Fault::from(format!("lacks its {name}")))
        };
        let wanted = |wanted| Open::Wanted(wanted, String::new());
        let parent = self.open.last().map(|(open, _)| open);
        Ok(match (element.local_name().as_ref(), parent) {
            ("key", _) => {
                let name = optional("attr.name")?;
                self.key_bytes += KEY_BYTES + element.len();
                // What a key is for is not checked, since Cytoscape gets it wrong.
                self.keys.insert(optional("id")?, name.clone());
                match &*optional("for")? {
                    "edge" | "all" | "" => Open::Key(name),
                    _ => Open::Other,
                }
            }
            ("graph", _) => {
                let is_nested = self
                    .open
                    .iter()
                    .any(|(open, _)| matches!(open, Open::Graph(_)));
                if std::mem::replace(&mut self.has_graph, true) && !is_nested {
                    return Err("starts a second graph, and a file is one graph".into());
                }
                let is_directed = optional("edgedefault")? == "directed";
                gatherer.declared.is_directed |= is_directed;
                Open::Graph(Sense::stated(is_directed))
            }
            ("node", Some(Open::Graph(_))) => Open::Node(required("id")?, None),
            ("edge", Some(&Open::Graph(usual))) => {
                let sense = match &*optional("directed")? {
                    "true" | "1" => Sense::Directed,
                    "false" | "0" => Sense::Undirected,
                    _ => usual,
                };
                Open::Edge([required("source")?, required("target")?], sense)
            }
            ("hyperedge", _) => return Err("is a hyperedge, and an edge has two ends".into()),
            ("default", Some(Open::Key(name))) => wanted(Wanted::Default(name.clone())),
            ("data", Some(Open::Edge(..))) => {
                // A key that is not declared is its own name.
                let key = optional("key")?;
                wanted(Wanted::Value(self.keys.get(&key).cloned().unwrap_or(key)))
            }
            ("data", Some(Open::Node(..))) => {
                let key = optional("key")?;
                match self
                    .keys
                    .get(&key)
                    .map(|name| name.to_lowercase())
                    .as_deref()
                {
                    Some("name") if key == "name" => wanted(Wanted::Name(Naming::OfCytoscape)),
                    Some("name") => wanted(Wanted::Name(Naming::Name)),
                    Some("label") => wanted(Wanted::Name(Naming::Label)),
                    _ => Open::Other,
                }
            }
            ("NodeLabel", _) => wanted(Wanted::Name(Naming::Drawn)),
            _ => Open::Other,
        })
    }

    fn end(&mut self, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match self.open.pop().map(|(open, _)| open) {
            Some(Open::Wanted(Wanted::Name(naming), text)) => self.name_node(naming, text),
            Some(Open::Wanted(Wanted::Value(name), text)) => self.attributes.offer(&name, &text),
            Some(Open::Wanted(Wanted::Default(name), text)) => {
                self.attributes.offer_default(&name, &text)
            }
            Some(Open::Node(id, name)) => {
                let name = name.filter(|(naming, _)| is_made_up(&id, *naming));
                gatherer.declare(Id::parse(&id), name.as_ref().map(|(_, name)| &**name))?;
            }
            Some(Open::Edge([source, target], sense)) => {
                let weight = self.attributes.weight(gatherer)?;
                gatherer.push([Id::parse(&source), Id::parse(&target)], weight, sense)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives the innermost node a name, unless it has a better one.
    fn name_node(&mut self, naming: Naming, text: String) {
        let text = if naming == Naming::Drawn {
            text.trim().into()
        } else {
            text
        };
        let mut open = self.open.iter_mut().rev();
        if let Some((Open::Node(_, name), bytes)) =
            open.find(|(open, _)| matches!(open, Open::Node(..)))
            && !text.is_empty()
            && name.as_ref().is_none_or(|(best, _)| naming < *best)
        {
            *bytes += text.len();
            *name = Some((naming, text));
        }
    }
}

/// Whether a program made a node's id up, and kept the user's as data. igraph and yEd write `n12` or
/// `n1::n2`, and Cytoscape a number.
fn is_made_up(id: &str, naming: Naming) -> bool {
    let is_number = |text: &str| text.parse::<u64>().is_ok();
    id.split("::")
        .all(|part| part.strip_prefix('n').is_some_and(is_number))
        || (naming == Naming::OfCytoscape && is_number(id))
}
