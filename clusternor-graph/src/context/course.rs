//! The steps of a long algorithm, which are shown as progress and saved as checkpoints.
//!
//! An algorithm is deterministic, so the arrays that it holds between two steps are all that it
//! needs to go on. They are written from where they are, and read back in place.

use std::sync::atomic::{AtomicU32, AtomicU64};

use bytemuck::Pod;
use clusternor_core::{Max, Ranks, Result};

use super::Context;

/// The names and values that make a run this run.
pub type Identity = Vec<(String, String)>;

/// Where the state of runs is kept.
pub trait Checkpoints: Send + Sync {
    /// Fills the parts with what was last saved, if anything was. Fails if that is of another run.
    fn resume(&self, identity: &Identity, parts: &mut [&mut dyn StatePart]) -> Result<()>;

    /// Notes a step, and saves the state after it if that is due.
    fn advance(&self, identity: &Identity, parts: &mut [&mut dyn StatePart]);
}

/// An array of an algorithm's state.
pub trait StatePart {
    /// Shows its content, once it has taken as near to any given length as it can.
    fn show(&mut self, bytes: Option<usize>, visit: &mut dyn FnMut(&mut [u8]));
}

impl<T: Pod> StatePart for Vec<T> {
    fn show(&mut self, bytes: Option<usize>, visit: &mut dyn FnMut(&mut [u8])) {
        self.resize(
            bytes.map_or(self.len(), |bytes| bytes / size_of::<T>()),
            T::zeroed(),
        );
        visit(bytemuck::cast_slice_mut(self));
    }
}

macro_rules! single_parts {
    ($($number:ty),*) => {$(
        impl StatePart for $number {
            fn show(&mut self, _: Option<usize>, visit: &mut dyn FnMut(&mut [u8])) {
                visit(bytemuck::bytes_of_mut(self));
            }
        }
    )*};
}
single_parts!(u32, u64, usize, f64);

/// An array that workers share, as a part of the state.
pub(crate) struct Shared<'a, T>(pub(crate) &'a mut Vec<T>);

macro_rules! shared_parts {
    ($($atomic:ty),*) => {$(
        impl StatePart for Shared<'_, $atomic> {
            fn show(&mut self, _: Option<usize>, visit: &mut dyn FnMut(&mut [u8])) {
                // Both conversions are in place.
                let atomics = std::mem::take(self.0).into_iter();
                let mut plain = Vec::from_iter(atomics.map(<$atomic>::into_inner));
                plain.show(None, visit);
                *self.0 = plain.into_iter().map(<$atomic>::new).collect();
            }
        }
    )*};
}
shared_parts!(AtomicU32, AtomicU64);

pub(crate) struct Course<'a> {
    context: &'a Context,
    /// Those that take the same steps, if any do.
    ranks: Option<&'a Ranks>,
    name: &'static str,
    identity: Identity,
    /// The steps done so far, in this process or before it.
    pub(crate) steps: usize,
    pub(crate) most_steps: Option<usize>,
}

impl<'a> Course<'a> {
    pub(crate) fn new(
        context: &'a Context,
        ranks: Option<&'a Ranks>,
        name: &'static str,
        identity: Identity,
    ) -> Self {
        Self {
            context,
            ranks,
            name,
            identity,
            steps: 0,
            most_steps: None,
        }
    }

    /// Restores the state from the checkpoint, if there is one: the latest that any rank finds.
    pub(crate) fn resume(&mut self, state: &mut [&mut dyn StatePart]) -> Result<()> {
        let Some(store) = &self.context.checkpoints else {
            return Ok(());
        };
        store.resume(&self.identity, &mut with(&mut self.steps, state))?;
        let Some(ranks) = self.ranks else {
            return Ok(());
        };
        let mut claim = Max::default();
        claim.offer(self.steps as f64, ranks.rank());
        match ranks.all_reduce(claim)?.get() {
            Some(&(steps, latest)) if steps > 0.0 => with(&mut self.steps, state)
                .into_iter()
                .try_for_each(|part| copy_from(ranks, latest, part)),
            _ => Ok(()),
        }
    }

    /// Ends a step, with the same parts as were given to [`resume`](Self::resume).
    pub(crate) fn advance(&mut self, state: &mut [&mut dyn StatePart]) -> Result<()> {
        self.steps += 1;
        if let Some(store) = &self.context.checkpoints
            && self.ranks.is_none_or(Ranks::saves_checkpoints)
        {
            store.advance(&self.identity, &mut with(&mut self.steps, state));
        }
        let runtime = &self.context.runtime;
        runtime.report(self.name, self.steps, self.most_steps);
        runtime.check_cancelled()
    }
}

/// Makes a part on every rank what it is on the rank `root`.
fn copy_from(ranks: &Ranks, root: usize, part: &mut dyn StatePart) -> Result<()> {
    let mut length = 0;
    if ranks.rank() == root {
        part.show(None, &mut |bytes| length = bytes.len() as u64);
    }
    let length = ranks.all_reduce(length)? as usize;
    let mut outcome = Ok(());
    part.show((ranks.rank() != root).then_some(length), &mut |bytes| {
        outcome = ranks.copy_from(root, bytes);
    });
    outcome
}

fn with<'a>(
    steps: &'a mut usize,
    state: &'a mut [&mut dyn StatePart],
) -> Vec<&'a mut dyn StatePart> {
    let mut parts: Vec<&mut dyn StatePart> = vec![steps];
    for part in state {
        parts.push(&mut **part);
    }
    parts
}
