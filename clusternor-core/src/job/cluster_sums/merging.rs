//! Merging [`ClusterSums`] over workers and ranks.

use rayon::prelude::*;

use super::{Cluster, ClusterSums, LANES, Limb};
use crate::Result;
use crate::exact::{Addends, Merge, Reduce, add_arrays};

impl Merge for ClusterSums {
    fn merge(&mut self, other: Self) {
        if let (Some(mine), Some(theirs)) = (&mut self.outliers, other.outliers) {
            mine.absorb(theirs);
        }
        if let (Some(mine), Some(theirs)) = (&mut self.sparse, other.sparse) {
            mine.absorb(theirs);
        }
        // Outside the job's pool, a parallel iterator would start a global one.
        if rayon::current_thread_index().is_some() {
            let pairs = self.clusters.par_iter_mut().zip(other.clusters);
            pairs
                .with_min_len(16_384usize.div_ceil(self.dims))
                .for_each(|(mine, theirs)| mine.absorb(theirs));
        } else {
            self.clusters
                .iter_mut()
                .zip(other.clusters)
                .for_each(|(mine, theirs)| mine.absorb(theirs));
        }
    }

    /// A cluster that was touched keeps one limb of zeros, so that the merged sums say which were.
    fn set_aside(&mut self, addends: &mut Addends) {
        let length = self.limbs_in_a_cluster();
        if let Some(sparse) = &mut self.sparse {
            return sparse.set_aside(addends, length);
        }
        let take = |cluster: &mut Cluster| {
            let marker = vec![[0; LANES]; cluster.limbs.len().min(1)];
            std::mem::replace(&mut cluster.limbs, marker)
        };
        addends.put(Vec::from_iter(self.clusters.iter_mut().map(take)));
    }

    fn add_up(&mut self, addends: &mut Addends, reduce: &dyn Reduce) -> Result<()> {
        let length = self.limbs_in_a_cluster();
        if let Some(sparse) = &mut self.sparse {
            return sparse.add_up(addends, reduce, length);
        }
        let own: Vec<Vec<Limb>> = addends.take()?;
        let mut arrays = Vec::new();
        for (cluster, limbs) in self.clusters.iter_mut().zip(own) {
            if !cluster.limbs.is_empty() {
                cluster.limbs = limbs;
                cluster.limbs.resize(length, [0; LANES]);
                arrays.push(bytemuck::cast_slice_mut(&mut cluster.limbs));
            }
        }
        add_arrays(reduce, &mut arrays)
    }
}
