//! Decides what each column is for.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use super::cell::{self, Unit, is_any_value, is_missing, is_number};
use super::known::Known;
use super::layout::Layout;
use super::look::Row;
use super::records::Record;
use crate::columns::{Content, Profile, Selection, is_unnamed_index, listed, unique_names};
use crate::{Columns, Decimal, Delimiter, Marks, Missing, ReadOptions};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// Its place in the output row.
    Feature(usize),
    /// The place and the length of its vectors.
    Vector(usize, usize),
    /// The first column, or the first of text, which says whether a row is a total.
    Label,
    Ignored,
    /// Left out for having no value at first. A later one is an error, since it would be lost.
    Empty,
}

pub(super) struct Schema {
    pub(super) delimiter: Delimiter,
    pub(super) dims: usize,
    /// None while no number has shown which it is.
    pub(super) decimal: Option<Decimal>,
    pub(super) roles: Vec<Role>,
    /// For each column, where in a row go the features that stand side by side from it on.
    pub(super) runs: Vec<Range<usize>>,
    pub(super) names: Vec<String>,
    /// What each column's numbers are dressed as, if most are.
    pub(super) units: Vec<Option<Unit>>,
    /// Whether the user named the columns, so that any number in them may be dressed.
    pub(super) is_named: bool,
    /// The columns whose cells are set aside.
    pub(super) kept: Vec<usize>,
    /// Whether spaces around those only line the columns up.
    pub(super) is_padded: bool,
    pub(super) marks: Marks,
    /// What a translated format calls a row. Such text has no comments, blank rows or totals.
    pub(super) row_word: Option<&'static str>,
    /// Whether a row of data could start as a comment does.
    pub(super) starts_with_text: bool,
    /// See [`Layout::longer_header`].
    pub(super) longer_header: Option<String>,
    pub(super) allows_missing: bool,
    pub(super) na_values: Vec<String>,
}

impl Schema {
    pub(super) fn new(
        layout: &Layout<'_>,
        known: Option<&Known>,
        options: &ReadOptions,
    ) -> Result<(Self, Columns), String> {
        let names = layout.names.clone().map(unique_names);
        let mut profiles = Vec::from_iter(
            (0..layout.width).map(|column| profile(layout, column, known.is_some())),
        );
        let text_columns = known.map_or(&[][..], |known| &known.text_columns);
        known.inspect(|known| known.correct(&mut profiles));
        let first_values = |column: usize| {
            let value = |cell| cell::readings(cell).into_iter().flatten().next();
            Vec::from_iter(layout.cells(column).filter_map(value))
        };
        let Selection {
            chosen,
            is_named,
            excluded,
            kept,
            mut columns,
        } = Selection::new(options, names.as_deref(), &profiles, &first_values)?;
        let names = names.unwrap_or_else(|| {
            (1..=layout.width)
                .map(|number| number.to_string())
                .collect()
        });

        let role_of = |(column, profile): (usize, &Profile)| match profile.content {
            Content::Empty if !is_named && !excluded.contains(&column) => Role::Empty,
            _ => Role::Ignored,
        };
        let mut roles = Vec::from_iter(profiles.iter().enumerate().map(role_of));
        let label = profiles
            .iter()
            .position(|profile| profile.content == Content::Text);
        for column in label.into_iter().chain([0]) {
            if known.is_none() && !options.expects_edges && roles[column] == Role::Ignored {
                roles[column] = Role::Label;
            }
        }
        let mut place = 0;
        for &column in &chosen {
            roles[column] = match profiles[column].content {
                Content::Vectors(width) => Role::Vector(place, width),
                Content::Ragged => {
                    return Err(format!(
                        "the lists in column {} differ in length; make them equally long",
                        names[column]
                    ));
                }
                _ => Role::Feature(place),
            };
            place += profiles[column].content.width();
        }
        let is_scalar = |&&column: &&usize| matches!(roles[column], Role::Feature(_));
        let scalars = Vec::from_iter(chosen.iter().filter(is_scalar).copied());
        let mut units = vec![None; layout.width];
        for &column in &scalars {
            units[column] = unit_of(layout, column);
        }
        if options.is_sheet && options.decimal.is_none() {
            check_numbers_in_text(layout, &roles)?;
        }
        let decimal = match options.decimal {
            None => decimal_of(
                scalars.iter().flat_map(|&column| layout.cells(column)),
                layout.delimiter,
            )?,
            given => given,
        };

        let is_declared_text = |&place: &usize| text_columns.contains(&kept[place]);
        columns.kept.text_columns = (0..kept.len()).filter(is_declared_text).collect();
        columns.notes.splice(0..0, layout.notes.iter().cloned());
        if options.delimiter.is_none() && known.is_none() && !scalars.is_empty() {
            columns.notes.extend(doubt_of_commas(layout)?);
        }
        columns.notes.extend(explain_units(&units, &names));
        let schema = Self {
            delimiter: layout.delimiter,
            dims: columns.dims,
            decimal,
            runs: runs_of(&roles),
            roles,
            names,
            units,
            is_named,
            longer_header: layout.longer_header.clone(),
            kept,
            is_padded: layout.is_padded(),
            marks: layout.marks,
            row_word: known.map(|known| known.row_word),
            starts_with_text: profiles[0].content == Content::Text,
            allows_missing: options.missing != Missing::Error,
            na_values: options
                .na_values
                .iter()
                .map(|word| word.trim().to_owned())
                .collect(),
        };
        Ok((schema, columns))
    }

