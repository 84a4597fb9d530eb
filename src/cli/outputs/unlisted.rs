//! The folder of a fit that has no manifest, as releases 1 and 2 wrote it. There the model vouches
//! for the files that agree with it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use clusternor_io::{ArrayFile, Columns, folder_of, unmarked};

use super::folder::{self, CENTER_TABLE, CENTERS, LABEL_TABLE, LABELS, MEMBERSHIPS, MODEL, REPORT};
use super::manifest::name_of;
use crate::{Error, Model, ModelFile, report};

/// `columns` are those that a table of labels may have kept.
pub(super) fn belongs_to_its_model(path: &Path, columns: Option<&Columns>) -> bool {
    let folder = folder_of(path);
    let name = name_of(path);
    if folder::member_named(path).is_none() || !folder::is_model(&folder.join(MODEL)) {
        return false;
    }
    let Ok(file) = ModelFile::load(folder.join(MODEL)) else {
        return false;
    };
    let model = &file.model;
    let array = |name: &str| ArrayFile::open_npy(&folder.join(name)).ok();
    let labels = || array(LABELS).filter(|labels| has_sizes(labels, model));
    let centers = || array(CENTERS).filter(|centers| has_centers(centers, &file));
    match &*name {
        MODEL => true,
        LABELS => labels().is_some(),
        CENTERS => centers().is_some(),
        LABEL_TABLE => {
            has_only_kept_columns(path, columns)
                && labels().is_some_and(|labels| repeats(path, true, &labels))
        }
        CENTER_TABLE => {
            centers().is_some_and(|centers| repeats(path, file.columns.is_some(), &centers))
        }
        MEMBERSHIPS => {
            (model.fuzziness().is_some() || model.topic_priors().is_some())
                && array(MEMBERSHIPS)
                    .zip(labels())
                    .is_some_and(|(own, labels)| {
                        (own.rows(), own.dims()) == (labels.rows(), model.k())
                    })
        }
        REPORT => std::fs::read_to_string(path).is_ok_and(|page| report::is_whole_page(&page)),
        _ => false,
    }
}

/// Whether `holds` is true of each row in turn.
fn all_rows(array: &ArrayFile, mut holds: impl FnMut(&[f64]) -> bool) -> bool {
    let outcome = array.for_each_chunk(|_, values| {
        let all_hold = values.chunks(array.dims()).all(&mut holds);
        all_hold.then_some(()).ok_or(Error::Cancelled)
    });
    outcome.is_ok()
}

fn has_sizes(labels: &ArrayFile, model: &Model) -> bool {
    let mut sizes = vec![0; model.k()];
    let count = |row: &[f64]| match row[0] {
        -1.0 => true,
        ..0.0 => false,
        label => sizes
            .get_mut(label as usize)
            .map(|size| *size += 1)
            .is_some(),
    };
    labels.holds_labels() && labels.dims() == 1 && all_rows(labels, count) && sizes == model.sizes()
}

fn has_centers(array: &ArrayFile, file: &ModelFile) -> bool {
    let centers = file.centers();
    let mut each = centers.outer_iter();
    (array.rows(), array.dims()) == centers.dim()
        && all_rows(array, |row| {
            each.next().is_some_and(|center| center.iter().eq(row))
        })
}

/// The first line of each record of a table.
fn records(path: &Path) -> impl Iterator<Item = String> {
    let lines = File::open(path).map(|file| BufReader::new(file).lines().map_while(Result::ok));
    let mut is_in_quotes = false;
    lines.into_iter().flatten().filter(move |line| {
        let starts_a_record = !is_in_quotes;
        is_in_quotes ^= line.matches('"').count() % 2 == 1;
        starts_a_record
    })
}

/// A column that the input lacks is the user's own work.
fn has_only_kept_columns(table: &Path, columns: Option<&Columns>) -> bool {
    let is_of_input = |name: &str| {
        let name = unmarked(name.trim_matches('"'));
        let name = if name == "label.1" { "label" } else { name };
        columns.is_some_and(|columns| {
            let lists = columns.names.iter();
            let mut all = lists
                .chain([&columns.ignored, &columns.kept.names])
                .flatten();
            all.any(|known| known == name)
        })
    };
    let header = records(table).next().unwrap_or_default();
    let mut names = header.split(',');
    names.next() == Some("label") && names.all(is_of_input)
}

/// Whether a table's records are an array's rows. Labels may have more cells after them.
fn repeats(table: &Path, has_header: bool, array: &ArrayFile) -> bool {
    let mut records = records(table).skip(has_header.into());
    let compared = if array.holds_labels() { 1 } else { usize::MAX };
    let is_next = |row: &[f64]| {
        records.next().is_some_and(|record| {
            let numbers = record.split(',').map(|cell| cell.parse().ok());
            numbers.take(compared).eq(row.iter().copied().map(Some))
        })
    };
    all_rows(array, is_next) && records.next().is_none()
}
