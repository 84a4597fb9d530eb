//! The Anderson-Darling test of many projections at once, in two passes.
//!
//! The statistic is `n ∫ (Fₙ − F)² / (F (1 − F)) dF`. Sorting the rows would give it exactly, but
//! would not merge. A histogram gives `Fₙ` exactly at each bin's edge, and the integral is summed
//! over those edges.

use clusternor_core::{
    Base, Block, Dist, Job, Merge, Result, RowSet, RowState, Sem, Span, Step, Sum,
};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use crate::survey::Partition;

/// Bins cover this many standard deviations on each side, at so many to one. The outermost take the
/// rest.
const REACH: usize = 6;
const BINS_PER_DEVIATION: usize = 64;
const BINS: usize = 2 * REACH * BINS_PER_DEVIATION + 2;

/// Below this weight the small-sample correction does not hold, and a sample passes.
const LEAST_WEIGHT: f64 = 8.0;

/// A histogram's bins hold shares of the weight in fixed point, so that they add exactly.
const WHOLE: f64 = (1u64 << 62) as f64;

/// The rows of some parts, projected on the line through two points.
pub(crate) struct Projection<'a> {
    pub(crate) parts: Vec<usize>,
    pub(crate) line: [&'a [f64]; 2],
}

/// The statistic that Gaussian samples pass with chance `1 − alpha`.
///
/// It is 1.8692 at 0.0001 (Hamerly and Elkan), and follows D'Agostino and Stephens' formula for the
/// tail from there.
pub(crate) fn critical_value(alpha: f64) -> f64 {
    let invert = |alpha: f64| {
        (5.709 - (5.709f64.powi(2) - 4.0 * 0.0186 * (1.2937 - libm::log(alpha))).sqrt())
            / (2.0 * 0.0186)
    };
    1.8692 * (invert(alpha) / invert(1e-4))
}

/// What the test finds in one projection.
pub(crate) struct Finding {
    /// The corrected statistic.
    pub(crate) statistic: f64,
    /// The standard deviation, in units of the distance between the line's two points.
    pub(crate) spread: f64,
}

pub(crate) fn examine(
    job: &Job<'_>,
    partition: &mut Partition,
    parts: usize,
    projections: &[Projection<'_>],
) -> Result<Vec<Finding>> {
    let mut test = Test {
        projections,
        of_part: vec![Vec::new(); parts],
        axes: Vec::new(),
        fits: Vec::new(),
        statistics: Vec::new(),
    };
    for (
        index,
        Projection {
            parts,
            line: [from, to],
        },
    ) in projections.iter().enumerate()
    {
        parts
            .iter()
            .for_each(|&part| test.of_part[part].push(index));
        let longest = from
            .iter()
            .zip(*to)
            .fold(f64::MIN_POSITIVE, |longest, (from, to)| {
                (to - from).abs().max(longest)
            });
        test.axes.push(
            from.iter()
                .zip(*to)
                .map(|(from, to)| (to - from) / longest / job.dims() as f64)
                .collect(),
        );
    }
    *partition = job
        .run_from(&mut test, partition.map(std::mem::take), 1)?
        .state;
    let finding = |(
        index,
        Projection {
            line: [from, to], ..
        },
    ): (usize, &Projection<'_>)| Finding {
        statistic: test.statistics[index],
        spread: test.fits[index].deviation / along(to, from, &test.axes[index]),
    };
    Ok(projections.iter().enumerate().map(finding).collect())
}

struct Test<'a> {
    projections: &'a [Projection<'a>],
    /// The projections that each part is in.
    of_part: Vec<Vec<usize>>,
    axes: Vec<Vec<f64>>,
    fits: Vec<Fit>,
    statistics: Vec<f64>,
}

struct Fit {
    weight: f64,
    mean: f64,
    deviation: f64,
}

impl Test<'_> {
    fn for_each_position(
        &self,
        block: &Block<'_>,
        ids: &[u32],
        mut visit: impl FnMut(usize, f64, f64),
    ) {
        let mut values = vec![0.0; block.dims()];
        for row in block.rows().iter() {
            block.row(row).copy_into(&mut values);
            for &index in &self.of_part[ids[row] as usize] {
                visit(
                    index,
                    block.weight(row),
                    along(&values, self.projections[index].line[0], &self.axes[index]),
                );
            }
        }
    }
}

/// The dot product of `row − origin` with `axis`, in four interleaved parts.
fn along(row: &[f64], origin: &[f64], axis: &[f64]) -> f64 {
    let mut sums = [0.0; 4];
    let whole = row.len() / 4 * 4;
    for ((row, origin), axis) in row
        .as_chunks::<4>()
        .0
        .iter()
        .zip(origin.as_chunks::<4>().0)
        .zip(axis.as_chunks::<4>().0)
    {
        (0..4).for_each(|lane| sums[lane] += (row[lane] - origin[lane]) * axis[lane]);
    }
    sums.iter().sum::<f64>()
        + (whole..row.len())
            .map(|column| (row[column] - origin[column]) * axis[column])
            .sum::<f64>()
}

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Gathered {
    /// The weighted sums of the position's powers 0, 1 and 2.
    moments: [Sum; 3],
    histogram: Vec<u64>,
}

impl Merge for Gathered {
    fn merge(&mut self, other: Self) {
        self.moments
            .iter_mut()
            .zip(other.moments)
            .for_each(|(mine, theirs)| mine.merge(theirs));
        self.histogram.merge(other.histogram);
    }
}

