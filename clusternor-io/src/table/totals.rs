//! Rows that sum up other rows, and would be clusters of their own.
//!
//! A caption proves nothing, since a company or a category can be called Total, and a total can
//! have any caption or none. So once a table has been read, its suspects are checked against the
//! sums of the other rows.

use clusternor_core::Dtype;

use crate::array::{ArrayFile, Collector};
use crate::{FileError, Result};

/// A table with more captions than this has a category of that name.
pub(super) const MOST_TOTALS: usize = 1000;
/// A last row with no caption is suspect if it far exceeds this many before it.
const NEIGHBORS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Caption {
    Total,
    /// Such as `East Total`, but also `Total Recall`.
    Subtotal,
    Mean,
    /// It is called a total, and cannot be read as a row.
    Certain,
    /// It is only the last row.
    Absent,
}

impl Caption {
    #[inline]
    pub(super) fn of(cell: &[u8]) -> Option<Self> {
        const TOTALS: [&str; 11] = [
            "total",
            "totals",
            "grand total",
            "subtotal",
            "sum",
            "summe",
            "gesamt",
            "insgesamt",
            "totaal",
            "totale",
            "totalt",
        ];
        let cell = cell.strip_suffix(b":").unwrap_or(cell);
        let is = |text: &[u8], word: &str| text.eq_ignore_ascii_case(word.as_bytes());
        if cell.len() < 3 {
            None
        } else if TOTALS.iter().any(|word| is(cell, word)) {
            Some(Self::Total)
        } else if is(cell, "mean") || is(cell, "average") {
            Some(Self::Mean)
        } else {
            let has_word = cell.len() > 6
                && (is(&cell[..6], "total ") || is(&cell[cell.len() - 6..], " total"));
            has_word.then_some(Self::Subtotal)
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Total {
    pub(super) row: usize,
    pub(super) line: usize,
    pub(super) caption: Caption,
}

/// The sums of some rows.
#[derive(Clone)]
struct Sums {
    rows: usize,
    values: Vec<f64>,
}

impl Sums {
    fn add(&mut self, row: &[f64]) {
        self.rows += 1;
        let present = self
            .values
            .iter_mut()
            .zip(row)
            .filter(|(_, value)| !value.is_nan());
        present.for_each(|(sum, value)| *sum += value);
    }

    /// Whether most of a row's values stand to the sums as `test` asks. Rates do not add up.
    fn mostly(&self, row: &[f64], least: usize, test: impl Fn(f64, f64) -> bool) -> bool {
        let pairs = || {
            row.iter()
                .zip(&self.values)
                .filter(|(value, _)| value.abs() > 0.0)
        };
        let agreeing = pairs().filter(|(value, sum)| test(**value, **sum)).count();
        self.rows >= 2 && agreeing >= least && 2 * agreeing >= pairs().count()
    }
}

fn is_near(value: f64, target: f64, tolerance: f64) -> bool {
    (value - target).abs() <= tolerance * value.abs()
}

/// Whether the last of some rows is much larger than its neighbors, as a total is.
fn ends_high(parts: &[ArrayFile]) -> Result<bool> {
    let Some(part) = parts
        .last()
        .filter(|part| part.rows() > NEIGHBORS && part.dims() <= 1 << 14)
    else {
        return Ok(false);
    };
    let mut values = vec![0f64; (NEIGHBORS + 1) * part.dims()];
    let rows = part.rows() - NEIGHBORS - 1..part.rows();
    part.read_rows(rows, Dtype::F64, bytemuck::cast_slice_mut(&mut values))?;
    let (before, last) = values.split_at(NEIGHBORS * part.dims());
    let is_high = |column: usize| {
        let mut others = before.iter().skip(column).step_by(last.len());
        last[column].abs() > 0.0
            && others.all(|other| other.is_nan() || last[column].abs() > 1.2 * other.abs())
    };
    Ok(2 * (0..last.len()).filter(|&column| is_high(column)).count() >= last.len())
}

/// The memory that checking so many suspects takes.
pub(super) fn bytes_to_check(suspects: usize, dims: usize) -> usize {
    16 * (suspects + 2) * dims + (2 << 20)
}

/// The last row, if it is suspect though it has no caption. `line` is the table's last.
pub(super) fn uncaptioned(
    collector: &Collector<'_>,
    first_row: usize,
    line: usize,
) -> Result<Option<Total>> {
    let row = collector.input_rows.saturating_sub(1);
    let is_suspect =
        !collector.dropped.contains(row) && ends_high(&collector.parts_since(first_row))?;
    Ok(is_suspect.then_some(Total {
        row,
        line,
        caption: Caption::Absent,
    }))
}

/// Whether each suspect is a total of the rows from the input's `first_row` on.
pub(super) fn verify(
    collector: &Collector<'_>,
    first_row: usize,
    dims: usize,
    suspects: &[Total],
) -> Result<Vec<bool>> {
    let empty = Sums {
        rows: 0,
        values: vec![0.0; dims],
    };
    let mut all = empty.clone();
    // Those before the first suspect, between each two, and after the last.
    let mut stretches = vec![empty.clone()];
    let mut own: Vec<Vec<f64>> = Vec::new();
    let mut input_rows = (first_row..).filter(|&row| !collector.dropped.contains(row));
    for part in collector.parts_since(first_row) {
        part.for_each_chunk(|_, values| {
            for (values, row) in values.chunks_exact(dims).zip(&mut input_rows) {
                if suspects
                    .get(own.len())
                    .is_some_and(|suspect| suspect.row == row)
                {
                    own.push(values.to_vec());
                    stretches.push(empty.clone());
                } else {
                    all.add(values);
                    stretches[own.len()].add(values);
                }
            }
            Ok::<_, FileError>(())
        })?;
    }
    let is_sum =
        |sums: &Sums, row: &[f64]| sums.mostly(row, 1, |value, sum| is_near(value, sum, 0.01));
    let sums_a_stretch = |index: usize| {
        stretches[index..=index + 1]
            .iter()
            .any(|sums| is_sum(sums, &own[index]))
    };
    // Among many rows of one category, a few match their neighbors by chance.
    let subtotals =
        (0..own.len()).filter(|&index| sums_a_stretch(index) || is_sum(&all, &own[index]));
    let are_regular = 4 * subtotals.count() >= 3 * own.len();
    let means = suspects
        .iter()
        .filter(|suspect| suspect.caption == Caption::Mean)
        .count();
    let is_total = |(index, (suspect, row)): (usize, (&Total, &Vec<f64>))| match suspect.caption {
        Caption::Mean => {
            means == 1
                && all.mostly(row, dims.min(2), |value, sum| {
                    is_near(value, sum / all.rows as f64, 0.01)
                })
        }
        Caption::Absent => {
            let least = if all.rows >= 20 { 1 } else { 2 };
            all.mostly(row, least, |value, sum| is_near(value, sum, 1e-3))
        }
        caption => {
            // It may count rows that were dropped, or that the table does not list.
            let exceeds = caption == Caption::Total
                && all.mostly(row, 1, |value, sum| value > sum && sum > 0.0);
            is_sum(&all, row) || exceeds || (are_regular && sums_a_stretch(index))
        }
    };
    Ok(suspects
        .iter()
        .zip(&own)
        .enumerate()
        .map(is_total)
        .collect())
}
