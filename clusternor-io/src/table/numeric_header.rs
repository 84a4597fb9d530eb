//! Whether a first row of numbers is a header all the same: years, time points, wavelengths.
//!
//! Such names are in order, or are years. Data can be too, so the row must also differ from those
//! below it. Where it differs only somewhat, the user is asked.

use super::cell::{self, is_text};
use super::look::{Look, Row};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Names,
    Doubtful,
    Data,
}

fn number(cell: &[u8]) -> Option<f64> {
    let [point, comma] = cell::readings(cell);
    point.or(comma)
}

/// The numbers of one row.
struct Numbers {
    values: Vec<f64>,
    /// How many are written with decimals or an exponent.
    fractions: usize,
}

impl Numbers {
    fn of(look: &Look<'_>, row: &Row<'_>) -> Self {
        let cells = look.numeric_cells(row);
        let is_fraction =
            |cell: &&[u8]| number(cell).is_some() && cell.iter().any(|byte| b".,eE".contains(byte));
        Self {
            values: cells.clone().filter_map(number).collect(),
            fractions: cells.filter(is_fraction).count(),
        }
    }

    fn steps(&self) -> impl Iterator<Item = f64> + Clone {
        self.values.windows(2).map(|pair| pair[1] - pair[0])
    }

    fn are_ordered(&self) -> bool {
        self.values.len() > 1
            && (self.steps().all(|step| step > 0.0) || self.steps().all(|step| step < 0.0))
    }

    fn count_up(&self) -> bool {
        self.fractions == 0 && self.values.len() > 1 && self.steps().all(|step| step == 1.0)
    }

    fn are_evenly_spaced(&self) -> bool {
        let first = self.steps().next().unwrap_or_default();
        self.values.len() > 2
            && first != 0.0
            && self.steps().all(|step| (step / first - 1.0).abs() < 0.02)
    }

    /// As doses are.
    fn are_geometric(&self) -> bool {
        let ratios = || self.values.windows(2).map(|pair| pair[1] / pair[0]);
        let first = ratios()
            .next()
            .filter(|first| self.values.len() > 2 && (first - 1.0).abs() > 0.3);
        first.is_some_and(|first| ratios().all(|ratio| (ratio / first - 1.0).abs() < 0.02))
    }

    fn are_years(&self) -> bool {
        let is_year = |value: &f64| (1800.0..2200.0).contains(value);
        self.fractions == 0 && !self.values.is_empty() && self.values.iter().all(is_year)
    }
}

