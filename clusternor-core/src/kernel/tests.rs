//! Holds every bound from the kernels to plain distances in f64, on every instruction set.

use ndarray::ArrayView2;
use proptest::prelude::*;

use super::*;
use crate::exact::Key;
use crate::rows::{Data, Dtype, Values};
use crate::runtime::{InstructionSet, Runtime, RuntimeOptions};

const ROWS: usize = 41;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Uniform,
    /// Each row lies very near a center.
    Tight,
    /// Lengths span many powers of ten, up to where f32 overflows.
    Outliers,
    /// One column is all of a point's length, which makes the greatest codes.
    Spikes,
    /// Every column rounds the same way, which makes the greatest errors.
    Diagonal,
    /// The centers lie near the mean of rows that are far from it.
    Remote,
}

#[derive(Debug)]
struct Case {
    dims: usize,
    centers: Vec<f64>,
    rows: Vec<f64>,
    dtype: Dtype,
}

impl Case {
    fn new(
        kind: Kind,
        (k, dims): (usize, usize),
        dtype: Dtype,
        (scale, offset): (f64, f64),
        seed: u64,
    ) -> Self {
        let key = Key::new(seed);
        let draw = |purpose: &str, index: usize| 2.0 * key.purpose(purpose).uniform(index) - 1.0;
        let value = |point: usize, column: usize| {
            let plain = draw("value", point * dims + column);
            offset
                + scale
                    * match kind {
                        Kind::Uniform => plain,
                        Kind::Tight => draw("value", point % k * dims + column) + 1e-5 * plain,
                        Kind::Outliers => plain * 10f64.powf(20.0 * draw("size", point).powi(5)),
                        Kind::Spikes => plain * f64::from(column == point % 3),
                        Kind::Diagonal => draw("size", point),
                        Kind::Remote => {
                            draw("size", point).signum()
                                * (1.0 + plain * 0.01)
                                * if point < k {
                                    0.5
                                } else {
                                    1.0 + (point % 4) as f64
                                }
                        }
                    }
        };
        let mut centers: Vec<f64> = (0..(k + ROWS) * dims)
            .map(|at| value(at / dims, at % dims))
            .collect();
        let stored = |value: f64| {
            if dtype == Dtype::F32 {
                (value as f32).into()
            } else {
                value
            }
        };
        let rows = centers
            .split_off(k * dims)
            .into_iter()
            .map(stored)
            .collect();
        Self {
            dims,
            centers,
            rows,
            dtype,
        }
    }

    fn k(&self) -> usize {
        self.centers.len() / self.dims
    }

    /// Calls `check` with panels, the rows, and each row's distance to each center in the frame's
    /// units.
    fn on_each_cpu(
        &self,
        transposes: bool,
        check: impl Fn(&Panels, Values<'_>, &[Vec<f64>]) + Sync,
    ) {
        let centers = ArrayView2::from_shape((self.k(), self.dims), &self.centers).unwrap();
        let frame = Frame::around(&Runtime::for_blocks(1).unwrap(), centers, self.dtype);
        let data = Data::from(centers);
        let narrow: Vec<f32> = self.rows.iter().map(|&value| value as f32).collect();
        let values = if self.dtype == Dtype::F32 {
            Values::F32(&narrow)
        } else {
            Values::F64(&self.rows)
        };
        let distance = |row: &[f64], center: &[f64]| {
            row.iter()
                .zip(center)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f64>()
                .sqrt()
                * frame.scale
        };
        let to_all = |row| {
            self.centers
                .chunks(self.dims)
                .map(|center| distance(row, center))
                .collect()
        };
        let distances: Vec<Vec<f64>> = self.rows.chunks(self.dims).map(to_all).collect();
        for (set, screen) in InstructionSet::available()
            .into_iter()
            .flat_map(|set| [(set, Screen::Quantized), (set, Screen::Differences)])
        {
            let options = RuntimeOptions {
                threads: Some(1),
                instruction_set: Some(set),
                ..Default::default()
            };
            let work = |job: &crate::Job<'_>| {
                let panels = Panels::new(
                    job.runtime(),
                    frame.clone(),
                    screen,
                    &self.centers,
                    (0..self.k() as u32).collect(),
                );
                check(
                    &if transposes {
                        panels.with_transposed_rows(job.runtime())
                    } else {
                        panels
                    },
                    values,
                    &distances,
                );
                Ok(())
            };
            Runtime::new(options)
                .unwrap()
                .execute(&data, None, work)
                .unwrap();
        }
    }
}

