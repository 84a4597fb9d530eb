//! Hartigan's method ("Clustering Algorithms", 1975), in batches: a row moves if that lowers the
//! inertia once both means have followed it.
//!
//! A row pulls its own mean toward itself. With many columns and few rows a center, that pull holds
//! many rows in place under Lloyd's rule, which this one sees through.

use clusternor_core::{Job, Result};
use serde::{Deserialize, Serialize};

use super::descent::{Descent, Members};
use super::draws::Tour;
use crate::operations::pool::Pool;

/// A row's cluster, and how much more another would have cost when it was last tried.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Place {
    pub(super) center: u32,
    pub(super) margin: f32,
}

/// Tries again those of a pool's rows that are closest to moving: half at first, and fewer in each
/// later sweep.
pub(super) fn sweep(
    job: &Job<'_>,
    descent: &mut Descent,
    pool: &mut Pool,
    places: &mut [Place],
    mut tour: Tour,
    number: usize,
) -> Result<()> {
    let k = descent.clusters.len();
    let some = places.iter().step_by(places.len().div_ceil(4096));
    let mut margins = Vec::from_iter(some.map(|place| place.margin));
    let share = (0.5 * libm::powf(0.6, number as f32)).max(0.1);
    let rank = (share * (margins.len() - 1) as f32) as usize;
    let widest = *margins.select_nth_unstable_by(rank, f32::total_cmp).1;
    let mut rows = tour.take(places.len());
    rows.retain(|&row| places[row as usize].margin <= widest);
    let batch_rows = (rows.len() / 8).min(8 * k).max(512);
    for batch in rows.chunks(batch_rows) {
        descent.show(job, pool);
        let holders = Vec::from_iter(batch.iter().map(|&row| places[row as usize].center));
        let mut sizes = Vec::from_iter(descent.clusters.iter().map(|cluster| cluster.closing_rows));
        let mut moves = Vec::new();
        for (&row, rival) in batch.iter().zip(pool.winners(job, batch, &holders)?) {
            let place = &mut places[row as usize];
            let [from, to] = [place.center, rival.center].map(|center| center as usize);
            let saved = (rival.cost + rival.gap) * sizes[from] / (sizes[from] - 1.0).max(1.0);
            let added = rival.cost * sizes[to] / (sizes[to] + 1.0);
            place.margin = (added - saved).abs();
            if added < saved && sizes[from] > 1.0 {
                moves.push((row, place.center, rival.center));
                place.center = rival.center;
                sizes[from] -= 1.0;
                sizes[to] += 1.0;
            }
        }
        let leaving = Members::sort(moves.iter().map(|&(row, from, _)| (row, from)), k);
        let joining = Members::sort(moves.iter().map(|&(row, _, to)| (row, to)), k);
        pool.for_each(job, &mut descent.clusters, |center, cluster, pull| {
            cluster.exchange(pool, joining.of(center), leaving.of(center), pull);
        });
        descent.batches += 1;
    }
    Ok(())
}
