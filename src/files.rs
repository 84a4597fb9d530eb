//! One or more files, read as their concatenation.

use std::borrow::Cow;
use std::ops::Range;
use std::path::PathBuf;

use clusternor_core::{Dtype, Error, Layout, Result, RowSet, Source, Values, Visitor};
use clusternor_io::{ArrayFile, Columns, FileError, ReadOptions};
use clusternor_sem::{Decode, Extent};

use crate::Preparation;

pub(crate) struct Files {
    pub(crate) parts: Vec<ArrayFile>,
    pub(crate) columns: Columns,
    pub(crate) preparation: Preparation,
    /// The row after each part's last.
    ends: Vec<usize>,
    dtype: Dtype,
}

impl Files {
    pub(crate) fn open(paths: &[PathBuf], options: &ReadOptions) -> Result<Self> {
        let (first, rest) = paths.split_first().ok_or_else(|| Error::Parameter("no input file was given".into()))?;
        let (first, mut columns) = clusternor_io::open(first, options)?;
        let mut parts = vec![first];
        for path in rest {
            let (part, its_columns) = clusternor_io::open(path, options)?;
            let differs = |what: String| {
                FileError::new(path, format_args!("{what} {}; shards must be alike", parts[0].path().display()))
            };
            if part.dims() != parts[0].dims() {
                return Err(differs(format!("it has {} columns, against {} in", part.dims(), parts[0].dims())).into());
            }
            if its_columns.names.is_some() && columns.names.is_some() && its_columns.names != columns.names {
                return Err(differs("its column names differ from those of".into()).into());
            }
            columns.append(its_columns, parts.iter().map(ArrayFile::rows).sum());
            parts.push(part);
        }
        let add = |end: &mut usize, part: &ArrayFile| {
            *end += part.rows();
            Some(*end)
        };
        let dtype = if parts.iter().all(|part| part.dtype() == Dtype::F32) { Dtype::F32 } else { Dtype::F64 };
        Ok(Self {
            ends: parts.iter().scan(0, add).collect(),
            parts,
            columns,
            dtype,
            preparation: Preparation::default(),
        })
    }

    pub(crate) fn layout(&self) -> Layout {
        Layout::new(self.ends[self.ends.len() - 1], self.parts[0].dims())
    }

    pub(crate) fn dtype(&self) -> Dtype {
        if self.preparation.is_none() { self.dtype } else { Dtype::F64 }
    }

    /// Fills `out` with some rows, row-major, in the machine's byte order.
    pub(crate) fn read_rows(&self, mut rows: Range<usize>, mut out: &mut [u8]) -> Result<()> {
        while !rows.is_empty() {
            let index = self.ends.partition_point(|&end| end <= rows.start);
            let (part, count) = (&self.parts[index], rows.end.min(self.ends[index]) - rows.start);
            let first = rows.start + part.rows() - self.ends[index];
            let (filled, rest) = out.split_at_mut(count * part.dims() * self.dtype().size());
            part.read_rows(first..first + count, self.dtype(), filled)?;
            if !self.preparation.is_none() {
                self.preparation.apply(bytemuck::cast_slice_mut(filled));
            }
            (rows.start, out) = (rows.start + count, rest);
        }
        Ok(())
    }

    /// The mean of each column's values that are not missing. Each is summed in row order, whatever the format.
    pub(crate) fn means_of_present(&self) -> Result<Vec<f64>> {
        let dims = self.layout().dims();
        let (mut means, mut counts) = (vec![0.0; dims], vec![0.0; dims]);
        for part in &self.parts {
            part.for_each_chunk(|_, values| {
                for (value, column) in values.iter().zip((0..dims).cycle()).filter(|(value, _)| value.is_finite()) {
                    counts[column] += 1.0;
                    means[column] += (value - means[column]) / counts[column];
                }
                Ok::<(), Error>(())
            })?;
        }
        match counts.iter().position(|&count| count == 0.0) {
            Some(column) => Err(FileError::new(
                self.parts[0].path(),
                format_args!("column {} has no value to take a mean of; leave it out", self.name_of(column)),
            )
            .into()),
            None => Ok(means),
        }
    }

    pub(crate) fn name_of(&self, column: usize) -> String {
        self.columns.names.as_ref().map_or_else(|| (column + 1).to_string(), |names| names[column].clone())
    }

    /// Takes one weight for each row of the input, and returns those of the rows that were kept.
    pub(crate) fn weights_of_kept<'a>(&self, weights: Cow<'a, [f64]>) -> Result<Cow<'a, [f64]>> {
        let (dropped, rows) = (&self.columns.dropped_rows, self.layout().rows() + self.columns.dropped_rows.len());
        if weights.len() != rows {
            return Err(Error::Data(format!(
                "there are {} weights for {rows} rows; give one for each row",
                weights.len()
            )));
        }
        let kept = (0..rows).filter(|row| dropped.binary_search(row).is_err());
        Ok(if dropped.is_empty() { weights } else { kept.map(|row| weights[row]).collect() })
    }

    /// The parts as disk mode reads them.
    pub(crate) fn extents(&self) -> Vec<Extent> {
        let extent = |file: &ArrayFile| {
            let (decode, preparation) = (file.decoder(self.dtype()), self.preparation.clone());
            let decode = (decode.is_some() || !preparation.is_none()).then(|| -> Decode {
                Box::new(move |stored, out| {
                    match &decode {
                        Some(decode) => decode(stored, out),
                        None => out.copy_from_slice(stored),
                    }
                    if !preparation.is_none() {
                        preparation.apply(bytemuck::cast_slice_mut(out));
                    }
                })
            });
            Extent {
                path: file.stored_path().to_owned(),
                offset: file.offset(),
                rows: file.rows(),
                row_bytes: file.row_bytes(),
                decode,
            }
        };
        self.parts.iter().map(extent).collect()
    }

    /// Makes each part a file of whole rows, one after another.
    pub(crate) fn make_streamable(&mut self) -> Result<()> {
        Ok(self.parts.iter_mut().try_for_each(ArrayFile::make_streamable)?)
    }
}

/// Reads each block when a pass wants it, and keeps nothing: for work that takes a pass or two.
impl Source for Files {
    fn layout(&self) -> Layout {
        self.layout()
    }

    fn dtype(&self) -> Dtype {
        self.dtype()
    }

    fn serve(&self, _worker: usize, visitor: &mut dyn Visitor) -> Result<()> {
        let (layout, mut wanted) = (self.layout(), RowSet::default());
        let mut buffer = vec![0f64; layout.rows_of(0..1).len() * layout.dims()];
        while let Some(block) = visitor.next_block(&mut wanted) {
            let rows = layout.rows_of(block..block + 1);
            let bytes = &mut bytemuck::cast_slice_mut(&mut buffer)[..rows.len() * layout.dims() * self.dtype().size()];
            if wanted.count() > 0 {
                self.read_rows(rows, bytes)?;
            }
            visitor.visit(block, Values::from_bytes(self.dtype(), bytes), &wanted);
        }
        Ok(())
    }
}
