//! The distance kernels on one core, with rows in cache. An item is one operation of a plain dot
//! product, so Gitem/s is GFLOP/s, and `peak` is the most that f32 can reach.

use std::hint::black_box;

use clusternor_core::Cpu;
use clusternor_core::kernel::{Frame, Lookahead, Nearest, Panels, Points, Screen, Stage};
use clusternor_core::simd::prelude::*;
use clusternor_core::{Data, Dtype, Key, Runtime, with_simd};
use divan::Bencher;
use divan::counter::ItemsCount;
use ndarray::Array2;

const ROWS: usize = 512;

/// Columns and centers.
const SHAPES: [(usize, usize); 9] = [
    (3, 64),
    (8, 10),
    (16, 256),
    (27, 100),
    (27, 256),
    (32, 100),
    (64, 100),
    (108, 1024),
    (784, 1024),
];

fn main() {
    divan::main();
}

fn uniform(rows: usize, dims: usize, seed: u64) -> Array2<f64> {
    Array2::from_shape_fn((rows, dims), |(row, column)| {
        Key::new(seed).uniform(row * dims + column)
    })
}

fn cpu() -> Cpu {
    Cpu::new(None).expect("some instruction set is available")
}

/// Independent multiply-adds that never leave the registers.
#[divan::bench(sample_count = 2000)]
fn peak(bencher: Bencher) {
    const CHAINS: usize = 12;
    const ROUNDS: usize = 50_000;

    #[inline(always)]
    fn multiply_add<S: Simd>(simd: S, rounds: usize) -> usize {
        let factor = S::f32s::splat(simd, black_box(0.5));
        let mut chains = black_box([factor; CHAINS]);
        for _ in 0..rounds {
            for chain in &mut chains {
                *chain = chain.mul_add(factor, factor);
            }
        }
        black_box(chains);
        2 * S::f32s::LEN * CHAINS * rounds
    }

    let cpu = cpu();
    let run = || with_simd!(cpu, simd => multiply_add(simd, black_box(ROUNDS)));
    bencher.counter(ItemsCount::new(run())).bench_local(run);
}

/// Centers rows, rounds them to 16 bits, and finds each one's two nearest centers.
#[divan::bench(args = SHAPES, sample_count = 500)]
fn tiled(bencher: Bencher, shape: (usize, usize)) {
    sweep(bencher, shape, Screen::Quantized, false);
}

/// The same by subtracting in f32, as tight clusters need.
#[divan::bench(args = [(2, 1024), (32, 100)], sample_count = 500)]
fn differences(bencher: Bencher, shape: (usize, usize)) {
    sweep(bencher, shape, Screen::Differences, false);
}

/// Dot products in f32, with rows in the lanes.
#[divan::bench(args = &SHAPES[..7], sample_count = 500)]
fn transposed(bencher: Bencher, shape: (usize, usize)) {
    sweep(bencher, shape, Screen::Quantized, true);
}

fn sweep(bencher: Bencher, (dims, k): (usize, usize), screen: Screen, transposes: bool) {
    let rows = uniform(ROWS, dims, 0).mapv(|value| value as f32);
    let centers = uniform(k, dims, 1);
    let data = Data::from(&rows);
    let flat = Vec::from_iter(centers.iter().copied());
    let panels = Runtime::execute_default(&data, |job| {
        let panels = Panels::new(
            job.runtime(),
            Frame::around(job.runtime(), centers.view(), Dtype::F32),
            screen,
            &flat,
            (0..k as u32).collect(),
        );
        Ok(if transposes {
            panels.with_transposed_rows(job.runtime())
        } else {
            panels
        })
    });
    let panels = panels.expect("the rows are valid");
    let all = Vec::from_iter(0..ROWS as u32);
    let mut stage = Stage::default();
    let mut nearest = Nearest::default();
    bencher
        .counter(ItemsCount::new(2 * ROWS * k * dims))
        .bench_local(|| {
            panels.sweep(
                data.values(),
                &all,
                &mut stage,
                black_box(&mut nearest),
                &mut Lookahead::default(),
            );
        });
}

/// Every distance in f64, as fuzzy C-means and k-medoids need.
#[divan::bench(args = [(27, 16), (32, 100)], sample_count = 500)]
fn all_pairs(bencher: Bencher, (dims, k): (usize, usize)) {
    let tile = Vec::from_iter(uniform(Points::TILE, dims, 0));
    let centers = Vec::from_iter(uniform(k, dims, 1));
    let points = Points::new(cpu(), &centers, dims);
    let mut distances = vec![0.0; Points::TILE * points.stride()];
    bencher
        .counter(ItemsCount::new(2 * Points::TILE * k * dims))
        .bench_local(|| points.squared_distances(&tile, black_box(&mut distances)));
}
