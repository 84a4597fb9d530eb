//! Labels for new rows. Each takes the cluster of the fitted row that is nearest by mutual reachability,
//! unless that is beyond the distance at which the cluster was born. No cluster changes.

use clusternor_algos::Metric;
use clusternor_core::{Data, Error, Job, Result, Runtime};

use super::{DenseClusters, Memberships};
use crate::NOISE;
use crate::search::{Corpus, Needs, Neighbor, digest, nearest};

/// What labelling takes, beside the fitted rows and their labels.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Predictor {
    pub metric: Metric,
    pub min_samples: usize,
    pub alpha: f64,
    pub core_distances: Vec<f64>,
    /// For each label, the least density of its rows, and that from which their probability is 1.
    pub limits: Vec<[f64; 2]>,
    /// That of the fitted rows. Without it they are taken on trust.
    pub digest: Option<u64>,
}

/// Equal results may be of other rows, such as shifted ones, so the digest has no part.
impl PartialEq for Predictor {
    fn eq(&self, other: &Self) -> bool {
        (self.metric, self.min_samples, self.alpha)
            == (other.metric, other.min_samples, other.alpha)
            && (&self.core_distances, &self.limits) == (&other.core_distances, &other.limits)
    }
}

impl Predictor {
    /// Fails unless these are the rows that have a digest.
    pub fn check_rows(expected: Option<u64>, fitted: &Job<'_>) -> Result<()> {
        match expected {
            Some(expected) if digest(fitted)? != expected => Err(Error::Data(
                "the fitted rows have changed, in their values or their order; give the rows that \
                 were fitted, or fit these"
                    .into(),
            )),
            _ => Ok(()),
        }
    }

    pub fn predict(&self, labels: &[u32], fitted: &Job<'_>, new: &Job<'_>) -> Result<Memberships> {
        let rows = fitted.rows();
        if [labels.len(), self.core_distances.len()] != [rows; 2]
            || !(1..=rows).contains(&self.min_samples)
        {
            let cause = format!(
                "the clusters are of {} rows, not of these {rows}; give the rows that were fitted",
                labels.len()
            );
            return Err(Error::Data(cause));
        }
        Self::check_rows(self.digest, fitted)?;
        let count = rows.min(2 * self.min_samples);
        let corpus = Corpus::new(fitted, self.metric, Needs::new(80, count))?;
        let queries = corpus.of_queries(new, Needs::new(48, count))?;
        let ruler = corpus.ruler();
        let attach = |list: &[Neighbor]| {
            let core = ruler.distance(list[self.min_samples - 1].squared);
            let reached = list.iter().map(|&Neighbor { squared, row }| {
                let reachability = core
                    .max(self.core_distances[row as usize])
                    .max(ruler.distance(squared) / self.alpha);
                (labels[row as usize], reachability)
            });
            reached
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .expect("a list has rows")
        };
        let mut attached = vec![(NOISE, 0.0); new.rows()];
        nearest(
            (&queries, &corpus),
            [count; 2],
            None,
            |_, group, lists| Vec::from_iter(group.zip(lists.chunks(count).map(attach))),
            |points, groups| {
                for (point, attachment) in groups.into_iter().flatten() {
                    points
                        .rows(point)
                        .for_each(|row| attached[row as usize] = attachment);
                }
            },
        )?;
        let mut memberships = Memberships::default();
        attached.into_iter().for_each(|(label, reachability)| {
            memberships.push(label, 1.0 / reachability, &self.limits)
        });
        Ok(memberships)
    }
}

impl DenseClusters {
    /// Labels new rows, given those that were fitted. It fails if they have changed. Each call indexes
    /// them again, so label many at once.
    pub fn predict<'a>(
        &self,
        fitted: impl Into<Data<'a>>,
        new: impl Into<Data<'a>>,
    ) -> Result<Memberships> {
        let new = new.into();
        Runtime::execute_default(&fitted.into(), |job| self.predict_job(job, &job.on(&new)?))
    }

    /// The same within an engine's `run`.
    pub fn predict_job(&self, fitted: &Job<'_>, new: &Job<'_>) -> Result<Memberships> {
        self.predictor
            .predict(&self.memberships.labels, fitted, new)
    }
}
