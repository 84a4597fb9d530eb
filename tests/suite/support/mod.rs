//! What the tests share: data, plain references, and ways to run the program.

pub mod algorithms;
pub mod data;
#[cfg(feature = "cli")]
pub mod files;
#[cfg(feature = "cli")]
pub mod program;
pub mod reference;
pub mod sparse;

use clusternor::{Engine, Model};
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(20),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Config::default()
    }
}

pub fn threads(threads: usize) -> Engine {
    Engine::builder().threads(threads).build().unwrap()
}

/// Compares bits, so that 0 and −0 differ.
#[track_caller]
pub fn assert_identical(a: &Model, b: &Model, what: impl std::fmt::Debug) {
    let bits = |model: &Model| {
        (
            model.centers().mapv(f64::to_bits),
            model.inertia().to_bits(),
        )
    };
    assert!(
        a == b && bits(a) == bits(b),
        "{what:?}: inertia {} and {}",
        a.inertia(),
        b.inertia()
    );
}

#[track_caller]
pub fn assert_close(a: f64, b: f64, relative: f64) {
    assert!(
        (a - b).abs() <= relative * a.abs().max(b.abs()),
        "{a} is not {b}"
    );
}
