//! Applying a model to rows.

use std::borrow::Cow;
use std::ops::Range;

use clusternor_core::{
    Block, Data, Dtype, Footprint, Job, Layout, Merge, Result, RowState, Runtime,
};
use ndarray::Array2;

use super::labeller::Labeller;
use super::ruler::Ruler;
use super::{Model, Totals, check_centers};
use crate::Metric;
use crate::centers::{Centers, from_flat, has_unit_length, position_of_least, to_unit_length};
use crate::footprint::Sizes;
use crate::operations::Norms;
use crate::operations::loops::for_each_center;

impl Model {
    /// The cluster of each of some rows in memory, computed on all allowed cores.
    ///
    /// The first call with few rows prepares the centers. Later ones then start no thread.
    pub fn predict<'a>(&self, rows: impl Into<Data<'a>>) -> Result<Vec<u32>> {
        let rows = rows.into();
        match self.predict_at_once(&rows) {
            Some(labels) => Ok(labels),
            None => Runtime::execute_default(&rows, |job| self.predict_job(job)),
        }
    }

    /// The cluster of each of a job's rows.
    pub fn predict_job(&self, job: &Job<'_>) -> Result<Vec<u32>> {
        self.metric.view_unweighted(job, |job| {
            self.prepare_if_few_rows(job)?;
            let labeller = Labeller::new(job, self)?;
            let mut labels = job.row_state(|_| Vec::new());
            job.closing_pass(
                &mut labels,
                || (),
                |block, labels, ()| *labels = labeller.label(block, 0..block.len).0,
            )?;
            Ok(labels.concat(job))
        })
    }

    /// The same centers, with the labels, sizes and inertia of a job's rows.
    pub fn evaluate(self, job: &Job<'_>) -> Result<Self> {
        check_centers(job, &self.centers)?;
        self.metric.view(job, |job, _| self.evaluate_viewed(job))
    }

    /// The distance in the model's metric from each of some rows in memory to each center, n × k.
    pub fn transform<'a>(&self, rows: impl Into<Data<'a>>) -> Result<Array2<f64>> {
        self.collect(rows.into(), |job, sink| self.stream_distances(job, sink))
    }

    /// Hands `sink` the rows of [`transform`](Self::transform) in order, some at a time.
    pub fn stream_distances(
        &self,
        job: &Job<'_>,
        sink: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        check_centers(job, &self.centers)?;
        self.metric.view_unweighted(job, |job| {
            let ruler = Ruler::new(job, self)?;
            let distances = |block: &Block<'_>, rows: Range<usize>| {
                let mut distances = Vec::with_capacity(rows.len() * self.k());
                ruler.for_each_in(block, rows, |row, measured| {
                    let undirected = self.has_no_direction(block, row);
                    distances.extend(measured.iter().map(|&measured| {
                        if undirected {
                            1.0
                        } else {
                            self.metric.distance(measured)
                        }
                    }));
                });
                distances
            };
            job.stream(self.k(), distances, sink)
        })
    }

    /// Hands `sink` each row's label and its distance to that center, in order, some rows at a
    /// time.
    #[doc(hidden)]
    pub fn stream_nearest(
        &self,
        job: &Job<'_>,
        mut sink: impl FnMut(&[[f64; 2]]) -> Result<()>,
    ) -> Result<()> {
        check_centers(job, &self.centers)?;
        self.metric.view_unweighted(job, |job| {
            let labeller = Labeller::new(job, self)?;
            let pairs = |block: &Block<'_>, rows: Range<usize>| {
                let (labels, measured) = labeller.label(block, rows.clone());
                let distance = |row| {
                    if self.has_no_direction(block, row) {
                        1.0
                    } else {
                        self.metric.distance(measured[row])
                    }
                };
                rows.flat_map(|row| [labels[row].into(), distance(row)])
                    .collect()
            };
            job.stream(2, pairs, |pairs| sink(pairs.as_chunks().0))
        })
    }

    /// The memory that applying this model to such rows takes, with the model itself.
    #[doc(hidden)]
    pub fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        Sizes::applying(layout, dtype, self)
    }

    /// Gathers a stream of k numbers a row.
    pub(crate) fn collect(
        &self,
        rows: Data<'_>,
        stream: impl FnOnce(&Job<'_>, &mut dyn FnMut(&[f64]) -> Result<()>) -> Result<()> + Send,
    ) -> Result<Array2<f64>> {
        Runtime::execute_default(&rows, |job| {
            let mut values = Vec::with_capacity(job.rows() * self.k());
            stream(job, &mut |part| {
                values.extend_from_slice(part);
                Ok(())
            })?;
            Ok(from_flat(values, self.k()))
        })
    }

    /// [`evaluate`](Self::evaluate), on rows that are already as the metric sees them.
    pub(crate) fn evaluate_viewed(self, job: &Job<'_>) -> Result<Self> {
        let (model, labels, ()) = self.measure(job, None, || (), |_, _, ()| {})?;
        Ok(Self {
            labels: labels.concat(job),
            ..model
        })
    }

    /// The same, with the labels still by block, in a pass that also shows `note` each block's
    /// costs. A Euclidean model's labels may be `known` already.
    pub(crate) fn measure<P: Merge>(
        self,
        job: &Job<'_>,
        known: Option<RowState<Vec<u32>>>,
        new_notes: impl Fn() -> P + Sync,
        note: impl Fn(&Block<'_>, &[f64], &mut P) + Sync,
    ) -> Result<(Self, RowState<Vec<u32>>, P)> {
        let labeller = known
            .is_none()
            .then(|| Labeller::new(job, &self))
            .transpose()?;
        let norms = Norms::new(self.k());
        let mut labels = known.unwrap_or_else(|| job.row_state(|_| Vec::new()));
        let (totals, notes) = job.closing_pass(
            &mut labels,
            || (Totals::new(self.k()), new_notes()),
            |block, labels, (totals, notes)| {
                let costs;
                match &labeller {
                    Some(labeller) => (*labels, costs) = labeller.costs(self.cost_metric(), block),
                    None => costs = norms.squared_distances(block, self.centers.flat(), labels),
                }
                totals.add(block, labels, &costs);
                note(block, &costs, notes);
            },
        )?;
        drop(labeller);
        Ok((
            Self {
                sizes: totals.sizes,
                inertia: totals.cost.value(),
                ..self
            },
            labels,
            notes,
        ))
    }

    /// [`evaluate_viewed`](Self::evaluate_viewed) for a Euclidean model whose labels are known.
    pub(crate) fn with_labels(self, job: &Job<'_>, labels: RowState<Vec<u32>>) -> Result<Self> {
        let (model, labels, ()) = self.measure(job, Some(labels), || (), |_, _, ()| {})?;
        Ok(Self {
            labels: labels.concat(job),
            ..model
        })
    }

    /// The inertia of a job's viewed rows, with no labels kept.
    pub(crate) fn cost(&self, job: &Job<'_>) -> Result<f64> {
        let labeller = Labeller::new(job, self)?;
        let add = |block: &Block<'_>, totals: &mut Totals| {
            let (labels, costs) = labeller.costs(self.cost_metric(), block);
            totals.add(block, &labels, &costs);
        };
        Ok(job.scan(|| Totals::new(self.k()), add)?.cost.value())
    }

    /// The first of some models whose inertia on a job's viewed rows is least, found in one pass.
    pub(crate) fn least_costly(job: &Job<'_>, mut models: Vec<Self>) -> Result<Self> {
        if models.len() == 1 {
            return Ok(models.swap_remove(0));
        }
        let labellers: Vec<Labeller<'_>> = models
            .iter()
            .map(|model| Labeller::new(job, model))
            .collect::<Result<_>>()?;
        let totals = job.scan(
            || {
                models
                    .iter()
                    .map(|model| Totals::new(model.k()))
                    .collect::<Vec<_>>()
            },
            |block, totals| {
                for ((model, labeller), totals) in models.iter().zip(&labellers).zip(totals) {
                    let (labels, costs) = labeller.costs(model.cost_metric(), block);
                    totals.add(block, &labels, &costs);
                }
            },
        )?;
        Ok(models.swap_remove(position_of_least(
            totals.iter().map(|totals| totals.cost.value()),
        )))
    }

    /// The metric whose distance is a row's cost, unless that is its squared distance.
    fn cost_metric(&self) -> Option<Metric> {
        (self.metric != Metric::Euclidean || self.algorithm == crate::medoids::NAME)
            .then_some(self.metric)
    }

    /// Hands over the training labels, and is left without them.
    pub fn take_labels(&mut self) -> Vec<u32> {
        std::mem::take(&mut self.labels)
    }

    /// A copy that lacks the training labels, as a stored model does.
    #[must_use]
    pub fn without_labels(&self) -> Self {
        Self {
            algorithm: self.algorithm.clone(),
            centers: self.centers.clone(),
            labels: Vec::new(),
            sizes: self.sizes.clone(),
            warnings: self.warnings.clone(),
            center_rows: self.center_rows.clone(),
            seen: self.seen.clone(),
            tree: self.tree.clone(),
            biases: self.biases.clone(),
            prepared: Default::default(),
            ..*self
        }
    }

    pub(super) fn viewed_centers(&self, job: &Job<'_>) -> Cow<'_, Array2<f64>> {
        let mut centers = Cow::Borrowed(&self.centers);
        let is_unit = |center: usize| has_unit_length(job, self.centers.center(center));
        if self.metric == Metric::Cosine && job.map(self.k(), is_unit).contains(&false) {
            for_each_center(job, centers.to_mut(), |_, center| {
                _ = to_unit_length(job, center)
            });
        }
        centers
    }

    pub(super) fn has_no_direction(&self, block: &Block<'_>, row: usize) -> bool {
        self.metric == Metric::Cosine && block.is_zero(row)
    }
}
