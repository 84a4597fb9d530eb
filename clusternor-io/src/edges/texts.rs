//! Tells the graph formats of text apart, and hands each to its reader.

use std::io::Read;
use std::path::Path;

#[cfg(feature = "sparse-files")]
use super::matrix_market;
use super::{EdgeOptions, Gatherer, dimacs, foreign, gml, graphml, lists, metis, pajek};
use crate::error::Fault;
use crate::formats::lines::Lines;
use crate::stream::{inner_extension, peek};
use crate::table;

/// Enough for the comments above most graphs.
pub(super) const START_BYTES: u64 = 1 << 16;

pub(super) const METIS_EXTENSIONS: [&str; 3] = ["graph", "metis", "mgraph"];

/// The flags for parsing that some text heeds.
pub(super) const TEXT_FLAGS: &[&str] = &[
    "--columns",
    "--format",
    "--delimiter",
    "--decimal",
    "--header",
    "--comments",
    "--skip",
    "--skip-last",
];

/// The formats of text.
#[derive(Clone, Copy)]
enum Text {
    Table,
    MatrixMarket,
    GraphMl,
    Gml,
    Pajek,
    Dimacs,
    Metis,
    Adjacency,
    Sif,
}

impl Text {
    /// As the user says, or else the content, or else the name.
    fn of(name: &Path, start: &[u8], options: &EdgeOptions) -> Result<Self, String> {
        let body = without_comments(start);
        let extension = inner_extension(name);
        let banner = start
            .strip_prefix(b"%")
            .map(|rest| rest.strip_prefix(b"%").unwrap_or(rest));
        // Those are the columns of a SIF file's ends.
        let names_other_columns = !options.columns.is_empty() && options.columns != ["1", "3"];
        Ok(
            if banner.is_some_and(|rest| rest.to_ascii_lowercase().starts_with(b"matrixmarket")) {
                Self::MatrixMarket
            } else if foreign::has_root(start, "graphml") {
                Self::GraphMl
            } else if pajek::is_pajek(body) {
                Self::Pajek
            } else if gml::is_gml(start) {
                Self::Gml
            } else if options.adjacency {
                Self::Adjacency
            } else if let Some(is_metis) = options.metis {
                if is_metis { Self::Metis } else { Self::Table }
            } else if dimacs::is_dimacs(body) {
                Self::Dimacs
            } else {
                foreign::check_text(name, body)?;
                match &*extension {
                    "sif" if !names_other_columns => Self::Sif,
                    "adjlist" => Self::Adjacency,
                    _ if lists::is_from_networkx(start) => Self::Adjacency,
                    _ if METIS_EXTENSIONS.contains(&&*extension) => Self::Metis,
                    _ => Self::Table,
                }
            },
        )
    }

    /// What it is called, and the flags for parsing that it heeds.
    fn described(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Table => ("text", TEXT_FLAGS),
            Self::MatrixMarket => ("Matrix Market", &[]),
            Self::GraphMl => ("GraphML", &["--columns"]),
            Self::Gml => ("GML", &["--columns"]),
            Self::Pajek => ("in Pajek's format", &[]),
            Self::Dimacs => ("in DIMACS' format", &[]),
            Self::Metis => ("in METIS' format, by its name or --format", &["--format"]),
            Self::Adjacency => ("an adjacency list", &["--format", "--comments"]),
            Self::Sif => ("SIF, unless --format says edges", &["--columns"]),
        }
    }
}

/// Text from its first line that is neither blank nor a comment.
fn without_comments(mut text: &[u8]) -> &[u8] {
    loop {
        text = text.trim_ascii_start();
        if !matches!(text, [b'%' | b'#', ..] | [b'/', b'/', ..]) {
            return text;
        }
        text = &text[memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len())..];
    }
}

pub(super) fn read(
    name: &Path,
    text: Box<dyn Read + '_>,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    let (start, mut text) = peek(text, START_BYTES)?;
    let format = Text::of(name, &start, gatherer.options)?;
    let (kind, heeded) = format.described();
    // --dataset may have named it in an archive.
    gatherer
        .options
        .allow_only(kind, &[heeded, &["--dataset"]].concat())?;
    let reading = gatherer.reading;
    let read: fn(&mut Lines<'_>, &mut Gatherer<'_>) -> Result<(), Fault> = match format {
        Text::Table => return table::edges::read(name, &mut text, gatherer),
        Text::GraphMl => return graphml::read(&mut text, gatherer),
        Text::Sif => {
            let has_tabs = start.contains(&b'\t');
            return lists::read_sif(&mut Lines::new(&mut text, reading), has_tabs, gatherer);
        }
        #[cfg(feature = "sparse-files")]
        Text::MatrixMarket => matrix_market::read,
        #[cfg(not(feature = "sparse-files"))]
        Text::MatrixMarket => return Err(crate::recognize::needs_feature("sparse-files").into()),
        Text::Gml => gml::read,
        Text::Pajek => pajek::read,
        Text::Dimacs => dimacs::read,
        Text::Metis => metis::read,
        Text::Adjacency => lists::read_adjacency,
    };
    read(&mut Lines::new(&mut text, reading), gatherer)
}
