//! Neighbors and the clusterings on them: small inputs against plain references, and large ones across
//! engines. The Python tests compare them with scikit-learn's and SciPy's.

#[cfg(feature = "cli")]
mod commands;
mod copies;
mod hard_cases;
#[cfg(feature = "cli")]
mod idle_flags;
#[cfg(feature = "cli")]
mod one_answer;
pub mod reference;

use clusternor::shapes::{
    Dendrogram, Hdbscan, NOISE, NearestNeighbors, NeighborLeiden, PairsWithin, Selection,
    SingleLinkage, SpectralClustering,
};
use clusternor::{Data, Engine, InstructionSet, Metric};
use ndarray::{Array2, Axis};
use proptest::prelude::*;

use self::reference::{all_pairs, nearest, reachabilities, tree_weights};
use crate::support::data::{self, KINDS};
use crate::support::sparse::Sparse;
use crate::support::{seeded, threads};

/// Rows of each hard kind, for a tree or for cells, of which some are copies.
fn hard_rows() -> impl Strategy<Value = Array2<f64>> {
    let dims = prop::sample::select(&[1, 2, 3, 9, 13, 16, 31, 70, 131][..]);
    (
        prop::sample::select(&KINDS[..]),
        1..700usize,
        dims,
        any::<u64>(),
        2..40usize,
    )
        .prop_map(|(kind, count, dims, seed, every)| {
            let copied =
                Vec::from_iter((0..count).map(|row| if row % every == 1 { row / 7 } else { row }));
            kind.rows(count, dims, seed).select(Axis(0), &copied)
        })
}

fn engines() -> impl Strategy<Value = (InstructionSet, usize)> {
    (prop::sample::select(InstructionSet::available()), 1..4usize)
}

fn engine((set, threads): (InstructionSet, usize)) -> Engine {
    Engine::builder()
        .instruction_set(set)
        .threads(threads)
        .build()
        .unwrap()
}

fn heights(tree: &Dendrogram) -> Vec<f64> {
    tree.joins().iter().map(|join| join.height).collect()
}

fn roots(squares: Vec<f64>) -> Vec<f64> {
    squares.into_iter().map(f64::sqrt).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() < 1e-12),
        "{found:?} is not {expected:?}"
    );
}

/// Each search of some rows, against the reference, to the bit.
fn check_euclidean(engine: &Engine, rows: Data<'_>, dense: &Array2<f64>, k: usize) {
    let pairs = all_pairs(dense, Metric::Euclidean);
    let (found, _) = engine
        .run(&engine.open(rows).unwrap(), |job| {
            let lists = engine.fit_job(&NearestNeighbors::new(k), job)?;
            let radius = lists.distances.first().copied().unwrap_or(0.0);
            let samples = k.min(job.rows());
            Ok((
                lists,
                (radius, engine.fit_job(&PairsWithin::new(radius), job)?),
                engine.fit_job(&SingleLinkage::new(), job)?,
                engine.fit_job(&Hdbscan::new(4).min_samples(samples), job)?,
            ))
        })
        .unwrap();
    let (lists, (radius, within), tree, dense_clusters) = found;
    assert_eq!(lists.indices, nearest(&pairs, k));
    let distance = |((row, _), &other): ((usize, usize), &u32)| pairs[[row, other as usize]].sqrt();
    assert!(
        lists
            .distances
            .iter()
            .copied()
            .eq(lists.indices.indexed_iter().map(distance))
    );
    let near = pairs
        .indexed_iter()
        .filter(|&((a, b), squared)| a < b && squared.sqrt() <= radius);
    assert_eq!(
        within.rows,
        Vec::from_iter(near.map(|((a, b), _)| [a as u32, b as u32]))
    );
    assert_eq!(heights(&tree), roots(tree_weights(&pairs)));
    assert!(
        tree.joins()
            .iter()
            .all(|join| pairs[join.rows.map(|row| row as usize)].sqrt() == join.height)
    );
    assert_eq!(
        heights(&dense_clusters.dendrogram),
        roots(reachabilities(&pairs, k.min(dense.nrows())))
    );
}

fn check_cosine(engine: &Engine, rows: Data<'_>, dense: &Array2<f64>, k: usize) {
    let pairs = all_pairs(dense, Metric::Cosine);
    let lists = engine
        .fit(
            &NearestNeighbors::new(k).metric(Metric::Cosine),
            rows.clone(),
        )
        .unwrap();
    for indices in [&lists.indices, &nearest(&pairs, k)] {
        let distances = indices
            .indexed_iter()
            .map(|((row, _), &other)| pairs[[row, other as usize]]);
        assert_near(
            lists.distances.as_slice().unwrap(),
            &Vec::from_iter(distances),
        );
    }
    let samples = k.min(dense.nrows());
    let found = engine
        .fit(
            &Hdbscan::new(4).min_samples(samples).metric(Metric::Cosine),
            rows,
        )
        .unwrap();
    assert_near(
        &heights(&found.dendrogram),
        &reachabilities(&pairs, samples),
    );
}

fn list_lengths() -> impl Strategy<Value = usize> {
    prop::sample::select(&[1, 2, 5, 15, 40, 90][..])
}

