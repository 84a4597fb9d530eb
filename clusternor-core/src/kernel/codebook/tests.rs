//! Codebooks and shortlists against plain distances in f64.

use ndarray::Array2;
use proptest::prelude::*;

use super::*;
use crate::kernel::Frame;
use crate::rows::{Dtype, Values};
use crate::{Key, RuntimeOptions};

fn runtimes() -> impl Iterator<Item = Runtime> {
    InstructionSet::available().into_iter().map(|set| {
        let options = RuntimeOptions {
            threads: Some(1),
            instruction_set: Some(set),
            ..RuntimeOptions::default()
        };
        Runtime::new(options).unwrap()
    })
}

/// Normal; whole numbers that tie; tight groups far apart; sizes over many orders; signs, whose
/// codes are all the largest; one spike.
fn points(kind: usize, shape: (usize, usize), key: Key) -> Array2<f64> {
    Array2::from_shape_fn(shape, |(row, column)| {
        let normal = key.at(row).normal(column);
        match kind {
            0 => normal,
            1 => normal.round(),
            2 => 1e-4 * normal + 1e3 * Key::new(row as u64 % 3).normal(column),
            3 => normal * 10f64.powf(30.0 * key.normal(row)).clamp(1e-140, 1e140),
            4 => normal.signum(),
            _ => {
                normal
                    + if column == 0 {
                        300.0 * key.normal(row)
                    } else {
                        0.0
                    }
            }
        }
    })
}

fn squared(a: ndarray::ArrayView1<'_, f64>, b: ndarray::ArrayView1<'_, f64>) -> f64 {
    a.iter()
        .zip(b)
        .fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b))
}

proptest! {
    #![proptest_config(crate::seeded_tests())]

    #[test]
    fn a_shortlist_gives_what_sorting_all_centers_does(
        kind in 0..6usize,
        dims in prop::sample::select(&[1usize, 3, 12, 16, 17, 50, 64, 130][..]),
        k in 1..150usize,
        m in prop::sample::select(&[1usize, 1, 2, 9, 40][..]),
        bias in prop::sample::select(&[0.0, 0.0, 0.3, 50.0][..]),
        seed: u64,
    ) {
        let key = Key::new(seed);
        let m = m.min(k);
        let centers = points(kind, (k, dims), key.at(0));
        let mut rows = points(kind, (29, dims), key.at(1));
        // Rows between two centers are the hardest to screen.
        for row in 0..15 {
            let between = (&centers.row(row % k) + &centers.row(key.below(row, k))) / 2.0;
            rows.row_mut(row).assign(&between);
        }
        let biases = Vec::from_iter((0..k).map(|center| bias * key.at(2).normal(center)));
        let mut expected = Vec::new();
        for row in rows.rows() {
            let cost =
                |center: u32| squared(row, centers.row(center as usize)) + biases[center as usize];
            let mut order = Vec::from_iter(0..k as u32);
            order.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
            expected.extend_from_slice(&order[..m]);
        }
        for runtime in runtimes() {
            let mut found = Vec::new();
            let values = Values::F64(rows.as_slice().unwrap());
            Shortlist::new(&runtime, centers.view(), &biases).search(
                values,
                &Vec::from_iter(0..29),
                m,
                &mut found,
            );
            prop_assert_eq!(
                &Vec::from_iter(found.iter().map(|found| found.center)),
                &expected
            );
        }
    }

    #[test]
    fn winners_are_near_the_truth_and_the_same_on_every_instruction_set(
        kind in prop::sample::select(&[0usize, 1, 4][..]),
        dims in 1..90usize,
        k in 2..70usize,
        has_bytes: bool,
        seed: u64,
    ) {
        let centers = points(kind, (k, dims), Key::new(seed).at(0));
        let rows = points(kind, (17, dims), Key::new(seed).at(1));
        let all = Vec::from_iter(0..17);
        let mut answers = Vec::new();
        for runtime in runtimes() {
            let frame = Frame::around(&runtime, centers.view(), Dtype::F64);
            let precision = if has_bytes {
                Precision::Bytes
            } else {
                Precision::Floats
            };
            let coding = Coding::new(runtime.cpu(), frame, precision);
            let mut book = Codebook::new(coding.clone());
            let write = |center: usize, point: &mut [Piece]| {
                coding.to_frame(Values::F64(centers.row(center).as_slice().unwrap()), point);
                true
            };
            book.update(&runtime, k, write, |_| 0.0);
            let mut records = vec![0; 17 * coding.words()];
            coding.encode_rows(Values::F64(rows.as_slice().unwrap()), &all, &mut records);
            let mut winners = vec![Winner::default(); 17];
            book.winners(&records, &all, &[], &mut Scores::default(), &mut winners);
            for (row, winner) in rows.rows().into_iter().zip(&winners) {
                let mut distances = Vec::from_iter(
                    centers
                        .rows()
                        .into_iter()
                        .map(|center| squared(row, center).sqrt()),
                );
                let own = distances[winner.center as usize];
                distances.sort_by(f64::total_cmp);
                let unscaled =
                    |cost: f32| (f64::from(cost).max(0.0) / coding.squared_scale()).sqrt();
                let errors = [
                    own - distances[0],
                    unscaled(winner.cost) - own,
                    unscaled(winner.cost + winner.gap) - distances[1],
                ];
                let margin = if has_bytes { 0.08 } else { 1e-5 } * (dims as f64).sqrt();
                prop_assert!(
                    errors.iter().all(|error| error.abs() < margin),
                    "{errors:?}"
                );
            }
            answers.push(winners);
        }
        prop_assert!(answers.iter().all(|winners| *winners == answers[0]));
    }
}
