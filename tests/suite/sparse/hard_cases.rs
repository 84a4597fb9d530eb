//! The inputs that trouble clustering, as sparse rows.

use clusternor::*;

use crate::support::algorithms::nine;
use crate::support::sparse::{Sparse, finds_groups};
use crate::support::{assert_identical, data};

#[test]
fn a_damaged_matrix_is_refused_with_the_place() {
    let message = |offsets: &[i64], columns: &[i32]| {
        Csr::new(9, offsets, columns, &[1.0, 2.0, 3.0])
            .unwrap_err()
            .to_string()
    };
    for (offsets, columns, phrase) in [
        (
            &[0, 1, 3][..],
            &[0, 4, 9][..],
            "row 1 has an entry in column 9",
        ),
        (&[0, 1, 3], &[-1, 4, 8], "row 0 has an entry in column -1"),
        (&[0, 2, 1, 3], &[0, 1, 2], "offset 2 (counted from 0) is 1"),
        (&[0, -2, 3], &[0, 1, 2], "offset 1 (counted from 0) is -2"),
        (&[1, 3], &[0, 1, 2], "offset 0 (counted from 0) is 1"),
        (&[0, 4], &[0, 1, 2], "offset 1 (counted from 0) is 4"),
        (&[0, 2], &[0, 1, 2], "last offset is 2"),
        (&[], &[0, 1, 2], "no offsets"),
        (&[0, 3], &[0, 1], "2 columns for 3 values"),
    ] {
        let message = message(offsets, columns);
        assert!(message.contains(phrase), "{message}");
    }
}

#[test]
fn a_value_that_is_not_finite_is_refused_with_its_row_and_column() {
    for bad in [f64::NAN, f64::INFINITY] {
        let mut sparse = Sparse::documents(700, 900, 3, 1);
        sparse.push(vec![(4, 1.0), (888, bad)]);
        for algorithm in nine(3) {
            let error = algorithm.fit(sparse.csr()).unwrap_err();
            assert!(
                matches!(
                    error,
                    Error::NotFinite {
                        row: 700,
                        column: 888,
                        ..
                    }
                ),
                "{}: {error}",
                algorithm.name
            );
        }
    }
}

#[test]
fn fewer_distinct_rows_than_k_give_no_inertia_and_a_warning() {
    let three = Sparse::documents(3, 900, 3, 2).select((0..600).map(|row| row % 3));
    let empty = Sparse::of(900, vec![vec![]; 50]);
    for (sparse, found) in [(three, 3), (empty, 1)] {
        for algorithm in nine(5).into_iter().filter(|algorithm| !algorithm.finds_k()) {
            let model = algorithm.fit(sparse.csr()).unwrap();
            assert!(
                model.inertia() < 1e-25,
                "{}: {}",
                algorithm.name,
                model.inertia()
            );
            let warning = Warning::FewerDistinctRows { asked: 5, found };
            assert!(
                model.warnings().contains(&warning),
                "{}: {:?}",
                algorithm.name,
                model.warnings()
            );
        }
    }
}

#[test]
fn as_many_clusters_as_rows_put_a_center_on_each() {
    let sparse = Sparse::documents(37, 900, 3, 3);
    for algorithm in nine(37)
        .into_iter()
        .filter(|algorithm| !algorithm.finds_k())
    {
        assert_eq!(
            algorithm.fit(sparse.csr()).unwrap().sizes(),
            [1; 37],
            "{}",
            algorithm.name
        );
    }
}

#[test]
fn a_column_far_from_the_origin_or_a_far_outlier_changes_no_cluster() {
    let plain = Sparse::documents(1200, 900, 12, 4);
    let shifted = (0..1200).map(|row| [plain.row(row), vec![(899, 1.7e9)]].concat());
    let shifted = Sparse::of(900, shifted);
    let [near, far] = [&plain, &shifted].map(|rows| KMeans::new(12).fit(rows.csr()).unwrap());
    assert!(finds_groups(far.labels(), 12) && (far.inertia() / near.inertia() - 1.0).abs() < 1e-9);
    for size in [1e6, 1e30] {
        let mut with_outlier = plain.clone();
        with_outlier.push(vec![(3, size), (40, 1e-200)]);
        let model = KMeans::new(13)
            .effort(Effort::Best)
            .fit(with_outlier.csr())
            .unwrap();
        assert!(finds_groups(&model.labels()[..1200], 12), "{size}");
        assert!(
            (model.inertia() / near.inertia() - 1.0).abs() < 1e-9,
            "{size}"
        );
    }
}

