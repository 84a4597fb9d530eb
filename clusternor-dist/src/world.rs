//! Messages of any length between MPI ranks.
#![allow(unsafe_code)]

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::ThreadId;

use clusternor_core::{Collective, Error, Result};
use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

/// MPI counts in 32 bits, so a message travels in pieces.
const PIECE: usize = 1 << 30;

/// The ranks of a communicator.
pub struct World {
    /// A duplicate, so that its messages never meet those of the program that lent it.
    communicator: Mutex<Confined>,
    rank: usize,
    ranks: usize,
    /// The one thread that may call MPI, unless any may.
    only_thread: Option<ThreadId>,
    /// Ends MPI after the communicator is freed, if this started it.
    _universe: Option<Universe>,
}

struct Confined(SimpleCommunicator);

// SAFETY: a communicator is a handle that is valid throughout the process. `World` keeps it behind
// a mutex, and uses it from other threads only where MPI was started with support for that.
unsafe impl Send for Confined {}

impl World {
    /// The ranks of a communicator that the program already has. All of them must call this
    /// together.
    pub fn new(communicator: &impl Communicator) -> Self {
        let only_thread = (mpi::environment::threading_support() < Threading::Serialized)
            .then(|| std::thread::current().id());
        let rank = communicator.rank() as usize;
        let ranks = communicator.size() as usize;
        Self {
            communicator: Mutex::new(Confined(communicator.duplicate())),
            rank,
            ranks,
            only_thread,
            _universe: None,
        }
    }

    pub(crate) fn start() -> Result<Self> {
        let started = mpi::initialize_with_threading(Threading::Serialized);
        let (universe, _) = started.ok_or_else(|| {
            Error::System("MPI was started already; pass its communicator instead".into())
        })?;
        let world = Self::new(&universe.world());
        Ok(Self {
            _universe: Some(universe),
            ..world
        })
    }

    fn communicator(&self) -> Result<MutexGuard<'_, Confined>> {
        if self
            .only_thread
            .is_some_and(|thread| thread != std::thread::current().id())
        {
            return Err(Error::System(
                "MPI was started for one thread, and this is another; start it as \
                 Threading::Serialized"
                    .into(),
            ));
        }
        Ok(self
            .communicator
            .lock()
            .unwrap_or_else(PoisonError::into_inner))
    }
}

impl Collective for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.ranks
    }

    fn host(&self) -> String {
        mpi::environment::processor_name().unwrap_or_default()
    }

    fn is_bound_to_a_thread(&self) -> bool {
        self.only_thread.is_some()
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<()> {
        let communicator = self.communicator()?;
        let receiver = communicator.0.process_at_rank(to as i32);
        receiver.send(&(message.len() as u64));
        message.chunks(PIECE).for_each(|piece| receiver.send(piece));
        Ok(())
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>> {
        let communicator = self.communicator()?;
        let sender = communicator.0.process_at_rank(from as i32);
        let mut message = vec![0; sender.receive::<u64>().0 as usize];
        message
            .chunks_mut(PIECE)
            .for_each(|piece| _ = sender.receive_into(piece));
        Ok(message)
    }
}
