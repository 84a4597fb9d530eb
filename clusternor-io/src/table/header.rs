//! Tells a table's names from its titles, its units and its first row.

use std::collections::HashSet;

use super::cell::{self, is_any_value, is_text};
use super::look::{Look, Row};
use super::numeric_header::{Verdict, judge};
use crate::{Delimiter, ReadOptions};

pub(super) struct Header {
    pub(super) names: Option<Vec<String>>,
    /// How many of the rows looked at are above the data.
    pub(super) first_row: usize,
    pub(super) notes: Vec<String>,
}

impl Header {
    pub(super) fn find(
        look: &mut Look<'_>,
        delimiter: Delimiter,
        options: &ReadOptions,
    ) -> Result<Self, String> {
        let first = look
            .first_with_numbers()
            .ok_or("it has no row of numbers; check --delimiter, or give --dims for raw binary")?;
        let above = names_above(look, first, delimiter)?;
        let mut notes = Vec::new();
        // Names with gaps or repeats may be a title, or groups above numeric names.
        let has_gaps = |index: usize| {
            named_numbers(look, &look.rows[index]) < look.numeric_cells(&look.rows[first]).count()
        };
        let header = match (options.header, above) {
            (Some(false), _) => None,
            (Some(true), None) => Some(first),
            (_, Some(index))
                if (has_gaps(index) || has_repeats(&names_in(look, &look.rows[index])))
                    && judge(look, first) == Ok(Verdict::Names) =>
            {
                notes.push(
                    Verdict::Names
                        .note(&look.rows[first])
                        .expect("it is a guess"),
                );
                Some(first)
            }
            (_, Some(index)) => Some(index),
            (None, None) => {
                let verdict = judge(look, first)?;
                notes.extend(verdict.note(&look.rows[first]));
                (verdict == Verdict::Names).then_some(first)
            }
        };
        let Some(header) = header else {
            let is_title = |row: &&Row<'_>| {
                let is_padded = look.width > 1 && row.cells[1..].iter().all(|cell| cell.is_empty());
                row.cells.iter().any(|cell| is_text(cell))
                    && (row.cells.len() != look.width || is_padded)
            };
            let first_row = look.rows[..first].iter().take_while(is_title).count();
            notes.extend(look.rows[..first_row].iter().map(skipped));
            let may_be_commented = options.header.is_none() && first_row == 0;
            let names = may_be_commented
                .then(|| commented_names(look, delimiter))
                .flatten();
            return Ok(Self {
                names,
                first_row,
                notes,
            });
        };

        let mut names = names_in(look, &look.rows[header]);
        let has_units = header + 1 < first && is_second_header(look, &look.rows[header + 1]);
        let mut first_row = header + 1 + usize::from(has_units);
        let is_group_row = |index: &usize| {
            look.rows[*index].cells.len() == look.width
                && look.rows[*index].cells[1..]
                    .iter()
                    .any(|cell| !cell.is_empty())
        };
        let pair = match has_units {
            true => Some([header, header + 1]),
            false => header
                .checked_sub(1)
                .filter(is_group_row)
                .map(|upper| [upper, header]),
        };
        let joined = pair.filter(|_| has_repeats(&names));
        if let Some(pair) = joined {
            let [upper, lower] = pair.map(|index| names_in(look, &look.rows[index]));
            names = joined_names(&upper, &lower);
            let line = look.rows[pair[0]].record.line + 1;
            notes.push(format!(
                "line {line} and the next together name the columns"
            ));
        } else if let Some([upper, _]) = pair.filter(|_| !has_units && names[0].is_empty()) {
            // A cell that is merged across both rows has its text in the upper.
            names[0] = names_in(look, &look.rows[upper]).swap_remove(0);
        }
        // Below two rows of names, pandas gives the name of its index a row.
        let is_index_name = |row: &&Row<'_>| {
            is_text(&row.cells[0]) && row.cells[1..].iter().all(|cell| cell.is_empty())
        };
        let is_unnamed = |pair: [usize; 2]| look.rows[pair[0]].cells[0].is_empty() || has_units;
        if joined.is_some_and(is_unnamed)
            && let Some(row) = look.rows.get(first_row).filter(is_index_name)
        {
            names[0] = cell::text(&row.cells[0]).into_owned();
            first_row += 1;
        }
        // They are not looked at, and so not counted with those further down.
        let lines = look
            .rows
            .get(first_row)
            .map(|row| [&look.rows[first_row - 1], row].map(|row| row.record.line));
        if let Some([above, first]) = lines.filter(|[above, first]| {
            above + 1 < *first && !look.rows[first_row - 1].record.text.contains(&b'\n')
        }) {
            notes.push(format!(
                "blank rows or comments skipped below the header, which get no label: {}",
                first - above - 1
            ));
        }
        let is_used =
            |index: &usize| *index == header || joined.is_some_and(|pair| *index >= pair[0]);
        notes.extend(
            (0..first_row)
                .filter(|index| !is_used(index))
                .map(|index| skipped(&look.rows[index])),
        );
        Ok(Self {
            names: Some(names),
            first_row,
            notes,
        })
    }
}

