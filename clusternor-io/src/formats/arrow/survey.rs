//! What a table's columns hold, by their first values, in however many batches those lie.

use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;

use super::{cells, flattened};
use crate::columns::Content;
use crate::error::Fault;
use crate::formats::typed::FIRST_ROWS;

pub(super) struct Survey {
    columns: Vec<Seen>,
    rows: usize,
}

struct Seen {
    declared: Content,
    /// Whether it is known, or must be presumed, to have a value.
    has_values: bool,
    first_values: Vec<f64>,
    /// Of its first lists that are not empty.
    lengths: Vec<usize>,
}

impl Survey {
    pub(super) const COLUMN_BYTES: usize = size_of::<Seen>() + 8 * FIRST_ROWS;

    /// In a file that `is_alone`, a column of nulls has no values. In one part of several, it may.
    pub(super) fn new(types: &[DataType], is_alone: bool) -> Self {
        let column = |datatype| Seen {
            declared: cells::content(datatype),
            has_values: !is_alone,
            first_values: Vec::new(),
            lengths: Vec::new(),
        };
        Self {
            columns: types.iter().map(column).collect(),
            rows: 0,
        }
    }

    pub(super) fn include(&mut self, batch: &RecordBatch) -> Result<(), Fault> {
        let early_rows = FIRST_ROWS.saturating_sub(self.rows).min(batch.num_rows());
        let mut values = Vec::new();
        for (column, (_, array)) in self.columns.iter_mut().zip(flattened(batch)?) {
            match column.declared {
                Content::Vectors(_) => {
                    let lengths = (0..array.len()).map(|row| cells::length(&array, row));
                    let wanted = FIRST_ROWS - column.lengths.len();
                    column
                        .lengths
                        .extend(lengths.filter(|&length| length > 0).take(wanted));
                }
                Content::Numbers | Content::Truths => {
                    column.has_values |= array.logical_null_count() < array.len();
                    cells::numbers(&array, 0..early_rows, &mut values);
                    column
                        .first_values
                        .extend(values.iter().filter(|value| !value.is_nan()));
                }
                _ => {}
            }
        }
        self.rows += batch.num_rows();
        Ok(())
    }

    /// Whether further batches could change nothing.
    pub(super) fn is_complete(&self) -> bool {
        self.columns.iter().all(|column| match column.declared {
            Content::Vectors(_) => column.lengths.len() == FIRST_ROWS,
            Content::Numbers | Content::Truths => column.has_values && self.rows >= FIRST_ROWS,
            _ => true,
        })
    }

    pub(super) fn contents(&self) -> Vec<Content> {
        let content = |column: &Seen| match column.declared {
            Content::Vectors(_) => Content::of_lists(column.lengths.clone()),
            Content::Numbers | Content::Truths if !column.has_values => Content::Empty,
            declared => declared,
        };
        self.columns.iter().map(content).collect()
    }

    pub(super) fn first_values(&self, column: usize) -> Vec<f64> {
        self.columns[column].first_values.clone()
    }
}