impl Base for Test<'_> {
    type State = Vec<u32>;
    type Partial = Vec<Gathered>;
    const TWO_PASSES: bool = true;

    fn new_state(&self, span: &Span<'_>) -> Vec<u32> {
        vec![0; span.len]
    }

    fn new_partial(&self) -> Vec<Gathered> {
        vec![Gathered::default(); self.projections.len()]
    }

    fn m1_step(&self, block: &Block<'_>, ids: &mut Vec<u32>, gathered: &mut Vec<Gathered>) {
        let mut in_block = vec![[0.0; 3]; gathered.len()];
        self.for_each_position(block, ids, |index, weight, position| {
            let [zeroth, first, second] = in_block[index];
            in_block[index] = [
                zeroth + weight,
                first + weight * position,
                second + weight * position * position,
            ];
        });
        for (gathered, moments) in gathered
            .iter_mut()
            .zip(in_block)
            .filter(|(_, moments)| moments[0] > 0.0)
        {
            gathered
                .moments
                .iter_mut()
                .zip(moments)
                .for_each(|(sum, moment)| sum.add(moment));
        }
    }

    fn m1_update(&mut self, merged: Vec<Gathered>) {
        let fit = |gathered: Gathered| {
            let [weight, first, second] = gathered.moments.map(|sum| sum.value());
            let mean = first / weight;
            Fit {
                weight,
                mean,
                deviation: ((second - first * mean) / (weight - 1.0)).sqrt(),
            }
        };
        self.fits = merged.into_iter().map(fit).collect();
    }

    fn m2_step(&self, block: &Block<'_>, ids: &mut Vec<u32>, gathered: &mut Vec<Gathered>) {
        self.for_each_position(block, ids, |index, weight, position| {
            let fit = &self.fits[index];
            let histogram = &mut gathered[index].histogram;
            let bin = ((position - fit.mean) / fit.deviation + REACH as f64)
                * BINS_PER_DEVIATION as f64
                + 1.0;
            histogram.resize(BINS, 0);
            histogram[(bin as usize).min(BINS - 1)] += (weight / fit.weight * WHOLE) as u64;
        });
    }

    fn update(
        &mut self,
        merged: Vec<Gathered>,
        _: &Job<'_>,
        _: &mut RowState<Vec<u32>>,
    ) -> Result<Step> {
        let normal = Normal::standard();
        let edge = |edge: usize| {
            let z = edge as f64 / BINS_PER_DEVIATION as f64 - REACH as f64;
            (
                normal.cdf(z),
                normal.pdf(z) / BINS_PER_DEVIATION as f64 / (normal.cdf(z) * normal.sf(z)),
            )
        };
        let edges: Vec<(f64, f64)> = (0..BINS - 1).map(edge).collect();
        let statistic = |(
            Fit {
                weight: n,
                deviation,
                ..
            },
            gathered,
        ): (&Fit, Gathered)| {
            if *n < LEAST_WEIGHT || deviation.is_nan() || *deviation == 0.0 {
                return 0.0;
            }
            let mut below = 0;
            let mut integral = 0.0;
            for (share, (expected, factor)) in gathered.histogram.into_iter().zip(&edges) {
                below += share;
                integral += (below as f64 / WHOLE - expected).powi(2) * factor;
            }
            n * integral * (1.0 + 4.0 / n - 25.0 / (n * n))
        };
        self.statistics = self.fits.iter().zip(merged).map(statistic).collect();
        Ok(Step::Converged)
    }
}

impl Sem for Test<'_> {
    fn request(&self, _: &Span<'_>, ids: &mut Vec<u32>, wanted: &mut RowSet) {
        wanted.insert_where(|row| !self.of_part[ids[row] as usize].is_empty());
    }
}

impl Dist for Test<'_> {}

#[cfg(test)]
mod tests {
    use clusternor_core::{Data, Key, Runtime};
    use ndarray::Array2;

    use super::*;

    /// The textbook's formula, on the sorted sample.
    fn plain_statistic(mut sample: Vec<f64>) -> f64 {
        sample.sort_by(f64::total_cmp);
        let n = sample.len() as f64;
        let mean = sample.iter().sum::<f64>() / n;
        let normal = Normal::new(
            mean,
            (sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0)).sqrt(),
        )
        .unwrap();
        let terms = sample.iter().zip(sample.iter().rev()).enumerate();
        let sum: f64 = terms
            .map(|(i, (&low, &high))| {
                (2 * i + 1) as f64 * (normal.cdf(low).ln() + normal.sf(high).ln())
            })
            .sum();
        (-n - sum / n) * (1.0 + 4.0 / n - 25.0 / (n * n))
    }

    #[test]
    fn the_histogram_agrees_with_sorting() {
        for (count, shift) in [
            (12, 0.0),
            (40, 3.0),
            (500, 0.0),
            (500, 2.5),
            (20_000, 0.0),
            (20_000, 1.2),
            (20_000, 6.0),
        ] {
            let draw = |row: usize| {
                Normal::standard().inverse_cdf(Key::new(3).uniform(row)) + shift * (row % 2) as f64
            };
            let rows = Array2::from_shape_fn((count, 1), |(row, _)| draw(row));
            let found = Runtime::execute_default(&Data::from(&rows), |job| {
                let projection = Projection {
                    parts: vec![0],
                    line: [&[0.0], &[1.0]],
                };
                examine(
                    job,
                    &mut job.row_state(|span| vec![0; span.len]),
                    1,
                    &[projection],
                )
            });
            let found = found.unwrap()[0].statistic;
            let expected = plain_statistic((0..count).map(draw).collect());
            assert!(
                (found - expected).abs() < 0.02 + 0.01 * expected,
                "{found} and {expected} for {count} rows"
            );
        }
    }

    #[test]
    fn critical_values_match_the_published_ones() {
        assert_eq!(critical_value(1e-4), 1.8692);
        assert!(
            (critical_value(0.05) - 0.752).abs() < 0.02
                && (critical_value(0.01) - 1.035).abs() < 0.02
        );
    }
}
