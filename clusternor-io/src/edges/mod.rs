//! Graphs as users have them: edge lists in any table or array, matrices, and the formats of graph
//! tools. Each reader hands its edges to one [`Gatherer`], which numbers their ids.

mod arrays;
mod columns;
mod dimacs;
mod file;
mod gatherer;
mod gml;
mod graphml;
#[cfg(feature = "sparse-files")]
mod matrix_market;
mod metis;
mod numbering;
mod pajek;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::columns::{EdgeColumns, is_heading};
pub use self::file::{EdgeFile, Edges};
pub(crate) use self::gatherer::{Batch, Gatherer, Sense, checked_weight};
pub(crate) use self::graphml::is_graphml;
use crate::error::Fault;
use crate::formats::lines::Lines;
use crate::formats::{parquet, stored_in};
use crate::recognize::{Format, tokens};
use crate::stream::{Stream, inner_extension, name_of, peek};
use crate::{ArrayFile, Decimal, Delimiter, ReadOptions, Reading, Result, files_of, table};

/// Enough for the comments above most graphs.
const START_BYTES: u64 = 1 << 16;

const METIS_EXTENSIONS: [&str; 3] = ["graph", "metis", "mgraph"];

/// How to read a graph. Whatever is not set is detected.
///
/// ```no_run
/// use clusternor::Engine;
/// use clusternor::graph::EdgeOptions;
///
/// let mut options = EdgeOptions::default();
/// options.columns = vec!["follower".into(), "followed".into()];
/// options.directed = Some(true);
/// let graph = Engine::builder().build()?.open_graph_with(&["follows.csv"], &options)?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EdgeOptions {
    /// The columns of the sources, the targets and any weights, each a name or a number from 1.
    pub columns: Vec<String>,
    /// Whether edges have directions. Default: as the format says, and otherwise not.
    pub directed: Option<bool>,
    /// Whether any weights are left unread.
    pub unweighted: bool,
    /// Whether weights are lengths, and not strengths. Default: if they have a name such as `length`,
    /// `distance` or `cost`.
    pub lengths: Option<bool>,
    /// Whether an edge that is given again is one more edge, as in a multigraph. Default: as the
    /// format says, and otherwise not.
    pub parallel: Option<bool>,
    /// Whether weights may be negative, as for correlation clustering. A graph file stays as it
    /// was built.
    pub signed: bool,
    /// What weight an edge has if it is given more than once. A graph file has each edge once, with
    /// the weight that it was built with.
    pub combine: clusternor_core::Combine,
    /// Whether text is in METIS' format, which nothing in it shows. Default: by the file's name.
    pub metis: Option<bool>,
    /// A table's delimiter.
    pub delimiter: Option<Delimiter>,
    /// The decimal mark of a table's weights.
    pub decimal: Option<Decimal>,
    /// Whether a table's first row names its columns.
    pub header: Option<bool>,
}

/// Reads files, folders of such, or standard input for `-`, as one graph.
pub fn read_edges(
    paths: &[PathBuf],
    options: &EdgeOptions,
    reading: Reading<'_>,
) -> Result<EdgeFile> {
    let paths = files_of(paths)?;
    let first = name_of(
        paths
            .first()
            .map_or(Path::new("the graph"), PathBuf::as_path),
    );
    let mut gatherer = Gatherer::new(options, reading, first)?;
    for path in &paths {
        let name: Arc<Path> = name_of(path).into();
        read_file(path, &name, &mut gatherer).map_err(|fault| fault.in_file(&name))?;
    }
    gatherer.finish().map_err(|fault| fault.in_file(first))
}

/// Whether a file's name says that it is in a format for graphs alone.
pub fn is_named_as_graph(path: &Path) -> bool {
    let mut all = METIS_EXTENSIONS
        .iter()
        .chain(&["gml", "graphml", "net", "gr", "edges", "edgelist", "konect"]);
    all.any(|&known| known == inner_extension(path))
}

