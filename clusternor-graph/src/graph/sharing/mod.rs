//! A graph that ranks share.
//!
//! Each vertex has an *owner*, the one rank that holds and reads its lists. Every rank keeps the
//! state of all vertices. After a pass the owners tell the others what they found, and all go on to
//! make the same updates, so they agree with each other and with a single process to the bit.

mod post;

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;
use clusternor_core::{Ranks, Result};

pub(crate) use self::post::Post;
use super::{Analysis, Graph, digest};
use crate::context::Reservation;
use crate::lists::{Adjacency, Arcs, Block, Lists};

/// A vertex's owner, and its messages on their way out and in.
pub(super) const VERTEX_BYTES: usize = 4 + 2 * 16;

/// What one rank has of a shared graph.
#[derive(Clone)]
pub(super) struct Share {
    placement: Arc<Placement>,
    /// Its own outgoing and incoming lists, with all others empty. Where these do not fit in
    /// memory, they are the whole graph's, of which it reads its own.
    pub(super) lists: [Arc<Lists>; 2],
}

pub(crate) struct Placement {
    owners: Vec<u32>,
    rank: u32,
    _memory: Reservation,
}

impl Placement {
    #[inline]
    fn owns(&self, vertex: usize) -> bool {
        self.owners[vertex] == self.rank
    }
}

impl Graph {
    /// Shares the graph among the engine's ranks, with each vertex on the rank that its part names.
    /// Parts beyond the last rank start again at the first. All ranks must make this call.
    ///
    /// The parts of a [`Partitioner`](crate::Partitioner) keep most edges within a rank.
    pub fn placed(self, parts: &[u32]) -> Result<Self> {
        self.shared(Some(parts), Analysis::Any)
    }

    /// The same, by default in runs of about equally many edges, and with room for an analysis.
    #[doc(hidden)]
    pub fn shared(mut self, parts: Option<&[u32]>, analysis: Analysis) -> Result<Self> {
        self.share = None;
        let ranks = self.context.runtime.ranks();
        self.share = ranks.together(|| {
            if let Some(parts) = parts {
                self.check_one_each("parts", parts.len())?;
            }
            let share = || self.make_share(parts, analysis);
            (ranks.count() > 1).then(share).transpose()
        })?;
        Ok(self)
    }

    fn make_share(&self, parts: Option<&[u32]>, analysis: Analysis) -> Result<Share> {
        let ranks = self.ranks();
        let memory = self
            .context
            .memory
            .reserve(VERTEX_BYTES * self.vertices())?;
        let owners = match parts {
            Some(parts) => parts
                .iter()
                .map(|part| part % ranks.count() as u32)
                .collect(),
            None => self.even_runs(ranks.count()),
        };
        let content = match &self.file {
            Some(file) => file.digest(),
            None => self.drive(|| self.digest(None))?,
        };
        let weights = if self.is_weighted() {
            "with"
        } else {
            "without"
        };
        let edges = self.edges();
        ranks.agree(
            "graph",
            format!("{edges} edges {weights} weights, of digest {content}"),
        )?;
        ranks.agree("digest of the placement", digest(&owners))?;
        let placement = Arc::new(Placement {
            owners,
            rank: ranks.rank() as u32,
            _memory: memory,
        });
        let lists = self.drive(|| self.own_lists(&placement, analysis))?;
        Ok(Share { placement, lists })
    }

    /// The owner of each vertex, if each rank has a run of whole blocks and as much work as any.
    fn even_runs(&self, ranks: usize) -> Vec<u32> {
        let work_before = |vertex: usize| {
            let arcs = [&self.outgoing, &self.incoming].map(|lists| lists.arcs_in(0..vertex).end);
            (2 * vertex + arcs[0] + arcs[1]) as u128
        };
        let total = work_before(self.vertices());
        let mut owners = Vec::with_capacity(self.vertices());
        for block in self.outgoing.blocks() {
            let middle = work_before(block.start).midpoint(work_before(block.end));
            owners.resize(block.end, (middle * ranks as u128 / total) as u32);
        }
        owners
    }

