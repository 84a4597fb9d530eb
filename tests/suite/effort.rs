//! The automatic start at each effort, on inputs large enough to be annealed.

use clusternor::{
    Data, Effort, Engine, Init, Input, InstructionSet, KMeans, MiniBatchKMeans, Model,
    SphericalKMeans,
};
use ndarray::{Array2, Axis, s};

use crate::checkpoints::fit_in_pieces_within;
use crate::support::data::{self, KINDS};
use crate::support::{assert_close, assert_identical, reference, threads};

const EFFORTS: [Effort; 3] = [Effort::Fast, Effort::Normal, Effort::Best];

#[track_caller]
fn assert_exact(model: &Model, rows: &Array2<f64>) {
    assert!(model.labels() == reference::labels(rows, model.centers()));
    assert_close(
        model.inertia(),
        reference::inertia(rows, model.centers(), model.labels()),
        1e-11,
    );
}

#[test]
fn labels_are_exact_and_no_cluster_is_empty_on_awkward_data() {
    for (kind, (count, dims, k)) in KINDS
        .into_iter()
        .flat_map(|kind| [(kind, (4000, 130, 50)), (kind, (20_000, 7, 60))])
    {
        let rows = kind.rows(count, dims, 3);
        let plain = KMeans::new(k)
            .init(Init::KMeansPlusPlus)
            .fit(&rows)
            .unwrap()
            .inertia();
        for (effort, allowed) in EFFORTS.into_iter().zip([1.3, 1.03, 1.03]) {
            let model = KMeans::new(k).effort(effort).fit(&rows).unwrap();
            assert_exact(&model, &rows);
            assert!(
                model.k() == k && !model.sizes().contains(&0),
                "{kind:?} {effort:?}"
            );
            let ratio = model.inertia() / plain;
            assert!(
                ratio < allowed,
                "{kind:?} in {dims} columns, {effort:?}: {ratio}"
            );
        }
    }
}

#[test]
fn one_answer_on_any_engine_precision_and_after_any_stop() {
    let sets = InstructionSet::available().into_iter();
    let engines = sets.map(|set| {
        Engine::builder()
            .threads(3)
            .instruction_set(set)
            .build()
            .unwrap()
    });
    let engines = Vec::from_iter(engines);
    for (count, dims, k) in [(5000, 140, 70), (14_000, 9, 110)] {
        let single = data::blobs(count, dims, 90, 0.7, 1).mapv(|value| value as f32);
        let rows = single.mapv(f64::from);
        for effort in [Effort::Fast, Effort::Normal] {
            let kmeans = KMeans::new(k).effort(effort).seed(2);
            let expected = threads(1).fit(&kmeans, &rows).unwrap();
            for engine in &engines {
                assert_identical(&engine.fit(&kmeans, &single).unwrap(), &expected, effort);
            }
            assert_identical(
                &fit_in_pieces_within(&kmeans, &rows, (8 * count + 16 * k * (dims + 16)) as u64),
                &expected,
                effort,
            );
            assert_ne!(kmeans.seed(3).fit(&rows).unwrap(), expected);
        }
    }
}

#[test]
fn every_blob_is_found_in_rows_sorted_by_class_and_so_is_a_rare_far_group() {
    for dims in [6, 40] {
        let blobs = data::blobs(120_000, dims, 60, 30.0, 4);
        let by_class = Vec::from_iter((0..120_000).map(|row| row % 2000 * 60 + row / 2000));
        let mut rows = blobs.select(Axis(0), &by_class);
        rows.slice_mut(s![70_001..70_004, ..])
            .map_inplace(|value| *value += 3000.0);
        for effort in EFFORTS {
            let mut sizes = KMeans::new(61)
                .effort(effort)
                .fit(&rows)
                .unwrap()
                .sizes()
                .to_vec();
            sizes.sort();
            assert_eq!(
                [sizes[0], sizes[1], sizes[2], sizes[60]],
                [3, 1997, 2000, 2000],
                "{dims} {effort:?}"
            );
        }
    }
}

