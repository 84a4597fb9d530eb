//! Latent Dirichlet allocation (Blei, Ng and Jordan, 2003): each row is a document that mixes k
//! topics, and each topic is a distribution over the columns, its words.
//!
//! Inference is collapsed variational Bayes of order zero (Asuncion, Welling, Smyth and Teh, 2009),
//! made stochastic after Foulds and others (2013). A document's words are divided among the topics,
//! and the topics' counts then move toward those of a batch of documents. The first third of a
//! fit has [spare topics](merging). An iteration takes O(k) for each entry and for each column.
//! Memory is O(kd), and nothing for each row.

mod applying;
mod corpus;
mod merging;
mod online;

use std::ops::RangeInclusive;

use clusternor_core::{
    Algorithm, Demand, Dtype, Error, Footprint, Job, Key, Layout, Min, Result, Step, Sum,
};
use ndarray::Array2;

pub(crate) use self::applying::Divider;
pub use self::corpus::Corpus;
use self::merging::with_spares;
pub use self::online::Steps;
use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::best_of;
use crate::operations::word_counts::WordCounts;
use crate::operations::word_table::{Patience, WordTable};
use crate::parameters::{parameters, require};
use crate::view::fit_on_fastest_view;
use crate::{Metric, Model};

const NAME: &str = "topics";

/// An iteration visits the rows in this many batches, except in the last quarter of a fit.
const BATCHES: usize = 8;
/// The share of the topics' counts that a batch replaces, at first and at last.
const FIRST_STEP: f64 = 0.9;
const LAST_STEP: f64 = 0.1;
const PATIENCE: Patience = Patience {
    most_sweeps: 20,
    tolerance: 0.02,
};
/// All pairs of topics are compared.
const MOST_TOPICS: usize = 10_000;
/// Counts are held in f32 within a document.
const GREATEST_COUNT: f64 = 1e15;

/// Topics in documents: latent Dirichlet allocation. A row has a document's count of each word.
///
/// The model's [centers](Model::centers) have each topic's chance of each word, and its
/// [memberships](Model::memberships) each document's share of each topic. A row's label is its
/// greatest share, and the [objective](Model::objective) is the [perplexity](Model::perplexity).
///
/// ```
/// use clusternor::LatentDirichletAllocation;
/// use clusternor::ndarray::array;
///
/// let counts = array![[9.0, 8.0, 0.0, 0.0], [7.0, 9.0, 0.0, 0.0], [0.0, 0.0, 9.0, 9.0]];
/// let model = LatentDirichletAllocation::new(2).fit(&counts)?;
/// let shares = model.memberships(&array![[5.0, 5.0, 5.0, 5.0]])?;
/// assert!((shares[[0, 0]] - 0.5).abs() < 0.05);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct LatentDirichletAllocation {
    k: usize,
    doc_topic_prior: Option<f64>,
    topic_word_prior: Option<f64>,
    max_iter: usize,
    restarts: usize,
    seed: u64,
}

impl LatentDirichletAllocation {
    /// Looks for `k` topics.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            doc_topic_prior: None,
            topic_word_prior: None,
            max_iter: 30,
            restarts: 1,
            seed: 0,
        }
    }
}

parameters!(
    LatentDirichletAllocation
        + k {
            /// α, the count that each topic has in a document before any word. Less gives each
            /// document fewer topics. Default: 1/k.
            doc_topic_prior: f64,
            /// η, the same for each word in a topic. Default: 1/k.
            topic_word_prior: f64,
            /// The visits to every row. The steps shrink over them, so all are made. Default: 30.
            max_iter: usize,
            /// The number of fits, of which the one with least perplexity is kept. Default: 1.
            restarts: usize,
        }
);

impl Algorithm for LatentDirichletAllocation {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let k = self.k.min(MOST_TOPICS);
        EmptyColumns::MayGo.footprint(layout, WideModel::topics(k), |layout| {
            Sizes::topics(layout, dtype, with_spares(k))
        })
    }

    /// Revision 1 has counts for the empty columns too.
    fn revisions(&self) -> RangeInclusive<u32> {
        1..=2
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        let empty_columns = match job.checkpoint_revision() {
            Some(1) => EmptyColumns::Matter,
            _ => EmptyColumns::MayGo,
        };
        let words = job.dims();
        fit_on_fastest_view(job, empty_columns, |job| {
            best_of(job, self.restarts, self.seed, |key| {
                self.fit_once(job, words, key)
            })
        })
    }
}

