//! NIST's Matrix Market: a banner, the sizes, and then entries or whole columns. UCI's bags of
//! words have the same entries, under three lines of sizes.

use std::io::Read;
use std::path::PathBuf;

use super::lines::{Lines, whole_number};
use super::matrix::{self, Names};
use super::{Siblings, cell_ranger};
use crate::array::Entries;
use crate::error::Fault;
use crate::folders::CellRanger;
use crate::limits::check_sparse_shape;
use crate::reading::Intake;
use crate::recognize::tokens;
use crate::{ArrayFile, Columns};

const COMMENT: Option<u8> = Some(b'%');

/// What the first lines say of a matrix.
pub(crate) struct Banner {
    pub(crate) rows: usize,
    pub(crate) dims: usize,
    /// The number of entries, unless it is an array.
    pub(crate) listed: Option<usize>,
    /// What an entry is multiplied by, on the other side of the diagonal.
    pub(crate) mirror: Option<f64>,
    pub(crate) is_pattern: bool,
}

impl Banner {
    pub(crate) fn read(lines: &mut Lines<'_>) -> Result<Self, Fault> {
        lines.advance(None)?;
        let banner = lines.line.to_ascii_lowercase();
        let [
            _,
            ..,
            b"matrix",
            layout @ (b"coordinate" | b"array"),
            field,
            symmetry,
        ] = Vec::from_iter(tokens(&banner))[..]
        else {
            return Err(lines.fault("is not the banner of a matrix"));
        };
        if field == b"complex" {
            return Err("its values are complex; save their real parts or their magnitudes".into());
        }
        let mirror = match symmetry {
            b"general" => None,
            b"symmetric" | b"hermitian" => Some(1.0),
            b"skew-symmetric" => Some(-1.0),
            _ => return Err(lines.fault("has an unknown symmetry")),
        };
        lines.advance(COMMENT)?;
        let sizes: Option<Vec<usize>> = tokens(&lines.line).map(whole_number).collect();
        let (rows, dims, listed) = match (sizes.as_deref(), layout) {
            (Some(&[rows, dims @ (1..), count]), b"coordinate") => (rows, dims, Some(count)),
            (Some(&[rows, dims @ (1..)]), b"array") => (rows, dims, None),
            _ => return Err(lines.fault("does not have the matrix's sizes")),
        };
        if mirror.is_some() && rows != dims {
            return Err(lines.fault("gives a symmetric matrix that is not square"));
        }
        Ok(Self {
            rows,
            dims,
            listed,
            mirror,
            is_pattern: field == b"pattern",
        })
    }

    /// The numbers of documents, words and entries, each on a line.
    fn of_bag_of_words(lines: &mut Lines<'_>) -> Result<Self, Fault> {
        let mut size = || {
            lines.advance(None)?;
            whole_number(lines.line.trim_ascii()).ok_or_else(|| lines.fault("is not a size"))
        };
        Ok(Self {
            rows: size()?,
            dims: size()?,
            listed: Some(size()?),
            mirror: None,
            is_pattern: false,
        })
    }

    /// Gives `take` each row, column and value that is written, with its line.
    pub(crate) fn for_each_entry(
        &self,
        lines: &mut Lines<'_>,
        mut take: impl FnMut(&Lines<'_>, usize, usize, f64) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Self {
            rows,
            dims,
            listed,
            mirror,
            is_pattern,
        } = *self;
        // An array has each column whole, or its part below the diagonal.
        let top = |column: usize| mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
        let mut places =
            (0..dims).flat_map(|column| (top(column)..rows).map(move |row| (row, column)));
        let promised = listed.unwrap_or_else(|| {
            (0..dims)
                .map(|column| rows - top(column))
                .fold(0, usize::saturating_add)
        });

        let mut count = 0;
        while lines.advance(COMMENT)? {
            let mut words = tokens(&lines.line);
            let mut index = |end: usize| {
                whole_number(words.next()?)?
                    .checked_sub(1)
                    .filter(|&index| index < end)
            };
            let place = match listed {
                Some(_) => index(rows).zip(index(dims)),
                None => places.next(),
            };
            let value = match is_pattern {
                true => Some(1.0),
                false => words.next().and_then(|word| fast_float2::parse(word).ok()),
            };
            let (Some((row, column)), Some(value), None) = (place, value, words.next()) else {
                return Err(lines.fault(format_args!("is no entry of a {rows} × {dims} matrix")));
            };
            take(lines, row, column, value)?;
            count += 1;
        }
        if count != promised {
            return Err(
                format!("it promises {promised} entries, but has {count}; copy it again").into(),
            );
        }
        Ok(())
    }
}

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    text: &mut dyn Read,
    siblings: &Siblings<'_>,
) -> Result<Columns, Fault> {
    let mut lines = Lines::new(text, intake.reading);
    let banner = Banner::read(&mut lines)?;
    let is_its_folder = |given: &PathBuf| intake.name.parent() == Some(given);
    match CellRanger::around(intake.name) {
        Some(files) if siblings.given.iter().any(is_its_folder) => {
            let array = banner.matrix(intake, &mut lines, true)?;
            let names = cell_ranger::names(intake, &files, &array)?;
            matrix::take(intake, array, names)
        }
        Some(_) if !intake.options.transpose => Err(
            "it is Cell Ranger's, with a column for each cell; name a folder that has it, its \
             barcodes and its features, with --transpose if the features are to be clustered"
                .into(),
        ),
        _ => {
            let array = banner.matrix(intake, &mut lines, false)?;
            matrix::take(intake, array, Names::default())
        }
    }
}

pub(super) fn read_bag_of_words(
    intake: &mut Intake<'_, '_>,
    text: &mut dyn Read,
) -> Result<Columns, Fault> {
    let mut lines = Lines::new(text, intake.reading);
    let array = Banner::of_bag_of_words(&mut lines)?.matrix(intake, &mut lines, false)?;
    matrix::take(intake, array, Names::default())
}

impl Banner {
    /// Reads the entries. If the matrix `is_turned`, its columns become the rows.
    fn matrix(
        &self,
        intake: &Intake<'_, '_>,
        lines: &mut Lines<'_>,
        is_turned: bool,
    ) -> Result<ArrayFile, Fault> {
        let as_read = |row, column| {
            if is_turned {
                (column, row)
            } else {
                (row, column)
            }
        };
        let (rows, dims) = as_read(self.rows, self.dims);
        check_sparse_shape(rows, dims)?;
        let mut entries = Entries::new(intake.name, dims, intake.reading)?;
        self.for_each_entry(lines, |_, row, column, value| {
            let (row, column) = as_read(row, column);
            entries.push(row, column, value)?;
            if let Some(sign) = self.mirror.filter(|_| row != column) {
                entries.push(column, row, sign * value)?;
            }
            Ok(())
        })?;
        entries.into_rows(matrix::spool_for(intake), rows, 0..dims)
    }
}
