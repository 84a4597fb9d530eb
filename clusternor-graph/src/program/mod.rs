//! Vertex programs in synchronous rounds, after Pregel (Malewicz and others, 2010) and PowerGraph
//! (Gonzalez and others, 2012).
//!
//! A round with few active vertices pushes their messages, and takes time for their edges alone.
//! One with many has each vertex pull its messages, which needs no atomic operation (Shun and
//! Blelloch, 2013). Memory is 20 bytes a vertex beyond the values, however many messages are sent.

mod runner;

use clusternor_core::{Error, Result, Snapshot};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use self::runner::Runner;
use crate::context::Reservation;
use crate::graph::digest;
use crate::{Graph, StatePart};

/// A vertex's inbox, and its places in the lists of the active and the reached.
const ROUND_BYTES: usize = 20;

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

/// An edge, such as that along which a message is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The vertex that it leaves.
    pub source: usize,
    /// The vertex that it reaches.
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
    ///
    /// If ranks share the graph, all must give the same values, and all get the whole result.
    pub fn run<P: VertexProgram>(
        &self,
        program: &P,
        values: &mut [P::Value],
        active: impl IntoIterator<Item = usize>,
    ) -> Result<usize> {
        self.together(|| {
            let (mut active, _state) = self.start(values, active, 1)?;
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
        })
    }

    /// [`run`](Self::run), saved to the engine's checkpoint and resumed from it.
    ///
    /// A checkpoint is refused unless it has the same `name`, graph and start. So put in the name
    /// any parameter of the program that changes its result.
    pub fn run_resumable<P: VertexProgram<Value: Serialize + DeserializeOwned>>(
        &self,
        name: &str,
        program: &P,
        values: &mut [P::Value],
        active: impl IntoIterator<Item = usize>,
    ) -> Result<usize> {
        // With nothing to save and no rank to agree with, the values need no encoding.
        if self.context.checkpoints.is_none() && self.sharers().is_none() {
            return self.run(program, values, active);
        }
        self.together(|| {
            let (mut active, _state) = self.start(values, active, 3)?;
            let start = digest(Snapshot::of(&&*values)?.as_bytes()) + &digest(&active);
            let runner = Runner::new(self, program);
            let mut saved = Saved {
                values,
                fault: None,
            };
            self.drive(|| {
                let mut course = self.shared_course("vertex program", || {
                    vec![
                        ("the name", name.into()),
                        ("the digest of the start", start),
                    ]
                })?;
                course.resume(&mut [&mut saved, &mut active])?;
                while saved.fault.is_none()
                    && !active.is_empty()
                    && course.steps < program.max_rounds()
                {
                    active = runner.round(saved.values, active)?;
                    course.advance(&mut [&mut saved, &mut active])?;
                }
                saved.fault.map_or(Ok(course.steps), Err)
            })
        })
    }

    /// The active vertices, and the memory for a run with so many copies of the values.
    fn start<V>(
        &self,
        values: &[V],
        active: impl IntoIterator<Item = usize>,
        copies: usize,
    ) -> Result<(Vec<u32>, Reservation)> {
        self.check_one_each("values", values.len())?;
        let active = self.check_vertices(active)?;
        if let Some(ranks) = self.sharers() {
            ranks.agree("digest of the active vertices", digest(&active))?;
        }
        let bytes = ROUND_BYTES * values.len() + copies * size_of_val(values);
        Ok((active, self.context.memory.reserve(bytes)?))
    }
}

/// A program's values as a part of a checkpoint, encoded only when one is written.
struct Saved<'a, V> {
    values: &'a mut [V],
    fault: Option<Error>,
}

impl<V: Serialize + DeserializeOwned> Saved<'_, V> {
    fn restore(&mut self, bytes: Vec<u8>) -> Result<()> {
        let stored: Vec<V> = Snapshot::from_bytes(bytes).read()?;
        for (value, stored) in self.values.iter_mut().zip(stored) {
            *value = stored;
        }
        Ok(())
    }
}

impl<V: Serialize + DeserializeOwned> StatePart for Saved<'_, V> {
    fn show(&mut self, bytes: Option<usize>, visit: &mut dyn FnMut(&mut [u8])) {
        let mut buffer = vec![0; bytes.unwrap_or(0)];
        let outcome = if bytes.is_some() {
            visit(&mut buffer);
            self.restore(buffer)
        } else {
            let written = Snapshot::write(&&*self.values, &mut buffer);
            visit(&mut buffer);
            written.map_err(|error| Error::System(format!("cannot encode the values: {error}")))
        };
        self.fault = self.fault.take().or(outcome.err());
    }
}