fn skipped(row: &Row<'_>) -> String {
    format!(
        "line {} is skipped as a title or a note",
        row.record.line + 1
    )
}

/// How many numeric columns a row has a name for.
fn named_numbers(look: &Look<'_>, row: &Row<'_>) -> usize {
    let cells = row.cells.iter().rev().zip(look.numeric.iter().rev());
    cells
        .filter(|(cell, numeric)| **numeric && !cell.is_empty())
        .count()
}

/// The row above the `first` numbers that names most of their columns.
fn names_above(
    look: &Look<'_>,
    first: usize,
    delimiter: Delimiter,
) -> Result<Option<usize>, String> {
    // R's header, which is one name short, stands right above the rows.
    let fits = |index: usize| index + 1 == first || look.rows[index].cells.len() == look.width;
    let mut candidates =
        (0..first).filter(|&index| fits(index) && look.could_name(&look.rows[index]));
    let fullness = |&index: &usize| named_numbers(look, &look.rows[index]);
    let best = match look.width {
        // A single column's title looks just like its name, which comes last.
        1 => candidates.next_back(),
        _ => candidates.rev().max_by_key(fullness),
    };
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

/// Whether a row below the names has units or more names, rather than values that are missing.
fn is_second_header(look: &Look<'_>, row: &Row<'_>) -> bool {
    let mut cells = look.numeric_cells(row);
    let caption = row.cells[0].to_ascii_lowercase();
    let has_own_name = !look.numeric[0] && !caption.is_empty() && !caption.starts_with(b"unit");
    // Such as `unknown` in every column, which is a row with a fault.
    let is_one_word = has_own_name && cells.clone().all(|cell| Some(cell) == cells.clone().next());
    look.width > 1
        && !is_one_word
        && look.could_name(row)
        && cells.clone().count() > 1
        && cells.any(|cell| is_text(cell) && !is_any_value(cell))
}

fn names_in(look: &Look<'_>, row: &Row<'_>) -> Vec<String> {
    let names = row.cells.iter().map(|name| {
        let name = cell::text(name);
        // Our own tables guard a name that a spreadsheet would run.
        let guarded = name
            .strip_prefix('\'')
            .filter(|rest| rest.starts_with(['=', '+', '-', '@']));
        guarded.unwrap_or(&name).trim().to_owned()
    });
    std::iter::repeat_n(String::new(), look.width - row.cells.len())
        .chain(names)
        .collect()
}

fn has_repeats(names: &[String]) -> bool {
    let mut seen = HashSet::new();
    names
        .iter()
        .any(|name| !name.is_empty() && !seen.insert(name))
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
fn commented_names(look: &mut Look<'_>, delimiter: Delimiter) -> Option<Vec<String>> {
    let mut row = look.last_comment.take()?;
    let first = row.cells[0].iter().copied();
    row.cells[0] = first.skip_while(|byte| b"# ".contains(byte)).collect();
    if delimiter == Delimiter::Spaces && row.cells[0].is_empty() {
        row.cells.remove(0);
    }
    (look.width > 1 && row.cells.len() == look.width && look.could_name(&row))
        .then(|| names_in(look, &row))
}
