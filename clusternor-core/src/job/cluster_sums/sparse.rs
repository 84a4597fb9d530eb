//! Sums of sparse rows, which touch only their own columns.
//!
//! With many columns, a copy of the sums for each worker would be most of a fit's memory. So the
//! workers of a pass can add to one copy, in which each cluster has a lock.

use std::sync::{Arc, Mutex};

use super::listed::Places;
use super::{Cluster, ClusterSums, LANES, Limb, Move, UNASSIGNED};
use crate::kernel::prefetch_slice;
use crate::rows::{Block, SparseValues};
use crate::runtime::lock;

/// Sums of fewer limbs than this are cheaper to copy than to wait for.
const LEAST_SHARED_LIMBS: usize = 1 << 19;

type Store = Arc<[Mutex<Vec<Limb>>]>;

fn new_store(k: usize) -> Store {
    (0..k).map(|_| Mutex::default()).collect()
}

/// The limbs of sums of sparse rows.
#[derive(Debug)]
pub(super) struct SparseLimbs {
    pub(super) store: Store,
    /// Where [shares](ClusterSums::share) add. Within one process that is the store itself, but
    /// ranks must tell each other what has changed.
    changes: Store,
    pub(super) touched: Vec<bool>,
    /// On the way between ranks, the places of the amounts that MPI is to add.
    pub(super) set_aside: Places,
}

impl SparseLimbs {
    pub(super) fn new(k: usize, has_ranks: bool) -> Self {
        let store = new_store(k);
        Self {
            changes: if has_ranks {
                new_store(k)
            } else {
                Arc::clone(&store)
            },
            store,
            touched: vec![false; k],
            set_aside: Places::default(),
        }
    }

    pub(super) fn emptied(&self) -> Self {
        Self::new(self.touched.len(), !Arc::ptr_eq(&self.store, &self.changes))
    }

    pub(super) fn with<T>(&self, cluster: usize, read: impl FnOnce(&[Limb]) -> T) -> T {
        read(&lock(&self.store[cluster]))
    }

    pub(super) fn absorb(&mut self, other: Self) {
        for (cluster, touched) in self.touched.iter_mut().enumerate() {
            *touched |= other.touched[cluster];
            if other.touched[cluster] && !Arc::ptr_eq(&self.store, &other.store) {
                let limbs = std::mem::take(&mut *lock(&other.store[cluster]));
                Cluster::add_limbs(&mut lock(&self.store[cluster]), limbs);
            }
        }
        self.set_aside.include(&other.set_aside);
        // What this rank's shares added has come back within the total of all ranks.
        if !Arc::ptr_eq(&self.store, &self.changes) {
            self.changes = new_store(self.touched.len());
        }
    }
}

impl Clone for SparseLimbs {
    fn clone(&self) -> Self {
        let mut copy = self.emptied();
        for (cluster, limbs) in copy.store.iter().enumerate() {
            *lock(limbs) = self.with(cluster, <[Limb]>::to_vec);
        }
        copy.touched.clone_from(&self.touched);
        copy
    }
}

impl ClusterSums {
    /// [`emptied`](Self::emptied), for a pass whose result is then merged into these sums. If they
    /// are empty, it may take their place instead. On sparse rows, all workers then add to one copy.
    #[must_use]
    pub fn share(&self) -> Self {
        let mut share = self.emptied();
        if let Some(own) = &self.sparse
            && own.touched.len() * self.limbs_in_a_cluster() * LANES >= LEAST_SHARED_LIMBS
        {
            share.sparse = Some(SparseLimbs {
                store: Arc::clone(&own.changes),
                changes: Arc::clone(&own.changes),
                touched: vec![false; own.touched.len()],
                set_aside: Places::default(),
            });
        }
        share
    }

    pub(super) fn limbs_in_a_cluster(&self) -> usize {
        (self.dims + usize::from(self.has_weights)).div_ceil(LANES) * self.window().len()
    }

    pub(super) fn apply_sparse(
        &mut self,
        block: &Block<'_>,
        rows: SparseValues<'_>,
        moves: &[Move],
    ) {
        let window = self.window();
        let length = self.limbs_in_a_cluster();
        let sparse = self
            .sparse
            .as_mut()
            .expect("these sums were made for dense rows");
        for step in moves {
            let weight = block.weight(step.row as usize);
            for (cluster, sign) in [(step.from, -1), (step.to, 1)] {
                if cluster == UNASSIGNED || weight == 0.0 {
                    continue;
                }
                let cluster = cluster as usize;
                self.clusters[cluster].rows += sign;
                sparse.touched[cluster] = true;
                let mut limbs = lock(&sparse.store[cluster]);
                if limbs.is_empty() {
                    *limbs = vec![[0; LANES]; length];
                }
                for &column in rows.row(step.row as usize).columns {
                    prefetch_slice(
                        &limbs[column as usize / LANES * window.len()..][..window.len()],
                    );
                }
                let mut add = |column: usize, term: f64| {
                    for (limb, amount) in pieces(term, &self.units) {
                        match &mut self.outliers {
                            Some(outliers) if !window.contains(&limb) => {
                                if amount != 0 {
                                    outliers.add((cluster, column, limb), amount);
                                }
                            }
                            _ => {
                                let vector = column / LANES * window.len() + limb - window.start;
                                limbs[vector][column % LANES] += amount;
                            }
                        }
                    }
                };
                let weight = weight * sign as f64;
                for (column, value) in rows.row(step.row as usize).iter() {
                    let product = value * weight;
                    add(column, product);
                    if self.has_weights {
                        // With its rounding error the product is exact.
                        add(column, value.mul_add(weight, -product));
                    }
                }
                if self.has_weights {
                    add(self.dims, weight);
                }
            }
        }
    }
}

/// A term's amount in each limb, as [`add_to_limbs`](super::add_to_limbs) cuts it.
#[inline(always)]
fn pieces(mut rest: f64, units: &[f64]) -> impl Iterator<Item = (usize, i64)> {
    let piece = move |unit: &f64| {
        let anchor = unit * (3u64 << 51) as f64;
        let rounded = rest + anchor;
        rest -= rounded - anchor;
        rounded.to_bits() as i64 - anchor.to_bits() as i64
    };
    units.iter().map(piece).enumerate()
}