impl LatentDirichletAllocation {
    fn fit_once(&self, job: &Job<'_>, words: usize, key: Key) -> Result<Model> {
        let iterations = self.max_iter;
        let with_spare_topics = iterations / 3;
        let mut learner = Learner::new(self, job, words)?;
        if with_spare_topics > 0 {
            learner.resize(with_spares(self.k))?;
        }
        let start = (0, learner.random_counts(key));
        let iterate = |(done, counts): &mut (usize, Vec<f64>)| {
            if *done == iterations {
                return Ok(Step::Converged);
            }
            if *done == with_spare_topics && counts.len() > self.k * job.dims() {
                *counts = merging::merged(job, counts, self.k);
            }
            learner.resize(counts.len() / job.dims())?;
            learner.take_up(counts, None);
            if *done < iterations - iterations / 4 {
                let left = 1.0 - *done as f64 / iterations as f64;
                let step = LAST_STEP + (FIRST_STEP - LAST_STEP) * left * left;
                for batch in 0..BATCHES {
                    learner.step(
                        counts,
                        (batch, BATCHES),
                        [1.0 - step, step * BATCHES as f64],
                    )?;
                }
            } else {
                learner.step(counts, (0, 1), [0.0, 1.0])?;
            }
            *done += 1;
            Ok(if *done < iterations {
                Step::Continue
            } else {
                Step::Converged
            })
        };
        let (_, counts) = job.phase("iterate", || job.step(NAME, || job.repeat(start, iterate)))?;
        learner.resize(self.k)?;
        job.phase("label", || learner.model(&counts, iterations))
    }
}

/// What a fit needs besides its `counts`, which have, for each word, its count in each topic.
struct Learner<'a> {
    job: &'a Job<'a>,
    /// The job's columns, and any empty ones that it lacks. Those have their priors too.
    words: usize,
    k: usize,
    doc_topic_prior: f64,
    topic_word_prior: f64,
    /// The weighted count of all words.
    total: f64,
    table: WordTable,
    batch: WordCounts,
}

impl<'a> Learner<'a> {
    fn new(parameters: &LatentDirichletAllocation, job: &'a Job<'a>, words: usize) -> Result<Self> {
        let k = parameters.k;
        require(
            (1..=MOST_TOPICS).contains(&k),
            "the number of topics",
            "from 1 to 10,000",
            k,
        )?;
        let prior = |name: &str, given: Option<f64>| {
            let prior = given.unwrap_or(1.0 / k as f64);
            require((0.0..=1e9).contains(&prior), name, "from 0 to 1e9", prior).map(|()| prior)
        };
        let doc_topic_prior = prior(
            "the prior of a document's topics",
            parameters.doc_topic_prior,
        )?;
        let topic_word_prior = prior("the prior of a topic's words", parameters.topic_word_prior)?;
        let total = count_words(job)?;
        if total < 1e-100 {
            return Err(Error::Data(
                "the rows have no words: every count is 0".into(),
            ));
        }
        job.make_room(&Demand {
            footprint: Sizes::topics(job.layout(), job.dtype(), with_spares(k)),
            extra_per_worker: 0,
            purpose: "for the topics",
        })?;
        job.reserve(
            job.dims().saturating_mul(28 * with_spares(k)),
            "the topics; ask for fewer",
        )?;
        Ok(Self {
            job,
            words,
            k,
            doc_topic_prior,
            // A topic with no words must still be a distribution.
            topic_word_prior: topic_word_prior.max(1e-100),
            total,
            table: WordTable::new(job, k, doc_topic_prior)?,
            batch: WordCounts::new(job, k, total),
        })
    }

    /// Makes room for another number of topics.
    fn resize(&mut self, k: usize) -> Result<()> {
        if k != self.k {
            self.k = k;
            self.table = WordTable::new(self.job, k, self.doc_topic_prior)?;
            self.batch = WordCounts::new(self.job, k, self.total);
        }
        Ok(())
    }

    /// Topics that are all about even, and differ at random.
    fn random_counts(&self, key: Key) -> Vec<f64> {
        let key = key.purpose(NAME);
        let size = self.k * self.job.dims();
        let mean = self.total / size as f64;
        (0..size).map(|at| 2.0 * mean * key.uniform(at)).collect()
    }

