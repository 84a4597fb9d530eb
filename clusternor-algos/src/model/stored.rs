//! The fields of a model that are stored. Released names and meanings never change.

use std::borrow::Cow;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Model, Tree};
use crate::Metric;
use crate::centers::{Centers, from_flat};

#[derive(Serialize, Deserialize)]
struct Stored<'a, Biases> {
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
    /// A binary format cannot gain a field. There this is nothing, and biases take the place of
    /// `seen_weights`, which only mini-batch has.
    #[serde(default)]
    biases: Biases,
}

/// Leaves out the labels and the warnings.
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            return self
                .stored(self.seen.as_deref(), self.biases())
                .serialize(serializer);
        }
        self.stored(self.seen.as_deref().or(self.biases()), ())
            .serialize(serializer)
    }
}

impl Model {
    fn stored<'a, Biases>(&'a self, seen: Option<&'a [f64]>, biases: Biases) -> Stored<'a, Biases> {
        Stored {
            algorithm: Cow::Borrowed(&self.algorithm),
            metric: self.metric,
            inertia: self.inertia,
            objective: self.objective,
            iterations: self.iterations,
            converged: self.converged,
            fuzziness: self.fuzziness,
            sizes: Cow::Borrowed(&self.sizes),
            center_rows: self.center_rows.as_deref().map(Cow::Borrowed),
            seen_weights: seen.map(Cow::Borrowed),
            centers: (0..self.k())
                .map(|center| self.centers.center(center).into())
                .collect(),
            tree: self.tree.as_ref().map(Cow::Borrowed),
            biases,
        }
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let model = if deserializer.is_human_readable() {
            let mut stored = Stored::<Option<Vec<f64>>>::deserialize(deserializer)?;
            let biases = stored.biases.take();
            stored.into_model(biases)
        } else {
            let mut stored = Stored::<()>::deserialize(deserializer)?;
            let biases = stored
                .seen_weights
                .take_if(|_| stored.algorithm != crate::minibatch::NAME);
            stored.into_model(biases.map(Cow::into_owned))
        };
        model.map_err(D::Error::custom)
    }
}

impl<Biases> Stored<'_, Biases> {
    fn into_model(self, biases: Option<Vec<f64>>) -> Result<Model, &'static str> {
        self.check(biases.as_deref())?;
        Ok(Model {
            metric: self.metric,
            sizes: self.sizes.into_owned(),
            inertia: self.inertia,
            iterations: self.iterations,
            converged: self.converged,
            center_rows: self.center_rows.map(Cow::into_owned),
            objective: self.objective,
            fuzziness: self.fuzziness,
            seen: self.seen_weights.map(Cow::into_owned),
            tree: self.tree.map(Cow::into_owned),
            biases,
            ..Model::new(
                &self.algorithm,
                from_flat(self.centers.concat(), self.centers[0].len()),
            )
        })
    }

    fn check(&self, biases: Option<&[f64]>) -> Result<(), &'static str> {
        let k = self.centers.len();
        let dims = self.centers.first().map_or(0, |center| center.len());
        let lengths = [
            Some(self.sizes.len()),
            biases.map(<[_]>::len),
            self.center_rows.as_deref().map(<[_]>::len),
            self.seen_weights.as_deref().map(<[_]>::len),
        ];
        if dims == 0 || self.centers.iter().any(|center| center.len() != dims) {
            Err("its centers are missing or ragged")
        } else if lengths.into_iter().flatten().any(|length| length != k) {
            Err("its sizes, rows, weights or biases are not as many as its centers")
        } else if self
            .tree
            .as_ref()
            .is_some_and(|tree| !tree.is_sound(k, dims))
        {
            Err("its tree is damaged")
        } else if self.metric == Metric::Precomputed
            && !self
                .center_rows
                .as_deref()
                .is_some_and(|rows| rows.iter().all(|&row| row < dims))
        {
            Err("its medoids are missing, or not among its columns")
        } else if self.fuzziness.is_some_and(|fuzziness| fuzziness <= 1.0) {
            Err("its fuzziness is not above 1")
        } else {
            Ok(())
        }
    }
}
