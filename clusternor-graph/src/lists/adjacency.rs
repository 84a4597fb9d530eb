//! Passes over lists, on the runtime's workers and queue. From disk, a pass reads only the pages
//! that hold the lists that it *requests*.

use std::cell::Cell;
use std::ops::{Deref, Range};
use std::sync::{Mutex, MutexGuard, OnceLock};

use clusternor_core::{Result, Runtime, huge_zeros, lock};
use rayon::slice::ParallelSliceMut;

use super::disk::Request;
use super::{Arcs, Block, List, ListWriter, Lists, Run, Store, Window, cut};
use crate::context::{Context, Reservation};

/// A round with fewer vertices and arcs than this is not worth waking other workers for.
const TASK_WORK: usize = 1 << 12;

/// The results for each worker that wait to be taken in order.
pub(crate) const WAVE_BYTES: usize = 4 << 20;

/// Lists, and the workers that read them.
#[derive(Clone, Copy)]
pub(crate) struct Adjacency<'a> {
    pub(crate) context: &'a Context,
    pub(crate) lists: &'a Lists,
    /// Whether rounds stay on the calling worker, as the others have searches of their own.
    pub(crate) is_alone: bool,
    /// Whether what is read from disk may be kept in the cache.
    pub(crate) fills_cache: bool,
    /// Whether any weights are shown. If not, each arc weighs 1.
    pub(crate) shows_weights: bool,
}

impl Deref for Adjacency<'_> {
    type Target = Lists;

    fn deref(&self) -> &Lists {
        self.lists
    }
}

impl<'a> Adjacency<'a> {
    /// Other lists, for the same workers.
    pub(crate) fn with(self, lists: &'a Lists) -> Self {
        Self { lists, ..self }
    }

    /// The same lists, for a pass that leaves none of them in the cache.
    pub(crate) fn in_passing(self) -> Self {
        Self {
            fills_cache: false,
            ..self
        }
    }

    pub(crate) fn is_weighted(self) -> bool {
        self.shows_weights && self.lists.is_weighted()
    }

