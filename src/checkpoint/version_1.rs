//! Checkpoints of version 1, which knew loops by their order and hashed rows by block. Nothing here
//! may change.

use clusternor_core::{Dtype, History, Job, Result, Snapshot, Version1};
use xxhash_rust::xxh3::{Xxh3, xxh3_64_with_seed};

use super::file::{Identity, Stored};

/// The names that release 1's loops have now. Those of a custom algorithm have none.
const STEPS: [&str; 8] = [
    "", "restarts", "seeds", "lloyd", "fuzzy", "batches", "samples", "rounds",
];

pub(super) fn decode(payload: &Snapshot) -> Result<Stored> {
    let (identity, history): (Identity, Version1) = payload.read()?;
    Ok(Stored {
        identity,
        revision: 1,
        built_in_revision: 1,
        history: History::from_version_1(history, &STEPS),
    })
}

fn block_rows(rows: usize, dims: usize) -> usize {
    let by_width = (1usize << (17 - dims.ilog2().min(17)))
        .clamp(512, 8192)
        .min((1 << 20) / dims.min(1 << 20));
    by_width.min((rows / 64).clamp(256, 8192).next_power_of_two())
}

/// The rows come in order, so that its blocks need not be the job's.
pub(super) fn digest(job: &Job<'_>) -> Result<u64> {
    let dims = job.dims();
    let block_rows = block_rows(job.rows(), dims);
    let mut digest = 0;
    let mut hash = Xxh3::new();
    let mut row = 0;
    let mut bytes = Vec::new();
    let take_row = |values: &[f64]| {
        let end = job.rows().min((row / block_rows + 1) * block_rows);
        if row % block_rows == 0 {
            let weights = (row..end)
                .filter(|_| job.has_weights())
                .flat_map(|row| job.weight(row).to_ne_bytes());
            hash = Xxh3::with_seed(xxh3_64_with_seed(
                &Vec::from_iter(weights),
                (row / block_rows) as u64,
            ));
        }
        bytes.clear();
        match job.dtype() {
            Dtype::F32 => bytes.extend(
                values
                    .iter()
                    .flat_map(|&value| (value as f32).to_ne_bytes()),
            ),
            Dtype::F64 => bytes.extend_from_slice(bytemuck::cast_slice(values)),
        }
        hash.update(&bytes);
        row += 1;
        if row == end {
            digest ^= hash.digest();
        }
    };
    for_each_row(job, take_row)?;
    job.ranks().broadcast(|| digest)
}

/// Shows the first rank every row, in order.
fn for_each_row(job: &Job<'_>, mut visit: impl FnMut(&[f64])) -> Result<()> {
    let dims = job.dims();
    job.stream(
        dims,
        |block, rows| {
            block
                .values()
                .slice(rows.start * dims..rows.end * dims)
                .to_vec()
        },
        |rows| {
            rows.chunks_exact(dims).for_each(&mut visit);
            Ok(())
        },
    )
}
