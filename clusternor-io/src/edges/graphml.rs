//! GraphML (Brandes and others, 2002): nodes and edges in XML, with data under declared keys. Nested
//! graphs are taken as one.

use std::io::{BufReader, Read};

use clusternor_core::Id;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Gatherer, Sense};
use crate::error::Fault;

pub(crate) fn is_graphml(start: &[u8]) -> bool {
    start.trim_ascii_start().starts_with(b"<") && memchr::memmem::find(start, b"<graphml").is_some()
}

impl From<quick_xml::Error> for Fault {
    fn from(error: quick_xml::Error) -> Self {
        Self::Content(format!("is not sound XML ({error})"))
    }
}

/// An element whose end has not come.
enum Open {
    /// With the sense of its edges.
    Graph(Sense),
    /// The key of weights.
    WeightKey,
    /// With its id, and then any name.
    Node(String, Option<String>),
    Edge([String; 2], Sense, Option<String>),
    /// Data whose text is wanted, with that so far.
    Wanted(String),
    Other,
}

#[derive(Default)]
struct Parser {
    open: Vec<Open>,
    weight_keys: Vec<String>,
    name_keys: Vec<String>,
    default_weight: Option<String>,
}

pub(super) fn read(text: &mut dyn Read, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let mut reader = Reader::from_reader(BufReader::new(text));
    reader.config_mut().expand_empty_elements = true;
    let mut parser = Parser::default();
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        let outcome = match reader.read_event_into(&mut buffer) {
            Ok(Event::Eof) if parser.open.is_empty() => return gatherer.require_declared(),
            Ok(Event::Eof) => return Err("it ends within an element; copy it again".into()),
            Ok(event) => parser.take(event, gatherer),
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
    }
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

impl Parser {
    fn take(&mut self, event: Event<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match (event, self.open.last_mut()) {
            (Event::Start(element), _) => {
                let opened = self.start(&element, gatherer)?;
                self.open.push(opened);
            }
            (Event::End(_), _) => self.end(gatherer)?,
            (Event::Text(text), Some(Open::Wanted(all))) => *all += &text.xml10_content(),
            (Event::CData(text), Some(Open::Wanted(all))) => *all += &text.xml10_content(),
            (Event::GeneralRef(entity), Some(Open::Wanted(all))) => match entity
                .resolve_char_ref()?
            {
                Some(letter) => all.push(letter),
                None => {
                    *all += resolve_predefined_entity(&entity.xml10_content()).unwrap_or_default()
                }
            },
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
        Ok(match (element.local_name().as_ref(), self.open.last()) {
            ("key", _) => match (&*optional("attr.name")?.to_lowercase(), &*optional("for")?) {
                ("weight", "edge" | "all" | "") => {
                    self.weight_keys.push(required("id")?);
                    Open::WeightKey
                }
                ("name" | "label", "node" | "all" | "") => {
                    self.name_keys.push(required("id")?);
                    Open::Other
                }
                _ => Open::Other,
            },
            ("graph", _) if optional("edgedefault")? == "directed" => {
                gatherer.declare_directed();
                Open::Graph(Sense::Directed)
            }
            ("graph", _) => Open::Graph(Sense::Undirected),
            ("node", Some(Open::Graph(_))) => Open::Node(required("id")?, None),
            ("edge", Some(&Open::Graph(usual))) => {
                let sense = match &*optional("directed")? {
                    "true" | "1" => Sense::Directed,
                    "false" | "0" => Sense::Undirected,
                    _ => usual,
                };
                Open::Edge([required("source")?, required("target")?], sense, None)
            }
            ("hyperedge", _) => return Err("is a hyperedge, and an edge has two ends".into()),
            ("default", Some(Open::WeightKey)) => Open::Wanted(String::new()),
            ("data", Some(Open::Edge(..))) if self.weight_keys.contains(&optional("key")?) => {
                Open::Wanted(String::new())
            }
            ("data", Some(Open::Node(..))) if self.name_keys.contains(&optional("key")?) => {
                Open::Wanted(String::new())
            }
            _ => Open::Other,
        })
    }

    fn end(&mut self, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
        match (self.open.pop(), self.open.last_mut()) {
            (Some(Open::Wanted(text)), Some(Open::Node(_, value) | Open::Edge(.., value))) => {
                *value = Some(text)
            }
            (Some(Open::Wanted(text)), _) => self.default_weight = Some(text),
            (Some(Open::Node(id, name)), _) => {
                // igraph and yEd make up ids such as n12, and keep the user's as data.
                let is_made_up = id
                    .strip_prefix('n')
                    .is_some_and(|rest| rest.parse::<u64>().is_ok());
                gatherer.declare(Id::parse(&id), name.as_deref().filter(|_| is_made_up))?;
            }
            (Some(Open::Edge([source, target], sense, weight)), _) => {
                let weight = weight.as_ref().or(self.default_weight.as_ref());
                let weight =
                    weight.map_or(Ok(None), |text| gatherer.weight(text.trim().as_bytes()))?;
                gatherer.push([Id::parse(&source), Id::parse(&target)], weight, sense)?;
            }
            _ => {}
        }
        Ok(())
    }
}
