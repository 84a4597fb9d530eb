//! The hash by which a checkpoint knows its rows and weights.

use clusternor_core::{Job, Merge, Result, Values};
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
    let digest = job.scan(Digest::default, |block, digest| {
        for row in 0..block.len {
            let bytes: &[u8] = match block.row(row) {
                Values::F32(values) => bytemuck::cast_slice(values),
                Values::F64(values) => bytemuck::cast_slice(values),
            };
            let seed = xxh3_64_with_seed(
                &block.weight(row).to_le_bytes(),
                (block.first_row + row) as u64,
            );
            digest.0 ^= xxh3_64_with_seed(bytes, seed);
        }
    })?;
    Ok(digest.0)
}
