//! The fields of a model that are stored. Released names and meanings never change.

use std::borrow::Cow;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Model, Tree};
use crate::Metric;
use crate::centers::{Centers, from_flat};

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    algorithm: Cow<'a, str>,
    metric: Metric,
    inertia: f64,
    objective: Option<f64>,
    iterations: usize,
    converged: bool,
    fuzziness: Option<f64>,
    sizes: Cow<'a, [u64]>,
    center_rows: Option<Cow<'a, [usize]>>,
    seen_weights: Option<Cow<'a, [f64]>>,
    centers: Vec<Cow<'a, [f64]>>,
    tree: Option<Cow<'a, Tree>>,
}

/// Leaves out the labels and the warnings.
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = Stored {
            algorithm: Cow::Borrowed(&self.algorithm),
            metric: self.metric,
            inertia: self.inertia,
            objective: self.objective,
            iterations: self.iterations,
            converged: self.converged,
            fuzziness: self.fuzziness,
            sizes: Cow::Borrowed(&self.sizes),
            center_rows: self.center_rows.as_deref().map(Cow::Borrowed),
            seen_weights: self.seen.as_deref().map(Cow::Borrowed),
            centers: (0..self.k())
                .map(|center| self.centers.center(center).into())
                .collect(),
            tree: self.tree.as_ref().map(Cow::Borrowed),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(deserializer)?;
        stored.check().map_err(D::Error::custom)?;
        Ok(Self {
            algorithm: stored.algorithm.into_owned(),
            metric: stored.metric,
            centers: from_flat(stored.centers.concat(), stored.centers[0].len()),
            labels: Vec::new(),
            sizes: stored.sizes.into_owned(),
            inertia: stored.inertia,
            iterations: stored.iterations,
            converged: stored.converged,
            warnings: Vec::new(),
            center_rows: stored.center_rows.map(Cow::into_owned),
            objective: stored.objective,
            fuzziness: stored.fuzziness,
            seen: stored.seen_weights.map(Cow::into_owned),
            tree: stored.tree.map(Cow::into_owned),
        })
    }
}

impl Stored<'_> {
    fn check(&self) -> Result<(), &'static str> {
        let k = self.centers.len();
        let dims = self.centers.first().map_or(0, |center| center.len());
        let lengths = [
            Some(self.sizes.len()),
            self.center_rows.as_deref().map(<[_]>::len),
            self.seen_weights.as_deref().map(<[_]>::len),
        ];
        if dims == 0 || self.centers.iter().any(|center| center.len() != dims) {
            Err("its centers are missing or ragged")
        } else if lengths.into_iter().flatten().any(|length| length != k) {
            Err("its sizes, rows or weights are not as many as its centers")
        } else if self
            .tree
            .as_ref()
            .is_some_and(|tree| !tree.is_sound(k, dims))
        {
            Err("its tree is damaged")
        } else if self.fuzziness.is_some_and(|fuzziness| fuzziness <= 1.0) {
            Err("its fuzziness is not above 1")
        } else {
            Ok(())
        }
    }
}
