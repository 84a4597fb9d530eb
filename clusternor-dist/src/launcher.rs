//! Whether this process is one of several that a launcher started.

use std::sync::Arc;

use clusternor_core::{Collective, Error, Result};

/// Each launcher's variables for the number of ranks and for this one's. Slurm's are those of a job step: a batch
/// script has `SLURM_NTASKS` too, though it runs once.
const LAUNCHERS: [(&str, &str, &str); 3] = [
    ("Open MPI", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MPICH", "PMI_SIZE", "PMI_RANK"),
    ("Slurm", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

/// The launcher of a run of several ranks.
#[derive(Clone, Copy, Debug)]
pub struct Launcher {
    name: &'static str,
    ranks: usize,
    rank: usize,
}

impl Launcher {
    /// Looks at the environment. A single rank counts as no launcher.
    pub fn detect() -> Option<Self> {
        let number = |variable: &str| std::env::var(variable).ok()?.parse().ok();
        let found = |&(name, ranks, rank): &(_, _, _)| {
            Some(Self { name, ranks: number(ranks)?, rank: number(rank).unwrap_or(0) })
        };
        LAUNCHERS.iter().find_map(found).filter(|launcher| launcher.ranks > 1)
    }

    /// This process's rank.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Starts MPI, until the result is dropped.
    #[cfg(feature = "mpi")]
    pub fn join(&self) -> Result<Arc<dyn Collective>> {
        let world = crate::World::start()?;
        if world.ranks() != self.ranks {
            let (name, ranks) = (self.name, self.ranks);
            return Err(Error::System(format!(
                "{name} started {ranks} ranks, but MPI sees {}; use the launcher of the MPI that this was built with",
                world.ranks()
            )));
        }
        Ok(Arc::new(world))
    }

    /// Refuses, since each rank would run the whole job.
    #[cfg(not(feature = "mpi"))]
    pub fn join(&self) -> Result<Arc<dyn Collective>> {
        let (name, ranks) = (self.name, self.ranks);
        Err(Error::System(format!(
            "{name} started {ranks} ranks, but this build has no MPI; build it with --features mpi, or run one process"
        )))
    }
}
