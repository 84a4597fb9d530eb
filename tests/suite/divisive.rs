//! Hierarchical means, X-means and G-means.

use clusternor::{GMeans, HMeans, KMeans, XMeans};
use ndarray::{Array1, Array2, Axis, array, concatenate};

use crate::support::data::{self, column};
use crate::support::{assert_close, reference};

#[test]
fn each_split_of_hmeans_is_a_converged_2_means_and_the_best_come_first() {
    let rows = data::blobs(4000, 5, 30, 2.0, 1);
    let model = HMeans::new(23).tol(0.0).fit(&rows).unwrap();
    let nodes = model.tree().unwrap().nodes();
    let mut members = vec![Vec::from_iter(0..4000)];
    members.resize(nodes.len(), Vec::new());
    let mut gains = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        let own = rows.select(Axis(0), &members[index]);
        assert_eq!(node.size, own.nrows() as u64);
        assert_close(
            node.inertia,
            (&own - own.mean_axis(Axis(0)).unwrap()).pow2().sum(),
            1e-10,
        );
        let Some(first) = node.first_child else {
            let label = model.labels()[members[index][0]];
            assert!(
                members[index]
                    .iter()
                    .all(|&row| model.labels()[row] == label)
                    && model.sizes()[label as usize] == node.size
            );
            continue;
        };
        let start = Array2::from_shape_vec(
            (2, 5),
            [&nodes[first].center[..], &nodes[first + 1].center].concat(),
        )
        .unwrap();
        let plain = reference::lloyd(&own, start.clone(), 1, 0.0);
        assert!(
            (plain.centers - start)
                .iter()
                .all(|error| error.abs() < 1e-12)
        );
        members[index]
            .clone()
            .into_iter()
            .zip(plain.labels)
            .for_each(|(row, side)| members[first + side as usize].push(row));
        gains.push((
            first,
            index,
            node.inertia - nodes[first].inertia - nodes[first + 1].inertia,
        ));
    }
    for &(first, _, gain) in &gains {
        let could_have_gone_first =
            |&&(later, node, _): &&(usize, usize, f64)| later > first && node < first;
        let parent_gain = |node: usize| {
            gains
                .iter()
                .find(|split| split.0 == node - (node + 1) % 2)
                .map_or(f64::MAX, |split| split.2)
        };
        assert!(
            gains
                .iter()
                .filter(could_have_gone_first)
                .all(|&(_, node, other)| other.min(parent_gain(node)) <= gain * (1.0 + 1e-9))
        );
    }
}

#[test]
fn hmeans_makes_any_k_and_a_cut_equals_the_smaller_fit() {
    let rows = data::blobs(300, 2, 4, 3.0, 2);
    let full = HMeans::new(300).fit(&rows).unwrap();
    assert_eq!((full.sizes(), full.inertia()), (&[1; 300][..], 0.0));
    for k in [1, 2, 3, 7, 100] {
        let cut = full.cut(k).unwrap();
        let direct = HMeans::new(k).fit(&rows).unwrap();
        assert_eq!(
            (cut.k(), cut.labels(), cut.centers()),
            (k, direct.labels(), direct.centers())
        );
        assert_eq!(cut.predict(&rows).unwrap(), cut.labels());
    }
    assert!(
        full.cut(0).is_err()
            && full.cut(301).is_err()
            && KMeans::new(2).fit(&rows).unwrap().cut(1).is_err()
    );
}

#[test]
fn a_node_of_equal_rows_stays_a_leaf() {
    let model = HMeans::new(4)
        .fit(&column(
            &[[100.0; 50].as_slice(), &[0.0, 1.0, 3.0]].concat(),
        ))
        .unwrap();
    assert_eq!(
        (
            model.k(),
            model.inertia(),
            model.sizes()[model.labels()[0] as usize]
        ),
        (4, 0.0, 50)
    );
}

/// Gaussians of unequal sizes, each three times as long in a direction of its own.
fn elongated(dims: usize, count: usize, seed: u64) -> Array2<f64> {
    let cluster = |index: usize| {
        let seed = seed * 100 + index as u64;
        let rows = data::normal(150 + 370 * (index % 4), dims, seed);
        let axis = data::normal(1, dims, !seed);
        let place = Array1::from_shape_fn(dims, |column| {
            40.0 * [index % 3, index / 3, index % 2][column % 3] as f64
        });
        &rows + &(rows.dot(&axis.t()).dot(&axis) * 2.0 / axis.pow2().sum()) + place
    };
    (1..count).fold(cluster(0), |rows, index| {
        concatenate![Axis(0), rows, cluster(index)]
    })
}

