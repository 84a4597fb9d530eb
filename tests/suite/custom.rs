//! The custom algorithms in `examples/`, and the tools for writing more.
#![allow(
    clippy::duplicate_mod,
    dead_code,
    reason = "each example is a whole program, with its own `main`"
)]

#[path = "../../examples/gaussian_mixture.rs"]
pub mod gaussian_mixture;
#[path = "../../examples/plain_kmeans.rs"]
pub mod plain_kmeans;
#[path = "../../examples/widest_cut.rs"]
pub mod widest_cut;

use clusternor::framework::{Distances, SoftSums};
use clusternor::{Data, Init, Input, KMeans, Metric, Model, ModelFile};
use ndarray::{Array1, Array2, Axis};

use self::gaussian_mixture::GaussianMixture;
use self::plain_kmeans::PlainKMeans;
use self::widest_cut::WidestCut;
use crate::support::{assert_close, data, threads};

#[test]
fn a_step_of_the_mixture_is_a_plain_step_of_em() {
    let rows = data::blobs(1500, 3, 4, 2.0, 1) * ndarray::array![1.0, 3.0, 0.5];
    let (weights, repeats) = data::weights_and_repeats(&rows);
    let [before, after] = [3, 4].map(|max_iter| {
        threads(2)
            .fit(
                &GaussianMixture { k: 4, max_iter },
                Input::from(&rows).weights(&weights),
            )
            .unwrap()
    });
    let densities = Array2::from_shape_fn((repeats.nrows(), 4), |(row, component)| {
        let one = &before.components[component];
        let density = |column: usize| {
            (-(repeats[[row, column]] - one.mean[column]).powi(2) / (2.0 * one.variance[column]))
                .exp()
                / (std::f64::consts::TAU * one.variance[column]).sqrt()
        };
        one.share * (0..3).map(density).product::<f64>()
    });
    assert_close(
        after.log_likelihood,
        densities.sum_axis(Axis(1)).ln().mean().unwrap(),
        1e-12,
    );
    for (component, densities_of_one) in after.components.iter().zip(densities.columns()) {
        let shares: Array1<f64> = &densities_of_one / &densities.sum_axis(Axis(1));
        let mean = shares.dot(&repeats) / shares.sum();
        let variance = shares.dot(&(&repeats - &mean).pow2()) / shares.sum();
        assert_close(component.share, shares.mean().unwrap(), 1e-10);
        component
            .mean
            .iter()
            .chain(&component.variance)
            .zip(mean.iter().chain(&variance))
            .for_each(|(&a, &b)| assert_close(a, b, 1e-9));
    }
}

#[test]
fn each_cut_is_at_the_mean_of_its_rows_widest_column() {
    let rows = data::blobs(3000, 4, 9, 3.0, 2);
    let cuts = threads(2).fit(&WidestCut { k: 11 }, &rows).unwrap().cuts;
    let mut members = vec![Vec::from_iter(0..3000); 21];
    assert_eq!(cuts.len(), 21);
    for (id, cut) in cuts
        .iter()
        .enumerate()
        .filter_map(|(id, cut)| Some((id, (*cut)?)))
    {
        let own = rows.select(Axis(0), &members[id]);
        assert_eq!(
            cut.column,
            crate::support::reference::least(-own.var_axis(Axis(0), 0.0))
        );
        assert_close(cut.at, own.column(cut.column).mean().unwrap(), 1e-12);
        let first = cut.first_child as usize;
        (members[first], members[first + 1]) = members[id]
            .iter()
            .partition(|&&row| rows[[row, cut.column]] <= cut.at);
    }
    assert_eq!(
        threads(2)
            .fit(&WidestCut { k: 5 }, &Array2::from_elem((99, 2), 0.1))
            .unwrap()
            .cuts,
        [None]
    );
}

#[test]
fn both_give_one_answer() {
    let rows = data::blobs(5000, 3, 4, 2.0, 3);
    let mixture = GaussianMixture { k: 4, max_iter: 5 };
    let cut = WidestCut { k: 7 };
    let expected = (
        threads(1).fit(&mixture, &rows).unwrap(),
        threads(1).fit(&cut, &rows).unwrap(),
    );
    for (name, engine) in crate::one_answer::engines() {
        assert_eq!(
            (
                engine.fit(&mixture, &rows).unwrap(),
                engine.fit(&cut, &rows).unwrap()
            ),
            expected,
            "{name}"
        );
    }
}

