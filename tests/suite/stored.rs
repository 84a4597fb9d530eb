//! What users stored keeps opening, and what they wrote keeps compiling.

use clusternor::framework::Values;
use clusternor::{Dtype, Input, KMeans, ModelFile};
use ndarray::array;

use crate::support::{data, threads};

const KMEANS_V1: &str = include_str!("../formats/model-v1-kmeans.json");

#[test]
fn a_version_1_model_opens_whole() {
    let ModelFile { columns, model, .. } = ModelFile::from_json(KMEANS_V1.as_bytes()).unwrap();
    assert_eq!(
        columns.unwrap(),
        ["sepal_length", "sepal_width", "petal_length", "petal_width"]
    );
    assert_eq!(
        (model.algorithm(), model.sizes(), model.inertia()),
        ("kmeans", &[38, 50, 62][..], 78.85144142614601)
    );
    assert_eq!(
        model
            .predict(&array![
                [5.0, 3.4, 1.5, 0.2],
                [6.9, 3.1, 5.7, 2.1],
                [5.9, 2.7, 4.4, 1.4]
            ])
            .unwrap(),
        [1, 0, 2]
    );
}

#[test]
fn the_report_of_a_standardized_model_says_so() {
    let stored = include_bytes!("../formats/model-v1-standardized.json");
    let file = ModelFile::from_json(stored).unwrap();
    let iris = Input::file(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/examples/data/iris.csv"
    ));
    let page = threads(1).report(&file.model, iris.prepared(file.preparation));
    assert!(page.unwrap().contains(", standardized"));
}

#[test]
fn a_saved_model_keeps_every_bit() {
    let rows = data::Kind::MixedScales.rows(500, 7, 1);
    let folder = tempfile::tempdir().unwrap();
    let model = KMeans::new(40).fit(&rows).unwrap();
    ModelFile::new(model.clone())
        .save(folder.path().join("model.json"))
        .unwrap();
    let loaded = ModelFile::load(folder.path().join("model.json"))
        .unwrap()
        .model;
    assert_eq!(
        (loaded.centers(), loaded.inertia(), loaded.iterations()),
        (model.centers(), model.inertia(), model.iterations())
    );
    assert_eq!(loaded.predict(&rows).unwrap(), model.labels());
}

#[test]
fn a_newer_foreign_or_damaged_model_is_refused() {
    for (json, phrase) in [
        (
            KMEANS_V1.replace("\"format_version\":1", "\"format_version\":99"),
            "version 99",
        ),
        (KMEANS_V1.replace("clusternor-model", "other"), "\"other\""),
        (KMEANS_V1.replace("[[", "[[1.0,"), "ragged"),
        (KMEANS_V1.replace("\"sepal_length\",", ""), "column names"),
        (KMEANS_V1[..100].to_owned(), "EOF"),
    ] {
        let message = ModelFile::from_json(json.as_bytes())
            .unwrap_err()
            .to_string();
        assert!(message.contains(phrase), "{message}");
    }
}

/// Users may match these without a wildcard, so neither can gain a variant.
#[test]
fn values_and_dtypes_are_f32_or_f64() {
    for values in [Values::F32(&[1.0]), Values::F64(&[1.0])] {
        let bytes = match values {
            Values::F32(values) => size_of_val(values),
            Values::F64(values) => size_of_val(values),
        };
        let expected = match values.dtype() {
            Dtype::F32 => 4,
            Dtype::F64 => 8,
        };
        assert_eq!(bytes, expected);
    }
}
