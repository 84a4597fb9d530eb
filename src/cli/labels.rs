//! Labels on their way out, lined up with the input's rows: one that was dropped gets −1.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clusternor_io::{DroppedRows, NpyValue, Output, write_npy_header};

use super::outputs::folder::{DISTANCES, LABEL_TABLE, LABELS};
use crate::framework::UNASSIGNED;
use crate::{FileError, Result};

#[derive(Clone, Copy)]
pub(super) enum Form {
    LabelArray,
    DistanceArray,
    Table { distances: bool },
}

pub(super) struct LabelWriter<'a> {
    sinks: Vec<(PathBuf, Form, Box<dyn Write + Send>)>,
    rows: usize,
    /// The labels of each row, if a number of nearest centers was asked for.
    nearest: Option<usize>,
    written: usize,
    dropped: &'a DroppedRows,
}

impl<'a> LabelWriter<'a> {
    pub(super) fn new(kept_rows: usize, dropped: &'a DroppedRows) -> Self {
        Self {
            sinks: Vec::new(),
            rows: kept_rows + dropped.len(),
            nearest: None,
            written: 0,
            dropped,
        }
    }

    pub(super) fn with_nearest(self, nearest: Option<usize>) -> Self {
        Self { nearest, ..self }
    }

    fn width(&self) -> usize {
        self.nearest.unwrap_or(1)
    }

    /// Adds the files of `-o DIR`.
    pub(super) fn add_folder(
        &mut self,
        output: &mut Output,
        folder: &Path,
        as_table_too: bool,
        distances: bool,
    ) -> Result<()> {
        let files = [
            (true, LABELS, Form::LabelArray),
            (distances, DISTANCES, Form::DistanceArray),
            (as_table_too, LABEL_TABLE, Form::Table { distances }),
        ];
        files
            .into_iter()
            .filter(|file| file.0)
            .try_for_each(|(_, name, form)| self.add_file(output, &folder.join(name), form))
    }

    pub(super) fn add_file(&mut self, output: &mut Output, path: &Path, form: Form) -> Result<()> {
        self.add(path, form, Box::new(output.create(path)?))
    }

    pub(super) fn add(
        &mut self,
        name: &Path,
        form: Form,
        mut out: Box<dyn Write + Send>,
    ) -> Result<()> {
        let header = match form {
            Form::LabelArray => write_npy_header::<u32>(&mut out, self.rows, self.nearest),
            Form::DistanceArray => write_npy_header::<f64>(&mut out, self.rows, self.nearest),
            Form::Table { distances } => {
                let kinds = ["label", "distance"]
                    .into_iter()
                    .take(1 + usize::from(distances));
                let names = kinds.flat_map(|kind| match self.nearest {
                    Some(m) => Vec::from_iter((1..=m).map(|rank| format!("{kind}_{rank}"))),
                    None => vec![kind.to_owned()],
                });
                writeln!(out, "{}", Vec::from_iter(names).join(","))
            }
        };
        header.map_err(|error| FileError::system(name, "write", &error))?;
        self.sinks.push((name.to_owned(), form, out));
        Ok(())
    }

    /// Appends the next kept rows. `distances` may be empty if no file has them.
    pub(super) fn write(&mut self, mut labels: &[u32], mut distances: &[f64]) -> Result<()> {
        let width = self.width();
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

    pub(super) fn finish(mut self) -> Result<()> {
        self.for_each_sink(|_, out| out.flush())
    }

    fn emit(&mut self, labels: &[u32], distances: &[f64]) -> Result<()> {
        let width = self.width();
        self.written += labels.len() / width;
        self.for_each_sink(|form, mut out| match form {
            Form::LabelArray => u32::write_all(labels, &mut out),
            Form::DistanceArray => f64::write_all(distances, &mut out),
            Form::Table {
                distances: has_distances,
            } => labels
                .chunks(width)
                .enumerate()
                .try_for_each(|(row, labels)| {
                    write!(out, "{}", labels[0] as i32)?;
                    labels[1..]
                        .iter()
                        .try_for_each(|&label| write!(out, ",{}", label as i32))?;
                    let distances = if has_distances {
                        &distances[row * width..][..width]
                    } else {
                        &[]
                    };
                    distances
                        .iter()
                        .try_for_each(|distance| write!(out, ",{distance:?}"))?;
                    writeln!(out)
                }),
        })
    }

    fn for_each_sink(
        &mut self,
        write: impl Fn(Form, &mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.sinks.iter_mut().try_for_each(|(name, form, out)| {
            write(*form, out).map_err(|error| FileError::system(name, "write", &error).into())
        })
    }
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
