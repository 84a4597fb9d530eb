//! Keeps the drive busy while a worker computes.

use std::collections::VecDeque;

use clusternor_core::Result;

use super::{Files, Read, Reader};

/// One worker's part of a pass. A *claim* is some work whose reads have been planned.
pub(crate) trait Errand {
    type Claim;

    /// The most claims to hold ahead of the one that is being computed.
    const MOST_CLAIMS: usize;

    /// The next work, and the reads that it needs.
    fn claim(&mut self) -> Option<(Self::Claim, Vec<Read>)>;

    /// Does the oldest claim's work, which starts with [`Reader::finish`].
    fn complete(&mut self, reader: &mut Reader, claim: Self::Claim) -> Result<()>;
}

pub(crate) fn read_ahead<E: Errand>(
    reader: &mut Reader,
    files: &Files,
    mut errand: E,
) -> Result<()> {
    reader.reset(files)?;
    let mut claims = VecDeque::new();
    let mut waiting = None;
    loop {
        while claims.is_empty() || (claims.len() < E::MOST_CLAIMS && !reader.is_busy()) {
            let Some((claim, reads)) = waiting.take().or_else(|| errand.claim()) else {
                break;
            };
            if let Err(reads) = reader.start(reads) {
                waiting = Some((claim, reads));
                break;
            }
            claims.push_back(claim);
        }
        match claims.pop_front() {
            Some(claim) => errand.complete(reader, claim)?,
            None => return Ok(()),
        }
    }
}