/// Whether most of a row's numbers lie far outside those below them.
fn is_outlying(look: &Look<'_>, row: &Row<'_>, below: &[&Row<'_>]) -> bool {
    let is_outside = |column: usize| {
        let value = number(&row.cells[column]).filter(|_| look.numeric[column])?;
        let others = || below.iter().filter_map(|row| number(&row.cells[column]));
        let low = others().reduce(f64::min)?;
        let high = others().reduce(f64::max)?;
        Some(value < low - (high - low) || value > high + (high - low))
    };
    let verdicts = Vec::from_iter((0..look.width).filter_map(is_outside));
    2 * verdicts.iter().filter(|&&is| is).count() > verdicts.len()
}

/// Whether a row's numbers are years, or number the columns, as `1, 2, 3` or `(1), (2)` do.
pub(super) fn are_headings(look: &Look<'_>, row: &Row<'_>) -> bool {
    let own = Numbers::of(look, row);
    let is_in_brackets = |(cell, place): (&[u8], usize)| cell == format!("({place})").as_bytes();
    own.are_years()
        || (own.count_up() && own.values.len() > 2 && own.values[0] == 1.0)
        || look.numeric_cells(row).zip(1..).all(is_in_brackets)
}

/// Whether they are also unlike those of all the rows below it, of which there must be a few.
pub(super) fn stands_out(look: &Look<'_>, index: usize) -> bool {
    let row = &look.rows[index];
    if !are_headings(look, row) {
        return false;
    }
    let own = Numbers::of(look, row);
    let below = Vec::from_iter(
        look.rows[index + 1..]
            .iter()
            .map(|row| Numbers::of(look, row)),
    );
    let is_far_larger = |value: &f64| value.abs() > 10.0 * own.values.len() as f64;
    let is_unlike = match own.are_years() {
        true => own.values.len() > 1 && !below.iter().any(Numbers::are_years),
        // The column of captions has at most a letter there, where a record has its name.
        false => {
            row.cells[0].len() <= 2
                && !look.numeric[0]
                && below
                    .iter()
                    .all(|other| other.values.iter().any(is_far_larger) && !other.count_up())
        }
    };
    below.len() > 2 && (is_unlike || own.values.is_empty())
}

/// It is an error if the row could be either.
pub(super) fn judge(look: &Look<'_>, first: usize) -> Result<Verdict, String> {
    let row = &look.rows[first];
    let own = Numbers::of(look, row);
    let count = own.values.len();
    let word = look
        .numeric_cells(row)
        .find(|cell| is_text(cell) && cell::without_flag(cell).is_none());
    let below = Vec::from_iter(
        look.rows[first + 1..]
            .iter()
            .filter(|row| row.cells.len() == look.width),
    );
    let could_be_names = !below.is_empty() && (own.are_ordered() || own.are_years());
    let quotes = |row: &Row<'_>| memchr::memchr_iter(b'"', row.record.text).count() / 2;
    let labels = look
        .numeric
        .iter()
        .filter(|&&is_numeric| !is_numeric)
        .count();
    // R quotes names and no numbers, and a workbook's cells of text come quoted too.
    let is_alone_quoted = quotes(row) >= look.width.max(2)
        && below.len() > 2
        && below.iter().all(|row| quotes(row) <= labels);
    let verdict = if is_alone_quoted {
        Verdict::Names
    } else if !could_be_names {
        Verdict::Data
    } else if word.is_some() {
        let is_plain =
            own.count_up() || (count > 1 && own.are_years()) || (count > 2 && own.fractions == 0);
        if is_plain {
            Verdict::Names
        } else {
            Verdict::Data
        }
    } else {
        compare(look, row, &own, &below)
    };
    match word {
        Some(word) if verdict != Verdict::Names => Err(format!(
            "line {} has numbers and the text {:?}; mend it, or give --header yes if it is the \
             header",
            row.record.line + 1,
            cell::text(word)
        )),
        _ if verdict == Verdict::Doubtful => Err(format!(
            "line {} could be a row, or name the columns: {:?}; give --header no or --header yes",
            row.record.line + 1,
            cell::text(&row.record.text[..row.record.text.len().min(60)])
        )),
        _ => Ok(verdict),
    }
}

fn compare(look: &Look<'_>, row: &Row<'_>, own: &Numbers, below: &[&Row<'_>]) -> Verdict {
    let count = own.values.len();
    let others = Vec::from_iter(below.iter().map(|row| Numbers::of(look, row)));
    let share = |test: &dyn Fn(&Numbers) -> bool| {
        others.iter().filter(|other| test(other)).count() as f64 / others.len() as f64
    };
    let is_outlying = below.len() > 2 && is_outlying(look, row, below);
    let is_alone_whole = own.fractions == 0 && share(&|other| other.fractions > 0) == 1.0;
    let is_alone_ordered = own.are_ordered() && share(&Numbers::are_ordered) == 0.0;
    let has_labels = look.numeric.contains(&false);

    let are_years = own.are_years()
        && share(&|other| other.are_years() && (other.count_up() || !own.count_up())) == 0.0
        && match count {
            1 => has_labels && is_outlying && below.len() >= 5,
            _ => {
                own.count_up()
                    || own.are_evenly_spaced()
                    || is_alone_whole
                    || is_outlying
                    || count >= 5
            }
        };
    // What pandas calls columns that have no names.
    let is_from_zero = own.count_up() && own.values[0] == 0.0;
    let are_places = is_from_zero
        && (row.cells[0].is_empty()
            || share(&|other| other.fractions == other.values.len()) == 1.0);
    let are_measures = own.are_ordered()
        && count >= 3
        && ((is_alone_whole && (is_outlying || (count >= 5 && below.len() >= 20)))
            || (is_outlying
                && own.are_evenly_spaced()
                && share(&Numbers::are_evenly_spaced) == 0.0)
            || (is_alone_ordered && count >= 8 && below.len() > 2));
    let is_alone = |test: &dyn Fn(&Numbers) -> bool| test(own) && share(test) == 0.0;
    // Of a few columns, one row in many is in order by chance.
    let is_unlike_the_rest = below.len() > 2
        && count >= 3
        && ((own.are_ordered() && (is_outlying || is_alone_whole))
            || (is_from_zero && is_alone(&Numbers::count_up))
            || (own.are_geometric()
                && (count >= 5 || own.fractions > 0)
                && is_alone(&Numbers::are_geometric))
            || (count >= 5 && is_alone(&Numbers::are_evenly_spaced)));
    let are_odd_years = below.len() > 2 && count >= 2 && is_alone(&Numbers::are_years);
    if are_years || are_places || are_measures {
        Verdict::Names
    } else if is_unlike_the_rest || are_odd_years {
        Verdict::Doubtful
    } else {
        Verdict::Data
    }
}
