//! The format of libsvm and SVMlight: a class, and then pairs of `index:value`.
//!
//! Index 7 is the column `f7`, so a model finds its columns in a file that starts or ends at
//! another index. The class becomes the last column, and is never clustered.

use std::collections::HashSet;
use std::io::Read;

use super::Siblings;
use super::lines::{Lines, whole_number};
use super::matrix::{self, COLUMN_BYTES, Names, RowNames};
use crate::array::Entries;
use crate::error::Fault;
use crate::limits::MAX_SPARSE_COLUMNS;
use crate::reading::Intake;
use crate::recognize::{Format, tokens};
use crate::stream::Stream;
use crate::{Columns, ReadOptions};

/// The indices of the columns. They start at 1, unless 0 is seen.
#[derive(Clone, Copy)]
pub(super) struct Indices {
    first: usize,
    last: usize,
}

impl Indices {
    const NONE: Self = Self { first: 1, last: 1 };

    fn include(&mut self, index: usize) {
        self.first = self.first.min(index);
        self.last = self.last.max(index);
    }

    /// Those of all the files that can be read twice. A fault is named when its file's turn comes.
    fn of_all(intake: &Intake<'_, '_>, siblings: &Siblings<'_>) -> Self {
        let mut indices = Self::NONE;
        for path in siblings
            .paths
            .iter()
            .filter(|path| !siblings.is_alone() && path.is_file())
        {
            if let Ok(Stream {
                mut bytes,
                format: Format::Libsvm,
                ..
            }) = Stream::open(path, intake.options, intake.reading)
            {
                let mut lines = Lines::new(&mut bytes, intake.reading);
                while lines.advance(COMMENT).unwrap_or(false) {
                    parse(&lines.line)
                        .1
                        .flatten()
                        .for_each(|(index, _)| indices.include(index));
                }
            }
        }
        indices
    }
}

const COMMENT: Option<u8> = Some(b'#');

pub(super) fn read(
    intake: &mut Intake<'_, '_>,
    text: &mut dyn Read,
    siblings: &Siblings<'_>,
) -> Result<Columns, Fault> {
    let mut indices = *siblings
        .indices
        .get_or_init(|| Indices::of_all(intake, siblings));
    let options = intake.options;
    let named = options
        .expected_names
        .iter()
        .map(|name| name.strip_prefix('f')?.parse().ok());
    let named = named.map(|index| index.filter(|&index| index <= MAX_SPARSE_COLUMNS));
    let named: HashSet<usize> = named.collect::<Option<_>>().unwrap_or_default();
    named.iter().for_each(|&index| indices.include(index));
    let mut unknown = 0;
    let mut has_unknown_zero = false;
    let mut lines = Lines::new(text, intake.reading);
    let mut entries = Entries::new(intake.name, MAX_SPARSE_COLUMNS, intake.reading)?;
    let mut classes = RowNames::new("class", None);
    let mut rows = 0;
    while lines.advance(COMMENT)? {
        let (class, pairs) = parse(&lines.line);
        for pair in pairs {
            let (index, value) = pair.ok_or_else(|| {
                lines.fault(format_args!(
                    "is not a class and pairs of index:value, \
                     with indices up to {MAX_SPARSE_COLUMNS}"
                ))
            })?;
            if !named.is_empty() && !named.contains(&index) {
                unknown += 1;
                has_unknown_zero |= index == 0;
            }
            indices.include(index);
            entries.push(rows, index, value)?;
        }
        classes.push(class)?;
        rows += 1;
    }
    let mut warnings = Vec::new();
    if unknown > 0 {
        let hint = if has_unknown_zero {
            "; its indices start at 0, where the model's start at 1"
        } else {
            ""
        };
        warnings.push(format!(
            "entries in columns that the model lacks, which are left out: {unknown}{hint}"
        ));
    }
    let dims = options
        .expected_dims
        .filter(|&dims| named.is_empty() && dims <= MAX_SPARSE_COLUMNS);
    if let Some(dims) = dims.filter(|&dims| indices.last + 1 - indices.first < dims) {
        if indices.first == 1 {
            warnings.push(format!(
                "no index is 0 or {dims}, so they are taken to start at 1; \
                 if they start at 0, as scikit-learn's do, add 0:0 to a line"
            ));
        }
        indices.last = indices.first + dims - 1;
    }
    let columns = indices.first..indices.last + 1;
    let array = entries.into_rows(matrix::spool_for(intake), rows, columns.clone())?;
    let _names = intake.claim(COLUMN_BYTES * columns.len())?;
    let names = columns.map(|index| format!("f{index}"));
    let names = Names::new(names.collect(), Some(classes));
    // A model whose columns have other names takes these by position.
    let options = ReadOptions {
        expected_names: if named.is_empty() {
            Vec::new()
        } else {
            options.expected_names.clone()
        },
        ..options.clone()
    };
    let mut columns = matrix::take(&mut intake.with(&options), array, names)?;
    let name = intake.name.display();
    columns
        .warnings
        .extend(warnings.iter().map(|warning| format!("{name}: {warning}")));
    Ok(columns)
}

/// A line's class, which may be empty, and its pairs, each None if it is not one.
fn parse(line: &[u8]) -> (&[u8], impl Iterator<Item = Option<(usize, f64)>>) {
    let line = &line[..memchr::memchr(b'#', line).unwrap_or(line.len())];
    let mut words = tokens(line).peekable();
    let class = words
        .next_if(|word| !word.contains(&b':'))
        .unwrap_or_default();
    let pair = |word: &[u8]| {
        let (index, value) = word.split_at(memchr::memchr(b':', word)?);
        let index = whole_number(index).filter(|&index| index <= MAX_SPARSE_COLUMNS)?;
        Some((index, fast_float2::parse(&value[1..]).ok()?))
    };
    (
        class,
        words.filter(|word| !word.starts_with(b"qid:")).map(pair),
    )
}