#[test]
fn unequal_elongated_gaussians_are_counted_by_gmeans_and_in_few_dimensions_by_xmeans() {
    for (dims, count, seed) in [2, 3, 8, 32]
        .into_iter()
        .flat_map(|dims| [(dims, 1, 1), (dims, 5, 2), (dims, 13, 3)])
    {
        let rows = elongated(dims, count, seed);
        assert_eq!(
            GMeans::new().fit(&rows).unwrap().k(),
            count,
            "G-means in {dims} dimensions"
        );
        assert!(
            dims > 3 || XMeans::new().fit(&rows).unwrap().k() == count,
            "X-means in {dims} dimensions"
        );
    }
}

#[test]
fn a_single_gaussian_is_one_cluster() {
    for (count, dims) in [(30, 2), (5000, 1), (5000, 2), (3000, 16), (1000, 60)] {
        let rows = data::normal(count, dims, 7);
        assert_eq!(
            (
                XMeans::new().fit(&rows).unwrap().k(),
                GMeans::new().fit(&rows).unwrap().k()
            ),
            (1, 1),
            "{count} × {dims}"
        );
    }
}

#[test]
fn a_long_gaussian_is_one_cluster_but_a_few_rows_in_groups_are_not() {
    for (count, dims, length) in [
        (300, 8, 3.0),
        (400, 16, 5.0),
        (1000, 32, 4.0),
        (2000, 50, 6.0),
        (3000, 100, 10.0),
    ] {
        let mut rows = data::normal(count, dims, 7);
        rows.column_mut(1).mapv_inplace(|value| value * length);
        let found = (
            XMeans::new().fit(&rows).unwrap().k(),
            GMeans::new().fit(&rows).unwrap().k(),
        );
        assert_eq!(found, (1, 1), "{count} × {dims}");
    }
    let groups =
        data::normal(60, 8, 3) + Array2::from_shape_fn((60, 8), |(row, _)| 5.0 * (row % 4) as f64);
    assert_eq!(XMeans::new().fit(&groups).unwrap().k(), 4);
}

#[test]
fn xmeans_finds_a_grid_and_neither_passes_its_cap() {
    let rows = data::normal(6400, 2, 3)
        + Array2::from_shape_fn((6400, 2), |(row, column)| {
            9.0 * [row % 8, row / 8 % 8][column] as f64
        });
    assert_eq!(XMeans::new().fit(&rows).unwrap().k(), 64);
    for cap in [1, 5, 37] {
        assert!(XMeans::new().max_k(cap).fit(&rows).unwrap().k() <= cap);
        assert_eq!(GMeans::new().max_k(cap).fit(&rows).unwrap().k(), cap);
    }
}

#[test]
fn xmeans_returns_the_least_bic_by_pelleg_and_moores_formula() {
    let rows = data::blobs(2100, 3, 7, 12.0, 4);
    let bic = |model: &clusternor::Model| {
        let n = 2100.0;
        let d = 3.0;
        let k = model.k() as f64;
        let variance = model.inertia() / (d * (n - k));
        let mixing: f64 = model
            .sizes()
            .iter()
            .map(|&size| size as f64 * (size as f64 / n).ln())
            .sum();
        n * d * (std::f64::consts::TAU * variance).ln() + d * (n - k) - 2.0 * mixing
            + k * (d + 1.0) * f64::ln(n)
    };
    let model = XMeans::new().fit(&rows).unwrap();
    assert_close(model.objective().unwrap(), bic(&model), 1e-12);
    assert_eq!(
        model.k(),
        1 + reference::least((1..20).map(|k| bic(&KMeans::new(k).fit(&rows).unwrap())))
    );
}

#[test]
fn alpha_decides_a_borderline_split() {
    let rows = data::normal(1000, 1, 5)
        + Array2::from_shape_fn((1000, 1), |(row, _)| 2.4 * (row % 2) as f64);
    assert!(
        GMeans::new().alpha(1e-12).fit(&rows).unwrap().k() == 1
            && GMeans::new().alpha(0.1).fit(&rows).unwrap().k() > 1
    );
    assert!(
        GMeans::new()
            .alpha(0.0)
            .fit(&array![[1.0]])
            .unwrap_err()
            .to_string()
            .contains("alpha")
    );
}
