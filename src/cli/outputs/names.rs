//! What an output's name asks for: a folder, or a file of some format.

use std::path::Path;

use super::Kind;
use crate::{Error, FileError, Result};

/// The extensions of formats, whether or not they are read or written here. Any other dot, as in
/// `run.2` or `results.old`, is only a part of a name.
const FORMATS: &str = "\
    csv tsv tab psv txt json jsonl ndjson geojson xml yaml yml toml arff libsvm svm svmlight \
    parquet parq pq arrow arrows feather ipc orc avro lance db sqlite sqlite3 duckdb sql \
    xls xlsx xlsm xlsb ods sav dta sas7bdat xpt rds rda rdata mat pkl pickle joblib \
    npy npz mtx mm fvecs ivecs bvecs fbin ibin u8bin i8bin vec safetensors pt pth onnx gguf faiss \
    h5 hdf hdf5 h5ad h5mu loom nc nc4 cdf zarr fits tfrecord msgpack \
    cgraph graphml gml gexf dot gv net paj pajek metis dimacs gr edges edgelist adjlist el ncol \
    lgl gdf gt g6 s6 graph6 sif xgmml cyjs tgf gpickle nwk newick \
    html htm md pdf doc docx tex png jpg jpeg gif svg tif tiff shp gpkg kml \
    gz bgz bz2 xz zst zstd lz4 lzma br zip tar tgz 7z rar";

fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_string_lossy().to_lowercase())
}

/// Whether a name asks for a format, or for the standard output.
pub(super) fn asks_for_a_format(path: &Path) -> bool {
    path == Path::new("-")
        || extension(path).is_some_and(|own| FORMATS.split(' ').any(|known| known == own))
}

/// Whether `-o` means a folder by this name.
pub(in crate::cli) fn names_a_folder(path: &Path) -> bool {
    let text = path.as_os_str().as_encoded_bytes();
    text != b"-" && (path.is_dir() || text.ends_with(b"/") || !asks_for_a_format(path))
}

/// For an `-o` that takes only a folder.
pub(in crate::cli) fn require_folder(path: Option<&Path>, remedy: &str) -> Result<()> {
    match path.filter(|path| !names_a_folder(path)) {
        Some(path) if path.is_file() => Err(FileError::new(
            path,
            format!("it is a file, and -o takes a folder; {remedy}"),
        )
        .into()),
        Some(path) => Err(Error::Parameter(format!(
            "-o takes a folder, and {} is named as a file; {remedy}",
            path.display()
        ))),
        None => Ok(()),
    }
}

/// Whether a kind can be written in the format that a name asks for, if it asks for any.
pub(super) fn suits(path: &Path, kind: Kind) -> bool {
    match extension(path) {
        Some(own) if kind.extensions().contains(&&*own) => true,
        // Its name chooses nothing, so it need only not mislead.
        Some(_) if kind == Kind::Graph => !asks_for_a_format(path),
        Some(_) => false,
        None => path != Path::new("-"),
    }
}

/// The remedy for a name that does not [suit](suits).
pub(super) fn advice(kind: Kind) -> String {
    let extensions = kind.extensions();
    let (last, others) = extensions.split_last().expect("each kind has a format");
    match others {
        [] => format!("name a .{last} file"),
        _ => format!("name a .{} or .{last} file", others.join(", .")),
    }
}
