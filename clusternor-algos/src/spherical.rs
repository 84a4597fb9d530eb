//! Spherical k-means: maximizes the weighted sum of cosines between rows and their centers, which
//! have length 1.
//!
//! Dhillon and Modha, "Concept decompositions for large sparse text data using clustering" (2001).
//! Between unit vectors the squared distance is twice one less the cosine. So this is k-means, with
//! its pruning and its costs, on rows that are scaled as they are read, and with each mean scaled
//! too.

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Layout, Result};

use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::{Method, Refinement, Starts, kmeans_parameters};
use crate::view::fit_on_fastest_view;
use crate::{Effort, Init, Metric, Model, Pruning};

kmeans_parameters!(
    /// k-means on directions: rows are compared by the cosine of their angle, and centers have
    /// length 1. It suits embeddings and text, where the length of a row means little. A row of
    /// zeros gets label 0 and a warning.
    ///
    /// ```
    /// use clusternor::SphericalKMeans;
    /// use clusternor::ndarray::array;
    ///
    /// let rows = array![[1.0, 0.0], [50.0, 1.0], [0.0, 2.0]];
    /// let model = SphericalKMeans::new(2).fit(&rows)?;
    /// assert_eq!(model.labels()[0], model.labels()[1]);
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    SphericalKMeans
);

impl Algorithm for SphericalKMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = WideModel::means(layout, self.k);
        EmptyColumns::with(&self.init).footprint(layout, model, |layout| {
            Sizes::new(layout, dtype, self.k)
                .on_unit_rows(|sizes| sizes.kmeans(&self.init, self.asked().is_any()))
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::with(&self.init), |job| {
            self.fit_view(job)
        })
    }
}

impl SphericalKMeans {
    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        let starts =
            Starts::new(job, self.k, &self.init, self.restarts, self.seed)?.within(self.max_iter);
        let refinement = Refinement {
            unit_centers: true,
            ..self.refinement()?
        };
        job.on_unit_rows(|job, zero_rows| {
            let by_cosine = |model: Model| {
                let model = Model {
                    metric: Metric::Cosine,
                    inertia: Metric::Cosine.distance(model.inertia),
                    ..model
                };
                if zero_rows > 0 && model.biases.is_none() {
                    model.evaluate_viewed(job)
                } else {
                    Ok(model)
                }
            };
            let limits = self.asked().limits(job, self.k)?;
            let method = Method {
                algorithm: "spherical",
                effort: self.effort,
                refinement,
                limits,
            };
            let best = method.best(job, &starts, by_cosine)?;
            Ok(best.warn_of_zero_rows(zero_rows))
        })
    }
}
