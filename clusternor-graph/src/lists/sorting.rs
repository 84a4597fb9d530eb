//! Makes lists of any number of arcs by an external merge sort: sorted runs go to a temporary file,
//! and are merged a window at a time.

use std::ops::Range;

use bytemuck::Pod;
use clusternor_core::{Combine, Result};
use rayon::prelude::*;

use super::{ListWriter, Lists, Loops, Run, Spill};
use crate::context::{Context, Reservation};

/// The bytes of all runs that are merged at once. They are held three times over.
const WINDOW_BYTES: usize = 2 << 20;

/// A run is at least this long if the budget allows, and otherwise no shorter than the window.
const RUN_BYTES: usize = 16 << 20;

/// An arc as a number, which sorts by source, then target, then weight.
trait Record: Pod + Ord + Send + Sync {
    fn new(ends: u64, weight: f64) -> Self;
    fn ends(self) -> u64;
    fn weight(self) -> Option<f64>;
}

impl Record for u64 {
    fn new(ends: u64, _: f64) -> Self {
        ends
    }

    fn ends(self) -> u64 {
        self
    }

    fn weight(self) -> Option<f64> {
        None
    }
}

impl Record for u128 {
    fn new(ends: u64, weight: f64) -> Self {
        // These bits ascend as weights of either sign do.
        let bits = (weight + 0.0).to_bits();
        Self::from(ends) << 64 | Self::from(if weight < 0.0 { !bits } else { bits | 1 << 63 })
    }

    fn ends(self) -> u64 {
        (self >> 64) as u64
    }

    fn weight(self) -> Option<f64> {
        let bits = self as u64;
        Some(f64::from_bits(if bits >> 63 == 0 {
            !bits
        } else {
            bits ^ 1 << 63
        }))
    }
}

/// Takes some edges, and their weights if they have any.
pub type TakeEdges<'a> = &'a mut dyn FnMut(&[[u32; 2]], &[f64]) -> Result<()>;

/// How edges become lists.
pub(crate) struct ArcSorter<'a> {
    pub(crate) context: &'a Context,
    pub(crate) vertices: usize,
    pub(crate) most_edges: usize,
    pub(crate) is_weighted: bool,
    pub(crate) combine: Combine,
    /// The ends, 0 or 1, that list each edge.
    pub(crate) listing_ends: &'a [usize],
    /// The bytes of the budget that the lists must leave, or None if they belong on disk.
    pub(crate) spared: Option<usize>,
}

