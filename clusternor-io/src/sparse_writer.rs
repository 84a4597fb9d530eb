//! Writes a sparse matrix row by row, as SciPy's `.npz` or as Matrix Market.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clusternor_core::Dtype;

use crate::array::Spool;
use crate::output::Writer;
use crate::recognize::extension;
use crate::{FileError, Output, Result};

/// Whether a matrix that is written to `path` is sparse.
pub fn is_sparse_file(path: &Path) -> bool {
    matches!(&*extension(path), "npz" | "mtx")
}

/// Bytes that wait until the number of entries is known, since both formats state that first.
#[derive(Debug, Default)]
struct Part {
    spool: Arc<Spool>,
    pending: Vec<u8>,
}

impl Part {
    fn settle(&mut self) -> Result<()> {
        if self.pending.len() >= 1 << 16 {
            self.spool.append(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }

    fn copy_to(&self, out: &mut impl Write) -> io::Result<()> {
        io::copy(&mut Arc::clone(&self.spool).reader(0), out)?;
        out.write_all(&self.pending)
    }
}

/// A sparse matrix on its way to a file whose name [says so](is_sparse_file).
pub struct SparseWriter {
    path: PathBuf,
    out: Writer,
    dims: usize,
    dtype: Dtype,
    rows: usize,
    entries: usize,
    /// The offsets, the columns and the values. Text goes in the last.
    parts: [Part; 3],
    is_text: bool,
}

impl SparseWriter {
    /// Starts a file of `dims` columns.
    pub fn new(output: &mut Output, path: &Path, dims: usize, dtype: Dtype) -> Result<Self> {
        let is_text = extension(path) == "mtx";
        if !is_text && !cfg!(feature = "compression") {
            return Err(FileError::new(
                path,
                "to write it, build with the feature `compression`",
            ));
        }
        let mut parts = <[Part; 3]>::default();
        parts[0].pending.extend(0u64.to_ne_bytes());
        Ok(Self {
            path: path.to_owned(),
            out: output.create(path)?,
            dims,
            dtype,
            rows: 0,
            entries: 0,
            parts,
            is_text,
        })
    }

    /// Appends a row, whose columns ascend. Zeros are left out.
    pub fn write(&mut self, entries: impl Iterator<Item = (usize, f64)>) -> Result<()> {
        let [offsets, columns, values] = self.parts.each_mut().map(|part| &mut part.pending);
        self.rows += 1;
        for (column, value) in entries.filter(|&(_, value)| value != 0.0) {
            self.entries += 1;
            if self.is_text {
                values.extend(format!("{} {} {value:?}\n", self.rows, column + 1).bytes());
                continue;
            }
            columns.extend((column as u32).to_ne_bytes());
            match self.dtype {
                Dtype::F32 => values.extend((value as f32).to_ne_bytes()),
                Dtype::F64 => values.extend(value.to_ne_bytes()),
            }
        }
        offsets.extend((self.entries as u64).to_ne_bytes());
        self.parts.iter_mut().try_for_each(Part::settle)
    }

    /// Ends the file, which gets its name when the output is committed.
    pub fn finish(mut self) -> Result<()> {
        let written = if self.is_text {
            self.write_text()
        } else {
            self.write_archive()
        };
        written
            .and_then(|()| self.out.flush())
            .map_err(|error| FileError::system(&self.path, "write", &error))
    }

    fn write_text(&mut self) -> io::Result<()> {
        writeln!(self.out, "%%MatrixMarket matrix coordinate real general")?;
        writeln!(self.out, "{} {} {}", self.rows, self.dims, self.entries)?;
        self.parts[2].copy_to(&mut self.out)
    }

    #[cfg(not(feature = "compression"))]
    fn write_archive(&mut self) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    #[cfg(feature = "compression")]
    fn write_archive(&mut self) -> io::Result<()> {
        use zip::write::{SimpleFileOptions, ZipWriter};

        let small = |pending: Vec<u8>| Part {
            pending,
            ..Part::default()
        };
        let shape = [self.rows as u64, self.dims as u64];
        let value_code = if self.dtype == Dtype::F32 { "f4" } else { "f8" };
        let mut archive = ZipWriter::new(&mut self.out);
        let options =
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        for (name, code, length, part) in [
            ("format", "S3", None, &small(b"csr".into())),
            (
                "shape",
                "i8",
                Some(2),
                &small(bytemuck::cast_slice(&shape).into()),
            ),
            ("indptr", "i8", Some(self.rows + 1), &self.parts[0]),
            ("indices", "i4", Some(self.entries), &self.parts[1]),
            ("data", value_code, Some(self.entries), &self.parts[2]),
        ] {
            let is_large = part.spool.len() > 1 << 31;
            archive.start_file(format!("{name}.npy"), options.large_file(is_large))?;
            let lengths = length
                .map(|length| format!("{length},"))
                .unwrap_or_default();
            crate::array::write_header_of(&mut archive, code, &lengths)?;
            part.copy_to(&mut archive)?;
        }
        Ok(archive.finish().map(drop)?)
    }
}
