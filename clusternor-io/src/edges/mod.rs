//! Graphs as users have them: edge lists in any table or array, matrices, and the formats of graph
//! tools. Each reader hands its edges to one [`Gatherer`], which numbers their ids.

#[cfg(feature = "compression")]
mod archive;
mod arrays;
mod attributes;
mod batch;
mod columns;
mod dimacs;
mod doubts;
mod file;
mod foreign;
mod gatherer;
mod gml;
mod graphml;
mod lists;
#[cfg(feature = "sparse-files")]
mod matrix_market;
mod metis;
pub(crate) mod names;
mod numbering;
mod options;
mod pajek;
mod texts;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::batch::{Batches, Sense, checked_weight};
pub use self::columns::EdgeColumns;
pub(crate) use self::columns::Head;
pub use self::file::{EdgeFile, Edges};
pub(crate) use self::foreign::is_graph_in_xml;
pub(crate) use self::gatherer::{Gatherer, Repeats};
pub(crate) use self::names::WEIGHT_RANK;
pub use self::options::EdgeOptions;
use self::texts::{METIS_EXTENSIONS, START_BYTES, TEXT_FLAGS};
use crate::error::Fault;
use crate::formats::{parquet, stored_in};
use crate::recognize::Format;
use crate::stream::{Stream, inner_extension, name_of, peek};
use crate::{ArrayFile, ReadOptions, Reading, Result, files_of};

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
    let mut gatherer = Gatherer::new(options, reading, first, paths.len())?;
    for path in &paths {
        let name: Arc<Path> = name_of(path).into();
        read_file(path, &name, &mut gatherer).map_err(|fault| fault.in_file(&name))?;
    }
    gatherer.finish().map_err(|fault| fault.in_file(first))
}

/// Whether a file's name says that it is in a format for graphs alone.
pub fn is_named_as_graph(path: &Path) -> bool {
    let mut all = METIS_EXTENSIONS.iter().chain(&[
        "gml", "graphml", "net", "gr", "edges", "edgelist", "konect", "sif", "adjlist", "paj",
    ]);
    all.any(|&known| known == inner_extension(path))
}

fn read_file(path: &Path, name: &Arc<Path>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let options = gatherer.options;
    let reading = gatherer.reading;
    let stream = Stream::open(path, &for_recognizing(options), reading).map_err(|mut error| {
        // Raw rows are no graph.
        if error.cause.contains("--dims") {
            error.cause = "it is not text, nor any format of graphs that is read; save it as an edge list or as GraphML".into();
        }
        error
    })?;
    match stream.format {
        Format::Table | Format::MatrixMarket => {
            options.allow_only("text", TEXT_FLAGS)?;
            texts::read(name, stream.bytes, gatherer)?
        }
        Format::Array(format) => {
            options.allow_only("an array", &["--columns"])?;
            let (store, bytes) = stored_in(Arc::default(), name, reading, stream)?;
            arrays::read(&ArrayFile::open(name, store, bytes, format)?, gatherer)?;
        }
        Format::Parquet => {
            options.allow_only("Parquet", &["--columns"])?;
            let (store, _) = stored_in(Arc::default(), name, reading, stream)?;
            parquet::read_edges(name, &store, gatherer)?;
        }
        Format::Hdf5 => return Err(foreign::HDF5.into()),
        _ if stream.stamp.is_none() => {
            return Err("its format cannot be read from a pipe; give it as a file".into());
        }
        #[cfg(feature = "compression")]
        Format::Zip => {
            let (store, _) = stored_in(Arc::default(), name, reading, stream)?;
            if !store.with_file(name, |file| archive::read_text_in(file, gatherer))? {
                arrays::read_as_rows(path, gatherer)?;
            }
        }
        format => {
            let (start, _) = peek(stream.bytes, START_BYTES)?;
            if format == Format::Json && options.dataset.is_none() {
                foreign::check_json(&start)?;
            }
            arrays::read_as_rows(path, gatherer)?;
        }
    }
    gatherer.flush()
}

fn for_recognizing(options: &EdgeOptions) -> ReadOptions {
    ReadOptions {
        delimiter: options.delimiter,
        expects_edges: true,
        ..ReadOptions::default()
    }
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
