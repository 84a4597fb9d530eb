//! The second seam: how results travel between processes.

use crate::Result;

/// The processes that share a run. Messages between two of them arrive in order.
pub trait Collective: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn ranks(&self) -> usize;

    /// The name of this process's machine.
    fn host(&self) -> String;

    /// Whether only the thread that made this may use it.
    fn is_bound_to_a_thread(&self) -> bool;

    /// Sends a message of any length. It may wait until the other rank receives it.
    fn send(&self, to: usize, message: &[u8]) -> Result<()>;

    /// Waits for a rank's next message.
    fn receive(&self, from: usize) -> Result<Vec<u8>>;
}
