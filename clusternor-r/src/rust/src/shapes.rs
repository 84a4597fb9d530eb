//! The clusterings that go by each row's neighbors.

use clusternor::framework::Algorithm;
use clusternor::shapes::{Hdbscan, Memberships, NOISE, NeighborLeiden, Predictor, Selection};
use savvy::{IntegerSexp, RawSexp, RealSexp, Result, Sexp, savvy_err};

use crate::graph;
use crate::reply::{Reply, Value};
use crate::request::{FromR, Request, configure, named};
use crate::rows::Rows;
use crate::running::run;

const DAMAGED: &str = "the result is damaged; fit it again";

impl FromR for Selection {
    fn from_r(value: Sexp) -> Result<Self> {
        let choices = [("eom", Self::ExcessOfMass), ("leaf", Self::Leaves)];
        named(value, &choices)
    }
}

fn fit<A: Algorithm>(request: &Request, algorithm: &A) -> Result<(A::Model, Reply)> {
    let rows: Rows = request.required("rows")?;
    let input = rows.input()?;
    run(request, rows.blocks(), &rows.column_names, |engine| {
        let data = engine.open_for(algorithm, input)?;
        let found = engine.run_once(&data, |job| algorithm.fit_job(job))?;
        let mut reply = Reply::about(&data);
        reply.set("dims", Value::number(data.dims() as f64));
        Ok((found, reply))
    })
}

pub(crate) fn leiden(request: &Request) -> Result<Reply> {
    let method =
        configure!(NeighborLeiden::new(), request: neighbors, resolution, iterations, metric, seed);
    let (found, mut reply) = fit(request, &method)?;
    graph::describe(found, &mut reply);
    Ok(reply)
}

fn hdbscan(request: &Request) -> Result<Hdbscan> {
    let method = Hdbscan::new(request.required("min_cluster_size")?);
    Ok(configure!(method, request: min_samples, selection, epsilon, metric))
}

fn describe(found: Memberships, reply: &mut Reply) {
    reply.set("labels", Value::Labels(found.labels));
    reply.set("probabilities", Value::Numbers(found.probabilities));
}

pub(crate) fn fit_hdbscan(request: &Request) -> Result<Reply> {
    let (found, mut reply) = fit(request, &hdbscan(request)?)?;
    describe(found.memberships, &mut reply);
    let Predictor {
        core_distances,
        limits,
        digest,
        ..
    } = found.predictor;
    reply.set("core_distances", Value::Numbers(core_distances));
    reply.set("limits", Value::Numbers(limits.into_flattened()));
    if let Some(digest) = digest {
        reply.set("digest", Value::Bytes(digest.to_le_bytes().into()));
    }
    Ok(reply)
}

pub(crate) fn predict_hdbscan(request: &Request) -> Result<Reply> {
    let method = hdbscan(request)?;
    let limits: RealSexp = request.required("limits")?;
    let digest = request.optional::<RawSexp>("digest")?;
    let digest = digest.map(|bytes| bytes.as_slice().try_into().map(u64::from_le_bytes));
    let predictor = Predictor {
        digest: digest.transpose().map_err(|_| savvy_err!("{DAMAGED}"))?,
        metric: request.required("metric")?,
        min_samples: request.required("min_samples")?,
        alpha: 1.0,
        core_distances: request.required::<RealSexp>("core_distances")?.to_vec(),
        limits: limits.as_slice().as_chunks().0.to_vec(),
    };
    let labels = labels_from_zero(&request.required("labels")?, predictor.limits.len())?;
    let fitted: Rows = request.required("fitted")?;
    let new: Rows = request.required("rows")?;
    let (fitted_input, new_input) = (fitted.input()?, new.input()?);
    let blocks = fitted.blocks().max(new.blocks());
    run(request, blocks, &new.column_names, |engine| {
        let fitted = engine.open_for(&method, fitted_input)?;
        let new = engine.open_for(&method, new_input)?;
        let found = engine.run_once(&fitted, |fitted| {
            engine.run_once(&new, |new| predictor.predict(&labels, fitted, new))
        })?;
        let mut reply = Reply::about(&new);
        describe(found, &mut reply);
        Ok(reply)
    })
}

fn labels_from_zero(labels: &IntegerSexp, clusters: usize) -> Result<Vec<u32>> {
    let from_zero = |&label: &i32| match u32::try_from(label) {
        Ok(0) => Ok(NOISE),
        Ok(label) if label as usize <= clusters => Ok(label - 1),
        _ => Err(savvy_err!("{DAMAGED}")),
    };
    labels.iter().map(from_zero).collect()
}