#[test]
fn weights_count_and_rows_of_weight_zero_do_not() {
    let mut rows = data::blobs(12_000, 30, 50, 5.0, 5);
    let (weights, repeated) = data::weights_and_repeats(&rows);
    for (mut row, _) in rows
        .outer_iter_mut()
        .zip(&weights)
        .filter(|(_, weight)| **weight == 0.0)
    {
        row += 1e4;
    }
    for effort in EFFORTS {
        let kmeans = KMeans::new(50).effort(effort);
        let weighted = threads(2)
            .fit(&kmeans, Input::from(Data::weighted(&rows, &weights)))
            .unwrap();
        assert_close(
            weighted.inertia(),
            kmeans.fit(&repeated).unwrap().inertia(),
            0.03,
        );
        assert!(weighted.centers().iter().all(|value| value.abs() < 100.0));
    }
}

#[test]
fn a_tol_of_zero_ends_on_the_means_and_a_given_start_ignores_the_effort() {
    let rows = data::blobs(6000, 100, 20, 0.5, 6);
    for effort in EFFORTS {
        let model = KMeans::new(40).effort(effort).tol(0.0).fit(&rows).unwrap();
        for (label, center) in (0..).zip(model.centers().rows()) {
            assert!(
                reference::squared(center, reference::mean(&rows, model.labels(), label).view())
                    < 1e-24
            );
        }
        let forgy = KMeans::new(40).init(Init::Forgy);
        assert_eq!(
            forgy.clone().effort(effort).fit(&rows).unwrap(),
            forgy.fit(&rows).unwrap()
        );
    }
}

#[test]
fn a_heavy_tail_is_served_by_fast_and_by_minibatch() {
    let rows = (data::normal(60_000, 32, 9) * 2.5).exp();
    let plain = KMeans::new(10)
        .init(Init::KMeansPlusPlus)
        .fit(&rows)
        .unwrap()
        .inertia();
    let fast = KMeans::new(10).effort(Effort::Fast).fit(&rows).unwrap();
    let minibatch = MiniBatchKMeans::new(10).fit(&rows).unwrap();
    let ratios = [fast.inertia() / plain, minibatch.inertia() / plain];
    assert!(ratios[0] < 1.05 && ratios[1] < 1.3, "{ratios:?}");
}

#[test]
fn fewer_distinct_rows_than_k_each_get_a_cluster() {
    let rows =
        data::normal(30, 40, 7).select(Axis(0), &Vec::from_iter((0..20_000).map(|row| row % 30)));
    for effort in EFFORTS {
        let model = KMeans::new(50).effort(effort).fit(&rows).unwrap();
        assert_eq!(
            (model.k(), model.inertia(), model.warnings().len()),
            (30, 0.0, 1)
        );
    }
}

#[test]
fn spherical_and_minibatch_beat_their_plain_starts() {
    let rows = data::blobs(12_000, 100, 150, 0.6, 8);
    let plain = SphericalKMeans::new(100)
        .init(Init::KMeansPlusPlus)
        .fit(&rows)
        .unwrap();
    let model = SphericalKMeans::new(100).fit(&rows).unwrap();
    assert!(model.inertia() < plain.inertia());
    assert!(
        model
            .centers()
            .rows()
            .into_iter()
            .all(|center| (center.dot(&center) - 1.0).abs() < 1e-12)
    );
    assert_eq!(model.predict(&rows).unwrap(), model.labels());

    let model = MiniBatchKMeans::new(100).fit(&rows).unwrap();
    assert_exact(&model, &rows);
    assert!(
        model.inertia()
            < MiniBatchKMeans::new(100)
                .patience(11)
                .fit(&rows)
                .unwrap()
                .inertia()
    );
    let more = MiniBatchKMeans::new(100).partial_fit(Some(&model), &data::first_rows(&rows, 500));
    assert!(
        (&more.unwrap().centers() - &model.centers())
            .iter()
            .all(|change| change.abs() < 0.5)
    );
}