    fn counts_of(&self, model: &Model) -> Result<Vec<f64>> {
        crate::model::check_centers(self.job, &model.centers)?;
        let totals = model
            .seen
            .as_ref()
            .filter(|_| model.metric == Metric::Topics && model.k() == self.k);
        let totals = totals.ok_or_else(|| {
            Error::Parameter(format!("the model must be one of {} topics", self.k))
        })?;
        let by_word = model.centers.t().into_iter().zip(totals.iter().cycle());
        Ok(by_word
            .map(|(chance, total)| (chance * total - self.topic_word_prior).max(0.0))
            .collect())
    }

    /// Each topic's total count with its priors, from its `totals` without them if those are known.
    fn smoothed_totals(&self, counts: &[f64], totals: Option<Vec<f64>>) -> Vec<f64> {
        let totals = totals.unwrap_or_else(|| {
            let mut totals = vec![0.0; self.k];
            for word in counts.chunks_exact(self.k) {
                totals
                    .iter_mut()
                    .zip(word)
                    .for_each(|(total, count)| *total += count);
            }
            totals
        });
        let priors = self.topic_word_prior * self.words as f64;
        totals.into_iter().map(|total| total + priors).collect()
    }

    /// Makes the table that of some counts.
    fn take_up(&mut self, counts: &[f64], totals: Option<Vec<f64>>) {
        let scales = Vec::from_iter(
            self.smoothed_totals(counts, totals)
                .into_iter()
                .map(f64::recip),
        );
        let k = self.k;
        let prior = self.topic_word_prior;
        self.table.fill(self.job, |word, topic| {
            (counts[word * k + topic] + prior) * scales[topic]
        });
    }

    /// Blends the counts of one of so many batches into the topics'. A batch has a stretch of every
    /// block, so it is even if the rows are sorted, and quick to read from disk.
    fn step(
        &mut self,
        counts: &mut [f64],
        (batch, batches): (usize, usize),
        blend: [f64; 2],
    ) -> Result<()> {
        self.batch = self.job.scan_where(
            |span, wanted| {
                let stretch = (batch + span.index) % batches;
                wanted
                    .insert_range(span.len * stretch / batches..span.len * (stretch + 1) / batches);
            },
            || self.batch.share(),
            |block, batch| {
                batch.add(block, |row, document| {
                    self.table.divide(block, row, PATIENCE, document)
                });
            },
        )?;
        let totals = self.batch.blend_into(self.job, counts, blend);
        self.take_up(counts, Some(totals));
        Ok(())
    }

    fn model(&self, counts: &[f64], iterations: usize) -> Result<Model> {
        let totals = self.smoothed_totals(counts, None);
        let chance =
            |(topic, word)| (counts[word * self.k + topic] + self.topic_word_prior) / totals[topic];
        let chances = Array2::from_shape_fn((self.k, self.job.dims()), chance);
        let model = Model {
            metric: Metric::Topics,
            priors: Some([self.doc_topic_prior, self.topic_word_prior]),
            seen: Some(totals),
            iterations,
            ..Model::new(NAME, chances)
        };
        let objective = Some(model.perplexity_job(self.job)?);
        Model { objective, ..model }.evaluate_viewed(self.job)
    }
}

/// The weighted count of all words. Fails unless the values can be counts.
fn count_words(job: &Job<'_>) -> Result<f64> {
    let (total, first_bad) = job.scan(
        <(Sum, Min<(usize, u64)>)>::default,
        |block, (total, first_bad)| {
            let mut in_block = 0.0;
            for row in 0..block.len {
                for (word, count) in block.nonzeros(row) {
                    in_block += block.weight(row) * count;
                    if !(0.0..=GREATEST_COUNT).contains(&count) {
                        first_bad.offer((block.first_row + row) as f64, (word, count.to_bits()));
                    }
                }
            }
            total.add(in_block);
        },
    )?;
    match first_bad.get() {
        Some(&(row, (word, count))) => {
            let count = f64::from_bits(count);
            // scikit-learn's checks look for "Negative values in data".
            let kind = if count < 0.0 { "Negative" } else { "Huge" };
            Err(Error::Data(format!(
                "row {row}, column {word} (counted from 0) is {count}. {kind} values in data have \
                 no topics: give counts, from 0 to 1e15"
            )))
        }
        None => Ok(total.value()),
    }
}
