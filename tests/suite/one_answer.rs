//! Nothing but the input, the parameters and the seed changes a bit of the answer.

use clusternor::{Engine, Input, InstructionSet, KMeans, Schedule};

use crate::kmeans::PRUNINGS;
use crate::seeding::RANDOM_INITS;
use crate::support::{assert_identical, data, threads};

pub fn engines() -> Vec<(String, Engine)> {
    let mut engines = Vec::new();
    for schedule in [Schedule::Priority, Schedule::Static, Schedule::Fifo] {
        for count in [1, 2, 7] {
            engines.push((
                format!("{schedule:?} on {count}"),
                Engine::builder().threads(count).schedule(schedule),
            ));
        }
    }
    engines.extend(
        InstructionSet::available()
            .into_iter()
            .map(|set| (set.to_string(), Engine::builder().instruction_set(set))),
    );
    engines
        .into_iter()
        .map(|(name, builder)| (name, builder.build().unwrap()))
        .collect()
}

#[test]
fn kmeans_on_any_threads_schedule_pruning_and_instruction_set() {
    let engines = engines();
    for (count, dims, k, weighted) in [(20_000, 3, 20, true), (4000, 19, 130, false)] {
        let rows = data::blobs(count, dims, 30, 2.0, 1);
        let weights = data::normal(count, 1, 2).abs().into_raw_vec_and_offset().0;
        let input = || {
            if weighted {
                Input::from(&rows).weights(&weights)
            } else {
                Input::from(&rows)
            }
        };
        for init in RANDOM_INITS {
            let kmeans = KMeans::new(k).init(init.clone()).max_iter(12).seed(5);
            let expected = threads(1).fit(&kmeans, input()).unwrap();
            for (name, engine) in &engines {
                for pruning in PRUNINGS {
                    assert_identical(
                        &engine
                            .fit(&kmeans.clone().pruning(pruning), input())
                            .unwrap(),
                        &expected,
                        (&init, name, pruning),
                    );
                }
            }
            assert_ne!(threads(1).fit(&kmeans.seed(6), input()).unwrap(), expected);
        }
    }
}

#[test]
fn the_same_numbers_in_f32_and_f64() {
    let narrow = data::blobs(20_000, 11, 30, 2.0, 3).mapv(|value| value as f32);
    for init in RANDOM_INITS {
        let kmeans = KMeans::new(40).init(init.clone());
        assert_identical(
            &kmeans.fit(&narrow).unwrap(),
            &kmeans.fit(&narrow.mapv(f64::from)).unwrap(),
            init,
        );
    }
}
