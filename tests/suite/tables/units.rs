//! A table is standardized where one column's unit would decide alone, and nowhere else.

use ndarray::array;

use super::*;
use crate::support::data;
use crate::support::program::{csv, npy};

/// Two groups, which only the small columns show. The first has 93% of the variance.
fn patients() -> Array2<f64> {
    let mut rows = data::normal(200, 4, 3) * array![50.0, 4.0, 5.0, 0.3];
    for (index, mut row) in rows.outer_iter_mut().enumerate() {
        row +=
            &(array![0.0, 24.0, 0.0, 3.0] * (index % 2) as f64 + array![240.0, 40.0, 130.0, 1.0]);
    }
    rows
}

fn labels(folder: &Folder, command: &str) -> Vec<String> {
    folder.json(&format!("{command} --labels labels.csv"));
    folder
        .text("labels.csv")
        .lines()
        .skip(1)
        .map(Into::into)
        .collect()
}

fn are_the_groups(labels: &[String]) -> bool {
    labels[0] != labels[1] && labels.chunks(2).all(|pair| pair == &labels[..2])
}

#[test]
fn unlike_units_are_standardized_by_every_command_that_adds_columns_up() {
    let folder = Folder::new();
    folder.write(
        "t.csv",
        format!("chol,age,pressure,marker\n{}", csv(&patients())),
    );
    for command in ["kmeans -k 2", "medoids -k 2", "spectral -k 2"] {
        let run = |flag: &str| labels(&folder, &format!("{command} t.csv {flag}"));
        assert!(are_the_groups(&run("")), "{command}");
        assert_eq!(run(""), run("--standardize"), "{command}");
        assert!(!are_the_groups(&run("--no-standardize")), "{command}");
    }
    let summary = folder.json("kmeans t.csv -k 2 -o model");
    assert!(summary["standardized"] == true && summary["notes"].to_string().contains("chol"));
    folder.json("predict model t.csv -o again.csv");
    assert_eq!(folder.text("again.csv"), folder.text("model/labels.csv"));
    folder.json("convert t.csv t.parquet");
    assert!(are_the_groups(&labels(
        &folder,
        "kmeans t.parquet -k 2 --mode disk"
    )));
    assert_eq!(folder.json("spherical t.csv -k 2")["standardized"], false);
    folder.fails(
        "neighbors t.csv --radius 1",
        1,
        &["--radius", "--no-standardize"],
    );
    folder.fails(
        "linkage t.csv --distance 1",
        1,
        &["--distance", "--standardize"],
    );
    assert_eq!(
        folder.json("linkage t.csv --distance 1 --no-standardize")["rows"],
        200
    );
}

#[test]
fn names_that_only_look_alike_and_several_large_columns_hide_no_unlike_units() {
    let folder = Folder::new();
    let two_large = data::normal(200, 5, 2) * array![1e4, 1e4, 1e4, 10.0, 10.0];
    for (header, rows) in [
        (
            "chol (2007),age (2007),pressure (2007),marker (2007)",
            patients(),
        ),
        ("Q1,Q2,Q3,Q4", patients()),
        ("income,savings,debt,age,height", two_large),
    ] {
        folder.write("t.csv", format!("{header}\n{}", csv(&rows)));
        assert_eq!(
            folder.json("kmeans t.csv -k 2")["standardized"],
            true,
            "{header}"
        );
    }
}

#[test]
fn columns_of_one_unit_are_left_as_they_are() {
    let folder = Folder::new();
    let is_standardized = |input: &str| {
        folder.json(&format!("kmeans {input} -k 2"))["standardized"]
            .as_bool()
            .unwrap()
    };
    for header in [
        "PC1,PC2,PC3,PC4\n",
        "pixel_0_0,pixel_0_1,pixel_1_0,label\n",
        "x,y,z,time\n",
        "Longitude,Latitude,easting,rooms\n",
        "trunk (cm),leaf (cm),stem (cm),seed (cm)\n",
        "wing_mm,beak_mm,claw_mm,eye_mm\n",
        "",
    ] {
        folder.write("t.csv", format!("{header}{}", csv(&patients())));
        assert!(!is_standardized("t.csv"), "{header}");
    }
    let vectors = String::from_iter(
        csv(&patients())
            .lines()
            .map(|line| format!("\"[{line}]\"\n")),
    );
    folder.write("vectors.csv", format!("embedding\n{vectors}"));
    folder.write("rows.npy", npy(&patients()));
    let mut far = data::normal(200, 2, 1);
    far[[7, 0]] = 1e6;
    folder.write("outlier.csv", format!("height,weight\n{}", csv(&far)));
    let customers = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/customers.csv");
    folder.write("customers.csv", std::fs::read(customers).unwrap());
    for input in [
        "iris.csv",
        "vectors.csv",
        "rows.npy",
        "outlier.csv",
        "customers.csv",
    ] {
        assert!(!is_standardized(input), "{input}");
    }
}