#[test]
fn blobs_in_a_few_of_many_columns_are_all_found() {
    let blobs = data::blobs(3000, 4, 20, 30.0, 5);
    let rows = blobs
        .outer_iter()
        .map(|row| (100..).zip(row.iter().copied()).collect());
    let sparse = Sparse::of(900, rows);
    for seed in 0..5 {
        assert!(finds_groups(
            KMeans::new(20)
                .seed(seed)
                .fit(sparse.csr())
                .unwrap()
                .labels(),
            20
        ));
    }
}

/// The rows are too many for one pool.
#[test]
fn a_rare_far_group_is_found_in_sorted_rows() {
    let few = Sparse::documents(8000, 900, 4, 6);
    let mut sparse =
        few.select((0..4).flat_map(|group| (0..60_000).map(move |row| group + row % 2000 * 4)));
    (0..3).for_each(|_| sparse.push(vec![(890, 2000.0)]));
    let mut sizes = KMeans::new(5).fit(sparse.csr()).unwrap().sizes().to_vec();
    sizes.sort_unstable();
    assert_eq!(sizes, [3, 60_000, 60_000, 60_000, 60_000]);
}

#[test]
fn a_weight_equals_repeating_a_row() {
    let sparse = Sparse::untidy(500, 600, 4, 7);
    let counts = Vec::from_iter((0..sparse.rows()).map(|row| row % 3));
    let repeated = sparse.select(
        counts
            .iter()
            .enumerate()
            .flat_map(|(row, &count)| vec![row; count]),
    );
    let weights = Vec::from_iter(counts.iter().map(|&count| count as f64));
    // The far center starts with no rows.
    let mut start = data::first_rows(&sparse.dense(), 6);
    start[[5, 599]] = 1e3;
    let kmeans = KMeans::new(6).init(Init::Centers(start)).tol(0.0);
    let weighted = kmeans.fit(Data::weighted(sparse.csr(), weights)).unwrap();
    assert_eq!(
        weighted.centers(),
        kmeans.fit(repeated.csr()).unwrap().centers()
    );
}

#[test]
fn a_large_model_is_stored_compactly_and_keeps_every_bit() {
    let sparse = Sparse::documents(600, 100_000, 12, 8);
    let topics = LatentDirichletAllocation::new(11)
        .max_iter(1)
        .fit(sparse.csr());
    for model in [
        KMeans::new(12).fit(sparse.csr()),
        HMeans::new(12).fit(sparse.csr()),
        topics,
    ] {
        let file = ModelFile::new(model.unwrap().without_labels());
        let mut json = Vec::new();
        file.write_json(&mut json).unwrap();
        assert!(
            json.len()
                < if file.model.topic_priors().is_some() {
                    12 << 20
                } else {
                    2 << 20
                }
        );
        assert_identical(
            &ModelFile::from_json(&json).unwrap().model,
            &file.model,
            file.model.algorithm(),
        );
    }
}

#[test]
fn empty_columns_between_hashed_features_change_no_label() {
    let narrow = Sparse::documents(500, 900, 4, 9);
    let spread = |row: usize| {
        Vec::from_iter(
            narrow
                .row(row)
                .into_iter()
                .map(|(column, value)| (column * 100 + 7, value)),
        )
    };
    let hashed = Sparse::of(90_000, (0..500).map(spread));
    let dense = hashed.select(0..20).dense();
    for algorithm in nine(4) {
        let model = algorithm.fit(hashed.csr()).unwrap();
        assert_eq!(
            model.predict(&dense).unwrap(),
            model.labels()[..20],
            "{}",
            algorithm.name
        );
        if matches!(
            algorithm.name,
            "kmeans" | "spherical" | "minibatch" | "medoids"
        ) {
            assert_eq!(
                model.labels(),
                algorithm.fit(narrow.csr()).unwrap().labels(),
                "{}",
                algorithm.name
            );
        }
    }
}