fn cases() -> impl Strategy<Value = Case> {
    use prop::sample::select;
    let kinds = select(
        &[
            Kind::Uniform,
            Kind::Tight,
            Kind::Outliers,
            Kind::Spikes,
            Kind::Diagonal,
            Kind::Remote,
        ][..],
    );
    let shapes = (
        prop_oneof![1 => 1..5usize, 3 => 1..50usize],
        prop_oneof![1..70usize, select(&[127, 128, 129, 300, 1024][..])],
    );
    let frames = select(&[(1.0, 0.0), (1.0, 1e5), (1e-15, 0.0), (1e12, -1e13)][..]);
    (
        kinds,
        shapes,
        select(&[Dtype::F32, Dtype::F64][..]),
        frames,
        any::<u64>(),
    )
        .prop_map(|(kind, shape, dtype, frame, seed)| Case::new(kind, shape, dtype, frame, seed))
}

fn all_rows() -> Vec<u32> {
    (0..ROWS as u32).collect()
}

fn least_but(distances: &[f64], place: u32) -> f64 {
    (0..)
        .zip(distances)
        .filter(|(other, _)| *other != place)
        .map(|(_, &distance)| distance)
        .fold(f64::INFINITY, f64::min)
}

proptest! {
    #![proptest_config(crate::seeded_tests())]

    #[test]
    fn staging_and_scans_bracket_the_distances(case in cases()) {
        case.on_each_cpu(false, |panels, values, distances| {
            let mut stage = Stage::default();
            let mut nearest = Nearest::default();
            let ahead = &mut Lookahead::default();
            let own = Vec::from_iter((0..ROWS).map(|row| (row % case.k()) as u32));
            let all = 0..case.k().div_ceil(PANEL);
            panels.stage(values, &all_rows(), &own, &mut stage, ahead);
            panels.scan(&stage, &all_rows(), all.clone(), &mut nearest, ahead);
            for (row, distances) in distances.iter().enumerate() {
                let own_bounds = f64::from(stage.own_lower()[row])..=stage.own_upper()[row].into();
                assert!(own_bounds.contains(&distances[own[row] as usize]));
                let place = nearest.place[row];
                let lower = nearest.first[row];
                let bounds = f64::from(lower)..=panels.upper_bound(&stage, row, lower).into();
                assert!(bounds.contains(&distances[place as usize]));
                assert!(f64::from(nearest.second[row]) <= least_but(distances, place));

                let radius = distances[0] as f32;
                let mut found = Vec::new();
                panels.within(&stage, row, all.clone(), radius, &mut found);
                assert!(
                    (0..)
                        .zip(distances)
                        .all(|(center, &distance)| distance > radius.into()
                            || found.contains(&center))
                );
            }
        });
    }

    #[test]
    fn a_sweep_that_is_sure_is_right(case in cases(), transposes: bool) {
        case.on_each_cpu(transposes, |panels, values, distances| {
            let mut nearest = Nearest::default();
            panels.sweep(
                values,
                &all_rows(),
                &mut Stage::default(),
                &mut nearest,
                &mut Lookahead::default(),
            );
            for (row, distances) in distances
                .iter()
                .enumerate()
                .filter(|(row, _)| nearest.first[*row] < nearest.second[*row])
            {
                assert!(distances[nearest.place[row] as usize] <= nearest.first[row].into());
                assert!(f64::from(nearest.second[row]) <= least_but(distances, nearest.place[row]));
            }
        });
    }
}

/// Bounds of 0 and infinity would pass the tests above.
#[test]
fn ordinary_rows_get_tight_bounds() {
    for (dims, transposes) in [(3, true), (27, true), (27, false), (784, false)] {
        Case::new(Kind::Uniform, (40, dims), Dtype::F32, (1.0, 1e3), 0).on_each_cpu(
            transposes,
            |panels, values, distances| {
                let mut nearest = Nearest::default();
                panels.sweep(
                    values,
                    &all_rows(),
                    &mut Stage::default(),
                    &mut nearest,
                    &mut Lookahead::default(),
                );
                for (row, distances) in distances.iter().enumerate() {
                    assert!(
                        f64::from(nearest.first[row])
                            < distances[nearest.place[row] as usize] + 0.005
                    );
                    assert!(
                        f64::from(nearest.second[row])
                            > least_but(distances, nearest.place[row]) - 0.005
                    );
                }
            },
        );
    }
}
