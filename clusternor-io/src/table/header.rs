//! Tells a table's names from its titles and its first row.

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use super::cell::{self, is_text, is_value};
use super::look::{Look, Row};
use super::lower_header;
use super::numeric_header::{Verdict, judge, stands_out};
use crate::{Delimiter, ReadOptions, unmarked};

/// How far below a title with a number in it the header is looked for.
const MOST_TITLES: usize = 30;

pub(super) struct Header {
    pub(super) names: Option<Vec<String>>,
    /// How many of the rows looked at are above the data.
    pub(super) first_row: usize,
    pub(super) notes: Vec<String>,
    /// The flags that make a header of all the rows down to the first numbers.
    pub(super) longer: Option<String>,
}

impl Header {
    pub(super) fn find(
        look: &Look<'_>,
        delimiter: Delimiter,
        options: &ReadOptions,
    ) -> Result<Self, String> {
        if let Some(count) = options.header_rows.filter(|&count| count > 0) {
            return Self::of_first_rows(look, count);
        }
        let first = first_record(look)
            .ok_or("it has no row of numbers; check --delimiter, or give --dims for raw binary")?;
        let Some(main) = main_row(look, first, delimiter, options.header)? else {
            return Ok(Self::absent(look, first, delimiter, options));
        };
        let is_group = |&index: &usize| {
            let cells = &look.rows[index].cells;
            cells.len() == look.width && cells[1..].iter().any(|cell| !cell.is_empty())
        };
        let top = (0..main).rev().take_while(is_group).last().unwrap_or(main);
        check_titles(look, main)?;
        let end = lower_header::end(look, main);
        let (mut names, used) = names_of(look, top..end, main);
        // Below two rows of names, pandas gives the name of its index a row.
        let is_index_name = |row: &&Row<'_>| {
            is_text(&row.cells[0]) && row.cells[1..].iter().all(|cell| cell.is_empty())
        };
        let index_name = look.rows.get(end).filter(is_index_name);
        let index_name = index_name.filter(|_| used.len() > 1 && look.width > 2);
        if let Some(row) = index_name {
            names[0] = cell::text(&row.cells[0]).into_owned();
        }
        let line = |index: usize| look.rows[index].record.line + 1;
        let mut notes = Vec::from_iter(titles(&look.rows[..used.start]));
        if end - used.start > 1 {
            let (first, last) = (line(used.start), line(end - 1));
            notes.push(format!("lines {first} to {last} are the header"));
        }
        if main == first && options.header.is_none() {
            notes.push(format!(
                "line {} is taken as the header, though it has numbers; if it is data, give \
                 --header no",
                line(main)
            ));
        }
        let ending_before = |end: usize| match line(used.start) - 1 {
            0 => format!("--header-rows {}", end - used.start),
            skip => format!("--skip {skip} --header-rows {}", end - used.start),
        };
        if end == first && stands_out(look, first) {
            return Err(format!(
                "line {} could be a row, or part of the header; give {} for a row, or else {}",
                line(first),
                ending_before(first),
                ending_before(first + 1)
            ));
        }
        let longer = (end < first).then(|| ending_before(first));
        Ok(Self {
            names: Some(names),
            first_row: end + usize::from(index_name.is_some()),
            notes,
            longer,
        })
    }

    fn of_first_rows(look: &Look<'_>, count: usize) -> Result<Self, String> {
        let rows = 0..count.min(look.rows.len());
        let fitting = rows.clone().filter(|&at| look.fits(&look.rows[at]));
        let main = fullest(look, fitting).ok_or(
            "no row of its header has as many fields as its rows; check --skip and --delimiter",
        )?;
        Ok(Self {
            names: Some(names_of(look, rows.clone(), main).0),
            first_row: rows.end,
            notes: Vec::new(),
            longer: None,
        })
    }

    /// Without a header to end them, titles are only the lines that cannot be rows.
    fn absent(look: &Look<'_>, first: usize, delimiter: Delimiter, options: &ReadOptions) -> Self {
        let text_columns = look.numeric.iter().filter(|&&is| !is).count();
        let is_title = |row: &&Row<'_>| {
            let texts = row.cells.iter().filter(|cell| is_text(cell)).count();
            let has_values = row.cells.iter().any(|cell| is_value(cell));
            let is_padded = look.width > 1 && row.cells[1..].iter().all(|cell| cell.is_empty());
            match row.cells.len() == look.width {
                true => texts > 0 && is_padded && look.numeric[0],
                false => texts > if has_values { text_columns } else { 0 },
            }
        };
        let first_row = look.rows[..first].iter().take_while(is_title).count();
        let may_be_commented = options.header.is_none() && first_row == 0;
        Self {
            names: commented_names(look, delimiter).filter(|_| may_be_commented),
            first_row,
            notes: Vec::from_iter(titles(&look.rows[..first_row])),
            longer: None,
        }
    }
}

