//! The files of a result in `-o DIR`, and which of those found there are known to be an earlier
//! run's.
//!
//! No list of them is kept. A file is known by its content: it says the same as the arrays beside
//! it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use clusternor_io::ArrayFile;

use super::kind::{Glimpse, Kind};
use crate::{Error, Result};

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
/// there only with all the rest, and each file only with those that it is known by.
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

pub(super) fn holds_a_model(folder: &Path) -> bool {
    Kind::Model.describes(&folder.join(MODEL))
}

fn holds_a_crisp_model(folder: &Path) -> bool {
    Glimpse::of(&folder.join(MODEL)).is_some_and(|model| model.text.contains(r#""fuzziness":null"#))
}

/// Whether a run could have left this member here. Anyone may have a `labels.csv`, but ours never
/// stands alone.
pub(super) fn may_be_earlier(folder: &Path, name: &str) -> bool {
    ![
        CENTERS,
        DISTANCES,
        PROBABILITIES,
        LABEL_TABLE,
        PREDICTED,
        CENTER_TABLE,
    ]
    .contains(&name)
        || Kind::Labels.describes(&folder.join(LABELS))
        || holds_a_model(folder)
}

/// Whether a table of labels is as it was written beside their array. Its kept columns could
/// otherwise be the user's own work.
pub(super) fn is_untouched(folder: &Path, name: &str) -> bool {
    let table =
        || Glimpse::of(&folder.join(name)).is_some_and(|table| table.text.starts_with("label"));
    [LABEL_TABLE, PREDICTED].contains(&name) && came_with_labels(folder, name) && table()
}

fn came_with_labels(folder: &Path, name: &str) -> bool {
    ArrayFile::open_npy(&folder.join(LABELS)).is_ok_and(|array| array.holds_labels())
        && came_together(folder, [name, LABELS])
}

/// The files of one result are given one time.
fn came_together(folder: &Path, names: [&str; 2]) -> bool {
    let times = names.map(|name| {
        folder
            .join(name)
            .metadata()
            .and_then(|file| file.modified())
            .ok()
    });
    times[0] == times[1] && has_fine_times(times[0])
}

/// Where a file system keeps whole seconds, equal times prove little.
fn has_fine_times(time: Option<SystemTime>) -> bool {
    time.and_then(|time| time.duration_since(UNIX_EPOCH).ok())
        .is_some_and(|time| time.subsec_nanos() > 0)
}

/// Whether a member is certainly part of the result that the folder holds.
pub(super) fn is_earlier(folder: &Path, name: &str, kind: Kind) -> bool {
    let array = |name: &str| ArrayFile::open_npy(&folder.join(name)).ok();
    let shape = |name: &str| array(name).map(|array| (array.rows(), array.dims()));
    let rows = |name: &str| shape(name).map(|(rows, _)| rows);
    let repeats = |source: &str| {
        array(source).is_some_and(|array| table_repeats(&folder.join(name), &array).is_ok())
    };
    if is_untouched(folder, name) {
        return true;
    }
    kind.describes(&folder.join(name))
        && match name {
            LABEL_TABLE => repeats(LABELS),
            CENTER_TABLE => repeats(CENTERS),
            MEMBERSHIPS => {
                shape(name) == rows(LABELS).zip(rows(CENTERS)) && !holds_a_crisp_model(folder)
            }
            // `predict` writes no centers, and a fit no distances.
            DISTANCES => shape(name) == shape(LABELS) && rows(CENTERS).is_none(),
            PROBABILITIES | LINKAGE | PREDICTED => came_with_labels(folder, name),
            // Only a model could vouch for them, and a run that replaces a model has centers too.
            CENTERS => false,
            _ => match [NEIGHBORS, PAIRS]
                .into_iter()
                .find(|names| names.contains(&name))
            {
                Some([rows, distances, _]) => {
                    came_together(folder, [name, if name == rows { distances } else { rows }])
                }
                None => true,
            },
        }
}

/// Succeeds if each line of a table, below any header, starts with its row of `array`.
fn table_repeats(table: &Path, array: &ArrayFile) -> Result<()> {
    let differs = || Error::Data("the table differs".into());
    let lines =
        || Ok::<_, Error>(BufReader::new(File::open(table).map_err(|_| differs())?).lines());
    let header_lines = lines()?
        .take_while(|line| line.is_ok())
        .count()
        .checked_sub(array.rows());
    let mut lines = lines()?.skip(
        header_lines
            .filter(|&count| count <= 1)
            .ok_or_else(differs)?,
    );
    let most_fields = array.dims() + usize::from(array.holds_labels());
    array.for_each_chunk(|_, values| {
        values.chunks(array.dims()).try_for_each(|row| {
            let line = lines
                .next()
                .and_then(|line| line.ok())
                .ok_or_else(differs)?;
            let numbers = line
                .split(',')
                .map(|field| field.parse().ok())
                .take(row.len());
            let is_same =
                numbers.eq(row.iter().copied().map(Some)) && line.split(',').count() <= most_fields;
            if is_same { Ok(()) } else { Err(differs()) }
        })
    })
}
