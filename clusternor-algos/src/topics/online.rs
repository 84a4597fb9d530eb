//! Learning topics from documents that arrive in pieces (Hoffman, Blei and Bach, 2010).

use clusternor_core::{Data, Job, Key, Result, Runtime};

use super::{GREATEST_COUNT, LatentDirichletAllocation, Learner};
use crate::Model;
use crate::empty_columns::EmptyColumns;
use crate::parameters::require;
use crate::view::fit_on_fastest_view;

/// How [`partial_fit_in_batches`](LatentDirichletAllocation::partial_fit_in_batches) steps through a
/// piece of a corpus.
///
/// ```no_run
/// use clusternor::{Engine, LatentDirichletAllocation, Steps};
///
/// let engine = Engine::builder().build()?;
/// let steps = Steps { batch_rows: 128, documents: 1e6, size: &|step| (10.0 + step as f64).powf(-0.7) };
/// let (model, _) = engine.run(&engine.open("monday.npz")?, |job| {
///     LatentDirichletAllocation::new(50).partial_fit_in_batches(None, job, &steps)
/// })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
pub struct Steps<'a> {
    /// A batch has about this many rows.
    pub batch_rows: usize,
    /// The documents that each batch stands for.
    pub documents: f64,
    /// The share of the topics' counts that a batch replaces, by the number of the model's step,
    /// from 1.
    pub size: &'a (dyn Fn(usize) -> f64 + Sync),
}

impl LatentDirichletAllocation {
    /// Takes one step with `rows` as the batch, from `model` or from a fresh start. `step` is the
    /// share of the topics' counts that the batch replaces, and the rows stand for `documents` in
    /// all. The result describes that batch.
    pub fn partial_fit<'a>(
        &self,
        model: Option<&Model>,
        rows: impl Into<Data<'a>>,
        step: f64,
        documents: f64,
    ) -> Result<Model> {
        Runtime::execute_default(&rows.into(), |job| {
            self.partial_fit_job(model, job, step, documents)
        })
    }

    /// [`partial_fit`](Self::partial_fit) on a job's rows.
    pub fn partial_fit_job(
        &self,
        model: Option<&Model>,
        job: &Job<'_>,
        step: f64,
        documents: f64,
    ) -> Result<Model> {
        let steps = Steps {
            batch_rows: job.rows(),
            documents,
            size: &|_| step,
        };
        self.partial_fit_in_batches(model, job, &steps)
    }

    /// The same with a step for each batch of the rows. Topics need tens of steps, so this learns
    /// as much from a few large pieces as from many small ones.
    pub fn partial_fit_in_batches(
        &self,
        model: Option<&Model>,
        job: &Job<'_>,
        steps: &Steps<'_>,
    ) -> Result<Model> {
        let Steps {
            batch_rows,
            documents,
            size,
        } = *steps;
        require(batch_rows >= 1, "the batch size", "at least 1", batch_rows)?;
        require(
            documents > 0.0 && documents < GREATEST_COUNT,
            "the number of documents",
            "above 0 and below 1e15",
            documents,
        )?;
        fit_on_fastest_view(job, EmptyColumns::Matter, |job| {
            let mut learner = Learner::new(self, job, job.dims())?;
            let mut counts = match model {
                Some(model) => learner.counts_of(model)?,
                None => learner.random_counts(Key::new(self.seed)),
            };
            learner.take_up(&counts, None);
            let earlier = model.map_or(0, Model::iterations);
            let batches = job.rows().div_ceil(batch_rows);
            let batch_weight = job.total_weight() / batches as f64;
            for batch in 0..batches {
                let step = size(earlier + batch + 1);
                require(
                    step > 0.0 && step <= 1.0,
                    "the step",
                    "above 0 and at most 1",
                    step,
                )?;
                let blend = [1.0 - step, step * documents / batch_weight];
                learner.step(&mut counts, (batch, batches), blend)?;
            }
            learner.model(&counts, earlier + batches)
        })
    }
}