proptest! {
    #![proptest_config(seeded(90))]

    #[test]
    fn dense_searches_equal_the_plain_ones(rows in hard_rows(), k in list_lengths(), settings in engines(), is_single: bool) {
        if is_single {
            let single = rows.mapv(|value| value as f32);
            check_euclidean(&engine(settings), (&single).into(), &single.mapv(f64::from), k);
        } else {
            check_euclidean(&engine(settings), (&rows).into(), &rows, k);
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn cosine_searches_equal_the_plain_ones(mut rows in hard_rows(), k in list_lengths(), settings in engines()) {
        rows.rows_mut().into_iter().step_by(50).for_each(|mut row| row.fill(0.0));
        check_cosine(&engine(settings), (&rows).into(), &rows, k);
    }

    #[test]
    fn sparse_searches_equal_the_plain_ones(count in 2..260usize, k in list_lengths(), seed: u64) {
        let value = |row: usize, entry: usize| ((row * 7 + entry * 3 + seed as usize % 5) % 5) as f64 - 1.0;
        let key = clusternor::framework::Key::new(seed);
        let row = |row: usize| Vec::from_iter((0..key.below(row, 5)).map(|entry| (entry * 40 + key.at(entry).below(row, 40), value(row, entry))));
        let rows = Sparse::of(200, (0..count).map(row));
        check_euclidean(&threads(2), rows.csr().into(), &rows.dense(), k);
        check_cosine(&threads(2), rows.csr().into(), &rows.dense(), k);
    }
}

/// Two rings, one within the other, and each row's ring.
pub fn rings(count: usize) -> (Array2<f64>, Vec<u32>) {
    let mut rows = data::normal(count, 2, 5) * 0.03;
    let truth = Vec::from_iter((0..count).map(|row| u32::from(row % 3 == 2)));
    for (index, mut row) in rows.rows_mut().into_iter().enumerate() {
        let radius = [1.0, 0.4][truth[index] as usize];
        row += &ndarray::array![radius * (index as f64).cos(), radius * (index as f64).sin()];
    }
    (rows, truth)
}

#[test]
fn each_algorithm_tells_rings_apart() {
    let (rows, truth) = rings(1500);
    assert_eq!(
        SingleLinkage::new()
            .fit(&rows)
            .unwrap()
            .cut(2)
            .unwrap()
            .labels,
        truth
    );
    assert_eq!(
        SpectralClustering::new(2)
            .fit(&rows)
            .unwrap()
            .partition
            .labels,
        truth
    );
    assert_eq!(
        NeighborLeiden::new()
            .resolution(0.001)
            .fit(&rows)
            .unwrap()
            .partition
            .labels,
        truth
    );
    assert_eq!(
        Hdbscan::new(40)
            .min_samples(8)
            .fit(&rows)
            .unwrap()
            .memberships
            .labels,
        truth
    );
    let arcs = Hdbscan::new(40)
        .min_samples(8)
        .selection(Selection::Leaves)
        .fit(&rows)
        .unwrap();
    assert!(arcs.sizes.len() > 2 && arcs.memberships.labels.contains(&NOISE));
}

#[test]
fn spectral_clustering_cuts_a_connected_graph_at_its_bridge() {
    let mut rows = data::normal(900, 2, 1);
    rows.slice_mut(ndarray::s![500.., 0])
        .mapv_inplace(|value| value + 6.0);
    let found = SpectralClustering::new(2).neighbors(15).fit(&rows).unwrap();
    assert_eq!(found.coordinates.components, 1);
    let wrong = found
        .partition
        .labels
        .iter()
        .enumerate()
        .filter(|&(row, &label)| label != u32::from(row >= 500));
    assert!(wrong.count() < 6);
}

#[test]
fn fitted_rows_get_their_own_labels_as_new_ones() {
    for dims in [2, 20] {
        let mut rows = data::blobs(900, dims, 3, 9.0, 2);
        rows.rows_mut()
            .into_iter()
            .step_by(20)
            .for_each(|mut row| row *= 4.0);
        let found = Hdbscan::new(25).min_samples(5).fit(&rows).unwrap();
        assert!(found.sizes.len() >= 3 && found.memberships.labels.contains(&NOISE));
        assert_eq!(
            found.predict(&rows, &rows).unwrap().labels,
            found.memberships.labels
        );
        let far = found
            .predict(&rows, &(&rows + 1e30).mapv(|value| value as f32))
            .unwrap();
        assert!(
            far.labels.iter().all(|&label| label == NOISE)
                && far.probabilities.iter().all(|&share| share == 0.0)
        );
    }
}

#[test]
fn other_rows_find_their_nearest_among_these() {
    for dims in [3, 24] {
        let all = data::blobs(900, dims, 5, 4.0, 8);
        let (rows, queries) = all.view().split_at(Axis(0), 800);
        let engine = threads(2);
        let queries = Data::from(queries);
        let (found, _) = engine
            .run(&engine.open(rows).unwrap(), |job| {
                NearestNeighbors::new(4).among(job, &job.on(&queries)?)
            })
            .unwrap();
        let mut pairs = all_pairs(&all, Metric::Euclidean);
        pairs.slice_mut(ndarray::s![.., 800..]).fill(f64::INFINITY);
        assert_eq!(
            found.indices,
            nearest(&pairs, 4).slice(ndarray::s![800.., ..])
        );
    }
}
