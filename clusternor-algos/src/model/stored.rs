//! The fields of a model that are stored. Released names and meanings never change.

use std::borrow::Cow;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Model;
use crate::centers::{Centers, from_flat};

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    algorithm: Cow<'a, str>,
    inertia: f64,
    iterations: usize,
    converged: bool,
    sizes: Cow<'a, [u64]>,
    centers: Vec<Cow<'a, [f64]>>,
}

/// Leaves out the labels and the warnings.
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = Stored {
            algorithm: Cow::Borrowed(&self.algorithm),
            inertia: self.inertia,
            iterations: self.iterations,
            converged: self.converged,
            sizes: Cow::Borrowed(&self.sizes),
            centers: (0..self.k()).map(|center| self.centers.center(center).into()).collect(),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(deserializer)?;
        let dims = stored.centers.first().map_or(0, |center| center.len());
        if dims == 0
            || stored.centers.iter().any(|center| center.len() != dims)
            || stored.sizes.len() != stored.centers.len()
        {
            return Err(D::Error::custom("its centers are missing, ragged, or not as many as its sizes"));
        }
        Ok(Self {
            algorithm: stored.algorithm.into_owned(),
            centers: from_flat(stored.centers.concat(), dims),
            labels: Vec::new(),
            sizes: stored.sizes.into_owned(),
            inertia: stored.inertia,
            iterations: stored.iterations,
            converged: stored.converged,
            warnings: Vec::new(),
        })
    }
}
