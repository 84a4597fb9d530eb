//! Sparse rows, against the same rows made dense.

#[cfg(feature = "cli")]
mod files;
mod hard_cases;
#[cfg(feature = "cli")]
mod hashed;
mod topics;

use clusternor::framework::{Algorithm, Distances, Sum};
use clusternor::*;
use ndarray::{Array2, Axis};
use proptest::prelude::*;

use crate::checkpoints::fit_input_in_pieces;
use crate::custom::widest_cut::WidestCut;
use crate::support::algorithms::{Named, nine};
use crate::support::sparse::{Sparse, finds_groups};
use crate::support::{assert_close, assert_identical, data, reference, seeded, threads};

#[track_caller]
fn assert_near(a: &Array2<f64>, b: &Array2<f64>, tolerance: f64) {
    let worst = (a - b).fold(0.0, |worst: f64, difference| worst.max(difference.abs()));
    assert!(worst <= tolerance, "they differ by {worst}");
}

/// Means of a few rows each, which are not equally far from any row.
fn start(rows: &Array2<f64>, k: usize) -> Array2<f64> {
    let labels = Vec::from_iter((0..rows.nrows() as u32).map(|row| row / 3 % (4 * k as u32)));
    let means = Vec::from_iter((0..k as u32).map(|label| reference::mean(rows, &labels, label)));
    ndarray::stack(
        Axis(0),
        &Vec::from_iter(means.iter().map(|mean| mean.view())),
    )
    .unwrap()
}

#[test]
fn from_the_same_centers_every_iteration_is_that_of_dense_rows() {
    let sparse = Sparse::untidy(1500, 700, 6, 1);
    let dense = sparse.dense();
    let (weights, _) = data::weights_and_repeats(&dense);
    let init = Init::Centers(start(&dense, 11));
    let algorithms: [&dyn Algorithm<Model = Model>; 5] = [
        &KMeans::new(11).init(init.clone()).tol(0.0),
        &SphericalKMeans::new(11).init(init.clone()),
        &FuzzyCMeans::new(11).init(init.clone()).max_iter(4),
        &FuzzyCMeans::new(11)
            .init(init.clone())
            .max_iter(4)
            .fuzziness(1.1),
        &MiniBatchKMeans::new(11)
            .init(init.clone())
            .batch_size(BatchSize::Share(1.0))
            .max_iter(5),
    ];
    for (index, algorithm) in algorithms.into_iter().enumerate() {
        for weights in [None, Some(&weights[..])] {
            let [ours, theirs] = [Data::from(sparse.csr()), Data::from(&dense)].map(|rows| {
                let rows = weights.map_or(rows.clone(), |weights| Data::weighted(rows, weights));
                let engine = threads(2);
                engine
                    .run(&engine.open(rows).unwrap(), |job| algorithm.fit_job(job))
                    .unwrap()
                    .0
            });
            assert_eq!(
                (ours.labels(), ours.iterations()),
                (theirs.labels(), theirs.iterations()),
                "{index}"
            );
            assert_near(
                &ours.centers().to_owned(),
                &theirs.centers().to_owned(),
                1e-12,
            );
            assert_close(ours.inertia(), theirs.inertia(), 1e-12);
        }
    }
    let plain = reference::lloyd(&dense, start(&dense, 11), 300, 0.0);
    assert_eq!(
        KMeans::new(11)
            .init(init)
            .tol(0.0)
            .fit(sparse.csr())
            .unwrap()
            .labels(),
        plain.labels
    );
}

#[test]
fn all_nine_label_and_measure_sparse_rows_as_they_do_dense_ones() {
    let sparse = Sparse::untidy(900, 500, 5, 2);
    let dense = sparse.dense();
    for algorithm in nine(5) {
        let model = algorithm.fit(sparse.csr()).unwrap();
        assert_eq!(
            model.predict(sparse.csr()).unwrap(),
            model.labels(),
            "{}",
            algorithm.name
        );
        // Empty rows can be equally far from two centers.
        assert_eq!(
            model.predict(&dense).unwrap()[..900],
            model.labels()[..900],
            "{}",
            algorithm.name
        );
        assert_near(
            &model.transform(sparse.csr()).unwrap(),
            &model.transform(&dense).unwrap(),
            1e-7,
        );
        let [ours, theirs] = [Data::from(sparse.csr()), Data::from(&dense)]
            .map(|rows| model.nearest(rows, model.k().min(3)).unwrap().distances);
        assert_near(&ours, &theirs, 1e-7);
        if !matches!(algorithm.name, "spherical" | "medoids") {
            assert_close(
                model.inertia(),
                reference::inertia(&dense, model.centers(), model.labels()),
                1e-10,
            );
        }
    }
}

