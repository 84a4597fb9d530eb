//! Passes over a graph's lists, on the runtime's workers and queue.

use std::ops::{Deref, Range};
use std::sync::{Mutex, MutexGuard, OnceLock};

use clusternor_core::{Result, Runtime, lock};

use super::{List, Lists};

/// A round with fewer vertices and arcs than this is not worth waking other workers for.
const TASK_WORK: usize = 1 << 12;

/// Lists, and the workers that read them.
#[derive(Clone, Copy)]
pub(crate) struct Adjacency<'a> {
    pub(crate) runtime: &'a Runtime,
    lists: &'a Lists,
}

/// The lists of one block, as a worker sees them.
pub(crate) struct Block<'a> {
    pub(crate) worker: usize,
    pub(crate) vertices: Range<usize>,
    lists: &'a Lists,
}

impl<'a> Block<'a> {
    #[inline]
    pub(crate) fn of(&self, vertex: usize) -> List<'a> {
        debug_assert!(self.vertices.contains(&vertex));
        self.lists.of(vertex)
    }

    #[inline]
    pub(crate) fn lists(&self) -> impl Iterator<Item = (usize, List<'a>)> {
        let vertices = self.vertices.clone();
        vertices.map(|vertex| (vertex, self.lists.of(vertex)))
    }
}

impl Deref for Adjacency<'_> {
    type Target = Lists;

    fn deref(&self) -> &Lists {
        self.lists
    }
}

impl<'a> Adjacency<'a> {
    pub(crate) fn new(runtime: &'a Runtime, lists: &'a Lists) -> Self {
        Self { runtime, lists }
    }

    /// Calls `work` with a worker's number and each task, and returns the results in order.
    pub(crate) fn run_tasks<T: Send, R: Send>(
        self,
        tasks: impl IntoIterator<Item = T>,
        work: impl Fn(usize, T) -> R + Sync,
    ) -> Result<Vec<R>> {
        let slot = |task| Mutex::new((Some(task), None));
        let slots = Vec::from_iter(tasks.into_iter().map(slot));
        self.runtime.share_blocks(slots.len(), |worker, index| {
            let (task, result) = &mut *lock(&slots[index]);
            *result = task.take().map(|task| work(worker, task));
        })?;
        let results = slots.iter().filter_map(|slot| lock(slot).1.take());
        Ok(results.collect())
    }

    /// Visits the numbered blocks, each with a value of its own.
    pub(crate) fn visit_blocks<T: Send, R: Send>(
        self,
        blocks: impl IntoIterator<Item = (usize, T)>,
        visit: impl Fn(Block<'a>, T) -> R + Sync,
    ) -> Result<Vec<R>> {
        self.run_tasks(blocks, |worker, (block, value)| {
            let block = Block {
                worker,
                vertices: self.blocks()[block].clone(),
                lists: self.lists,
            };
            visit(block, value)
        })
    }

    /// Visits every block.
    pub(crate) fn scan<R: Send>(self, visit: impl Fn(Block<'a>) -> R + Sync) -> Result<Vec<R>> {
        let all = (0..self.blocks().len()).map(|block| (block, ()));
        self.visit_blocks(all, |block, ()| visit(block))
    }

    /// Visits every block, with its vertices' part of `values`.
    pub(crate) fn update<T: Send, R: Send>(
        self,
        mut values: &mut [T],
        visit: impl Fn(Block<'a>, &mut [T]) -> R + Sync,
    ) -> Result<Vec<R>> {
        let parts = self.blocks().iter().map(|block| {
            let part = values.split_off_mut(..block.len());
            part.expect("a value for each vertex")
        });
        self.visit_blocks(parts.enumerate(), visit)
    }

    /// A value for each vertex, from its list.
    pub(crate) fn map<T: Clone + Default + Send>(
        self,
        value: impl Fn(usize, List<'a>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let mut values = vec![T::default(); self.vertices()];
        self.update(&mut values, |block, values| {
            for ((vertex, list), out) in block.lists().zip(values) {
                *out = value(vertex, list);
            }
        })?;
        Ok(values)
    }

    /// Visits the lists of the `frontier` alone, and collects the vertices that `visit` names.
    /// Which visit names a vertex, and so their order, may differ between runs.
    pub(crate) fn expand(
        self,
        frontier: &[u32],
        visit: impl Fn(usize, List<'a>, &mut Vec<u32>) + Sync,
    ) -> Result<Vec<u32>> {
        let visit_all = |part: &[u32]| {
            let mut named = Vec::with_capacity(part.len());
            for &vertex in part {
                visit(vertex as usize, self.lists.of(vertex as usize), &mut named);
            }
            named
        };
        let tasks = (frontier.len() + self.arcs_of(frontier)) / TASK_WORK;
        if tasks < 2 {
            self.runtime.check_cancelled()?;
            return Ok(visit_all(frontier));
        }
        let parts = frontier.chunks(frontier.len().div_ceil(tasks));
        Ok(self.run_tasks(parts, |_, part| visit_all(part))?.concat())
    }

    /// The number of arcs of some vertices: exact for a few, and estimated for many.
    pub(crate) fn arcs_of(self, vertices: &[u32]) -> usize {
        let step = 1 + vertices.len() / 256;
        let degree = |&vertex: &u32| self.degree(vertex as usize);
        step * vertices.iter().step_by(step).map(degree).sum::<usize>()
    }
}

/// Scratch space for each worker, made when the worker first asks.
pub(crate) struct PerWorker<T>(Vec<OnceLock<Mutex<T>>>);

impl<T> PerWorker<T> {
    pub(crate) fn new(runtime: &Runtime) -> Self {
        Self((0..runtime.threads()).map(|_| OnceLock::new()).collect())
    }

    pub(crate) fn get(&self, worker: usize, new: impl FnOnce() -> T) -> MutexGuard<'_, T> {
        lock(self.0[worker].get_or_init(|| Mutex::new(new())))
    }

    pub(crate) fn made(&self) -> impl Iterator<Item = MutexGuard<'_, T>> {
        self.0.iter().filter_map(OnceLock::get).map(lock)
    }
}
