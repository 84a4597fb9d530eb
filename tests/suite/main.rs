//! The tests of the library and the programs, in one binary so that they link once.

mod engine;
mod hard_cases;
mod kmeans;
mod one_answer;
#[cfg(feature = "cli")]
mod program;
mod seeding;
mod stored;
mod support;
