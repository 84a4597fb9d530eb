//! Sparse rows that are built one at a time.

use serde::{Deserialize, Serialize};

use super::{SparseRow, SparseValues};
use crate::rows::{Dtype, Values};

/// Sparse rows that own their entries.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SparseBuffer {
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Numbers,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Numbers {
    F32(Vec<f32>),
    F64(Vec<f64>),
}

impl SparseBuffer {
    /// No rows yet, and room for so many entries.
    pub fn new(dtype: Dtype, entries: usize) -> Self {
        Self {
            offsets: vec![0],
            columns: Vec::with_capacity(entries),
            values: match dtype {
                Dtype::F32 => Numbers::F32(Vec::with_capacity(entries)),
                Dtype::F64 => Numbers::F64(Vec::with_capacity(entries)),
            },
        }
    }

    /// Removes the rows, and keeps their memory.
    pub fn clear(&mut self) {
        self.offsets.truncate(1);
        self.columns.clear();
        match &mut self.values {
            Numbers::F32(values) => values.clear(),
            Numbers::F64(values) => values.clear(),
        }
    }

    /// Adds a row whose columns ascend. Its values are rounded to the buffer's precision.
    #[inline]
    pub fn push(&mut self, entries: impl Iterator<Item = (usize, f64)> + Clone) {
        self.columns
            .extend(entries.clone().map(|(column, _)| column as u32));
        match &mut self.values {
            Numbers::F32(values) => values.extend(entries.map(|(_, value)| value as f32)),
            Numbers::F64(values) => values.extend(entries.map(|(_, value)| value)),
        }
        self.offsets.push(self.columns.len());
    }

    /// Adds a row that has no entries.
    pub fn push_empty(&mut self) {
        self.offsets.push(self.columns.len());
    }

    /// Adds a copy of a row.
    #[inline]
    pub fn push_row(&mut self, row: SparseRow<'_>) {
        match (&mut self.values, row.values) {
            (Numbers::F32(values), Values::F32(new)) => values.extend_from_slice(new),
            (Numbers::F64(values), Values::F64(new)) => values.extend_from_slice(new),
            _ => return self.push(row.iter()),
        }
        self.columns.extend_from_slice(row.columns);
        self.offsets.push(self.columns.len());
    }

    /// Puts a row's entries in the form that blocks have: sorted by column, with repeats summed in
    /// their order, and without zeros.
    pub fn tidy(entries: &mut Vec<(usize, f64)>) {
        entries.sort_by_key(|&(column, _)| column);
        entries.dedup_by(|next, kept| {
            let is_repeat = next.0 == kept.0;
            kept.1 += if is_repeat { next.1 } else { 0.0 };
            is_repeat
        });
        entries.retain(|&(_, value)| value != 0.0);
    }

    /// The bytes of an entry in temporary storage: a column in 32 bits, and then a value.
    pub fn entry_bytes(dtype: Dtype) -> usize {
        4 + dtype.size()
    }

    /// Appends entries to `out` in that form.
    pub fn store(entries: &[(usize, f64)], dtype: Dtype, out: &mut Vec<u8>) {
        for &(column, value) in entries {
            out.extend((column as u32).to_ne_bytes());
            match dtype {
                Dtype::F32 => out.extend((value as f32).to_ne_bytes()),
                Dtype::F64 => out.extend(value.to_ne_bytes()),
            }
        }
    }

    /// Adds rows from that form, with what `prepare` makes of each column's value. The first of the
    /// rows' `offsets` is where `stored` starts.
    pub fn push_stored(
        &mut self,
        stored: &[u8],
        offsets: &[usize],
        dtype: Dtype,
        prepare: impl Fn(usize, f64) -> f64 + Copy,
    ) {
        let read = bytemuck::pod_read_unaligned::<u32>;
        let before = self.columns.len();
        let entry = move |bytes: &[u8], value: f64| {
            let column = read(&bytes[..4]) as usize;
            (column, prepare(column, value))
        };
        match dtype {
            Dtype::F32 => self.push(stored.as_chunks::<8>().0.iter().map(|bytes| {
                entry(
                    bytes,
                    bytemuck::pod_read_unaligned::<f32>(&bytes[4..]).into(),
                )
            })),
            Dtype::F64 => self.push(
                stored
                    .as_chunks::<12>()
                    .0
                    .iter()
                    .map(|bytes| entry(bytes, bytemuck::pod_read_unaligned(&bytes[4..]))),
            ),
        }
        self.offsets.pop();
        self.offsets
            .extend(offsets[1..].iter().map(|end| before + end - offsets[0]));
    }

    /// The rows.
    #[inline]
    pub fn view(&self) -> SparseValues<'_> {
        SparseValues {
            offsets: &self.offsets,
            columns: &self.columns,
            values: match &self.values {
                Numbers::F32(values) => Values::F32(values),
                Numbers::F64(values) => Values::F64(values),
            },
        }
    }
}
