//! Builds an algorithm from a dictionary of the library's parameters. One that is absent or None
//! keeps its default.

use clusternor::framework::{Algorithm, Job, exp, ln};
use clusternor::*;
use numpy::PyReadonlyArray2;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

trait Parameter: Sized {
    const EXPECTED: &str;

    fn parse(value: &Bound<'_, PyAny>) -> Option<Self>;
}

macro_rules! parameter {
    ($type:ty, $expected:literal, |$value:ident| $parse:expr) => {
        impl Parameter for $type {
            const EXPECTED: &str = $expected;

            fn parse($value: &Bound<'_, PyAny>) -> Option<Self> {
                $parse
            }
        }
    };
}

fn named<T: Clone>(value: &Bound<'_, PyAny>, choices: &[(&str, T)]) -> Option<T> {
    let name: String = value.extract().ok()?;
    choices
        .iter()
        .find(|choice| choice.0 == name)
        .map(|choice| choice.1.clone())
}

parameter!(usize, "a whole number from 0 up", |value| value
    .extract()
    .ok());
parameter!(u64, "a whole number from 0 up", |value| value
    .extract()
    .ok());
parameter!(f64, "a number", |value| value.extract().ok());
parameter!(BatchSize, "a count or a share", |value| value
    .extract()
    .map(BatchSize::Rows)
    .or_else(|_| value.extract().map(BatchSize::Share))
    .ok());
parameter!(Effort, "'fast', 'normal' or 'best'", |value| {
    named(
        value,
        &[
            ("fast", Effort::Fast),
            ("normal", Effort::Normal),
            ("best", Effort::Best),
        ],
    )
});
parameter!(
    Metric,
    "'euclidean' ('l2'), 'manhattan' ('l1', 'cityblock'), 'cosine' or 'precomputed'",
    |value| named(value, Metric::NAMES)
);
parameter!(
    SplitOrder,
    "'biggest_gain', 'biggest_inertia' or 'largest_cluster'",
    |value| {
        named(
            value,
            &[
                ("biggest_gain", SplitOrder::Gain),
                ("biggest_inertia", SplitOrder::Inertia),
                ("largest_cluster", SplitOrder::Size),
            ],
        )
    }
);
parameter!(
    Init,
    "'auto', 'k-means++', 'k-means||', 'random', 'random-partition', a callable or an array of \
     centers",
    |value| {
        let choices = [
            ("auto", Init::Auto),
            ("k-means++", Init::KMeansPlusPlus),
            ("k-means||", Init::KMeansParallel),
            ("random", Init::Forgy),
            ("random-partition", Init::RandomPartition),
        ];
        named(value, &choices).or_else(|| {
            Some(Init::Centers(
                value
                    .extract::<PyReadonlyArray2<'_, f64>>()
                    .ok()?
                    .as_array()
                    .to_owned(),
            ))
        })
    }
);

fn get<T: Parameter>(parameters: &Bound<'_, PyDict>, name: &str) -> PyResult<Option<T>> {
    let Some(value) = parameters.get_item(name)?.filter(|value| !value.is_none()) else {
        return Ok(None);
    };
    T::parse(&value).map(Some).ok_or_else(|| {
        PyValueError::new_err(format!("{name} must be {}, not {value:?}", T::EXPECTED))
    })
}

macro_rules! configure {
    ($algorithm:expr, $parameters:ident: $($name:ident),*) => {
        configure!(@all $algorithm, $parameters: max_iter, tol, restarts, seed $(, $name)*)
    };
    (@all $algorithm:expr, $parameters:ident: $($name:ident),*) => {{
        let mut algorithm = $algorithm;
        $(if let Some(value) = get($parameters, stringify!($name))? {
            algorithm = algorithm.$name(value);
        })*
        algorithm
    }};
}

fn k(parameters: &Bound<'_, PyDict>) -> PyResult<usize> {
    Ok(get(parameters, "n_clusters")?.unwrap_or(0))
}

fn minibatch(parameters: &Bound<'_, PyDict>) -> PyResult<MiniBatchKMeans> {
    let algorithm = configure!(MiniBatchKMeans::new(k(parameters)?), parameters:
                init, init_size, batch_size, patience, revival_ratio);
    Ok(get(parameters, "max_epochs")?
        .into_iter()
        .fold(algorithm, MiniBatchKMeans::max_epochs))
}

fn topics(parameters: &Bound<'_, PyDict>) -> PyResult<LatentDirichletAllocation> {
    Ok(
        configure!(@all LatentDirichletAllocation::new(k(parameters)?), parameters:
        max_iter, restarts, seed, doc_topic_prior, topic_word_prior),
    )
}

/// Learns from a job's rows, as one piece of the data, from a model or from a fresh start.
type Stepper = Box<dyn Fn(Option<&Model>, &Job<'_>) -> Result<Model> + Sync + Send>;

pub(crate) fn stepper(name: &str, parameters: &Bound<'_, PyDict>) -> PyResult<Stepper> {
    if name != "topics" {
        let minibatch = minibatch(parameters)?;
        return Ok(Box::new(move |model, job| {
            minibatch.partial_fit_job(model, job)
        }));
    }
    let topics = topics(parameters)?;
    let batch_rows = get(parameters, "batch_size")?.unwrap_or(usize::MAX);
    let documents = get(parameters, "total_samples")?.unwrap_or(1.0);
    let offset: f64 = get(parameters, "learning_offset")?.unwrap_or(0.0);
    let decay: f64 = get(parameters, "learning_decay")?.unwrap_or(0.0);
    Ok(Box::new(move |model, job| {
        let size = &|step: usize| exp(-decay * ln(offset + step as f64));
        topics.partial_fit_in_batches(
            model,
            job,
            &Steps {
                batch_rows,
                documents,
                size,
            },
        )
    }))
}

pub(crate) fn by_name(
    name: &str,
    parameters: &Bound<'_, PyDict>,
) -> PyResult<Box<dyn Algorithm<Model = Model>>> {
    Ok(match name {
        "kmeans" => Box::new(configure!(KMeans::new(k(parameters)?), parameters:
            init, effort, balance, min_size, max_size)),
        "kmeanspp" => Box::new(configure!(KMeansPlusPlus::new(k(parameters)?), parameters: trials)),
        "minibatch" => Box::new(minibatch(parameters)?),
        "spherical" => Box::new(configure!(SphericalKMeans::new(k(parameters)?), parameters:
            init, effort, balance, min_size, max_size)),
        "fuzzy" => {
            Box::new(configure!(FuzzyCMeans::new(k(parameters)?), parameters: init, fuzziness))
        }
        "medoids" => Box::new(
            configure!(KMedoids::new(k(parameters)?), parameters: metric, samples, sample_size),
        ),
        "hmeans" => Box::new(configure!(HMeans::new(k(parameters)?), parameters: order)),
        "xmeans" => Box::new(configure!(XMeans::new(), parameters: max_k)),
        "gmeans" => Box::new(configure!(GMeans::new(), parameters: max_k, alpha)),
        "topics" => Box::new(topics(parameters)?),
        other => {
            return Err(PyValueError::new_err(format!(
                "there is no algorithm {other:?}"
            )));
        }
    })
}
