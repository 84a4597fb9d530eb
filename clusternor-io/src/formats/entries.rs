//! The entries of a sparse matrix, in any order, on their way to dense rows.
//!
//! They are sorted in runs, which wait in temporary storage and are then merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::sync::Arc;

use clusternor_core::{Claim, Dtype};

use super::matrix;
use crate::ArrayFile;
use crate::array::{HELD_BYTES, Number, Spool, Store};
use crate::error::Fault;
use crate::limits::check_columns;
use crate::reading::Intake;

const RUN_ENTRIES: usize = 1 << 17;
const RUN_BUFFER_BYTES: usize = 1 << 12;
/// Beyond a gigabyte, rows are made dense only if they have an entry for so many values.
const MOST_VALUES_PER_ENTRY: u128 = 200;

/// The row, the column and the bits of the value.
type Entry = [u64; 3];

pub(super) struct Entries<'a> {
    run: Vec<Entry>,
    sorted: Arc<Spool>,
    /// Whether f32 holds every value exactly.
    are_single: bool,
    _memory: Claim<'a>,
}

impl<'a> Entries<'a> {
    pub(super) fn new(intake: &Intake<'_, 'a>) -> Result<Self, Fault> {
        Ok(Self {
            run: Vec::new(),
            sorted: Arc::default(),
            are_single: true,
            _memory: intake.claim(2 * RUN_ENTRIES * size_of::<Entry>() + 3 * HELD_BYTES)?,
        })
    }

    pub(super) fn push(&mut self, row: usize, column: usize, value: f64) -> Result<(), Fault> {
        self.are_single &= f64::from(value as f32) == value;
        self.run.push([row as u64, column as u64, value.to_bits()]);
        if self.run.len() == RUN_ENTRIES {
            self.end_run()
        } else {
            Ok(())
        }
    }

    fn end_run(&mut self) -> Result<(), Fault> {
        self.run.sort_unstable();
        self.are_single &= self.run.windows(2).all(|pair| pair[0][..2] != pair[1][..2]);
        self.sorted.append(bytemuck::cast_slice(&self.run))?;
        self.run.clear();
        Ok(())
    }

    /// The matrix of so many rows, and these columns, which must hold every entry. Entries in the
    /// same place are summed.
    pub(super) fn into_dense(
        mut self,
        intake: &Intake<'_, '_>,
        rows: usize,
        columns: Range<usize>,
    ) -> Result<ArrayFile, Fault> {
        self.end_run()?;
        let dims = columns.len();
        let count = self.sorted.len() as usize / size_of::<Entry>();
        check_columns(dims)?;
        if rows as u128 * dims.max(1) as u128 > (1 << 28) + MOST_VALUES_PER_ENTRY * count as u128 {
            return Err(format!(
                "its {rows} × {dims} values are too sparse to be made dense; reduce the \
                 columns first, as with TruncatedSVD"
            )
            .into());
        }
        let _buffers =
            intake.claim(count.div_ceil(RUN_ENTRIES) * 2 * RUN_BUFFER_BYTES + 24 * dims)?;
        let run = |first: usize| {
            let reader = Arc::clone(&self.sorted).reader((first * size_of::<Entry>()) as u64);
            (
                BufReader::with_capacity(RUN_BUFFER_BYTES, reader),
                RUN_ENTRIES.min(count - first),
            )
        };
        let mut runs = Vec::from_iter((0..count).step_by(RUN_ENTRIES).map(run));
        let mut heads = BinaryHeap::new();
        let count_of_runs = runs.len();
        let mut advance = |run: usize, heads: &mut BinaryHeap<_>| {
            let (reader, left) = &mut runs[run];
            if *left > 0 {
                *left -= 1;
                let mut entry = Entry::default();
                reader.read_exact(bytemuck::cast_slice_mut(&mut entry))?;
                heads.push(Reverse((entry, run)));
            }
            Ok::<_, Fault>(())
        };
        (0..count_of_runs).try_for_each(|run| advance(run, &mut heads))?;

        let dtype = if self.are_single {
            Dtype::F32
        } else {
            Dtype::F64
        };
        let spool = matrix::spool_for(intake);
        let start = spool.len();
        let mut values = vec![0.0; dims];
        let mut bytes = Vec::new();
        for row in 0..rows {
            values.fill(0.0);
            while let Some(&Reverse(([_, column, bits], run))) =
                heads.peek().filter(|head| head.0.0[0] == row as u64)
            {
                heads.pop();
                values[column as usize - columns.start] += f64::from_bits(bits);
                advance(run, &mut heads)?;
            }
            match dtype {
                Dtype::F32 => bytes.extend(
                    values
                        .iter()
                        .flat_map(|&value| (value as f32).to_le_bytes()),
                ),
                Dtype::F64 => bytes.extend(values.iter().flat_map(|value| value.to_le_bytes())),
            }
            if bytes.len() >= HELD_BYTES / 2 || row + 1 == rows {
                intake.reading.check_cancelled(intake.name)?;
                spool.append(&std::mem::take(&mut bytes))?;
            }
        }
        let place = start..spool.len();
        Ok(ArrayFile::within(
            intake.name,
            Store::Spooled(spool),
            place,
            (rows, dims),
            Number::from(dtype),
        )?)
    }
}

/// The words of a line.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

pub(super) fn whole_number(word: &[u8]) -> Option<usize> {
    str::from_utf8(word).ok()?.parse().ok()
}
