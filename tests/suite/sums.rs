//! Exact sums of rows whose values differ greatly in size.

use clusternor::framework::{ClusterSums, Merge, Move, Snapshot, UNASSIGNED};
use clusternor::{Csr, Init, Input, KMeans};
use clusternor_core::Addends;
use ndarray::Array2;
use proptest::prelude::*;

use crate::support::sparse::Sparse;
use crate::support::{data, seeded, threads};

proptest! {
    #![proptest_config(seeded(40))]

    /// Each outlier is in a column of its own whose other values cancel, so the mean shows every
    /// bit of it.
    #[test]
    fn outliers_are_summed_exactly_and_leave_no_trace(
        exponents in prop::collection::vec(-320..100, 1..6),
        weight in prop::option::of(prop::sample::select(&[0.5, 4.0][..])),
        seed: u64,
    ) {
        let half = data::normal(2047, 11, seed);
        let mut rows =
            ndarray::concatenate![ndarray::Axis(0), Array2::zeros((2, 11)), half, -&half];
        let outliers = Vec::from_iter(exponents.iter().map(|exponent| {
            format!("1.2345678901234567e{exponent}")
                .parse::<f64>()
                .unwrap()
        }));
        outliers
            .iter()
            .enumerate()
            .for_each(|(index, &value)| rows[[index % 2, 2 * index]] = value);
        let input = weight
            .into_iter()
            .fold(Input::from(&rows), |input, weight| {
                input.weights(vec![weight; 4096])
            });
        let engine = threads(2);
        let (means, _) = engine
            .run(&engine.open(input).unwrap(), |job| {
                let empty = ClusterSums::new(job, 2)?;
                // All rows join both clusters, and the two with outliers then leave the second.
                let mut sums =
                    job.scan(|| empty.emptied(), |block, sums| sums.join(block, |_| 1))?;
                sums.merge(job.scan(
                    || empty.emptied(),
                    |block, sums| {
                        let moves = |row: usize| Move {
                            row: row as u32,
                            from: if block.first_row + row < 2 {
                                1
                            } else {
                                UNASSIGNED
                            },
                            to: 0,
                        };
                        sums.apply(block, &Vec::from_iter((0..block.len).map(moves)));
                    },
                )?);
                let mut means = Array2::zeros((2, 11));
                Snapshot::of(&sums)?
                    .read::<ClusterSums>()?
                    .write_means(job, &mut means, |_| true);
                Ok(means)
            })
            .unwrap();
        let mut expected = Array2::zeros((2, 11));
        outliers
            .iter()
            .enumerate()
            .for_each(|(index, value)| expected[[0, 2 * index]] = value / 4096.0);
        // A subnormal product or quotient is rounded.
        prop_assert!(
            (&means - &expected)
                .iter()
                .all(|error| error.abs() <= 1e-323),
            "{means} for {outliers:?}"
        );
    }

    #[test]
    fn k_means_ends_on_rows_whose_distances_underflow(
        steps in prop::collection::vec(0..9u8, 5..30),
        exponent in -200..-150,
        k in 2usize..6,
        seed: u64,
    ) {
        let values = steps
            .iter()
            .map(|&step| f64::from(step) * 10f64.powi(exponent))
            .chain([1.0]);
        let kmeans = KMeans::new(k)
            .init(Init::Forgy)
            .seed(seed)
            .tol(0.0)
            .max_iter(1000);
        prop_assert!(
            kmeans
                .fit(&data::column(&Vec::from_iter(values)))
                .unwrap()
                .converged()
        );
    }
}

#[test]
fn one_tiny_value_leaves_the_sums_narrow() {
    let mut rows = data::normal(3000, 64, 1);
    let encoded_bytes = |rows: &Array2<f64>| {
        let engine = threads(2);
        let (snapshot, _) = engine
            .run(&engine.open(rows).unwrap(), |job| {
                let empty = ClusterSums::new(job, 10)?;
                Snapshot::of(&job.scan(
                    || empty.emptied(),
                    |block, sums| sums.join(block, |row| row as u32 % 10),
                )?)
            })
            .unwrap();
        snapshot.as_bytes().len()
    };
    let plain = encoded_bytes(&rows);
    rows[[7, 7]] = 1e-300;
    assert!(encoded_bytes(&rows) < plain * 3 / 2);
}

#[test]
#[should_panic(expected = "made for sparse rows")]
fn sums_of_a_sparse_view_say_why_they_refuse_a_dense_block() {
    let rows = Csr::new(100, &[0, 1, 3], &[5, 0, 99], &[1.0, 2.0, 3.0]).unwrap();
    let engine = threads(1);
    engine
        .run(&engine.open(&rows).unwrap(), |job| {
            let empty = job.on_sparse_rows(|view| ClusterSums::new(view, 1))?;
            job.scan(|| empty.emptied(), |block, sums| sums.join(block, |_| 0))
        })
        .unwrap();
}

#[test]
fn sums_that_release_1_stored_still_open() {
    // One column, no weights, limbs of 50 bits, a unit of 1.0, and one cluster of two rows that sum
    // to 5.
    let stored = (
        1usize,
        false,
        50,
        vec![1.0],
        vec![(2i64, vec![[5i64, 0, 0, 0, 0, 0, 0, 0]])],
    );
    let (sums, after): (ClusterSums, u8) = Snapshot::of(&(stored, 7u8)).unwrap().read().unwrap();
    let engine = threads(1);
    let mut means = Array2::zeros((1, 1));
    let rows = data::column(&[2.0, 3.0]);
    engine
        .run(&engine.open(&rows).unwrap(), |job| {
            sums.write_means(job, &mut means, |_| true);
            Ok(())
        })
        .unwrap();
    assert_eq!((means[[0, 0]], after), (2.5, 7));
}

#[test]
fn large_sparse_sums_leave_their_amounts_for_mpi_to_add() {
    let rows = Sparse::untidy(3000, 20_000, 4, 1);
    let csr = rows.csr();
    let engine = threads(2);
    let (mut sums, _) = engine
        .run(&engine.open(&csr).unwrap(), |job| {
            job.on_sparse_rows(|view| {
                let empty = ClusterSums::new(view, 4)?;
                view.scan(
                    || empty.share(),
                    |block, sums| sums.join(block, |row| row as u32 % 4),
                )
            })
        })
        .unwrap();
    let encoded_bytes = |sums: &ClusterSums| Snapshot::of(sums).unwrap().as_bytes().len();
    let whole = encoded_bytes(&sums);
    sums.set_aside(&mut Addends::new(2));
    let outline = encoded_bytes(&sums);
    assert!(outline < whole / 3, "{outline} of {whole}");
}
