//! Whether this process is one of several that a launcher started.

use std::sync::Arc;

use clusternor_core::{Collective, Error, Result};

/// Each launcher's variables for the number of ranks and for this one's. Slurm's are those of a job
/// step: a batch script has `SLURM_NTASKS` too, though it runs once.
const OPEN_MPI: [&str; 3] = ["Open MPI", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"];
const MPICH: [&str; 3] = ["MPICH", "PMI_SIZE", "PMI_RANK"];
const SLURM: [&str; 3] = ["Slurm", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"];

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
        let number = |variable: &str| std::env::var(variable).ok()?.parse::<usize>().ok();
        // A command typed into the shell of `srun --pty` inherits that step's variables, and is
        // none of its tasks.
        let is_typed = number("SLURM_PTY_PORT").is_some()
            && number("SLURM_TASK_PID") != Some(std::process::id() as usize);
        let launchers: &[[&str; 3]] = match is_typed {
            false => &[OPEN_MPI, MPICH, SLURM],
            // Slurm sets `PMI_SIZE` too, but only MPICH's own launcher sets this.
            true if number("MPI_LOCALNRANKS").is_some() => &[OPEN_MPI, MPICH],
            true => &[OPEN_MPI],
        };
        let found = |&[name, ranks, rank]: &[&'static str; 3]| {
            Some(Self {
                name,
                ranks: number(ranks)?,
                rank: number(rank).unwrap_or(0),
            })
        };
        launchers
            .iter()
            .find_map(found)
            .filter(|launcher| launcher.ranks > 1)
    }

    /// This process's rank.
    pub fn rank(&self) -> usize {
        self.rank
    }

    /// Starts MPI, until the result is dropped. Without MPI it refuses, since each rank would run
    /// the whole job.
    pub fn join(&self) -> Result<Arc<dyn Collective>> {
        let Self { name, ranks, .. } = *self;
        let failure = |cause: &dyn std::fmt::Display| {
            Error::System(format!(
                "{name} started {ranks} ranks, but {cause}, or give --mpi off to run each alone"
            ))
        };
        let world = start_mpi().map_err(|error| failure(&error))?;
        if world.ranks() != ranks {
            let seen = world.ranks();
            return Err(failure(&format_args!(
                "MPI sees {seen}; use the launcher of the MPI that this was built with"
            )));
        }
        Ok(world)
    }
}

/// Starts MPI whatever the environment says, until the result is dropped.
pub fn start_mpi() -> Result<Arc<dyn Collective>> {
    #[cfg(feature = "mpi")]
    return Ok(Arc::new(crate::World::start()?));
    #[cfg(not(feature = "mpi"))]
    Err(Error::System(
        "this build has no MPI; build it with --features mpi".into(),
    ))
}
