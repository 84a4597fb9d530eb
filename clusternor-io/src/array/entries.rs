//! The entries of a sparse matrix, in any order, on their way to rows.
//!
//! They are sorted in runs, which wait in temporary storage and are then merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use clusternor_core::{Claim, Dtype, SparseBuffer};

use super::{ArrayFile, HELD_BYTES, SparseSink, Spool};
use crate::Reading;
use crate::error::Fault;

const RUN_ENTRIES: usize = 1 << 18;
const RUN_BUFFER_BYTES: usize = 1 << 13;

/// The row and the column in one word, and the bits of the value.
type Entry = [u64; 2];

pub(crate) struct Entries<'a> {
    name: Arc<Path>,
    run: Vec<Entry>,
    sorted: Arc<Spool>,
    column_bits: u32,
    /// Whether f32 holds every value exactly.
    are_single: bool,
    /// The widest type that sums may take.
    widest: Dtype,
    reading: Reading<'a>,
    _memory: Claim<'a>,
}

impl<'a> Entries<'a> {
    /// For the file called `name`. No column may be above `last_column`, and a row and a column
    /// must fit into 64 bits together.
    pub(crate) fn new(
        name: &Arc<Path>,
        last_column: usize,
        reading: Reading<'a>,
    ) -> Result<Self, Fault> {
        Ok(Self {
            name: Arc::clone(name),
            run: Vec::new(),
            sorted: Arc::default(),
            column_bits: last_column.max(1).ilog2() + 1,
            are_single: true,
            widest: Dtype::F64,
            reading,
            _memory: reading.claim(name, 2 * RUN_ENTRIES * size_of::<Entry>() + HELD_BYTES)?,
        })
    }

    /// Rounds the sums of repeated entries to the type that the file declares, as SciPy does.
    #[cfg(any(feature = "compression", feature = "hdf5"))]
    pub(crate) fn keep_within(&mut self, dtype: Dtype) {
        self.widest = dtype;
    }

    pub(crate) fn push(&mut self, row: usize, column: usize, value: f64) -> Result<(), Fault> {
        self.are_single &= f64::from(value as f32) == value;
        self.run.push([
            (row as u64) << self.column_bits | column as u64,
            value.to_bits(),
        ]);
        if self.run.len() == RUN_ENTRIES {
            self.end_run()
        } else {
            Ok(())
        }
    }

    fn end_run(&mut self) -> Result<(), Fault> {
        self.reading.check_cancelled(&self.name)?;
        self.run.sort_unstable();
        self.sorted.append(bytemuck::cast_slice(&self.run))?;
        self.run.clear();
        Ok(())
    }

    /// Writes to `spool` the matrix of so many rows, and these columns, which must hold every
    /// entry. Entries in the same place are summed.
    pub(crate) fn into_rows(
        mut self,
        spool: Arc<Spool>,
        rows: usize,
        columns: Range<usize>,
    ) -> Result<ArrayFile, Fault> {
        self.end_run()?;
        if self.are_single
            && let Some(array) = self.merge(Arc::clone(&spool), rows, &columns, Dtype::F32)?
        {
            return Ok(array);
        }
        let array = self.merge(spool, rows, &columns, Dtype::F64)?;
        Ok(array.expect("f64 holds every sum"))
    }

    /// None if a sum needs a wider type, which shows only now.
    fn merge(
        &self,
        spool: Arc<Spool>,
        rows: usize,
        columns: &Range<usize>,
        dtype: Dtype,
    ) -> Result<Option<ArrayFile>, Fault> {
        let count = self.sorted.len() as usize / size_of::<Entry>();
        let _buffers = self.reading.claim(
            &self.name,
            count.div_ceil(RUN_ENTRIES) * 2 * RUN_BUFFER_BYTES,
        )?;
        let run = |first: usize| {
            let reader = Arc::clone(&self.sorted).reader((first * size_of::<Entry>()) as u64);
            (
                BufReader::with_capacity(RUN_BUFFER_BYTES, reader),
                RUN_ENTRIES.min(count - first),
            )
        };
        let mut runs = Vec::from_iter((0..count).step_by(RUN_ENTRIES).map(run));
        let numbers = 0..runs.len();
        let mut next_of = |run: usize| {
            let (reader, left) = &mut runs[run];
            let mut entry = Entry::default();
            if *left == 0 {
                return Ok::<_, Fault>(None);
            }
            *left -= 1;
            reader.read_exact(bytemuck::cast_slice_mut(&mut entry))?;
            Ok(Some(Reverse((entry, run))))
        };
        let heads = numbers.filter_map(|run| next_of(run).transpose());
        let mut heads = heads.collect::<Result<BinaryHeap<_>, Fault>>()?;

        let may_widen = dtype == Dtype::F32 && self.widest == Dtype::F64;
        let mut sink = SparseSink::new(&self.name, spool, (rows, dtype), self.reading)?;
        let mut entries = Vec::new();
        for row in 0..rows as u64 {
            while let Some(mut head) = heads
                .peek_mut()
                .filter(|head| head.0.0[0] >> self.column_bits == row)
            {
                let Reverse(([place, bits], run)) = *head;
                let column = (place % (1 << self.column_bits)) as usize - columns.start;
                entries.push((column, f64::from_bits(bits)));
                match next_of(run)? {
                    Some(next) => *head = next,
                    None => drop(PeekMut::pop(head)),
                }
            }
            if may_widen && has_repeats(&entries) {
                SparseBuffer::tidy(&mut entries);
                if entries.iter().any(|&(_, sum)| f64::from(sum as f32) != sum) {
                    return Ok(None);
                }
            }
            sink.push(&mut entries)?;
        }
        Ok(Some(sink.finish(columns.len())?))
    }
}

/// Of entries that are sorted by column.
fn has_repeats(entries: &[(usize, f64)]) -> bool {
    entries.windows(2).any(|pair| pair[0].0 == pair[1].0)
}
