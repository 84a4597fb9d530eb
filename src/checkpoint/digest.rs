//! The hash by which a checkpoint knows its rows and weights.

use clusternor_core::{Block, Job, Merge, Result};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

#[derive(Default, Serialize, Deserialize)]
struct Digest(u64);

impl Merge for Digest {
    fn merge(&mut self, other: Self) {
        self.0 ^= other.0;
    }
}

/// Each row is hashed with its number and its weight, so the result does not depend on where blocks
/// end.
pub(super) fn digest(job: &Job<'_>) -> Result<u64> {
    let add = |block: &Block<'_>, digest: &mut Digest| {
        for row in 0..block.len {
            let seed = xxh3_64_with_seed(
                &block.weight(row).to_le_bytes(),
                (block.first_row + row) as u64,
            );
            digest.0 ^= match block.sparse_row(row) {
                Some(row) => row.hash(seed),
                None => xxh3_64_with_seed(block.row(row).bytes(), seed),
            };
        }
    };
    let digest = job.on_sparse_rows(|job| job.scan(Digest::default, add))?;
    Ok(digest.0)
}