    /// All the lists, if they are in memory.
    pub(crate) fn in_memory(self) -> Option<Window<'a>> {
        self.lists.in_memory().map(|window| self.shown(window))
    }

    fn shown(self, window: Window<'_>) -> Window<'_> {
        Window {
            weights: window.weights.filter(|_| self.shows_weights),
            ..window
        }
    }

    /// Groups tasks into *waves*, whose results are held at once, and reserves the memory for them.
    /// `bytes_before` bounds the results of the items before each.
    pub(crate) fn waves(
        self,
        tasks: &[Range<usize>],
        bytes_before: impl Fn(usize) -> usize,
    ) -> Result<(Vec<Range<usize>>, Reservation)> {
        let before = |task: usize| {
            let last_end = || tasks[task - 1].end;
            bytes_before(tasks.get(task).map_or_else(last_end, |items| items.start))
        };
        let waves = cut(
            tasks.len(),
            before,
            WAVE_BYTES * self.context.runtime.threads(),
        );
        let most = waves
            .iter()
            .map(|wave| before(wave.end) - before(wave.start))
            .max();
        Ok((waves, self.context.memory.reserve(most.unwrap_or(0))?))
    }

    /// Calls `work` with a worker's number and each task, and returns the results in order.
    pub(crate) fn run_tasks<T: Send, R: Send>(
        self,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(usize, T) -> R + Sync,
    ) -> Result<Vec<R>> {
        self.share(tasks, |worker, tasks, finish| {
            tasks.for_each(|(index, task)| finish(index, work(worker, task)));
            Ok(())
        })
    }

    /// Has each worker `serve` the numbered tasks that it claims, and give each one's result.
    fn share<T: Send, R: Send>(
        self,
        tasks: impl IntoIterator<Item = T>,
        serve: impl Fn(usize, &mut dyn Iterator<Item = (usize, T)>, &dyn Fn(usize, R)) -> Result<()>
        + Sync,
    ) -> Result<Vec<R>> {
        let slot = |task| Mutex::new((Some(task), None));
        let slots = Vec::from_iter(tasks.into_iter().map(slot));
        self.context
            .runtime
            .share_blocks(slots.len(), |worker, claims| {
                let mut tasks =
                    claims.filter_map(|index| Some((index, lock(&slots[index]).0.take()?)));
                serve(worker, &mut tasks, &|index, result| {
                    lock(&slots[index]).1 = Some(result)
                })
            })?;
        Ok(slots
            .iter()
            .filter_map(|slot| lock(slot).1.take())
            .collect())
    }

    /// Visits the numbered blocks, each with a value of its own, from which `request` names the
    /// vertices whose lists it needs.
    pub(crate) fn visit_blocks<T: Send, R: Send>(
        self,
        blocks: impl IntoIterator<Item = (usize, T)>,
        request: impl Fn(&T, &mut Request<'_>) + Sync,
        visit: impl Fn(&Block<'_>, T) -> R + Sync,
    ) -> Result<Vec<R>> {
        let show = |worker: usize, block: usize, window: Window<'_>, value: T| {
            let block = Block {
                worker,
                vertices: self.blocks()[block].clone(),
                window: self.shown(window),
                visits: Cell::default(),
            };
            let result = visit(&block, value);
            let [vertices, arcs] = block.visits.get();
            self.context.count_visits(vertices, arcs);
            result
        };
        match &self.store {
            Store::Memory(arcs) => self.run_tasks(blocks, |worker, (block, value)| {
                show(worker, block, self.window(0, arcs), value)
            }),
            Store::Disk(disk) => self.share(blocks, |worker, tasks, finish| {
                disk.serve(
                    self,
                    worker,
                    &mut tasks.map(|(index, (block, value))| (block, (index, value))),
                    &|(_, value), wanted| request(value, wanted),
                    &|block, window, (index, value)| {
                        finish(index, show(worker, block, window, value))
                    },
                )
            }),
        }
    }

    /// Visits every block.
    pub(crate) fn scan<R: Send>(self, visit: impl Fn(&Block<'_>) -> R + Sync) -> Result<Vec<R>> {
        let all = (0..self.blocks().len()).map(|block| (block, ()));
        self.visit_blocks(all, |(), request| request.all(), |block, ()| visit(block))
    }

    /// Visits every block, for the lists of some vertices alone.
    pub(crate) fn scan_where<R: Send>(
        self,
        is_wanted: impl Fn(usize) -> bool + Sync,
        visit: impl Fn(&Block<'_>) -> R + Sync,
    ) -> Result<Vec<R>> {
        let all = (0..self.blocks().len()).map(|block| (block, ()));
        self.visit_blocks(
            all,
            |(), request| request.those(&is_wanted),
            |block, ()| visit(block),
        )
    }

    /// The same, with the results handed to `take` in order, a few at a time. They have so many
    /// bytes for each arc.
    pub(crate) fn stream<R: Send>(
        self,
        arc_bytes: usize,
        is_wanted: impl Fn(usize) -> bool + Sync,
        visit: impl Fn(&Block<'_>) -> R + Sync,
        mut take: impl FnMut(Vec<R>) -> Result<()>,
    ) -> Result<()> {
        let bytes_before = |vertex: usize| 8 * vertex + arc_bytes * self.arcs_in(0..vertex).end;
        let (waves, _results) = self.waves(self.blocks(), bytes_before)?;
        waves.into_iter().try_for_each(|wave| {
            let request = |(): &(), request: &mut Request<'_>| request.those(&is_wanted);
            take(
                self.visit_blocks(wave.map(|block| (block, ())), request, |block, ()| {
                    visit(block)
                })?,
            )
        })
    }

    /// Shows `visit` every list in order, on this thread. From disk the workers read ahead.
    pub(crate) fn for_each_in_order(
        self,
        mut visit: impl FnMut(usize, List<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut visit_block = |vertices: Range<usize>, window: Window<'_>| {
            self.context.runtime.check_cancelled()?;
            self.context
                .count_visits(vertices.len(), self.arcs_in(vertices.clone()).len());
            vertices
                .into_iter()
                .try_for_each(|vertex| visit(vertex, window.of(vertex)))
        };
        if let Some(window) = self.in_memory() {
            let mut blocks = self.blocks().iter();
            return blocks.try_for_each(|block| visit_block(block.clone(), window));
        }
        let copy = |block: &Block<'_>| {
            let mut arcs = Arcs::default();
            arcs.extend(block.window.of_all(block.vertices.clone()));
            (block.vertices.clone(), arcs)
        };
        self.stream(
            Arcs::bytes_each(self.is_weighted()),
            |_| true,
            copy,
            |copies| {
                copies.iter().try_for_each(|(block, arcs)| {
                    visit_block(block.clone(), self.shown(self.window(block.start, arcs)))
                })
            },
        )
    }

    /// New lists, of at most so many arcs, to which `write` adds those of each wanted vertex. They
    /// go to disk rather than leave less than `spared` bytes of the budget.
    pub(crate) fn derive(
        self,
        (most_arcs, is_weighted, spared): (usize, bool, usize),
        is_wanted: impl Fn(usize) -> bool + Sync,
        write: impl Fn(usize, List<'_>, &mut Arcs) + Sync,
    ) -> Result<Lists> {
        let sizes = [self.vertices(), most_arcs];
        let mut writer = ListWriter::new(self.context, sizes, is_weighted, spared)?;
        let write_block = |block: &Block<'_>| {
            let mut run = Run::default();
            for vertex in block.vertices.clone() {
                if is_wanted(vertex) {
                    write(vertex, block.of(vertex), &mut run.arcs);
                }
                run.end_list();
            }
            run
        };
        let arc_bytes = Arcs::bytes_each(is_weighted);
        self.stream(arc_bytes, &is_wanted, write_block, |runs| {
            writer.append(&runs)
        })?;
        writer.finish()
    }

    /// The memory that deriving lists takes beside their arcs.
    pub(crate) fn derived_bytes(self) -> usize {
        let arcs_in = |block: &Range<usize>| self.arcs_in(block.clone()).len();
        let largest_block = self.blocks().iter().map(arcs_in).max().unwrap_or(0);
        let waves = (WAVE_BYTES * self.context.runtime.threads()).max(12 * largest_block + 8);
        8 * (self.vertices() + 1) + waves.min(12 * (self.arcs() + self.vertices()))
    }

    /// The most arcs that derived lists can have and stay in memory.
    pub(crate) fn affordable_arcs(self, is_weighted: bool) -> usize {
        let room = self
            .context
            .memory
            .room()
            .saturating_sub(self.derived_bytes());
        room / Arcs::bytes_each(is_weighted)
    }

    /// Each block's part of some values, one for each vertex.
    pub(crate) fn parts<T>(self, mut values: &mut [T]) -> impl Iterator<Item = &mut [T]> {
        self.lists.blocks().iter().map(move |block| {
            let part = values.split_off_mut(..block.len());
            part.expect("a value for each vertex")
        })
    }

    /// Visits every block, with its vertices' part of `values`.
    pub(crate) fn update<T: Send, R: Send>(
        self,
        values: &mut [T],
        visit: impl Fn(&Block<'_>, &mut [T]) -> R + Sync,
    ) -> Result<Vec<R>> {
        self.visit_blocks(
            self.parts(values).enumerate(),
            |_, request| request.all(),
            visit,
        )
    }

    /// The same without any list.
    pub(crate) fn update_vertices<T: Send, R: Send>(
        self,
        values: &mut [T],
        visit: impl Fn(Range<usize>, &mut [T]) -> R + Sync,
    ) -> Result<Vec<R>> {
        let tasks = self.lists.blocks().iter().cloned().zip(self.parts(values));
        self.run_tasks(tasks, |_, (vertices, values)| visit(vertices, values))
    }

    /// A value for each vertex, from its list.
    pub(crate) fn map<T: bytemuck::Zeroable + Send>(
        self,
        value: impl Fn(usize, List<'_>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut values = huge_zeros(self.vertices());
        self.update(&mut values, |block, values| {
            for ((vertex, list), out) in block.lists().zip(values) {
                *out = value(vertex, list);
            }
        })?;
        Ok(values)
    }

    /// The same without its list.
    pub(crate) fn map_vertices<T: bytemuck::Zeroable + Send>(
        self,
        value: impl Fn(usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut values = huge_zeros(self.vertices());
        self.update_vertices(&mut values, |vertices, values| {
            vertices
                .zip(values)
                .for_each(|(vertex, out)| *out = value(vertex));
        })?;
        Ok(values)
    }

    /// Visits the lists of the `frontier` alone, which it may sort, and collects the vertices that
    /// `visit` names. Which visit names a vertex, and so their order, may differ between runs.
    pub(crate) fn expand(
        self,
        frontier: &mut [u32],
        visit: impl Fn(usize, List<'_>, &mut Vec<u32>) + Sync,
    ) -> Result<Vec<u32>> {
        self.expand_parts(frontier, |window, part, named| {
            for (place, &vertex) in part.iter().enumerate() {
                window.prefetch(&part[place..]);
                visit(vertex as usize, window.of(vertex as usize), named);
            }
        })
    }

    /// The same, with some of the vertices at a time.
    pub(crate) fn expand_parts(
        self,
        frontier: &mut [u32],
        visit: impl Fn(Window<'_>, &[u32], &mut Vec<u32>) + Sync,
    ) -> Result<Vec<u32>> {
        let visit_all = |window: Window<'_>, part: &[u32]| {
            let mut named = Vec::with_capacity(part.len());
            let mut arcs = 0;
            // In pieces, whose offsets are still in the cache when they are counted.
            for piece in part.chunks(1 << 9) {
                visit(window, piece, &mut named);
                arcs += piece
                    .iter()
                    .map(|&vertex| self.degree(vertex as usize))
                    .sum::<usize>();
            }
            self.context.count_visits(part.len(), arcs);
            named
        };
        let Some(window) = self.in_memory() else {
            let request = |part: &&[u32], request: &mut Request<'_>| {
                part.iter().for_each(|&vertex| request.add(vertex as usize));
            };
            let visit = |block: &Block<'_>, part| visit_all(block.window, part);
            return Ok(self
                .visit_blocks(self.by_block(frontier), request, visit)?
                .concat());
        };
        let tasks = (frontier.len() + self.arcs_of(frontier)) / TASK_WORK;
        if tasks < 2 || self.is_alone {
            self.context.runtime.check_cancelled()?;
            return Ok(visit_all(window, frontier));
        }
        let tasks = tasks.min(64 * self.context.runtime.threads());
        let parts = frontier.chunks(frontier.len().div_ceil(tasks));
        Ok(self
            .run_tasks(parts, |_, part| visit_all(window, part))?
            .concat())
    }

    /// Sorts some vertices, and gives each block that has any with its own.
    fn by_block(self, vertices: &mut [u32]) -> impl Iterator<Item = (usize, &[u32])> {
        vertices.par_sort_unstable();
        let blocks = self.lists.blocks();
        let mut rest = &*vertices;
        std::iter::from_fn(move || {
            let first = *rest.first()? as usize;
            let block = blocks.partition_point(|block| block.end <= first);
            let count = rest.partition_point(|&vertex| (vertex as usize) < blocks[block].end);
            Some((block, rest.split_off(..count)?))
        })
    }

    /// The number of arcs of some vertices: exact for a few, and estimated for many.
    pub(crate) fn arcs_of(self, vertices: &[u32]) -> usize {
        let step = 1 + vertices.len() / 256;
        let degree = |&vertex: &u32| self.degree(vertex as usize);
        step * vertices.iter().step_by(step).map(degree).sum::<usize>()
    }
}

/// Scratch space for each worker, made when the worker first asks.
pub(crate) struct PerWorker<T>(Vec<OnceLock<Box<Mutex<T>>>>);

impl<T> PerWorker<T> {
    pub(crate) fn new(runtime: &Runtime) -> Self {
        Self((0..runtime.threads()).map(|_| OnceLock::new()).collect())
    }

    /// A worker allocates its own, so that no two share a cache line.
    pub(crate) fn get(&self, worker: usize, new: impl FnOnce() -> T) -> MutexGuard<'_, T> {
        lock(self.0[worker % self.0.len()].get_or_init(|| Box::new(Mutex::new(new()))))
    }

    pub(crate) fn made(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        self.0.iter().filter_map(OnceLock::get).map(|own| lock(own))
    }
}
