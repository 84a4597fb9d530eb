//! Delimited text, as people and their programs save it.
//!
//! The first megabyte decides the layout and the columns. The rest is parsed in parallel, a few
//! megabytes at a time.

pub(crate) mod cell;
mod decimals;
mod edge_layout;
pub(crate) mod edges;
mod footer;
mod header;
mod known;
mod layout;
mod look;
mod lower_header;
mod numeric_header;
mod parser;
mod records;
mod rows;
mod schema;
mod template;
mod text;
mod totals;

use std::io::Read;

pub(crate) use self::known::Known;
use self::parser::Parser;
pub(crate) use self::template::Template;
use self::text::Text;
use crate::reading::Intake;
use crate::{Columns, Result};

/// What is known of a table before it is read.
#[derive(Clone, Copy)]
pub(crate) enum Prior<'a> {
    Nothing,
    /// It is a shard, and may be like the others.
    Shard(&'a Template<'a>),
    Translated(&'a Known),
}

/// Gives a table's rows to the collector.
pub(crate) fn read(
    intake: &mut Intake<'_, '_>,
    stream: &mut dyn Read,
    prior: Prior<'_>,
) -> Result<Columns> {
    let Intake {
        name,
        options,
        reading,
        ..
    } = *intake;
    let mut text = Text::skipping(name, stream, options.into(), reading)?;
    let start = &text.pending[..];
    let is_whole = text.has_ended;
    if is_whole && start.trim_ascii().is_empty() {
        return Ok(Columns::default());
    }
    let (shared, known) = match prior {
        Prior::Nothing => (None, None),
        Prior::Shard(shared) => (Some(shared), None),
        Prior::Translated(known) => (None, Some(known)),
    };
    let judge_alone = || Template::of(name, (start, is_whole), known, options, reading);
    let own;
    let alike = shared
        .and_then(|shared| Some((shared, shared.rows_in(start, is_whole, options, reading)?)));
    let (template, (first_byte, line)) = match alike {
        Some((shared, first_row)) if shared.reads(&start[first_row.0..], is_whole) => {
            (shared, first_row)
        }
        _ => match (judge_alone(), alike) {
            // A shard may have its own decimal mark. Any other fault is best named as the rest
            // would see it.
            (Ok(alone), _)
                if alike.is_none_or(|(shared, _)| shared.schema.dims == alone.schema.dims) =>
            {
                own = alone;
                (&own, own.first_row)
            }
            (_, Some(alike)) => alike,
            (outcome, None) => {
                return Err(outcome
                    .err()
                    .expect("a table that is like no other is judged alone"));
            }
        },
    };
    text.pending.drain(..first_byte);
    Parser::new(intake, &template.schema, line).read(&mut text, template.columns.clone())
}
