//! The library on the communicator of a user's program.

use std::time::Duration;

use clusternor::framework::Job;
use clusternor::{Engine, Error, KMeans, mpi};

use super::is_one_of_its_ranks;
use crate::support::data;

/// Runs itself on three ranks, as a program that has started MPI for one thread.
#[test]
fn the_library_takes_a_programs_communicator() {
    if !is_one_of_its_ranks(3, "library::the_library_takes_a_programs_communicator") {
        return;
    }
    let universe = mpi::initialize().unwrap();
    let engine = Engine::builder()
        .threads(2)
        .communicator(&universe.world())
        .build()
        .unwrap();
    let ranks = engine.ranks();
    let rows = data::blobs(3000, 3, 5, 3.0, 7);
    let model = engine.fit(&KMeans::new(5), &rows).unwrap();
    let alone = KMeans::new(5).fit(&rows).unwrap();
    assert!(model.centers() == alone.centers() && model.labels().len() < 1100);
    let gathered = ranks.gather(model.labels().to_vec()).unwrap();
    assert_eq!(
        gathered.concat(),
        if ranks.rank() == 0 {
            alone.labels()
        } else {
            &[]
        }
    );
    assert_eq!(
        ranks
            .broadcast(|| format!("from {}", ranks.rank()))
            .unwrap(),
        "from 0"
    );
    assert_eq!(
        ranks.scatter(|to| 10 * to + ranks.rank()).unwrap(),
        10 * ranks.rank()
    );

    let mut long = vec![0u8; if ranks.rank() == 2 { (1 << 31) + 5 } else { 0 }];
    let mut received = Vec::new();
    long.iter_mut().rev().take(1).for_each(|last| *last = 7);
    let note = |part: &[u8]| {
        received.push((part.len(), part[part.len() - 1]));
        Ok(())
    };
    ranks.relay([long], note).unwrap();
    assert_eq!(
        received,
        if ranks.rank() == 0 {
            vec![((1 << 31) + 5, 7)]
        } else {
            Vec::new()
        }
    );

    let data = engine.open(&rows).unwrap();
    let faulty = || {
        engine
            .run(&data, |job: &Job<'_>| {
                job.scan(|| (), |block, ()| assert!(block.index != 11, "a fault"))
            })
            .map(|_| ())
    };
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(faulty)) {
        Err(_) => assert_eq!(ranks.rank(), 2),
        Ok(result) => assert!(
            matches!(result, Err(Error::Rank { rank: 2, cause }) if cause.contains("a fault"))
        ),
    }
    let nested = engine.run(&data, |job| {
        job.scan(
            || (),
            |block, ()| _ = (block.index == 0).then(|| job.summary()),
        )
    });
    assert!(
        nested
            .unwrap_err()
            .to_string()
            .contains("a pass of its own")
    );
    let own = &rows + f64::from(ranks.rank() == 1);
    assert!(
        engine
            .fit(&KMeans::new(5), &own)
            .unwrap_err()
            .to_string()
            .contains("rank 1: row 0")
    );
    assert_eq!(engine.fit(&KMeans::new(5), &rows).unwrap(), model);
}

#[test]
fn a_pass_within_one_ranks_step_is_an_error_on_all() {
    if !is_one_of_its_ranks(
        2,
        "library::a_pass_within_one_ranks_step_is_an_error_on_all",
    ) {
        return;
    }
    let universe = mpi::initialize().unwrap();
    let engine = Engine::builder()
        .threads(3)
        .communicator(&universe.world())
        .build()
        .unwrap();
    let rows = data::normal(9000, 2, 7);
    let data = engine.open(&rows).unwrap();
    let outcome = engine.run(&data, |job| {
        let task = |task| match task {
            // Meanwhile the other workers finish their blocks, and take the other task.
            0 => std::thread::sleep(Duration::from_millis(50)),
            _ => _ = job.summary(),
        };
        let tasks = |block: usize| if block == 0 { 2 } else { 0 };
        job.scan(|| (), |block, ()| _ = job.map(tasks(block.index), task))
    });
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains("Job::summary"), "{error}");
}
