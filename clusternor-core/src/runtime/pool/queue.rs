//! The partitioned priority task queue.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crossbeam_deque::{Steal, Stealer, Worker};

/// One of `parts` contiguous, nearly equal parts of `whole`.
pub(crate) fn share(whole: &Range<usize>, part: usize, parts: usize) -> Range<usize> {
    let bound = |part: usize| whole.start + (whole.len() * part).div_ceil(parts);
    bound(part)..bound(part + 1)
}

/// How workers find blocks. Each owns a contiguous run of them, which lies in its node's memory.
///
/// ```no_run
/// use clusternor::{KMeans, Schedule, Engine, Input};
///
/// let engine = Engine::builder().schedule(Schedule::Static).build()?;
/// let model = engine.fit(&KMeans::new(100), Input::file("rows.npy"))?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// Own blocks first, then those of workers on the same node, then remote ones.
    #[default]
    Priority,
    /// Own blocks only.
    Static,
    /// One queue for all, in block order, whoever the owner.
    Fifo,
}

/// How many blocks workers took from each kind of owner.
///
/// ```
/// use clusternor::{KMeans, Engine};
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let engine = Engine::builder().build()?;
/// let data = engine.open(&rows)?;
/// let (_, stats) = engine.run(&data, |job| engine.fit_job(&KMeans::new(2), job))?;
/// assert!(stats.tasks.own > stats.tasks.remote);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TaskCounts {
    /// From themselves.
    pub own: u64,
    /// From another worker on their node.
    pub same_node: u64,
    /// From another node.
    pub remote: u64,
}

impl TaskCounts {
    pub(crate) fn add(&mut self, other: Self) {
        self.own += other.own;
        self.same_node += other.same_node;
        self.remote += other.remote;
    }
}

/// The blocks of one pass.
pub(crate) struct Queue<'a> {
    schedule: Schedule,
    blocks: Range<usize>,
    nodes: &'a [usize],
    /// Set as each worker fills its own part, so that no serial step grows with the rows.
    stealers: Vec<OnceLock<Stealer<usize>>>,
    next_in_order: AtomicUsize,
}

impl<'a> Queue<'a> {
    pub(crate) fn new(schedule: Schedule, blocks: Range<usize>, nodes: &'a [usize]) -> Self {
        let stealers = nodes.iter().map(|_| OnceLock::new()).collect();
        Self {
            schedule,
            next_in_order: AtomicUsize::new(blocks.start),
            blocks,
            nodes,
            stealers,
        }
    }

    /// Fills one worker's part. Each worker calls this once.
    pub(crate) fn open(&self, worker: usize) -> Claims<'_> {
        let own = Worker::new_lifo();
        if self.schedule != Schedule::Fifo {
            // The owner pops its blocks in ascending order, while thieves start from the far end.
            share(&self.blocks, worker, self.nodes.len())
                .rev()
                .for_each(|block| own.push(block));
        }
        self.stealers[worker].get_or_init(|| own.stealer());
        Claims {
            queue: self,
            worker,
            own,
            counts: TaskCounts::default(),
        }
    }

    fn owner(&self, block: usize) -> usize {
        (block - self.blocks.start) * self.nodes.len() / self.blocks.len()
    }

    fn steal(&self, thief: usize) -> Option<usize> {
        let workers = self.nodes.len();
        // Starting after the thief spreads thieves over victims.
        let victims = (1..workers).map(|step| (thief + step) % workers);
        let near = |victim: &usize| self.nodes[*victim] == self.nodes[thief];
        victims
            .clone()
            .filter(near)
            .chain(victims.filter(|victim| !near(victim)))
            .find_map(|victim| {
                let stealer = self.stealers[victim].get()?;
                std::iter::repeat_with(|| stealer.steal())
                    .find(|steal| !steal.is_retry())
                    .and_then(Steal::success)
            })
    }
}

/// One worker's view of the queue: the blocks that it gets, in order.
pub(crate) struct Claims<'a> {
    queue: &'a Queue<'a>,
    worker: usize,
    own: Worker<usize>,
    counts: TaskCounts,
}

impl Claims<'_> {
    pub(crate) fn own_left(&self) -> usize {
        self.own.len()
    }

    pub(crate) fn counts(&self) -> TaskCounts {
        self.counts
    }
}

impl Iterator for Claims<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        let queue = self.queue;
        let block = match queue.schedule {
            Schedule::Priority => self.own.pop().or_else(|| queue.steal(self.worker)),
            Schedule::Static => self.own.pop(),
            Schedule::Fifo => Some(queue.next_in_order.fetch_add(1, Ordering::Relaxed))
                .filter(|b| queue.blocks.contains(b)),
        }?;
        match queue.owner(block) {
            owner if owner == self.worker => self.counts.own += 1,
            owner if queue.nodes[owner] == queue.nodes[self.worker] => self.counts.same_node += 1,
            _ => self.counts.remote += 1,
        }
        Some(block)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn blocks_of_lone_worker(schedule: Schedule) -> Vec<usize> {
        let queue = Queue::new(schedule, 10..18, &[0, 0, 1, 1]);
        let mut claims: Vec<_> = (0..4).map(|worker| queue.open(worker)).collect();
        claims[1].by_ref().collect()
    }

    #[test]
    fn each_schedule_has_its_order() {
        assert_eq!(
            blocks_of_lone_worker(Schedule::Priority),
            [12, 13, 11, 10, 15, 14, 17, 16]
        );
        assert_eq!(blocks_of_lone_worker(Schedule::Static), [12, 13]);
        assert_eq!(
            blocks_of_lone_worker(Schedule::Fifo),
            Vec::from_iter(10..18)
        );
    }

    #[test]
    fn uneven_shares_count_as_their_owners_own() {
        let queue = Queue::new(Schedule::Static, 3..13, &[0; 7]);
        let own = |worker| {
            let mut claims = queue.open(worker);
            claims.by_ref().for_each(drop);
            claims.counts().own
        };
        assert_eq!((0..7).map(own).sum::<u64>(), 10);
    }
}
