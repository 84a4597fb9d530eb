//! Folders of parts, as Spark, Dask, Hive and Hugging Face write them, and those of Cell Ranger.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::io::{BufReader, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::columns::listed;
use crate::limits::MAX_VALUE_BYTES;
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
        if let Some(matrix) = CellRanger::matrix_in(path)? {
            files.push(matrix);
            continue;
        }
        if let Some(parts) = hugging_face_parts(path)? {
            files.extend(parts);
            continue;
        }
        let first = files.len();
        gather(path, 0, &mut files)?;
        let kinds = BTreeSet::from_iter(files[first..].iter().map(|file| extension(file)));
        let cause = match kinds.len() {
            1 => continue,
            0 => "the folder has no files of data".to_owned(),
            _ => format!(
                "the folder has files of several kinds; name the ones to read, by one of: {}",
                listed(&Vec::from_iter(
                    kinds.iter().map(|kind| format!("*.{kind}"))
                ))
            ),
        };
        return Err(FileError::new(path, cause));
    }
    Ok(files)
}

/// The files beside a matrix of 10x Genomics' Cell Ranger. All three may have one prefix, as they
/// do in the Gene Expression Omnibus.
#[cfg_attr(not(feature = "sparse-files"), allow(dead_code))]
pub(crate) struct CellRanger {
    pub(crate) barcodes: PathBuf,
    pub(crate) features: PathBuf,
}

impl CellRanger {
    pub(crate) fn around(matrix: &Path) -> Option<Self> {
        let name = matrix.file_name()?.to_str()?;
        let prefix = name.trim_end_matches(".gz").strip_suffix("matrix.mtx")?;
        let find = |name: &str| {
            let paths =
                ["", ".gz"].map(|end| matrix.with_file_name(format!("{prefix}{name}{end}")));
            paths.into_iter().find(|path| path.is_file())
        };
        Some(Self {
            barcodes: find("barcodes.tsv")?,
            features: find("features.tsv").or_else(|| find("genes.tsv"))?,
        })
    }

    fn matrix_in(folder: &Path) -> Result<Option<PathBuf>> {
        let paths = names_in(folder)?.into_iter().map(|name| folder.join(name));
        let mut matrices = Vec::from_iter(paths.filter(|path| Self::around(path).is_some()));
        // A matrix may lie beside its compressed self.
        matrices.dedup_by(|packed, plain| packed.with_extension("") == *plain);
        if matrices.len() > 1 {
            let cause = "the folder has several samples of Cell Ranger's; put the three files of \
                         each into a folder of their own, and name those";
            return Err(FileError::new(folder, cause));
        }
        Ok(matrices.pop())
    }
}

/// The Arrow files of a data set that Hugging Face's `save_to_disk` wrote.
fn hugging_face_parts(folder: &Path) -> Result<Option<Vec<PathBuf>>> {
    /// The names under a key of one of the folder's small files of JSON.
    fn listed_in(file: &Path, key: &str) -> Option<Vec<String>> {
        let text = File::open(file).ok()?.take(MAX_VALUE_BYTES as u64);
        let described: Value = serde_json::from_reader(BufReader::new(text)).ok()?;
        let items = described[key].as_array()?.iter();
        items
            .map(|item| Some(item.as_str().or(item["filename"].as_str())?.to_owned()))
            .collect()
    }
    let mut folder = folder.to_owned();
    let names = |folder: &Path, wanted: &[String]| {
        let mut names = names_in(folder)?;
        names.retain(|name| wanted.iter().any(|wanted| name == &**wanted));
        Ok::<_, FileError>(names)
    };
    if let Some(splits) = listed_in(&folder.join("dataset_dict.json"), "splits") {
        let [only] = &names(&folder, &splits)?[..] else {
            let cause = format!(
                "it has several splits; name the folder of one: {}",
                listed(&splits)
            );
            return Err(FileError::new(&folder, cause));
        };
        folder.push(only);
    }
    if !["state.json", "dataset_info.json"]
        .iter()
        .all(|name| folder.join(name).is_file())
    {
        return Ok(None);
    }
    // Caches, and the parts of an earlier save, are Arrow files too.
    let stated = listed_in(&folder.join("state.json"), "_data_files");
    let mut parts = match &stated {
        Some(stated) => names(&folder, stated)?,
        None => names_in(&folder)?,
    };
    parts.retain(|name| name.as_bytes().ends_with(b".arrow"));
    if parts.is_empty() || stated.is_some_and(|stated| stated.len() != parts.len()) {
        let cause = "it lacks a part that its state.json lists; copy it again";
        return Err(FileError::new(&folder, cause));
    }
    Ok(Some(parts.iter().map(|name| folder.join(name)).collect()))
}

/// Those that are not hidden, in natural order.
fn names_in(folder: &Path) -> Result<Vec<OsString>> {
    let names = folder.read_dir().and_then(|entries| {
        let names = entries.map(|entry| Ok(entry?.file_name()));
        names.collect::<std::io::Result<Vec<_>>>()
    });
    let mut names = names.map_err(|error| FileError::system(folder, "list", &error))?;
    names.retain(|name| !matches!(name.as_bytes(), [b'_' | b'.', ..]));
    names.sort_by(|one, other| natural_order(one.as_bytes(), other.as_bytes()));
    Ok(names)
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
    for path in names_in(folder)?.iter().map(|name| folder.join(name)) {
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
