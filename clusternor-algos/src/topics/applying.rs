//! Applying topics to documents.

use std::ops::Range;

use clusternor_core::{Block, Data, Error, Job, Result, Runtime, Sum, exp};

use super::count_words;
use crate::model::check_centers;
use crate::operations::word_table::{Document, Patience, WordTable};
use crate::{Model, on_fastest_view};

const PATIENCE: Patience = Patience {
    most_sweeps: 100,
    tolerance: 1e-3,
};

/// A model's topics, made ready for one job's documents.
pub(crate) struct Divider(WordTable);

impl Divider {
    pub(crate) fn new(job: &Job<'_>, model: &Model) -> Result<Self> {
        let [doc_topic_prior, _] = model.topic_priors().ok_or_else(|| {
            Error::Parameter(format!(
                "a {} model has no topics; fit topics",
                model.algorithm
            ))
        })?;
        check_centers(job, &model.centers)?;
        count_words(job)?;
        let mut table = WordTable::new(job, model.k(), doc_topic_prior)?;
        table.fill(job, |word, topic| model.centers[[topic, word]]);
        Ok(Self(table))
    }

    /// Shows `visit` each of some requested rows, with its share of each topic.
    pub(crate) fn for_each_in(
        &self,
        block: &Block<'_>,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, Vec<f64>),
    ) {
        let mut document = Document::default();
        for row in rows {
            self.0.divide(block, row, PATIENCE, &mut document);
            visit(row, self.0.shares(&document));
        }
    }
}

impl Model {
    /// For topics, the priors of a document's topics and of a topic's words.
    pub fn topic_priors(&self) -> Option<[f64; 2]> {
        self.priors
    }

    /// For topics, the count of words that each has, with its priors. Its center times that is its
    /// count of each word.
    #[doc(hidden)]
    pub fn topic_totals(&self) -> Option<&[f64]> {
        self.priors.and(self.seen.as_deref())
    }

    /// For topics, among how many equally likely words they would predict as well as they do each
    /// word of some documents in memory, from the words before it. Less is better.
    pub fn perplexity<'a>(&self, rows: impl Into<Data<'a>>) -> Result<f64> {
        Runtime::execute_default(&rows.into(), |job| self.perplexity_job(job))
    }

    /// [`perplexity`](Self::perplexity) for a job's rows.
    pub fn perplexity_job(&self, job: &Job<'_>) -> Result<f64> {
        let [log_likelihood, words] = self.log_likelihood(job)?;
        Ok(exp(-log_likelihood / words.max(f64::MIN_POSITIVE)))
    }

    pub(crate) fn stream_shares(
        &self,
        job: &Job<'_>,
        sink: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        on_fastest_view(job, |job| {
            let topics = Divider::new(job, self)?;
            let shares = |block: &Block<'_>, rows: Range<usize>| {
                let mut all = Vec::with_capacity(rows.len() * self.k());
                topics.for_each_in(block, rows, |_, shares| all.extend(shares));
                all
            };
            job.stream(self.k(), shares, sink)
        })
    }

    /// The summed logarithm of the words' chances, and their count.
    #[doc(hidden)]
    pub fn log_likelihood(&self, job: &Job<'_>) -> Result<[f64; 2]> {
        on_fastest_view(job, |job| {
            let Divider(table) = Divider::new(job, self)?;
            let total = job.scan(Sum::default, |block, total| {
                for row in 0..block.len {
                    total.add(block.weight(row) * table.log_likelihood(block, row));
                }
            })?;
            Ok([total.value(), count_words(job)?])
        })
    }
}
