//! Sparse matrices with known structure.

use clusternor::Csr;
use ndarray::Array2;
use rand::RngExt;

use super::data::rng;

/// Rows as lists of entries, which may be in any order and repeat.
#[derive(Clone, Debug)]
pub struct Sparse {
    pub dims: usize,
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Sparse {
    pub fn of(dims: usize, rows: impl IntoIterator<Item = Vec<(usize, f64)>>) -> Self {
        let mut all = Self {
            dims,
            offsets: vec![0],
            columns: Vec::new(),
            values: Vec::new(),
        };
        rows.into_iter().for_each(|row| all.push(row));
        all
    }

    pub fn push(&mut self, row: Vec<(usize, f64)>) {
        self.columns.extend(row.iter().map(|entry| entry.0 as u32));
        self.values.extend(row.iter().map(|entry| entry.1));
        self.offsets.push(self.values.len());
    }

    /// Row `i` is of group `i % groups`. Three quarters of its entries are among 30 columns of that
    /// group's own, and the rest anywhere in the first nine tenths. Sums of its values are exact.
    pub fn documents(rows: usize, dims: usize, groups: usize, seed: u64) -> Self {
        let mut rng = rng(seed);
        let mut entry = |row: usize, place: usize| {
            let column = match place % 4 {
                0 => rng.random_range(0..dims * 9 / 10),
                _ => row % groups * 30 + rng.random_range(0..30),
            };
            (
                column,
                f64::from(rng.random_range(1 << 19..1 << 20)) / f64::from(1 << 20),
            )
        };
        Self::of(
            dims,
            (0..rows).map(|row| Vec::from_iter((0..24).map(|place| entry(row, place)))),
        )
    }

    /// The same, then an empty row, one with a stored zero, one with every other column, and
    /// another empty one.
    pub fn untidy(rows: usize, dims: usize, groups: usize, seed: u64) -> Self {
        let mut all = Self::documents(rows, dims, groups, seed);
        all.push(vec![]);
        all.push(vec![(5, 0.0), (2, 0.75), (40, -0.25)]);
        all.push(
            (0..dims * 9 / 10)
                .step_by(2)
                .map(|column| (column, 0.125))
                .collect(),
        );
        all.push(vec![]);
        all
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn row(&self, row: usize) -> Vec<(usize, f64)> {
        let entry = |at: usize| (self.columns[at] as usize, self.values[at]);
        (self.offsets[row]..self.offsets[row + 1])
            .map(entry)
            .collect()
    }

    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        Self::of(self.dims, rows.into_iter().map(|row| self.row(row)))
    }

    pub fn csr(&self) -> Csr<'_> {
        Csr::new(self.dims, &self.offsets, &self.columns, &self.values).unwrap()
    }

    pub fn dense(&self) -> Array2<f64> {
        let mut dense = Array2::zeros((self.rows(), self.dims));
        for row in 0..self.rows() {
            self.row(row)
                .into_iter()
                .for_each(|(column, value)| dense[[row, column]] += value);
        }
        dense
    }

    pub fn matrix_market(&self) -> String {
        let lines = (0..self.rows()).flat_map(|row| {
            let line = move |(column, value): (usize, f64)| {
                format!("{} {} {value:?}\n", row + 1, column + 1)
            };
            self.row(row).into_iter().map(line)
        });
        let sizes = format!("{} {} {}", self.rows(), self.dims, self.values.len());
        format!(
            "%%MatrixMarket matrix coordinate real general\n{sizes}\n{}",
            String::from_iter(lines)
        )
    }
}

/// Whether rows have the same label exactly when they are of the same one of so many groups.
pub fn finds_groups(labels: &[u32], groups: usize) -> bool {
    let distinct = std::collections::HashSet::<&u32>::from_iter(&labels[..groups]);
    distinct.len() == groups
        && labels
            .iter()
            .enumerate()
            .all(|(row, label)| *label == labels[row % groups])
}
