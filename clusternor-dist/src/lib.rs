//! Runs on many machines: finds the launcher, and carries messages over MPI.

mod launcher;
#[cfg(feature = "mpi")]
mod world;

pub use launcher::{Launcher, start_mpi};
#[cfg(feature = "mpi")]
pub use {mpi, world::World};
