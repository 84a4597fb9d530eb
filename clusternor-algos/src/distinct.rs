//! Whether there are enough different rows for k clusters.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use clusternor_core::{Job, Result};
use ndarray::Array2;

use crate::centers::from_flat;

/// All the distinct rows of nonzero weight, if they are fewer than `k`. On most data it reads only
/// the first few.
pub(crate) fn if_fewer_than(job: &Job<'_>, k: usize) -> Result<Option<Array2<f64>>> {
    match among_first(job, 4 * k + 64, k)? {
        Some(_) => among_first(job, job.rows(), k),
        None => Ok(None),
    }
}

fn among_first(job: &Job<'_>, rows: usize, k: usize) -> Result<Option<Array2<f64>>> {
    let enough = AtomicBool::new(false);
    let found = job.scan_where(
        |span, wanted| {
            if !enough.load(Ordering::Relaxed) {
                wanted.insert_range(0..rows.saturating_sub(span.first_row));
            }
        },
        BTreeMap::<Vec<u64>, ()>::new,
        |block, found| {
            let mut bits = Vec::new();
            for row in block.rows().iter().filter(|&row| block.weight(row) > 0.0) {
                if found.len() >= k {
                    return enough.store(true, Ordering::Relaxed);
                }
                bits.clear();
                // Adding zero turns −0 into 0.
                bits.extend(block.row(row).iter().map(|value| (value + 0.0).to_bits()));
                if !found.contains_key(&bits) {
                    found.insert(bits.clone(), ());
                }
            }
        },
    )?;
    Ok((found.len() < k).then(|| {
        from_flat(
            found.into_keys().flatten().map(f64::from_bits).collect(),
            job.dims(),
        )
    }))
}
