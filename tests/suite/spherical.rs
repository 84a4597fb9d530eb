//! Spherical k-means.

use clusternor::{Init, SphericalKMeans, Warning};
use ndarray::{Array2, Axis, array};

use crate::support::data::{self, first_rows};
use crate::support::{assert_close, reference};

fn unit(rows: &Array2<f64>) -> Array2<f64> {
    rows / &rows.pow2().sum_axis(Axis(1)).sqrt().insert_axis(Axis(1))
}

#[test]
fn it_agrees_with_the_plain_algorithm_whatever_the_rows_lengths() {
    for (dims, k) in [(3, 5), (21, 40)] {
        let lengths = data::normal(3000, 1, 9).mapv(|value| 10f64.powf(3.0 * value));
        let rows = data::blobs(3000, dims, 8, 1.0, 1) * lengths;
        let directions = unit(&rows);
        let mut centers = unit(&first_rows(&rows, k));
        let most_similar = |centers: &Array2<f64>| -> Vec<u32> {
            directions
                .dot(&centers.t())
                .outer_iter()
                .map(|cosines| reference::least(cosines.map(|cosine| -cosine)) as u32)
                .collect()
        };
        for _ in 0..12 {
            let labels = most_similar(&centers);
            centers
                .outer_iter_mut()
                .zip(0..)
                .for_each(|(mut center, label)| {
                    center.assign(&reference::mean(&directions, &labels, label))
                });
            centers = unit(&centers);
        }
        let model = SphericalKMeans::new(k)
            .init(Init::Centers(first_rows(&rows, k)))
            .max_iter(12)
            .tol(0.0)
            .fit(&rows)
            .unwrap();
        assert_eq!(model.labels(), most_similar(&centers));
        assert!(
            (&model.centers() - &centers)
                .iter()
                .all(|error| error.abs() < 1e-12)
        );
        let distances = 1.0 - directions.dot(&centers.t());
        assert_close(
            model.inertia(),
            model
                .labels()
                .iter()
                .enumerate()
                .map(|(row, &label)| distances[[row, label as usize]])
                .sum(),
            1e-10,
        );
        assert!(
            (model.transform(&rows).unwrap() - distances)
                .iter()
                .all(|error| error.abs() < 1e-12)
        );
    }
}

#[test]
fn a_row_of_zeros_gets_label_0_and_a_warning() {
    let rows = array![
        [0.0, 0.0],
        [3.0, 0.0],
        [0.0, 1e-200],
        [0.0, 0.0],
        [5.0, 0.0],
        [0.0, 2.0]
    ];
    for restarts in [1, 3] {
        let model = SphericalKMeans::new(2)
            .restarts(restarts)
            .fit(&rows)
            .unwrap();
        let x = model.labels()[1];
        let y = model.labels()[5];
        assert_eq!(
            (model.labels(), x + y, model.inertia()),
            (&[0, x, y, 0, x, y][..], 1, 0.0)
        );
        assert_eq!(model.warnings(), [Warning::ZeroRows { count: 2 }]);
        assert_eq!(model.predict(&rows).unwrap(), model.labels());
    }
    let model = SphericalKMeans::new(2)
        .fit(&Array2::<f32>::zeros((5, 3)))
        .unwrap();
    assert_eq!(
        (model.labels(), model.centers(), model.inertia()),
        (&[0; 5][..], array![[1.0, 0.0, 0.0]].view(), 0.0)
    );
}

#[test]
fn a_new_row_may_be_huge_and_is_refused_where_it_is_not_finite() {
    let rows = array![[3.0, 0.0], [0.0, 2.0]];
    let model = SphericalKMeans::new(2).fit(&rows).unwrap();
    assert_eq!(model.predict(&(rows * 1e200)).unwrap(), model.labels());
    for value in [f64::NAN, f64::INFINITY] {
        let error = model
            .predict(&array![[1.0, value]])
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("column 1") && error.contains("NaN") == value.is_nan(),
            "{error}"
        );
    }
}

#[test]
fn opposite_rows_leave_a_unit_center() {
    let model = SphericalKMeans::new(1)
        .fit(&array![[2.0, 0.0], [-1.0, 0.0]])
        .unwrap();
    assert_eq!((model.centers().pow2().sum(), model.inertia()), (1.0, 2.0));
}
