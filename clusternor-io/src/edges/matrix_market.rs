//! A square matrix in Matrix Market's format, whose vertices are numbered from 1.

use clusternor_core::Id;

use super::arrays::not_square;
use super::{Gatherer, Repeats, Sense};
use crate::error::Fault;
use crate::formats::lines::Lines;
use crate::formats::matrix_market::Banner;

pub(super) fn read(lines: &mut Lines<'_>, gatherer: &mut Gatherer<'_>) -> Result<(), Fault> {
    let banner = Banner::read(lines)?;
    if banner.rows != banner.dims {
        return Err(not_square(banner.rows, banner.dims));
    }
    if banner.mirror.is_some_and(|sign| sign < 0.0) && !gatherer.options.unweighted {
        return Err(
            "it is skew-symmetric, so half its weights are negative; give --unweighted".into(),
        );
    }
    gatherer.count_from(1, banner.rows)?;
    if !gatherer.options.unweighted {
        // Entries in one place add up, though all be ones.
        gatherer.declared.repeats = Repeats::Listed;
    }
    let sense = banner.mirror.map_or(Sense::Entry, |_| Sense::Undirected);
    banner.for_each_entry(lines, |lines, row, column, value| {
        if value == 0.0 {
            return Ok(());
        }
        let weight = gatherer.weight_of_entry(value);
        let ends = [row, column].map(|end| Id::Number(end as i64 + 1));
        gatherer.push(ends, weight.map_err(|cause| lines.fault(cause))?, sense)
    })
}
