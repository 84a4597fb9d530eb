//! The ways in which a job reads its rows.

use std::ops::{Range, RangeInclusive};
use std::sync::atomic::Ordering;

use rayon::prelude::*;

use super::{Job, fetch, stream, summary, unit_rows};
use crate::Result;
use crate::exact::Merge;
use crate::rows::{
    Block, Data, Densified, PassKind, RowSet, Span, SparseValues, Upcoming, Validation, Values,
    Visitor,
};
use crate::runtime::{RowState, Share, release_freed};

impl RowState<Vec<u32>> {
    /// The values of all of this process's rows, in one vector.
    pub fn concat(self, job: &Job<'_>) -> Vec<u32> {
        let blocks: Vec<Vec<u32>> = self.into_blocks().collect();
        let rows: usize = blocks.iter().map(Vec::len).sum();
        if rows <= 1 << 18 {
            return blocks.concat();
        }
        release_freed();
        let mut whole = vec![0; rows];
        let mut rest = &mut whole[..];
        let parts: Vec<_> = blocks
            .iter()
            .filter_map(|block| rest.split_off_mut(..block.len()))
            .collect();
        job.runtime().install(|| {
            parts
                .into_par_iter()
                .zip(&blocks)
                .for_each(|(part, block)| part.copy_from_slice(block))
        });
        whole
    }
}

/// What a source is told about a pass, so that it can read less.
#[derive(Default)]
pub(super) struct Hints<'a, S: ?Sized = usize> {
    pub(super) kind: PassKind,
    pub(super) slack: Option<&'a Slack<'a, S>>,
}

type Slack<'a, S> = dyn Fn(&S) -> Option<Vec<f32>> + Sync + 'a;

impl Job<'_> {
    /// Builds a state for each block, on the worker that owns the block, so that it lies in that
    /// worker's node.
    pub fn row_state<S: Send>(&self, new: impl Fn(&Span<'_>) -> S + Sync) -> RowState<S> {
        self.release_freed_if_short();
        self.executor.block_state(|block| new(&self.span(block)))
    }

    /// Runs `request` and then `step` on every block, and returns the result merged over all
    /// workers and ranks.
    ///
    /// `step` runs even where no row was requested, so a pass can work on state alone.
    pub fn pass<S: Send, P: Merge>(
        &self,
        state: &mut RowState<S>,
        request: impl Fn(&Span<'_>, &mut S, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut S, &mut P) + Sync,
    ) -> Result<P> {
        self.hinted_pass(
            state,
            &Hints {
                kind: PassKind::default(),
                slack: None,
            },
            request,
            new_partial,
            step,
        )
    }

    /// A [`pass`](Self::pass) over all rows that measures a finished model.
    #[doc(hidden)]
    pub fn closing_pass<S: Send, P: Merge>(
        &self,
        state: &mut RowState<S>,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut S, &mut P) + Sync,
    ) -> Result<P> {
        let hints = Hints {
            kind: PassKind {
                is_closing: true,
                ..PassKind::default()
            },
            slack: None,
        };
        self.hinted_pass(
            state,
            &hints,
            |_, _, wanted| wanted.insert_all(),
            new_partial,
            step,
        )
    }

    pub(super) fn hinted_pass<S: Send, P: Merge>(
        &self,
        state: &mut RowState<S>,
        hints: &Hints<'_, S>,
        request: impl Fn(&Span<'_>, &mut S, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut S, &mut P) + Sync,
    ) -> Result<P> {
        assert_eq!(
            state.len(),
            self.executor.blocks.len(),
            "this state belongs to another job"
        );
        let state_of = |span: &Span<'_>| state.of(span.index - self.executor.blocks.start);
        let slack = |&block: &usize| hints.slack?(&state_of(&self.span(block)));
        self.scan_blocks(
            self.executor.blocks.clone(),
            &Hints {
                kind: hints.kind,
                slack: Some(&slack),
            },
            |span, wanted| request(span, &mut state_of(span), wanted),
            new_partial,
            |block, partial| step(block, &mut state_of(block), partial),
        )
    }

    /// A [`pass`](Self::pass) over all rows, without state.
    pub fn scan<P: Merge>(
        &self,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut P) + Sync,
    ) -> Result<P> {
        self.scan_where(|_, wanted| wanted.insert_all(), new_partial, step)
    }

    /// A [`pass`](Self::pass) over some rows, without state.
    pub fn scan_where<P: Merge>(
        &self,
        request: impl Fn(&Span<'_>, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut P) + Sync,
    ) -> Result<P> {
        self.scan_blocks(
            self.executor.blocks.clone(),
            &Hints::default(),
            request,
            new_partial,
            step,
        )
    }

    /// A pass over those of some blocks that this process holds.
    pub(super) fn scan_blocks<P: Merge>(
        &self,
        blocks: Range<usize>,
        hints: &Hints<'_>,
        request: impl Fn(&Span<'_>, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut P) + Sync,
    ) -> Result<P> {
        let is_validated = self.validated.load(Ordering::Relaxed);
        let limit = self.largest_allowed();
        let work = |share: &mut Share<'_>| {
            let mut partial = new_partial();
            let mut validation = Validation::default();
            let step = &mut |block: &Block<'_>| {
                if is_validated {
                    step(block, &mut partial);
                } else if let Some(block) = validation.admit(block, limit) {
                    step(&block, &mut partial);
                }
            };
            let worker = share.worker;
            self.source.serve(
                worker,
                &mut Worker {
                    job: self,
                    hints,
                    share,
                    request: &request,
                    step,
                    densified: Densified::default(),
                },
            )?;
            Ok((partial, validation))
        };
        let check = |(_, validation): &(P, Validation)| validation.verdict();
        let (merged, validation) =
            self.executor
                .pass(blocks, self.source.is_reentrant(), work, check)?;
        self.validated
            .fetch_or(validation.rows == self.rows(), Ordering::Relaxed);
        Ok(merged)
    }

    /// Reads the rows with the given numbers, in the given order and without their weights, on
    /// every rank. From a sparse view they are sparse.
    pub fn fetch(&self, rows: &[usize]) -> Result<Data<'static>> {
        fetch::fetch(self, rows)
    }

    /// The least and the greatest value of each column, among the rows that have any weight. Each
    /// call takes a pass.
    pub fn column_ranges(&self) -> Result<Vec<RangeInclusive<f64>>> {
        summary::column_ranges(self)
    }

    /// Computes `width` numbers for each row and hands them to `sink` in row order, some megabytes
    /// at a time.
    ///
    /// `compute` gets positions in a block, and returns their numbers, row-major. `sink` runs on
    /// the first rank only.
    #[doc(hidden)]
    pub fn stream(
        &self,
        width: usize,
        compute: impl Fn(&Block<'_>, Range<usize>) -> Vec<f64> + Sync,
        sink: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        stream::stream(self, width, compute, sink)
    }

    /// Runs `work` on this job's rows scaled to length 1, and tells it how many rows are all zeros.
    ///
    /// Rows are scaled as they are read, so nothing is copied or changed. A row of zeros stays so,
    /// and gets weight 0 unless all rows would.
    pub fn on_unit_rows<T>(&self, work: impl FnOnce(&Job<'_>, usize) -> Result<T>) -> Result<T> {
        let (zero_rows, weights) = unit_rows::weigh_zero_rows(self)?;
        work(
            &self.with_source(&unit_rows::UnitRows::of(self), weights.as_deref())?,
            zero_rows,
        )
    }

    /// The same for work that heeds no weights, and so needs neither a pass to find the rows of
    /// zeros nor memory.
    #[doc(hidden)]
    pub fn on_unit_rows_unweighted<T>(
        &self,
        work: impl FnOnce(&Job<'_>) -> Result<T>,
    ) -> Result<T> {
        work(&self.with_source(&unit_rows::UnitRows::of(self), None)?)
    }
}

/// Turns a worker's share of block numbers into requests and blocks of rows.
struct Worker<'a, 's> {
    job: &'a Job<'a>,
    hints: &'a Hints<'a>,
    share: &'a mut Share<'s>,
    request: &'a dyn Fn(&Span<'_>, &mut RowSet),
    step: &'a mut dyn FnMut(&Block<'_>),
    densified: Densified,
}

