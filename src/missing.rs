//! Missing values: the means that fill them, and the weights of the rows that have none.

use std::borrow::Cow;

use clusternor_io::DroppedRows;

use crate::Error;
use crate::framework::SparseRow;

/// Takes one weight for each row of the input, and returns those of the `kept_rows`.
pub(crate) fn weights_of_kept<'a>(
    weights: Cow<'a, [f64]>,
    kept_rows: usize,
    dropped: &DroppedRows,
) -> Result<Cow<'a, [f64]>, Error> {
    let rows = kept_rows + dropped.len();
    if weights.len() != rows {
        return Err(Error::Data(format!(
            "there are {} weights for {rows} rows; give one for each row",
            weights.len()
        )));
    }
    if dropped.is_empty() {
        return Ok(weights);
    }
    let mut weights = weights.into_owned();
    let mut rows = 0..;
    weights.retain(|_| rows.next().is_some_and(|row| !dropped.contains(row)));
    weights.shrink_to_fit();
    Ok(weights.into())
}

/// A copy whose zeros are not written, and so take no memory where they fill a page.
pub(crate) fn copy_nonzeros(values: &[f64]) -> Vec<f64> {
    let mut copy = vec![0.0; values.len()];
    for (out, &value) in copy
        .iter_mut()
        .zip(values)
        .filter(|(_, value)| value.to_bits() != 0)
    {
        *out = value;
    }
    copy
}

/// What some rows have and lack. Each mean is summed in row order, whatever the format.
pub(crate) struct Gaps {
    means: Vec<f64>,
    /// The values of each column, less the `sparse_rows`, which have one unless they say otherwise.
    counts: Vec<f64>,
    sparse_rows: f64,
    values: usize,
    rows: usize,
}

impl Gaps {
    pub(crate) fn new(dims: usize) -> Self {
        Self {
            means: vec![0.0; dims],
            counts: vec![0.0; dims],
            sparse_rows: 0.0,
            values: 0,
            rows: 0,
        }
    }

    /// The same for sparse rows, each of which `for_each` shows to its argument.
    pub(crate) fn of_sparse<E>(
        dims: usize,
        for_each: impl FnOnce(&mut dyn FnMut(SparseRow<'_>)) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut gaps = Self::new(dims);
        let mut rows = 0.0;
        for_each(&mut |row| {
            let before = gaps.values;
            for (column, value) in row.iter() {
                gaps.values += usize::from(value.is_nan());
                match value.is_finite() {
                    true => gaps.means[column] += value,
                    false => gaps.counts[column] -= 1.0,
                }
            }
            gaps.rows += usize::from(gaps.values > before);
            rows += 1.0;
        })?;
        gaps.sparse_rows = rows;
        // An empty column is never written to, and so takes no memory.
        for (mean, count) in gaps
            .means
            .iter_mut()
            .zip(&gaps.counts)
            .filter(|(mean, _)| **mean != 0.0)
        {
            *mean /= (count + rows).max(1.0);
        }
        Ok(gaps)
    }

    /// Adds a row, and returns whether it is whole.
    pub(crate) fn include(&mut self, row: &[f64]) -> bool {
        let before = self.values;
        for ((value, mean), count) in row.iter().zip(&mut self.means).zip(&mut self.counts) {
            self.values += usize::from(value.is_nan());
            if value.is_finite() {
                *count += 1.0;
                *mean += (value - *mean) / *count;
            }
        }
        self.rows += usize::from(self.values > before);
        self.values == before
    }

    /// The mean of each column's values that are there, unless one has none.
    pub(crate) fn means(&self, name_of: impl Fn(usize) -> String) -> Result<Vec<f64>, String> {
        match self
            .counts
            .iter()
            .position(|count| count + self.sparse_rows == 0.0)
        {
            Some(column) => Err(format!(
                "column {} has no value to take a mean of; leave it out",
                name_of(column)
            )),
            None => Ok(copy_nonzeros(&self.means)),
        }
    }

    /// What the user should hear once they are filled.
    pub(crate) fn note(&self) -> Option<String> {
        let counted = |count: usize, noun: &str| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        (self.values > 0).then(|| {
            format!(
                "filled {} in {}, each with its column's mean",
                counted(self.values, "value"),
                counted(self.rows, "row")
            )
        })
    }

    pub(crate) fn values(&self) -> usize {
        self.values
    }
}
