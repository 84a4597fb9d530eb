//! The encoding of [`ClusterSums`], which a custom algorithm may have put in a checkpoint.
//!
//! Release 1's fields come first. A negative `limb_bits` says that the outliers follow them. If
//! `dims` is 0, the sums are of sparse rows, and the columns, any outliers and the limbs that are
//! not zero follow.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::sparse::SparseLimbs;
use super::{Cluster, ClusterSums};

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    dims: usize,
    has_weights: bool,
    limb_bits: i32,
    units: Cow<'a, [f64]>,
    clusters: Cow<'a, [Cluster]>,
}

impl Serialize for ClusterSums {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = Stored {
            dims: self.dims,
            has_weights: self.has_weights,
            limb_bits: self.limb_bits,
            units: Cow::Borrowed(&self.units),
            clusters: Cow::Borrowed(&self.clusters),
        };
        if let Some(sparse) = &self.sparse {
            let listed = sparse.listed(self.limbs_in_a_cluster());
            let rest = (self.dims, &self.outliers, listed);
            return (Stored { dims: 0, ..stored }, rest).serialize(serializer);
        }
        match &self.outliers {
            Some(outliers) => (
                Stored {
                    limb_bits: -self.limb_bits,
                    ..stored
                },
                outliers,
            )
                .serialize(serializer),
            None => (stored,).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for ClusterSums {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(2, Parts)
    }
}

struct Parts;

impl<'de> Visitor<'de> for Parts {
    type Value = ClusterSums;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the sums of clusters")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<ClusterSums, A::Error> {
        let stored: Stored<'_> = parts
            .next_element()?
            .ok_or_else(|| Error::invalid_length(0, &self))?;
        let mut sums = ClusterSums {
            dims: stored.dims,
            has_weights: stored.has_weights,
            limb_bits: stored.limb_bits.abs(),
            units: stored.units.into_owned(),
            clusters: stored.clusters.into_owned(),
            outliers: None,
            sparse: None,
        };
        if stored.dims == 0 {
            let listed;
            (sums.dims, sums.outliers, listed) = parts
                .next_element()?
                .ok_or_else(|| Error::invalid_length(1, &self))?;
            let limbs = SparseLimbs::from_listed(listed, sums.limbs_in_a_cluster());
            sums.sparse = Some(limbs.ok_or_else(|| Error::custom("a sum is beyond the columns"))?);
        } else if stored.limb_bits < 0 {
            sums.outliers = parts.next_element()?;
        }
        Ok(sums)
    }
}