impl Visitor for Worker<'_, '_> {
    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        let span = self.job.span(self.share.next()?);
        wanted.reset(span.len);
        (self.request)(&span, wanted);
        Some(span.index)
    }

    fn kind(&self) -> PassKind {
        self.hints.kind
    }

    fn slack(&self, block: usize) -> Option<Vec<f32>> {
        self.hints.slack?(&block)
    }

    fn spare_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        if self.share.has_blocks_to_spare() {
            self.next_block(wanted)
        } else {
            None
        }
    }

    fn rows_of(&self, block: usize) -> Range<usize> {
        self.job.rows_of(block..block + 1)
    }

    fn visit(&mut self, block: usize, values: Values<'_>, wanted: &RowSet, next: Upcoming<'_>) {
        let block = self.block(block, values, wanted);
        (self.step)(&Block { next, ..block });
    }

    fn visit_sparse(&mut self, block: usize, rows: SparseValues<'_>, wanted: &RowSet) {
        if self.job.is_sparse() {
            let sparse = Some(rows);
            let block = self.block(block, rows.values(), wanted);
            return (self.step)(&Block { sparse, ..block });
        }
        let mut densified = std::mem::take(&mut self.densified);
        densified.show((rows, self.job.dims()), wanted, |values| {
            self.visit(block, values, wanted, None);
        });
        self.densified = densified;
    }
}

impl<'a> Worker<'a, '_> {
    fn block<'b>(&self, index: usize, values: Values<'b>, wanted: &'b RowSet) -> Block<'b>
    where
        'a: 'b,
    {
        let job = self.job;
        Block {
            span: job.span(index),
            dims: job.dims(),
            values,
            sparse: None,
            present: wanted,
            next: None,
            sizes: None,
            cpu: job.cpu(),
            node: self.share.node,
            distances: &job.executor.tally.distances,
        }
    }
}
