//! What ranks do together, built on their messages.
//!
//! Every exchange starts with an all-reduce whose messages may be a failure instead of a result. A
//! rank that fails anywhere sends its failure into whichever exchange the others reach next, so
//! none is left waiting. Only once all are known to be well do they call MPI's own collectives.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Collective;
use crate::exact::{Addends, Merge, Reduce};
use crate::{Error, Result};

const RESULT: u8 = 0;
const FAILURE: u8 = 1;

/// The processes of a run, which may be this one alone. All must make the same calls in the same
/// order.
///
/// ```
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let ranks = job.ranks();
/// assert_eq!(ranks.all_reduce(1u64)?, ranks.count() as u64);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Default)]
pub struct Ranks {
    collective: Option<Arc<dyn Collective>>,
    /// Whether all ranks have heard of the failure that is unwinding.
    failure_is_shared: AtomicBool,
    depth: AtomicUsize,
    bytes_sent: AtomicU64,
    pub(crate) all_reduces: AtomicU64,
}

/// The failure of the lowest rank that has one.
#[derive(Serialize, Deserialize)]
struct Failure {
    rank: usize,
    cause: String,
    /// How many ranks have the same cause.
    sharers: usize,
    is_cancellation: bool,
}

pub(crate) fn encode<T: Serialize + ?Sized>(prefix: &[u8], value: &T) -> Result<Vec<u8>> {
    // Measuring first spares the copies, and the holes in the heap, that growing would leave.
    let size =
        postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default()).unwrap_or(0);
    let mut bytes = Vec::with_capacity(prefix.len() + size);
    bytes.extend_from_slice(prefix);
    postcard::to_extend(value, bytes)
        .map_err(|error| Error::System(format!("cannot encode a result: {error}")))
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        Error::System(format!(
            "ranks are out of step ({error}); all must make the same calls"
        ))
    })
}

impl Ranks {
    pub(crate) fn new(collective: Option<Arc<dyn Collective>>) -> Self {
        Self {
            collective: collective.filter(|collective| collective.ranks() > 1),
            ..Self::default()
        }
    }

    /// This process's number, from 0.
    pub fn rank(&self) -> usize {
        self.collective
            .as_ref()
            .map_or(0, |collective| collective.rank())
    }

    /// The number of processes.
    pub fn count(&self) -> usize {
        self.collective
            .as_ref()
            .map_or(1, |collective| collective.ranks())
    }

    /// Whether this rank is the first or the last. Two copies outlive the loss of any one machine.
    #[doc(hidden)]
    pub fn saves_checkpoints(&self) -> bool {
        self.rank() == 0 || self.rank() + 1 == self.count()
    }

    /// The bytes that this rank has sent to others.
    #[doc(hidden)]
    pub fn bytes_sent(&self) -> u64 {
        self.bytes_sent.load(Relaxed)
    }

    /// Merges one value from each rank, and returns the result on all.
    pub fn all_reduce<P: Merge>(&self, local: P) -> Result<P> {
        self.merge(Ok(local))
    }

    /// Waits for all ranks.
    pub fn barrier(&self) -> Result<()> {
        self.all_reduce(())
    }

    /// Returns on all ranks what `value` gives on the first.
    pub fn broadcast<T: Serialize + DeserializeOwned>(
        &self,
        value: impl FnOnce() -> T,
    ) -> Result<T> {
        let message = if self.rank() == 0 {
            encode(&[], &value())?
        } else {
            Vec::new()
        };
        self.barrier()?;
        decode(&self.spread(message)?)
    }

    /// Returns on each rank what `part` gives for it on the first.
    pub fn scatter<T: Serialize + DeserializeOwned>(
        &self,
        mut part: impl FnMut(usize) -> T,
    ) -> Result<T> {
        let ranks = if self.rank() == 0 { self.count() } else { 0 };
        let messages = (0..ranks)
            .map(|rank| encode(&[], &part(rank)))
            .collect::<Result<Vec<_>>>()?;
        self.barrier()?;
        messages
            .iter()
            .enumerate()
            .skip(1)
            .try_for_each(|(rank, message)| self.send(rank, message))?;
        messages
            .first()
            .map_or_else(|| decode(&self.receive(0)?), |own| decode(own))
    }

