//! The second seam: how partial results merge across processes.

use crate::{Error, Merge, Result};

/// Merges two encoded partial results into one.
pub type Combine<'a> = &'a dyn Fn(&[u8], &[u8]) -> Result<Vec<u8>>;

/// The processes that share a run.
pub trait Collective: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn ranks(&self) -> usize;

    /// Combines one message from each rank, in any order, and returns the result on all of them.
    fn all_reduce(&self, message: Vec<u8>, combine: Combine<'_>) -> Result<Vec<u8>>;
}

/// A process that runs alone.
#[derive(Clone, Copy, Debug)]
pub struct Solo;

impl Collective for Solo {
    fn rank(&self) -> usize {
        0
    }

    fn ranks(&self) -> usize {
        1
    }

    fn all_reduce(&self, message: Vec<u8>, _combine: Combine<'_>) -> Result<Vec<u8>> {
        Ok(message)
    }
}

/// Merges each rank's result. A failure on one rank travels the same way, so no rank is left waiting.
pub(crate) fn merge_ranks<P: Merge>(collective: &dyn Collective, local: Result<P>) -> Result<P> {
    if collective.ranks() == 1 {
        return local;
    }
    type Message<P> = Result<P, (usize, String)>;
    let garbled = |error: postcard::Error| Error::System(format!("cannot exchange a partial result: {error}"));
    let encode = |message: &Message<P>| postcard::to_stdvec(message).map_err(garbled);
    let decode = |bytes: &[u8]| postcard::from_bytes::<Message<P>>(bytes).map_err(garbled);
    let combine = |left: &[u8], right: &[u8]| {
        encode(&match (decode(left)?, decode(right)?) {
            (Ok(mut left), Ok(right)) => {
                left.merge(right);
                Ok(left)
            }
            (Err(left), Err(right)) => Err(left.min(right)),
            (Err(failure), _) | (_, Err(failure)) => Err(failure),
        })
    };
    let message = encode(&local.map_err(|error| (collective.rank(), error.to_string())))?;
    decode(&collective.all_reduce(message, &combine)?)?
        .map_err(|(rank, cause)| Error::System(format!("rank {rank}: {cause}")))
}