#[test]
fn medoids_have_the_inertia_of_dense_rows_in_every_metric() {
    let sparse = Sparse::documents(300, 500, 4, 3);
    for metric in [Metric::Euclidean, Metric::Manhattan, Metric::Cosine] {
        let medoids = KMedoids::new(4).metric(metric).restarts(3);
        let [ours, theirs] = [
            medoids.fit(sparse.csr()).unwrap(),
            medoids.fit(&sparse.dense()).unwrap(),
        ];
        assert_close(ours.inertia(), theirs.inertia(), 1e-9);
    }
}

#[test]
fn the_default_start_finds_groups_that_seeds_on_rows_miss() {
    let sparse = Sparse::documents(4000, 3000, 40, 4);
    for seed in 0..3 {
        for effort in [Effort::Normal, Effort::Best] {
            let kmeans = KMeans::new(40)
                .seed(seed)
                .effort(effort)
                .fit(sparse.csr())
                .unwrap();
            let spherical = SphericalKMeans::new(40)
                .seed(seed)
                .effort(effort)
                .fit(sparse.csr())
                .unwrap();
            assert!(finds_groups(kmeans.labels(), 40) && finds_groups(spherical.labels(), 40));
        }
        assert!(finds_groups(
            MiniBatchKMeans::new(40)
                .seed(seed)
                .fit(sparse.csr())
                .unwrap()
                .labels(),
            40
        ));
    }
    assert!(!finds_groups(
        KMeans::new(40)
            .init(Init::Forgy)
            .fit(sparse.csr())
            .unwrap()
            .labels(),
        40
    ));
}

#[test]
fn every_start_and_limits_on_sizes_take_sparse_rows() {
    let sparse = Sparse::untidy(600, 500, 3, 5);
    let dense = sparse.dense();
    for init in [
        Init::KMeansPlusPlus,
        Init::KMeansParallel,
        Init::Forgy,
        Init::RandomPartition,
    ] {
        let model = KMeans::new(7).init(init).fit(sparse.csr()).unwrap();
        assert_eq!(model.labels(), reference::labels(&dense, model.centers()));
    }
    let even = KMeans::new(4).balance(0.02).fit(sparse.csr()).unwrap();
    assert!(
        even.sizes().iter().all(|size| (148..=154).contains(size)),
        "{:?}",
        even.sizes()
    );
}

/// With 20 clusters of 30,000 columns, most of them used, the workers share their sums.
#[test]
fn there_is_one_answer_for_any_threads_pruning_instructions_and_form_of_the_matrix() {
    let sparse = Sparse::untidy(2000, 30_000, 7, 6);
    let wide = Vec::from_iter(sparse.columns.iter().map(|&column| i64::from(column)));
    let tidy = Sparse::of(
        sparse.dims,
        (0..sparse.rows()).map(|row| {
            let mut sums = std::collections::BTreeMap::new();
            sparse
                .row(row)
                .into_iter()
                .for_each(|(column, value)| *sums.entry(column).or_default() += value);
            sums.into_iter().filter(|entry| entry.1 != 0.0).collect()
        }),
    );
    let narrow = Vec::from_iter(tidy.values.iter().map(|&value| value as f32));
    let forms = [
        Csr::new(sparse.dims, &sparse.offsets, &wide, &sparse.values).unwrap(),
        tidy.csr(),
        Csr::new(tidy.dims, &tidy.offsets, &tidy.columns, &narrow).unwrap(),
    ];
    for algorithm in nine(20)
        .into_iter()
        .filter(|algorithm| !algorithm.finds_k())
    {
        let expected = threads(1).fit(&algorithm, sparse.csr()).unwrap();
        let sets = InstructionSet::available().into_iter().cycle();
        for ((rows, set), (count, pruning)) in
            forms
                .iter()
                .zip(sets)
                .zip([(2, Pruning::None), (3, Pruning::Auto), (5, Pruning::Mti)])
        {
            let engine = Engine::builder()
                .threads(count)
                .instruction_set(set)
                .build()
                .unwrap();
            let model = engine
                .fit(
                    &Named {
                        pruning,
                        ..algorithm
                    },
                    rows,
                )
                .unwrap();
            assert_identical(&model, &expected, (algorithm.name, count));
        }
    }
}

