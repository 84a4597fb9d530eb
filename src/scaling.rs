//! Standardized columns.

use clusternor_algos::on_used_columns;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};

use crate::Result;
use crate::framework::Job;

/// A value becomes its offset from its column's mean, in that column's deviations.
///
/// ```no_run
/// use clusternor::ModelFile;
///
/// if let Some(scaling) = ModelFile::load("model.json")?.preparation.scaling {
///     println!("the first column was divided by {}", scaling.deviations[0]);
/// }
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Scaling {
    /// The mean of each column, or 0 if the rows were sparse.
    pub means: Vec<f64>,
    /// The standard deviation of each, or 1 for a constant column.
    pub deviations: Vec<f64>,
    /// While the program fits rows whose columns are mostly empty, the two lists have only the
    /// others. A stored model has them all.
    #[serde(skip)]
    listed: Option<Listed>,
}

#[derive(Clone, Debug, PartialEq)]
struct Listed {
    /// Ascending.
    columns: Vec<usize>,
    among: usize,
}

impl Scaling {
    /// That which gives a job's columns a variance of 1. Sparse rows are not centered, so that
    /// they stay sparse.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) fn measure(job: &Job<'_>) -> Result<Self> {
        let among = job.dims();
        let of_columns = |job: &Job<'_>, used: Option<&[usize]>| {
            let summary = job.summary()?;
            let deviation = |&variance: &f64| if variance > 0.0 { variance.sqrt() } else { 1.0 };
            Ok(Self {
                means: match job.is_sparse() {
                    true => vec![0.0; job.dims()],
                    false => summary.means.clone(),
                },
                deviations: summary.variances.iter().map(deviation).collect(),
                listed: used.map(|columns| Listed {
                    columns: columns.into(),
                    among,
                }),
            })
        };
        job.on_sparse_rows(|job| on_used_columns(job, of_columns))
    }

    fn dims(&self) -> usize {
        self.listed
            .as_ref()
            .map_or(self.means.len(), |listed| listed.among)
    }

    #[inline]
    fn mean_and_deviation(&self, column: usize) -> [f64; 2] {
        let place = match &self.listed {
            Some(listed) => listed.columns.binary_search(&column).ok(),
            None => Some(column),
        };
        place.map_or([0.0, 1.0], |place| {
            [self.means[place], self.deviations[place]]
        })
    }

    #[inline]
    pub(crate) fn of(&self, column: usize, value: f64) -> f64 {
        let [mean, deviation] = self.mean_and_deviation(column);
        (value - mean) / deviation
    }

    #[inline]
    pub(crate) fn undo(&self, column: usize, value: f64) -> f64 {
        // Most values of wide centers are zeros, which need no search.
        if value == 0.0 && self.listed.is_some() {
            return 0.0;
        }
        let [mean, deviation] = self.mean_and_deviation(column);
        value * deviation + mean
    }

    /// Scales whole rows in place.
    pub(crate) fn apply(&self, values: &mut [f64]) {
        for row in values.chunks_exact_mut(self.dims()) {
            match &self.listed {
                Some(listed) => (listed.columns.iter().zip(&self.deviations))
                    .for_each(|(&column, deviation)| row[column] /= deviation),
                None => (row.iter_mut().zip(&self.means).zip(&self.deviations))
                    .for_each(|((value, mean), deviation)| *value = (*value - mean) / deviation),
            }
        }
    }

    pub(crate) fn fits(&self, dims: usize) -> bool {
        self.dims() == dims
            && self.deviations.len() == self.means.len()
            && self.deviations.iter().all(|&deviation| deviation > 0.0)
    }
}

impl Serialize for Scaling {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        /// One of the two numbers of every column.
        struct Each<'a>(&'a Scaling, usize);

        impl Serialize for Each<'_> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let Self(scaling, which) = *self;
                let columns = 0..scaling.dims();
                serializer
                    .collect_seq(columns.map(|column| scaling.mean_and_deviation(column)[which]))
            }
        }

        let mut fields = serializer.serialize_struct("Scaling", 2)?;
        fields.serialize_field("means", &Each(self, 0))?;
        fields.serialize_field("deviations", &Each(self, 1))?;
        fields.end()
    }
}