fn read_file(path: &Path, name: &Arc<Path>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let options = ReadOptions {
        delimiter: gatherer.options.delimiter,
        expects_edges: true,
        ..ReadOptions::default()
    };
    let reading = gatherer.reading;
    let mut stream = Stream::open(path, &options, reading)?;
    match stream.format {
        Format::Table => read_text(name, stream.bytes, gatherer)?,
        #[cfg(feature = "sparse-files")]
        Format::MatrixMarket => {
            matrix_market::read(&mut Lines::new(&mut stream.bytes, reading), gatherer)?
        }
        Format::Array(format) => {
            let (store, bytes) = stored_in(Arc::default(), name, reading, stream)?;
            arrays::read(&ArrayFile::open(name, store, bytes, format)?, gatherer)?;
        }
        Format::Parquet => {
            let (store, _) = stored_in(Arc::default(), name, reading, stream)?;
            parquet::read_edges(name, &store, gatherer)?;
        }
        _ if stream.stamp.is_none() => {
            return Err("its format cannot be read from a pipe; give it as a file".into());
        }
        _ => {
            stream.bytes = Box::new(std::io::empty());
            arrays::read_as_rows(path, gatherer)?;
        }
    }
    gatherer.flush()
}

fn read_text(
    name: &Path,
    text: Box<dyn Read + '_>,
    gatherer: &mut Gatherer<'_>,
) -> Result<(), Fault> {
    let (start, mut text) = peek(text, START_BYTES)?;
    let lines = start
        .split(|byte| b"\n\r".contains(byte))
        .map(<[u8]>::trim_ascii);
    let mut lines = lines.filter(|line| !matches!(line, [] | [b'%' | b'#', ..] | [b'/', b'/', ..]));
    let first = lines
        .clone()
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    let words = Vec::from_iter(tokens(&first));
    let reading = gatherer.reading;
    let is_named_metis = || METIS_EXTENSIONS.contains(&&*inner_extension(name));
    let read: fn(&mut Lines<'_>, &mut Gatherer<'_>) -> Result<(), Fault> = if is_graphml(&start) {
        return graphml::read(&mut text, gatherer);
    } else if matches!(words[..], [b"digraph" | b"graph" | b"strict", .., b"{"]) {
        return Err(
            "it is in Graphviz's language, which is not read; convert it with gv2gml".into(),
        );
    } else if matches!(words[..], [b"*vertices" | b"*network", ..]) {
        pajek::read
    } else if gml::is_gml(&start) {
        gml::read
    } else if lines
        .find(|line| !dimacs::is_comment(line))
        .is_some_and(dimacs::is_problem)
    {
        dimacs::read
    } else if gatherer.options.metis.unwrap_or_else(is_named_metis) {
        metis::read
    } else {
        return table::edges::read(name, &mut text, gatherer);
    };
    if !gatherer.options.columns.is_empty() {
        return Err("it is not a table; leave out --columns".into());
    }
    read(&mut Lines::new(&mut text, reading), gatherer)
}

#[cfg(test)]
mod tests {
    use clusternor_core::{Allowance, Runtime, RuntimeOptions};

    use super::*;

    /// Why files with these texts are not one graph, if they are not.
    fn refusal(texts: &[&str]) -> Option<String> {
        let folder = tempfile::tempdir().unwrap();
        for (index, text) in texts.iter().enumerate() {
            std::fs::write(folder.path().join(format!("{index}.txt")), text).unwrap();
        }
        let runtime = Runtime::new(RuntimeOptions::default()).unwrap();
        let allowance = Allowance::new(usize::MAX, usize::MAX, 0);
        let reading = Reading {
            runtime: &runtime,
            allowance: &allowance,
        };
        let paths = [folder.path().to_owned()];
        let outcome = read_edges(&paths, &EdgeOptions::default(), reading);
        outcome.err().map(|error| error.cause)
    }

    #[test]
    fn listed_edges_are_not_halved_with_a_symmetric_matrix() {
        let matrix = "*Vertices 2\n*Matrix\n0 3\n3 0\n";
        let list = "4 3\n5 4\n";
        assert_eq!(refusal(&[matrix]), None);
        assert_eq!(refusal(&[list]), None);
        let cause = refusal(&[matrix, list]).unwrap();
        assert!(cause.contains("symmetric matrix"), "{cause}");
    }

    #[test]
    fn a_short_pajek_matrix_is_refused() {
        let cause = refusal(&["*Vertices 2\n*Matrix\n0 3\n"]).unwrap();
        assert!(cause.contains("has 2 entries"), "{cause}");
    }
}
