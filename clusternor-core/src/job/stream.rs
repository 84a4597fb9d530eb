//! Results too large to hold, delivered in row order.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Job;
use super::passes::Hints;
use crate::Result;
use crate::rows::{Block, Span};

/// The output that is in memory at once.
pub const STREAM_WINDOW_BYTES: usize = 8 << 20;

pub(super) fn stream(
    job: &Job<'_>,
    width: usize,
    compute: impl Fn(&Block<'_>, Range<usize>) -> Vec<f64> + Sync,
    mut sink: impl FnMut(&[f64]) -> Result<()>,
) -> Result<()> {
    let window_rows = (STREAM_WINDOW_BYTES / (8 * width)).max(1);
    for first in (0..job.rows()).step_by(window_rows) {
        let window = first..job.rows().min(first + window_rows);
        let inside = |span: &Span<'_>| {
            window.start.saturating_sub(span.first_row)..span.len.min(window.end - span.first_row)
        };
        let parts = job.scan_blocks(
            job.blocks_of(window.clone()),
            &Hints::default(),
            |span, wanted| wanted.insert_range(inside(span)),
            BTreeMap::new,
            |block, parts| drop(parts.insert(block.index, compute(block, inside(block)))),
        )?;
        let written = if job.ranks().rank() == 0 {
            parts.values().try_for_each(|part| sink(part))
        } else {
            Ok(())
        };
        job.ranks().merge(written)?;
    }
    Ok(())
}
