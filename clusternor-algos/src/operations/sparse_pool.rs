//! A sample of sparse rows, made ready for training in f32.

use clusternor_core::{Job, SparseValues};

/// Rows longer than this many typical ones are shortened to it. Otherwise their passage through an
/// f32 sum would leave more behind than the other rows put in.
const LONGEST: f64 = 1e3;

/// Rows of about length 1, in the columns that any of them has, with the most common first.
pub(crate) struct SparsePool {
    offsets: Vec<usize>,
    entries: Vec<(u32, f32)>,
    squares: Vec<f32>,
    weights: Vec<f32>,
    pub(super) columns: usize,
    /// The weighted cost, in the data's units, that one of the pool's stands for.
    pub(crate) cost_unit: f64,
}

/// One row of a pool.
#[derive(Clone, Copy)]
pub(crate) struct PooledRow<'a> {
    pub(super) entries: &'a [(u32, f32)],
    pub(super) squared: f32,
    pub(crate) weight: f32,
}

impl SparsePool {
    /// Directions keep their origin and their length.
    pub(crate) fn new(
        job: &Job<'_>,
        rows: SparseValues<'_>,
        weights: &[f64],
        are_directions: bool,
    ) -> Self {
        let count = rows.rows();
        let mut uses = vec![0; job.dims()];
        for row in 0..count {
            rows.row(row)
                .columns
                .iter()
                .for_each(|&column| uses[column as usize] += 1);
        }
        let mut used = Vec::from_iter((0..job.dims()).filter(|&column| uses[column] > 0));
        used.sort_by_key(|&column| std::cmp::Reverse(uses[column]));
        let mut places = vec![0; job.dims()];
        (0..)
            .zip(&used)
            .for_each(|(place, &column)| places[column] = place);
        // A column that nearly all rows have may lie far from 0, as a date does, so it is centered.
        let is_full = |&column: &usize| !are_directions && 10 * uses[column] > 9 * count;
        let origin = medians(rows, &used[..used.partition_point(is_full)]);

        let read = |row: usize, entries: &mut Vec<(u32, f64)>| {
            entries.clear();
            entries.extend((0..).zip(origin.iter().map(|median| -median)));
            for (column, value) in rows.row(row).iter() {
                match places[column] {
                    place if (place as usize) < origin.len() => entries[place as usize].1 += value,
                    place => entries.push((place, value)),
                }
            }
            entries
                .iter()
                .map(|(_, value)| value * value)
                .sum::<f64>()
                .sqrt()
        };
        let mut entries = Vec::new();
        let lengths = (0..count)
            .step_by(count.div_ceil(1024))
            .map(|row| read(row, &mut entries));
        let typical = match are_directions {
            true => 1.0,
            false => median(lengths.filter(|&length| length > 0.0).collect()).unwrap_or(1.0),
        };
        let mean_weight = weights.iter().sum::<f64>() / count as f64;
        let mut pool = Self {
            offsets: vec![0],
            entries: Vec::with_capacity(rows.values().len() + origin.len() * count / 10),
            squares: Vec::with_capacity(count),
            weights: weights
                .iter()
                .map(|weight| (weight / mean_weight).max(1e-6) as f32)
                .collect(),
            columns: used.len(),
            cost_unit: typical * typical * mean_weight,
        };
        for row in 0..count {
            let length = read(row, &mut entries);
            let scale = 1.0 / typical.max(length / LONGEST);
            let scaled = entries
                .iter()
                .map(|&(place, value)| (place, (value * scale) as f32));
            pool.entries.extend(scaled);
            pool.offsets.push(pool.entries.len());
            pool.squares.push((length * scale).powi(2) as f32);
        }
        pool
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }

    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> PooledRow<'_> {
        PooledRow {
            entries: &self.entries[self.offsets[row]..self.offsets[row + 1]],
            squared: self.squares[row],
            weight: self.weights[row],
        }
    }
}

/// About the median of the stored values of each of some columns.
fn medians(rows: SparseValues<'_>, columns: &[usize]) -> Vec<f64> {
    let of_column = |&column: &usize| {
        let values = (0..rows.rows()).filter_map(|row| {
            let row = rows.row(row);
            Some(
                row.values
                    .at(row.columns.binary_search(&(column as u32)).ok()?),
            )
        });
        median(values.take(255).collect()).unwrap_or(0.0)
    };
    columns.iter().map(of_column).collect()
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