    /// Copies this rank's lists from disk to memory, if they fit.
    fn own_lists(&self, placement: &Placement, analysis: Analysis) -> Result<[Arc<Lists>; 2]> {
        let whole = [Arc::clone(&self.outgoing), Arc::clone(&self.incoming)];
        let memory = &self.context.memory;
        let own_arcs = |lists: &Lists| -> usize {
            let own = (0..self.vertices()).filter(|&vertex| placement.owns(vertex));
            own.map(|vertex| lists.degree(vertex)).sum()
        };
        let sets = &whole[..1 + usize::from(self.is_directed())];
        let bytes_of = |lists: &Arc<Lists>| {
            own_arcs(lists) * Arcs::bytes_each(self.is_weighted())
                + self.adjacency(lists).derived_bytes()
        };
        let state = analysis.state_bytes(self.shape(), self.context.runtime.threads());
        let bytes = sets.iter().map(bytes_of).sum::<usize>() + state;
        let wanted = bytes - state + state.max(memory.storage.spared);
        let stays = memory.storage.on_disk.unwrap_or(wanted > memory.room());
        if stays || !self.is_on_disk() {
            return Ok(whole);
        }
        memory.require(bytes)?;
        let copy = |lists: &Arc<Lists>| -> Result<Arc<Lists>> {
            let own = self.adjacency(lists).in_passing().derive(
                (own_arcs(lists), self.is_weighted(), 0),
                |vertex| placement.owns(vertex),
                |_, list, arcs| arcs.extend(list),
            )?;
            Ok(own.cut_like(lists).map_or(Arc::clone(lists), Arc::new))
        };
        let own = sets.iter().map(copy).collect::<Result<Vec<_>>>()?;
        Ok([Arc::clone(&own[0]), Arc::clone(&own[own.len() - 1])])
    }

    /// The same graph, on which this process works alone.
    pub(crate) fn alone(&self) -> Self {
        Self {
            share: None,
            ..self.clone()
        }
    }

    fn ranks(&self) -> &Ranks {
        self.context.runtime.ranks()
    }

    /// The ranks that share the graph, if any do.
    pub(crate) fn sharers(&self) -> Option<&Ranks> {
        self.share.as_ref().map(|_| self.ranks())
    }

    /// Runs an algorithm that ranks can share, so that a failure of one is a failure of all.
    pub(crate) fn together<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.sharers() {
            Some(ranks) => ranks.together(work),
            None => work(),
        }
    }

    pub(crate) fn owned_outgoing(&self) -> Owned<'_> {
        self.owned(self.outgoing(), 0)
    }

    pub(crate) fn owned_incoming(&self) -> Owned<'_> {
        self.owned(self.incoming(), 1)
    }

    fn owned<'a>(&'a self, whole: Adjacency<'a>, direction: usize) -> Owned<'a> {
        let share = self.share.as_ref();
        Owned {
            lists: share.map_or(whole, |share| whole.with(&share.lists[direction])),
            placement: share.map(|share| &*share.placement),
        }
    }
}

/// The lists in one direction that this process reads: all, unless the graph is shared.
#[derive(Clone, Copy)]
pub(crate) struct Owned<'a> {
    /// They are cut into the blocks of the whole graph. Those of other ranks' vertices may be
    /// missing or wrong.
    pub(crate) lists: Adjacency<'a>,
    placement: Option<&'a Placement>,
}

impl<'a> Owned<'a> {
    #[inline]
    pub(crate) fn owns(self, vertex: usize) -> bool {
        self.placement
            .is_none_or(|placement| placement.owns(vertex))
    }

    /// What carries messages between the ranks, if there are others.
    pub(crate) fn post(self) -> Option<Post<'a>> {
        let ranks = self.lists.context.runtime.ranks();
        self.placement.map(|placement| Post { placement, ranks })
    }

    /// Fills in a word for each vertex, on all ranks: `read` finds those of a block from its lists,
    /// and `finish` goes on from them.
    pub(crate) fn fill<T: Pod + Send, R: Send>(
        self,
        values: &mut [T],
        read: impl Fn(&Block<'_>, &mut [T]) + Sync,
        finish: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Result<Vec<R>> {
        let Some(placement) = self.placement else {
            return self.lists.update(values, |block, values| {
                read(block, values);
                finish(block.vertices.clone(), values)
            });
        };
        self.lists.visit_blocks(
            self.lists.parts(values).enumerate(),
            |_, request| request.those(|vertex| placement.owns(vertex)),
            |block, values| {
                let owners = &placement.owners[block.vertices.clone()];
                if owners.contains(&placement.rank) {
                    read(block, values);
                }
                for (value, &owner) in values.iter_mut().zip(owners) {
                    if owner != placement.rank {
                        *value = T::zeroed();
                    }
                }
            },
        )?;
        // Each word is zero on all ranks but one, so the sum is a copy of its bits.
        let ranks = self.lists.context.runtime.ranks();
        ranks.add(bytemuck::cast_slice_mut(values))?;
        self.lists.update_vertices(values, finish)
    }
}