    /// Returns each rank's value, in order, on the first rank, and nothing on the others.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, local: T) -> Result<Vec<T>> {
        let mut values = Vec::new();
        self.relay([encode(&[RESULT], &local)?], |message| {
            decode(&message[1..]).map(|value| values.push(value))
        })?;
        Ok(values)
    }

    /// Shows the first rank's `sink` each rank's `parts` in turn, so that it never holds them all.
    /// It skips empty ones.
    #[doc(hidden)]
    pub fn relay(
        &self,
        parts: impl IntoIterator<Item = impl AsRef<[u8]>>,
        mut sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.barrier()?;
        let mut parts = parts.into_iter().filter(|part| !part.as_ref().is_empty());
        if self.rank() > 0 {
            parts.try_for_each(|part| self.send(0, part.as_ref()))?;
            return self.merge(self.send(0, &[]));
        }
        let mut outcome = parts.try_for_each(|part| sink(part.as_ref()));
        for rank in 1..self.count() {
            // After a failure the rest is still received, or its senders would wait for ever.
            while let Some(part) = Some(self.receive(rank)?).filter(|part| !part.is_empty()) {
                outcome = outcome.and_then(|()| sink(&part));
            }
        }
        self.merge(outcome)
    }

    /// Sends each message to its rank, and returns a message from each of the `senders`.
    #[doc(hidden)]
    pub fn exchange(&self, messages: &[(usize, &[u8])], senders: &[usize]) -> Result<Vec<Vec<u8>>> {
        self.barrier()?;
        let bytes = messages.iter().map(|(_, message)| message.len()).sum();
        self.sending(bytes)?.exchange(messages, senders)
    }

    /// Replaces each word by its sum over the ranks, which wraps around.
    #[doc(hidden)]
    pub fn add(&self, words: &mut [u64]) -> Result<()> {
        self.barrier()?;
        Counted(self).add(words)
    }

    /// Replaces the bytes by those of the rank `root`.
    #[doc(hidden)]
    pub fn copy_from(&self, root: usize, bytes: &mut [u8]) -> Result<()> {
        self.barrier()?;
        self.copy_unchecked(root, bytes)
    }

    /// Returns every rank's words, one rank's after another's.
    #[doc(hidden)]
    pub fn concatenate(&self, own: &[u64]) -> Result<Vec<u64>> {
        let counts = self.all_reduce(BTreeMap::from([(self.rank(), own.len())]))?;
        let mut words = vec![0; counts.values().sum()];
        let before: usize = counts.range(..self.rank()).map(|(_, count)| count).sum();
        words[before..][..own.len()].copy_from_slice(own);
        Counted(self).add(&mut words).map(|()| words)
    }

    /// Leaves the exchanges of `work` out of the statistics.
    pub(crate) fn uncounted<T>(&self, work: impl FnOnce() -> T) -> T {
        let counters = [&self.all_reduces, &self.bytes_sent];
        let before = counters.map(|counter| counter.load(Relaxed));
        let result = work();
        for (counter, count) in counters.into_iter().zip(before) {
            counter.store(count, Relaxed);
        }
        result
    }

    /// Fails unless all ranks have the same `value` of `what`.
    #[doc(hidden)]
    pub fn agree(&self, what: &str, value: String) -> Result<()> {
        let first = self.broadcast(|| value.clone())?;
        let differs = || {
            Error::Data(format!(
                "its {what} is {value}, but rank 0 has {first}; all ranks need the same"
            ))
        };
        self.merge(if value == first {
            Ok(())
        } else {
            Err(differs())
        })
    }

    /// Runs `work` on every rank. If it fails or panics on one, it fails on all, with that rank's
    /// number and cause.
    pub fn together<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if self.collective.is_none() {
            return work();
        }
        self.depth.fetch_add(1, Relaxed);
        let outcome = catch_unwind(AssertUnwindSafe(work));
        let share = |error: Error| {
            if self.failure_is_shared.load(Relaxed) {
                Err(error)
            } else {
                self.merge::<()>(Err(error))
            }
        };
        let outcome = match outcome {
            Ok(Ok(value)) => Ok(self.barrier().map(|()| value)),
            Ok(Err(error)) => Ok(Err(share(error).expect_err("a failure outranks any result"))),
            Err(panic) => {
                let message = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                let _ = share(Error::System(format!(
                    "it panicked: {}",
                    message.unwrap_or("with no message")
                )));
                Err(panic)
            }
        };
        if self.depth.fetch_sub(1, Relaxed) == 1 {
            self.failure_is_shared.store(false, Relaxed);
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// How many ranks are on this one's machine, and how many of those have the same `trait_`.
    pub(crate) fn neighbors(&self, trait_: String) -> Result<(usize, usize)> {
        let Some(collective) = &self.collective else {
            return Ok((1, 1));
        };
        let host = collective.host();
        let all = self.all_reduce(BTreeMap::from([(
            self.rank(),
            (host.clone(), trait_.clone()),
        )]))?;
        let here = all.values().filter(|other| other.0 == host);
        Ok((
            here.clone().count(),
            here.filter(|other| other.1 == trait_).count(),
        ))
    }

    /// Whether only the thread that started MPI may call it.
    #[doc(hidden)]
    pub fn is_bound_to_a_thread(&self) -> bool {
        self.collective
            .as_ref()
            .is_some_and(|collective| collective.is_bound_to_a_thread())
    }

    /// An all-reduce, in which MPI adds the large sums.
    pub(crate) fn merge<P: Merge>(&self, mut local: Result<P>) -> Result<P> {
        if self.collective.is_none() {
            return local;
        }
        self.all_reduces.fetch_add(1, Relaxed);
        let mut addends = Addends::new(self.count());
        if let Ok(local) = &mut local {
            local.set_aside(&mut addends);
        }
        let mut merged = self.merge_messages(local)?;
        merged.add_up(&mut addends, &Counted(self))?;
        Ok(merged)
    }

    /// Merges encoded results up a binomial tree, and broadcasts the whole from its root.
    fn merge_messages<P: Merge>(&self, local: Result<P>) -> Result<P> {
        let rank = self.rank();
        let mut own_error = None;
        let failure = |error: &Error| Failure {
            rank,
            cause: error.to_string(),
            sharers: 1,
            is_cancellation: matches!(error, Error::Cancelled),
        };
        let mut merged = local.map_err(|error| failure(own_error.insert(error)));
        for child in self.children() {
            merged = match (merged, self.receive(child)?.split_first()) {
                (Ok(mut mine), Some((&RESULT, theirs))) => decode(theirs)
                    .map(|theirs| mine.merge(theirs))
                    .map(|()| mine)
                    .map_err(|error| failure(&error)),
                (Ok(_), Some((_, theirs))) => Err(decode(theirs)?),
                (Err(mine), Some((&FAILURE, theirs))) => Err(mine.with(decode(theirs)?)),
                (merged, _) => merged,
            };
        }
        let message = match &merged {
            Ok(value) => encode(&[RESULT], value),
            Err(failure) => encode(&[FAILURE], failure),
        };
        let message = message.or_else(|error| encode(&[FAILURE], &failure(&error)))?;
        drop(merged);
        if rank > 0 {
            self.send(rank & (rank - 1), &message)?;
        }
        let message = self.spread(message)?;
        if message[0] == RESULT {
            return decode(&message[1..]);
        }
        self.failure_is_shared
            .store(self.depth.load(Relaxed) > 0, Relaxed);
        Err(match (decode(&message[1..])?, own_error) {
            (
                Failure {
                    is_cancellation: true,
                    ..
                },
                _,
            ) => Error::Cancelled,
            (Failure { sharers, .. }, Some(error)) if sharers == self.count() => error,
            (Failure { rank, cause, .. }, _) => Error::Rank { rank, cause },
        })
    }

    /// Returns the first rank's message. The others' `message` is ignored.
    fn spread(&self, mut message: Vec<u8>) -> Result<Vec<u8>> {
        let mut length = (message.len() as u64).to_le_bytes();
        self.copy_unchecked(0, &mut length)?;
        message.resize(u64::from_le_bytes(length) as usize, 0);
        self.copy_unchecked(0, &mut message).map(|()| message)
    }

    fn copy_unchecked(&self, root: usize, bytes: &mut [u8]) -> Result<()> {
        let Some(collective) = &self.collective else {
            return Ok(());
        };
        if root == self.rank() {
            self.bytes_sent.fetch_add(bytes.len() as u64, Relaxed);
        }
        collective.broadcast(root, bytes)
    }

    /// The ranks that differ from this one by one bit below its lowest, ascending.
    fn children(&self) -> Vec<usize> {
        let rank = self.rank();
        (0..rank.trailing_zeros())
            .map(|bit| rank + (1 << bit))
            .take_while(|&child| child < self.count())
            .collect()
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<()> {
        self.sending(message.len())?
            .exchange(&[(to, message)], &[])
            .map(drop)
    }

    fn receive(&self, from: usize) -> Result<Vec<u8>> {
        Ok(self.sending(0)?.exchange(&[], &[from])?.swap_remove(0))
    }

    /// The other ranks, which are about to be sent so many bytes.
    fn sending(&self, bytes: usize) -> Result<&dyn Collective> {
        self.bytes_sent.fetch_add(bytes as u64, Relaxed);
        let alone = || Error::System("there is no other rank to send to".into());
        self.collective.as_deref().ok_or_else(alone)
    }
}

/// MPI's reductions, with their bytes counted as sent once.
struct Counted<'a>(&'a Ranks);

impl Reduce for Counted<'_> {
    fn add(&self, words: &mut [u64]) -> Result<()> {
        self.0.sending(size_of_val(words))?.add(words)
    }

    fn maximize(&self, bytes: &mut [u8]) -> Result<()> {
        self.0.sending(bytes.len())?.maximize(bytes)
    }
}

impl Failure {
    fn with(self, higher: Self) -> Self {
        Self {
            sharers: self.sharers
                + if higher.cause == self.cause {
                    higher.sharers
                } else {
                    0
                },
            ..self
        }
    }
}
