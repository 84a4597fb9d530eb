//! The tests of the library and the programs, in one binary so that they link once.

mod all_nine;
mod custom;
mod disk;
mod divisive;
mod engine;
mod fuzzy;
mod hard_cases;
mod kmeans;
mod medoids;
mod minibatch;
mod one_answer;
#[cfg(feature = "cli")]
mod program;
mod seeding;
mod spherical;
mod stored;
mod support;
