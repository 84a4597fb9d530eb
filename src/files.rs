//! One or more files, read as their concatenation.

use std::ops::Range;
use std::path::PathBuf;

use clusternor_core::{Dtype, Error, Layout, Result};
use clusternor_io::{ArrayFile, Columns, FileError, ReadOptions};

pub(crate) struct Files {
    pub(crate) parts: Vec<ArrayFile>,
    pub(crate) columns: Columns,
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
            columns.append(its_columns);
            parts.push(part);
        }
        let add = |end: &mut usize, part: &ArrayFile| {
            *end += part.rows();
            Some(*end)
        };
        let dtype = if parts.iter().all(|part| part.dtype() == Dtype::F32) { Dtype::F32 } else { Dtype::F64 };
        Ok(Self { ends: parts.iter().scan(0, add).collect(), parts, columns, dtype })
    }

    pub(crate) fn layout(&self) -> Layout {
        Layout::new(self.ends[self.ends.len() - 1], self.parts[0].dims())
    }

    pub(crate) fn dtype(&self) -> Dtype {
        self.dtype
    }

    /// Fills `out` with some rows, row-major, in the machine's byte order.
    pub(crate) fn read_rows(&self, mut rows: Range<usize>, mut out: &mut [u8]) -> Result<()> {
        while !rows.is_empty() {
            let index = self.ends.partition_point(|&end| end <= rows.start);
            let (part, count) = (&self.parts[index], rows.end.min(self.ends[index]) - rows.start);
            let first = rows.start + part.rows() - self.ends[index];
            let (filled, rest) = out.split_at_mut(count * part.dims() * self.dtype.size());
            part.read_rows(first..first + count, self.dtype, filled)?;
            (rows.start, out) = (rows.start + count, rest);
        }
        Ok(())
    }

    /// Makes each part a file of whole rows, one after another.
    pub(crate) fn make_streamable(&mut self) -> Result<()> {
        Ok(self.parts.iter_mut().try_for_each(ArrayFile::make_streamable)?)
    }
}
