//! Vertex programs in synchronous rounds, after Pregel (Malewicz and others, 2010) and PowerGraph
//! (Gonzalez and others, 2012).
//!
//! A round with few active vertices pushes their messages, and takes time for their edges alone.
//! One with many has each vertex pull its messages, which needs no atomic operation (Shun and
//! Blelloch, 2013). Memory is 20 bytes a vertex beyond the values, however many messages are sent.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use clusternor_core::{Result, huge_zeros};

use crate::Graph;

/// Pulling reads every edge, and is faster once one in this many carries a message.
const PULL_FROM_ONE_IN: usize = 4;

/// A vertex's inbox, and its places in the lists of the active and the reached.
const ROUND_BYTES: usize = 20;

/// Waking the workers to apply fewer messages than this costs more than it saves.
const FEW_MESSAGES: usize = 1 << 12;

/// An algorithm as one vertex sees it.
///
/// In each round, the active vertices *scatter* a message along each of their edges. The messages
/// to one vertex are *gathered* into one, which that vertex *applies* to its value. The run ends
/// when no vertex is active.
///
/// ```
/// use clusternor::graph::{Edge, EdgeList, Graph, VertexProgram};
///
/// /// The width of the widest path from a source, where a path is as wide as its narrowest edge.
/// struct WidestPath;
///
/// impl VertexProgram for WidestPath {
///     type Value = f64;
///     type Message = f64;
///     const NO_MESSAGE: f64 = 0.0;
///
///     fn scatter(&self, width: &f64, edge: Edge) -> f64 {
///         width.min(edge.weight)
///     }
///
///     fn gather(&self, a: f64, b: f64) -> f64 {
///         a.max(b)
///     }
///
///     fn apply(&self, _: usize, width: &mut f64, offer: f64) -> bool {
///         let is_wider = offer > *width;
///         *width = width.max(offer);
///         is_wider
///     }
/// }
///
/// let graph = Graph::new(EdgeList::new(&[[0, 1], [1, 2], [0, 2]]).weights(&[5.0, 4.0, 1.0]))?;
/// let mut widths = [f64::INFINITY, 0.0, 0.0];
/// graph.run(&WidestPath, &mut widths, [0])?;
/// assert_eq!(widths[1..], [5.0, 4.0]);
/// # Ok::<(), clusternor::Error>(())
/// ```
pub trait VertexProgram: Sync {
    /// What each vertex keeps.
    type Value: Send + Sync;

    /// What travels along an edge.
    type Message: Message;

    /// The message that changes no other when gathered with it, such as 0 for a sum. It is never
    /// applied.
    const NO_MESSAGE: Self::Message;

    /// The message from an active vertex, which has this value, along one of its edges.
    fn scatter(&self, value: &Self::Value, edge: Edge) -> Self::Message;

    /// Makes one message of two. Their order varies, so this must be exactly commutative and
    /// associative: a least or a greatest, or a sum of integers, but no sum of floats.
    fn gather(&self, a: Self::Message, b: Self::Message) -> Self::Message;

    /// Takes in a round's messages. Returns whether the vertex is active in the next round.
    fn apply(&self, vertex: usize, value: &mut Self::Value, message: Self::Message) -> bool;

    /// Whether a vertex with this value takes no more messages, which saves reading its edges.
    fn is_settled(&self, _value: &Self::Value) -> bool {
        false
    }

    /// The most rounds to run.
    fn max_rounds(&self) -> usize {
        usize::MAX
    }
}

/// The edge along which a message is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The vertex that sends it.
    pub source: usize,
    /// The vertex that gets it.
    pub target: usize,
    /// 1 in a graph without weights.
    pub weight: f64,
}

/// A value of up to 64 bits, which workers can gather without a lock.
pub trait Message: Copy + Send + Sync {
    /// The value's bits.
    fn pack(self) -> u64;

    /// The value that was packed.
    fn unpack(bits: u64) -> Self;
}

macro_rules! integer_messages {
    ($($integer:ty),*) => {$(
        impl Message for $integer {
            #[inline]
            fn pack(self) -> u64 {
                self as u64
            }

            #[inline]
            fn unpack(bits: u64) -> Self {
                bits as Self
            }
        }
    )*};
}
integer_messages!(u32, i32, u64, i64, usize);

impl Message for f64 {
    #[inline]
    fn pack(self) -> u64 {
        self.to_bits()
    }

    #[inline]
    fn unpack(bits: u64) -> Self {
        Self::from_bits(bits)
    }
}

