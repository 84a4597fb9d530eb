//! Folders of parts, as Spark, Dask and Hive write them.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::columns::listed;
use crate::recognize::extension;
use crate::{FileError, Result};

/// Deeper than any partitioning, so a link must lead in a circle.
const MOST_DEPTH: usize = 16;

/// Entries that show a folder to be more than its parts, what it then is, and what to do.
const MARKERS: [(&str, &str); 5] = [
    (
        "_delta_log",
        "a Delta table, which keeps deleted rows in its files; export it as Parquet",
    ),
    (
        ".hoodie",
        "a Hudi table, which keeps deleted rows in its files; export it as Parquet",
    ),
    (".zarray", ZARR),
    (".zgroup", ZARR),
    ("zarr.json", ZARR),
];
const ZARR: &str =
    "a Zarr store, which is not read; open it with zarr, and save it with numpy.save";

/// The files that some paths stand for: a folder's parts take its place, in natural order.
pub fn files_of(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if path == "-" || !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        if let Some([matrix, ..]) = cell_ranger_files(path) {
            files.push(matrix);
            continue;
        }
        let first = files.len();
        gather(path, 0, &mut files)?;
        let kinds = BTreeSet::from_iter(files[first..].iter().map(|file| extension(file)));
        let cause = match kinds.len() {
            1 => continue,
            0 => "the folder has no files of data".to_owned(),
            _ => format!(
                "the folder has files of several kinds ({}); name the ones to read, as in *.csv",
                listed(&Vec::from_iter(
                    kinds.iter().map(|kind| format!("*.{kind}"))
                ))
            ),
        };
        return Err(FileError::new(path, cause));
    }
    Ok(files)
}

/// The matrix, the barcodes and the features, if a folder has those of 10x Genomics' Cell Ranger.
pub(crate) fn cell_ranger_files(folder: &Path) -> Option<[PathBuf; 3]> {
    let find = |name: &str| {
        let names = [name.to_owned(), format!("{name}.gz")];
        names
            .into_iter()
            .map(|name| folder.join(name))
            .find(|path| path.is_file())
    };
    let features = find("features.tsv").or_else(|| find("genes.tsv"))?;
    Some([find("matrix.mtx")?, find("barcodes.tsv")?, features])
}

fn gather(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if let Some((_, kind)) = MARKERS.iter().find(|(name, _)| folder.join(name).exists()) {
        return Err(FileError::new(folder, format_args!("it is {kind}")));
    }
    if depth > MOST_DEPTH {
        return Err(FileError::new(
            folder,
            "its links lead in a circle; name the files to read",
        ));
    }
    let names = folder.read_dir().and_then(|entries| {
        let names = entries.map(|entry| Ok(entry?.file_name()));
        names.collect::<std::io::Result<Vec<_>>>()
    });
    let mut names = names.map_err(|error| FileError::system(folder, "list", &error))?;
    names.retain(|name| !matches!(name.as_bytes(), [b'_' | b'.', ..]));
    names.sort_by(|one, other| natural_order(one.as_bytes(), other.as_bytes()));
    for path in names.iter().map(|name| folder.join(name)) {
        if path.is_dir() {
            gather(&path, depth + 1, files)?;
        } else {
            files.push(path);
        }
    }
    Ok(())
}

/// Puts `part.2` before `part.10`.
fn natural_order(one: &[u8], other: &[u8]) -> Ordering {
    fn pieces(name: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
        let runs = name.chunk_by(|one, next| one.is_ascii_digit() == next.is_ascii_digit());
        runs.map(|run| match run[0].is_ascii_digit() {
            true => {
                let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                (digits.len(), digits)
            }
            false => (usize::MAX, run),
        })
    }
    pieces(one).cmp(pieces(other)).then(one.cmp(other))
}
