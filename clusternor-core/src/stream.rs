//! Results too large to hold, delivered in row order.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::pass::Hints;
use crate::{Block, Job, Result, Span};

/// The output that is in memory at once.
pub const STREAM_WINDOW_BYTES: usize = 8 << 20;

impl Job<'_> {
    /// Computes `width` numbers for each row and hands them to `sink` in row order, some megabytes at a time.
    ///
    /// `compute` gets positions in a block, and returns their numbers, row-major. `sink` runs on the first rank only.
    #[doc(hidden)]
    pub fn stream(
        &self,
        width: usize,
        compute: impl Fn(&Block<'_>, Range<usize>) -> Vec<f64> + Sync,
        mut sink: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let window_rows = (STREAM_WINDOW_BYTES / (8 * width)).max(1);
        for first in (0..self.rows()).step_by(window_rows) {
            let window = first..self.rows().min(first + window_rows);
            let inside = |span: &Span<'_>| {
                window.start.saturating_sub(span.first_row)..span.len.min(window.end - span.first_row)
            };
            let parts = self.scan_blocks(
                self.layout().blocks_of(window.clone()),
                &Hints::default(),
                |span, wanted| wanted.insert_range(inside(span)),
                BTreeMap::new,
                |block, parts| drop(parts.insert(block.index, compute(block, inside(block)))),
            )?;
            let written = if self.ranks.rank() == 0 { parts.values().try_for_each(|part| sink(part)) } else { Ok(()) };
            self.ranks.merge(written)?;
        }
        Ok(())
    }
}
