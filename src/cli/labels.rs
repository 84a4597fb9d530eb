//! Labels on their way out, lined up with the input's rows: one that was dropped gets −1.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clusternor_io::{
    DroppedRows, LabelColumns, LabelTable, NpyValue, Output, is_named_as_table, is_parquet,
    write_npy_header,
};

use super::outputs::folder::{DISTANCES, LABEL_TABLE, LABELS, PROBABILITIES};
use super::outputs::note_marks;
use super::session::Session;
use crate::framework::UNASSIGNED;
use crate::{Error, FileError, Result};

/// The remedy for an `-o` that is named as a file.
pub(super) const USE_LABELS: &str = "give a folder's name, and --labels for a file of labels";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    LabelArray,
    DistanceArray,
    Table,
}

impl Form {
    /// That of a file of labels, by its name.
    pub(super) fn of(path: &Path) -> Option<Self> {
        if is_named_as_table(path) {
            return Some(Self::Table);
        }
        path.extension()
            .filter(|&extension| extension.eq_ignore_ascii_case("npy"))
            .map(|_| Self::LabelArray)
    }

    /// Fails if a `flag` was given whose columns this form has no room for.
    pub(super) fn check_takes(self, flag: &str, is_given: bool) -> Result<()> {
        if is_given && self != Self::Table {
            return Err(Error::Parameter(format!(
                "a .npy file holds only labels; for {flag} give a folder, or a .csv or \
                 .parquet file"
            )));
        }
        Ok(())
    }
}

/// The file of `--labels`. Fails if `--keep` has nowhere to go.
pub(super) fn file_for(
    path: Option<&Path>,
    keeps: bool,
    [has_folder, has_report]: [bool; 2],
) -> Result<Option<(&Path, Form)>> {
    let Some(path) = path else {
        if keeps && !has_folder && !has_report {
            return Err(Error::Parameter(
                "--keep needs a place for its columns; give -o, --labels or --report".into(),
            ));
        }
        return Ok(None);
    };
    let form = Form::of(path).ok_or_else(|| {
        Error::Parameter("--labels must name a .csv, .tsv, .parquet or .npy file".into())
    })?;
    form.check_takes("--keep", keeps && !has_folder)?;
    Ok(Some((path, form)))
}

type Out = Box<dyn Write + Send>;

enum Sink {
    Labels(Out),
    Distances(Out),
    Table(LabelTable),
}

pub(super) struct LabelWriter<'a> {
    sinks: Vec<(PathBuf, Sink)>,
    rows: usize,
    columns: LabelColumns<'a>,
    written: usize,
    dropped: &'a DroppedRows,
}

impl<'a> LabelWriter<'a> {
    pub(super) fn new(
        kept_rows: usize,
        dropped: &'a DroppedRows,
        columns: LabelColumns<'a>,
    ) -> Self {
        Self {
            sinks: Vec::new(),
            rows: kept_rows + dropped.len(),
            columns,
            written: 0,
            dropped,
        }
    }

    /// Adds the files of `-o DIR`.
    pub(super) fn add_folder(
        &mut self,
        output: &mut Output,
        folder: &Path,
        as_table_too: bool,
    ) -> Result<()> {
        let measures = if self.columns.has_probabilities {
            PROBABILITIES
        } else {
            DISTANCES
        };
        let files = [
            (true, LABELS, Form::LabelArray),
            (self.columns.has_distances, measures, Form::DistanceArray),
            (as_table_too, LABEL_TABLE, Form::Table),
        ];
        let mut wanted = files.into_iter().filter(|file| file.0);
        wanted.try_for_each(|(_, name, form)| self.add_file(output, &folder.join(name), form))
    }

    pub(super) fn add_file(&mut self, output: &mut Output, path: &Path, form: Form) -> Result<()> {
        self.add(path, form, Box::new(output.create(path)?))
    }

    pub(super) fn add(&mut self, name: &Path, form: Form, mut out: Out) -> Result<()> {
        let nearest = self.columns.nearest;
        let sink =
            match form {
                Form::LabelArray => write_npy_header::<u32>(&mut out, self.rows, nearest)
                    .map(|()| Sink::Labels(out)),
                Form::DistanceArray => write_npy_header::<f64>(&mut out, self.rows, nearest)
                    .map(|()| Sink::Distances(out)),
                Form::Table => LabelTable::new(name, out, self.columns).map(Sink::Table),
            };
        self.sinks.push((name.to_owned(), naming(name, sink)?));
        Ok(())
    }

    /// Appends the next kept rows. `distances` may be empty if no file has them.
    pub(super) fn write(&mut self, mut labels: &[u32], mut distances: &[f64]) -> Result<()> {
        let width = self.columns.width();
        loop {
            while self.dropped.contains(self.written) {
                self.emit(&vec![UNASSIGNED; width], &vec![f64::NAN; width])?;
            }
            if labels.is_empty() {
                return Ok(());
            }
            let run = width * self.dropped.kept_run(self.written, labels.len() / width);
            let (these, rest) = distances.split_at(run.min(distances.len()));
            self.emit(&labels[..run], these)?;
            labels = &labels[run..];
            distances = rest;
        }
    }

    pub(super) fn finish(self, session: &Session) -> Result<()> {
        for (name, sink) in self.sinks {
            let has_marks = match sink {
                Sink::Labels(mut out) | Sink::Distances(mut out) => out.flush().map(|()| false),
                // It may be the standard output.
                Sink::Table(table) => session.clear_of_meter(|| table.finish()),
            };
            if naming(&name, has_marks)? {
                note_marks(session, &name);
            }
        }
        Ok(())
    }

    fn emit(&mut self, labels: &[u32], distances: &[f64]) -> Result<()> {
        self.written += labels.len() / self.columns.width();
        self.sinks.iter_mut().try_for_each(|(name, sink)| {
            let outcome = match sink {
                Sink::Labels(out) => u32::write_all(labels, out),
                Sink::Distances(out) => f64::write_all(distances, out),
                Sink::Table(table) => table.write(labels, distances),
            };
            naming(name, outcome)
        })
    }
}

fn naming<T>(name: &Path, outcome: io::Result<T>) -> Result<T> {
    Ok(outcome.map_err(|error| FileError::system(name, "write", &error))?)
}

/// The memory that writing labels to this file takes, beyond a buffer.
pub(super) fn bytes_to_write(path: Option<&Path>) -> usize {
    path.filter(|path| is_parquet(path))
        .map_or(0, |_| LabelTable::BYTES)
}

/// Shows the first rank's `sink` the labels of all ranks, in order and a piece at a time.
pub(super) fn relay(
    ranks: &crate::framework::Ranks,
    labels: &[u32],
    mut sink: impl FnMut(&[u32]) -> Result<()>,
) -> Result<()> {
    let pieces = labels.chunks(1 << 16).map(bytemuck::cast_slice::<u32, u8>);
    ranks.relay(pieces, |bytes| match bytemuck::try_cast_slice(bytes) {
        Ok(labels) => sink(labels),
        // Another rank's message need not be aligned.
        Err(_) => sink(
            &bytes
                .as_chunks()
                .0
                .iter()
                .map(|&label| u32::from_ne_bytes(label))
                .collect::<Vec<_>>(),
        ),
    })
}