    /// The cells of a record that stand in the columns that are clustered.
    pub(super) fn features_of<'a>(
        &self,
        record: &Record<'a>,
    ) -> impl Iterator<Item = Cow<'a, [u8]>> {
        let cells = record.fields(self.delimiter).zip(&self.roles);
        cells
            .filter(|(_, role)| matches!(role, Role::Feature(_) | Role::Vector(..)))
            .map(|(cell, _)| cell)
    }

    /// The number of fields in a row.
    pub(super) fn width(&self) -> usize {
        self.roles.len()
    }
}

/// What at least half of a column's first values are.
fn profile(layout: &Layout<'_>, column: usize, is_translated: bool) -> Profile {
    let present = || layout.cells(column).filter(|cell| !is_missing(cell));
    let count = present().count();
    let is_half =
        |test: &dyn Fn(&[u8]) -> bool| 2 * present().filter(|cell| test(cell)).count() >= count;
    let is_plain = |cell: &[u8]| is_number(cell::without_flag(cell).unwrap_or(cell));
    let lengths = Vec::from_iter(present().filter_map(cell::vector_length));
    let content = if count == 0 {
        Content::Empty
    } else if 2 * lengths.len() >= count {
        Content::of_lists(lengths)
    } else if is_half(&is_plain) && present().any(is_number) {
        Content::Numbers
    } else if is_half(&|cell| matches!(cell::amount(cell), Some((_, Unit::Truth)))) {
        Content::Truths
    } else if is_half(&is_any_value) {
        Content::Numbers
    } else {
        Content::Text
    };
    let name = layout.names.as_ref().map(|names| &names[column]);
    let is_index =
        name.is_some_and(|name| is_unnamed_index(name) || (column == 0 && name.is_empty()));
    // Footnotes and intervals are written in brackets too.
    let is_short = matches!(content, Content::Vectors(..=2)) && !is_translated;
    let has_leading_zero =
        |cell: &[u8]| cell.len() > 3 && cell[0] == b'0' && cell.iter().all(u8::is_ascii_digit);
    // Those are no losses, but standard errors or the numbers of footnotes.
    let is_bracketed = content == Content::Numbers
        && present().all(|cell| matches!(cell::amount(cell), Some((_, Unit::Loss))));
    Profile {
        content,
        is_aside: is_index || is_short || is_bracketed,
        is_code: present().any(has_leading_zero) && !present().any(|cell| cell.contains(&b'.')),
    }
}

/// The commonest dress of a column's first numbers, if at least half have one.
fn unit_of(layout: &Layout<'_>, column: usize) -> Option<Unit> {
    let mut counts: BTreeMap<Unit, usize> = BTreeMap::new();
    let mut plain = 0;
    for cell in layout.cells(column) {
        match cell::plain(cell) {
            Some(_) => plain += 1,
            None => match cell::amount(cell) {
                Some((_, unit)) => *counts.entry(unit).or_default() += 1,
                None => plain += usize::from(is_number(cell)),
            },
        }
    }
    let dressed: usize = counts.values().sum();
    let commonest = counts
        .into_iter()
        .max_by_key(|&(unit, count)| (unit != Unit::Loss, count));
    commonest.filter(|_| dressed >= plain).map(|(unit, _)| unit)
}