#[test]
fn the_tutorial_shows_the_example_as_it_is() {
    let example = include_str!("../../examples/plain_kmeans.rs");
    let blocks = include_str!("../../docs/tutorial.md")
        .split("```rust,ignore\n")
        .skip(1);
    let paragraphs =
        Vec::from_iter(blocks.flat_map(|block| block.split("```").next().unwrap().split("\n\n")));
    assert!(paragraphs.len() > 10);
    for paragraph in paragraphs {
        assert!(example.contains(paragraph), "{paragraph}");
    }
}

#[test]
fn the_tutorials_model_is_a_fixed_point_that_predicts_saves_and_reports() {
    let rows = data::blobs(3000, 3, 4, 2.0, 5);
    let engine = threads(3);
    let model = engine.fit(&PlainKMeans { k: 4 }, &rows).unwrap();
    assert!(model.converged() && model.iterations() > 1);
    let again = KMeans::new(4)
        .init(Init::Centers(model.centers().to_owned()))
        .fit(&rows)
        .unwrap();
    assert_eq!(
        (model.centers(), model.labels(), model.inertia()),
        (again.centers(), again.labels(), again.inertia())
    );

    let mut json = Vec::new();
    ModelFile::new(model.clone()).write_json(&mut json).unwrap();
    assert_eq!(
        ModelFile::from_json(&json).unwrap().predict(&rows).unwrap(),
        model.labels()
    );

    let given =
        Model::from_centers("<b>mine</b>", model.centers().to_owned(), Metric::Euclidean).unwrap();
    let page = engine.report(&given, &rows).unwrap();
    assert!(page.contains("<h1>&lt;b&gt;mine&lt;/b&gt;</h1>") && page.contains("3000 rows"));
    assert!(
        model
            .sizes()
            .iter()
            .all(|size| page.contains(&format!("<small>{size} rows")))
    );
}

#[test]
fn centers_may_have_any_layout_but_must_be_numbers() {
    let columns = ndarray::array![[0.0, 5.0], [1.0, 9.0]];
    let model = Model::from_centers("given", columns.reversed_axes(), Metric::Euclidean).unwrap();
    assert_eq!(
        model
            .predict(&ndarray::array![[5.0, 9.0], [0.0, 1.0]])
            .unwrap(),
        [1, 0]
    );
    for centers in [
        Array2::zeros((0, 2)),
        Array2::zeros((2, 0)),
        ndarray::array![[0.0, f64::INFINITY]],
    ] {
        assert!(Model::from_centers("given", centers, Metric::Euclidean).is_err());
    }
}

#[test]
fn column_ranges_leave_out_rows_of_no_weight() {
    let mut rows = data::normal(3000, 3, 6);
    let expected = Vec::from_iter(rows.slice(ndarray::s![1.., ..]).columns().into_iter().map(
        |column| {
            column.fold(f64::MAX, |least, &value| least.min(value))
                ..=column.fold(f64::MIN, |most, &value| most.max(value))
        },
    ));
    rows.row_mut(0).fill(99.0);
    let weights = Vec::from_iter((0..3000).map(f64::from));
    let engine = threads(3);
    let data = engine.open(Data::weighted(&rows, weights)).unwrap();
    assert_eq!(
        engine.run(&data, |job| job.column_ranges()).unwrap().0,
        expected
    );
}

#[test]
fn distances_and_soft_sums_equal_plain_loops() {
    let rows = data::normal(1003, 5, 7);
    let centers = data::normal(11, 5, 8);
    let squared = Array2::from_shape_fn((1003, 11), |(row, center)| {
        (&rows.row(row) - &centers.row(center)).pow2().sum()
    });
    let engine = threads(3);
    let mut means = centers.clone();
    let work = |job: &clusternor::framework::Job<'_>| {
        let distances = Distances::squared(job, centers.as_slice().unwrap());
        let visited = job.scan_where(
            |span, wanted| wanted.insert_where(|row| (span.first_row + row) % 3 == 0),
            || 0u64,
            |block, visited| {
                distances.for_each_row(block, |row, found| {
                    assert_eq!(found.len(), 11);
                    found
                        .iter()
                        .zip(squared.row(block.first_row + row))
                        .for_each(|(&a, &b)| assert_close(a, b, 1e-12));
                    *visited += 1;
                });
            },
        )?;
        job.scan(SoftSums::default, |block, sums| {
            sums.add(block, &distances, |_, _| {})
        })?
        .write_means(job, &distances, &mut means);
        Ok(visited)
    };
    assert_eq!(
        engine.run(&engine.open(&rows).unwrap(), work).unwrap().0,
        335
    );
    let expected = squared.t().dot(&rows) / squared.sum_axis(Axis(0)).insert_axis(Axis(1));
    means
        .iter()
        .zip(expected)
        .for_each(|(&a, b)| assert_close(a, b, 1e-9));
}
