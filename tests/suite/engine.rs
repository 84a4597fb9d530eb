//! The executor, as a custom algorithm meets it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use clusternor::framework::*;
use clusternor::{Engine, Error, KMeans, Result, Schedule};

use crate::support::{assert_close, data, threads};

/// The variance of the even rows' first column: the mean in one pass, the deviations in the next.
#[derive(Default)]
struct Variance {
    mean: f64,
    variance: f64,
    calls: Vec<&'static str>,
    panic_in_block: Option<usize>,
}

impl Variance {
    fn add(block: &Block<'_>, (sum, count): &mut (Sum, u64), term: impl Fn(f64) -> f64) {
        block
            .rows()
            .iter()
            .for_each(|row| sum.add(term(block.row(row).to_vec()[0])));
        *count += block.rows().count() as u64;
    }
}

impl Base for Variance {
    type State = ();
    type Partial = (Sum, u64);
    const TWO_PASSES: bool = true;

    fn new_state(&self, _: &Span<'_>) {}

    fn new_partial(&self) -> (Sum, u64) {
        Default::default()
    }

    fn m1_step(&self, block: &Block<'_>, (): &mut (), partial: &mut (Sum, u64)) {
        assert_ne!(
            Some(block.index),
            self.panic_in_block,
            "a fault in the algorithm"
        );
        Self::add(block, partial, |value| value);
    }

    fn m1_update(&mut self, (sum, count): (Sum, u64)) {
        self.calls.push("m1");
        self.mean = sum.value() / count as f64;
    }

    fn m2_step(&self, block: &Block<'_>, (): &mut (), partial: &mut (Sum, u64)) {
        Self::add(block, partial, |value| (value - self.mean).powi(2));
    }

    fn update(
        &mut self,
        (sum, count): (Sum, u64),
        _: &Job<'_>,
        _: &mut RowState<()>,
    ) -> Result<Step> {
        self.calls.push("m2");
        self.variance = sum.value() / count as f64;
        Ok(Step::Converged)
    }
}

impl Sem for Variance {
    fn request(&self, span: &Span<'_>, (): &mut (), wanted: &mut RowSet) {
        wanted.insert_where(|row| (span.first_row + row).is_multiple_of(2));
    }
}

impl Dist for Variance {
    fn on_compute_start(&mut self, _: &Job<'_>) -> Result<()> {
        self.calls.push("start");
        Ok(())
    }

    fn on_compute_end(&mut self, _: &Job<'_>, _: &mut RowState<()>) -> Result<()> {
        self.calls.push("end");
        Ok(())
    }
}

#[test]
fn a_two_pass_algorithm_sees_its_requested_rows_and_its_hooks_in_order() {
    let rows = data::normal(5001, 2, 1);
    let engine = threads(3);
    let mut variance = Variance::default();
    let (outcome, _) = engine
        .run(&engine.open(&rows).unwrap(), |job| {
            job.run(&mut variance, 10)
        })
        .unwrap();
    assert_eq!(
        (outcome.iterations, outcome.stop),
        (1, StopReason::Converged)
    );
    assert_eq!(variance.calls, ["start", "m1", "m2", "end"]);
    assert_close(
        variance.variance,
        rows.slice(ndarray::s![..;2, 0]).var(0.0),
        1e-12,
    );
}

#[test]
fn a_panic_reaches_the_caller_and_the_engine_lives_on() {
    let rows = data::normal(5000, 2, 1);
    for schedule in [Schedule::Priority, Schedule::Static, Schedule::Fifo] {
        let engine = Engine::builder()
            .threads(7)
            .schedule(schedule)
            .build()
            .unwrap();
        let mut faulty = Variance {
            panic_in_block: Some(11),
            ..Variance::default()
        };
        let run = || {
            engine
                .run(&engine.open(&rows).unwrap(), |job| job.run(&mut faulty, 10))
                .is_ok()
        };
        let panic = catch_unwind(AssertUnwindSafe(run)).unwrap_err();
        assert!(
            panic
                .downcast_ref::<String>()
                .unwrap()
                .contains("a fault in the algorithm")
        );
        assert_eq!(engine.fit(&KMeans::new(2), &rows).unwrap().k(), 2);
    }
}

#[test]
fn an_observer_sees_each_iteration_and_can_cancel() {
    let cancel = Arc::new(AtomicBool::new(false));
    let seen = Arc::new(Mutex::new(Vec::new()));
    let flag = cancel.clone();
    let log = seen.clone();
    let engine = Engine::builder()
        .cancel_on(cancel)
        .observer(move |progress| {
            log.lock()
                .unwrap()
                .push((progress.phase, progress.iteration));
            flag.store(progress.iteration == 3, Ordering::Relaxed);
        });
    let result = engine.build().unwrap().fit(
        &KMeans::new(30).init(clusternor::Init::Forgy),
        &data::normal(5000, 4, 1),
    );
    assert!(matches!(result, Err(Error::Cancelled)));
    assert_eq!(
        *seen.lock().unwrap(),
        [("iterate", 1), ("iterate", 2), ("iterate", 3)]
    );
}
