//! The tests of the library and the programs, in one binary so that they link once.

mod all_nine;
mod balance;
#[cfg(feature = "cli")]
mod budget;
#[cfg(feature = "cli")]
mod changes;
mod checkpoints;
#[cfg(all(feature = "cli", feature = "mpi"))]
mod cluster;
#[cfg(feature = "cli")]
mod commands;
mod custom;
#[cfg(feature = "cli")]
mod disk;
mod effort;
mod engine;
mod finding_k;
#[cfg(feature = "cli")]
mod formats;
mod fuzzy;
#[cfg(feature = "cli")]
mod graph;
mod hard_cases;
#[cfg(feature = "cli")]
mod help;
mod hmeans;
#[cfg(feature = "cli")]
mod keeping;
mod kmeans;
#[cfg(feature = "cli")]
mod knor;
mod layers;
mod medoids;
mod minibatch;
#[cfg(feature = "cli")]
mod narrow;
mod one_answer;
#[cfg(feature = "cli")]
mod outputs;
#[cfg(feature = "cli")]
mod program;
#[cfg(feature = "cli")]
mod report;
mod seeding;
mod serving;
mod shapes;
#[cfg(feature = "cli")]
mod shards;
#[cfg(feature = "cli")]
mod signals;
mod sparse;
mod spherical;
mod stored;
mod stored_checkpoints;
mod sums;
mod support;
#[cfg(feature = "cli")]
mod tables;
