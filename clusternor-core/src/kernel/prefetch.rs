//! Hints to the cache.
#![allow(unsafe_code)]

pub(super) const LINE: usize = 64;
const LINES_AHEAD: usize = 64;

/// Loads rows a little before a loop reaches them. Pruning scatters reads, which defeats the
/// hardware's own guess.
pub struct RowPrefetch<'a> {
    start: usize,
    row_bytes: usize,
    lines: usize,
    later_rows: &'a [u32],
}

impl<'a> RowPrefetch<'a> {
    /// For a loop over some `rows` of the row-major `values`.
    #[inline(always)]
    pub fn new<T>(values: &[T], dims: usize, rows: &'a [u32]) -> Self {
        let row_bytes = dims * size_of::<T>();
        let lines = row_bytes.div_ceil(LINE);
        let distance = LINES_AHEAD.div_ceil(lines).min(rows.len());
        let mut prefetch = Self {
            start: values.as_ptr().addr(),
            row_bytes,
            lines,
            later_rows: rows,
        };
        (0..distance).for_each(|index| prefetch.after(index));
        prefetch.later_rows = &rows[distance..];
        prefetch
    }

    /// Call this as the loop reaches `rows[index]`.
    #[inline(always)]
    pub fn after(&self, index: usize) {
        if let Some(&row) = self.later_rows.get(index) {
            let start = self.start + row as usize * self.row_bytes;
            prefetch(start + self.row_bytes - 1);
            (0..self.lines).for_each(|line| prefetch(start + line * LINE));
        }
    }
}

/// Asks for some values that a loop will soon read.
#[inline(always)]
pub fn prefetch_slice<T>(values: &[T]) {
    let start = values.as_ptr().addr();
    let end = start + size_of_val(values);
    let mut line = if values.is_empty() {
        end
    } else {
        start / LINE * LINE
    };
    while line < end {
        prefetch(line);
        line += LINE;
    }
}

/// Into the second-level cache, which can wait for many more lines at once than the first.
#[inline(always)]
pub(super) fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address neither faults nor
    // changes memory.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(
            std::ptr::without_provenance(_address),
        );
    }
}

/// Asks for one value that a loop will read within a few dozen steps. Any index will do.
#[inline(always)]
pub fn prefetch_at<T>(_values: &[T], _index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: as for `prefetch`.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            _values.as_ptr().wrapping_add(_index).cast(),
        );
    }
}
