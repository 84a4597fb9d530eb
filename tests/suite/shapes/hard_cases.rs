//! Inputs on which searches are known to go wrong, or to take quadratic time.

use clusternor::shapes::{
    Hdbscan, NOISE, NearestNeighbors, NeighborLeiden, PairsWithin, SingleLinkage,
    SpectralClustering,
};
use clusternor::{Data, Error, Metric, Result};
use ndarray::{Array2, array};

use crate::support::data;
use crate::support::sparse::Sparse;

/// Runs each algorithm.
fn outcomes(rows: &Data<'_>) -> [Result<()>; 6] {
    [
        NearestNeighbors::new(3).fit(rows.clone()).map(drop),
        PairsWithin::new(1.0).fit(rows.clone()).map(drop),
        SingleLinkage::new().fit(rows.clone()).map(drop),
        Hdbscan::new(2).min_samples(1).fit(rows.clone()).map(drop),
        NeighborLeiden::new().fit(rows.clone()).map(drop),
        SpectralClustering::new(1).fit(rows.clone()).map(drop),
    ]
}

/// A quadratic search of these would not end within the suite's limit.
#[test]
fn a_million_copies_of_one_row_are_one_point() {
    const ROWS: usize = 1_000_000;
    let dense = [2, 16].map(|dims| Array2::from_elem((ROWS, dims), 0.1f32));
    let sparse = Sparse::of(1000, (0..ROWS).map(|_| vec![(7, 2.0)]));
    for rows in [
        Data::from(&dense[0]),
        Data::from(&dense[1]),
        sparse.csr().into(),
    ] {
        let found = NearestNeighbors::new(2).fit(rows.clone()).unwrap();
        assert_eq!(
            found.indices.slice(ndarray::s![..4, ..]),
            array![[1, 2], [0, 2], [0, 1], [0, 1]]
        );
        assert!(found.distances.iter().all(|&distance| distance == 0.0));
        assert!(
            Hdbscan::new(5)
                .fit(rows)
                .unwrap()
                .memberships
                .labels
                .iter()
                .all(|&label| label == NOISE)
        );
    }
    let refusal = PairsWithin::new(0.0)
        .fit(&dense[0])
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("499999500000 pairs") && refusal.contains("smaller radius"),
        "{refusal}"
    );
}

#[test]
fn sparse_rows_that_share_nothing_tie_and_go_to_the_lowest() {
    const ROWS: usize = 300_000;
    let rows = Sparse::of(ROWS, (0..ROWS).map(|row| vec![(row, 0.1 + row as f64)]));
    let found = NearestNeighbors::new(2)
        .metric(Metric::Cosine)
        .fit(rows.csr())
        .unwrap();
    assert_eq!(found.indices.row(ROWS - 1), array![0, 1]);
    assert!(found.distances.iter().all(|&distance| distance == 1.0));
    let tree = SingleLinkage::new()
        .metric(Metric::Cosine)
        .fit(rows.csr())
        .unwrap();
    assert!(
        tree.joins()
            .iter()
            .all(|join| join.height == 1.0 && join.rows[0] == 0)
    );
}

#[test]
fn with_fewer_rows_than_k_each_has_all_the_others() {
    let found = NearestNeighbors::new(usize::MAX)
        .fit(&array![[0.0], [3.0], [1.0]])
        .unwrap();
    assert_eq!(found.indices, array![[2, 1], [2, 0], [0, 1]]);
    for dims in [1, 40] {
        let one = Array2::from_elem((1, dims), 1.0);
        assert_eq!(
            NearestNeighbors::new(5).fit(&one).unwrap().indices.dim(),
            (1, 0)
        );
        assert!(outcomes(&(&one).into()).iter().all(Result::is_ok));
    }
    assert!(
        Hdbscan::new(5)
            .fit(&array![[0.0], [1.0]])
            .unwrap_err()
            .to_string()
            .contains("only 2 rows")
    );
}

#[test]
fn values_that_cannot_be_measured_are_named() {
    for dims in [2, 40] {
        for (value, phrase) in [
            (f64::NAN, "row 77, column 1"),
            (f64::INFINITY, "row 77, column 1"),
            (1e200, "row 77"),
        ] {
            let mut rows = data::normal(300, dims, 1);
            rows[[77, 1]] = value;
            for outcome in outcomes(&(&rows).into()) {
                assert!(
                    outcome
                        .as_ref()
                        .is_err_and(|error| error.to_string().contains(phrase)),
                    "{outcome:?}"
                );
            }
        }
    }
}

#[test]
fn weights_and_other_metrics_are_refused() {
    let rows = data::normal(10, 2, 1);
    let weights = [2.0; 10];
    assert!(
        outcomes(&Data::weighted(&rows, &weights[..]))
            .iter()
            .all(|outcome| matches!(outcome, Err(Error::Parameter(_))))
    );
    assert!(matches!(
        Hdbscan::new(3).metric(Metric::Manhattan).fit(&rows),
        Err(Error::Parameter(_))
    ));
}

#[test]
fn clusters_far_from_the_origin_are_those_of_the_shifted_rows() {
    for dims in [3, 30] {
        let rows = (data::blobs(2000, dims, 4, 9.0, 3) * 1024.0).round();
        let [near, far] = [0.0, 1e12].map(|shift| Hdbscan::new(30).fit(&(&rows + shift)).unwrap());
        assert!(near.sizes.len() > 1 && near == far);
    }
}

#[test]
fn the_tiniest_rows_still_have_directions() {
    let rows = array![[1e-310, 0.0], [0.0, 1e-200], [3e-300, 1e-303], [0.0, 5.0]];
    let found = NearestNeighbors::new(1)
        .metric(Metric::Cosine)
        .fit(&rows)
        .unwrap();
    assert_eq!(found.indices, array![[2], [3], [0], [1]]);
}