impl Graph {
    /// Runs a program from each vertex's value and the vertices that are active at first. Returns
    /// the number of rounds.
    pub fn run<P: VertexProgram>(
        &self,
        program: &P,
        values: &mut [P::Value],
        active: impl IntoIterator<Item = usize>,
    ) -> Result<usize> {
        self.check_one_each("values", values.len())?;
        let mut active = self.check_vertices(active)?;
        let bytes_each = ROUND_BYTES + size_of::<P::Value>();
        let _state = self.context.memory.reserve(bytes_each * self.vertices())?;
        let runner = Runner::new(self, program);
        self.drive(|| {
            let mut rounds = 0;
            while !active.is_empty() && rounds < program.max_rounds() {
                active = runner.round(values, active)?;
                rounds += 1;
                self.context.runtime.report("vertex program", rounds, None);
            }
            Ok(rounds)
        })
    }
}

/// Runs a program's rounds, one at a time.
pub(crate) struct Runner<'a, P> {
    graph: &'a Graph,
    program: &'a P,
    /// Each vertex's messages, gathered.
    inboxes: Vec<AtomicU64>,
}

impl<'a, P: VertexProgram> Runner<'a, P> {
    pub(crate) fn new(graph: &'a Graph, program: &'a P) -> Self {
        let mut inboxes: Vec<AtomicU64> = huge_zeros(graph.vertices());
        inboxes
            .iter_mut()
            .for_each(|inbox| *inbox.get_mut() = P::NO_MESSAGE.pack());
        Self {
            graph,
            program,
            inboxes,
        }
    }

    /// Returns the vertices that are active next, each once and in no fixed order.
    pub(crate) fn round(&self, values: &mut [P::Value], active: Vec<u32>) -> Result<Vec<u32>> {
        let lists = self.graph.outgoing();
        let reached = if PULL_FROM_ONE_IN * lists.arcs_of(&active) > lists.arcs() + lists.vertices()
        {
            self.pull(values, active)?
        } else {
            self.push(values, active)?
        };
        self.apply(values, reached)
    }

    /// Returns the vertices that got messages, some perhaps twice.
    fn push(&self, values: &[P::Value], mut active: Vec<u32>) -> Result<Vec<u32>> {
        let lists = self.graph.outgoing();
        lists.expand(&mut active, |source, list, reached| {
            for (target, weight) in list.arcs() {
                let edge = Edge {
                    source,
                    target,
                    weight,
                };
                let message = self.program.scatter(&values[source], edge);
                let gathered = |held: u64| {
                    let both = self.program.gather(Message::unpack(held), message).pack();
                    (both != held).then_some(both)
                };
                if !self.program.is_settled(&values[target])
                    && self.inboxes[target].try_update(Relaxed, Relaxed, gathered)
                        == Ok(P::NO_MESSAGE.pack())
                {
                    reached.push(target as u32);
                }
            }
        })
    }

    /// Returns the vertices that got messages.
    fn pull(&self, values: &[P::Value], active: Vec<u32>) -> Result<Vec<u32>> {
        let mut is_active = vec![false; values.len()];
        for vertex in active {
            is_active[vertex as usize] = true;
        }
        let is_open = |vertex: usize| !self.program.is_settled(&values[vertex]);
        let reached = self.graph.incoming().scan_where(is_open, |block| {
            let mut reached = Vec::new();
            for target in block.vertices.clone().filter(|&target| is_open(target)) {
                let list = block.of(target);
                let mut gathered = P::NO_MESSAGE;
                for (source, weight) in list.arcs().filter(|&(source, _)| is_active[source]) {
                    let edge = Edge {
                        source,
                        target,
                        weight,
                    };
                    let message = self.program.scatter(&values[source], edge);
                    gathered = self.program.gather(gathered, message);
                }
                if gathered.pack() != P::NO_MESSAGE.pack() {
                    self.inboxes[target].store(gathered.pack(), Relaxed);
                    reached.push(target as u32);
                }
            }
            reached
        })?;
        Ok(reached.concat())
    }

    /// Empties the inboxes, and returns the vertices that are active next.
    fn apply(&self, values: &mut [P::Value], mut reached: Vec<u32>) -> Result<Vec<u32>> {
        let apply = |vertex: usize, value: &mut P::Value| {
            let bits = self.inboxes[vertex].load(Relaxed);
            self.inboxes[vertex].store(P::NO_MESSAGE.pack(), Relaxed);
            bits != P::NO_MESSAGE.pack() && self.program.apply(vertex, value, Message::unpack(bits))
        };
        // The workers would look into every inbox.
        if reached.len() < FEW_MESSAGES.max(values.len() / 64) {
            reached.retain(|&vertex| apply(vertex as usize, &mut values[vertex as usize]));
            return Ok(reached);
        }
        drop(reached);
        let active =
            self.graph
                .outgoing()
                .update_vertices(values, |vertices, values| {
                    let vertices = vertices.zip(values);
                    Vec::from_iter(vertices.filter_map(|(vertex, value)| {
                        apply(vertex, value).then_some(vertex as u32)
                    }))
                })?;
        Ok(active.concat())
    }
}
