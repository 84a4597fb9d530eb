//! Sparse matrices that a file holds as three arrays, as SciPy, AnnData and 10x Genomics do.

use clusternor_core::Dtype;

use super::matrix;
use crate::ArrayFile;
use crate::array::{Entries, SparseSink};
use crate::error::Fault;
use crate::limits::check_sparse_shape;
use crate::reading::Intake;

const CHUNK_VALUES: usize = 1 << 15;

/// Which places the values have.
pub(super) enum Places {
    /// The offset of each row's values, and each value's column.
    ByRow([ArrayFile; 2]),
    /// The offset of each column's values, and each value's row.
    ByColumn([ArrayFile; 2]),
    /// Each value's row, and its column.
    #[cfg_attr(not(feature = "compression"), allow(dead_code))]
    Listed([ArrayFile; 2]),
}

/// The values of a vector, in order.
struct Numbers<'a> {
    vector: &'a ArrayFile,
    chunk: Vec<f64>,
    next: usize,
}

impl<'a> Numbers<'a> {
    fn of(vector: &'a ArrayFile, length: usize, what: &str) -> Result<Self, Fault> {
        if vector.rows() != length || vector.dims() != 1 {
            let found = vector.rows() * vector.dims();
            return Err(damaged(format!(
                "it has {found} {what}, and needs {length}"
            )));
        }
        Ok(Self {
            vector,
            chunk: Vec::new(),
            next: 0,
        })
    }

    #[inline]
    fn next(&mut self) -> Result<f64, Fault> {
        if self.next.is_multiple_of(CHUNK_VALUES) {
            let rows = self.next..self.vector.rows().min(self.next + CHUNK_VALUES);
            self.chunk.resize(rows.len(), 0.0);
            self.vector
                .read_rows(rows, Dtype::F64, bytemuck::cast_slice_mut(&mut self.chunk))?;
        }
        self.next += 1;
        Ok(self.chunk[(self.next - 1) % CHUNK_VALUES])
    }

    /// The next, as one of so many rows or columns.
    #[inline]
    fn index(&mut self, (count, axis): (usize, &str)) -> Result<usize, Fault> {
        match self.next()? {
            index if (0.0..count as f64).contains(&index) && index == index as usize as f64 => {
                Ok(index as usize)
            }
            index => Err(damaged(format!(
                "entry {} is in {axis} {index} (both counted from 0), \
                 but there are {count} {axis}s",
                self.next - 1
            ))),
        }
    }

    /// The number of values up to the next offset. The `last` one was read before.
    fn run_length(&mut self, last: &mut usize, values: usize) -> Result<usize, Fault> {
        let offset = self.next()?;
        let least = if self.next == self.vector.rows() {
            values
        } else {
            *last
        };
        let most = if self.next == 1 { 0 } else { values };
        if !(least as f64..=most as f64).contains(&offset) || offset.fract() != 0.0 {
            return Err(damaged(format!(
                "offset {} (counted from 0) is {offset}, \
                 but offsets must rise from 0 to the {values} values",
                self.next - 1
            )));
        }
        Ok(offset as usize - std::mem::replace(last, offset as usize))
    }
}

fn damaged(cause: String) -> Fault {
    Fault::damaged("a sparse matrix", cause)
}

/// The matrix of so many rows and columns, ready to be [taken](matrix::take).
pub(super) fn read(
    intake: &Intake<'_, '_>,
    [rows, dims]: [usize; 2],
    places: &Places,
    values: &ArrayFile,
) -> Result<ArrayFile, Fault> {
    let is_a_graph = intake.options.expects_edges && rows == dims && u32::try_from(rows).is_ok();
    if !is_a_graph {
        check_sparse_shape(rows, dims)?;
    }
    let _chunks = intake.claim(3 * 24 * CHUNK_VALUES)?;
    let count = values.rows();
    let dtype = values.dtype();
    let mut values = Numbers::of(values, count, "values")?;
    let spool = matrix::spool_for(intake);
    let (Places::ByRow([first, second])
    | Places::ByColumn([first, second])
    | Places::Listed([first, second])) = places;
    let mut indices = Numbers::of(second, count, "indices")?;
    let mut last = 0;
    let mut offsets_of = |runs: usize| {
        let mut offsets = Numbers::of(first, runs + 1, "offsets")?;
        offsets.run_length(&mut last, count).map(|_| offsets)
    };
    let mut entries = match places {
        Places::ByRow(_) => {
            let mut offsets = offsets_of(rows)?;
            let mut sink = SparseSink::new(intake.name, spool, (rows, dtype), intake.reading)?;
            let mut row = Vec::new();
            for _ in 0..rows {
                for _ in 0..offsets.run_length(&mut last, count)? {
                    row.push((indices.index((dims, "column"))?, values.next()?));
                }
                sink.push(&mut row)?;
            }
            return Ok(sink.finish(dims)?);
        }
        _ => Entries::new(intake.name, dims, intake.reading)?,
    };
    entries.keep_within(dtype);
    if let Places::ByColumn(_) = places {
        let mut offsets = offsets_of(dims)?;
        for column in 0..dims {
            for _ in 0..offsets.run_length(&mut last, count)? {
                entries.push(indices.index((rows, "row"))?, column, values.next()?)?;
            }
        }
    } else {
        let mut of_rows = Numbers::of(first, count, "rows of entries")?;
        for _ in 0..count {
            let row = of_rows.index((rows, "row"))?;
            entries.push(row, indices.index((dims, "column"))?, values.next()?)?;
        }
    }
    entries.into_rows(spool, rows, 0..dims)
}

/// The two numbers of a vector that gives a matrix's shape.
pub(super) fn shape(vector: &ArrayFile) -> Result<[usize; 2], Fault> {
    let mut lengths = Numbers::of(vector, 2, "dimensions")?;
    let mut length = || match lengths.next()? {
        length if length >= 0.0 => Ok(length as usize),
        length => Err(damaged(format!("a side of it is {length} long"))),
    };
    Ok([length()?, length()?])
}