/// Says how dressed numbers are read.
fn explain_units(units: &[Option<Unit>], names: &[String]) -> Vec<String> {
    let mut by_manner: BTreeMap<&str, Vec<&String>> = BTreeMap::new();
    for (unit, name) in units.iter().zip(names) {
        let manner = match unit {
            None => continue,
            Some(Unit::Money(_)) => "money is read without its currency",
            Some(Unit::Percent) => "12% is read as 12",
            Some(Unit::Loss) => "(5) and 5- are read as -5",
            Some(Unit::Truth) => "true is read as 1, and false as 0,",
        };
        by_manner.entry(manner).or_default().push(name);
    }
    let note = |(manner, names): (&str, Vec<&String>)| format!("{manner} in: {}", listed(&names));
    by_manner.into_iter().map(note).collect()
}

/// Lines such as `1,5` are two columns, as the format has it, unless one such as `1,05` speaks
/// against that.
fn doubt_of_commas(layout: &Layout<'_>) -> Result<Option<String>, String> {
    let is_one_number = |row: &Row<'_>| cell::number(row.record.text, Decimal::Comma).is_some();
    let is_two_whole_numbers =
        || layout.width == 2 && layout.names.is_none() && layout.rows.iter().all(is_one_number);
    let has_decimals =
        |row: &&Row<'_>| matches!(row.cells.get(1).map(|cell| &**cell), Some([b'0', _, ..]));
    Ok(match layout.delimiter {
        Delimiter::Byte(b',') if is_two_whole_numbers() => {
            match layout.rows.iter().find(has_decimals) {
                Some(row) => {
                    return Err(format!(
                        "line {} is {:?}, which could be one number or two; give --delimiter none or \
                     --delimiter comma",
                        row.record.line + 1,
                        cell::text(row.record.text)
                    ));
                }
                None => Some(
                    "commas are taken to separate two columns; if they mark decimals, give \
                 --delimiter none"
                        .into(),
                ),
            }
        }
        Delimiter::None if layout.cells(0).any(|cell| cell.contains(&b',')) => Some(
            "it is taken as one column; if commas separate columns, give --delimiter comma".into(),
        ),
        _ => None,
    })
}

/// Fails if a workbook has numbers as text, such as `1.234`, that no other such text settles. Its
/// true numbers say nothing of how those were typed.
fn check_numbers_in_text(layout: &Layout<'_>, roles: &[Role]) -> Result<(), String> {
    let fields = layout
        .rows
        .iter()
        .flat_map(|row| row.record.fields(layout.delimiter).untrimmed().zip(roles));
    let texts = fields.filter(|(field, role)| field.is_quoted && matches!(role, Role::Feature(_)));
    let texts = Vec::from_iter(texts.map(|(field, _)| field.exact(false, Marks::default())));
    decimal_of(
        texts.iter().map(|text| text.trim_ascii()),
        Delimiter::Byte(b';'),
    )
    .map(drop)
}

fn runs_of(roles: &[Role]) -> Vec<Range<usize>> {
    let mut runs = vec![0..0; roles.len()];
    let mut after = 0..0;
    for (run, &role) in runs.iter_mut().zip(roles).rev() {
        after = match role {
            Role::Feature(place) if after.start == place + 1 => place..after.end,
            Role::Feature(place) => place..place + 1,
            _ => 0..0,
        };
        *run = after.clone();
    }
    runs
}

/// The decimal mark that some cells show.
pub(super) fn decimal_of<'a>(
    cells: impl Iterator<Item = &'a [u8]>,
    delimiter: Delimiter,
) -> Result<Option<Decimal>, String> {
    // Semicolons mostly go with decimal commas, so only there is 1.234 in doubt.
    let presumed = (delimiter != Delimiter::Byte(b';')).then_some(Decimal::Point);
    let mut points = 0;
    let mut commas = 0;
    let mut doubtful = None;
    for cell in cells {
        let cell = match cell::amount(cell) {
            Some((number, _)) => Cow::Owned(number),
            None => cell::without_flag(cell).unwrap_or(cell).into(),
        };
        match cell::readings(&cell) {
            [Some(_), None] => points += 1,
            [None, Some(_)] => commas += 1,
            [point, comma] if point != comma && (presumed.is_none() || cell.contains(&b',')) => {
                doubtful = doubtful.or(Some(cell))
            }
            _ => {}
        }
    }
    match doubtful {
        _ if points + commas > 0 => Ok(Some(if commas > points {
            Decimal::Comma
        } else {
            Decimal::Point
        })),
        Some(cell) => Err(cell::ambiguity(&cell)),
        None => Ok(presumed),
    }
}
