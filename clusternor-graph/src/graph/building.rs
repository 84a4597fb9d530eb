//! Makes a graph of edges: in memory, or within a budget.

use std::sync::Arc;

use clusternor_core::{IdStore, Ids, Result, Runtime, RuntimeOptions};

use super::{EdgeList, Graph, Shape, TakeEdges, WeightKind};
use crate::Storage;
use crate::context::Context;
use crate::lists::{ArcSorter, Lists, Loops};

/// The edges of a graph, each once.
pub(super) struct Sorted {
    /// The outgoing lists, and any incoming ones.
    pub(super) lists: Vec<Lists>,
    pub(super) loops: Loops,
    pub(super) given: Given,
}

/// The numbers of edges that were given, with all repeats.
#[derive(Clone, Copy, Default)]
pub(super) struct Given {
    pub(super) all: usize,
    pub(super) loops: usize,
}

impl Sorted {
    /// By `sort`, which is told whether edges have weights. Parallel edges get weights of 1 only
    /// once there turn out to be any, since all work is faster without.
    fn by(shape: Shape, sort: impl Fn(bool) -> Result<Self>) -> Result<Self> {
        if shape.is_weighted && shape.weight_kind == WeightKind::Counts {
            let plain = sort(false)?;
            let edges = plain.lists.iter().map(Lists::arcs).sum::<usize>() / 2;
            if edges + plain.loops.vertices.len() == plain.given.all {
                return Ok(plain);
            }
        }
        sort(shape.is_weighted)
    }
}

impl Graph {
    /// Builds a graph that works on all cores. An engine's `graph` uses that engine's workers.
    pub fn new(edges: EdgeList<'_>) -> Result<Self> {
        let runtime = Arc::new(Runtime::new(RuntimeOptions::default())?);
        Self::build(Context::new(runtime, Storage::default()), edges)
    }

    #[doc(hidden)]
    pub fn build(context: Context, edges: EdgeList<'_>) -> Result<Self> {
        Arc::clone(&context.runtime).install(|| {
            let shape = edges.check()?;
            let sort = |is_weighted: bool| {
                let counts = is_weighted && edges.weights.is_none();
                let ones = counts.then(|| vec![1.0; edges.ends.len()]);
                sort_in_memory(
                    &context,
                    shape,
                    edges.ends,
                    edges.weights.or(ones.as_deref()),
                )
            };
            let sorted = Sorted::by(shape, sort)?;
            let ids = Ids(IdStore::Counted(0..shape.vertices as i64));
            Self::of_sorted(context, shape, sorted).with_ids(ids)
        })
    }

    /// Builds a graph within the budget. Its edges stay in memory if they leave `spared` bytes, and with
    /// None go to disk. `source`, which holds so many bytes, gives them all each time that it is
    /// called, and they must be sound.
    #[doc(hidden)]
    pub fn sort(
        context: Context,
        (shape, ids): (Shape, Ids),
        spared: Option<usize>,
        (source_bytes, source): (usize, impl Fn(TakeEdges<'_>) -> Result<()>),
    ) -> Result<Self> {
        let id_memory = context.memory.reserve(ids.heap_bytes())?;
        let _source = context.memory.reserve(source_bytes)?;
        let sort = |is_weighted: bool| {
            let sorter = |listing_ends| ArcSorter {
                context: &context,
                vertices: shape.vertices,
                most_edges: shape.edges,
                is_weighted,
                combine: shape.combine,
                listing_ends,
                spared: spared.map(|bytes| bytes.saturating_sub(source_bytes)),
            };
            let (outgoing, given) = sort_counting(
                sorter(if shape.is_directed { &[0] } else { &[0, 1] }),
                &source,
            )?;
            let (mut lists, loops) = (vec![outgoing.0], outgoing.1);
            if shape.is_directed {
                let ((incoming, _), _) = sort_counting(sorter(&[1]), &source)?;
                lists.push(incoming);
            }
            Ok(Sorted {
                lists,
                loops,
                given,
            })
        };
        let sorted = Sorted::by(shape, sort)?;
        let graph = Self::of_sorted(context, shape, sorted);
        graph.ids.get_or_init(|| (ids, id_memory));
        Ok(graph)
    }

    pub(super) fn of_sorted(context: Context, shape: Shape, sorted: Sorted) -> Self {
        let lists = Vec::from_iter(sorted.lists.into_iter().map(Arc::new));
        let is_weighted = lists[0].is_weighted();
        let mut graph = Self {
            context,
            outgoing: Arc::clone(&lists[0]),
            incoming: Arc::clone(&lists[lists.len() - 1]),
            share: None,
            both_ways: Arc::default(),
            loops: Arc::new(sorted.loops),
            ids: Arc::default(),
            file: None,
            vertex_weights: None,
            weight_kind: if is_weighted {
                shape.weight_kind
            } else {
                WeightKind::Unstated
            },
            shows_weights: true,
            combine: shape.combine,
            is_signed: shape.is_signed && is_weighted,
            given_loops: sorted.given.loops,
            repeats: 0,
            notes: lists[0].notes().into(),
        };
        graph.repeats = sorted.given.all - sorted.given.loops - graph.edges();
        graph
    }
}

fn sort_in_memory(
    context: &Context,
    shape: Shape,
    ends: &[[u32; 2]],
    weights: Option<&[f64]>,
) -> Result<Sorted> {
    let Shape {
        vertices, combine, ..
    } = shape;
    let given = (ends, weights);
    let at_one_end = |end| Lists::of_edges(context, vertices, given, [end], combine);
    Ok(Sorted {
        lists: if shape.is_directed {
            vec![at_one_end(0)?, at_one_end(1)?]
        } else {
            vec![Lists::of_edges(context, vertices, given, [0, 1], combine)?]
        },
        loops: match shape.loops {
            0 => Loops::default(),
            _ => Loops::of_edges(ends, weights, combine),
        },
        given: Given {
            all: ends.len(),
            loops: shape.loops,
        },
    })
}

/// Sorts, and counts what the source gave.
fn sort_counting(
    sorter: ArcSorter<'_>,
    source: impl Fn(TakeEdges<'_>) -> Result<()>,
) -> Result<((Lists, Loops), Given)> {
    let runtime = &sorter.context.runtime;
    let mut given = Given::default();
    let sorted = sorter.sort(|take| {
        source(&mut |edges, weights| {
            given.all += edges.len();
            given.loops += edges.iter().filter(|ends| ends[0] == ends[1]).count();
            runtime.report("sorting edges", given.all, Some(sorter.most_edges));
            take(edges, weights)
        })
    })?;
    Ok((sorted, given))
}
