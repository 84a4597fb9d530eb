//! The fields of a model that are stored. Released names and meanings never change.

use std::borrow::Cow;

use ndarray::Array2;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::packed::{self, Packed};
use super::{Model, Node, Tree};
use crate::Metric;
use crate::centers::{Centers, from_flat};

/// A binary format cannot gain a field, so there the last three are `()`. Biases and priors then
/// follow whatever `seen_weights` has.
#[derive(Serialize, Deserialize)]
struct Stored<'a, Biases, Priors, Packing> {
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
    #[serde(default)]
    biases: Biases,
    #[serde(default)]
    priors: Priors,
    /// If present, this has the centers, and then each node's center and pivot.
    #[serde(default)]
    packed: Packing,
}

type AsText<'a> = Stored<'a, Option<Vec<f64>>, Option<[f64; 2]>, Option<Packed>>;
type AsBinary<'a> = Stored<'a, (), (), ()>;

/// Leaves out the labels and the warnings.
impl Serialize for Model {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !serializer.is_human_readable() {
            let priors = self.priors.as_ref().map(|priors| &priors[..]);
            let parts = [self.seen.as_deref(), self.biases(), priors];
            let seen = parts
                .into_iter()
                .flatten()
                .map(<[f64]>::to_vec)
                .reduce(|a, b| [a, b].concat());
            return self
                .stored(seen.map(Cow::Owned), ((), (), ()))
                .serialize(serializer);
        }
        let seen = self.seen.as_deref().map(Cow::Borrowed);
        let mut stored = self.stored(seen, (self.biases.clone(), self.priors, None));
        if self.is_packed {
            let nodes = self.tree.iter().flat_map(|tree| &tree.nodes);
            let of_nodes = nodes
                .clone()
                .flat_map(|node| [&node.center[..], &node.pivot[..]]);
            let centers = (0..self.k()).map(|center| self.centers.center(center));
            stored.centers.clear();
            stored.packed = Some(Packed {
                columns: self.centers.ncols(),
                vectors: Vec::from_iter(centers.chain(of_nodes).map(packed::Packing)),
            });
            let bare = |node: &Node| Node {
                center: Vec::new(),
                pivot: Vec::new(),
                ..*node
            };
            stored.tree = stored.tree.map(|_| {
                Cow::Owned(Tree {
                    nodes: nodes.map(bare).collect(),
                })
            });
        }
        stored.serialize(serializer)
    }
}

impl Model {
    fn stored<'a, Biases, Priors, Packing>(
        &'a self,
        seen_weights: Option<Cow<'a, [f64]>>,
        (biases, priors, packed): (Biases, Priors, Packing),
    ) -> Stored<'a, Biases, Priors, Packing> {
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
            seen_weights,
            centers: (0..self.k())
                .map(|center| self.centers.center(center).into())
                .collect(),
            tree: self.tree.as_ref().map(Cow::Borrowed),
            biases,
            priors,
            packed,
        }
    }

    /// The earliest version of `model.json` that holds it.
    #[doc(hidden)]
    pub fn format_version(&self) -> u64 {
        if self.biases.is_some() || self.priors.is_some() || self.is_packed {
            2
        } else {
            1
        }
    }
}

impl<'de> Deserialize<'de> for Model {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let model = if deserializer.is_human_readable() {
            from_text(AsText::deserialize(deserializer)?)
        } else {
            from_binary(AsBinary::deserialize(deserializer)?)
        };
        model.and_then(checked).map_err(D::Error::custom)
    }
}

type Outcome<T> = Result<T, &'static str>;

fn from_text(mut stored: AsText<'_>) -> Outcome<Model> {
    let biases = stored.biases.take();
    let priors = stored.priors;
    let packed = stored.packed.take();
    let centers = match &packed {
        Some(packed) => unpack(packed, &mut stored).ok_or("its packed centers are damaged")?,
        None => stored.listed_centers()?,
    };
    Ok(Model {
        biases,
        priors,
        is_packed: packed.is_some(),
        ..stored.into_model(centers)
    })
}

fn unpack(packed: &Packed, stored: &mut AsText<'_>) -> Option<Array2<f64>> {
    let k = stored.sizes.len();
    let nodes = stored
        .tree
        .as_mut()
        .map_or(&mut [][..], |tree| &mut tree.to_mut().nodes);
    if k == 0 || !packed.is_plausible() || packed.vectors.len() != k + 2 * nodes.len() {
        return None;
    }
    let mut values = vec![0.0; k * packed.columns];
    let of_nodes = nodes
        .iter_mut()
        .flat_map(|node| [&mut node.center, &mut node.pivot]);
    let of_nodes = of_nodes.map(|vector| {
        *vector = vec![0.0; packed.columns];
        &mut vector[..]
    });
    for (vector, out) in values
        .chunks_mut(packed.columns)
        .chain(of_nodes)
        .enumerate()
    {
        packed.unpack(vector, out)?;
    }
    Some(from_flat(values, packed.columns))
}

fn from_binary(stored: AsBinary<'_>) -> Outcome<Model> {
    let centers = stored.listed_centers()?;
    let mut model = stored.into_model(centers);
    if model.metric == Metric::Topics {
        let seen = model.seen.get_or_insert_default();
        model.priors = seen.split_off(seen.len().saturating_sub(2)).try_into().ok();
    } else if model.algorithm != crate::minibatch::NAME {
        model.biases = model.seen.take();
    }
    Ok(model)
}

impl<Biases, Priors, Packing> Stored<'_, Biases, Priors, Packing> {
    fn listed_centers(&self) -> Outcome<Array2<f64>> {
        let dims = self.centers.first().map_or(0, |center| center.len());
        if dims == 0 || self.centers.iter().any(|center| center.len() != dims) {
            return Err("its centers are missing or ragged");
        }
        Ok(from_flat(self.centers.concat(), dims))
    }

    fn into_model(self, centers: Array2<f64>) -> Model {
        Model {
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
            ..Model::new(&self.algorithm, centers)
        }
    }
}

fn checked(model: Model) -> Outcome<Model> {
    let (k, dims) = model.centers.dim();
    let lengths = [
        Some(model.sizes.len()),
        model.biases().map(<[_]>::len),
        model.center_rows().map(<[_]>::len),
        model.seen.as_deref().map(<[_]>::len),
    ];
    let has_topics = model.seen.is_some()
        && model
            .priors
            .is_some_and(|priors| priors.iter().all(|prior| (0.0..=1e9).contains(prior)))
        && model
            .centers
            .iter()
            .all(|chance| (0.0..=1.0).contains(chance));
    if lengths.into_iter().flatten().any(|length| length != k) {
        Err("its sizes, rows, weights or biases are not as many as its centers")
    } else if model.tree().is_some_and(|tree| !tree.is_sound(k, dims)) {
        Err("its tree is damaged")
    } else if model.metric == Metric::Precomputed
        && !model
            .center_rows()
            .is_some_and(|rows| rows.iter().all(|&row| row < dims))
    {
        Err("its medoids are missing, or not among its columns")
    } else if model.fuzziness.is_some_and(|fuzziness| fuzziness <= 1.0) {
        Err("its fuzziness is not above 1")
    } else if (model.metric == Metric::Topics || model.priors.is_some())
        && !(has_topics && model.metric == Metric::Topics)
    {
        Err("its topics or their priors are damaged")
    } else {
        Ok(model)
    }
}
