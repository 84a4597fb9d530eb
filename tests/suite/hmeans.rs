//! Hierarchical means.

use clusternor::{HMeans, KMeans, SplitOrder};
use ndarray::{Array2, Axis};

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

#[test]
fn the_default_leaves_no_cut_through_a_blob_that_converging_would_not() {
    let inertia = |hmeans: HMeans| -> f64 {
        let fit = |seed| {
            hmeans
                .fit(&data::blobs(5000, 32, 50, 6.0, seed))
                .unwrap()
                .inertia()
        };
        // One unlucky split moves a fit by a quarter, so it takes many to tell.
        (0..40).map(fit).sum()
    };
    let ratio = inertia(HMeans::new(50)) / inertia(HMeans::new(50).tol(0.0));
    assert!(ratio < 1.05, "{ratio}");
}

#[test]
fn each_order_splits_the_leaf_that_it_names() {
    let rows = data::blobs(3000, 3, 12, 3.0, 5).exp();
    for order in [SplitOrder::Inertia, SplitOrder::Size] {
        let model = HMeans::new(17).order(order).fit(&rows).unwrap();
        let nodes = model.tree().unwrap().nodes();
        let measure = |node: usize| match order {
            SplitOrder::Size => nodes[node].size as f64,
            _ => nodes[node].inertia,
        };
        let mut leaves = vec![0];
        for first in (1..nodes.len()).step_by(2) {
            let greatest = leaves.iter().map(|&leaf| measure(leaf)).fold(0.0, f64::max);
            let split = leaves
                .iter()
                .position(|&leaf| nodes[leaf].first_child == Some(first));
            assert_eq!(
                measure(leaves.swap_remove(split.unwrap())),
                greatest,
                "{order:?}"
            );
            leaves.extend([first, first + 1]);
        }
    }
}