fn titles(rows: &[Row<'_>]) -> Option<String> {
    let lines = [rows.first()?, rows.last()?].map(|row| row.record.line + 1);
    Some(match lines {
        [first, last] if first == last => format!("line {first} is skipped as a title"),
        [first, last] => format!("lines {first} to {last} are skipped as titles"),
    })
}

/// Refuses to skip what may be another table.
fn check_titles(look: &Look<'_>, header: usize) -> Result<(), String> {
    let is_like_a_row = |row: &Row<'_>| {
        let values = row.cells.iter().filter(|cell| is_value(cell)).count();
        let texts = row.cells.iter().filter(|cell| is_text(cell)).count();
        values >= 2.max(texts)
    };
    let mut pairs = look.rows[..header].windows(2);
    match pairs.find(|pair| pair.iter().all(is_like_a_row)) {
        None => Ok(()),
        Some(pair) => {
            let header = look.rows[header].record.line;
            Err(format!(
                "line {} and the next look like rows, but stand above the header on line {}; if \
                 the table starts there, give --skip {header}",
                pair[0].record.line + 1,
                header + 1
            ))
        }
    }
}

/// The first row with numbers, unless it is a title such as `Year,2020,,` above a whole header.
fn first_record(look: &Look<'_>) -> Option<usize> {
    let first = look.first_with_numbers(0)?;
    let is_whole = |row: &Row<'_>| {
        row.cells.len() == look.width && look.numeric_cells(row).all(|cell| !cell.is_empty())
    };
    let rows = || look.rows.iter().take(first + MOST_TITLES);
    let is_header = |&index: &usize| {
        let row = &look.rows[index];
        index > first && look.could_name(row) && look.numeric_cells(row).all(is_text)
    };
    let header = rows().position(is_whole).filter(is_header);
    Some(
        header
            .and_then(|at| look.first_with_numbers(at))
            .unwrap_or(first),
    )
}

/// The row that names the most columns, given the `first` with numbers.
fn main_row(
    look: &Look<'_>,
    first: usize,
    delimiter: Delimiter,
    has_header: Option<bool>,
) -> Result<Option<usize>, String> {
    // R quotes its names, also if they are numbers, and has none for the names of the rows.
    let is_from_r = |&index: &usize| {
        let Row { record, cells } = &look.rows[index];
        let quotes = memchr::memchr_iter(b'"', record.text).count();
        cells.len() + 1 == look.width && cells.len() > 1 && quotes >= 2 * cells.len()
    };
    let above = names_above(look, first, delimiter)?.or(first.checked_sub(1).filter(is_from_r));
    Ok(match (has_header, above) {
        (Some(false), _) => None,
        (Some(true), None) => Some(first),
        (None, None) => (judge(look, first)? == Verdict::Names).then_some(first),
        (_, Some(above)) => {
            // Names with gaps or repeats may be a title, or groups above numeric names.
            let is_lacking = !are_sufficient(look, &names_in(look, &look.rows[above]));
            let are_names =
                is_lacking && (judge(look, first) == Ok(Verdict::Names) || stands_out(look, first));
            Some(if are_names { first } else { above })
        }
    })
}

/// The first of some rows that has a name for most numeric columns.
fn fullest(look: &Look<'_>, rows: impl DoubleEndedIterator<Item = usize>) -> Option<usize> {
    rows.rev().max_by_key(|&index| {
        let cells = look.rows[index]
            .cells
            .iter()
            .rev()
            .zip(look.numeric.iter().rev());
        // pandas leaves the first name out.
        let named = cells.take(look.width.max(2) - 1);
        named
            .filter(|(cell, numeric)| **numeric && !cell.is_empty())
            .count()
    })
}

