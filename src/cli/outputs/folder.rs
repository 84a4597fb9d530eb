//! The files of a result in `-o DIR`.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::Kind;
use crate::model_file::FORMAT;

/// A model names its format within this many bytes, however it is indented.
const MODEL_START_BYTES: u64 = 1 << 16;

pub(in crate::cli) const LABELS: &str = "labels.npy";
pub(in crate::cli) const CENTERS: &str = "centers.npy";
pub(in crate::cli) const DISTANCES: &str = "distances.npy";
pub(in crate::cli) const MEMBERSHIPS: &str = "memberships.npy";
pub(in crate::cli) const PROBABILITIES: &str = "probabilities.npy";
pub(in crate::cli) const LINKAGE: &str = "linkage.npy";
pub(in crate::cli) const PREDICTED: &str = "predicted.csv";
pub(in crate::cli) const LABEL_TABLE: &str = "labels.csv";
pub(in crate::cli) const CENTER_TABLE: &str = "centers.csv";
pub(in crate::cli) const REPORT: &str = "report.html";
pub(in crate::cli) const MODEL: &str = "model.json";
/// What `neighbors` writes: the rows, their distances, and a table of both.
pub(in crate::cli) const NEIGHBORS: [&str; 3] =
    ["neighbors.npy", "neighbor-distances.npy", "neighbors.csv"];
pub(in crate::cli) const PAIRS: [&str; 3] = ["pairs.npy", "pair-distances.npy", "pairs.csv"];

/// In the order in which they appear, and the reverse of that in which they go. So the model is
/// there only with all the rest.
pub(super) const MEMBERS: [(&str, Kind); 17] = [
    (LABELS, Kind::Labels),
    (CENTERS, Kind::Centers),
    (DISTANCES, Kind::Distances),
    (MEMBERSHIPS, Kind::Memberships),
    (PROBABILITIES, Kind::Distances),
    (LINKAGE, Kind::Linkage),
    (LABEL_TABLE, Kind::Labels),
    (PREDICTED, Kind::Labels),
    (CENTER_TABLE, Kind::Centers),
    (NEIGHBORS[0], Kind::NearRows),
    (NEIGHBORS[1], Kind::NearDistances),
    (NEIGHBORS[2], Kind::NearRows),
    (PAIRS[0], Kind::NearRows),
    (PAIRS[1], Kind::NearDistances),
    (PAIRS[2], Kind::NearRows),
    (REPORT, Kind::Report),
    (MODEL, Kind::Model),
];

/// Where `--report` goes.
pub(in crate::cli) fn report_path(
    flag: &Option<Option<PathBuf>>,
    folder: Option<&Path>,
) -> Option<PathBuf> {
    flag.clone()
        .map(|given| given.unwrap_or_else(|| folder.unwrap_or(Path::new("")).join(REPORT)))
}

/// The place among [`MEMBERS`] of a file's name.
pub(super) fn member_named(path: &Path) -> Option<usize> {
    MEMBERS.iter().position(|(name, _)| path.ends_with(name))
}

/// Whether a file says that it is a stored model.
pub(in crate::cli) fn is_model(path: &Path) -> bool {
    let mut start = Vec::new();
    // Opening a pipe would wait, and reading it would take its data.
    path.is_file()
        && File::open(path)
            .and_then(|file| file.take(MODEL_START_BYTES).read_to_end(&mut start))
            .is_ok()
        && String::from_utf8_lossy(&start).contains(&format!("\"{FORMAT}\""))
}
