//! Which of a workbook's sheets has the data.

use super::grid::{Census, Grid};
use crate::columns::listed;
use crate::error::Fault;
use crate::reading::Intake;

/// The sheet of data has at least this many times the numbers of any other.
const DOMINANCE: usize = 10;

/// Is shown the sheets in order, and holds on to the likeliest.
pub(super) struct Choice<'a> {
    /// A name, or a number from 1.
    wanted: Option<String>,
    file_bytes: u64,
    names: Vec<String>,
    /// The sheets that were read, by their places among those.
    seen: Vec<(usize, Census)>,
    best: Option<(usize, Grid<'a>)>,
}

/// A date or a version on a cover makes no table.
fn is_a_table(sheet: &Census) -> bool {
    sheet.rows_with_numbers >= 2
}

impl<'a> Choice<'a> {
    pub(super) fn new(wanted: Option<String>, file_bytes: u64) -> Self {
        Self {
            wanted,
            file_bytes,
            names: Vec::new(),
            seen: Vec::new(),
            best: None,
        }
    }

    /// A grid for the next sheet's cells, unless they are of no interest.
    pub(super) fn start(
        &mut self,
        intake: &Intake<'_, 'a>,
        name: &str,
        is_shown: bool,
    ) -> Result<Option<Grid<'a>>, Fault> {
        self.names.push(name.to_owned());
        let is_of_interest = self.wanted.as_ref().map_or(is_shown, |wanted| {
            wanted == name || (self.best.is_none() && wanted.parse() == Ok(self.names.len()))
        });
        is_of_interest
            .then(|| Grid::new(intake, self.file_bytes))
            .transpose()
    }

    /// Takes back the grid of the sheet that was last started.
    pub(super) fn end(&mut self, mut grid: Grid<'a>) -> Result<(), Fault> {
        grid.finish()?;
        let place = self.names.len() - 1;
        self.seen.push((place, grid.census));
        let rank = |grid: &Grid<'_>| (is_a_table(&grid.census), grid.census.numbers);
        if self.wanted.is_some()
            || self
                .best
                .as_ref()
                .is_none_or(|best| rank(&grid) > rank(&best.1))
        {
            self.best = Some((place, grid));
        }
        Ok(())
    }

    /// The sheet, and a note if it is one of several.
    pub(super) fn finish(self) -> Result<(Grid<'a>, Option<String>), String> {
        let all = listed(&self.names);
        let (place, grid) = match (self.best, &self.wanted) {
            (Some((_, grid)), Some(_)) => return Ok((grid, None)),
            (Some(best), None) => best,
            (None, Some(wanted)) => return Err(format!("it has no sheet {wanted:?}, only {all}")),
            (None, None) => {
                return Err(format!(
                    "it has no visible sheet; choose one with --sheet: {all}"
                ));
            }
        };
        // A small sheet in front is one of contents or of notes only if it is mostly text.
        let could_be_it = |(other, sheet): &&(usize, Census)| {
            let is_large = DOMINANCE * sheet.numbers > grid.census.numbers;
            is_a_table(sheet) && (is_large || (*other < place && sheet.numbers > sheet.texts))
        };
        let rivals = self.seen.iter().filter(could_be_it);
        let rivals = Vec::from_iter(rivals.map(|&(place, _)| &self.names[place]));
        if rivals.len() > 1 {
            let rivals = listed(&rivals);
            return Err(format!(
                "several of its sheets hold tables of numbers; choose one with --sheet: {rivals}"
            ));
        }
        let name = &self.names[place];
        let note = || format!("the sheet {name} is read; --sheet chooses among {all}");
        Ok((grid, (self.names.len() > 1).then(note)))
    }
}
