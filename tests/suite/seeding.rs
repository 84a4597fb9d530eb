//! The ways to start.

use clusternor::framework::Algorithm;
use clusternor::{Data, Init, KMeans, KMeansPlusPlus};
use ndarray::Array2;

use crate::support::data::{self, column};

pub const RANDOM_INITS: [Init; 5] = [
    Init::Auto,
    Init::KMeansPlusPlus,
    Init::KMeansParallel,
    Init::Forgy,
    Init::RandomPartition,
];

fn seeds(init: Init, k: usize, seed: u64, data: Data) -> Array2<f64> {
    KMeans::new(k)
        .init(init)
        .max_iter(0)
        .seed(seed)
        .fit(data)
        .unwrap()
        .centers()
        .to_owned()
}

#[test]
fn distance_weighted_starts_find_every_blob_and_a_lone_far_row() {
    for count in [2000, 40_000] {
        let mut rows = data::blobs(count, 5, 20, 100.0, 1);
        rows.row_mut(777).fill(1e5);
        for init in [Init::Auto, Init::KMeansPlusPlus, Init::KMeansParallel] {
            let model = KMeans::new(21)
                .init(init.clone())
                .max_iter(0)
                .fit(&rows)
                .unwrap();
            let mut sizes = model.sizes().to_vec();
            sizes.sort();
            assert_eq!(
                (sizes[0], sizes[1], sizes[20]),
                (1, count as u64 / 20 - 1, count as u64 / 20),
                "{init:?}"
            );
        }
    }
}

#[test]
fn a_row_of_weight_zero_is_never_a_seed() {
    for count in [300, 20_000] {
        let mut rows = data::normal(count, 2, 2);
        let weights: Vec<f64> = (0..count).map(|row| f64::from(row % 3 == 1)).collect();
        rows.outer_iter_mut()
            .zip(&weights)
            .for_each(|(mut row, weight)| row += 1e4 * (1.0 - weight));
        for init in RANDOM_INITS {
            let seeds = seeds(init.clone(), 60, 0, Data::weighted(&rows, &weights));
            assert!(
                seeds.nrows() == 60 && seeds.iter().all(|value| value.abs() < 10.0),
                "{init:?}"
            );
        }
    }
}

#[test]
fn the_first_seed_is_drawn_by_weight() {
    let rows = column(&[0.0, 1.0, 2.0, 3.0]);
    for weights in [None, Some([1.0, 2.0, 0.0, 5.0])] {
        for init in [Init::Forgy, Init::KMeansPlusPlus] {
            let mut counts = [0.0; 4];
            for seed in 0..1600 {
                let data = weights.map_or(Data::from(&rows), |weights| {
                    Data::weighted(&rows, weights.to_vec())
                });
                counts[seeds(init.clone(), 1, seed, data)[[0, 0]] as usize] += 1.0;
            }
            let expected = weights.unwrap_or([2.0; 4]).map(|weight| weight * 200.0);
            assert!(
                counts
                    .iter()
                    .zip(expected)
                    .all(|(count, mean)| (count - mean).abs() <= 4.0 * mean.sqrt()),
                "{counts:?}"
            );
        }
    }
}

#[test]
fn forgy_takes_different_rows_and_random_partition_starts_near_the_mean() {
    let rows = column(&Vec::from_iter((0..500).map(f64::from)));
    let mut all = seeds(Init::Forgy, 500, 3, (&rows).into())
        .into_raw_vec_and_offset()
        .0;
    assert_ne!(all, rows.as_slice().unwrap());
    all.sort_by(f64::total_cmp);
    assert_eq!(all, rows.as_slice().unwrap());
    assert!(
        seeds(Init::RandomPartition, 3, 3, (&rows).into())
            .iter()
            .all(|center| (center - 249.5).abs() < 45.0)
    );
}

#[test]
fn more_restarts_keep_the_best() {
    let rows = data::blobs(1500, 2, 25, 15.0, 4);
    let inertia = |restarts| {
        KMeans::new(25)
            .init(Init::Forgy)
            .restarts(restarts)
            .fit(&rows)
            .unwrap()
            .inertia()
    };
    let inertias = [1, 2, 4, 16].map(inertia);
    assert!(
        inertias.is_sorted_by(|a, b| a >= b) && inertias[3] < inertias[0],
        "{inertias:?}"
    );
}

#[test]
fn kmeanspp_draws_exactly_by_squared_distance_from_small_and_large_data() {
    // With weights that make the first seed 0, the chances of the next two follow from the
    // definition.
    let values = [0.0, 1.0, 1.2, -1.5, 2.0];
    let masses = [1e9, 3.0, 2.0, 1.0, 0.2];
    let chances = |seeds: &[f64]| {
        let cost = |index: usize| {
            masses[index]
                * seeds
                    .iter()
                    .map(|seed| (values[index] - seed).powi(2))
                    .fold(f64::MAX, f64::min)
        };
        [0, 1, 2, 3, 4].map(|index| cost(index) / (0..5).map(cost).sum::<f64>())
    };
    let engine = crate::support::threads(1);
    for count in [5, 17_000] {
        let rows = column(&values.repeat(count / 5));
        let weights = masses.repeat(count / 5);
        let data = engine.open(Data::weighted(&rows, &weights)).unwrap();
        let mut counts = [[0.0; 5]; 5];
        for seed in 0..400 {
            let seeding = KMeansPlusPlus::new(3).trials(1).max_iter(0).seed(seed);
            let (model, _) = engine.run(&data, |job| seeding.fit_job(job)).unwrap();
            let seeds = model.center_rows().unwrap();
            assert_eq!(model.centers(), rows.select(ndarray::Axis(0), seeds));
            counts[seeds[1] % 5][seeds[2] % 5] += 1.0;
        }
        for (second, third) in (0..25).map(|cell| (cell / 5, cell % 5)) {
            let mean = 400.0 * chances(&[0.0])[second] * chances(&[0.0, values[second]])[third];
            assert!(
                (counts[second][third] - mean).abs() <= 4.0 * mean.sqrt(),
                "{counts:?} from {count} rows"
            );
        }
    }
}

#[test]
fn the_default_start_finds_every_cluster_where_kmeanspp_alone_does_not() {
    for count in [5000, 40_000] {
        let place = |(row, column): (usize, usize)| 6.0 * [row % 10, row / 10 % 10][column] as f64;
        let rows = data::normal(count, 2, 3) + Array2::from_shape_fn((count, 2), place);
        let finds_all = |init: &Init, seed| {
            let model = KMeans::new(100)
                .init(init.clone())
                .seed(seed)
                .fit(&rows)
                .unwrap();
            model
                .sizes()
                .iter()
                .all(|&size| size.abs_diff(count as u64 / 100) < count as u64 / 500)
        };
        let successes = [Init::Auto, Init::KMeansPlusPlus]
            .map(|init| (0..5).filter(|&seed| finds_all(&init, seed)).count());
        assert!(
            successes[0] == 5 && successes[1] < 5,
            "{successes:?} from {count} rows"
        );
    }
}

#[test]
fn the_default_start_finds_every_blob_in_many_columns() {
    for (count, dims, k, spread) in [(2000, 100, 10, 0.7), (60, 1000, 3, 1.0)] {
        for seed in 0..8 {
            let model = KMeans::new(k)
                .fit(&data::blobs(count, dims, k, spread, seed))
                .unwrap();
            assert_eq!(
                model.sizes(),
                vec![(count / k) as u64; k],
                "{dims} columns, seed {seed}"
            );
        }
    }
}