fn names_above(
    look: &Look<'_>,
    first: usize,
    delimiter: Delimiter,
) -> Result<Option<usize>, String> {
    // R's header, which is one name short, stands right above the rows.
    let fits = |index: usize| index + 1 == first || look.rows[index].cells.len() == look.width;
    let candidates = (0..first).filter(|&index| fits(index) && look.could_name(&look.rows[index]));
    let candidates = Vec::from_iter(candidates);
    // A blank line sets titles apart from the header, and a single column's name comes last.
    let are_together = |&upper: &usize, &lower: &usize| {
        look.width > 1 && (look.is_double_spaced() || look.are_adjacent(upper..lower))
    };
    let last_block = candidates.chunk_by(are_together).next_back();
    let best = last_block.and_then(|block| fullest(look, block.iter().copied()));
    // A row of names that the rows do not fit is still the header, and they are then refused as
    // ragged.
    let misfit = look.rows[..first].last().filter(|row| {
        row.cells.len() > look.width
            && delimiter != Delimiter::Spaces
            && row
                .cells
                .iter()
                .all(|cell| is_text(cell) && !cell.contains(&b' '))
    });
    match (best, misfit) {
        (None, Some(row)) => Err(format!(
            "line {} has {} fields, but the header has {}; mend it, or give --delimiter",
            look.rows[first].record.line + 1,
            look.width,
            row.cells.len()
        )),
        _ => Ok(best),
    }
}

/// The names in the `main` row, joined to those of as many other rows of the header as it takes to
/// tell the columns apart, and the rows that were used.
fn names_of(look: &Look<'_>, header: Range<usize>, main: usize) -> (Vec<String>, Range<usize>) {
    let names_at = |index: usize| names_in(look, &look.rows[index]);
    let mut names = names_at(main);
    let mut used = main..main + 1;
    while !are_sufficient(look, &names) && used != header {
        if used.end < header.end {
            names = joined_names(&names, &names_at(used.end));
            used.end += 1;
        } else {
            used.start -= 1;
            names = joined_names(&names_at(used.start), &names);
        }
    }
    // A cell that is merged across rows has its text in the upper.
    if names[0].is_empty() && used.start > header.start {
        names[0] = names_at(used.start - 1).swap_remove(0);
    }
    (names, used)
}

/// A row that is short of names lacks the first, as R's does.
fn names_in(look: &Look<'_>, row: &Row<'_>) -> Vec<String> {
    // A name is the same name with the mark that guards it in our own tables.
    let name = |cell: &Cow<'_, [u8]>| unmarked(&cell::text(cell)).trim().to_owned();
    let names = row.cells.iter().map(name);
    let lacking = usize::from(row.cells.len() + 1 == look.width);
    let blanks = || std::iter::repeat(String::new());
    let all = blanks().take(lacking).chain(names).chain(blanks());
    all.take(look.width).collect()
}

/// Whether no name repeats, and each column of numbers has one. An index needs none.
fn are_sufficient(look: &Look<'_>, names: &[String]) -> bool {
    let mut seen = HashSet::new();
    names
        .iter()
        .enumerate()
        .all(|(column, name)| match name.is_empty() {
            true => column == 0 || !look.numeric[column],
            false => seen.insert(name),
        })
}

/// A group's name stands above only the first of its columns.
fn joined_names(upper: &[String], lower: &[String]) -> Vec<String> {
    let mut group = "";
    let mut names = Vec::new();
    for (upper, lower) in upper.iter().zip(lower) {
        if !upper.is_empty() || lower.is_empty() {
            group = upper;
        }
        names.push(format!("{group} {lower}").trim().to_owned());
    }
    names
}

/// NumPy writes a header as a comment.
fn commented_names(look: &Look<'_>, delimiter: Delimiter) -> Option<Vec<String>> {
    let mut row = look.last_comment.clone()?;
    let first = row.cells[0].iter().copied();
    row.cells[0] = first.skip_while(|byte| b"# ".contains(byte)).collect();
    if delimiter == Delimiter::Spaces && row.cells[0].is_empty() {
        row.cells.remove(0);
    }
    (look.width > 1 && row.cells.len() == look.width && look.could_name(&row))
        .then(|| names_in(look, &row))
}
