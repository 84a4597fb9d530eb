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

use clusternor_core::{Claim, Dtype};

use super::{ArrayFile, HELD_BYTES, SparseSink, Spool};
use crate::Reading;
use crate::error::Fault;
use crate::limits::{MAX_SPARSE_COLUMNS, check_sparse_shape};

const RUN_ENTRIES: usize = 1 << 18;
const RUN_BUFFER_BYTES: usize = 1 << 13;
const COLUMN_BITS: u32 = MAX_SPARSE_COLUMNS.ilog2() + 1;

/// The row and the column in one word, and the bits of the value.
type Entry = [u64; 2];

pub(crate) struct Entries<'a> {
    name: Arc<Path>,
    run: Vec<Entry>,
    sorted: Arc<Spool>,
    /// Whether f32 holds every value exactly.
    are_single: bool,
    reading: Reading<'a>,
    _memory: Claim<'a>,
}

impl<'a> Entries<'a> {
    /// For the file called `name`.
    pub(crate) fn new(name: &Arc<Path>, reading: Reading<'a>) -> Result<Self, Fault> {
        Ok(Self {
            name: Arc::clone(name),
            run: Vec::new(),
            sorted: Arc::default(),
            are_single: true,
            reading,
            _memory: reading.claim(name, 2 * RUN_ENTRIES * size_of::<Entry>() + HELD_BYTES)?,
        })
    }

    /// The place must lie within a shape that [`check_sparse_shape`] accepts.
    pub(crate) fn push(&mut self, row: usize, column: usize, value: f64) -> Result<(), Fault> {
        self.are_single &= f64::from(value as f32) == value;
        self.run
            .push([(row as u64) << COLUMN_BITS | column as u64, value.to_bits()]);
        if self.run.len() == RUN_ENTRIES {
            self.end_run()
        } else {
            Ok(())
        }
    }

    fn end_run(&mut self) -> Result<(), Fault> {
        self.reading.check_cancelled(&self.name)?;
        self.run.sort_unstable();
        self.are_single &= self.run.windows(2).all(|pair| pair[0][0] != pair[1][0]);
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
        check_sparse_shape(rows, columns.len())?;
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

        let dtype = if self.are_single {
            Dtype::F32
        } else {
            Dtype::F64
        };
        let mut sink = SparseSink::new(&self.name, spool, (rows, dtype), self.reading)?;
        let mut entries = Vec::new();
        for row in 0..rows as u64 {
            while let Some(mut head) = heads
                .peek_mut()
                .filter(|head| head.0.0[0] >> COLUMN_BITS == row)
            {
                let Reverse(([place, bits], run)) = *head;
                let column = (place % (1 << COLUMN_BITS)) as usize - columns.start;
                entries.push((column, f64::from_bits(bits)));
                match next_of(run)? {
                    Some(next) => *head = next,
                    None => drop(PeekMut::pop(head)),
                }
            }
            sink.push(&mut entries)?;
        }
        Ok(sink.finish(columns.len())?)
    }
}
