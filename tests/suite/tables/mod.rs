//! Which records and columns of a table are clustered, and in which units.

mod features;
mod records;
mod units;

use clusternor::ReadOptions;
use ndarray::Array2;

use crate::support::files::{Read, read_file};
use crate::support::program::Folder;

fn read_with(text: &str, set: impl FnOnce(&mut ReadOptions)) -> Result<Read, String> {
    let mut options = ReadOptions::default();
    set(&mut options);
    let folder = Folder::new();
    folder.write("table.csv", text);
    read_file(&folder.path("table.csv"), &options)
}

#[track_caller]
fn read(text: &str) -> Read {
    read_with(text, |_| ()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

#[track_caller]
fn refusal(text: &str) -> String {
    let refusal = read_with(text, |_| ()).err();
    refusal.unwrap_or_else(|| panic!("accepted:\n{text}"))
}

fn names(found: &Read) -> String {
    found.columns.names.clone().unwrap_or_default().join("|")
}

fn left_out(found: &Read) -> Vec<usize> {
    found.columns.dropped_rows.iter().collect()
}

/// The numbers of most tables here.
fn numbers() -> Array2<f64> {
    Array2::from_shape_fn((12, 3), |(row, column)| {
        ((7 * row + 3 * column) % 11 + 7 + 3 * column) as f64
    })
}

/// A line for each row of [`numbers`], after the cells that `start` gives.
fn lines(start: impl Fn(usize) -> String) -> Vec<String> {
    let line = |(index, row): (usize, ndarray::ArrayView1<'_, f64>)| {
        format!("{}{},{},{}\n", start(index), row[0], row[1], row[2])
    };
    numbers().outer_iter().enumerate().map(line).collect()
}

fn people() -> Vec<String> {
    let names = [
        "Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ida", "Jo", "Kim", "Lou",
    ];
    lines(|row| format!("{},", names[row]))
}