impl ArcSorter<'_> {
    /// The least memory that sorting takes.
    pub(crate) const LEAST_BYTES: usize = 5 * WINDOW_BYTES;

    /// Lists the edges that `source` gives. Their loops come apart, if the first end lists edges.
    pub(crate) fn sort(
        &self,
        source: impl FnOnce(TakeEdges<'_>) -> Result<()>,
    ) -> Result<(Lists, Loops)> {
        if self.is_weighted {
            self.sort_as::<u128>(source)
        } else {
            self.sort_as::<u64>(source)
        }
    }

    fn sort_as<R: Record>(
        &self,
        source: impl FnOnce(TakeEdges<'_>) -> Result<()>,
    ) -> Result<(Lists, Loops)> {
        let Context {
            runtime, memory, ..
        } = self.context;
        let most_arcs = self.most_edges * self.listing_ends.len();
        // A quarter of the records take less than the lists will.
        let run_bytes = (most_arcs * size_of::<R>() / 4).max(RUN_BYTES);
        let run_bytes = run_bytes.min(memory.room() / 2).max(WINDOW_BYTES);
        let mut buffer = Buffer::<R> {
            memory: memory.reserve(run_bytes)?,
            records: Vec::with_capacity((run_bytes / size_of::<R>()).min(most_arcs + 1)),
            spill: None,
            runs: Vec::new(),
        };
        let ends_of_loops = &self.listing_ends[..usize::from(self.listing_ends[0] == 0)];
        let mut loops = 0;
        source(&mut |edges, weights| {
            for (edge, ends) in edges.iter().enumerate() {
                let weight = weights.get(edge).copied().unwrap_or(1.0);
                let mut listing_ends = self.listing_ends;
                if ends[0] == ends[1] {
                    listing_ends = ends_of_loops;
                    loops += listing_ends.len();
                }
                for &end in listing_ends {
                    if buffer.records.len() == buffer.records.capacity() {
                        runtime.install(|| buffer.end_run())?;
                    }
                    let ends = u64::from(ends[end]) << 32 | u64::from(ends[1 - end]);
                    buffer.records.push(R::new(ends, weight));
                }
            }
            runtime.check_cancelled()
        })?;
        runtime.install(|| {
            if buffer.spill.is_some() || size_of_val(&buffer.records[..]) > WINDOW_BYTES {
                buffer.end_run()?;
                buffer.records = Vec::new();
            }
            buffer.memory.resize(Self::LEAST_BYTES)?;
            let loops = Loops::with_room(self.context, loops.min(self.vertices))?;
            let sizes = [self.vertices, most_arcs];
            let spared = self
                .spared
                .unwrap_or(usize::MAX)
                .saturating_sub(Self::LEAST_BYTES);
            let mut writer = ListWriter::new(self.context, sizes, self.is_weighted, spared)?;
            if self.spared.is_none() {
                writer.move_to_disk()?;
            }
            let mut lister = Lister {
                writer,
                loops,
                combine: self.combine,
                vertex: 0,
                open: None,
            };
            buffer.merge(self.context, |sorted| lister.take(sorted, None))?;
            drop(buffer);
            lister.take::<R>(&[], Some(self.vertices))?;
            Ok((lister.writer.finish()?, lister.loops))
        })
    }
}

struct Buffer<R> {
    records: Vec<R>,
    spill: Option<Spill>,
    /// The bytes of each sorted run.
    runs: Vec<Range<u64>>,
    memory: Reservation,
}

impl<R: Record> Buffer<R> {
    fn end_run(&mut self) -> Result<()> {
        self.records.par_sort_unstable();
        let spill = self.spill.take().map_or_else(Spill::new, Ok)?;
        self.runs
            .push(self.spill.insert(spill).append(&self.records)?);
        self.records.clear();
        Ok(())
    }

    /// Shows `take` all records in order.
    fn merge(&mut self, context: &Context, mut take: impl FnMut(&[R]) -> Result<()>) -> Result<()> {
        let Some(spill) = &self.spill else {
            self.records.par_sort_unstable();
            return take(&self.records);
        };
        let each = (WINDOW_BYTES / size_of::<R>()).div_ceil(self.runs.len());
        let mut heads = vec![Vec::new(); self.runs.len()];
        loop {
            context.runtime.check_cancelled()?;
            for (head, unread) in heads.iter_mut().zip(&mut self.runs) {
                let held = head.len();
                let count =
                    (each - held).min((unread.end - unread.start) as usize / size_of::<R>());
                head.resize(held + count, R::zeroed());
                spill.read(unread.start, &mut head[held..])?;
                unread.start += (count * size_of::<R>()) as u64;
                context.count_read((count * size_of::<R>()) as u64);
            }
            // No record that is still unread comes before this one.
            let Some(bound) = heads.iter().filter_map(|head| head.last().copied()).min() else {
                return Ok(());
            };
            self.records.clear();
            for head in &mut heads {
                let count = head.partition_point(|&record| record <= bound);
                self.records.extend(head.drain(..count));
            }
            // A stable sort finds the sorted pieces, and only merges them.
            self.records.par_sort();
            take(&self.records)?;
        }
    }
}

/// Turns sorted records into lists, without repeats.
struct Lister<'a> {
    writer: ListWriter<'a>,
    loops: Loops,
    combine: Combine,
    /// The vertex whose list is being written.
    vertex: usize,
    /// The last arc's ends and weight, which the next record may repeat.
    open: Option<(u64, Option<f64>)>,
}

impl Lister<'_> {
    /// The last call gives the number of vertices.
    fn take<R: Record>(&mut self, sorted: &[R], vertices: Option<usize>) -> Result<()> {
        let mut run = Run::default();
        for &record in sorted {
            match &mut self.open {
                Some((ends, weight)) if *ends == record.ends() => {
                    *weight = weight
                        .zip(record.weight())
                        .map(|(a, b)| self.combine.of(a, b));
                }
                _ => {
                    self.close_arc(&mut run)?;
                    self.open = Some((record.ends(), record.weight()));
                }
            }
        }
        if let Some(vertices) = vertices {
            self.close_arc(&mut run)?;
            self.skip_to(vertices, &mut run)?;
        }
        self.writer.append(&[run])
    }

    #[inline]
    fn close_arc(&mut self, run: &mut Run) -> Result<()> {
        if let Some((ends, weight)) = self.open.take() {
            let [source, target] = [(ends >> 32) as u32, ends as u32];
            if source == target {
                self.loops.push(source, weight);
            } else {
                self.skip_to(source as usize, run)?;
                run.arcs.targets.push(target);
                run.arcs.weights.extend(weight);
            }
        }
        Ok(())
    }

    #[inline]
    fn skip_to(&mut self, vertex: usize, run: &mut Run) -> Result<()> {
        while self.vertex < vertex {
            run.end_list();
            self.vertex += 1;
            // Lone vertices could make a run of any length.
            if self.vertex.is_multiple_of(1 << 16) {
                self.writer.append(&[std::mem::take(run)])?;
            }
        }
        Ok(())
    }
}