#[test]
fn bounds_spare_distances() {
    let sparse = Sparse::documents(3000, 500, 6, 7);
    let distances = |pruning: Pruning| {
        let kmeans = KMeans::new(8).init(Init::Forgy).tol(0.0).pruning(pruning);
        let engine = threads(2);
        engine
            .run(&engine.open(sparse.csr()).unwrap(), |job| {
                kmeans.fit_job(job)
            })
            .unwrap()
            .1
            .distances
    };
    assert!(distances(Pruning::Auto) < distances(Pruning::None) * 3 / 4);
}

#[test]
fn a_fit_from_a_file_resumes_to_the_same_model() {
    let sparse = Sparse::documents(1200, 600, 5, 8);
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rows.mtx");
    std::fs::write(&file, sparse.matrix_market()).unwrap();
    for algorithm in nine(6) {
        let resumed = fit_input_in_pieces(&algorithm, Input::file(&file), 1 << 20);
        assert_identical(
            &resumed,
            &algorithm.fit(sparse.csr()).unwrap(),
            algorithm.name,
        );
    }
    let topics = LatentDirichletAllocation::new(5).max_iter(9).restarts(2);
    let resumed = fit_input_in_pieces(&topics, Input::file(&file), 1 << 20);
    assert_identical(&resumed, &topics.fit(sparse.csr()).unwrap(), "topics");
}

#[test]
fn an_algorithm_that_does_not_ask_for_the_sparse_view_sees_dense_blocks() {
    let sparse = Sparse::untidy(3000, 3000, 5, 9);
    let dense = sparse.dense();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rows.mtx");
    std::fs::write(&file, sparse.matrix_market()).unwrap();
    let cut = WidestCut { k: 6 };
    let expected = threads(2).fit(&cut, &dense).unwrap();
    assert!(threads(3).fit(&cut, sparse.csr()).unwrap() == expected);
    for (mode, cache) in [(Mode::Memory, "0"), (Mode::Disk, "0"), (Mode::Disk, "300K")] {
        let engine = Engine::builder()
            .threads(2)
            .mode(mode)
            .cache_size(cache)
            .build()
            .unwrap();
        assert!(
            engine.fit(&cut, &file).unwrap() == expected,
            "{mode:?} {cache}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn both_views_give_the_same_summary_and_distances(
        rows in prop::collection::vec(prop::collection::vec((0..300usize, -8..8i8), 0..12), 1..40),
        offset in prop::sample::select(&[0.0, 1.0, 1e9]),
        count in 1..20usize,
    ) {
        let entries = |row: &Vec<(usize, i8)>| {
            let quarters = row.iter().map(|&(column, value)| (column, f64::from(value) / 4.0));
            quarters.chain([(7, offset)]).collect()
        };
        let sparse = Sparse::of(300, rows.iter().map(entries));
        let dense = sparse.dense();
        let chosen = Vec::from_iter((0..count).map(|point| point % rows.len()));
        let points = dense.select(Axis(0), &chosen);
        let weights = Vec::from_iter((0..rows.len()).map(|row| ((row + 1) % 3) as f64 * 0.3));
        let measure = |job: &framework::Job<'_>| {
            let summary = job.summary()?;
            let mut numbers = [summary.means.clone(), summary.variances.clone()].concat();
            let ranges = job.column_ranges()?.into_iter();
            numbers.extend(ranges.flat_map(|range| [*range.start(), *range.end()]));
            for new in [Distances::squared, Distances::manhattan] {
                let distances = new(job, points.as_slice().unwrap());
                let all = job.scan(|| vec![Sum::default(); rows.len() * count], |block, all| {
                    distances.for_each_row(block, |row, found| {
                        let all = &mut all[(block.first_row + row) * count..];
                        all.iter_mut().zip(found).for_each(|(sum, &distance)| sum.add(distance));
                    });
                })?;
                numbers.extend(all.iter().map(Sum::value));
            }
            Ok(numbers)
        };
        let engine = threads(1);
        let data = engine.open(Data::weighted(sparse.csr(), &weights[..])).unwrap();
        let (ours, _) = engine.run(&data, |job| job.on_sparse_rows(measure)).unwrap();
        let data = engine.open(Data::weighted(&dense, &weights[..])).unwrap();
        let (theirs, _) = engine.run(&data, measure).unwrap();
        for (ours, theirs) in ours.into_iter().zip(theirs) {
            let limit = 1e-9 * theirs.abs() + 1e-14;
            prop_assert!((ours - theirs).abs() <= limit, "{ours} is not {theirs}");
        }
    }
}
